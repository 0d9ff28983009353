"""The unimodal fit: rising up to a split and falling after it, at the best of all splits.

The unimodal curves are a union of cones, one a split, so the problem is no LCP. One sweep of
pool-adjacent-violators from each end prices every split at once, in O(n).
"""

from collections.abc import Callable

import numpy as np

from .._jit import kernel
from .._typing import Floats
from .monotone import solve_by_pava
from .standard import Attempt, Polyline, Problem

_TIE = 2.0**-45  # rising costs this share more, so that rounding never decides between two peaks


def solve_unimodal(
    problem: Problem, solve_side: Callable[[Problem], Attempt] = solve_by_pava
) -> Attempt:
    """Find the best split, the leftmost if several tie, and fit each side by ``solve_side``."""
    y, w = problem.y, problem.w
    changes = np.zeros(y.size)  # in the error, as each point passes to the rising side
    add_point_errors(y, w, 1, changes)
    add_point_errors(y, w, -1, changes)
    split = _best_split(changes)
    points, values, n_iter = [], [], 0
    for start, stop, sign in ((0, split, 1.0), (split, y.size, -1.0)):
        if start < stop:
            side = problem._replace(y=sign * y[start:stop], w=w[start:stop], cone="increasing")
            attempt = solve_side(side)
            points.append(start + attempt.fit.points)
            values.append(sign * attempt.fit.values)
            n_iter += attempt.n_iter
    return Attempt(_level_ends(Polyline(np.concatenate(points), np.concatenate(values))), n_iter)


def _level_ends(fit: Polyline) -> Polyline:
    """Keep the first and last point of each level: the two sides may meet at one height."""
    changes = fit.values[1:] != fit.values[:-1]
    kept = np.append(True, changes) | np.append(changes, True)
    return Polyline(fit.points[kept], fit.values[kept])


@kernel
def add_point_errors(y: Floats, w: Floats, step: int, changes: Floats) -> None:
    """Add ``step`` times what each point adds to the error of a fit that rises that way.

    The stack holds the runs of the fit to the points so far, above a floor that nothing joins.
    """
    levels, weights = np.empty(y.size + 1), np.empty(y.size + 1)
    rate = step + _TIE
    one = np.uint64(1)  # unsigned indices skip the test for a negative one
    top, levels[0] = np.uint64(0), -np.inf
    for count in range(y.size):
        i = np.uint64(count if step > 0 else y.size - 1 - count)
        level, weight, error = y[i], w[i], 0.0
        while levels[top] > level:
            fall, total = levels[top] - level, weights[top] + weight
            lighter = min(weights[top], weight)
            shift = lighter / total * fall  # of the heavier run, which so keeps its precision
            error += lighter * fall * (fall - shift)
            level = level + shift if weight > weights[top] else levels[top] - shift
            top, weight = top - one, total
        top += one
        levels[top], weights[top] = level, weight
        changes[i] += rate * error


@kernel
def _best_split(changes: Floats) -> int:
    """How many points belong to the rising side.

    Each split is compared with the best so far through the points between the two alone. In
    the total error, the rounding of a large part that both share would hide their difference.
    """
    best, excess = 0, 0.0
    for i in range(changes.size):
        excess += changes[i]
        if excess < 0.0:
            best, excess = i + 1, 0.0
    return best
