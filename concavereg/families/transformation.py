"""Ordered, censored and skewed responses: P(Y ≤ y | x) = G(h(y) − f(x)), with h increasing.

This is the transformation model of Hothorn, Möst and Bühlmann (2018). An exact row adds
log g(h − f) + log h′ to the log-likelihood, a censored one the log of a difference of G, and late
entry divides by the chance of lasting until then. For a time to an event the sign of f is turned,
so that it is the log of a hazard ratio, as in Cox's model.
"""

from copy import copy
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq

from .._typing import Floats, Indices
from ..inputs import Rows
from .base import Border, Family, Working
from .baseline import Curved, Steps
from .errors import LAWS, Law
from .glm import LIGHTEST, LONGEST

# The response, the links with the default first, and the sign of f.
KINDS = {
    "ordinal": ("ordered", ("logit", "probit", "cloglog"), 1),
    "survival": ("time", ("cloglog",), -1),
    "transformed": ("measured", ("probit", "logit"), 1),
}
# Each rise of a spline has a vague normal prior about that of a line. It keeps h finite where the
# data are all on one side of it, and fixes what late entry leaves open.
_PRIOR_SD = 10.0
# A value with this share of the rows, and so many of them, is one of a coarse scale. It stands for
# the interval from the value before. A density there would put the cdf off by half of the share.
_COARSE_SHARE, _COARSE_ROWS = 0.005, 4


class _End(NamedTuple):
    """Some ``rows``, and the factors on the rises of h at one value of each."""

    rows: Indices
    basis: Floats


class _Bound(NamedTuple):
    """The rows of a fit by what is known of them."""

    size: int
    exact: _End
    slopes: Floats  # of h at the exact rows
    after: _End  # censored on the right
    before: _End
    lower: _End  # of those between two values
    upper: _End
    entry: _End

    @property
    def ends(self) -> list[_End]:
        return [self.exact, self.after, self.before, self.lower, self.upper, self.entry]


class _Derivatives(NamedTuple):
    """Of each row's log-likelihood in the error at each end; the second with its sign turned."""

    first: list[Floats]
    second: list[Floats]
    mixed: Floats  # between the lower and the upper end


