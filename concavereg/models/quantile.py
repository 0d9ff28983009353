"""The quantile fit of one shape term."""

from numbers import Real
from typing import Any

import numpy as np

from ..curve import Curve
from ..inputs import Rows, Term
from ..projection import find_shape
from .base import Model, natural_extrapolation


class QuantileCurve(Model):
    title, kind = "Shape-constrained quantile regression", "a quantile fit"
    quantile: float
    optimality_error: float

    def __init__(self, rows: Rows, term: Term, quantile: float) -> None:
        from ..quantile import fit_quantiles

        if np.ndim(quantile):
            raise ValueError(
                f"quantile must be one number here; got {quantile!r}. For several curves that do "
                "not cross, use ShapeQuantileRegression."
            )
        if isinstance(quantile, bool) or not isinstance(quantile, Real) or not 0 <= quantile <= 1:
            raise ValueError(
                f"quantile must be a number from 0 to 1; got {quantile!r}. The 90th percentile is "
                "quantile=0.9."
            )
        self.rows, self.terms, self.quantile = rows, [term], quantile
        fit = fit_quantiles(rows.x[0], rows.y, rows.weights, term.shape, np.array([1.0 * quantile]))
        rule = natural_extrapolation(find_shape(term.shape))
        self.curves = [Curve.on_axis(term.axis, fit.knots[0], fit.values[0], rule)]
        self.optimality_error, self.curve_label = fit.optimality_error, f"{quantile:g} quantile"

    def __setstate__(self, state: dict[str, Any]) -> None:
        if fitted := state.pop("estimator", None):  # format 1
            state |= {"quantile": fitted.quantile, "optimality_error": fitted.optimality_error_}
        vars(self).update(state)

    def facts(self) -> dict[str, Any]:
        return {"Quantile": self.quantile, "Optimality error": self.optimality_error}

    def loss(self) -> float:
        residuals, w = self.rows.y - self.predict(self.rows), self.rows.weights
        losses = np.maximum(self.quantile * residuals, (self.quantile - 1) * residuals)
        return float(np.average(losses, weights=None if w is None else w / w.max()))


def quantile_model(
    rows: Rows, terms: list[Term], names: list[str], quantile: Any, cov_type: str
) -> Model:
    """The fit of one quantile."""
    plain = len(terms) == len(names) == 1 and not terms[0].smooth and rows.offset is None
    if not plain or cov_type != "nonrobust":
        raise ValueError("quantile needs one shape term and nothing else, and takes no cov_type.")
    return QuantileCurve(rows, terms[0], quantile)
