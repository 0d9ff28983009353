"""Solve, check, and finish if need be."""

import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._typing import Floats, Indices
from .block import solve_by_blocks
from .check import TOLERANCE, optimality_error
from .hull import without_straight_knots
from .monotone import solve_monotone_by_pang
from .pooling import Pooled
from .shapes import CURVED, PEAKED, find_shape
from .solvers import GENERAL, find_solver
from .standard import Attempt, Polyline, Problem, restore, standardise
from .trial import largest_lift
from .unimodal import solve_unimodal
from .unimodal_check import unimodal_error


class Projection(NamedTuple):
    """A checked fit: straight between ``values`` at the indices ``points`` of the pooled data.

    A curved fit lists its ends and kinks, a monotone one the first and last point of each level.
    """

    points: Indices
    values: Floats
    solver: str
    n_iter: int
    n_finishing_pivots: int
    optimality_error: float


def project(
    data: Pooled, shape: str, solver: str = "auto", options: Mapping[str, Any] | None = None
) -> Projection:
    """Minimise the weighted squared error over curves of ``shape``.

    A fit that fails the optimality check is finished by exact pivots. If it fails again, this
    raises ``ArithmeticError``.
    """
    form = find_shape(shape)
    name, run = find_solver(solver, shape, data.x.size, options)
    problem = standardise(data, form)
    if data.x.size <= (2 if form.cone == "concave" else 1):  # no constraints
        attempt = Attempt(Polyline(np.arange(data.x.size), problem.y.copy()), 0)
    else:
        attempt = run(problem)
    fit, error = _tidy_and_check(problem, attempt.fit)
    finishing = 0
    if error > TOLERANCE:
        finished = _finish(problem, fit)
        finishing = max(finished.n_iter, 1)
        fit, error = _tidy_and_check(problem, finished.fit)
    if error > TOLERANCE:
        raise ArithmeticError(
            f"The fit is {error:.1e} of the range of y from optimal, even after exact pivots. This "
            "can come from weights that differ by many orders of magnitude: bring them closer."
        )
    if name in GENERAL and (finishing or attempt.trouble):
        _warn_of_finish(name, attempt.trouble, finishing)
    return Projection(*restore(fit, problem, form), name, attempt.n_iter, finishing, error)


def _tidy_and_check(problem: Problem, fit: Polyline) -> tuple[Polyline, float]:
    if problem.cone in PEAKED:
        return fit, unimodal_error(problem, fit)
    lift = 0.0
    if problem.cone in CURVED:
        lift = largest_lift(problem, fit) if problem.uneven else 0.0
        fit = without_straight_knots(fit, problem)
    return fit, max(optimality_error(problem, fit), lift)


def _finish(problem: Problem, fit: Polyline) -> Attempt:
    if problem.cone in CURVED:
        return solve_by_blocks(problem, start=fit.points)
    if problem.cone in PEAKED:
        return solve_unimodal(problem, solve_monotone_by_pang)
    return solve_monotone_by_pang(problem)


def _warn_of_finish(name: str, trouble: str | None, pivots: int) -> None:
    from sklearn.exceptions import ConvergenceWarning

    outcome = f"{pivots} exact pivots finished the fit" if pivots else "Its basis was still right"
    warnings.warn(
        f"solver={name!r} did not solve the problem by itself: {trouble or 'it lost accuracy'}. "
        f"{outcome}, and the curve passed the optimality check. solver='auto' avoids this.",
        ConvergenceWarning,
        stacklevel=4,
    )
