"""The laws of a latent error, by link: logistic, normal and of the smallest extreme."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import log_expit, log_ndtr, logit, ndtri

from .._typing import Floats

Function = Callable[[Floats], Floats]


class Law(NamedTuple):
    """``slope`` and ``bend`` are the first two derivatives of the log of the density."""

    log_pdf: Function
    slope: Function
    bend: Function
    log_cdf: Function
    log_sf: Function
    ppf: Function

    def log_between(self, lower: Floats, upper: Floats) -> Floats:
        """The log of the chance between two points, from the tail that keeps its digits."""
        far = lower > 0
        larger = np.where(far, self.log_sf(lower), self.log_cdf(upper))
        smaller = np.where(far, self.log_sf(upper), self.log_cdf(lower))
        return larger + np.log(-np.expm1(smaller - larger))


def _logistic_log_pdf(u: Floats) -> Floats:
    return log_expit(u) + log_expit(-u)


LAWS = {
    "logit": Law(
        _logistic_log_pdf,
        lambda u: -np.tanh(u / 2),
        lambda u: -2 * np.exp(_logistic_log_pdf(u)),
        log_expit,
        lambda u: log_expit(-u),
        logit,
    ),
    "probit": Law(
        lambda u: -(u * u + np.log(2 * np.pi)) / 2,
        np.negative,
        lambda u: np.full(u.shape, -1.0),
        log_ndtr,
        lambda u: log_ndtr(-u),
        ndtri,
    ),
    "cloglog": Law(
        lambda u: u - np.exp(u),
        lambda u: -np.expm1(u),
        lambda u: -np.exp(u),
        lambda u: np.log(-np.expm1(-np.exp(u))),
        lambda u: -np.exp(u),
        lambda p: np.log(-np.log1p(-p)),
    ),
}
