"""Amounts, whose variance is a power of their mean."""

from typing import Any

import numpy as np
from scipy.special import gammainc, gammaincc, gammaln, xlogy

from .._typing import Flags, Floats
from ..inputs import Rows
from .base import Family
from .glm import SATURATED, Glm

_DEVIATIONS = 9  # of the number of claims, beyond which no chance is left
_HALVINGS = 70


class Normal(Glm):
    """Gaussian errors about a positive mean, under a link other than the identity.

    Rows whose y average 0 or less are best fitted by a mean of 0. So once any y is 0 or less, any
    row may be separated, whatever its own y.
    """

    name, has_scale, has_t_ratios, log_ratio_name = "gaussian", True, True, "ratio of means"

    def require_valid(self, rows: Rows, argument: str) -> None:
        if rows.y.mean() <= 0:
            raise ValueError(
                f"The {self.link_name} link needs a positive mean, and {argument} has none."
            )

    def room(self, mean: Any) -> Any:
        return np.abs(mean) + np.finfo(float).tiny

    def _observed_over_expected(self, y: Floats, mean: Floats) -> float:
        """Gauss-Newton. Where the noise exceeds the mean, half of the rows have a negative
        curvature, and to raise those to 0 would overstate the total many times.
        """
        return 1.0

    def _matters(self, y: Floats, mean: Floats, room: float) -> Floats:
        if y.min() > 0:
            return super()._matters(y, mean, room)
        return np.minimum(np.abs(mean) / room, 1.0)

    def saturated(self, y: Floats, eta: Floats) -> Flags:
        if y.min() > 0 or self.link_name != "log":
            return np.zeros(y.size, bool)
        mean = self.mean(eta)
        noise = np.abs(y - mean).mean()  # beside which a mean may matter, however large the others
        return mean < SATURATED * min(self._typical(y), noise)

    def separated(self, y: Floats, eta: Floats) -> Flags:
        return self.saturated(y, eta)

    def is_separated(self, y: Floats, eta: Floats) -> bool:
        return False  # no pseudo-count outweighs a negative mean

    def separation(self, count: int) -> str:
        rows = "1 row is" if count == 1 else f"{count} rows are"
        return (
            f"Separation: {rows} fitted with a mean of 0, as happens where the response averages 0 "
            "or less at an end of a predictor or in one category. The log is infinite there, or "
            "nearly so. For a mean that may be negative, use the identity link."
        )

    def deviance_terms(self, y: Floats, w: Floats) -> float:
        return float(w @ y**2)

    def law(self, mean: Floats, scale: float, w: Floats) -> Any:
        return Family().law(mean, scale, w)


class Gamma(Glm):
    name, has_scale, is_positive, log_ratio_name = "gamma", True, True, "ratio of means"

    def _deviance_at(self, y: Floats, mean: Floats, w: Floats) -> float:
        # statsmodels takes any ratio below 2e-16 for that, and such a row would lose its score.
        ratio = y / mean
        return float(2 * w @ (ratio - 1 - np.log(ratio)))

    def deviance_terms(self, y: Floats, w: Floats) -> float:
        return float(w.sum())

    def law(self, mean: Floats, scale: float, w: Floats) -> Any:
        from scipy.stats import gamma

        return gamma(w / scale, scale=mean * scale / w)


class Tweedie(Glm):
    name, has_scale, log_ratio_name = "tweedie", True, "ratio of means"

    def __init__(self, family: Any) -> None:
        if not family.var_power >= 1:
            raise ValueError(
                f"A Tweedie family's var_power must be 1 or more; got {family.var_power}."
            )
        super().__init__(family)
        self.power = float(family.var_power)
        self.is_positive = self.power >= 2

    @property
    def score_power(self) -> float:  # type: ignore[override]
        """Under the log link the score at y = 0 is -mean^(2 - power), which outlasts the mean."""
        return 2 - self.power if self.link_name == "log" and not self.is_positive else 1.0

    def facts(self) -> dict[str, Any]:
        return super().facts() | {"Variance power": self.power}

    def deviance_terms(self, y: Floats, w: Floats) -> float:
        return float(w @ y ** (2 - self.power))

    def law(self, mean: Floats, scale: float, w: Floats) -> Any:
        if not 1 < self.power < 2:
            return None
        return CompoundPoisson(mean, scale / w, self.power)


class CompoundPoisson:
    """Tweedie's law for a power from 1 to 2: the sum of a Poisson number of gamma claims."""

    def __init__(self, mean: Floats, scale: Floats, power: float) -> None:
        self._mean, self._deviation = mean, np.sqrt(scale * mean**power)
        self._claims = mean ** (2 - power) / scale / (2 - power)
        self._shape, self._size = (
            (2 - power) / (power - 1),
            scale * (power - 1) * mean ** (power - 1),
        )

    def cdf(self, y: Any) -> Floats:
        total = np.exp(-self._claims) + self._over_claims(gammainc, y)
        return np.where(np.asarray(y) < 0, 0 * total, total)

    def sf(self, y: Any) -> Floats:
        total = self._over_claims(gammaincc, y)
        return np.where(np.asarray(y) < 0, 1 + 0 * total, total)

    def ppf(self, level: Any) -> Floats:
        """By bisection, from Cantelli's bound."""
        level = np.asarray(level, float)
        with np.errstate(divide="ignore", invalid="ignore"):
            bound = self._mean + self._deviation * np.sqrt(level / (1 - level))
        high = np.nan_to_num(bound, posinf=0.0)
        low = 0 * high
        for _ in range(_HALVINGS):
            short = self.cdf(middle := (low + high) / 2) < level
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        return np.where(np.isfinite(bound), high * (level > np.exp(-self._claims)), bound)

    def _over_claims(self, chance: Any, y: Any) -> Floats:
        """The mean of a gamma law's ``chance`` at ``y``, over one claim or more."""
        reach = _DEVIATIONS * (np.sqrt(self._claims) + 2)
        first, scaled = np.floor(self._claims - reach).clip(1), np.maximum(y, 0) / self._size
        total = np.zeros(scaled.shape)
        for more in range(int(2 * np.nanmax(reach, initial=0)) + 1):
            count = first + more
            log_poisson = xlogy(count, self._claims) - self._claims - gammaln(count + 1)
            total += np.exp(log_poisson) * chance(count * self._shape, scaled)
        return total
