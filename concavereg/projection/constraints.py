"""What is known of a curve besides its shape: bounds, slope limits and fixed points."""

import math
from typing import Any, NamedTuple

import numpy as np

from .._stored import stored
from .._typing import Floats
from ..inputs import Axis
from ..inputs.ranges import UNLIMITED, Range, is_number, is_sequence


class Contradiction(ValueError):
    """No curve of the shape meets the constraints."""


@stored
class Constraints(NamedTuple):
    """Limits on a curve, with x as positions on its axis. False if there are none.

    They hold from the least to the greatest x of the data and the fixed points.
    """

    bounds: Range = UNLIMITED
    slope: Range = UNLIMITED
    through: tuple[tuple[float, float], ...] = ()  # in the order of x, which does not repeat

    def __bool__(self) -> bool:
        return self.bounds != UNLIMITED or self.slope != UNLIMITED or bool(self.through)

    def fixed(self) -> tuple[Floats, Floats]:
        """The x and the y of the fixed points."""
        return np.array([x for x, _ in self.through]), np.array([y for _, y in self.through])

    def reflected(self, x_sign: int, y_sign: int) -> "Constraints":
        """The same constraints once x and y are multiplied by the signs."""
        through = tuple((x_sign * x, y_sign * y) for x, y in self.through[::x_sign])
        return Constraints(
            _times(self.bounds, y_sign), _times(self.slope, x_sign * y_sign), through
        )

    def lowered(self, height: float) -> "Constraints":
        """The same constraints on the curve less ``height``."""
        through = tuple((x, y - height) for x, y in self.through)
        return Constraints((self.bounds[0] - height, self.bounds[1] - height), self.slope, through)

    def directed(self, direction: int) -> "Constraints":
        """With a shape's direction (1, -1, or 0 for none) among the slope limits."""
        least, most = self.slope
        least = max(least, 0.0) if direction > 0 else least
        return self._replace(slope=(least, min(most, 0.0) if direction < 0 else most))

    def within(self, first: float, last: float) -> "Constraints":
        """Without the fixed points that lie outside ``first`` to ``last``."""
        return self._replace(through=tuple(p for p in self.through if first <= p[0] <= last))


FREE = Constraints()


def _times(limits: Range, sign: int) -> Range:
    return limits if sign > 0 else (-limits[1], -limits[0])


def read_points(value: Any, axis: Axis) -> tuple[tuple[float, float], ...]:
    """One point (x, y) or a list of them, sorted and without repeats."""
    if value is None:
        return ()
    points = list(value) if is_sequence(value) else [value]
    if points and not any(map(is_sequence, points)):
        points = [points]
    heights: dict[float, float] = {}
    for point in points:
        x, y = point if is_sequence(point) and len(point) == 2 else (None, math.nan)
        if x is None or is_sequence(x) or not is_number(y) or math.isinf(y):
            raise ValueError(
                "through must be a point (x, y) or a list of points, such as (0, 0) or "
                f"[(0, 0), (1, 1)], with finite values; got {value!r}."
            )
        position = float(axis.encode(x, "the x of through"))
        if not math.isfinite(position):
            raise ValueError(f"The x of through must be finite; got {x!r}.")
        if heights.setdefault(position, float(y)) != y:
            raise Contradiction(
                f"through gives two values at x = {x}: {heights[position]:.15g} and {y:.15g}. "
                "Keep one of them."
            )
    return tuple(sorted(heights.items()))
