"""The intervals and bands of a sum of terms.

Where rows are separated, limits are those of a finite fit, stretched to reach the estimate.
"""

from collections.abc import Callable, Iterable
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..._typing import Floats
from ...fitting.exact import centring_weights
from ...inputs import Rows
from ...models.additive_estimates import AdditiveEstimates
from ...projection import SHAPES
from ..answers import Draws, Interval
from . import band as smooth_band
from . import term_limits
from .covariance import Covariance
from .margins import Errors, Level

_USUAL = 0.05  # the level whose margins give a standard error
# Bartlett's kernel is biased low as well as noisy. A coefficient has no design effect to make up
# for that, so its t ratio gets this share of the kernel's degrees of freedom.
_BARTLETT = 0.55


class AdditiveIntervals(AdditiveEstimates):
    """The part of :class:`AdditiveModel` that says how sure its estimates are."""

    @cached_property
    def _covariances(self) -> dict[str, Covariance]:
        return {}

    @cached_property
    def _errors_by_type(self) -> dict[str, Errors]:
        return {}

    def _covariance(self, cov_type: str) -> Covariance:
        if cov_type not in self._covariances:
            self._covariances[cov_type] = Covariance(self._face, self.dependence_for(cov_type))
        return self._covariances[cov_type]

    def _errors(self, cov_type: str) -> Errors:
        if cov_type not in self._errors_by_type:
            covariance = self._covariance(cov_type)
            if self._separation is not None:
                covariance = Covariance(self._finite_face, covariance.dependence)
            self._errors_by_type[cov_type] = Errors(covariance)
        return self._errors_by_type[cov_type]

    def _require_least_squares(self, what: str, remedy: str = "") -> None:
        if not self.family.least_squares:
            raise self.refuse(what, remedy)

    def covariance(self) -> Floats:
        known = np.where(np.isfinite(self.params()), 1.0, np.nan)
        return self._covariance(self.cov_type).of_coefficients() * known * known[:, None]

    def overfit(self) -> float:
        face = self._face
        if self.family.name != "binomial" or self.cov_type != "nonrobust":
            return 1.0
        return face.overfit(1.5 * sum(face.term_edf[: len(self.curves)]))

    def params_df(self) -> float:
        covariance = self._covariance(self.cov_type)
        if self.cov_type != "HAC":
            return covariance.df
        return min(covariance.df, max(_BARTLETT * covariance.dependence.df, 1.0))

    # The mean.

    def mean_interval(self, rows: Rows, alpha: float, cov_type: str) -> Interval:
        errors, mean = self._errors(cov_type), self.predict(rows)
        eta = errors.face.fit.linear_predictor(rows)
        found = _interval(errors, eta, partial(self._link_limits, errors, rows, eta), alpha)
        error = self.family.error(eta, found.error) + 0 * mean
        return Interval(mean, error, *_reaching(mean, self.family.limits(eta, *found[2:])))

    def band(self, rows: Rows, alpha: float, draws: Draws) -> tuple[Floats, Floats]:
        errors = self._smooth_errors(range(len(self.terms)))
        level = smooth_band.mean_level(errors, alpha, draws)
        eta = errors.face.fit.linear_predictor(rows)
        limits = _reaching(eta, self._link_limits(errors, rows, eta, level))
        return _reaching(self.predict(rows), self.family.limits(eta, *limits))

    def _link_limits(self, errors: Errors, rows: Rows, eta: Floats, level: Level) -> Floats:
        if len(self.terms) == len(rows.x) == 1 and not rows.linear.shape[1]:
            limits = term_limits.whole_limits(errors, level).at(rows.x[0])
            return limits if rows.offset is None else limits + rows.offset
        return eta + term_limits.SIDES * term_limits.mean_margins(errors, rows, level)

    def observation_interval(self, rows: Rows, alpha: float, cov_type: str) -> Interval:
        what = "intervals for new observations"
        self._require_least_squares(what)
        if cov_type != "nonrobust":
            raise self.refuse(what, f"With cov_type={cov_type!r} a new row's variance is unknown.")
        mean, face = self.mean_interval(rows, alpha, cov_type), self._face
        with np.errstate(divide="ignore"):
            relative = face.heaviest / (1.0 if rows.weights is None else rows.weights)
        unseen = range(len(self.terms), len(rows.x))  # levels whose own intercepts are unknown
        between = sum((rows.x[j] < 0) * face.random_variance(j) for j in unseen)
        noise = face.unit * np.sqrt(face.variance * relative + between)
        margin = self._errors(cov_type).pointwise(alpha).critical * noise
        below, above = np.hypot(np.array([mean.lower, mean.upper]) - mean.estimate, margin)
        error = np.hypot(mean.error, noise)
        return Interval(mean.estimate, error, mean.estimate - below, mean.estimate + above)

    # One term.

    def curve_interval(self, term: int, x: Floats, alpha: float, cov_type: str) -> Interval:
        errors = self._errors(cov_type)
        return _interval(
            errors, self._curve_at(term, x), self._curve_limits(errors, term, x), alpha
        )

    def curve_band(self, term: int, x: Floats, alpha: float, draws: Draws) -> tuple[Floats, Floats]:
        errors, estimate = self._smooth_errors([term]), self._curve_at(term, x)
        level = smooth_band.curve_level(errors, term, alpha, draws)
        return _reaching(estimate, self._curve_limits(errors, term, x)(level))

    def _curve_limits(self, errors: Errors, term: int, x: Floats) -> Callable[[Level], Floats]:
        shift = 0.0
        if self._separation is not None:  # the finite fit is centred on more rows
            data = self._face.data
            w, present = (
                centring_weights(data, self._face.eta, self.family),
                ~np.isnan(data.x[term]),
            )
            values = errors.face.fit.curves[term].at(data.x[term][present])
            shift = float(w[present] @ values / (w[present].sum() or 1.0))
        return lambda level: term_limits.curve_limits(errors, term, level).at(x) - shift

    def slope_interval(self, rows: Rows, alpha: float, cov_type: str) -> Interval:
        if len(self.terms) != 1:
            raise self.refuse("the slope", "Name a term that has a curve.")
        return self.term_slope_interval(0, rows.x[0], alpha, cov_type)

    def term_slope_interval(self, term: int, x: Floats, alpha: float, cov_type: str) -> Interval:
        form = SHAPES.get(self.terms[term].shape)
        if self.curves[term].positions.size == 1 or not (
            self.terms[term].smooth or (form and form.curvature)
        ):
            raise self.refuse(
                "the slope", "That needs a smooth, concave or convex term and two distinct x."
            )
        errors = self._errors(cov_type)
        return _interval(
            errors,
            self._slope_at(term, x),
            lambda level: term_limits.slope_limits(errors, term, level).at(x),
            alpha,
        )

    def optimum_interval(self, slope: float, alpha: float) -> Floats:
        if len(self.terms) != 1:
            raise self.refuse("an interval for the optimum", "Name a term that has a curve.")
        return self.term_optimum_interval(0, slope, alpha)

    def term_optimum_interval(self, term: int, slope: float, alpha: float) -> Floats:
        form, curve = SHAPES.get(self.terms[term].shape), self.curves[term]
        if not (form and form.curvature) or (form.direction and form.direction * slope <= 0):
            raise self.refuse(
                "an interval for the optimum",
                "That needs a concave or convex shape and, if it has a direction, a slope in "
                "that direction. The curve's argmax() or argmin() gives the estimate.",
            )
        found = curve.argmax(slope) if form.curvature < 0 else curve.argmin(slope)
        best = curve.axis.encode([found]).clip(curve.positions[0], curve.positions[-1])
        if np.isinf(self._curve_at(term, best)).any():
            raise self.refuse("an interval for the optimum", "It lies among the separated rows.")
        if curve.positions.size == 1:
            return np.repeat(best, 3)
        errors = self._errors(self.cov_type)
        limits = term_limits.slope_limits(errors, term, errors.pointwise(alpha))
        low, high = limits.span_of(slope, form.curvature)
        return np.array([best[0], min(low, best[0]), max(high, best[0])])

    def _smooth_errors(self, terms: Iterable[int]) -> Errors:
        if not all(self.terms[j].smooth for j in terms):
            raise self.refuse("a simultaneous band", "A fit with smooth=True has one.")
        return self._errors(self.cov_type)


def _interval(
    errors: Errors, estimate: Floats, limits: Callable[[Level], Floats], alpha: float
) -> Interval:
    """From the ``limits`` at any level. The error is that of a 95% interval as wide."""
    usual = errors.pointwise(_USUAL)
    low, high = limits(usual)
    found = (low, high) if alpha == _USUAL else limits(errors.pointwise(alpha))
    error = np.where(np.isfinite(estimate), (high / 2 - low / 2) / usual.critical, np.nan)
    return Interval(estimate, error, *_reaching(estimate, found))


def _reaching(estimate: Floats, limits: Any) -> tuple[Floats, Floats]:
    return np.minimum(limits[0], estimate), np.maximum(limits[1], estimate)
