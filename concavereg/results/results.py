"""The questions that can be put to a fit."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..design import Evaluated
from ..inference.answers import Draws, HypothesisTest, require_level
from ..inference.sandwich import COV_TYPES
from ..inputs import choose
from . import terms
from .base import Estimates
from .prediction import PredictionResults, on_index

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .tables import Summary


class ShapeResults(Estimates):
    """A fitted formula, from :func:`concavereg.fit`.

    Names follow statsmodels. Asking for a statistic that has no valid method for the model raises
    :class:`NoValidMethod`.

    ``new`` is a frame or dict with the formula's columns, or the values of its only predictor, or
    None for the rows of the fit. Answers keep its index, with NaN where a row is incomplete.

    Methods that simulate repeat by default. They take ``random_state`` (a seed, a generator or
    None), ``n_jobs``, which does not change the answer, and ``n_draws``.
    """

    def predict(self, new: Any = None, *, offset: Any = None, exposure: Any = None) -> pd.Series:
        """The fitted mean, or quantile. An offset or exposure column is read from ``new``."""
        rows = self._rows(new, offset=offset, exposure=exposure)
        return on_index(rows, predicted=self._model.predict(rows.rows))["predicted"]

    def get_prediction(
        self,
        new: Any = None,
        *,
        weights: Any = None,
        offset: Any = None,
        exposure: Any = None,
        cov_type: str | None = None,
    ) -> PredictionResults:
        """Predictions with pointwise intervals, which are NaN outside the range of the data.

        ``weights`` are the precisions of new observations: by default the fit's column of weights
        if ``new`` has it, and otherwise 1. ``cov_type`` defaults to the fit's.
        """
        rows = self._rows(new, weights=weights, offset=offset, exposure=exposure)
        return PredictionResults(self._model, rows, self._cov_type(cov_type))

    def get_slope(
        self, new: Any = None, alpha: float = 0.05, *, cov_type: str | None = None
    ) -> pd.DataFrame:
        """The ``slope`` of a concave or convex curve, with pointwise ``lower`` and ``upper``."""
        rows = self._rows(new)
        found = self._model.slope_interval(
            rows.rows, require_level(alpha), self._cov_type(cov_type)
        )
        return on_index(rows, slope=found.estimate, lower=found.lower, upper=found.upper)

    def get_optimum(self, slope: float = 0.0, alpha: float = 0.05) -> pd.Series:
        """The ``optimum`` of ``curve(x) - slope * x``, with ``lower`` and ``upper`` limits.

        It is the peak of a concave curve and the dip of a convex one. With ``slope`` the price of
        the input over that of the output, it is the best input.
        Limits stop at the ends of the data, beyond which the true optimum may lie.
        """
        found = self._model.optimum_interval(slope, require_level(alpha))
        term = self._model.terms[0]
        return pd.Series(term.axis.decode(found), ["optimum", "lower", "upper"], name=term.name)

    def confidence_band(
        self,
        new: Any = None,
        alpha: float = 0.05,
        *,
        random_state: Any = 0,
        n_jobs: int | None = None,
        n_draws: int | None = None,
    ) -> pd.DataFrame:
        """``lower`` and ``upper`` limits that hold at every x at once.

        They cover with probability at least ``1 - alpha`` in finite samples, for Gaussian errors
        and any curve of the shape. Outside the data, a limit may be infinite.
        """
        rows, draws = self._rows(new), Draws(n_draws, random_state, n_jobs)
        lower, upper = self._model.band(rows.rows, require_level(alpha), draws)
        return on_index(rows, lower=lower, upper=upper)

    def test_linearity(
        self,
        term: str | None = None,
        *,
        random_state: Any = 0,
        n_jobs: int | None = None,
        n_draws: int | None = None,
    ) -> HypothesisTest:
        """Is the bend real? Tests a straight line against a concave or convex term, and a constant
        against any other shape. With several shape terms, ``term`` names the predictor.
        """
        return self._model.test_term(self._term(term), Draws(n_draws, random_state, n_jobs))

    def test_terms(
        self, *, random_state: Any = 0, n_jobs: int | None = None, n_draws: int | None = None
    ) -> pd.DataFrame:
        """Does each term matter? One row a term, with its ``edf``, and the ``statistic``,
        ``pvalue`` and ``method`` of a test that it has no effect. A factor is tested whole.
        """
        return terms.test_terms(self._model, self._design, Draws(n_draws, random_state, n_jobs))

    def test_shape(
        self, *, random_state: Any = 0, n_jobs: int | None = None, n_draws: int | None = None
    ) -> HypothesisTest:
        """Do the data contradict the shape? Looks for a violation at every place and scale."""
        return self._model.test_shape(Draws(n_draws, random_state, n_jobs))

    def summary(
        self,
        alpha: float = 0.05,
        *,
        random_state: Any = 0,
        n_jobs: int | None = None,
        n_draws: int | None = None,
    ) -> Summary:
        """The fit, coefficients, knots and slopes, optimum and tests, as far as they are valid.

        It prints as text, shows as HTML in a notebook, and has ``as_latex()``.
        """
        from .summary import summarise

        return summarise(
            self, self._model, require_level(alpha), Draws(n_draws, random_state, n_jobs)
        )

    def plot(
        self,
        ax: Any = None,
        alpha: float | None = 0.05,
        *,
        band: bool = False,
        term: str | None = None,
    ) -> Any:
        """Draw the data, the curve, its knots and the pointwise interval, if there is one.

        With covariates or a family, draw each shape term's effect among its partial residuals.

        Parameters
        ----------
        ax : Axes or sequence of Axes, optional
            One for each panel.
        alpha : float or None
            The interval's level, or None to leave it out.
        band : bool
            Add the simultaneous band.
        term : str, optional
            Draw this predictor's panel alone.

        Returns
        -------
        Axes, or an array of them for several panels
        """
        from . import figures

        every = term is None and self._model.terms
        chosen = list(range(len(self._model.terms))) if every else [self._term(term)]
        axes = figures.curves(self._model, self.response, chosen, ax, alpha, band)
        return axes[0] if len(axes) == 1 else np.array(axes)

    def plot_slope(
        self, ax: Axes | None = None, alpha: float | None = 0.05, *, term: str | None = None
    ) -> Axes:
        """Draw the slope, Hildreth's marginal product curve, and its interval if there is one."""
        from . import figures

        return figures.slope(self._model, self.response, self._term(term), ax, alpha)

    def plot_residuals(self, ax: Axes | None = None, kind: str = "fitted") -> Axes:
        """Draw residuals, scaled by their weights, against the ``"fitted"`` values, normal
        quantiles (``"qq"``), or the predictor of a shape term, given by name.
        """
        from . import figures

        kind = choose("kind", kind, ["fitted", "qq", *self.curves])
        return figures.residuals(self._model, self.response, kind, ax)

    def _cov_type(self, cov_type: str | None) -> str:
        return self.cov_type if cov_type is None else choose("cov_type", cov_type, COV_TYPES)

    def _term(self, name: str | None) -> int:
        names = list(self.curves)
        if not names:
            raise ValueError("The formula has no shape term. Add one, such as concave(x).")
        return names.index(
            choose("term", names[0] if name is None and len(names) == 1 else name, names)
        )

    def _rows(self, new: Any, **extras: Any) -> Evaluated:
        if new is None:
            if any(source is not None for source in extras.values()):
                raise ValueError(f"Pass new rows along with {' or '.join(extras)}.")
            return self._training
        return self._design.apply(self._design.table_of(new), extras)
