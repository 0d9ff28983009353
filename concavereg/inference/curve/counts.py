"""One shape term under a binomial or Poisson likelihood, and its intervals."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..._typing import Floats
from ...curve import Curve
from ...families.profile import Likelihood, finished
from ...fitting.rows import weighted
from ...inputs import Rows
from ...projection import SHAPES, Pooled, fit_shape, pool
from ...projection.centring import read_centered
from ...terms.cone import cone_of
from ..answers import Interval, NoValidMethod
from ..noise import design_effect, local_variance
from ..profile.counts import Counts, FamilyProfile
from ..profile.limits import Noise
from ..sums.inference import SumInference
from .profiled import (
    best_position,
    interval_notes,
    interval_of,
    require_slopes,
    without_constraints,
)


class Outline(NamedTuple):
    """The linear predictor at an offset of ``origin``. It is infinite at separated knots."""

    knots: Floats
    values: Floats
    origin: float


class CountInference(SumInference):
    """Between a separated x and its neighbour it is the mean that is straight, and so it is
    between the knots of a centred fit. The deviance and the tests are those of the uncentred one.
    """

    def __init__(self, model: Any) -> None:
        super().__init__(model)
        self._model, terms = model, self.terms
        centered = read_centered(terms[0].centered, SHAPES[terms[0].shape])
        if centered and self.rows.offset is not None and not self.family.is_rate:
            raise ValueError("centered takes an offset only with Poisson's log link. Omit one.")
        if terms[0].centered:
            knots, eta = self._centred
            stopped = self.fit.curves[0].at(knots)
            values = np.where(
                np.isinf(eta), stopped, eta - self.fit.intercept - self._outline.origin
            )
            self.curves = [Curve.on_axis(terms[0].axis, knots, values, "constant")]

    def notes(self) -> list[str]:
        return [*interval_notes(self), *super().notes()[1:]]

    # The fit, free of where the iteration stopped.

    @cached_property
    def _law(self) -> Likelihood:
        binomial, typical = self.family.is_share, float(self.rows.y.mean())
        inside = 0 < typical < (1 if binomial else np.inf)
        return Likelihood(binomial, self.family.family.link, typical if inside else 0.5)

    @cached_property
    def _outline(self) -> Outline:
        data, curve, law = weighted(self.rows), self.fit.curves[0], self._law
        origin = float(np.average(data.offset, weights=data.weights))
        x, level = np.unique(data.x[0], return_inverse=True)
        inside = ~self.family.saturated(data.y, self.fit.linear_predictor(data))
        ends = law.ends[1 * (np.bincount(level, data.y) > 0)]
        ends = np.where(np.bincount(level, inside) == 0, ends, 0.0)
        eta, gained = finished(x, self.fit.intercept + origin + curve.at(x), ends, self._curvature)
        kept = gained | np.isin(x, curve.positions) & np.isfinite(ends)
        return Outline(x[kept], eta[kept], origin)

    @property
    def _curvature(self) -> int:
        return SHAPES[self.terms[0].shape].curvature

    def _slope(self, x: Floats) -> Floats:
        """On the link's scale. It is infinite on a piece that ends at a separated knot."""
        knots, values, _ = self._outline
        with np.errstate(invalid="ignore"):
            slopes = np.diff(values) / np.diff(knots)
        before = knots[:-1] < knots[np.argmax(np.isfinite(values))]
        slopes = np.where(np.isnan(slopes), np.where(before, -1, 1) * values[:-1], slopes)
        return np.append(slopes, 0.0)[np.searchsorted(knots[1:-1], x, "right")]

    def _linear(self, x: Floats) -> Floats:
        """The linear predictor at the outline's offset. Beyond a separated piece it is level."""
        knots, values, _ = self._outline
        nearest = x.clip(knots[0], knots[-1])
        eta = self._law.between(nearest, knots, values, np.isinf(values))
        if self._curvature:
            eta += (x - nearest) * np.nan_to_num(self._slope(x), posinf=0, neginf=0)
        return eta

    @cached_property
    def _centred(self) -> tuple[Floats, Floats]:
        """The weighted mean x of each level, and the linear predictor there."""
        x, y, w, _, _ = self._counts
        fit = fit_shape(pool(x, y, w), self.terms[0].shape, centered=True)
        return fit.positions, self._law.link(fit.values)

    def _estimate(self, x: Floats) -> Floats:
        if not self.terms[0].centered:
            return self._linear(x)
        knots, eta = self._centred
        return self._law.between(x.clip(knots[0], knots[-1]), knots, eta, np.ones(eta.size, bool))

    def infinite_knots(self, term: int) -> Floats:
        eta = self._estimate(self.curves[0].positions)
        return np.sign(eta) * np.isinf(eta)

    def _shift(self, rows: Rows) -> Floats | float:
        return (0.0 if rows.offset is None else rows.offset) - self._outline.origin

    def _difference(self, new: Rows, old: Rows) -> Floats:
        with np.errstate(invalid="ignore"):  # between two separated x
            found = self._estimate(new.x[0]) - self._estimate(old.x[0])
        return np.where(new.x[0] == old.x[0], 0.0, found) + self._shift(new) - self._shift(old)

    def mean(self, rows: Rows) -> Floats:
        eta = self._estimate(rows.x[0]) + self._shift(rows)
        mean, finite = self._law.mean(eta), np.isfinite(eta)
        mean[finite] = self.family.predict(eta[finite])
        return mean

    @cached_property
    def _counts(self) -> Counts:
        """The rows of positive weight, in their given order."""
        data = weighted(self.rows)
        x, offset = data.x[0], data.offset - self._outline.origin
        mean = self._law.mean(self._linear(x) + offset)
        if self.family.is_rate:
            size = np.exp(offset)
            return Counts(x, data.y / size, data.weights * size, 0 * offset, mean / size)
        return Counts(x, data.y, data.weights, offset, mean)

    # Intervals.

    def _noise(self, rows: Counts, cov_type: str) -> tuple[Noise, float]:
        """The variance over the family's own. Near a bound, where rows say little, it nears 1."""
        if cov_type == "nonrobust":
            return lambda x: (1.0, np.inf), 0.0
        if not self.df_resid():
            raise NoValidMethod(
                f"The fit passes through all {self.nobs} rows, so they say nothing of the noise. "
                "Intervals need more rows, or cov_type='nonrobust'."
            )
        x, y, w, _, mean = self._counts
        enlarged, dependence = self.nobs / self.df_resid(), self.dependence_for(cov_type)
        shifted = Pooled(x, self._law.mean(self._linear(x)) + y - mean, w)
        effect = design_effect(shifted, (y - mean) * np.sqrt(enlarged), self.edf(), dependence)
        expected = rows.w * self._law.variance(rows.mean)
        prior = expected.mean() / 20 or 1.0
        scores = np.sqrt(enlarged * (rows.w * (rows.y - rows.mean)) ** 2 + prior)

        def noise(at: Floats) -> tuple[Floats, Floats]:
            variance, count = local_variance(rows.x, scores, expected + prior, at)
            return variance * effect.factor, (count / enlarged).clip(1, effect.df)

        return noise, effect.common

    @cached_property
    def _profiles(self) -> dict[str, FamilyProfile]:
        return {}

    @cached_property
    def _relaxed(self) -> "CountInference":
        """That of the shape alone. Limits on the slope then narrow what its profile allows."""
        return CountInference(without_constraints(self._model))

    def _profile(self, cov_type: str) -> FamilyProfile:
        if self.terms[0].constraints:
            return self._relaxed._profile(cov_type)
        if cov_type not in self._profiles:
            order, (knots, values, _) = np.argsort(self._counts.x), self._outline
            rows, shape = Counts(*(column[order] for column in self._counts)), self.terms[0].shape
            noise, common = self._noise(rows, cov_type)
            self._profiles[cov_type] = FamilyProfile(
                rows, knots, values, shape, noise, self._law, common
            )
        return self._profiles[cov_type]

    def _limits(self, x: Floats, alpha: float, cov_type: str) -> Floats:
        profile, term = self._profile(cov_type), self.terms[0]
        limits = profile.value_limits(x, alpha, term.centered)
        if not term.constraints:
            return limits
        nodes = profile.nodes.x
        return _within_slopes(
            x, limits, nodes, profile.value_limits(nodes, alpha), term.constraints.slope
        )

    def mean_interval(self, rows: Rows, alpha: float, cov_type: str) -> Interval:
        def limits(level: float) -> Floats:
            eta = self._limits(rows.x[0], level, cov_type) + self._shift(rows)
            return np.sort(self._law.mean(eta), axis=0)

        return interval_of(self.mean(rows), limits, alpha)

    def curve_interval(self, term: int, x: Floats, alpha: float, cov_type: str) -> Interval:
        level = self.fit.intercept + self._outline.origin
        estimate = self._estimate(x) - level
        return interval_of(estimate, lambda a: self._limits(x, a, cov_type) - level, alpha)

    def term_slope_interval(self, term: int, x: Floats, alpha: float, cov_type: str) -> Interval:
        require_slopes(self)
        self._require_finite("the slope")
        profile = self._profile(cov_type)
        cone = cone_of(self.terms[0], 1.0)
        return interval_of(
            self._slope(x), lambda a: profile.slope_limits(x, a).clip(*cone[1:]), alpha
        )

    def term_optimum_interval(self, term: int, slope: float, alpha: float) -> Floats:
        best = best_position(self, slope)
        knots, values, _ = self._require_finite("the optimum")
        if knots.size == 1:
            return np.full(3, best)
        if np.interp(best, knots, np.isinf(values)):
            raise self.refuse("the optimum", "It lies among the separated rows.")
        low, high = self._profile(self.cov_type).optimum_limits(slope, alpha)
        return np.array([best, min(low, best), max(high, best)])

    def _require_finite(self, what: str) -> Outline:
        if np.isinf(self._outline.values).all():
            raise self.refuse(what, "Every row is separated.")
        return self._outline


def _within_slopes(x: Floats, limits: Floats, nodes: Floats, known: Floats, slope: Any) -> Floats:
    """``limits`` at ``x``, narrowed by the ``slope`` from those ``known`` at ``nodes``."""
    (lower, upper), x, nodes = limits, x - nodes[0], nodes - nodes[0]
    before, after = (
        np.searchsorted(nodes, x, "right") - 1,
        np.searchsorted(nodes, x).clip(max=nodes.size - 1),
    )
    for sign, rate in zip((-1, 1), slope, strict=True):
        if np.isfinite(rate) and rate:
            # Less the steepest line, the curve is monotone.
            low, high = sign * (known[::sign] - rate * nodes)
            most = np.fmin.accumulate(high)[before]
            least = np.fmax.accumulate(low[::-1])[::-1][after]
            found = (sign * np.array([least, most]))[::sign] + rate * x
            lower, upper = np.maximum(lower, found[0]), np.minimum(upper, found[1])
    return np.array([lower, upper])
