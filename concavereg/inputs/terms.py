"""What a model knows of each term that is not linear."""

from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from .._stored import stored
from .._typing import Floats
from .axis import Axis

# In place of a shape: a spline with none, random effects, and a tensor product of splines.
FREE, RANDOM, TENSOR = "smooth", "random", "tensor"
FACTOR = "factor"  # a linear term with so many levels that they get no columns
LEAST_K = 4  # basis functions of a cubic spline


@stored
class Term(NamedTuple):
    """A predictor with a shape, a free spline, a tensor product, or a factor with random effects.

    A term with ``by=`` makes one of these for each level, whose x is NaN in the other rows. A
    surface makes one for each of its predictors, all ``joint``.
    """

    name: str
    shape: str
    axis: Axis
    smooth: bool | None = None  # None leaves it to the model
    k: int | None = None  # the size of a spline's basis
    alpha: Any = None  # its smoothing, unless the data choose that; a tuple if it has several
    constraints: Any = None  # projection.Constraints
    centered: bool = False
    joint: bool = False
    by: tuple[str, str] | None = None  # the factor and this curve's level
    times: str | None = None  # the predictor that multiplies the curve
    cycle: tuple[float, float] | None = None  # the positions at which a cyclic curve joins
    extrapolate: str | None = None
    roughness: Any = None  # "plain", "x", or the origin of a log scale; None leaves it to the data
    margins: tuple[Any, ...] = ()  # the terms that are a tensor's axes
    slopes: tuple[str, ...] = ()  # the predictors that have random slopes
    rotation: Any = None  # of a level's random effects, from independent ones
    shares_x: bool = False  # whether it adds to another curve in the same predictor
    corners: bool | None = None  # whether a spline turns at the edges of gaps; None until known

    @property
    def scale(self) -> Any:
        """The ``roughness``, or that with which a fit starts."""
        return "x" if self.roughness is None else self.roughness

    @property
    def smoothing(self) -> Any:
        """The ``alpha`` of a fitted term, with all that a curve needs to be fitted so again."""
        if not self.is_curve:
            return self.alpha
        return Smoothing(self.alpha, self.roughness, bool(self.corners))

    @property
    def is_pinned(self) -> bool:
        """Whether it has bounds or fixed points, which concern the level of its curve."""
        known = self.constraints
        return bool(known and (known.through or np.isfinite(known.bounds).any()))

    def positions(self, column: Any) -> Floats:
        """Those of a ``column`` of its predictor. A cyclic curve has them all in one period."""
        x = self.axis.read(column, self.name)
        return x.copy() if self.cycle is None else wrapped(x, *self.cycle)

    def relaxed(self) -> "Term":
        """With its shape alone."""
        return self._replace(constraints=None, centered=False)

    @property
    def is_random(self) -> bool:
        return self.shape == RANDOM

    @property
    def is_curve(self) -> bool:
        """Whether its fit is a curve in one predictor."""
        return self.shape not in (RANDOM, TENSOR, FACTOR)

    @property
    def key(self) -> str:
        """The name under which results hold the term's curve."""
        name = f"{self.name}:{self.times}" if self.times and self.shares_x else self.name
        if self.cycle and self.shares_x and self.by is None:
            name = f"{name}[period={self.cycle[1] - self.cycle[0]:g}]"
        return name if self.by is None else "{}[{}={}]".format(name, *self.by)

    @property
    def label(self) -> str:
        """The term as a summary shows it."""
        if self.shape == FACTOR:
            return self.name
        where = "" if self.by is None else "[{}={}]".format(*self.by)
        inside = ", ".join(margin.label for margin in self.margins) or self.name
        if self.cycle:
            inside += f", period={self.cycle[1] - self.cycle[0]:g}"
        if self.slopes:
            inside = f"{' + '.join(['1', *self.slopes])} | {inside}"
        return f"{self.shape}({inside}{f', times={self.times}' * bool(self.times)}){where}"


def wrapped(x: Floats, start: float, end: float) -> Floats:
    """``x`` moved by whole periods to lie from ``start`` to ``end``."""
    with np.errstate(invalid="ignore"):
        return np.minimum(start + (x - start) % (end - start), end)


@stored
class Smoothing(float):
    """An ``alpha`` that the data chose, with the ``roughness`` and ``corners`` that go with it.

    As an argument it brings those along, and so gives the same fit again.
    """

    roughness: Any
    corners: bool = False

    def __new__(cls, alpha: float, roughness: Any = "plain", corners: bool = False) -> "Smoothing":
        smoothing = super().__new__(cls, alpha)
        smoothing.roughness, smoothing.corners = roughness, corners
        return smoothing

    def _asdict(self) -> dict[str, Any]:
        return {"alpha": float(self), "roughness": self.roughness, "corners": self.corners}


def read_alpha(alpha: Any, argument: str = "alpha") -> float | None:
    """A spline's smoothing, or None if the data are to choose it."""
    if isinstance(alpha, str) and alpha == "auto":
        return None
    if isinstance(alpha, bool) or not isinstance(alpha, Real) or not 0 <= float(alpha) < 1e308:
        raise ValueError(
            f"{argument} must be 'auto' or a finite number, zero or more; got {alpha!r}."
        )
    return alpha if isinstance(alpha, Smoothing) else float(alpha)
