"""Counts, with Poisson's variance or more."""

from copy import copy
from typing import Any

import numpy as np

from .._typing import Floats
from .glm import Glm, Quasi

_DISPERSIONS = (1e-8, 1e6)  # the range of the negative binomial's alpha


class Poisson(Glm):
    name, canonical_link, has_profile = "poisson", "log", True

    def __init__(self, family: Any) -> None:
        super().__init__(family)
        self.is_rate = self.link_name == "log"

    def law(self, mean: Floats, scale: float, w: Floats) -> Any:
        from .poisson import poisson  # scipy.stats is slow to import

        return poisson(mean)


class QuasiPoisson(Quasi, Poisson):
    name = "quasipoisson"


class NegativeBinomial(Glm):
    """The variance is μ + α μ², where α is the dispersion."""

    name = "negative binomial"
    dispersion: float

    def __init__(self, family: Any, estimated: bool = False) -> None:
        super().__init__(family)
        self.dispersion = float(family.alpha)
        self.estimates_dispersion = self.was_estimated = estimated

    def facts(self) -> dict[str, Any]:
        how = "estimated" if self.was_estimated else "given"
        return super().facts() | {f"Dispersion ({how})": self.dispersion}

    def _variance(self, mean: Floats) -> Floats:
        # statsmodels takes any mean below 2e-16 for that, and such a row would lose its score.
        return mean + self.dispersion * mean**2

    def deviance_terms(self, y: Floats, w: Floats) -> float:
        return float(w @ (y + 1 / self.dispersion))

    def held(self) -> "NegativeBinomial":
        family = copy(self)
        family.estimates_dispersion = False
        return family

    def fitted_to(self, y: Floats, eta: Floats, w: Floats, spread: Any = None) -> Glm:
        """By maximum likelihood. With a ``spread`` that is Laplace's approximation, which takes
        off half of each row's variance of eta times its information.
        """
        if not self.estimates_dispersion:
            return self
        from scipy.optimize import brentq
        from scipy.special import digamma

        mean, (counts, which) = self.mean(eta), np.unique(y, return_inverse=True)
        totals = np.bincount(which, w)
        reach = 0.0 if spread is None else w * spread / self._slope(self._inside(mean)) ** 2

        def slope(log_alpha: float) -> float:
            """Of the log-likelihood in 1 / alpha, over alpha squared."""
            size = np.exp(-log_alpha)
            integrated = float(np.sum(reach * (size / (size + mean)) ** 2)) / 2
            if size > 1e4 * (1 + counts[-1]):  # the digammas would cancel
                return float(w @ (y - (y - mean) ** 2)) / 2 - integrated
            own = w @ ((mean - y) / (size + mean) - np.log1p(mean / size))
            own += totals @ (digamma(counts + size) - digamma(size))
            return float(size**2 * own) - integrated

        low, high = np.log(_DISPERSIONS)
        best = low if slope(low) >= 0 else high if slope(high) <= 0 else brentq(slope, low, high)
        return NegativeBinomial(type(self.family)(self.family.link, float(np.exp(best))), True)

    def law(self, mean: Floats, scale: float, w: Floats) -> Any:
        from scipy.stats import nbinom

        return nbinom(1 / self.dispersion, 1 / (1 + self.dispersion * mean))
