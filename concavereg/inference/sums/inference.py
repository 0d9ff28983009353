"""The statistics, intervals and tests of any sum of terms, from its working linear model.

Where rows are separated, limits are those of a finite fit, stretched to reach the estimate.
"""

from collections.abc import Callable, Iterable
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.special import chdtrc

from ..._typing import Flags, Floats
from ...families.base import Family
from ...fitting.centring import centring_weights
from ...fitting.refusals import is_union
from ...fitting.solution import Solution
from ...fitting.solver import is_one_curve
from ...inputs import Rows, Term
from ...inputs.terms import FACTOR, FREE
from ...projection import SHAPES
from ...terms.parts import lines_of
from ...terms.probes import probes
from ..answers import Contrast, Draws, HypothesisTest, Interval
from ..base import Inference, normal_log_likelihood, shape_claim, spread_over
from ..curve.linearity import null_dimension
from . import band as smooth_band
from . import notes, term_limits
from .contrasts import contrast, response_slope
from .covariance import Covariance
from .estimates import Estimates, refit
from .margins import Errors, Level, critical_value
from .shape_test import Bins, free_bins
from .term_test import factor_test, score_test, variance_test, wald_test
from .working import FaceModel

_USUAL = 0.05  # the level whose margins give a standard error
# Bartlett's kernel is biased low as well as noisy. A coefficient has no design effect to make up
# for that, so its t ratio gets this share of the kernel's degrees of freedom.
_BARTLETT = 0.55
_MOST_REFITS = 12  # terms, beyond which one Newton step stands for the fit without each


