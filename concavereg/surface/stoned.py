"""Noise and inefficiency in the residuals of a mean fit, as in StoNED.

An error is ``v - u``: normal noise less half-normal inefficiency. For costs, change its sign.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import erfcx, log_ndtr

from .._stored import stored
from .._typing import Floats

METHODS = ("moments", "pseudo_likelihood")
_MEAN, _VARIANCE = np.sqrt(2 / np.pi), 1 - 2 / np.pi  # of a standard half-normal law
_THIRD = _MEAN * (4 / np.pi - 1)  # its third central moment


@stored
class ErrorSplit(NamedTuple):
    """The scales of u and v, and the residuals' skewness, which inefficiency makes negative."""

    sigma_u: float
    sigma_v: float
    skewness: float

    @property
    def mean_inefficiency(self) -> float:
        return float(_MEAN * self.sigma_u)

    def inefficiency(self, errors: Floats) -> Floats:
        """The mean of u given each error, by Jondrow, Lovell, Materov and Schmidt's formula."""
        if not self.sigma_u or not self.sigma_v:
            return (-errors).clip(0) * bool(self.sigma_u)
        sigma = np.hypot(self.sigma_u, self.sigma_v)
        a = errors / sigma * (self.sigma_u / self.sigma_v)
        hazard = _MEAN / erfcx(a / np.sqrt(2))
        return self.sigma_u / sigma * self.sigma_v * (hazard - a).clip(0)


def split_errors(residuals: Floats, method: str, exact: float = 0.0) -> ErrorSplit:
    """Share the residuals' variance between u and v. Those within ``exact`` of 0 are no errors.

    With skewness of the wrong sign it all goes to v, and with more than u can have, all to u.
    """
    size = np.abs(residuals - residuals.mean()).max()
    if size <= exact:
        return ErrorSplit(0.0, 0.0, 0.0)
    scaled = (residuals - residuals.mean()) / size
    spread, scaled = size * scaled.std(), scaled / scaled.std()
    skewness = float(np.mean(scaled**3))
    if skewness >= 0:
        share = 0.0
    elif method == "moments":
        share = min(_VARIANCE * (-skewness / _THIRD) ** (2 / 3), 1.0)
    else:
        share = _likeliest_share(scaled)
    sigma_u, sigma_v = spread * np.sqrt([share / _VARIANCE, 1 - share])
    return ErrorSplit(float(sigma_u), float(sigma_v), skewness)


def _likeliest_share(scaled: Floats) -> float:
    """u's share of a variance of 1, by Fan, Li and Weersink's likelihood in that one number."""

    def deviance(share: float) -> float:
        sigma_u, sigma_v = np.sqrt([share / _VARIANCE, 1 - share])
        sigma = np.hypot(sigma_u, sigma_v)
        errors = (scaled - _MEAN * sigma_u) / sigma
        return np.mean(np.log(sigma) + errors**2 / 2 - log_ndtr(-errors * sigma_u / sigma_v))

    grid = np.linspace(0, 1 - 1e-9, 51)
    best = np.argmin([deviance(share) for share in grid])
    bounds = grid[np.clip([best - 1, best + 1], 0, grid.size - 1)]
    return minimize_scalar(deviance, bounds=bounds, options={"xatol": 1e-10}).x
