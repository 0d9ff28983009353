"""What the solvers and the inference ask of a family, with least squares as the answer."""

from typing import Any, NamedTuple

import numpy as np

from .._stored import Stored
from .._typing import Flags, Floats
from ..inputs import Rows


class Border(NamedTuple):
    """What a family's own parameters add to Newton's equations, as a border of the matrix.

    ``cross`` has a row for each row of the data: the mixed derivatives of half its deviance in
    the linear predictor and the parameters.
    """

    cross: Floats
    matrix: Floats
    gradient: Floats

    def scaled(self, factor: float) -> "Border":
        return Border(*(factor * part for part in self))


class Working(NamedTuple):
    """The weighted least-squares problem whose solution is Newton's step.

    A step of the linear predictor, times ``matters``, is its size relative to the data's scale.
    """

    residuals: Floats
    weights: Floats
    matters: Any
    unit: float = 1.0  # the weights times this are the curvature of half the deviance


class Family(Stored):
    """Gaussian errors and the identity link. ``eta`` is the linear predictor throughout."""

    name, link_name, usual_link = "gaussian", "identity", "identity"
    response = "number"  # or "ordered", or one that may be censored: "measured" or "time"
    least_squares = True
    has_scale = True  # whether a scale is estimated, so that only the weights' ratios matter
    has_t_ratios = True  # whether intervals allow for the error in that scale
    is_canonical = True  # whether the observed information is the expected
    is_share = False  # whether the mean runs from 0 to 1, and the weights are trials
    is_positive = False  # whether the response must exceed 0
    is_rate = False  # whether an offset does no more than scale a row's exposure
    has_profile = False  # whether one exact curve has profile-likelihood limits
    has_mean = True  # whether eta stands for a mean; if not, the family has the intercept
    steadying = ""  # what :meth:`steadied` does, for the summary
    link_falls = False
    score_power = 1.0  # the score of a row at a bound is this power of the mean's distance from it
    estimates_dispersion = was_estimated = False
    dispersion: float | None = None
    ratio_name: str | None = None  # of the exponential of a difference in eta
    family: Any = None  # our own copy of statsmodels' object
    parameters: Floats = np.empty(0)  # its own, not negative, which Newton's method finds too

    # The response.

    def require_valid(self, rows: Rows, argument: str) -> None:
        """Refuse a response that the family cannot have."""

    def require_log_link(self) -> None:
        """Refuse an exposure unless it multiplies the mean."""
        if self.link_name != "log":
            raise ValueError(
                f"exposure needs a log link, as in family='poisson', and this is the "
                f"{self.link_name} link. Use offset, or for binomial trials, weights."
            )

    def cannot_be_counts(self, y: Floats, w: Floats, sampled: bool) -> bool:
        """Whether weights that the family would take for counts of rows are only relative.

        They are ``sampled`` if the covariance is a sandwich, as it must be for survey weights.
        """
        return False

    def on(self, rows: Rows) -> "Family":
        """The family for these ``rows``, if it needs more of them than their y."""
        return self

    def doubts(self, y: Floats, w: Floats) -> list[str]:
        """Warnings of a response that suits another family better."""
        return []

    def facts(self) -> dict[str, Any]:
        """For the summary."""
        return {"Family": self.name, "Link": self.link_name}

    def effect_name(self, response: str) -> str:
        """What the linear predictor measures."""
        return response if self.link_name == "identity" else f"{self.link_name} of {response}"

    # The fit.

    def start(self, y: Floats, w: Floats, offset: Floats) -> float:
        """A constant from which to search."""
        return float(np.average(y - offset, weights=w))

    def deviance(self, y: Floats, eta: Floats, w: Floats) -> float:
        return float(w @ (y - eta) ** 2)

    def deviance_terms(self, y: Floats, w: Floats) -> float:
        """The size of what cancels in the deviance, which sets its rounding error."""
        return float(w.sum())

    def working(self, y: Floats, eta: Floats, w: Floats) -> Working:
        return Working(y - eta, w, 1.0)

    def border(self, eta: Floats, w: Floats) -> Border | None:
        """The derivatives in :attr:`parameters`, if there are any."""
        return None

    def own_scores(self, eta: Floats, w: Floats) -> Floats:
        """Each row's term of the gradient in :attr:`parameters`."""
        raise NotImplementedError

    def moved(self, step: Floats) -> "Family":
        """The family with ``step`` added to its :attr:`parameters`."""
        return self

    def fitted_to(self, y: Floats, eta: Floats, w: Floats, spread: Any = None) -> "Family":
        """The family with its dispersion estimated at ``eta``, if that is left to the data.

        ``spread`` is the variance of each ``eta``, if random effects are to be integrated out.
        """
        return self

    def held(self) -> "Family":
        """The family with its dispersion as it is now, for the fits that inference makes."""
        return self

    def log_likelihood(self, y: Floats, eta: Floats, w: Floats, scale: float) -> float | None:
        """None if the family has no likelihood."""
        raise NotImplementedError

    # The working linear model.

    def information(self, eta: Floats) -> Floats:
        """The precision, on the scale of the link, of a row of weight 1."""
        return np.ones(eta.size)

    def observed_information(self, y: Floats, eta: Floats) -> Floats:
        """The curvature of a row's log-likelihood, whose mean is :meth:`information`."""
        return self.information(eta)

    def linearised(self, y: Floats, eta: Floats) -> Floats:
        """The residuals on the scale of the link."""
        return y - eta

    def safeguarded(self, working: Working, y: Floats) -> Working:
        """``working`` with the same gradient, and weights that keep its step finite."""
        return working

    # The bounds of the mean.

    def room(self, mean: Any) -> Any:
        """The distance to the nearest bound."""
        return np.full(np.shape(mean), np.inf)

    def saturated(self, y: Floats, eta: Floats) -> Flags:
        """The rows whose mean has reached a bound."""
        return np.zeros(y.size, bool)

    def separated(self, y: Floats, eta: Floats) -> Flags:
        """Those of the saturated rows whose link is infinite."""
        return self.saturated(y, eta) & self.is_infinite_at(y)

    def is_infinite_at(self, mean: Floats) -> Flags:
        """Whether each ``mean`` is a bound at which the link is infinite."""
        return np.zeros(mean.size, bool)

    def is_at_finite_bound(self, y: Floats, eta: Floats) -> bool:
        """Whether some mean has reached a bound at which the link is finite."""
        return False

    def separation(self, count: int) -> str:
        """A message on so many rows that are fitted at a bound."""
        return ""

    def is_separated(self, y: Floats, eta: Floats) -> bool:
        """Whether a fit is on its way to an infinite estimate that :meth:`steadied` prevents."""
        return bool(self.saturated(y, eta).any())

    def steadied(self, data: Rows) -> "tuple[Rows, Family]":
        """The same problem with a weak prior, under which every estimate is finite."""
        return data, self

    # From eta to the response.

    def link(self, mean: Floats) -> Floats:
        return mean

    def mean(self, eta: Floats) -> Floats:
        return eta

    def predict(self, eta: Floats) -> Floats:
        """The mean of new rows. It is NaN, with a warning, where the family cannot have it."""
        return eta

    def error(self, eta: Floats, error: Floats) -> Floats:
        """The standard error of the mean, from that of the linear predictor."""
        return error

    def limits(self, eta: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """Limits for the mean, from those around the linear predictor ``eta``."""
        return lower, upper

    def law(self, mean: Floats, scale: float, w: Floats) -> Any:
        """The distribution of new rows of weight ``w``, with SciPy's methods; None if unknown."""
        from scipy.stats import norm

        return norm(mean, np.sqrt(scale / w))
