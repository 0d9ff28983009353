"""Increasing quantile fits with constraints, by dynamic programming over x, in O(n log n).

The least loss so far, as a function of the last value, is convex and piecewise linear. Its kinks
are held in two heaps, on each side of its minimum. A step in x slides the lower heap by the least
slope and the upper by the greatest. A fixed point or a bound is a row that outweighs all others.
"""

import heapq

import numpy as np

from .._jit import kernel
from .._typing import Floats, Indices
from ..projection import Constraints
from .rows import TIE_BREAK, Rows

_HEAVY = 2.0  # the rows' weights sum to 1
_Kink = tuple[float, float, float, float]  # its order in the heap, its place at an x, that x, mass


def limited_levels(rows: Rows, quantile: float, limits: Constraints) -> Floats:
    """The fit at each distinct x. ``limits`` allow no falling slope."""
    if quantile == 0:  # the highest minimiser, not the lowest
        turned = Rows(-rows.x[::-1], rows.point[-1] - rows.point[::-1], -rows.y[::-1], rows.w[::-1])
        return -limited_levels(turned, 1.0, limits.reflected(-1, -1))[::-1]
    shift, (places, heights) = TIE_BREAK * min(quantile, 1 - quantile), limits.fixed()
    extra = [
        (j, y, _HEAVY, _HEAVY)
        for j, y in zip(np.searchsorted(rows.x, places), heights, strict=True)
    ]
    extra += [(0, limits.bounds[0], _HEAVY, 0.0), (rows.x.size - 1, limits.bounds[1], 0.0, _HEAVY)]
    added = np.array([row for row in extra if np.isfinite(row[1])]).reshape(-1, 4).T
    own = rows.point, rows.y, (quantile - shift) * rows.w, (1 - quantile + shift) * rows.w
    at = np.searchsorted(rows.point, added[0], side="right")
    point, y, lifts, sinks = (np.insert(a, at, b) for a, b in zip(own, added, strict=True))
    levels = _sweep(rows.x, point, y, lifts, sinks, *limits.slope)
    levels[np.searchsorted(rows.x, places)] = heights
    return np.maximum.accumulate(np.clip(levels, *limits.bounds))


@kernel
def _pass(
    source: list[_Kink],
    target: list[_Kink],
    y: float,
    mass: float,
    x: float,
    origin: float,
    side: float,
    slopes: tuple[float, float],
) -> None:
    """Add a kink at ``y`` to the heap on ``side``, and pass as much mass from its top to the other.

    ``slopes`` are those by which the two heaps slide. Places are held times the side.
    """
    own, other = side * slopes[0], -side * slopes[1]
    heapq.heappush(source, (side * y - own * (x - origin), side * y, x, mass))
    while mass > 0.0 and len(source) > 0:
        order, place, since, held = source[0]
        if held > mass:
            source[0] = (order, place, since, held - mass)
        else:
            heapq.heappop(source)
        now = -(place + own * (x - since))
        heapq.heappush(target, (now - other * (x - origin), now, x, min(held, mass)))
        mass -= held


@kernel
def _sweep(
    x: Floats, point: Indices, y: Floats, lifts: Floats, sinks: Floats, least: float, most: float
) -> Floats:
    """A row's loss falls at the rate ``lifts`` below its y, and rises at ``sinks`` above it."""
    lower, upper = [(0.0, 0.0, 0.0, 0.0)][:0], [(0.0, 0.0, 0.0, 0.0)][:0]
    levels, steepest = np.empty(x.size), most if most < np.inf else 0.0
    for i in range(y.size):
        j = point[i]
        if most == np.inf and j != point[max(i - 1, 0)]:
            upper.clear()
        if sinks[i] > 0.0:
            _pass(lower, upper, y[i], sinks[i], x[j], x[0], -1.0, (least, steepest))
        if lifts[i] > 0.0:
            _pass(upper, lower, y[i], lifts[i], x[j], x[0], 1.0, (steepest, least))
        levels[j] = least * (x[j] - lower[0][2]) - lower[0][1]
    for j in range(x.size - 2, -1, -1):
        gap = x[j + 1] - x[j]
        levels[j] = min(max(levels[j], levels[j + 1] - most * gap), levels[j + 1] - least * gap)
    return levels
