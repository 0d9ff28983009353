"""Turn a point near a solution into that solution, to rounding."""

from collections.abc import Iterator

import numpy as np

from .._typing import Floats
from .problem import Problem

_SHIFTS = (0.0, 1e-9)
_REFINEMENTS = 3
_ROUNDS = 5
_SLIGHT = 1e-5


def polish(problem: Problem, z: Floats, target: Floats | None = None) -> Floats:
    """Put on a bound each z whose ``target`` is at or beyond it, and solve for the others.

    ``target`` is z − slack by default. No z is taken off a bound, so this cannot repair a wrong
    basis. If no exact solution comes of it, the best point seen is returned.
    """
    if target is None:
        target = z - problem.slack(z)
    best = problem.clip(z)
    for shift in _SHIFTS:
        for trial in _trials(problem, z, target, shift):
            if problem.is_exact(trial):
                return trial
            best = min(best, trial, key=problem.residual)
    return best


def polish_if_need_be(problem: Problem, z: Floats) -> Floats:
    """``z`` within its bounds, and polished unless that is already exact."""
    z = problem.clip(z)
    return z if problem.is_exact(z) else polish(problem, z, z)


def _trials(problem: Problem, z: Floats, target: Floats, shift: float) -> Iterator[Floats]:
    """Solutions on the face of ``target``. With a ``shift`` they stay near ``z`` if M is singular.

    An ill-conditioned solve leaves degenerate variables slightly beyond their bounds. The next
    trial holds them there.
    """
    for _ in range(_ROUNDS):
        is_free = (problem.lower < target) & (target < problem.upper)
        free = np.flatnonzero(is_free)
        try:
            solve = problem.submatrices.factor(free, shift)
        except np.linalg.LinAlgError:
            return
        target = np.where(is_free, z, problem.clip(target))
        for _ in range(_REFINEMENTS):
            target[free] -= solve(problem.slack(target)[free])
        trial = problem.clip(target)
        yield trial
        if not 0 < abs(trial - target).max() <= _SLIGHT * abs(trial).max():
            return
