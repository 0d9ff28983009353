"""The inference of an ordered, censored or transformed response, which has a law but no mean."""

from typing import Any

import numpy as np
from scipy.special import chdtrc

from ..._typing import Flags, Floats
from ...families.transformation import Transformation
from ...inputs import Rows
from ..answers import Contrast, Draws, HypothesisTest, Interval
from ..base import spread_over
from .inference import SumInference
from .term_limits import SIDES

_MOST_TERMS = 8  # beyond which the scores give their own variance, which is far quicker


class TransformationInference(SumInference):
    """What stands for the mean is the median or, for ordered categories, each one's probability."""

    family: Transformation
    scale = ssr = rsquared = df_resid = None  # type: ignore[assignment]

    def deviance(self) -> float:
        return -2 * self.llf()

    def llf(self) -> float:
        face = self._face
        return float(
            face.family.log_likelihood(face.data.y, face.eta, face.data.weights, 1.0) or 0.0
        )

    def distribution(self, rows: Rows, kept: Flags) -> Any:
        return self.family.law(
            spread_over(kept, self.fit.linear_predictor(rows), np.nan), 1.0, kept
        )

    def mean(self, rows: Rows) -> Floats:
        return self.family.law(self.fit.linear_predictor(rows)).ppf(0.5)

    def probabilities(self, rows: Rows, count: int) -> Floats:
        """A column for each of so many ordered categories."""
        law = self.family.law(self.fit.linear_predictor(rows))
        errors = law.errors_at(np.arange(-1, count)[:, None])
        with np.errstate(all="ignore"):
            found = np.exp(self.family.errors.log_between(errors[:-1], errors[1:]))
        return np.where(errors[:-1] == errors[1:], 0.0, found).T

    def error_limits(self, rows: Rows, y: Floats, alpha: float, cov_type: str) -> Floats:
        """h(y) − f(x), with a y for each row, and its lower and upper limits."""
        errors, family, found = self._errors(cov_type), self.family, []
        values = family.law(self.fit.linear_predictor(rows)).errors_at(y)
        known, covariance = np.isfinite(values), errors.covariance
        for own in covariance.in_chunks(y.size):
            factors = covariance.factors(rows.take(own)).times(-family.sign)
            if family.parameters.size:
                rises = family.baseline.basis(y[own][known[own]])
                factors.dense[known[own], -family.parameters.size :] = rises
            found.append(errors.squared_margins(factors, errors.pointwise(alpha)))
        margins = np.sqrt(np.concatenate(found))
        for j, block in enumerate(errors.face.blocks):
            margins[block.is_outside(rows.x[j], rows.beside(j))] = np.nan
        return np.vstack([values, values + SIDES * margins])

    def survival(self, rows: Rows, times: Floats, alpha: float) -> Floats:
        """The chance of a value above each row's time, and its limits; NaN beyond the follow-up."""
        family = self.family
        with np.errstate(all="ignore"):
            found = np.exp(
                family.errors.log_sf(self.error_limits(rows, times, alpha, self.cov_type))
            )
        if family.response == "time":
            ends = self.rows.censoring[:, :2]
            found[:, times > ends[np.isfinite(ends)].max()] = np.nan
        return found[[0, 2, 1]]

    def mean_interval(self, rows: Rows, alpha: float, cov_type: str) -> Interval:
        """Of the median. A limit beyond the follow-up is infinite."""
        family, median = self.family, self.mean(rows)
        if family.response == "ordered":
            raise self.refuse(
                "an interval for the mean", "It has none: see get_survival and get_contrast."
            )
        last = family.baseline.inverse(family.parameters.sum(keepdims=True), family.parameters)
        found = self.error_limits(rows, np.where(np.isnan(median), last, median), alpha, cov_type)
        eta, margin = self.fit.linear_predictor(rows), found[2] - found[0]
        lower, upper = family.law(eta + family.sign * SIDES * margin).ppf(0.5)
        upper = np.where(np.isnan(upper) & ~np.isnan(margin), np.inf, upper)
        return Interval(
            median,
            (upper - lower) / 2 / self._errors(cov_type).pointwise(alpha).critical,
            lower,
            upper,
        )

    def observation_interval(self, rows: Rows, alpha: float, cov_type: str) -> Interval:
        """Quantiles of h⁻¹(f(x) + error). In a new group, the margin of its random effects is
        added in squares to the error's own.
        """
        family, median = self.family, self.mean(rows)
        levels = np.array([[alpha / 2], [1 - alpha / 2]])
        noise = np.abs(family.errors.ppf(levels) - family.errors.ppf(np.array(0.5)))
        between = self._margin_of_new_groups(rows, alpha)
        widening = np.hypot(noise, between) - noise
        eta = self.fit.linear_predictor(rows) + family.sign * SIDES * widening
        lower, upper = family.law(eta).ppf(levels)
        return Interval(median, np.nan * median, lower, upper)

    def band(self, rows: Rows, alpha: float, draws: Draws) -> tuple[Floats, Floats]:
        raise self.refuse("a band for the median", "Each term has one: pass term=.")

    def contrast(self, new: Rows, old: Rows, alpha: float, of_means: bool = False) -> Contrast:
        if of_means:
            raise self.refuse("a difference of means", "It has none. Use scale='link'.")
        return super().contrast(new, old, alpha)

    def response_slope(self, term: int, rows: Rows, alpha: float, cov_type: str) -> Interval:
        raise self.refuse("the slope of the mean", "It has none. Use scale='link'.")

    def thresholds(self) -> tuple[Floats, Floats]:
        """Between the categories that occur, where all terms are 0; and their standard errors."""
        place, count = self._face.basis.spare_place, self.params().size
        whole = self._covariance(self.cov_type).of_coefficients(np.arange(place.start, place.stop))
        rows = np.pad(np.tri(self.family.parameters.size + 1, k=-1)[:, :-1], ((0, 0), (count, 0)))
        rows[:, 0] = -1.0
        values = rows[:, count:] @ self.family.parameters - self.fit.intercept
        return values, np.sqrt((rows @ np.nan_to_num(whole) * rows).sum(axis=1))

    def test_proportional_hazards(
        self, linear_terms: dict[str, list[int]]
    ) -> dict[str, HypothesisTest]:
        """For each term, a score test of whether its effect changes with time; and one of all.

        It is the test of Grambsch and Therneau (1994), for the log of the cumulative hazard.
        """
        face, covariance = self._face, self._covariance(self.cov_type)
        effects = {
            name: face.data.linear[:, own] @ self.fit.coefficients[own]
            for name, own in linear_terms.items()
        }
        effects |= {t.label: face.values(j) for j, t in enumerate(self.all_terms) if t.smooth}
        names = [name for name, own in effects.items() if np.ptp(own) > face.rounding]
        if not names:
            return {}
        z = np.column_stack(
            [(own - own.mean()) / own.std() for own in (effects[name] for name in names)]
        )
        family, w = self.family.on(face.data), face.data.weights / face.heaviest
        errors = np.append(0.0, np.cumsum(family.parameters)) + np.median(face.eta)
        clock = np.diff(-np.exp(family.errors.log_sf(errors)))  # rises like those of a row's cdf
        prior = family.border(face.eta, 0 * w).matrix

        def curvature(factor: Floats) -> Floats:
            return (family.border(face.eta, w * factor).matrix - prior) @ clock

        scores = z * (family.own_scores(face.eta, w) @ clock)[:, None]
        products = face.basis.gather(z * (family.border(face.eta, w).cross @ clock)[:, None])
        products[face.basis.spare_place] = np.column_stack(list(map(curvature, z.T)))
        solved = face.reduced.solve(products)
        totals = scores.sum(axis=0) - face.gradient @ solved
        if covariance.robust or len(names) > _MOST_TERMS:
            variance = covariance.dependence.meat(scores - covariance.influence(solved))
        else:
            own = np.array([[clock @ curvature(a * b) for b in z.T] for a in z.T])
            variance = face.variance * (own - products.T @ solved)
        found = {name: (totals[k] ** 2 / variance[k, k], 1) for k, name in enumerate(names)}
        if len(names) > 1:
            found["all terms"] = (
                float(totals @ np.linalg.lstsq(variance, totals, rcond=None)[0]),
                len(names),
            )
        return {
            name: HypothesisTest(
                statistic, float(chdtrc(df, statistic)), "proportional hazards", "score test"
            )
            for name, (statistic, df) in found.items()
        }
