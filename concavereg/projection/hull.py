"""Polylines that are concave, or straight, but for rounding."""

import numpy as np

from .._jit import bare_kernel
from .._typing import Floats, Indices
from .standard import Polyline, Problem

# In units of y's range. Both are well inside the tolerance of the check, which runs afterwards.
NOISELESS = 2.0**-39
STRAIGHT = 2.0**-48
_NEAR = 2.0**-28  # the depth up to which the hull is worth finding, as a first basis


def near_hull(problem: Problem) -> tuple[Indices, float]:
    """The corners of the least concave majorant, and how far the data lie below it at most.

    Noisy data are turned away within a few points, with no corners.
    """
    index = np.empty(problem.y.size, np.int64)
    size, depth = _majorant(problem.x, problem.y, index, _NEAR)
    return index[:size], depth


def fit_if_concave(problem: Problem, index: Indices, depth: float) -> Polyline | None:
    """The hull, if the data are within rounding of it: then it is their fit."""
    if depth > NOISELESS:
        return None
    values = problem.y[index]
    if problem.cone == "increasing_concave":
        top = int(values.argmax())
        if values[top] - values[-1] > NOISELESS:
            return None
        if top < index.size - 1:
            index, values = np.append(index[: top + 1], index[-1]), values[: top + 2]
            values[-1] = values[-2]
    return Polyline(index, values)


@bare_kernel
def _majorant(x: Floats, y: Floats, index: Indices, tolerance: float) -> tuple[int, float]:
    """Fill ``index`` with the upper hull. Its size is 0 if a point is far below it."""
    top = index[0] = 0
    for i in range(1, x.size):
        while top > 0:
            a, b = index[top - 1], index[top]
            excess = (y[i] - y[b]) / (x[i] - x[b]) - (y[b] - y[a]) / (x[b] - x[a])
            if excess < 0.0:
                break
            if excess * (x[i] - x[b]) * ((x[b] - x[a]) / (x[i] - x[a])) > tolerance:
                return 0, np.inf
            top -= 1
        top += 1
        index[top] = i
    depth = 0.0
    for j in range(top):
        a, b = index[j], index[j + 1]
        for i in range(a + 1, b):
            depth = max(depth, y[a] + (y[b] - y[a]) * ((x[i] - x[a]) / (x[b] - x[a])) - y[i])
    return top + 1, depth


def without_straight_knots(fit: Polyline, problem: Problem) -> Polyline:
    """Drop knots that bend by no more than rounding, so that a line has two knots. In place."""
    tolerance = min(max(2 * problem.y_rounding, STRAIGHT), NOISELESS)
    points, values = fit
    # However short, a level end tells the check that the bound on the last slope is active.
    rising = problem.cone == "increasing_concave"
    level_end = bool(rising and points.size > 2 and values[-1] == values[-2])
    stop = int(np.argmax(values == values[-1])) + 1 if level_end else points.size
    size = straighten(problem.x, points[:stop], values[:stop], tolerance)
    if size == points.size:
        return fit
    if level_end:
        points[size], values[size] = points[-1], values[-1]
    return Polyline(points[: size + level_end], values[: size + level_end])


@bare_kernel
def straighten(x: Floats, index: Indices, values: Floats, tolerance: float) -> int:
    """Greedily lengthen each piece while it passes within ``tolerance`` of the knots it skips.

    ``low`` to ``high`` are the slopes from the last kept knot that do so for the knots up to j.
    """
    size, low, high = 1, -np.inf, np.inf
    for j in range(1, index.size):
        keep = j == index.size - 1
        if not keep:
            origin, level = x[index[size - 1]], values[size - 1]
            inverse = 1.0 / (x[index[j]] - origin)
            low = max(low, (values[j] - level - tolerance) * inverse)
            high = min(high, (values[j] - level + tolerance) * inverse)
            keep = not low <= (values[j + 1] - level) / (x[index[j + 1]] - origin) <= high
        if keep:
            index[size], values[size] = index[j], values[j]
            size, low, high = size + 1, -np.inf, np.inf
    return size
