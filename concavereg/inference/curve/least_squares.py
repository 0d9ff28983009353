"""The inference of one exact curve under least squares: profile limits, a band and tests."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtri, stdtrit

from ..._typing import Flags, Floats
from ...curve.cubic import raised
from ...inputs import Rows
from ...projection import FREE, SHAPES, Constraints, Pooled, fit_shape, pool
from ...projection.shapes import S_SHAPED, name_of
from ..answers import Contrast, Draws, HypothesisTest, Interval, NoValidMethod
from ..base import Inference, normal_log_likelihood, shape_claim, spread_over
from ..noise import autocorrelation_notes, variance_trend_pvalue
from ..profile.cone import free_dimension
from ..profile.limits import Profile
from . import linearity
from .band import simultaneous_band
from .multiscale import Cells, make_cells
from .profiled import (
    best_position,
    interval_notes,
    interval_of,
    require_slopes,
    without_constraints,
)
from .scaled import Scaled
from .shape_test import contradiction


class CurveInference(Inference):
    """Weights are precisions: the variance of a row is ``scale / weight``.

    It works on the response less any offset, and on the curve with the constant.
    """

    def __init__(self, model: Any) -> None:
        super().__init__(model)
        self._model, self._intercept, self.shape = model, model.fit.intercept, self.terms[0].shape
        self._curve = raised(self.curves[0], self._intercept) if self.additive else self.curves[0]
        if self.rows.offset is not None:
            self.rows = self.rows._replace(y=self.rows.y - self.rows.offset, offset=None)

    @cached_property
    def _working(self) -> Any:
        """What needs a covariance comes from the working linear model."""
        from ..sums.inference import SumInference

        return SumInference(self._model)

    def covariance(self) -> Floats:
        return self._working.covariance() if self.additive else np.empty((0, 0))

    def params_df(self) -> Any:
        return self._working.params_df() if self.additive else np.inf

    def term_edf(self) -> list[float]:
        return [self.edf() - 1]

    def notes(self) -> list[str]:
        notes, name = interval_notes(self), self.terms[0].name
        if self._constraints:
            notes.append(
                "The intervals allow for the constraints. The tests are of the shape alone."
            )
        x, _, w = self._scaled.rows
        residuals = np.sqrt(w) * self._scaled.residuals
        if np.abs(residuals).max() <= 1e-10:
            return notes
        if self.cov_type == "nonrobust" and variance_trend_pvalue(x, residuals**2) < 0.001:
            notes.append(
                f"Warning: the spread of the residuals changes with {name}, which "
                "these intervals and tests do not allow for. Use weights or cov_type='robust'."
            )
        if self.terms[0].axis.kind == "date" and self.cov_type in ("nonrobust", "robust"):
            notes += autocorrelation_notes(name, x, residuals)
        return notes

    # Sums of squares.

    @cached_property
    def _scaled(self) -> Scaled:
        return Scaled.of(self.rows, self._curve)

    @property
    def _constraints(self) -> Constraints:
        return self.terms[0].constraints or FREE

    @cached_property
    def _uncentred(self) -> tuple[Floats, Floats]:
        """The knots and values of the least-squares fit."""
        if not self.terms[0].centered:
            return self._curve.positions, self._curve.values
        data = pool(self.rows.x[0], self.rows.y, self.rows.weights)
        return fit_shape(data, self.shape, self._constraints)[:2]

    def edf(self) -> float:
        if self._constraints or SHAPES[self.shape].cone in S_SHAPED:
            return free_dimension(*self._uncentred, SHAPES[self.shape], self._constraints)
        return linearity.face_dimension(self._uncentred[1], self.shape)

    def df_resid(self) -> float:
        """n - 1.5 D, until that falls below a quarter of the n - D residuals that are free."""
        return max(self.nobs - 1.5 * self.edf(), (self.nobs - self.edf()) / 4)

    def ssr(self) -> float:
        return self._scaled.ssr * self._scaled.heaviest * self._scaled.unit * self._scaled.unit

    deviance = ssr

    def scale(self) -> float:
        return self.ssr() / self.df_resid() if self.df_resid() else np.nan

    def rsquared(self) -> float:
        _, y, w = self._scaled.rows
        total = w @ (y - np.average(y, weights=w)) ** 2
        return float(1 - self._scaled.ssr / total) if total else np.nan

    def llf(self) -> float:
        return normal_log_likelihood(self._scaled.ssr, self._scaled.unit, self._scaled.rows.w)

    def aic(self) -> float:
        return -2 * self.llf() + 2 * self.edf()

    # Pointwise intervals.

    @cached_property
    def _profiles(self) -> dict[str, Profile]:
        return {}

    def _profile(self, cov_type: str) -> Profile:
        if not self.df_resid():
            raise NoValidMethod(
                f"The fit passes through all {self.nobs} rows, so they say nothing of the noise. "
                "Intervals need more rows."
            )
        if cov_type not in self._profiles:
            scaled, (knots, values) = self._scaled, self._uncentred
            fit = (knots, (values - scaled.offset) / scaled.unit, self.shape)
            noise, common = scaled.noise(self.edf(), self.dependence_for(cov_type))
            known = scaled.known(self._constraints)
            self._profiles[cov_type] = Profile(scaled.pooled, *fit, noise, known, common)
        return self._profiles[cov_type]

    def mean_interval(self, rows: Rows, alpha: float, cov_type: str) -> Interval:
        x, profile, scaled = rows.x[0], self._profile(cov_type), self._scaled
        estimate, fixed = self._curve.at(x), np.isin(x, profile.known.fixed)

        def limits(level: float) -> Floats:
            found = scaled.offset + scaled.unit * profile.value_limits(x, level)
            return np.where(fixed, estimate, found.clip(*self._constraints.bounds))

        return _shifted(interval_of(estimate, limits, alpha), _offset(rows))

    def curve_interval(self, term: int, x: Floats, alpha: float, cov_type: str) -> Interval:
        return _shifted(self.mean_interval(Rows.at(x), alpha, cov_type), -self._intercept)

    def observation_interval(self, rows: Rows, alpha: float, cov_type: str) -> Interval:
        mean, _, lower, upper = self.mean_interval(rows, alpha, cov_type)
        single = self._profile("nonrobust" if cov_type == "nonrobust" else "robust")
        variance, df = single.noise(rows.x[0])
        with np.errstate(divide="ignore"):
            relative = self._scaled.heaviest / (1.0 if rows.weights is None else rows.weights)
        noise = stdtrit(df, alpha / 2) * self._scaled.unit * np.sqrt(variance * relative)
        below, above = np.hypot(mean - lower, noise), np.hypot(upper - mean, noise)
        return Interval(mean, (below + above) / -2 / ndtri(alpha / 2), mean - below, mean + above)

    def term_slope_interval(self, term: int, x: Floats, alpha: float, cov_type: str) -> Interval:
        curve = self.curves[0]
        require_slopes(self)
        profile, unit = self._profile(cov_type), self._scaled.unit
        return interval_of(curve.slope_at(x), lambda a: profile.slope_limits(x, a, unit), alpha)

    def term_optimum_interval(self, term: int, slope: float, alpha: float) -> Floats:
        best = best_position(self, slope)
        if self.curves[0].positions.size == 1:
            return np.full(3, best)
        low, high = self._profile(self.cov_type).optimum_limits(slope / self._scaled.unit, alpha)
        return np.array([best, min(low, best), max(high, best)])

    # The band and the tests.

    @property
    def _cone(self) -> str:
        """The shape of the band and the tests. Of an S they know only its direction."""
        form = SHAPES[self.shape]
        return name_of(form._replace(cone="increasing")) if form.cone in S_SHAPED else self.shape

    def _cells(self, what: str) -> Cells:
        """The data in the standard cone, for the multiscale methods."""
        form, scaled = SHAPES[self._cone], self._scaled
        if not (form.curvature or form.direction):
            raise self.refuse(what, "That needs a monotone, concave or convex shape.")
        if self.cov_type != "nonrobust":
            raise NoValidMethod(
                f"There is no valid method for {what} with cov_type={self.cov_type!r}: it needs "
                "independent errors whose variance is known up to a factor, as weights give it."
            )
        x, y, w = (column[:: form.x_sign] for column in scaled.pooled)
        standard = Pooled(self._standard_x(x), form.y_sign * y, np.asarray(w))
        return make_cells(standard, scaled.within, self.nobs)

    def _standard_x(self, x: Floats) -> Floats:
        exponent = np.frexp(np.ptp(self.curves[0].positions))[1]
        return np.ldexp(SHAPES[self._cone].x_sign * x, 100 - exponent)

    def band(self, rows: Rows, alpha: float, draws: Draws) -> tuple[Floats, Floats]:
        x, form, scaled = rows.x[0], SHAPES[self._cone], self._scaled
        cells = self._cells("a simultaneous band")
        edges = simultaneous_band(cells, form.cone, self._standard_x(x), alpha, draws)
        lower, upper = (
            scaled.offset + form.y_sign * scaled.unit * edge for edge in edges[:: form.y_sign]
        )
        fitted = self._curve.at(x)
        lower, upper = np.clip([lower, upper], *self._constraints.bounds)
        return np.fmin(lower, fitted) + _offset(rows), np.fmax(upper, fitted) + _offset(rows)

    def curve_band(self, term: int, x: Floats, alpha: float, draws: Draws) -> tuple[Floats, Floats]:
        lower, upper = self.band(Rows.at(x), alpha, draws)
        return lower - self._intercept, upper - self._intercept

    def test_term(self, term: int, draws: Draws) -> HypothesisTest:
        if self.dependence.links_rows:
            return self._of_shape_alone.test_term(term, draws)
        return self._test(linearity.null_dimension(self._cone), draws)

    def test_effect(self, term: int, draws: Draws) -> HypothesisTest:
        if self.dependence.links_rows:
            return self._of_shape_alone.test_effect(term, draws)
        return self._test(1, draws)

    @cached_property
    def _of_shape_alone(self) -> Inference:
        """The working linear model without the constraints, which could rule out a test's null."""
        from ..sums.inference import SumInference

        return (
            SumInference(without_constraints(self._model)) if self._constraints else self._working
        )

    def _test(self, dimension: int, draws: Draws) -> HypothesisTest:
        sample = self._scaled.sample
        return linearity.linearity_test(
            sample, self._cone, dimension, self.cov_type == "robust", draws
        )

    def test_shape(
        self, term: int, draws: Draws, part: int = 0, cov_type: str | None = None
    ) -> HypothesisTest:
        """Where the errors are independent and alike, its level holds in finite samples."""
        form = SHAPES[self._cone]
        cov_type = cov_type or self.cov_type
        if cov_type != "nonrobust" or not (form.curvature or form.direction):
            return self._working.test_shape(term, draws, part, cov_type)
        statistic, pvalue, count = contradiction(
            self._cells("a test of the shape"), form.cone, draws
        )
        method = f"largest multiscale t ratio, {count:,} draws"
        return HypothesisTest(statistic, pvalue, shape_claim(self.terms[0], True), method)

    def suggested_shape(self, term: int, draws: Draws, part: int = 0) -> str | None:
        return self._working.suggested_shape(term, draws)

    def contrast(self, new: Rows, old: Rows, alpha: float, of_means: bool = False) -> Contrast:
        return self._working.contrast(new, old, alpha, of_means)

    def response_slope(self, term: int, rows: Rows, alpha: float, cov_type: str) -> Interval:
        return self.term_slope_interval(term, rows.x[0], alpha, cov_type)

    def distribution(self, rows: Rows, kept: Flags) -> Any:
        mean = spread_over(kept, self._curve.at(rows.x[0]) + _offset(rows), np.nan)
        w = spread_over(kept, 1.0 if rows.weights is None else rows.weights, 1.0)  # type: ignore[arg-type]
        with np.errstate(divide="ignore"):
            return self._model.family.law(mean, self.scale(), w)


def _offset(rows: Rows) -> Any:
    return 0.0 if rows.offset is None else rows.offset


def _shifted(found: Interval, height: Any) -> Interval:
    return Interval(
        found.estimate + height, found.error, found.lower + height, found.upper + height
    )
