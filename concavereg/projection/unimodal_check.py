"""The optimality check of a unimodal fit. It shares no code with the solver.

The optimality conditions on the two sides of the peak show only that the fit is the best for
that peak. So its squared error, summed directly, is also held against the least of every split.
"""

import math

import numpy as np

from .._jit import kernel
from .._typing import Floats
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
    residuals = np.repeat(fit.values, np.diff(fit.points, append=y.size))
    residuals -= y
    pulls = np.abs(residuals, out=residuals) * w
    rate = 2 * float(pulls.sum()) * problem.y_range
    error = float(np.multiply(pulls, residuals, out=pulls).sum())
    least = (_prefix_errors(y, w) + _prefix_errors(y[::-1], w[::-1])[::-1]).min()
    return max(error - float(least), 0.0) / rate if rate else 0.0


@kernel
def _prefix_errors(y: Floats, w: Floats) -> Floats:
    """The squared error of the increasing fit to the first 0, 1, ... n points.

    That fit is the slope of the convex minorant of the cumulative sums of w and w·y. Its sides
    are on the stack, and each corner that is cut off adds to the error.
    """
    errors, widths, heights = np.empty(y.size + 1), np.empty(y.size), np.empty(y.size)
    sides = 0
    errors[0] = total = lost = 0.0
    for i in range(y.size):
        width, height, slope = w[i], w[i] * y[i], y[i]
        while sides > 0 and heights[sides - 1] / widths[sides - 1] > slope:
            sides -= 1
            bend = heights[sides] / widths[sides] - slope
            lost += bend * bend / (1.0 / width + 1.0 / widths[sides])
            width, height = width + widths[sides], height + heights[sides]
            slope = height / width
        widths[sides], heights[sides] = width, height
        sides += 1
        errors[i + 1] = total + lost  # Kahan's sum: what it rounds away is carried on
        total, lost = errors[i + 1], lost - (errors[i + 1] - total)
    return errors
