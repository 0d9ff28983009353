"""What a model knows of each term that is not linear."""

from numbers import Real
from typing import Any, NamedTuple

from .._stored import stored
from .axis import Axis

FREE, RANDOM = "smooth", "random"  # in place of a shape: a spline with none, and random intercepts


@stored
class Term(NamedTuple):
    """A predictor with a shape, a free spline, or a factor with random intercepts.

    A term with ``by=`` makes one of these for each level, whose x is NaN in the other rows. A
    surface makes one for each of its predictors, all ``joint``.
    """

    name: str
    shape: str
    axis: Axis
    smooth: bool | None = None  # None leaves it to the model
    k: int | None = None  # the size of a spline's basis
    alpha: float | None = None  # its smoothing, unless the data choose that
    constraints: Any = None  # projection.Constraints
    centered: bool = False
    joint: bool = False
    by: tuple[str, str] | None = None  # the factor and this curve's level

    @property
    def key(self) -> str:
        """The name under which results hold the term's curve."""
        return self.name if self.by is None else "{}[{}={}]".format(self.name, *self.by)

    @property
    def label(self) -> str:
        """The term as a summary shows it."""
        where = "" if self.by is None else "[{}={}]".format(*self.by)
        return f"{self.shape}({self.name}){where}"


def read_alpha(alpha: Any, argument: str = "alpha") -> float | None:
    """A spline's smoothing, or None if the data are to choose it."""
    if isinstance(alpha, str) and alpha == "auto":
        return None
    if isinstance(alpha, bool) or not isinstance(alpha, Real) or not 0 <= float(alpha) < 1e308:
        raise ValueError(
            f"{argument} must be 'auto' or a finite number, zero or more; got {alpha!r}."
        )
    return float(alpha)
