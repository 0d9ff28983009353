"""Increasing quantile fits, in O(n log n). Every level is a value of y, so nothing is rounded.

The lowest minimiser rises with the quantile, so curves fitted one by one do not cross.
"""

import heapq

import numpy as np

from .._jit import kernel
from .._typing import Floats, Indices
from .rows import TIE_BREAK, Rows


def increasing_levels(rows: Rows, quantile: float) -> Floats:
    """The fit at each distinct x, for a quantile from 0 to 1."""
    if quantile >= 0.5:
        return _sweep(rows.point, rows.y, rows.w, (1 - quantile) * (1 + TIE_BREAK))
    # Turned upside down, the share that the sweep removes is small and keeps its precision.
    point, y, w = rows.point[-1] - rows.point[::-1], -rows.y[::-1], rows.w[::-1].copy()
    return -_sweep(point, y, w, quantile * (1 - TIE_BREAK))[::-1]


@kernel
def _sweep(point: Indices, y: Floats, w: Floats, above: float) -> Floats:
    """Dynamic programming over x, for the quantile that leaves the share ``above`` over it.

    The least loss so far, as a function of a ceiling on the fit, is convex and ends level. The
    heap holds its kinks, highest first, each with its change of slope. The rows at one x add
    their own kinks and tilt the end upwards; taking that tilt off the top levels it again.
    """
    levels, mass = np.empty(point[-1] + 1), w.copy()
    heap = [(-y[0], 0)]
    tilt = 0.0
    for i in range(y.size):
        if i > 0:
            heapq.heappush(heap, (-y[i], i))
        tilt += above * w[i]
        if i + 1 == y.size or point[i + 1] != point[i]:
            while len(heap) > 1 and mass[heap[0][1]] <= tilt:
                tilt -= mass[heapq.heappop(heap)[1]]
            mass[heap[0][1]] -= tilt
            levels[point[i]], tilt = -heap[0][0], 0.0
    for j in range(levels.size - 2, -1, -1):
        levels[j] = min(levels[j], levels[j + 1])
    return levels
