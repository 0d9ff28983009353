"""The least-squares fit of one shape term, and its inference."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from .._typing import Floats
from ..curve import Curve
from ..inference import linearity, pivots
from ..inference.answers import Draws, HypothesisTest, Interval, NoValidMethod
from ..inference.band import simultaneous_band
from ..inference.contradiction import contradiction
from ..inference.multiscale import Cells, make_cells
from ..inputs import Rows, Term
from ..projection import SHAPES, Pooled, pool, project
from .base import Model, normal_log_likelihood


class Scaled(NamedTuple):
    """The data with y less ``offset`` over ``unit`` and weights over ``heaviest``, so that no
    square overflows. ``rows`` is sorted and unpooled.
    """

    rows: Pooled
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
        return {name: value for name, value in vars(self).items() if name != "_scaled"}

    def facts(self) -> dict[str, Any]:
        return {
            "Covariance type": self.cov_type,
            "Solver": self.fit.solver,
            "Optimality error": self.fit.optimality_error,
        }

    def notes(self) -> list[str]:
        notes = ["Intervals are pointwise, and may cover too little near the ends of the data."]
        x, _, w = self._scaled.rows
        squares = w * self._scaled.residuals**2
        noisy = self.cov_type == "nonrobust" and squares.max() > 1e-20
        if noisy and pivots.variance_trend_pvalue(x, squares) < 0.001:
            notes.append(
                f"Warning: the spread of the residuals changes with {self.terms[0].name}, which "
                "these intervals and tests do not allow for. Use weights or cov_type='robust'."
            )
        return notes

    # Sums of squares.

    @cached_property
    def _scaled(self) -> Scaled:
        x, y, w = self.rows.x[0], self.rows.y, self.rows.weights
        w = np.ones(y.size) if w is None else w
        kept = np.flatnonzero(w)
        kept = kept[np.lexsort((w[kept], y[kept], x[kept]))] if (np.diff(x) <= 0).any() else kept
        x, y, w = x[kept], y[kept], w[kept]
        offset, unit, heaviest = y.min(), np.ptp(y) or 1.0, w.max()
        rows = Pooled(x, (y - offset) / unit, w / heaviest)
        pooled = pool(*rows)
        within = (
            rows.w @ (rows.y - pooled.y[np.searchsorted(pooled.x, x)]) ** 2
            if pooled.x.size < x.size
            else 0.0
        )
        residuals = (y - self.curves[0].at(x)) / unit
        return Scaled(rows, pooled, residuals, float(within), offset, unit, heaviest)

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

    def _noise(self, x: Floats, cov_type: str) -> tuple[Any, Any]:
        """σ near ``x`` for a row of the heaviest weight, and its degrees of freedom."""
        df, scaled = self.df_resid(), self._scaled
        if df == 0:
            raise NoValidMethod(
                f"The fit passes through all {self.nobs} rows, so they say nothing of the noise. "
                "Intervals need more rows."
            )
        if cov_type == "nonrobust":
            return scaled.unit * np.sqrt(self._scaled_ssr() / df), max(df, 1)
        variance, count = pivots.local_variance(scaled.rows.x, scaled.residuals, scaled.rows.w, x)
        return scaled.unit * np.sqrt(variance * self.nobs / df), np.maximum(
            count * df / self.nobs, 1
        )

    def _interval(
        self, pivot: str, x: Floats, estimate: Floats, spread: Floats, alpha: float, cov_type: str
    ) -> Interval:
        sigma, df = self._noise(x, cov_type)
        knots = self.curves[0].positions
        error = np.where((x >= knots[0]) & (x <= knots[-1]), sigma * spread, np.nan)
        margin = error * pivots.critical_value(pivot, alpha, df)
        return Interval(estimate, error, estimate - margin, estimate + margin)

    def mean_interval(self, rows: Rows, alpha: float, cov_type: str) -> Interval:
        x, curve, data = rows.x[0], self.curves[0], self._scaled.pooled
        if SHAPES[self.shape].curvature and curve.positions.size > 1:
            pivot, spread = "value", pivots.Pieces.of(data, self.fit.points).value_spread(x)
        else:
            weights = pivots.level_weights(data, self.fit.points, curve.values)
            pivot, spread = "level", np.interp(x, curve.positions, weights**-0.5)
        return self._interval(pivot, x, curve.at(x), spread, alpha, cov_type)

    def observation_interval(self, rows: Rows, alpha: float, cov_type: str) -> Interval:
        mean = self.mean_interval(rows, alpha, cov_type)
        sigma, df = self._noise(rows.x[0], cov_type)
        with np.errstate(divide="ignore"):
            noise = sigma * np.sqrt(
                self._scaled.heaviest / (1.0 if rows.weights is None else rows.weights)
            )
        margin = np.hypot(mean.upper - mean.estimate, stdtrit(df, alpha / 2) * noise)
        return Interval(
            mean.estimate,
            margin / -ndtri(alpha / 2),
            mean.estimate - margin,
            mean.estimate + margin,
        )

    def slope_interval(self, rows: Rows, alpha: float, cov_type: str) -> Interval:
        x, form, curve = rows.x[0], SHAPES[self.shape], self.curves[0]
        if not form.curvature or curve.positions.size == 1:
            raise self.refuse(
                "the slope", "That needs a concave or convex shape and two distinct x."
            )
        spread = pivots.Pieces.of(self._scaled.pooled, self.fit.points).slope_spread(x)
        found = self._interval("slope", x, curve.slope_at(x), spread, alpha, cov_type)
        sigma, df = self._noise(x, cov_type)
        slopes, errors = (
            row[:: form.curvature] for row in pivots.chords_beside(self._scaled.pooled, x)
        )
        with np.errstate(all="ignore"):
            slopes, margins = slopes * self._scaled.unit, errors * sigma * -stdtrit(df, alpha / 2)
            low = np.fmax(slopes[0] - margins[0], 0 if form.direction > 0 else -np.inf)
            high = np.fmin(slopes[1] + margins[1], 0 if form.direction < 0 else np.inf)
        return found._replace(
            lower=np.maximum(found.lower, np.minimum(low, found.estimate)),
            upper=np.minimum(found.upper, np.maximum(high, found.estimate)),
        )

    def optimum_interval(self, slope: float, alpha: float) -> Floats:
        form, curve = SHAPES[self.shape], self.curves[0]
        if not form.curvature or (form.direction and form.direction * slope <= 0):
            raise self.refuse(
                "an interval for the optimum",
                "That needs a concave or convex shape and, if it has a direction, a slope in "
                "that direction. The curve's argmax() or argmin() gives the estimate.",
            )
        knots = curve.positions
        best = curve.argmax(slope) if form.curvature < 0 else curve.argmin(slope)
        j = int(np.abs(knots - curve.axis.encode(best)).argmin())
        # At an end the knot on the far side is unseen, and is taken to be as far as the near one.
        before, after = knots[max(j - 1, 0)], knots[min(j + 1, knots.size - 1)]
        width = (after - before) * (1 if 0 < j < knots.size - 1 else 2)
        margin = pivots.critical_value("optimum", alpha) * width
        return (knots[j] + np.array([0, -margin, margin])).clip(knots[0], knots[-1])

    # The band and the tests.

    def _cells(self, what: str) -> Cells:
        """The data in the standard cone, for the multiscale methods."""
        form, scaled = SHAPES[self.shape], self._scaled
        if not (form.curvature or form.direction):
            raise self.refuse(what, "That needs a monotone, concave or convex shape.")
        if self.cov_type == "robust":
            raise NoValidMethod(
                f"There is no valid method for {what} with cov_type='robust': it needs the "
                "errors' variance up to a factor. Fit with weights that describe it instead."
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
        scaled, form = self._scaled, SHAPES[self.shape]
        statistic = 0.0
        if self.edf() > linearity.null_dimension(self.shape):
            statistic = linearity.e01(scaled.pooled, self.shape, scaled.within)
        problem = (statistic, scaled.pooled, self.shape)
        if self.cov_type == "robust":
            pvalue, method = linearity.wild_pvalue(*problem, scaled.rows, draws)
        elif form.curvature or form.direction:
            pvalue, method = linearity.mixture_pvalue(*problem, self.nobs, draws)
        else:
            pvalue, method = linearity.monte_carlo_pvalue(*problem, self.nobs, draws)
        null = "a straight line" if linearity.null_dimension(self.shape) == 2 else "a constant"
        return HypothesisTest(statistic, pvalue, f"the curve is {null}", f"E01, {method}")

    def test_shape(self, draws: Draws) -> HypothesisTest:
        cells = self._cells("a test of the shape")
        statistic, pvalue, count = contradiction(cells, SHAPES[self.shape].cone, draws)
        null = f"the curve is {self.shape.replace('_', ' and ')}"
        return HypothesisTest(
            statistic, pvalue, null, f"largest multiscale t ratio, {count:,} draws"
        )