class Transformation(Family):
    """``parameters`` are the rises of h, which starts at 0. The intercept gives its level."""

    least_squares = has_scale = has_t_ratios = has_mean = False
    steadying = (
        "The terms separate some levels completely, so the gaps between the thresholds have a "
        "vague prior. That keeps them finite."
    )
    baseline: Any = None
    least = -np.inf  # the lowest value, if many rows have it
    _coarse = np.empty(0), np.empty(0)
    _bound: Any = None
    _last: Any = None  # the eta whose derivatives were last worked out, and those

    def __init__(self, name: str, link: str) -> None:
        self.name, self.link_name = name, link
        self.response, (self.usual_link, *_), self.sign = KINDS[name]
        self.ratio_name = (
            "hazard ratio" if self.sign < 0 else "odds ratio" if link == "logit" else None
        )

    def __getstate__(self) -> dict[str, Any]:
        return {name: v for name, v in vars(self).items() if name not in ("_bound", "_last")}

    def __copy__(self) -> "Transformation":
        other = object.__new__(type(self))
        vars(other).update(vars(self), _last=None)
        return other

    @property
    def errors(self) -> Law:
        return LAWS[self.link_name]

    def facts(self) -> dict[str, Any]:
        return {"Family": self.name, "Link": "log hazard" if self.sign < 0 else self.link_name}

    def effect_name(self, response: str) -> str:
        if self.sign < 0:
            return "log hazard"
        return (
            f"{'log odds' if self.link_name == 'logit' else self.link_name} of a higher {response}"
        )

    def cannot_be_counts(self, y: Floats, w: Floats, sampled: bool) -> bool:
        return sampled or bool(w.mean() < 1)

    def is_separated(self, y: Floats, eta: Floats) -> bool:
        return self.response == "ordered" and bool((self.parameters > 3 * _PRIOR_SD).any())

    def steadied(self, data: Rows) -> tuple[Rows, Family]:
        family = self.on(data)
        family._prior = np.array(
            [family.parameters, np.full(family.parameters.size, _PRIOR_SD**-2)]
        )
        return data, family

    def separation(self, count: int) -> str:
        cause = "no events" if self.response == "time" else "only the lowest or the highest values"
        return (
            f"Separation: the effect on {count} of the rows is infinite, as happens in a "
            f"category with {cause}. Its coefficient and standard error mean nothing; the others "
            "are not affected."
        )

    # The rows.

    def require_valid(self, rows: Rows, argument: str) -> None:
        if self.response == "ordered":
            if np.ptp(rows.y) == 0:
                raise ValueError(
                    f"{argument} has only one level in the rows that count. A fit needs two."
                )
            return
        lower, upper, _ = rows.censoring.T
        if not np.isfinite(upper).any():
            raise ValueError(f"{argument} has no events: every row is censored. A fit needs some.")
        ends = np.append(lower, upper)
        if (
            np.unique(
                ends[np.isfinite(ends) & (ends > 0 if self.response == "time" else True)]
            ).size
            < 2
        ):
            raise ValueError(
                f"{argument} has only one value. Use family='binomial' for who is past it."
            )

    def _limits(self, rows: Rows) -> Floats:
        """The columns of ``Rows.censoring``. An event at time 0 is one before the first time."""
        if self.response == "ordered":
            return np.array([rows.y - 1, rows.y, np.full(rows.y.size, -np.inf)])
        lower, upper, entry = rows.censoring.T
        if self.response == "time" and (upper == 0).any():
            upper = np.where(upper == 0, np.append(lower[lower > 0], upper[upper > 0]).min(), upper)
        values, before = self._coarse
        if values.size:
            place = np.searchsorted(values, upper).clip(max=values.size - 1)
            lower = np.where((lower == upper) & (values[place] == upper), before[place], lower)
        return np.array([np.where(lower == upper, lower, np.maximum(lower, entry)), upper, entry])

    def _find_coarse(self, rows: Rows) -> None:
        """The values that many rows share, each with the one before, unless that is very near."""
        lower, upper, _ = self._limits(rows)
        exact, ends = lower == upper, np.unique(np.append(lower, upper))
        values, places = np.unique(upper[exact], return_inverse=True)
        totals, ends = np.bincount(places, rows.weights[exact]), ends[np.isfinite(ends)]
        before = np.append(-np.inf, ends)[np.searchsorted(ends, values)]
        tied = totals >= max(_COARSE_SHARE * rows.weights.sum(), _COARSE_ROWS)
        tied &= values - before > 1e-3 * np.minimum(np.abs(values), np.ptp(ends))
        self._coarse = values[tied], before[tied]
        if (
            self.response == "measured"
            and np.isinf(before[tied]).any()
            and np.isfinite(lower).all()
        ):
            self.least = float(ends[0])

    def on(self, rows: Rows) -> "Transformation":
        family = copy(self)
        if family.baseline is None and self.response != "ordered":
            family._find_coarse(rows)
        lower, upper, entry = family._limits(rows)
        if family.baseline is None:
            family._learn(lower, upper, entry, rows.weights)
        h = family.baseline

        def end(chosen: Any, y: Floats) -> _End:
            return _End(np.flatnonzero(chosen), h.basis(y[chosen]))

        exact, low, high = lower == upper, ~h.is_below(lower), ~h.is_above(upper)
        exact &= low & high
        both = low & high & ~exact
        slopes = h.slopes(lower[exact]) if exact.any() else np.empty((0, family.parameters.size))
        family._bound = _Bound(
            *(
                lower.size,
                end(exact, lower),
                slopes,
                end(low & ~high, lower),
                end(high & ~low, upper),
            ),
            *(end(both, lower), end(both, upper), end(~h.is_below(entry), entry)),
        )
        return family

    def _learn(self, lower: Floats, upper: Floats, entry: Floats, w: Floats) -> None:
        """The basis of h, and rises from which to search."""
        if self.response == "ordered":
            seen, places = np.unique(upper, return_inverse=True)
            shares = np.cumsum(np.bincount(places, w))[:-1] / w.sum()
            self.baseline, self.parameters = Steps(seen), np.diff(self.errors.ppf(shares))
            self._prior = np.zeros((2, seen.size - 2))
            return
        # Time runs from the first entry. A measurement is on a log scale if all of it is positive.
        positive = (upper > 0).all() and (lower[np.isfinite(lower)] >= 0).all()
        origin = max(entry.min(), 0.0) if self.response == "time" else 0.0 if positive else None
        scale = Curved(np.empty(0), origin)
        ends = np.concatenate([lower, upper, entry])
        ends = ends[~scale.is_below(ends) & np.isfinite(ends)]
        events = np.append(upper, lower[np.isfinite(upper)])
        self.baseline = Curved.through(
            events[~scale.is_below(events) & np.isfinite(events)], ends, origin
        )
        span, spread = np.ptp(self.baseline.knots), np.std(scale.scaled(np.unique(ends)))
        self.parameters = self.baseline.line * min(span / spread, 10.0)
        self._prior = np.array([self.parameters, np.full(self.parameters.size, _PRIOR_SD**-2)])

    def held(self) -> "Transformation":
        family = copy(self)
        family._bound = None
        return family

    def moved(self, step: Floats) -> "Transformation":
        if not np.any(step):
            return self
        family = copy(self)
        family.parameters = np.maximum(self.parameters + step, 0.0)
        return family

    # The likelihood.

    def _errors_at(self, eta: Floats) -> list[Floats]:
        return [end.basis @ self.parameters - self.sign * eta[end.rows] for end in self._bound.ends]

    def log_likelihood(self, y: Floats, eta: Floats, w: Floats, scale: float = 1.0) -> float:
        law, bound = self.errors, self._bound
        exact, after, before, lower, upper, entry = self._errors_at(eta)
        with np.errstate(all="ignore"):
            parts = [
                (bound.exact, law.log_pdf(exact) + np.log(bound.slopes @ self.parameters)),
                (bound.after, law.log_sf(after)),
                (bound.before, law.log_cdf(before)),
                (bound.lower, law.log_between(lower, upper)),
                (bound.entry, -law.log_sf(entry)),
            ]
            return float(sum(w[end.rows] @ part for end, part in parts))

    def deviance(self, y: Floats, eta: Floats, w: Floats) -> float:
        centres, precisions = self._prior
        found = precisions @ (self.parameters - centres) ** 2 - 2 * self.log_likelihood(y, eta, w)
        return float(found) if np.isfinite(found) else np.inf

    def deviance_terms(self, y: Floats, w: Floats) -> float:
        return 10 * float(w.sum())

    def _derivatives(self, eta: Floats) -> _Derivatives:
        if self._last is not None and self._last[0] is eta:
            return self._last[1]
        law, errors = self.errors, self._errors_at(eta)
        exact, after, before, lower, upper, entry = errors
        with np.errstate(all="ignore"):
            between = law.log_between(lower, upper)
            logs = [law.log_sf(after), law.log_cdf(before), between, between, law.log_sf(entry)]
            first = [
                s * np.exp(law.log_pdf(u) - log)
                for s, u, log in zip((-1, 1, -1, 1, -1), errors[1:], logs, strict=True)
            ]
            second = [a * (a - law.slope(u)) for a, u in zip(first, errors[1:], strict=True)]
        first[-1], second[-1] = -first[-1], -second[-1]
        found = _Derivatives(
            [law.slope(exact), *first], [-law.bend(exact), *second], first[2] * first[3]
        )
        self._last = eta, found
        return found

    def _by_row(self, parts: list[Floats]) -> Floats:
        total = np.zeros(self._bound.size)
        for end, part in zip(self._bound.ends, parts, strict=True):
            total[end.rows] += part
        return total

    def _coupled(self, found: _Derivatives) -> list[Floats]:
        """The second derivatives at each end, as all of a row's ends move together."""
        return [own + found.mixed if k in (3, 4) else own for k, own in enumerate(found.second)]

    def score(self, eta: Floats) -> Floats:
        """Of each row, in its linear predictor. For a time it is the martingale residual."""
        return -self.sign * self._by_row(self._derivatives(eta).first)

    def information(self, eta: Floats) -> Floats:
        """The observed, since censoring leaves the expected unknown."""
        curvature = np.maximum(
            self._by_row(self._coupled(self._derivatives(eta))), np.abs(self.score(eta)) / LONGEST
        )
        return np.maximum(curvature, LIGHTEST * curvature.max())

    def linearised(self, y: Floats, eta: Floats) -> Floats:
        return self.score(eta) / self.information(eta)

    def working(self, y: Floats, eta: Floats, w: Floats) -> Working:
        score, curvature = self.score(eta), self.information(eta)
        # The optimum of a row that is censored on one side may be infinite.
        matters = np.minimum(np.abs(score) * LONGEST, 1.0)
        matters[self._bound.exact.rows] = matters[self._bound.lower.rows] = 1.0
        return Working(score / curvature, w * curvature, matters)

    def start(self, y: Floats, w: Floats, offset: Floats) -> float:
        def slope(level: float) -> float:
            return float(w @ self.score(offset + level))

        middle, reach = self.sign * self.parameters.sum() / 2 - np.average(offset, weights=w), 1.0
        while not slope(middle - reach) > 0 > slope(middle + reach):
            if (reach := 1.5 * reach) > 200:
                return float(middle)
        return float(brentq(slope, middle - reach, middle + reach, xtol=1e-3))

    def border(self, eta: Floats, w: Floats) -> Border:
        bound, found, (centres, precisions) = self._bound, self._derivatives(eta), self._prior
        rates = bound.slopes / (bound.slopes @ self.parameters)[:, None]
        cross, own = np.zeros((eta.size, self.parameters.size)), w[bound.exact.rows]
        matrix = (rates.T * own) @ rates + np.diag(precisions)
        gradient = own @ rates - precisions * (self.parameters - centres)
        for end, first, second, coupled in zip(
            bound.ends, *found[:2], self._coupled(found), strict=True
        ):
            own = w[end.rows]
            gradient += (own * first) @ end.basis
            matrix += (end.basis.T * (own * second)) @ end.basis
            cross[end.rows] += end.basis * (-self.sign * own * coupled)[:, None]
        mixed = (bound.lower.basis.T * (w[bound.lower.rows] * found.mixed)) @ bound.upper.basis
        return Border(cross, matrix + mixed + mixed.T, gradient)

    def own_scores(self, eta: Floats, w: Floats) -> Floats:
        bound, scores = self._bound, np.zeros((eta.size, self.parameters.size))
        scores[bound.exact.rows] = bound.slopes / (bound.slopes @ self.parameters)[:, None]
        for end, first in zip(bound.ends, self._derivatives(eta).first, strict=True):
            scores[end.rows] += end.basis * first[:, None]
        return scores * w[:, None]

    # New rows.

    def law(self, mean: Floats, scale: float = 1.0, w: Any = None) -> "Transformed":
        """This family has no mean, and takes the linear predictor in its place."""
        return Transformed(self, mean)


