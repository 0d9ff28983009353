"""The results of several quantiles that were fitted together."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._stored import Stored
from ..curve import Curve
from ..design import Design
from ..inference.answers import Draws, require_level
from ..model.quantile_set import QuantileSet
from .prediction import on_index
from .results import ShapeResults

if TYPE_CHECKING:
    from .summaries.tables import Summary


def _shared(name: str) -> Any:
    return property(
        lambda self: getattr(self._first, name), doc=getattr(ShapeResults, name).__doc__
    )


def _by_quantile(name: str, kind: type, doc: str) -> Any:
    def gather(self: QuantileResults) -> Any:
        found = kind({quantile: getattr(fit, name) for quantile, fit in self.items()})
        return found.rename_axis("quantile", axis=found.ndim - 1)

    return property(gather, doc=doc)


class QuantileResults(Stored, Mapping[float, ShapeResults]):
    """A formula fitted at several quantiles, which do not cross.

    It maps each quantile, in the order given, to its own :class:`ShapeResults`, so that
    ``results[0.9].get_prediction(new)`` has that quantile's intervals.
    """

    def __init__(self, model: QuantileSet, design: Design, index: pd.Index, n_dropped: int) -> None:
        self._model = model
        self._fits = {
            q: ShapeResults(m, design, index, n_dropped) for q, m in model.members.items()
        }

    def __getitem__(self, quantile: float) -> ShapeResults:
        for own, fit in self._fits.items():
            if isinstance(quantile, int | float) and abs(own - quantile) <= 1e-15:
                return fit
        raise KeyError(f"{quantile!r} is not among the fitted quantiles, {list(self)}.")

    def __iter__(self) -> Iterator[float]:
        return iter(self._fits)

    def __len__(self) -> int:
        return len(self._fits)

    def __repr__(self) -> str:
        quantiles = ", ".join(f"{quantile:g}" for quantile in self)
        return f"<QuantileResults: {self.formula}, quantiles {quantiles}, {self.nobs:,} rows>"

    def __getattr__(self, name: str) -> Any:
        each = not name.startswith("_") and hasattr(ShapeResults, name)
        hint = f" Each quantile has its own: results[{next(iter(self)):g}].{name}" if each else ""
        raise AttributeError(f"QuantileResults has no attribute {name!r}.{hint}")

    @property
    def _first(self) -> ShapeResults:
        return next(iter(self._fits.values()))

    formula, response, shapes = _shared("formula"), _shared("response"), _shared("shapes")
    nobs, n_dropped, cov_type = _shared("nobs"), _shared("n_dropped"), _shared("cov_type")
    params = _by_quantile("params", pd.DataFrame, "The coefficients, a column for each quantile.")
    bse = _by_quantile("bse", pd.DataFrame, "The standard errors of :attr:`params`.")
    pvalues = _by_quantile("pvalues", pd.DataFrame, "The two-sided p-values of :attr:`params`.")
    edf = _by_quantile("edf", pd.Series, "Each quantile's effective degrees of freedom.")
    loss = _by_quantile("loss", pd.Series, "Each quantile's mean pinball loss.")

    @property
    def curves(self) -> dict[str, dict[float, Curve]]:
        """Each term's curve for each quantile, as in ``curves["x"][0.9]``."""
        return {name: {q: fit.curves[name] for q, fit in self.items()} for name in self.shapes}

    @property
    def fittedvalues(self) -> pd.DataFrame:
        """The fits at the rows that were used, with a column for each quantile."""
        return self.predict()

    @property
    def resid(self) -> pd.DataFrame:
        """The response less :attr:`fittedvalues`."""
        return self.fittedvalues.rsub(self._model.rows.y, axis=0)

    def predict(self, new: Any = None, *, offset: Any = None, exposure: Any = None) -> pd.DataFrame:
        """A column for each quantile. No row has a lower quantile above a higher one.

        Where the fits would cross, away from the data, they are put in order. There they differ
        from the predictions of each quantile's own results.
        """
        rows = self._first._rows(new, offset=offset, exposure=exposure)
        columns = {str(k): column for k, column in enumerate(self._model.predict(rows.rows).T)}
        return on_index(rows, **columns).set_axis(pd.Index(list(self), name="quantile"), axis=1)

    def test_terms(self, **options: Any) -> pd.DataFrame:
        """The rows of :meth:`ShapeResults.test_terms`, by quantile and term."""
        tables = {quantile: fit.test_terms(**options) for quantile, fit in self.items()}
        return pd.concat(tables, names=["quantile"])

    def summary(
        self, alpha: float = 0.05, *, random_state: Any = 0, n_draws: int | None = None
    ) -> Summary:
        """The fits, their coefficients and their terms' tests, with a row for each quantile."""
        from .quantile_views import summarise

        return summarise(dict(self), require_level(alpha), Draws(n_draws, random_state))

    def plot(
        self,
        ax: Any = None,
        alpha: float | None = 0.05,
        *,
        term: str | None = None,
        reference: Mapping[str, Any] | None = None,
        logx: bool | str | Sequence[str] | None = None,
    ) -> Any:
        """Draw every quantile's curve and pointwise interval, in a panel for each term.

        The other terms are held at their means, and the data are adjusted to match. A tensor has
        contours for the lowest, middle and highest quantile, and a slice along each axis. The
        arguments and the result are those of :meth:`ShapeResults.plot`.
        """
        from .plots.quantiles import draw

        level = None if alpha is None else require_level(alpha)
        axes = draw(self._model.members, self._first._design, ax, level, term, reference, logx)
        return axes[0] if len(axes) == 1 else np.array(axes)
