"""The families other than least squares, on statsmodels' links and variance functions."""

import warnings
from typing import Any

import numpy as np
from scipy.special import gammaln, xlog1py, xlogy

from .._typing import Flags, Floats
from .base import Family, Working

_POWERS = ("inverse", "inversesquared", "sqrt", "power")  # links that must stay positive

_SATURATED = 1e-7  # a mean this near to a bound, as a share of the typical distance, is on it
LIGHTEST = 1e-20  # working weight, as a share of the heaviest
LONGEST = 1e3  # working residual, in units of the link
_DISPERSIONS = (1e-8, 1e6)  # the range of the negative binomial's alpha


class Glm(Family):
    """One of statsmodels' families other than the Gaussian, with one of its links."""

    least_squares = False

    def __init__(self, name: str, family: Any, estimates_dispersion: bool = False) -> None:
        self.name, self.family, self.estimates_dispersion = name, family, estimates_dispersion
        self.has_scale = name in ("gamma", "tweedie")
        self._positive = name == "gamma" or getattr(family, "var_power", 0) >= 2
        self.link_name = type(family.link).__name__.lower().replace("inversepower", "inverse")

    def require_valid(self, y: Floats, argument: str) -> None:
        other = "Drop those rows, or choose another family"
        bad, rule = y < 0, f"zero or more. {other}"
        if self._positive:
            bad, rule = y <= 0, f"positive. {other}"
        if self.name == "binomial":
            bad, rule = bad | (y > 1), "from 0 to 1. For counts, write successes + failures ~ ..."
        if bad.any():
            raise ValueError(
                f"{argument} has {bad.sum()} values, such as {y[bad][0]:g}, that the {self.name} "
                f"family cannot have: they must be {rule}."
            )

    def fitted_to(self, y: Floats, eta: Floats, w: Floats) -> Family:
        if not self.estimates_dispersion:
            return self
        from scipy.optimize import brentq
        from scipy.special import digamma

        mean, (counts, which) = self.mean(eta), np.unique(y, return_inverse=True)
        totals = np.bincount(which, w)

        def slope(log_alpha: float) -> float:
            """Of the log-likelihood in 1 / alpha, over alpha squared."""
            size = np.exp(-log_alpha)
            if size > 1e4 * (1 + counts[-1]):  # the digammas would cancel
                return float(w @ (y - (y - mean) ** 2)) / 2
            own = w @ ((mean - y) / (size + mean) - np.log1p(mean / size))
            return float(size**2 * (own + totals @ (digamma(counts + size) - digamma(size))))

        low, high = np.log(_DISPERSIONS)
        best = low if slope(low) >= 0 else high if slope(high) <= 0 else brentq(slope, low, high)
        return Glm(self.name, type(self.family)(self.family.link, float(np.exp(best))), True)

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
                f"{'logit' if self.name == 'binomial' else 'log'} link never does.",
                stacklevel=4,
            )
        return np.where(impossible, np.nan, mean)

    def deviance(self, y: Floats, eta: Floats, w: Floats) -> float:
        mean = self.mean(eta)
        least = np.finfo(float).tiny if self._positive else 0.0
        most = 1.0 if self.name == "binomial" else np.finfo(float).max
        if not ((mean >= least) & (mean <= most)).all():
            return np.inf
        with np.errstate(all="ignore"):
            return float(self.family.deviance(y, self._inside(mean), var_weights=w))

    def deviance_terms(self, y: Floats, w: Floats) -> float:
        if self.name == "tweedie":
            return float(w @ y ** (2 - self.family.var_power))
        spread = 1 / self.family.alpha if self.name == "negative binomial" else 0.0
        return float(w.sum() if self.name in ("binomial", "gamma") else w @ (y + spread))

    def working(self, y: Floats, eta: Floats, w: Floats) -> Working:
        family, mean, typical = self.family, self.mean(eta), self._typical(y)
        inside, room = self._inside(mean), self._room(typical)
        unit = abs(family.link.deriv(np.array([typical]))[0]) * room
        with np.errstate(all="ignore"):
            slope, variance = self._slope(inside), family.variance(inside)
            score = (y - mean) / (variance * slope)
            expected = np.nan_to_num(family.link.inverse_deriv(eta) / (variance * slope), posinf=0)
            observed = expected * np.fmax(1 + (y - mean) * self._bend(inside), 0.05)
        # Any positive weights give a step that descends, and the same fixed point.
        curvature = np.fmax(np.where(observed < np.inf, observed, 0), abs(score) / LONGEST / unit)
        curvature = np.maximum(curvature, LIGHTEST * curvature.max() or 1.0)
        # At a bound the optimum may be infinite, so there it is the mean that must settle.
        matters = np.where(self._room(y) > 0, 1.0, np.minimum(np.abs(y - mean) / room, 1.0))
        scale = np.maximum(unit, np.abs(eta)) if self.link_name == "inverse" else unit
        if self._impossible(eta, mean, 1e-9 * room).any():  # then no check may pass
            matters = np.full(y.size, np.nan)
        largest = curvature.max()
        return Working(score / curvature, w * (curvature / largest), matters / scale, largest)

    def information(self, eta: Floats) -> Floats:
        mean = self._inside(self.mean(eta))
        return 1 / (self.family.variance(mean) * self._slope(mean)) / self._slope(mean)

    def observed_information(self, y: Floats, eta: Floats) -> Floats:
        mean = self._inside(self.mean(eta))
        return self.information(eta) * (1 + (y - mean) * self._bend(mean))

    def steadied(self, y: Floats, w: Floats, offset: Floats) -> Floats:
        level = float(np.average(y, weights=w))
        events = np.count_nonzero(y) if self.has_scale else w.sum() * self._room(level)
        prior = self.mean(self.start(y, w, offset) + offset)
        return y + (prior - y) / (events / 2 + 1 if events else w.sum() / 4 + 1)

    def linearised(self, y: Floats, eta: Floats) -> Floats:
        mean = self._inside(self.mean(eta))
        return (y - mean) * self._slope(mean)

    def saturated(self, y: Floats, eta: Floats) -> Flags:
        near = np.abs(y - self.mean(eta)) < _SATURATED * self._room(self._typical(y))
        return near & (self._room(y) == 0)

    def error(self, eta: Floats, error: Floats) -> Floats:
        return error / np.abs(self._slope(self._inside(self.mean(eta))))

    def limits(self, eta: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        if self.link_name in _POWERS:
            lower = np.where(eta > 0, np.maximum(lower, 0.0), lower)  # they turn back at 0
        most = 1.0 if self.name == "binomial" else np.inf
        low, high = np.sort([self.mean(lower), self.mean(upper)], axis=0).clip(0, most)
        return low, high

    def log_likelihood(self, y: Floats, eta: Floats, w: Floats, scale: float) -> float:
        with np.errstate(all="ignore"):
            mean = self._inside(self.mean(eta))
            if self.name == "binomial":  # the weights are trials
                hits, misses = w * y, w * (1 - y)
                ways = gammaln(w + 1) - gammaln(hits + 1) - gammaln(misses + 1)
                return float(np.sum(ways + xlogy(hits, mean) + xlog1py(misses, -mean)))
            return float(self.family.loglike(y, mean, var_weights=w, scale=scale))

    def _slope(self, mean: Floats) -> Floats:
        # statsmodels' log link takes any mean below 2e-16 for that, whatever the units of y.
        return 1 / mean if self.link_name == "log" else self.family.link.deriv(mean)

    def _impossible(self, eta: Floats, mean: Floats, rounding: float) -> Flags:
        if self.link_name in _POWERS:
            return eta < (-rounding if self.link_name == "sqrt" else 0)
        return (mean < -rounding) | (mean > (1 + rounding if self.name == "binomial" else np.inf))

    def _bend(self, mean: Floats) -> Any:
        """The derivative of log(variance × the link's slope); 0 for a canonical link."""
        if self.is_canonical:
            return 0.0
        variance, link = self.family.variance, self.family.link
        own = -1 / mean if self.link_name == "log" else link.deriv2(mean) / self._slope(mean)
        return variance.deriv(mean) / variance(mean) + own

    def _room(self, mean: Any) -> Any:
        """The distance to the nearest bound."""
        return np.minimum(mean, 1 - mean) if self.name == "binomial" else mean

    def _typical(self, y: Floats) -> float:
        return float(y.mean()) if self._room(y.mean()) > 0 else 0.5

    def _inside(self, mean: Floats) -> Floats:
        eps = np.finfo(float).eps
        return mean.clip(eps, 1 - eps) if self.name == "binomial" else np.maximum(mean, 1e-100)
