"""The least-squares fit of one shape term, and its inference."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from .._typing import Floats, Indices
from ..curve import Curve
from ..inference import linearity
from ..inference.answers import Draws, HypothesisTest, Interval, NoValidMethod
from ..inference.band import simultaneous_band
from ..inference.contradiction import contradiction
from ..inference.multiscale import Cells, make_cells
from ..inference.noise import (
    autocorrelation_notes,
    design_effect,
    local_variance,
    variance_trend_pvalue,
)
from ..inference.profile import Noise, Profile
from ..inputs import Rows, Term
from ..projection import SHAPES, Pooled, pool, project
from .base import Model, normal_log_likelihood
from .profiled import best_position, interval_of, require_slopes


class Scaled(NamedTuple):
    """The data with y less ``offset`` over ``unit`` and weights over ``heaviest``, so that no
    square overflows. ``rows`` is unpooled, and sorted by ``order``.
    """

    rows: Pooled
    order: Indices
    pooled: Pooled
    residuals: Floats
    within: float
    offset: float
    unit: float
    heaviest: float


class OneCurve(Model):
    """Weights are precisions: the variance of a row is ``scale / weight``."""

    title = "Shape-constrained least squares"

    def __init__(
        self,
        rows: Rows,
        term: Term,
        extrapolate: str,
        cov_type: str = "nonrobust",
        solver: str = "auto",
        options: Mapping[str, Any] | None = None,
    ) -> None:
        self.rows, self.terms, self.cov_type = rows, [term], cov_type
        self.shape, self.kind = term.shape, f"a fit of the shape {term.shape!r}"
        data = pool(rows.x[0], rows.y, rows.weights)
        self.fit = project(data, term.shape, solver, options)
        self.curves = [
            Curve.on_axis(term.axis, data.x[self.fit.points], self.fit.values, extrapolate)
        ]

    def __getstate__(self) -> dict[str, Any]:
        derived = ("_scaled", "_profiles")
        return {name: value for name, value in vars(self).items() if name not in derived}

    def facts(self) -> dict[str, Any]:
        return {
            "Covariance type": self.cov_type,
            "Solver": self.fit.solver,
            "Optimality error": self.fit.optimality_error,
        }

    def notes(self) -> list[str]:
        notes, name = ["Intervals are pointwise, by profile likelihood."], self.terms[0].name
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
        x, y, w = self.rows.x[0], self.rows.y, self.rows.weights
        if w is None:
            w = np.ones(y.size)
        elif not w.all():
            x, y, w = x[w > 0], y[w > 0], w[w > 0]
        order = np.arange(x.size)
        if (np.diff(x) <= 0).any():  # where signs are drawn row by row, ties are sorted too
            order = np.lexsort((w, y, x)) if x.size <= linearity.MOST_POINTS else np.argsort(x)
            x, y, w = x[order], y[order], w[order]
        offset, unit, heaviest = y.min(), np.ptp(y) or 1.0, w.max()
        rows = Pooled(x, (y - offset) / unit, w / heaviest)
        pooled = pool(*rows)
        within = (
            rows.w @ (rows.y - pooled.y[np.searchsorted(pooled.x, x)]) ** 2
            if pooled.x.size < x.size
            else 0.0
        )
        residuals = (y - self.curves[0].at(x)) / unit
        return Scaled(rows, order, pooled, residuals, float(within), offset, unit, heaviest)

    def edf(self) -> float:
        return linearity.face_dimension(self.fit, self.shape)

    def df_resid(self) -> float:
        """n - 1.5 D, until that falls below a quarter of the n - D residuals that are free."""
        return max(self.nobs - 1.5 * self.edf(), (self.nobs - self.edf()) / 4)

    def _scaled_ssr(self) -> float:
        return float(self._scaled.rows.w @ self._scaled.residuals**2)

    def ssr(self) -> float:
        return self._scaled_ssr() * self._scaled.heaviest * self._scaled.unit * self._scaled.unit

    deviance = ssr

    def scale(self) -> float:
        return self.ssr() / self.df_resid() if self.df_resid() else np.nan

    def rsquared(self) -> float:
        _, y, w = self._scaled.rows
        total = w @ (y - np.average(y, weights=w)) ** 2
        return float(1 - self._scaled_ssr() / total) if total else np.nan

    def llf(self) -> float:
        return normal_log_likelihood(self._scaled_ssr(), self._scaled.unit, self._scaled.rows.w)

    def aic(self) -> float:
        return -2 * self.llf() + 2 * self.edf()

    # Pointwise intervals.

    def _noise(self, cov_type: str) -> Noise:
        """The variance of a row of the heaviest weight, in the units of ``_scaled``.

        Its divisor is about n - 1.5 D, but falls more slowly where D is a large share of n.
        """
        df, scaled = (self.nobs - self.edf()) * (1 - self.edf() / self.nobs / 2), self._scaled
        if df == 0:
            raise NoValidMethod(
                f"The fit passes through all {self.nobs} rows, so they say nothing of the noise. "
                "Intervals need more rows."
            )
        if cov_type == "nonrobust":
            return lambda x: (self._scaled_ssr() / df, max(df, 1))
        given = np.argsort(scaled.order)
        rows, enlarged = Pooled(*(column[given] for column in scaled.rows)), self.nobs / df
        residuals = scaled.residuals[given] * np.sqrt(enlarged)
        effect = design_effect(rows, residuals, self.edf(), self.dependence_for(cov_type))

        def noise(x: Floats) -> tuple[Floats, Floats]:
            at, _, w = scaled.rows
            variance, count = local_variance(at, w * scaled.residuals, w, x)
            return variance * enlarged * effect.factor, (count / enlarged).clip(1, effect.df)

        return noise

    @cached_property
    def _profiles(self) -> dict[str, Profile]:
        return {}

    def _profile(self, cov_type: str) -> Profile:
        if cov_type not in self._profiles:
            scaled, curve = self._scaled, self.curves[0]
            values = (curve.values - scaled.offset) / scaled.unit
            self._profiles[cov_type] = Profile(
                scaled.pooled, curve.positions, values, self.shape, self._noise(cov_type)
            )
        return self._profiles[cov_type]

    def mean_interval(self, rows: Rows, alpha: float, cov_type: str) -> Interval:
        x, profile, scaled = rows.x[0], self._profile(cov_type), self._scaled

        def limits(level: float) -> Floats:
            return scaled.offset + scaled.unit * profile.value_limits(x, level)

        return interval_of(self.curves[0].at(x), limits, alpha)

    def observation_interval(self, rows: Rows, alpha: float, cov_type: str) -> Interval:
        mean, _, lower, upper = self.mean_interval(rows, alpha, cov_type)
        single = self._profile("nonrobust" if cov_type == "nonrobust" else "robust")
        variance, df = single.noise(rows.x[0])
        with np.errstate(divide="ignore"):
            relative = self._scaled.heaviest / (1.0 if rows.weights is None else rows.weights)
        noise = stdtrit(df, alpha / 2) * self._scaled.unit * np.sqrt(variance * relative)
        below, above = np.hypot(mean - lower, noise), np.hypot(upper - mean, noise)
        return Interval(mean, (below + above) / -2 / ndtri(alpha / 2), mean - below, mean + above)

    def slope_interval(self, rows: Rows, alpha: float, cov_type: str) -> Interval:
        x, curve = rows.x[0], self.curves[0]
        require_slopes(self)
        profile, unit = self._profile(cov_type), self._scaled.unit
        return interval_of(curve.slope_at(x), lambda a: profile.slope_limits(x, a, unit), alpha)

    def optimum_interval(self, slope: float, alpha: float) -> Floats:
        best = best_position(self, slope)
        if self.curves[0].positions.size == 1:
            return np.full(3, best)
        low, high = self._profile(self.cov_type).optimum_limits(slope / self._scaled.unit, alpha)
        return np.array([best, min(low, best), max(high, best)])

    # The band and the tests.

    def _cells(self, what: str) -> Cells:
        """The data in the standard cone, for the multiscale methods."""
        form, scaled = SHAPES[self.shape], self._scaled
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
        return np.ldexp(SHAPES[self.shape].x_sign * x, 100 - exponent)

    def band(self, rows: Rows, alpha: float, draws: Draws) -> tuple[Floats, Floats]:
        x, form, scaled = rows.x[0], SHAPES[self.shape], self._scaled
        cells = self._cells("a simultaneous band")
        edges = simultaneous_band(cells, form.cone, self._standard_x(x), alpha, draws)
        lower, upper = (
            scaled.offset + form.y_sign * scaled.unit * edge for edge in edges[:: form.y_sign]
        )
        fitted = self.curves[0].at(x)
        return np.fmin(lower, fitted), np.fmax(upper, fitted)

    def test_term(self, term: int, draws: Draws) -> HypothesisTest:
        return self._test(linearity.null_dimension(self.shape), draws)

    def test_effect(self, term: int, draws: Draws) -> HypothesisTest:
        return self._test(1, draws)

    def _test(self, dimension: int, draws: Draws) -> HypothesisTest:
        scaled = self._scaled
        sample = linearity.Sample(scaled.rows, scaled.pooled, scaled.within, scaled.order)
        return linearity.linearity_test(sample, self.shape, dimension, self.dependence, draws)

    def test_shape(self, draws: Draws) -> HypothesisTest:
        cells = self._cells("a test of the shape")
        statistic, pvalue, count = contradiction(cells, SHAPES[self.shape].cone, draws)
        null = f"the curve is {self.shape.replace('_', ' and ')}"
        return HypothesisTest(
            statistic, pvalue, null, f"largest multiscale t ratio, {count:,} draws"
        )
