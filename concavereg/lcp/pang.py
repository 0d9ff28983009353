"""Parametric principal pivoting: section 2 of Pang (1983).

With q + θp for q, z = 0 is a solution for large θ. Lower θ to zero, and whenever a basic variable
is about to turn negative, exchange it for its complement. Departures from the report:

- Indices may also leave the basis (its rule (4), not Steps 0 to 3), so any P-matrix will do.
- Ties are broken lexicographically.
- A zero pivot, which a singular semidefinite M can have, is passed by a 2 × 2 pivot.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from .._typing import Floats
from .basis import Basis, DenseBasis, SparseBasis, complement, refined_point
from .covering import automatic_covering, scaled_covering
from .matrices import DENSE_LIMIT, NARROW_BAND, is_semidefinite
from .polish import polish_if_need_be
from .problem import Iterate, Path, Problem
from .ratio import (
    NEGLIGIBLE_THETA,
    ZERO_PIVOT,
    CycleWatch,
    blocking,
    break_tie,
    critical,
    length,
)
from .result import MatrixClassError, Status
from .tableau import Opening

_SAFE_PIVOT = 1e-7
_SMALL_ORDER = 2_500
_FEW_A_ROW = 5


def pang(problem: Problem, *, covering: ArrayLike | None = None) -> Path:
    """Follow the solution as θ falls. Each iterate is the solution at a critical θ."""
    n, q = problem.n, problem.q
    _check_diagonal(problem)
    p, theta_unit = (
        automatic_covering(problem) if covering is None else scaled_covering(problem, covering)
    )
    basis: Basis
    if _refactoring_is_cheaper(problem):
        basis = SparseBasis(problem.submatrices)
    else:
        opening = Opening(problem, p, theta_unit, principal=True)
        yield from opening
        if opening.solution is not None:
            return Status.SOLVED, opening.solution
        basis = DenseBasis(problem.M, p, opening.is_basic)

    watch = CycleWatch()
    q_bar, p_bar = basis.solve(q, p)
    while (tied := critical(q_bar, p_bar, n)).size:
        leaving = break_tie(tied, p_bar, basis)
        entering = complement(leaving, n)
        theta, fall = -q_bar[leaving] / p_bar[leaving], p_bar[leaving]
        point = q_bar + theta * p_bar

        basis.exchange(entering, leaving)
        q_bar, p_bar = basis.solve(q, p)
        if not 0 < -p_bar[entering] * _SAFE_PIVOT < fall:  # The pivot was -fall / p_bar[entering].
            basis.exchange(leaving, entering)
            if theta <= NEGLIGIBLE_THETA:
                return Status.SOLVED, polish_if_need_be(problem, point[:n])
            if not _pivot_with_care(basis, leaving, point):
                return Status.RAY, point[:n]
            q_bar, p_bar = basis.solve(q, p)

        yield Iterate(point[:n], basis.is_basic[:n], theta * theta_unit)
        if watch.repeats(basis.is_basic.tobytes()):
            return Status.STALLED, point[:n]
    return Status.SOLVED, refined_point(basis, problem)


def _refactoring_is_cheaper(problem: Problem) -> bool:
    """Whether a fresh banded or sparse LU at each pivot beats updating dense factors."""
    if not sparse.issparse(problem.M):
        return False
    n, band = problem.n, problem.submatrices.band
    narrow = band is not None and band.shape[1] <= NARROW_BAND
    little_fill = n > _SMALL_ORDER and problem.M.nnz <= _FEW_A_ROW * n
    return narrow or little_fill or n > DENSE_LIMIT


def _pivot_with_care(basis: Basis, leaving: int, point: Floats) -> bool:
    """Pivot on a diagonal entry that is not safely positive. False if the path ends in a ray."""
    n = basis.n
    entering = complement(leaving, n)
    column = basis.column(entering)
    rates = basis.solve(column, column)[0]
    pivot, speed = rates[leaving], length(rates[:n])
    if pivot < -_SAFE_PIVOT * (1 + speed) ** 2:
        raise _outside_class("it has a negative principal minor")
    if pivot > ZERO_PIVOT * (1 + speed):
        basis.exchange(entering, leaving)
        return True

    # The entering variable rises at this θ until another blocks it. Both pairs are exchanged.
    # For a symmetric M the other slacks have zero rates too, but for rounding.
    slack_rates = rates[n + 1 :]
    slack_rates[abs(slack_rates) <= _SAFE_PIVOT * (1 + speed)] = rates[leaving] = 0.0
    tied = blocking(point, -rates, length(point[:n]), speed, ZERO_PIVOT)
    if tied.size == 0:
        return False
    blocked = break_tie(tied, -rates, basis)
    basis.exchange(entering, blocked)
    basis.exchange(complement(blocked, n), leaving)
    return True


def _check_diagonal(problem: Problem) -> None:
    diagonal = problem.given_M.diagonal()
    i = int(np.argmin(diagonal))
    if diagonal[i] <= 0 and not is_semidefinite(problem.given_M):
        raise _outside_class(f"M[{i}, {i}] is {diagonal[i]:g}")


def _outside_class(reason: str) -> MatrixClassError:
    return MatrixClassError(
        f"method='pang' needs M to be a P-matrix or positive semidefinite, but {reason}. "
        "Methods 'lemke', 'octahedral' and 'mangasarian' accept any square matrix."
    )
