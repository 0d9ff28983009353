"""The binomial family under the logit link, from the log odds themselves.

That is several times quicker than statsmodels' general formulas, and keeps its digits where a
probability is near 1.
"""

import numpy as np
from scipy.special import expit, xlogy

from .._typing import Floats
from .base import Working
from .glm import LIGHTEST, LONGEST, Glm

_FURTHEST = 36.0  # log odds, beyond which a probability rounds to 1


class Logistic(Glm):
    def mean(self, eta: Floats) -> Floats:
        return expit(eta)

    def deviance(self, y: Floats, eta: Floats, w: Floats) -> float:
        losses = np.log1p(np.exp(-np.abs(eta))) + np.where(eta > 0, 1 - y, -y) * eta
        if (inner := (y > 0) & (y < 1)).any():
            shares = y[inner]
            losses[inner] += xlogy(shares, shares) + xlogy(1 - shares, 1 - shares)
        return float(2 * (w @ losses))

    def working(self, y: Floats, eta: Floats, w: Floats) -> Working:
        room, small = self._room(self._typical(y)), _smaller_chance(eta)
        unit = 1 / (1 - room)
        score = np.where(eta > 0, y - 1 + small, y - small)
        curvature = np.maximum(small * (1 - small), np.abs(score) / (LONGEST * unit))
        largest = curvature.max() or 1.0
        curvature = np.maximum(curvature, LIGHTEST * largest)
        # At a bound the optimum may be infinite, so there it is the mean that must settle.
        matters = np.where((y > 0) & (y < 1), 1.0, np.minimum(np.abs(score) / room, 1.0))
        return Working(score / curvature, w * (curvature / largest), matters / unit, largest)

    def information(self, eta: Floats) -> Floats:
        small = _smaller_chance(eta.clip(-_FURTHEST, _FURTHEST))
        return small * (1 - small)


def _smaller_chance(eta: Floats) -> Floats:
    odds = np.exp(-np.abs(eta))
    return odds / (1 + odds)
