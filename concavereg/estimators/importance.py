"""How much each column of X matters, for scikit-learn's selectors of features."""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from .._typing import Floats
from ..fitting.solution import Solution
from ..inputs import Rows
from ..terms.base import value_of

_MOST_ROWS = 5_000  # more would cost as much as the fit of one curve


class Coefficients:
    """The attribute ``coef_``, hidden from the selectors unless it has an entry for each column.

    They take any ``coef_`` for that, and have no hook to say otherwise. Where there is none, they
    use ``feature_importances_``.
    """

    def __get__(self, model: Any, kind: type | None = None) -> Any:
        if model is None:
            return self
        if "coef_" not in vars(model):
            raise AttributeError(f"This {type(model).__name__} has no coef_ until it is fitted.")
        values, caller = vars(model)["coef_"], sys._getframe(1).f_globals.get("__name__", "")
        if caller.startswith("sklearn.feature_selection.") and (
            set(model.shapes_.values()) != {"linear"} or values.size != len(model.shapes_)
        ):
            raise AttributeError(
                "coef_ does not have one entry for each column of X. Pass "
                "importance_getter='feature_importances_'."
            )
        return values

    def __set__(self, model: Any, values: Floats) -> None:
        vars(model)["coef_"] = values


def spread_of(fit: Solution, rows: Rows) -> Callable[[int | None, list[int]], float]:
    """A function for the weighted standard deviation of any one term plus some linear columns."""
    w = None if rows.weights is None else rows.weights / rows.weights.max()
    shares = None if w is None else w / w.sum()
    if len(rows.linear) > _MOST_ROWS:
        drawn = np.random.default_rng(0).choice(len(rows.linear), _MOST_ROWS, p=shares)
        rows, shares = rows.take(drawn), None
    elif shares is not None:
        rows, shares = rows.take(shares > 0), shares[shares > 0]

    def spread(term: int | None, places: list[int]) -> float:
        effect = np.zeros(len(rows.linear))
        if term is not None:
            effect = value_of(fit.fitted[term], rows.x[term], rows.beside(term))
        for place in places:
            effect = effect + rows.linear[:, place] * fit.coefficients[place]
        effect -= effect.mean() if shares is None else shares @ effect
        if not (size := max(effect.max(), -effect.min())):
            return 0.0
        effect /= size
        squares = effect @ effect / effect.size if shares is None else shares @ effect**2
        return float(size * np.sqrt(squares))

    return spread
