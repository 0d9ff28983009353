"""The questions that can be put to a fitted model. Each is refused unless a subclass has a method.

Which subclass answers follows from the model alone, never from the solver: see ``choice.py``.
"""

from typing import Any

import numpy as np

from .._typing import Flags, Floats
from ..curve import Curve
from ..inputs import Rows, Term
from ..projection import SHAPES
from ..projection.shapes import S_SHAPED
from .answers import Contrast, Draws, HypothesisTest, Interval, NoValidMethod
from .dependence import Dependence


def normal_log_likelihood(ssr: float, unit: float, w: Floats) -> float:
    """At the best variance. ``ssr`` sums ``w`` times the squared residuals in ``unit``."""
    with np.errstate(divide="ignore"):
        log_variance = np.log(2 * np.pi * ssr / w.size) + 2 * np.log(unit)
    return float(np.log(w).sum() - w.size * (log_variance + 1)) / 2


class Inference:
    """For a fitted ``model``. A term is given by its place in ``all_terms``."""

    def __init__(self, model: Any) -> None:
        self.rows: Rows = model.rows
        self.terms: list[Term] = model.terms
        self.all_terms: list[Term] = model.all_terms
        self.curves: list[Curve] = model.curves
        self.cov_type: str = model.cov_type
        self.nobs, self.maxlags, self.additive = model.nobs, model.maxlags, model.additive
        self._kind, self._remedy = model.kind, model.remedy

    def refuse(self, what: str, remedy: str = "") -> NoValidMethod:
        """The error for a statistic that the model lacks."""
        remedy = remedy if self._remedy is None else self._remedy
        return NoValidMethod(
            f"There is no valid method for {what} of {self._kind}. {remedy}".strip()
        )

    @property
    def dependence(self) -> Dependence:
        """That of the fit's own ``cov_type``."""
        return self.dependence_for(self.cov_type)

    def dependence_for(self, cov_type: str) -> Dependence:
        return Dependence.of(cov_type, self.rows, self.terms, self.maxlags)

    def notes(self) -> list[str]:
        """What a reader of the summary should know."""
        return []

    # Coefficients and degrees of freedom.

    def covariance(self) -> Floats:
        """Of the model's ``params``."""
        raise self.refuse("standard errors")

    def params_df(self) -> Any:
        """The degrees of freedom of the coefficients' t ratios, one or one each; inf if normal."""
        return np.inf

    def term_edf(self) -> list[float]:
        """The degrees of freedom of each term, without the constant."""
        raise self.refuse("edf")

    def random_covariance(self, term: int) -> Floats:
        """Of one level's random effects."""
        raise self.refuse("random effects")

    def infinite_knots(self, term: int) -> Floats:
        """For each knot of a term's curve: -1 or 1 if its value stands for -inf or inf, else 0."""
        return np.zeros(self.curves[term].positions.size)

    # Intervals.

    def mean_interval(self, rows: Rows, alpha: float, cov_type: str) -> Interval:
        raise self.refuse("confidence intervals")

    def observation_interval(self, rows: Rows, alpha: float, cov_type: str) -> Interval:
        raise self.refuse("intervals for new observations")

    def curve_interval(self, term: int, x: Floats, alpha: float, cov_type: str) -> Interval:
        """For the curve of one term, at positions ``x``."""
        raise self.refuse("confidence intervals")

    def term_slope_interval(self, term: int, x: Floats, alpha: float, cov_type: str) -> Interval:
        raise self.refuse("an interval for the slope")

    def term_optimum_interval(self, term: int, slope: float, alpha: float) -> Floats:
        """The estimate and its two limits, as positions."""
        raise self.refuse("an interval for the optimum")

    def surface_interval(self, term: int, x: Floats, beside: Floats, alpha: float) -> Interval:
        """For a centred tensor, at ``x`` on its first axis and ``beside`` on the others."""
        raise self.refuse("confidence intervals")

    def contrast(self, new: Rows, old: Rows, alpha: float, of_means: bool = False) -> Contrast:
        """Row by row, on the scale of the link or of the means."""
        raise self.refuse("a contrast")

    def response_slope(self, term: int, rows: Rows, alpha: float, cov_type: str) -> Interval:
        """For the slope of the mean, as one term's x moves."""
        raise self.refuse("the slope")

    def distribution(self, rows: Rows, kept: Flags) -> Any:
        """The law of new rows, of which only those ``kept`` are known."""
        raise self.refuse("the distribution")

    def band(self, rows: Rows, alpha: float, draws: Draws) -> tuple[Floats, Floats]:
        raise self.refuse("a simultaneous band")

    def curve_band(self, term: int, x: Floats, alpha: float, draws: Draws) -> tuple[Floats, Floats]:
        """Limits that hold all along one term's curve, at positions ``x``."""
        raise self.refuse("a simultaneous band")

    # Tests.

    def test_term(self, term: int, draws: Draws) -> HypothesisTest:
        """Whether a curve is straight or, if its shape has no bend, constant."""
        raise self.refuse("a test of linearity")

    def test_effect(self, term: int, draws: Draws) -> HypothesisTest:
        """Whether a term has any effect."""
        raise self.refuse("a test of a term")

    def test_columns(self, places: list[int]) -> HypothesisTest:
        """Whether the coefficients of some linear columns are all zero."""
        raise self.refuse("a test of a term")

    def test_interaction(self, term: int, draws: Draws) -> HypothesisTest:
        """Whether a tensor is more than a sum of curves."""
        raise self.refuse("a test of a term")

    def test_shape(
        self, term: int, draws: Draws, part: int = 0, cov_type: str | None = None
    ) -> HypothesisTest:
        """Whether the data contradict a term's shape; in a tensor, one of its shaped axes'.

        ``cov_type`` defaults to the fit's.
        """
        raise self.refuse("a test of the shape")

    def suggested_shape(self, term: int, draws: Draws, part: int = 0) -> str | None:
        """Another shape that the data allow."""
        return None


def shape_claim(term: Term, alone: bool) -> str:
    """The null hypothesis of a test of the shape. Of an S, it knows only the direction."""
    form = SHAPES[term.shape]
    shape = (
        term.shape
        if form.cone not in S_SHAPED
        else "increasing"
        if form.direction > 0
        else "decreasing"
    )
    words = "U-shaped" if shape == "u_shaped" else shape.replace("_", " and ")
    return f"the curve{'' if alone else f' of {term.key}'} is {words}"


def spread_over(kept: Flags, values: Floats, fill: float) -> Floats:
    """``values`` in the rows that are ``kept``, and ``fill`` in the others."""
    result = np.full(kept.size, fill)
    result[kept] = values
    return result
