"""What inference is asked with, and what it answers."""

from typing import Any, NamedTuple

import numpy as np

from .._stored import stored
from .._typing import Floats

TOO_FEW_CLUSTERS = "no test: too few clusters for its coefficients"


class NoValidMethod(NotImplementedError, ValueError):
    """A statistic was asked of a model for which there is no valid way to compute it."""


class Interval(NamedTuple):
    """Estimates, the scale of their errors, and confidence limits."""

    estimate: Floats
    error: Floats
    lower: Floats
    upper: Floats


@stored
class HypothesisTest(NamedTuple):
    """The outcome of a test. A small ``pvalue`` is evidence against ``null``."""

    statistic: float
    pvalue: float
    null: str
    method: str


class Contrast(NamedTuple):
    """Differences, their confidence limits, and the p-values of none."""

    estimate: Floats
    lower: Floats
    upper: Floats
    pvalue: Floats


class Draws(NamedTuple):
    """How to simulate. A ``number`` of None leaves it to the method."""

    number: int | None = None
    random_state: Any = 0
    n_jobs: int | None = None


def require_level(alpha: Any) -> float:
    """``alpha`` as a float strictly between 0 and 1."""
    if not isinstance(alpha, (float, np.floating)) or not 0 < alpha < 1:
        raise ValueError(f"alpha must be between 0 and 1, such as 0.05 for 95%; got {alpha!r}.")
    return float(alpha)
