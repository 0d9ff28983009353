"""Algorithm DM of Zhou (1987), whose b is −q.

Solve for the z known to be off their obstacle, add every index whose slack is then negative, and
repeat. The iterates rise to the solution. Departures from the paper:

- M need not be symmetric: the proofs use only that each principal submatrix has a nonnegative
  inverse, which holds for every Minkowski matrix.
- An obstacle may be −∞. Such an index is in the set from the start.
"""

import numpy as np

from .._typing import Floats
from .matrices import is_z_matrix, minkowski_certificate
from .problem import ROUNDING, Iterate, Path, Problem
from .result import MatrixClassError, Status


def zhou(problem: Problem) -> Path:
    """Grow the set P of indices off the obstacle. Each step is one linear solve."""
    _check_class(problem)
    unbounded = np.isinf(problem.lower)
    obstacle = np.where(unbounded, 0.0, problem.lower)
    z = obstacle
    # Beside an index with no obstacle, the slack says nothing until that index is solved for.
    in_p = unbounded if unbounded.any() else problem.slack(z) < -_noise(problem, z)
    growing = in_p.any()
    while growing:
        index = np.flatnonzero(in_p)
        z = np.where(in_p, 0.0, obstacle)
        try:
            z[index] = problem.submatrices.factor(index)(-problem.slack(z)[index])
        except np.linalg.LinAlgError:
            return Status.STALLED, z
        negative = ~in_p & (problem.slack(z) < -_noise(problem, z))
        yield Iterate(z, in_p, float(negative.sum()))
        in_p, growing = in_p | negative, negative.any()
    return Status.SOLVED, z


def _noise(problem: Problem, z: Floats) -> Floats:
    return ROUNDING * (abs(problem.q) + problem.magnitudes @ abs(z))


def _check_class(problem: Problem) -> None:
    if not is_z_matrix(problem.M, ROUNDING / 10):
        reason = "it has a positive entry off the diagonal"
    elif minkowski_certificate(problem.M) is None:
        reason = "it is singular or has a negative principal minor"
    else:
        return
    raise MatrixClassError(
        f"method='zhou' needs a Stieltjes or other Minkowski matrix, but {reason}. "
        "Use 'pang' for a P-matrix, 'mizuno' for a positive semidefinite one, or 'lemke', "
        "'octahedral' or 'mangasarian' for any other."
    )
