"""Binary outcomes, and shares of trials."""

from typing import Any

import numpy as np
from scipy.special import expit, gammaln, xlog1py, xlogy

from .._typing import Flags, Floats
from .base import Working
from .errors import LAWS
from .glm import LIGHTEST, LONGEST, Glm, Quasi

_FURTHEST = 36.0  # log odds, beyond which a probability rounds to 1


class Binomial(Glm):
    """Under the logit, probit and cloglog links the fit works from the linear predictor itself.

    That keeps a row's likelihood where its probability rounds to 0 or 1, as at an outlying x. For
    the logit it is also several times quicker than statsmodels' general formulas.
    """

    name, usual_link, canonical_link = "binomial", "logit", "logit"
    is_share = has_profile = True
    largest_mean, log_ratio_name = 1.0, "risk ratio"

    def _invalid(self, y: Floats) -> tuple[Flags, str]:
        return (y < 0) | (y > 1), "from 0 to 1. For counts, write successes + failures ~ ..."

    def doubts(self, y: Floats, w: Floats) -> list[str]:
        if (w != 1).any() or not (y % 1).any():
            return []
        return [
            "The response has shares but no trials, so family='binomial' takes each for one trial, "
            "and its intervals are too wide. Give the trials as weights, or use "
            "family='quasibinomial'."
        ]

    def room(self, mean: Any) -> Any:
        return np.minimum(mean, 1 - mean)

    def _inside(self, mean: Floats) -> Floats:
        eps = np.finfo(float).eps
        return mean.clip(eps, 1 - eps)

    def mean(self, eta: Floats) -> Floats:
        return expit(eta) if self.is_canonical else super().mean(eta)

    def deviance_terms(self, y: Floats, w: Floats) -> float:
        return float(w.sum())

    def deviance(self, y: Floats, eta: Floats, w: Floats) -> float:
        if self.link_name not in LAWS:
            return super().deviance(y, eta, w)
        if self.is_canonical:
            losses = np.log1p(np.exp(-np.abs(eta))) + np.where(eta > 0, 1 - y, -y) * eta
        else:
            law = LAWS[self.link_name]
            with np.errstate(over="ignore", divide="ignore"):
                losses = -_by_outcome(y, law.log_cdf(eta), law.log_sf(eta))
        if (inner := (y > 0) & (y < 1)).any():
            shares = y[inner]
            losses[inner] += xlogy(shares, shares) + xlogy(1 - shares, 1 - shares)
        return float(2 * (w @ losses))

    def _derivatives(self, y: Floats, eta: Floats, mean: Floats) -> tuple[Floats, Floats]:
        """Of y log F + (1 - y) log(1 - F), where F is the inverse of the link and f its density."""
        if self.link_name not in LAWS:
            return super()._derivatives(y, eta, mean)
        law = LAWS[self.link_name]
        log_density, density_slope = law.log_pdf(eta), law.slope(eta)
        success = np.exp(log_density - law.log_cdf(eta))  # f / F
        failure = -np.exp(log_density - law.log_sf(eta))  # -f / (1 - F)
        curvatures = (score * (score - density_slope) for score in (success, failure))
        return _by_outcome(y, success, failure), _by_outcome(y, *curvatures)

    def working(self, y: Floats, eta: Floats, w: Floats) -> Working:
        if not self.is_canonical:
            return super().working(y, eta, w)
        room, small = self.room(self._typical(y)), _smaller_chance(eta)
        unit = 1 / (1 - room)
        score = np.where(eta > 0, y - 1 + small, y - small)
        curvature = np.maximum(small * (1 - small), np.abs(score) / (LONGEST * unit))
        largest = curvature.max() or 1.0
        curvature = np.maximum(curvature, LIGHTEST * largest)
        # At a bound the optimum may be infinite, so there it is the mean that must settle.
        matters = np.where(self._is_at_bound(y), np.minimum(np.abs(score) / room, 1.0), 1.0)
        return Working(score / curvature, w * (curvature / largest), matters / unit, largest)

    def information(self, eta: Floats) -> Floats:
        if not self.is_canonical:
            return super().information(eta)
        small = _smaller_chance(eta.clip(-_FURTHEST, _FURTHEST))
        return small * (1 - small)

    def log_likelihood(self, y: Floats, eta: Floats, w: Floats, scale: float) -> float | None:
        """That of the saturated model, less half of the deviance."""
        hits, misses = w * y, w * (1 - y)
        ways = gammaln(w + 1) - gammaln(hits + 1) - gammaln(misses + 1)
        saturated = np.sum(ways + xlogy(hits, y) + xlog1py(misses, -y))
        return float(saturated) - self.deviance(y, eta, w) / 2

    def law(self, mean: Floats, scale: float, w: Floats) -> Any:
        if (w % 1).any() or (w < 1).any():
            raise ValueError("A new share needs a whole number of trials. Pass them as weights.")
        return Shares(mean, w)


class QuasiBinomial(Quasi, Binomial):
    name = "quasibinomial"


class Shares:
    """The law of the share of successes in some ``trials``."""

    def __init__(self, chance: Floats, trials: Floats) -> None:
        from scipy.stats import binom

        self._successes, self._trials = binom(trials, chance), trials

    def cdf(self, share: Any) -> Floats:
        return self._successes.cdf(self._count(share))

    def sf(self, share: Any) -> Floats:
        return self._successes.sf(self._count(share))

    def ppf(self, level: Any) -> Floats:
        return self._successes.ppf(level).clip(0) / self._trials

    def _count(self, share: Any) -> Floats:
        return np.floor(np.asarray(share) * self._trials * (1 + 1e-12))


def _by_outcome(y: Floats, success: Floats, failure: Floats) -> Floats:
    """y × ``success`` + (1 - y) × ``failure``, in which an outcome that did not occur adds 0."""
    return y * np.where(y > 0, success, 0.0) + (1 - y) * np.where(y < 1, failure, 0.0)


def _smaller_chance(eta: Floats) -> Floats:
    odds = np.exp(-np.abs(eta))
    return odds / (1 + odds)
