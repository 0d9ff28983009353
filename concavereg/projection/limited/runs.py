"""Solve a basis of the fit with limits on its steps: runs of points that move as one."""

import numpy as np
from numpy.typing import NDArray

from ..._jit import kernel
from ..._typing import Floats, Indices
from ..constraints import Constraints
from ..standard import Polyline, Problem
from .standard import fixed_points

# For the gap after each point: -1 if its rise is the least allowed, 1 if the greatest, or else 0.
Tight = NDArray[np.int8]


def fit_runs(
    problem: Problem, limits: Constraints, down: Floats, up: Floats, tight: Tight, values: Floats
) -> Polyline:
    """Refine ``values``, whose ``tight`` gaps are at a limit. Lists where the slope may change."""
    pins, heights = fixed_points(problem, limits)
    held = *limits.bounds, np.append(pins, tight.size), heights
    _level_runs(problem.y, problem.w, down, up, tight, *held, values)
    corner = np.ones(tight.size, bool)
    corner[1:-1] = (tight[:-2] != tight[1:-1]) | (tight[1:-1] == 0)
    corner[pins] = True
    for level in (down == 0, up == 0):  # the direction may change along one limit
        corner[1:-1] |= level[:-1] != level[1:]
    points = np.flatnonzero(corner)
    return _tidy(Polyline(points, values[points]), down, up)


def _tidy(fit: Polyline, down: Floats, up: Floats) -> Polyline:
    """Undo steps the wrong way, which are rounding, and keep only the ends of each level."""
    points, values = fit
    rising, falling = int((down[points[:-1]] >= 0).sum()), int((up[points[:-1]] <= 0).sum())
    np.maximum.accumulate(values[: rising + 1], out=values[: rising + 1])
    np.minimum.accumulate(values[-falling - 1 :], out=values[-falling - 1 :])
    kept = np.ones(points.size, bool)
    kept[1:-1] = (values[1:-1] != values[:-2]) | (values[1:-1] != values[2:])
    return Polyline(points[kept], values[kept])


@kernel
def _level_runs(
    y: Floats,
    w: Floats,
    down: Floats,
    up: Floats,
    tight: Tight,
    low: float,
    high: float,
    pins: Indices,
    heights: Floats,
    values: Floats,
) -> None:
    """Put each run at its mean, as far as the bounds allow, or through its fixed point.

    A run that this would move by more than rounding is held by its neighbours, and stays.
    """
    start, pin, traced = 0, 0, values[0]
    rise = carry = weight = mean = lowest = highest = 0.0
    for i in range(y.size):
        values[i], weight = rise, weight + w[i]
        mean += w[i] * (y[i] - y[start] - rise)
        lowest, highest = min(lowest, rise), max(highest, rise)
        if tight[i] != 0:  # Kahan's summation
            step = (down[i] if tight[i] < 0 else up[i]) - carry
            rise, carry = rise + step, (rise + step - rise) - step
            continue
        level = min(max(y[start] + mean / weight, low - lowest), high - highest)
        if abs(level - traced) > 2.0**-42 + (i - start) * 2.0**-51:
            level = traced
        if pins[pin] <= i:
            level = heights[pin] - values[pins[pin]]
        values[start : i + 1] += level
        while pins[pin] <= i:
            values[pins[pin]], pin = heights[pin], pin + 1
        start, traced = i + 1, values[min(i + 1, y.size - 1)]
        rise = carry = weight = mean = lowest = highest = 0.0
