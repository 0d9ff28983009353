"""Turn a point near a solution into that solution, to rounding."""

import numpy as np

from concavereg._typing import Floats
from concavereg.lcp.problem import Problem

_SHIFTS = (0.0, 1e-9)
_REFINEMENTS = 3


def polish(problem: Problem, z: Floats, target: Floats | None = None) -> Floats:
    """Put on a bound each z whose ``target`` is at or beyond it, and solve for the others.

    ``target`` is z − slack by default. No index changes sides, so this cannot repair a wrong
    basis. A singular system is solved by shifted steps, which stay near ``z``. If no exact
    solution comes of it, the best point seen is returned.
    """
    if target is None:
        target = z - problem.slack(z)
    is_free = (problem.lower < target) & (target < problem.upper)
    free = np.flatnonzero(is_free)
    best = problem.clip(z)
    for shift in _SHIFTS:
        try:
            solve = problem.submatrices.factor(free, shift)
        except np.linalg.LinAlgError:
            continue
        trial = np.where(is_free, z, problem.clip(target))
        for _ in range(_REFINEMENTS):
            trial[free] -= solve(problem.slack(trial)[free])
        trial = problem.clip(trial)
        if problem.is_exact(trial):
            return trial
        best = min(best, trial, key=problem.residual)
    return best
