"""Turn a point near a solution into that solution, to rounding."""

import numpy as np

from concavereg._typing import Floats
from concavereg.lcp.problem import Problem

_SHIFTS = (0.0, 1e-9)
_REFINEMENTS = 3


def polish(problem: Problem, z: Floats, slack: Floats | None = None) -> Floats:
    """Put on its bound each z that ``slack`` presses there, and solve for the others.

    No index changes sides, so this cannot repair a wrong basis. A singular system is solved by
    shifted steps, which stay near ``z``. The point returned is never worse than ``z``.
    """
    target = z - (problem.slack(z) if slack is None else slack)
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
        best = min(problem.clip(trial), best, key=problem.residual)
        if problem.is_exact(best):
            break
    return best