class Transformed:
    """The law of new rows with the linear predictor ``eta``. Categories count from 0."""

    def __init__(self, family: Transformation, eta: Floats) -> None:
        self._family, self._shift = family, family.sign * eta

    def errors_at(self, y: Any) -> Floats:
        """h(y) − f(x), for values that broadcast against the rows."""
        h, flat = self._family.baseline, np.ravel(y).astype(float)
        values = np.select(
            [h.is_below(flat), h.is_above(flat)], [-np.inf, np.inf], 0 * flat.clip(-1, 1)
        )
        values[values == 0] = h.basis(flat[values == 0]) @ self._family.parameters
        values[flat < self._family.least] = -np.inf
        return values.reshape(np.shape(y)) - self._shift

    def cdf(self, y: Any) -> Floats:
        with np.errstate(all="ignore"):
            return np.exp(self._family.errors.log_cdf(self.errors_at(y)))

    def sf(self, y: Any) -> Floats:
        with np.errstate(all="ignore"):
            return np.exp(self._family.errors.log_sf(self.errors_at(y)))

    def ppf(self, level: Any) -> Floats:
        """A time beyond the follow-up is NaN."""
        family = self._family
        with np.errstate(all="ignore"):
            h = family.errors.ppf(np.asarray(level, float)) + self._shift
        if family.response == "ordered":
            thresholds = np.append(0.0, np.cumsum(family.parameters))
            return family.baseline.seen[np.searchsorted(thresholds, np.nan_to_num(h))] + np.where(
                np.isnan(h), h, 0
            )
        y = np.maximum(family.baseline.inverse(h, family.parameters), family.least)
        return np.where((h > family.parameters.sum()) & (family.response == "time"), np.nan, y)
