"""Generalised linear models, on statsmodels' links and variance functions."""

import warnings
from typing import Any

import numpy as np

from .._typing import Flags, Floats
from ..inputs import Rows
from .base import Family, Working

_POWERS = ("inverse", "inversesquared", "sqrt", "power")  # links that must stay positive
_RATIOS = {"logit": "odds ratio", "cloglog": "hazard ratio"}
_REACH_ZERO = ("identity", "sqrt", "power")

SATURATED = 1e-7  # a mean this near to a bound, as a share of the typical distance, is on it
LIGHTEST = 1e-20  # working weight, as a share of the heaviest
_NEGLIGIBLE = 1e-12  # a working weight under this share of a typical one
LONGEST = 1e3  # working residual, in units of the link


class Glm(Family):
    """One of statsmodels' families other than the Gaussian, with one of its links."""

    least_squares = has_scale = has_t_ratios = False
    usual_link = "log"
    canonical_link = ""  # if Newton's method gains by knowing it
    largest_mean = np.inf
    steadying = (
        "Some rows were fitted at or near a bound of the mean, so two events were shared among all "
        "the rows. That keeps every estimate finite."
    )
    log_ratio_name = "rate ratio"

    def __init__(self, family: Any) -> None:
        self.family = family
        self.link_name = type(family.link).__name__.lower().replace("inversepower", "inverse")
        self.is_canonical = self.link_name == self.canonical_link
        self.link_falls = getattr(family.link, "power", 1) < 0
        self.ratio_name = {"log": self.log_ratio_name, **_RATIOS}.get(self.link_name)

    def require_valid(self, rows: Rows, argument: str) -> None:
        bad, rule = self._invalid(rows.y)
        if bad.any():
            raise ValueError(
                f"{argument} has {bad.sum()} values, such as {rows.y[bad][0]:g}, that the "
                f"{self.name} family cannot have: they must be {rule}."
            )

    def _invalid(self, y: Floats) -> tuple[Flags, str]:
        other = "Drop those rows, or choose another family"
        return (
            (y <= 0, f"positive. {other}")
            if self.is_positive
            else (y < 0, f"zero or more. {other}")
        )

    def cannot_be_counts(self, y: Floats, w: Floats, sampled: bool) -> bool:
        # Fractions in y show that the weights are its trials or its exposure.
        return not self.has_scale and (sampled or w.mean() < 1) and not (y % 1).any()

    def start(self, y: Floats, w: Floats, offset: Floats) -> float:
        level = float(self.family.link(np.array([self._typical(y)]))[0])
        if self.link_name == "log":  # the offsets may differ by far more than a step can cover
            return level - offset.max() - np.log(np.mean(np.exp(offset - offset.max())))
        for shift in (np.average(offset, weights=w), offset.min(), offset.max()):
            if np.isfinite(self.deviance(y, level - shift + offset, w)):
                break
        return level - float(shift)

    def mean(self, eta: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return self.family.link.inverse(eta)

    def predict(self, eta: Floats) -> Floats:
        mean = self.mean(eta)
        impossible = self._impossible(eta, mean, 1e-12)
        if impossible.any():
            warnings.warn(
                f"In {impossible.sum()} of {eta.size} rows the {self.link_name} link gives a mean "
                f"that the {self.name} family cannot have, so they are NaN. The "
                f"{self.usual_link} link never does.",
                stacklevel=4,
            )
        return np.where(impossible, np.nan, mean)

    def deviance(self, y: Floats, eta: Floats, w: Floats) -> float:
        mean = self.mean(eta)
        least = np.finfo(float).tiny if self.is_positive else 0.0
        most = min(self.largest_mean, np.finfo(float).max)
        if not ((mean >= least) & (mean <= most)).all():
            return np.inf
        with np.errstate(all="ignore"):
            return self._deviance_at(y, self._inside(mean), w)

    def _deviance_at(self, y: Floats, mean: Floats, w: Floats) -> float:
        return float(self.family.deviance(y, mean, var_weights=w))

    def link(self, mean: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return self.family.link(mean)

    def deviance_terms(self, y: Floats, w: Floats) -> float:
        return float(w @ y)

    def working(self, y: Floats, eta: Floats, w: Floats) -> Working:
        mean, typical = self.mean(eta), self._typical(y)
        room, unit = self.room(typical), self._link_unit(typical)
        with np.errstate(all="ignore"):
            score, observed = self._derivatives(y, eta, mean)
        # Any positive weights give a step that descends, and the same fixed point.
        curvature = np.fmax(np.where(observed < np.inf, observed, 0), abs(score) / LONGEST / unit)
        curvature = np.maximum(curvature, LIGHTEST * curvature.max() or 1.0)
        matters = self._matters(y, mean, room)
        scale = np.maximum(unit, np.abs(eta)) if self.link_name == "inverse" else unit
        if self._impossible(eta, mean, 1e-9 * room).any():  # then no check may pass
            matters = np.full(y.size, np.nan)
        largest = curvature.max()
        return Working(score / curvature, w * (curvature / largest), matters / scale, largest)

    def _derivatives(self, y: Floats, eta: Floats, mean: Floats) -> tuple[Floats, Floats]:
        """Each row's score in ``eta``, and the curvature that Newton's step is to take."""
        inside = self._inside(mean)
        divisor = self._variance(inside) * self._slope(inside)
        expected = np.nan_to_num(self.family.link.inverse_deriv(eta) / divisor, posinf=0)
        return (y - mean) / divisor, expected * self._observed_over_expected(y, mean)

    def _variance(self, mean: Floats) -> Floats:
        return self.family.variance(mean)

    def _link_unit(self, typical: float) -> float:
        """The change of the link that would take a ``typical`` mean to its bound."""
        return abs(self.family.link.deriv(np.array([typical]))[0]) * self.room(typical)

    def safeguarded(self, working: Working, y: Floats) -> Working:
        scores = working.weights * working.residuals
        longest = LONGEST * self._link_unit(self._typical(y))
        weights = np.maximum(working.weights, np.abs(scores) / longest)
        weights = np.maximum(weights, LIGHTEST * weights.max())
        return working._replace(residuals=scores / weights, weights=weights)

    def _observed_over_expected(self, y: Floats, mean: Floats) -> Floats | float:
        """The factor that turns Fisher's scoring into Newton's method, kept positive."""
        return np.fmax(1 + (y - mean) * self._bend(self._inside(mean)), 0.05)

    def _matters(self, y: Floats, mean: Floats, room: float) -> Floats:
        """How much a move of each row's link counts, from 0 to 1. ``room`` is a typical mean's.

        Where y is at a bound the optimum may be infinite, so there the score must settle.
        """
        scores = np.abs(y - mean) / room * (self._inside(mean) / room) ** (self.score_power - 1)
        return np.where(self._is_at_bound(y), np.minimum(scores, 1.0), 1.0)

    def _is_at_bound(self, y: Floats) -> Flags:
        """Whether each y is on a bound, or so near that a row with that mean has next to no weight.

        A share of 1e-17 may be left by a subtraction. Its link is finite, but cannot be found.
        """
        typical, room = self._typical(y), self.room(y)
        at_bound = room == 0
        near = np.flatnonzero(~at_bound & (room < SATURATED * self.room(typical)))
        if near.size:
            weights = self._information_at(np.append(y[near], typical))
            at_bound[near] = weights[:-1] < _NEGLIGIBLE * weights[-1]
        return at_bound

    def information(self, eta: Floats) -> Floats:
        return self._information_at(self.mean(eta))

    def _information_at(self, mean: Floats) -> Floats:
        mean = self._inside(mean)
        return 1 / (self._variance(mean) * self._slope(mean)) / self._slope(mean)

    def observed_information(self, y: Floats, eta: Floats) -> Floats:
        mean = self._inside(self.mean(eta))
        return self.information(eta) * (1 + (y - mean) * self._bend(mean))

    def separation(self, count: int) -> str:
        outcome = "probability 0 or 1" if self.is_share else "a mean of 0"
        run = "equal outcomes" if self.is_share else "zero counts"
        rows = "1 row is" if count == 1 else f"{count} rows are"
        return (
            f"Separation: {rows} fitted with {outcome}, as happens in a run "
            f"of {run} at an end of a predictor or in one category. The {self.link_name} is "
            "infinite there, and other rows are not affected. For predictions that stay away from "
            "the bounds, fit with smooth=True."
        )

    def steadied(self, data: Rows) -> tuple[Rows, Family]:
        y, w, offset = data.y, data.weights, data.offset
        level = float(np.average(y, weights=w))
        events = np.count_nonzero(y) if self.has_scale else w.sum() * self.room(level)
        prior = self.mean(self.start(y, w, offset) + offset)
        if events:  # the start counts the rows alike
            prior = np.minimum(prior * level / np.average(prior, weights=w), self.largest_mean)
        return data._replace(
            y=y + (prior - y) / (events / 2 + 1 if events else w.sum() / 4 + 1)
        ), self

    def linearised(self, y: Floats, eta: Floats) -> Floats:
        mean = self._inside(self.mean(eta))
        return (y - mean) * self._slope(mean)

    def saturated(self, y: Floats, eta: Floats) -> Flags:
        near = np.abs(y - self.mean(eta)) < SATURATED * self.room(self._typical(y))
        return near & (self.room(y) == 0)

    def is_infinite_at(self, mean: Floats) -> Flags:
        if self.link_name in _REACH_ZERO:
            return np.zeros(mean.size, bool)
        return (mean == 0) | ((mean == self.largest_mean) & (self.link_name != "log"))

    def is_at_finite_bound(self, y: Floats, eta: Floats) -> bool:
        mean = self.mean(eta)
        reached = mean[self.room(mean) < SATURATED * self.room(self._typical(y))]
        bounds = np.where(reached > self.largest_mean / 2, self.largest_mean, 0.0)
        return bool((~self.is_infinite_at(bounds)).any())

    def error(self, eta: Floats, error: Floats) -> Floats:
        return error / np.abs(self._slope(self._inside(self.mean(eta))))

    def limits(self, eta: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        if self.link_name in _POWERS:
            lower = np.where(eta > 0, np.maximum(lower, 0.0), lower)  # they turn back at 0
        low, high = np.sort([self.mean(lower), self.mean(upper)], axis=0).clip(0, self.largest_mean)
        return low, high

    def log_likelihood(self, y: Floats, eta: Floats, w: Floats, scale: float) -> float | None:
        with np.errstate(all="ignore"):
            mean = self._inside(self.mean(eta))
            return float(self.family.loglike(y, mean, var_weights=w, scale=scale))

    def _slope(self, mean: Floats) -> Floats:
        # statsmodels' log link takes any mean below 2e-16 for that, whatever the units of y.
        return 1 / mean if self.link_name == "log" else self.family.link.deriv(mean)

    def _impossible(self, eta: Floats, mean: Floats, rounding: float) -> Flags:
        if self.link_name in _POWERS:
            return eta < (-rounding if self.link_name == "sqrt" else 0)
        return (mean < -rounding) | (mean > self.largest_mean + rounding)

    def _bend(self, mean: Floats) -> Any:
        """The derivative of log(variance × the link's slope); 0 for a canonical link."""
        if self.is_canonical:
            return 0.0
        variance, link = self.family.variance, self.family.link
        own = -1 / mean if self.link_name == "log" else link.deriv2(mean) / self._slope(mean)
        return variance.deriv(mean) / self._variance(mean) + own

    def room(self, mean: Any) -> Any:
        return mean

    def _typical(self, y: Floats) -> float:
        return float(y.mean()) if self.room(y.mean()) > 0 else 0.5

    def _inside(self, mean: Floats) -> Floats:
        return np.maximum(mean, 1e-100)


class Quasi(Glm):
    """A family's variance times a scale that is estimated (Wedderburn, 1974)."""

    has_scale = has_t_ratios = True
    has_profile = False

    def doubts(self, y: Floats, w: Floats) -> list[str]:
        return []

    def log_likelihood(self, y: Floats, eta: Floats, w: Floats, scale: float) -> None:
        return None

    def law(self, mean: Floats, scale: float, w: Floats) -> None:
        return None
