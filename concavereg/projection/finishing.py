"""Check what a solver returns, and finish it by exact pivots if need be."""

from collections.abc import Callable

import numpy as np

from .block import solve_by_blocks
from .check import TOLERANCE, optimality_error
from .hull import without_straight_knots
from .monotone import solve_monotone_by_pang
from .shapes import CURVED, PEAKED
from .standard import Attempt, Checked, Polyline, Problem
from .trial import largest_lift
from .unimodal import solve_unimodal
from .unimodal_check import unimodal_error


def attempt_with(run: Callable[[Problem], Attempt], problem: Problem) -> Attempt:
    """Run a solver, unless the points are too few for the shape to constrain them."""
    if problem.y.size <= (2 if problem.cone == "concave" else 1):
        return Attempt(Polyline(np.arange(problem.y.size), problem.y.copy()), 0)
    return run(problem)


def finish(problem: Problem, attempt: Attempt) -> Checked:
    """Tidy and check a fit. If it fails, pivot on from its basis and check again."""
    fit, error = _tidy_and_check(problem, attempt.fit)
    if error <= TOLERANCE:
        return Checked(fit, attempt.n_iter, 0, error)
    finished = _pivot_on(problem, fit)
    fit, error = _tidy_and_check(problem, finished.fit)
    return Checked(fit, attempt.n_iter, max(finished.n_iter, 1), error)


def _tidy_and_check(problem: Problem, fit: Polyline) -> tuple[Polyline, float]:
    if problem.cone in PEAKED:
        return fit, unimodal_error(problem, fit)
    lift = 0.0
    if problem.cone in CURVED and problem.y.size > 1:
        lift = largest_lift(problem, fit) if problem.uneven else 0.0
        fit = without_straight_knots(fit, problem)
    return fit, max(optimality_error(problem, fit), lift)


def _pivot_on(problem: Problem, fit: Polyline) -> Attempt:
    if problem.cone in CURVED:
        return solve_by_blocks(problem, start=fit.points)
    if problem.cone in PEAKED:
        return solve_unimodal(problem, solve_monotone_by_pang)
    return solve_monotone_by_pang(problem)
