"""The optimality check of a unimodal fit. It shares no code with the solver.

The optimality conditions on the two sides of the peak show only that the fit is the best for
that peak. So its squared error, summed directly, is also held against the least of every split.
"""

import math

import numpy as np

from .._jit import kernel
from .._typing import Floats, Indices
from .check import optimality_error
from .standard import Polyline, Problem


def unimodal_error(problem: Problem, fit: Polyline) -> float:
    """The worst violation of local or global optimality, as a share of the range of y."""
    points, values = fit
    if points[0] != 0 or points[-1] != problem.y.size - 1 or not np.isfinite(values).all():
        return math.inf
    peak = np.flatnonzero(values == values.max())
    local = max(
        _side_error(problem, Polyline(points[: peak[-1] + 1], values[: peak[-1] + 1]), 1.0),
        _side_error(problem, Polyline(points[peak[0] :], values[peak[0] :]), -1.0),
    )
    return max(local, _excess_over_best_split(problem, fit))


def _side_error(problem: Problem, fit: Polyline, sign: float) -> float:
    rows = slice(fit.points[0], fit.points[-1] + 1)
    side = problem._replace(y=sign * problem.y[rows], w=problem.w[rows], cone="increasing")
    return optimality_error(side, Polyline(fit.points - fit.points[0], sign * fit.values))


def _excess_over_best_split(problem: Problem, fit: Polyline) -> float:
    """The least shift of the fitted values that could account for their excess error."""
    y, w = problem.y, problem.w
    error, pull = _residual_sums(y, w, fit.points, fit.values)
    if pull == 0:
        return 0.0
    by_split = np.zeros(y.size + 1)
    last = _add_side_errors(y, w, 1, error, by_split)
    first = y.size - _add_side_errors(y, w, -1, error, by_split)
    least = float(by_split[first : last + 1].min(initial=error))
    return (error - least) / (2 * pull * problem.y_range)


@kernel
def _residual_sums(y: Floats, w: Floats, points: Indices, values: Floats) -> tuple[float, float]:
    """The weighted sums of squared and of absolute residuals."""
    squares = carry = pull = 0.0
    for j in range(points.size):
        stop = points[j + 1] if j + 1 < points.size else y.size
        for i in range(np.uint64(points[j]), np.uint64(stop)):
            distance = abs(y[i] - values[j])
            pull += w[i] * distance
            carry += w[i] * distance * distance
            if i % 64 == 0:
                squares, carry = _carried_sum(squares, carry)
    return squares + carry, pull


@kernel
def _carried_sum(total: float, term: float) -> tuple[float, float]:
    """A step of Kahan's summation: the sum, and what it rounded away."""
    rounded = total + term
    return rounded, term - (rounded - total)


@kernel
def _add_side_errors(y: Floats, w: Floats, step: int, limit: float, by_split: Floats) -> int:
    """Add to each split the error of the side that rises towards it in the direction ``step``.

    That fit is the slope of the convex minorant of the cumulative sums of w and w·y. Its sides
    are on the stack, and each corner that is cut off adds to the error. Returns the number of
    points swept: once the error passes ``limit``, no further split can be better.
    """
    slopes, widths, heights = np.empty(y.size + 1), np.empty(y.size + 1), np.empty(y.size + 1)
    one = np.uint64(1)
    top, slopes[0] = np.uint64(0), -np.inf
    total = carry = 0.0
    for count in range(y.size):
        i = np.uint64(count if step > 0 else y.size - 1 - count)
        width, height, slope = w[i], w[i] * y[i], y[i]
        while slopes[top] > slope:
            bend = slopes[top] - slope
            narrow, wide = min(width, widths[top]), max(width, widths[top])
            width, height = width + widths[top], height + heights[top]
            slope = height / width
            carry += bend * bend * narrow * (wide / width)
            top -= one
        top += one
        slopes[top], widths[top], heights[top] = slope, width, height
        total, carry = _carried_sum(total, carry)
        if total > limit:
            return count
        by_split[i + one if step > 0 else i] += total
    return y.size
