"""Lemke's almost complementary pivoting, as in section 5 of Pang (1983).

An artificial variable θ makes s = q + pθ + Mz feasible. From then on the complement of the
variable that left the basis enters it, until θ leaves (a solution) or nothing blocks (a ray).
For a positive semidefinite M a ray proves that there is no solution.
"""

from numpy.typing import ArrayLike

from .basis import DenseBasis, complement, refined_point
from .covering import plain_covering, scaled_covering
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
from .result import Status
from .tableau import Opening


def lemke(problem: Problem, *, covering: ArrayLike | None = None) -> Path:
    """Follow Lemke's path. Bringing θ into the basis counts as the first pivot."""
    n, q = problem.n, problem.q
    theta = n
    p, theta_unit = (
        plain_covering(problem) if covering is None else scaled_covering(problem, covering)
    )
    opening = Opening(problem, p, theta_unit, principal=False)
    yield from opening
    if opening.solution is not None:
        return Status.SOLVED, opening.solution
    basis, watch = DenseBasis(problem.M, p, opening.is_basic), CycleWatch()

    entering = opening.entering
    values, rates = basis.solve(q, basis.column(entering))
    while not watch.repeats(basis.is_basic.tobytes()):
        if entering == theta:
            falls, tied = rates, critical(values, rates, n)
        elif values[theta] <= NEGLIGIBLE_THETA and rates[theta] > -ZERO_PIVOT:
            return Status.SOLVED, polish_if_need_be(problem, values[:n])
        else:
            falls, tied = -rates, blocking(values, -rates, length(values[:n]), length(rates[:n]))
        if tied.size == 0:
            return Status.SOLVED if entering == theta else Status.RAY, values[:n]

        leaving = theta if theta in tied else break_tie(tied, falls, basis)
        basis.exchange(entering, leaving)
        if leaving == theta:
            z = refined_point(basis, problem)
            yield Iterate(z, basis.is_basic[:n], 0.0)
            return Status.SOLVED, z
        entering = complement(leaving, n)
        values, rates = basis.solve(q, basis.column(entering))
        yield Iterate(values[:n], basis.is_basic[:n], values[theta] * theta_unit)
    return Status.STALLED, values[:n]
