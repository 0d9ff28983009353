"""Choose the solver for a shape with constraints, and check its fit."""

import numpy as np

from ..constraints import Constraints
from ..hull import without_straight_knots
from ..shapes import CURVED, PEAKED
from ..standard import Checked, Problem
from .check import curved_error, steps_error
from .curved import solve_curved
from .peak import search_peaks
from .settling import PINNED_ROUNDING
from .standard import join
from .sweep import Sweep, step_limits

_RIGID = 2.0**-48  # limits this close, in ranges of y, leave only a line


def solve_limited(problem: Problem, limits: Constraints) -> Checked:
    """Fit any standard shape but the S, under feasible ``limits`` that include its direction."""
    (low, high), (least, most) = limits.bounds, limits.slope
    span = float(problem.x[-1] - problem.x[0])
    bends = problem.y.size > 2 and min((most - least) * span, high - low) > _RIGID
    if problem.cone in CURVED and bends:
        return _solve_curved(problem, limits)
    if problem.cone in PEAKED and bends and least < 0 < most:
        sweep, count = search_peaks(problem, limits)
    else:
        sweep, count = Sweep(problem, limits, *step_limits(problem, limits)), 1
    fit = sweep.fit()
    return Checked(fit, count, 0, steps_error(problem, limits, fit, sweep.down, sweep.up))


def _solve_curved(problem: Problem, limits: Constraints) -> Checked:
    problem, (least, most) = problem._replace(cone="concave"), limits.slope
    tops = [x for x, y in limits.through if y >= limits.bounds[1] - 2 * PINNED_ROUNDING]
    if tops and least < 0 < most:
        return _solve_sides(problem, limits, int(np.searchsorted(problem.x, tops[0])))
    fit, forces, sweeps = solve_curved(problem, limits)
    error = curved_error(problem, limits, fit, forces)  # which needs even the shortest end pieces
    return Checked(without_straight_knots(fit, problem), sweeps, 0, error)


def _solve_sides(problem: Problem, limits: Constraints, peak: int) -> Checked:
    """A point fixed at the upper bound is the peak, and parts the fit in two."""
    left, right = (
        solve_limited(part, limits.directed(sign).within(part.x[0], part.x[-1]))
        for part, sign in ((problem.part(0, peak + 1), 1), (problem.part(peak, problem.y.size), -1))
    )
    fit = without_straight_knots(join(left.fit, right.fit, peak), problem)
    return Checked(fit, left.n_iter + right.n_iter, 0, max(left.error, right.error))
