"""A chain of knots whose fit is held at some points, and at the slopes of its ends.

Both kinds of hold are points of overwhelming weight, so the chain is solved as any other. A pin
holds a value: a fixed point, or a bound that has been met. A slope limit is a knot 2^64 ranges of
x away, on a line of that slope. The first or last piece runs to it, and the limit is slack when
the data's own end is a knot too.
"""

from typing import NamedTuple

import numpy as np

from ..._jit import kernel
from ..._typing import Floats, Indices
from ..constraints import Constraints
from ..knots import REMOTE, Chain, moments_of, set_moments, span
from ..moments import Moments, combine
from ..standard import Polyline, Problem
from .standard import fixed_points

_FAR = 2.0**64

Pins = dict[int, float]  # the value at each pinned point


class Held(NamedTuple):
    """The data between their far ends, if they have any. The arrays are the solver's own."""

    x: Floats
    y: Floats
    w: Floats
    first: int  # the data's own ends
    last: int
    limits: Constraints
    fixed: Pins

    @property
    def direction(self) -> int:
        """1 or -1 if the slope limits leave it one sign, and otherwise 0."""
        return int(self.limits.slope[0] >= 0) - int(self.limits.slope[1] <= 0)


def hold(problem: Problem, limits: Constraints) -> Held:
    """Add a far end for each slope limit."""
    far, (least, most) = _FAR * float(problem.x[-1] - problem.x[0]), limits.slope
    head = np.array([[problem.x[0] - far], [-most * far], [REMOTE]])[:, : int(most < np.inf)]
    tail = np.array([[problem.x[-1] + far], [least * far], [REMOTE]])[:, : int(least > -np.inf)]
    x, y, w = map(np.concatenate, zip(head, problem[:3], tail, strict=True))
    first, (pins, heights) = head.shape[1], fixed_points(problem, limits)
    fixed = dict(zip((first + pins).tolist(), heights.tolist(), strict=True))
    return Held(x, y, w, first, first + problem.y.size - 1, limits, fixed)


@kernel
def piece_of(chain: Chain, index: int) -> int:
    """The last knot at or before the point ``index``."""
    low, high = 0, chain.size
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if chain[middle].index <= index else (low, middle)
    return low


@kernel
def add_weight(chain: Chain, x: Floats, index: int, weight: float, value: float) -> None:
    """Add to the chain an observation ``value`` at the point ``index``."""
    j = piece_of(chain, index)
    knot = chain[j]
    if knot.index == index:
        knot.y = value + knot.w / (knot.w + weight) * (knot.y - value)
        knot.w += weight
    else:
        left, right = knot.x, chain[j + 1].x
        share, rest = (x[index] - left) / (right - left), (right - x[index]) / (right - left)
        set_moments(knot, combine(moments_of(knot), Moments(weight, share, rest, 0.0, value, 0.0)))


@kernel
def remove_weight(chain: Chain, index: int, x: Floats, y: Floats, w: Floats) -> None:
    """Undo :func:`add_weight`, by reading the data again."""
    j = piece_of(chain, index)
    if chain[j].index == index:
        chain[j].y, chain[j].w = y[index], w[index]
    else:
        span(chain[j], chain[j + 1], x, y, w)


def outline(held: Held, index: Indices, values: Floats) -> Polyline:
    """The fit with ``values`` at the knots ``index``, cut off at the data's own ends."""
    index, values, x = index.copy(), values.copy(), held.x
    for end, inner, edge, slope in (
        (0, 1, held.first, held.limits.slope[1]),
        (-1, -2, held.last, held.limits.slope[0]),
    ):
        if index[end] != edge:
            index[end], values[end] = edge, values[inner] + slope * (x[edge] - x[index[inner]])
    kept = slice(int(index[0] == index[1]), index.size - int(index[-1] == index[-2]))
    return Polyline(index[kept], values[kept])


def values_at(held: Held, fit: Polyline, points: Indices | list[int]) -> Floats:
    """An outline at ``points``."""
    return np.interp(held.x[points], held.x[fit.points], fit.values)


def bound_margins(held: Held, fit: Polyline) -> tuple[Indices, Floats, Floats]:
    """The points at which a concave outline could first pass a bound, with bounds and margins."""
    (low, high), size = held.limits.bounds, fit.points.size
    lows = {0: [0, size - 1], 1: [0], -1: [size - 1]}[held.direction] if low > -np.inf else []
    highs = np.arange(size)[{0: slice(None), 1: slice(-1, None), -1: slice(1)}[held.direction]]
    highs = highs if high < np.inf else highs[:0]
    points = np.concatenate((fit.points[lows], fit.points[highs]))
    bounds = np.repeat((low, high), (len(lows), highs.size))
    return points, bounds, np.concatenate((fit.values[lows] - low, high - fit.values[highs]))
