"""The true distribution of each response, given its linear predictor.

These are written from SciPy's distributions, and not from the package's own. Each row is drawn as
the quantile at a uniform ``level``, so that levels which depend on each other give dependent rows
with just the family's margins (a Gaussian copula).
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import stats
from scipy.special import expit, logit, ndtri

from concavereg._typing import Floats
from concavereg.families.naming import find_family

THRESHOLDS = np.array([-1.2, 0.2, 1.5])
WEIBULL_SHAPE = 1.5


class Rows(NamedTuple):
    """What a row's response is drawn from. ``dispersion`` multiplies any free scale."""

    eta: Floats
    level: Floats
    dispersion: Floats
    rng: np.random.Generator


class Response(NamedTuple):
    """``centre`` is what ``predict`` estimates, as a function of the linear predictor.

    ``noise`` is about the standard deviation of a row on the scale of the link. Effects are
    multiples of it, so that every response has much the same power. ``exceedance(eta, y)`` is the
    chance of a value above y, where the model estimates that.
    """

    draw: Callable[[Rows], Floats]
    centre: Callable[[Floats], Floats]
    intercept: float
    noise: float
    exceedance: Callable[[Floats, float], Floats] | None = None


def _identity(eta: Floats) -> Floats:
    return eta


def _normal(rows: Rows) -> Floats:
    return rows.eta + np.sqrt(rows.dispersion) * ndtri(rows.level)


def _normal_about_exp(rows: Rows) -> Floats:
    """About one in twenty is negative."""
    return np.exp(rows.eta) + 0.5 * np.sqrt(rows.dispersion) * ndtri(rows.level)


def _binary(rows: Rows) -> Floats:
    return 1.0 * (rows.level > expit(-rows.eta))


def _beta_share(rows: Rows) -> Floats:
    """The variance is φ μ (1 − μ)."""
    mean = expit(rows.eta)
    size = 1 / (0.2 * rows.dispersion) - 1
    return stats.beta.ppf(rows.level, mean * size, (1 - mean) * size)


def _poisson(rows: Rows) -> Floats:
    return stats.poisson.ppf(rows.level, np.exp(rows.eta))


def _overdispersed_count(rows: Rows) -> Floats:
    """The variance is φ μ."""
    scale = 3 * rows.dispersion
    return stats.nbinom.ppf(rows.level, np.exp(rows.eta) / (scale - 1), 1 / scale)


def _negative_binomial(rows: Rows) -> Floats:
    """The variance is μ + μ² / 2."""
    return stats.nbinom.ppf(rows.level, 2, 2 / (2 + np.exp(rows.eta)))


def _gamma(rows: Rows) -> Floats:
    shape = 3 / rows.dispersion
    return stats.gamma.ppf(rows.level, shape) * np.exp(rows.eta) / shape


def _tweedie(rows: Rows) -> Floats:
    """A Poisson number of exponential claims, whose sum has the variance φ μ^1.5."""
    root = np.exp(rows.eta / 2)
    claims = stats.poisson.ppf(rows.level, 2 * root / rows.dispersion)
    return rows.rng.gamma(claims, rows.dispersion * root / 2)


def _grade(rows: Rows) -> Floats:
    return np.searchsorted(THRESHOLDS, rows.eta + logit(rows.level))


def _above_grade(eta: Floats, grade: float) -> Floats:
    return expit(eta - THRESHOLDS[int(grade)])


def _weibull_time(rows: Rows) -> Floats:
    return (-np.log(rows.level) / np.exp(rows.eta)) ** (1 / WEIBULL_SHAPE)


def _weibull_median(eta: Floats) -> Floats:
    return (np.log(2) / np.exp(eta)) ** (1 / WEIBULL_SHAPE)


def _weibull_survival(eta: Floats, time: float) -> Floats:
    return np.exp(-np.exp(eta) * time**WEIBULL_SHAPE)


def _skewed(latent: Floats) -> Floats:
    """A positive measurement, which neither a log nor a root makes normal."""
    return np.logaddexp(0, latent) ** 1.5


def _skewed_measurement(rows: Rows) -> Floats:
    return _skewed(rows.eta + ndtri(rows.level))


def _above_measurement(eta: Floats, value: float) -> Floats:
    return stats.norm.sf(np.log(np.expm1(value ** (1 / 1.5))) - eta)


def _about_quantile(quantile: float, rows: Rows) -> Floats:
    """Skewed errors whose ``quantile`` is 0."""
    errors = stats.gamma(4, scale=0.5)
    return rows.eta + np.sqrt(rows.dispersion) * (errors.ppf(rows.level) - errors.ppf(quantile))


_BY_FAMILY_AND_LINK = {
    ("gaussian", None): Response(_normal, _identity, 0.0, 1.0),
    ("gaussian", "log"): Response(_normal_about_exp, np.exp, 0.0, 0.5),
    ("binomial", None): Response(_binary, expit, -0.3, 2.0),
    ("quasibinomial", None): Response(_beta_share, expit, -0.3, 0.9),
    ("poisson", None): Response(_poisson, np.exp, 1.0, 0.6),
    ("quasipoisson", None): Response(_overdispersed_count, np.exp, 1.5, 0.8),
    ("negative_binomial", None): Response(_negative_binomial, np.exp, 1.0, 0.9),
    ("gamma", "log"): Response(_gamma, np.exp, 1.0, 0.6),
    ("tweedie", None): Response(_tweedie, np.exp, 0.5, 0.9),
    ("ordinal", None): Response(_grade, _identity, 0.0, 1.8, _above_grade),
    ("survival", None): Response(_weibull_time, _weibull_median, 0.0, 1.1, _weibull_survival),
    ("transformed", None): Response(_skewed_measurement, _skewed, 0.5, 1.0, _above_measurement),
}


def response_for(arguments: dict[str, Any]) -> Response:
    """For these arguments of ``fit``."""
    if "quantile" in arguments:
        return Response(partial(_about_quantile, arguments["quantile"]), _identity, 0.0, 1.5)
    key = (arguments["family"], arguments.get("link"))
    return _BY_FAMILY_AND_LINK.get(key) or from_its_own_distribution(*key)


def from_its_own_distribution(name: str, link: str | None) -> Response:
    """A new family joins with the package's own distribution, until it has a line above."""
    family = find_family(name, link)
    scale = 0.25 if family.has_scale else 1.0
    intercept = family.link(np.array([0.5 if family.is_share else 2.0]))

    def draw(rows: Rows) -> Floats:
        return family.law(family.mean(rows.eta), scale, 1 / rows.dispersion).ppf(rows.level)

    noise = np.sqrt(scale / family.information(intercept))
    return Response(draw, family.mean, intercept.item(), noise.item())
