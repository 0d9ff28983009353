"""The optimality check: O(n), from the data and the finished fit, sharing no code with a solver.

A fit is optimal if it has the shape, its residuals are orthogonal to every move that keeps its
knots, and no new knot would lower the error. Each multiplier is a weighted sum of residuals under
a hinge, hat or step function. Divided by the weight under that function it is a mean residual, in
units of y. The lightest equivalent function is used, or a fault at an edge point would hide among
a million good ones.
"""

import math

import numpy as np

from .._jit import bare_kernel, kernel, vector_kernel
from .._typing import Floats, Indices
from .shapes import CURVED
from .standard import Polyline, Problem

TOLERANCE = 1e-11  # of the range of y; a hundredth of the accuracy that fitted values promise
_TINY = 2.0**-900


def optimality_error(problem: Problem, fit: Polyline) -> float:
    """The worst violation of the optimality conditions, as a share of the range of y."""
    index, values = fit
    finite = np.count_nonzero(np.isfinite(values)) == values.size
    if index.item(0) != 0 or index.item(-1) != problem.y.size - 1 or not finite:
        return math.inf
    if problem.cone in CURVED and index.size > 1:
        rising = problem.cone == "increasing_concave"
        error = concave_error(problem.x, problem.y, problem.w, index, values, rising)
    else:
        error = increasing_error(problem.y, problem.w, index, values)
    return error / problem.y_range


@kernel
def _worse(worst: float, total: float, mass: float) -> float:
    """The greater of ``worst`` and ``total / mass``; infinite if either is NaN."""
    if total <= worst * mass:
        return worst
    ratio = total / mass
    return np.inf if math.isnan(ratio) or worst == np.inf else ratio


@kernel
def increasing_error(y: Floats, w: Floats, index: Indices, values: Floats) -> float:
    """Within a level, no first part may have a mean below it and no last part one above it."""
    worst, highest, j = 0.0, -np.inf, 0
    while j < index.size:
        start, level = index[j], values[j]
        while j + 1 < index.size and values[j + 1] == level:
            j += 1
        stop = index[j] + 1
        j += 1
        if j < index.size and index[j] != stop:
            return np.inf
        highest = max(highest, level)
        worst = max(worst, highest - level)
        head = head_mass = tail = tail_mass = 0.0
        for offset in range(stop - start):
            i, k = np.uint64(start + offset), np.uint64(stop - 1 - offset)
            head, head_mass = head + w[i] * (level - y[i]), head_mass + w[i]
            tail, tail_mass = tail + w[k] * (y[k] - level), tail_mass + w[k]
            worst = _worse(_worse(worst, head, head_mass), tail, tail_mass)
    return worst


@vector_kernel
def hat_sums(
    x: Floats, y: Floats, w: Floats, a: int, b: int, start: float, end: float
) -> tuple[float, float, float, float]:
    """Weighted residuals and weights inside a piece, under its falling and its rising half-hat."""
    falling = falling_mass = rising = rising_mass = 0.0
    left, right, scale = x[a], x[b], 1.0 / (x[b] - x[a])
    for i in range(np.uint64(a + 1), np.uint64(b)):
        t, rest = (x[i] - left) * scale, (right - x[i]) * scale
        residual = y[i] - (start + t * (end - start))
        falling += w[i] * rest * residual
        falling_mass += w[i] * rest
        rising += w[i] * t * residual
        rising_mass += w[i] * t
    underflow = _TINY * (falling_mass + rising_mass)
    return falling, falling_mass + underflow, rising, rising_mass + underflow


@kernel
def _hinge_error(
    x: Floats,
    y: Floats,
    w: Floats,
    a: int,
    b: int,
    start: float,
    end: float,
    total: float,
    mass: float,
    reach: float,
) -> float:
    """The worst gain from a knot between ``a`` and ``b``, within ``reach`` of ``a``.

    ``total`` and ``mass`` are the residuals and weights under the half-hat of ``a``.
    """
    step = 1 if b > a else -1
    rate = (end - start) / abs(x[b] - x[a])
    origin = previous = x[a]
    worst = gain = norm = 0.0
    for signed in range(a + step, b, step):
        i = np.uint64(signed)
        distance, gap = abs(x[i] - origin), abs(x[i] - previous)
        if distance > reach:
            break
        gain, norm, previous = gain + total * gap, norm + mass * gap, x[i]
        total, mass = total - w[i] * (y[i] - start - rate * distance), mass + w[i]
        worst = _worse(worst, gain, norm)
    return worst


@bare_kernel
def concave_error(
    x: Floats, y: Floats, w: Floats, index: Indices, values: Floats, rising: bool
) -> float:
    last = index.size - 1
    level_end = rising and values[last] == values[last - 1]
    worst = bulge = behind = behind_mass = 0.0
    least_slope = np.inf
    ahead = hat_sums(x, y, w, index[0], index[1], values[0], values[1])
    for j in range(last):
        a, b, start, end = index[j], index[j + 1], values[j], values[j + 1]
        # The shape: how far the fit strays from the one whose slopes are made to comply.
        rate = (end - start) / (x[b] - x[a])
        least_slope = min(least_slope, max(rate, 0.0) if rising else rate)
        bulge += abs(rate - least_slope) * (x[b] - x[a])

        falling, falling_mass, lifting, lifting_mass = ahead
        ahead = (0.0, 0.0, 0.0, 0.0)
        if j + 1 < last:
            ahead = hat_sums(x, y, w, b, index[j + 2], end, values[j + 2])
        # The rest of each end's hat function: its own point and the neighbouring piece.
        left, left_mass = behind + w[a] * (y[a] - start), behind_mass + w[a]
        right, right_mass = ahead[0] + w[b] * (y[b] - end), ahead[1] + w[b]
        behind, behind_mass = lifting, lifting_mass
        if level_end and j == last - 2:  # b moves with the whole of the level end
            right += ahead[2] + w[-1] * (y[-1] - end)
            right_mass += ahead[3] + w[-1]
        tied = level_end and j == last - 1
        if tied:  # both ends move as one, and the right one may also rise alone
            worst = _worse(worst, lifting + right, lifting_mass + right_mass)
            worst = _worse(worst, -falling - left, falling_mass + left_mass)
            falling += lifting + right
            falling_mass += lifting_mass + right_mass
        elif j == last - 1:
            worst = _worse(worst, abs(lifting + right), lifting_mass + right_mass)
        worst = _worse(worst, abs(falling + left), falling_mass + left_mass)
        if b == a + 1:
            continue

        # Sum from each end, by way of its lighter side, until both sums have passed equal weight.
        near = falling_mass + min(left_mass, falling_mass)
        far = lifting_mass + min(right_mass, lifting_mass)
        if left_mass < falling_mass:
            falling, falling_mass = -left, left_mass
        if right_mass < lifting_mass:
            lifting, lifting_mass = -right, right_mass
        overlap = (x[b] - x[a]) * (1.0 + 1e-9)  # so that no point is missed
        reach = overlap if tied else far / (near + far) * overlap
        worst = max(worst, _hinge_error(x, y, w, a, b, start, end, falling, falling_mass, reach))
        reach = 0.0 if tied else near / (near + far) * overlap
        worst = max(worst, _hinge_error(x, y, w, b, a, end, start, lifting, lifting_mass, reach))
    return max(worst, bulge)
