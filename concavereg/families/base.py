"""The error laws of an additive fit, as the solver and the inference need them."""

from typing import Any, NamedTuple

import numpy as np

from .._typing import Flags, Floats

_CANONICAL = ("binomial logit", "poisson log")


class Working(NamedTuple):
    """The least-squares problem whose solution is Newton's step.

    A step of the linear predictor, times ``matters``, is its size relative to the data's scale.
    """

    residuals: Floats
    weights: Floats
    matters: Any
    unit: float = 1.0  # the weights times this are the curvature of half the deviance


class Family:
    """Gaussian errors and the identity link: least squares."""

    name, link_name, least_squares, has_scale = "gaussian", "identity", True, True
    family: Any = None  # our own copy of statsmodels' object
    estimates_dispersion = False

    @property
    def is_canonical(self) -> bool:
        """Whether the observed information is the expected."""
        return self.least_squares or f"{self.name} {self.link_name}" in _CANONICAL

    def fitted_to(self, y: Floats, eta: Floats, w: Floats) -> "Family":
        """The family with its dispersion estimated at ``eta``, if that is left to the data."""
        return self

    def require_valid(self, y: Floats, argument: str) -> None:
        """Refuse a response that the family cannot have."""

    def require_log_link(self) -> None:
        """Refuse an exposure unless it multiplies the mean."""
        if self.link_name != "log":
            raise ValueError(
                f"exposure needs a log link, as in family='poisson', and this is the "
                f"{self.link_name} link. Use offset, or for binomial trials, weights."
            )

    def start(self, y: Floats, w: Floats, offset: Floats) -> float:
        """A constant from which to search."""
        return float(np.average(y - offset, weights=w))

    def mean(self, eta: Floats) -> Floats:
        return eta

    def predict(self, eta: Floats) -> Floats:
        """The mean of new rows. It is NaN, with a warning, where the family cannot have it."""
        return eta

    def deviance(self, y: Floats, eta: Floats, w: Floats) -> float:
        return float(w @ (y - eta) ** 2)

    def deviance_terms(self, y: Floats, w: Floats) -> float:
        """The size of what cancels in the deviance, which sets its rounding error."""
        return float(w.sum())

    def working(self, y: Floats, eta: Floats, w: Floats) -> Working:
        return Working(y - eta, w, 1.0)

    def information(self, eta: Floats) -> Floats:
        """The precision, on the scale of the link, of a row of weight 1."""
        return np.ones(eta.size)

    def observed_information(self, y: Floats, eta: Floats) -> Floats:
        """The curvature of a row's log-likelihood, whose mean is :meth:`information`."""
        return np.ones(eta.size)

    def steadied(self, y: Floats, w: Floats, offset: Floats) -> Floats:
        """``y`` with two events shared among the rows, so that none is at a bound."""
        return y

    def linearised(self, y: Floats, eta: Floats) -> Floats:
        """The residuals on the scale of the link."""
        return y - eta

    def saturated(self, y: Floats, eta: Floats) -> Flags:
        """The rows whose mean has reached a bound, where the link is infinite."""
        return np.zeros(y.size, bool)

    def error(self, eta: Floats, error: Floats) -> Floats:
        """The standard error of the mean, from that of the linear predictor."""
        return error

    def limits(self, eta: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """Limits for the mean, from those around the linear predictor ``eta``."""
        return lower, upper

    def log_likelihood(self, y: Floats, eta: Floats, w: Floats, scale: float) -> float:
        raise NotImplementedError
