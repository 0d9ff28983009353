"""What the results ask of a fitted model, whichever kind it is."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._stored import Stored
from .._typing import Flags, Floats
from ..curve import Curve
from ..inference.answers import Draws, HypothesisTest, Interval, NoValidMethod
from ..inference.dependence import Dependence
from ..inputs import Rows, Term
from ..projection import Shape


def natural_extrapolation(shape: Shape) -> str:
    """The rule under which the shape holds beyond the data too."""
    return "linear" if shape.curvature else "constant"


def normal_log_likelihood(ssr: float, unit: float, w: Floats) -> float:
    """At the best variance. ``ssr`` sums ``w`` times the squared residuals in ``unit``."""
    with np.errstate(divide="ignore"):
        log_variance = np.log(2 * np.pi * ssr / w.size) + 2 * np.log(unit)
    return float(np.log(w).sum() - w.size * (log_variance + 1)) / 2


class Model(Stored):
    """A fit on arrays. A subclass overrides each statistic that it has a valid method for."""

    title: str  # such as "Shape-constrained least squares"
    kind: str  # such as "a quantile fit", for messages
    rows: Rows
    terms: list[Term]
    curves: list[Curve]
    random_terms: Sequence[Term] = ()  # their columns follow those of the terms
    cov_type = "nonrobust"
    maxlags: int | None = None  # for HAC
    additive = False  # whether a curve is one centred part of the fit, not the whole of it
    on_link_scale = False
    curve_label = "fit"

    def refuse(self, what: str, remedy: str = "") -> NoValidMethod:
        """The error for a statistic that this model lacks."""
        return NoValidMethod(
            f"There is no valid method for {what} of {self.kind}. {remedy}".strip()
        )

    @property
    def nobs(self) -> int:
        weights = self.rows.weights
        return self.rows.y.size if weights is None else int(np.count_nonzero(weights))

    @property
    def dependence(self) -> Dependence:
        """That of the fit's own ``cov_type``."""
        return self.dependence_for(self.cov_type)

    def dependence_for(self, cov_type: str) -> Dependence:
        return Dependence.of(cov_type, self.rows, self.terms, self.maxlags)

    def predict(self, rows: Rows) -> Floats:
        return self.curves[0].at(rows.x[0])

    def facts(self) -> dict[str, Any]:
        """How the fit was found, for the summary."""
        return {}

    def notes(self) -> list[str]:
        """What a reader of the summary should know."""
        return []

    def params(self) -> Floats:
        """The intercept and the linear coefficients; none where one curve is the whole model."""
        return np.empty(0)

    def covariance(self) -> Floats:
        return np.empty((0, 0))

    def term_edf(self) -> list[float]:
        """The degrees of freedom of each term and each random term, without the constant."""
        return [self.statistic("edf") - 1]

    def smoothing(self) -> dict[str, float]:
        """Each spline's alpha, by its key."""
        return {}

    def random_effects(self) -> list[tuple[Floats, float]]:
        """Each random term's intercepts and their variance."""
        return []

    def overfit(self) -> float:
        """The factor on :meth:`covariance` with which a test of coefficients keeps its size."""
        return 1.0

    def params_df(self) -> float:
        """Degrees of freedom of the law of the coefficients' t ratios; inf if it is normal."""
        return np.inf

    def statistic(self, name: str) -> float:
        """The result of the method ``name``, such as scale, edf or aic, if the subclass has it."""
        method = getattr(self, name, None)
        if method is None:
            raise self.refuse(name)
        return method()

    def mean_interval(self, rows: Rows, alpha: float, cov_type: str) -> Interval:
        raise self.refuse("confidence intervals", "A plain least-squares fit has them.")

    def observation_interval(self, rows: Rows, alpha: float, cov_type: str) -> Interval:
        raise self.refuse("intervals for new observations")

    def curve_interval(self, term: int, x: Floats, alpha: float, cov_type: str) -> Interval:
        """For the curve of one term, at positions ``x``."""
        return self.mean_interval(Rows.at(x), alpha, cov_type)

    def slope_interval(self, rows: Rows, alpha: float, cov_type: str) -> Interval:
        raise self.refuse("an interval for the slope", "The curve's slope() gives the estimate.")

    def term_slope_interval(self, term: int, x: Floats, alpha: float, cov_type: str) -> Interval:
        """For the slope of one term's curve, at positions ``x``."""
        return self.slope_interval(Rows.at(x), alpha, cov_type)

    def optimum_interval(self, slope: float, alpha: float) -> Floats:
        """The estimate and its two limits, as positions."""
        raise self.refuse("an interval for the optimum", "The curve's argmax() gives the estimate.")

    def term_optimum_interval(self, term: int, slope: float, alpha: float) -> Floats:
        """The same for one term's curve."""
        return self.optimum_interval(slope, alpha)

    def band(self, rows: Rows, alpha: float, draws: Draws) -> tuple[Floats, Floats]:
        raise self.refuse("a simultaneous band", "A least-squares fit of one shape term has one.")

    def curve_band(self, term: int, x: Floats, alpha: float, draws: Draws) -> tuple[Floats, Floats]:
        """Limits that hold all along one term's curve, at positions ``x``."""
        return self.band(Rows.at(x), alpha, draws)

    def test_term(self, term: int, draws: Draws) -> HypothesisTest:
        raise self.refuse("a test of linearity", "A plain least-squares fit has one.")

    def test_effect(self, term: int, draws: Draws) -> HypothesisTest:
        """Whether a term, or one of the random terms that follow them, has any effect."""
        raise self.refuse("a test of a term")

    def test_columns(self, places: list[int]) -> tuple[float, float, str] | None:
        """A statistic, p-value and method for linear columns with an infinite coefficient."""
        return None

    def test_shape(self, draws: Draws) -> HypothesisTest:
        raise self.refuse("a test of the shape", "A least-squares fit of one shape term has one.")

    def partial_residuals(self, term: int) -> Floats:
        """What a plot of one term's curve shows as data."""
        return self.rows.y

    def at_bound(self) -> Flags:
        """The rows whose fit is infinite on the scale of the link, and is left out of a plot."""
        return np.zeros(self.rows.y.size, bool)

    def infinite_knots(self, term: int) -> Floats:
        """For each knot of a term's curve: -1 or 1 if its value stands for -inf or inf, else 0."""
        return np.zeros(self.curves[term].positions.size)

    def scaled_residuals(self) -> Floats:
        """Residuals that have one variance if the model is right."""
        residuals = self.rows.y - self.predict(self.rows)
        return residuals if self.rows.weights is None else residuals * np.sqrt(self.rows.weights)

    @property
    def residual_name(self) -> str:
        return "residual" if self.rows.weights is None else "residual × √weight"

    def effect_name(self, response: str) -> str:
        """What the values of a curve measure."""
        return response