class SumInference(Inference):
    """Weights are precisions, or a binomial share's trials."""

    def __init__(self, model: Any) -> None:
        super().__init__(model)
        self.fit: Solution = model.fit
        self.family: Family = model.family
        self.estimates = Estimates(self.rows, self.all_terms, self.fit, self.family)
        self._covariances: dict[str, Covariance] = {}
        self._errors_by_type: dict[str, Errors] = {}

    @property
    def _face(self) -> FaceModel:
        return self.estimates.face

    def _covariance_of(self, face: FaceModel, cov_type: str) -> Covariance:
        return Covariance(face, self.dependence_for(cov_type))

    def _covariance(self, cov_type: str) -> Covariance:
        if cov_type not in self._covariances:
            self._covariances[cov_type] = self._covariance_of(self._face, cov_type)
        return self._covariances[cov_type]

    def _errors(self, cov_type: str) -> Errors:
        if cov_type not in self._errors_by_type:
            covariance = self._covariance(cov_type)
            if self.estimates.separation is not None:
                covariance = self._covariance_of(self.estimates.finite_face, cov_type)
            self._errors_by_type[cov_type] = Errors(covariance)
        return self._errors_by_type[cov_type]

    def notes(self) -> list[str]:
        centred = "Curves are centred. Their intervals" if self.additive else "Intervals"
        found = [f"{centred} are pointwise."] * bool(self.terms)
        found += notes.of_fit(self._face, self.all_terms)
        face, plain = self._face, self.cov_type == "nonrobust" and self.family.has_mean
        if plain and face.df_resid and not (self.family.has_scale or face.leads_with_a_curve):
            found += notes.overdispersion(
                *(self._errors(kind).covariance for kind in ("nonrobust", "robust"))
            )
        if (
            self.cov_type in ("nonrobust", "robust")
            and face.unit * np.abs(face.residuals).max() > face.rounding
        ):
            found += notes.autocorrelation(face, np.sqrt(face.w) * face.residuals)
        return found

    # Estimates.

    def mean(self, rows: Rows) -> Floats:
        return self.estimates.mean(rows)

    def params(self) -> Floats:
        return self.estimates.params() if self.additive else np.empty(0)

    def infinite_knots(self, term: int) -> Floats:
        return self.estimates.infinite_knots(term)

    def covariance(self) -> Floats:
        return self._of_params if self.additive else np.empty((0, 0))

    @cached_property
    def _of_params(self) -> Floats:
        known = np.where(np.isfinite(self.params()), 1.0, np.nan)
        return self._covariance(self.cov_type).of_coefficients() * known * known[:, None]

    def level_variances(self) -> Floats:
        """Of the effects of the factor that has no columns, which is the last term."""
        return self._covariance(self.cov_type).of_levels(len(self.all_terms) - 1)

    def covariance_with_levels(self) -> Floats:
        """Of the coefficients and then those effects."""
        place = self._face.basis.places[-1]
        return self._covariance(self.cov_type).of_coefficients(np.arange(place.start, place.stop))

    def params_df(self) -> Any:
        if not self.additive:
            return np.inf
        covariance = self._covariance(self.cov_type)
        if self.cov_type != "HAC":
            return covariance.df_of_coefficients()
        return min(covariance.df, max(_BARTLETT * covariance.dependence.df, 1.0))

    def random_covariance(self, term: int) -> Floats:
        return self._face.random_covariance(term) * self._face.unit * self._face.unit

    # Statistics.

    def edf(self) -> float:
        return self._face.edf

    def term_edf(self) -> list[float]:
        return self._face.term_edf

    def df_resid(self) -> float:
        return self._face.df_resid

    def scale(self) -> float:
        face = self._face
        known = not self.family.has_scale
        return 1.0 if known else face.variance * face.heaviest * face.unit * face.unit

    def deviance(self) -> float:
        face = self._face
        return face.family.deviance(face.data.y, face.eta, face.data.weights)

    def ssr(self) -> float:
        self._require_least_squares("ssr", "Use the deviance.")
        return self.deviance()

    def rsquared(self) -> float:
        self._require_least_squares("rsquared", "Compare the deviance or the AIC.")
        face = self._face
        y = face.data.y - face.data.offset
        size = np.ptp(y)
        if size == 0:
            return np.nan
        total = face.w @ ((y - np.average(y, weights=face.w)) / size) ** 2
        return float(1 - face.pearson * (face.unit / size) ** 2 / total)

    def llf(self) -> float:
        face = self._face
        if self.family.least_squares:
            return normal_log_likelihood(face.pearson, face.unit, face.w)
        found = face.family.log_likelihood(face.data.y, face.eta, face.data.weights, self.scale())
        if found is None:
            raise self.refuse("the likelihood", "It gives only the mean and the variance.")
        return found

    def aic(self) -> float:
        return -2 * self.llf() + 2 * (self.edf() + self.family.was_estimated)

    def _require_least_squares(self, what: str, remedy: str = "") -> None:
        if not self.family.least_squares:
            raise self.refuse(what, remedy)

    # The mean.

    def mean_interval(self, rows: Rows, alpha: float, cov_type: str) -> Interval:
        errors, mean = self._errors(cov_type), self.mean(rows)
        eta = errors.face.fit.linear_predictor(rows)
        found = _interval(errors, eta, partial(self._link_limits, errors, rows, eta), alpha)
        error = self.family.error(eta, found.error) + 0 * mean
        return Interval(mean, error, *_reaching(mean, self.family.limits(eta, *found[2:])))

    def band(self, rows: Rows, alpha: float, draws: Draws) -> tuple[Floats, Floats]:
        errors = self._smooth_errors(range(len(self.terms)))
        level = smooth_band.mean_level(errors, alpha, draws)
        eta = errors.face.fit.linear_predictor(rows)
        limits = _reaching(eta, self._link_limits(errors, rows, eta, level))
        return _reaching(self.mean(rows), self.family.limits(eta, *limits))

    def _link_limits(self, errors: Errors, rows: Rows, eta: Floats, level: Level) -> Floats:
        if is_one_curve(rows, self.all_terms):
            limits = term_limits.whole_limits(errors, level).at(rows.x[0])
            return limits if rows.offset is None else limits + rows.offset
        limits = eta + term_limits.SIDES * term_limits.mean_margins(errors, rows, level)
        offset = np.zeros(eta.size) if rows.offset is None else rows.offset
        for term, x in zip(self.terms, rows.x, strict=False):
            if term.is_pinned:  # in a level of its own
                own, known = ~np.isnan(x), term.constraints
                limits[:, own] = limits[:, own].clip(*np.add.outer(known.bounds, offset[own]))
                limits = np.where(np.isin(x, known.fixed()[0]), eta, limits)
        return limits

    def observation_interval(self, rows: Rows, alpha: float, cov_type: str) -> Interval:
        what = "intervals for new observations"
        if not self.family.least_squares:
            return self._new_counts(rows, alpha, cov_type)
        if cov_type != "nonrobust":
            raise self.refuse(what, f"With cov_type={cov_type!r} a new row's variance is unknown.")
        mean, face = self.mean_interval(rows, alpha, cov_type), self._face
        with np.errstate(divide="ignore"):
            relative = face.heaviest / (1.0 if rows.weights is None else rows.weights)
        noise = face.unit * np.sqrt(face.variance * relative + face.between_levels(rows))
        margin = self._errors(cov_type).pointwise(alpha).critical * noise
        below, above = np.hypot(np.array([mean.lower, mean.upper]) - mean.estimate, margin)
        error = np.hypot(mean.error, noise)
        return Interval(mean.estimate, error, mean.estimate - below, mean.estimate + above)

    def _law_at(self, mean: Floats, rows: Rows, kept: Any = None) -> Any:
        w = np.ones(mean.size) if rows.weights is None else rows.weights
        if kept is not None:
            mean, w = spread_over(kept, mean, np.nan), spread_over(kept, w, 1.0)
        with np.errstate(divide="ignore"):
            found = self.family.law(mean, self.scale(), w)
        if found is None:
            raise self.refuse("the distribution", "It gives only the mean and the variance.")
        return found

    def distribution(self, rows: Rows, kept: Flags) -> Any:
        return self._law_at(self.mean(rows), rows, kept)

    def _margin_of_new_groups(self, rows: Rows, alpha: float) -> Floats:
        """z σ on the scale of the link, where σ² is the variance of a row's unseen random effects.

        It is 0 for a row whose groups the fit saw.
        """
        return critical_value(np.inf, alpha) * np.sqrt(self._face.between_levels(rows))

    def _new_counts(self, rows: Rows, alpha: float, cov_type: str) -> Interval:
        """Quantiles of the family's law, about a mean that is moved to allow for its own error."""
        found, limits = self.mean_interval(rows, alpha, cov_type), []
        law, mean = self._law_at(found.estimate, rows), found.estimate
        between = self._margin_of_new_groups(rows, alpha)
        for level, edge, side in ((alpha / 2, found.lower, -1), (1 - alpha / 2, found.upper, 1)):
            if between.any():
                eta = self.family.link(mean)
                gap = self.family.link(edge) - eta
                edge = self.family.mean(eta + np.copysign(np.hypot(gap, between), gap))
            noise = np.abs(law.ppf(level) - mean)
            shift = np.hypot(noise, edge - mean) - noise
            limits.append(self._law_at(mean + side * shift, rows).ppf(level))
        error = (limits[1] - limits[0]) / 2 / critical_value(np.inf, alpha)
        return Interval(mean, error, *limits)

    def contrast(self, new: Rows, old: Rows, alpha: float, of_means: bool = False) -> Contrast:
        errors = self._errors(self.cov_type)
        estimate = self.mean(new) - self.mean(old) if of_means else self._difference(new, old)
        return contrast(errors, estimate, new, old, errors.pointwise(alpha), of_means)

    def _difference(self, new: Rows, old: Rows) -> Floats:
        return self.estimates.difference(new, old)

    def response_slope(self, term: int, rows: Rows, alpha: float, cov_type: str) -> Interval:
        errors, own = (
            self._errors(cov_type),
            self.term_slope_interval(term, rows.x[term], alpha, cov_type),
        )
        return response_slope(errors, term, rows, own, errors.pointwise(alpha))

    # One term.

    def surface_interval(self, term: int, x: Floats, beside: Floats, alpha: float) -> Interval:
        errors, values = self._errors(self.cov_type), self.fit.fitted[term].at(x, beside)

        def limits(level: Level) -> Floats:
            return values + term_limits.SIDES * errors.of_surface(term, x, beside, level)

        return _interval(errors, values, limits, alpha)

    def curve_interval(self, term: int, x: Floats, alpha: float, cov_type: str) -> Interval:
        if not self.additive:
            return self.mean_interval(Rows.at(x), alpha, cov_type)
        errors = self._errors(cov_type)
        return _interval(
            errors, self.estimates.curve_at(term, x), self._curve_limits(errors, term, x), alpha
        )

    def curve_band(self, term: int, x: Floats, alpha: float, draws: Draws) -> tuple[Floats, Floats]:
        if not self.additive:
            return self.band(Rows.at(x), alpha, draws)
        errors, estimate = self._smooth_errors([term]), self.estimates.curve_at(term, x)
        level = smooth_band.curve_level(errors, term, alpha, draws)
        return _reaching(estimate, self._curve_limits(errors, term, x)(level))

    def _curve_limits(self, errors: Errors, term: int, x: Floats) -> Callable[[Level], Floats]:
        shift = 0.0
        if self.estimates.separation is not None:  # the finite fit is centred on more rows
            data = self._face.data
            w, present = (
                centring_weights(data, self._face.eta, self.family),
                ~np.isnan(data.x[term]),
            )
            values = errors.face.fit.curves[term].at(data.x[term][present])
            shift = float(w[present] @ values / (w[present].sum() or 1.0))
        return lambda level: term_limits.curve_limits(errors, term, level).at(x) - shift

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
            self.estimates.slope_at(term, x),
            lambda level: term_limits.slope_limits(errors, term, level).at(x),
            alpha,
        )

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
        if np.isinf(self.estimates.curve_at(term, best)).any():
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

    # Tests.

    def test_term(self, term: int, draws: Draws) -> HypothesisTest:
        own = self.terms[term]
        bends = own.shape == FREE or null_dimension(own.shape) == 2
        return self._score_test(term, bends and not own.cycle, draws)

    def test_effect(self, term: int, draws: Draws) -> HypothesisTest:
        own = self.all_terms[term]
        if own.shape == FACTOR:
            return factor_test(self._covariance(self.cov_type), term)
        if not own.is_random:
            return self._score_test(term, False, draws)
        statistic, pvalue, method = variance_test(self._face, term)
        claim = f"the {'effects' if own.slopes else 'intercepts'} of {own.name} do not vary"
        return HypothesisTest(statistic, pvalue, claim, method)

    def test_columns(self, places: list[int]) -> HypothesisTest:
        """By Wald's test or, if a coefficient is infinite, by the ratio of the likelihoods."""
        face, params, own = self._face, self.params()[1:][places], np.add(places, 1)
        plain, overfit = not self.family.has_scale and self.cov_type == "nonrobust", 1.0
        if plain and self.family.is_share:
            overfit = face.overfit(1.5 * sum(face.term_edf[: len(self.curves)]))
        if np.isfinite(params).all() or not plain:
            df = np.broadcast_to(self.params_df(), self.params().shape)[own].min()
            return wald_test(
                params, overfit * self.covariance()[np.ix_(own, own)], df, self.dependence
            )
        smaller = face.data._replace(linear=np.delete(face.data.linear, places, axis=1))
        null = refit(smaller, face.terms, self.family)
        deviance = null.family.deviance(smaller.y, null.eta, smaller.weights)
        gain = max(deviance - self.deviance(), 0.0) / overfit
        return HypothesisTest(
            gain, float(chdtrc(len(places), gain)), "no effect", "likelihood ratio"
        )

    def test_interaction(self, term: int, draws: Draws) -> HypothesisTest:
        """Against the model with a smooth curve for each axis."""
        face, tested = self._face, self.all_terms[term]
        x, beside = face.data.x[term], face.data.beside(term)
        others = [k for k in range(len(face.terms)) if k != term]
        smaller, axes = face.data.of_terms(others), [own + 0 * x for own in (x, *beside.T)]
        besides = smaller.besides and (*[None] * len(axes), *smaller.besides)
        smaller = smaller._replace(x=(*axes, *smaller.x), besides=besides)
        curves = [Term(own.name, FREE, own.axis, True, roughness="x") for own in tested.margins]
        null = self._refit(smaller, [*curves, *(face.terms[k] for k in others)])
        found = score_test(
            self._covariance_of(null, self.cov_type), probes(tested, x, beside, True), draws
        )
        return HypothesisTest(found[0], found[1], f"{tested.label} is a sum of curves", found[2])

    def test_shape(
        self, term: int, draws: Draws, part: int = 0, cov_type: str | None = None
    ) -> HypothesisTest:
        own, bins = self._free_bins(term, draws, part, cov_type or self.cov_type)
        method = f"largest t ratio over runs of {bins.x.size} bins, {bins.errors.shape[1]:,} draws"
        return HypothesisTest(
            *bins.test(own.shape), shape_claim(own, is_one_curve(self.rows, self.all_terms)), method
        )

    def suggested_shape(self, term: int, draws: Draws, part: int = 0) -> str | None:
        own, bins = self._free_bins(term, draws, part, self.cov_type)
        return bins.suggestion(own.shape)

    def _free_bins(self, term: int, draws: Draws, part: int, cov_type: str) -> tuple[Term, Bins]:
        covariance = self._errors(cov_type).covariance
        if not (parts := covariance.face.blocks[term].shaped_parts()):
            raise self.refuse("a test of the shape", f"{self.all_terms[term].label} has none.")
        return parts[part][0], free_bins(covariance, term, part, draws)

    def _score_test(self, j: int, line: bool, draws: Draws) -> HypothesisTest:
        """Against the model in which the term is straight or absent, with the same penalties."""
        face, tested = self._face, self.all_terms[j]
        x, beside, limits = face.data.x[j], face.data.beside(j), tested.constraints
        ruled_out = self.refuse("a test", f"The limits of {tested.label} rule out the null.")
        if limits and limits.through:
            raise ruled_out
        null = self._without(j, line)
        straight = null.data.linear.shape[1] > face.data.linear.shape[1]
        if (
            limits
            and not limits.slope[0]
            <= (null.fit.coefficients[-1] if straight else 0)
            <= limits.slope[1]
        ):
            raise ruled_out
        if not null.df_resid:
            raise self.refuse("a test", "Without the term, the model already fits every row.")
        if self.family.has_scale and np.allclose(null.eta, face.eta, 0, face.rounding):
            null.pearson = 0.0
        columns = probes(face.terms[j], x, beside, clusters=self.dependence.df)
        found = score_test(self._covariance_of(null, self.cov_type), columns, draws)
        absent = "zero" if tested.times else "a constant"
        claim = f"the curve of {tested.key} is {'a straight line' if line else absent}"
        claim = claim if tested.is_curve else f"{tested.label} is a constant"
        return HypothesisTest(found[0], found[1], claim, found[2])

    def _without(self, j: int, line: bool) -> FaceModel:
        face, others = self._face, [k for k in range(len(self.all_terms)) if k != j]
        terms = [face.terms[k] for k in others]
        apart = any(
            t.is_pinned or t.centered or (is_union(t) and (t.by or not t.smooth)) for t in terms
        )
        if not line and (apart or len(terms) >= _MOST_REFITS) and not face.lost.any():
            return face.without(j)
        smaller = face.data.of_terms(others)
        if line:
            lines = [own for own, _ in lines_of(face.terms[j], face.data.x[j], face.data.beside(j))]
            lines = [own - own.min() for own in lines if np.ptp(own)]
            smaller = smaller._replace(linear=np.column_stack([smaller.linear, *lines]))
        return self._refit(smaller, [term.relaxed() if apart else term for term in terms])

    def _refit(self, data: Rows, terms: list[Term]) -> FaceModel:
        return refit(data, terms, self.family)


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
