"""The general LCP solvers as back ends: they choose the basis, which is solved in knot form."""

from typing import Any

import numpy as np
from scipy import sparse

from .. import lcp
from .._typing import Flags, Floats
from .assemble import constraints
from .knots import as_polyline, solved_chain
from .monotone import solve_runs
from .shapes import CURVED, SHAPES
from .standard import Attempt, Polyline, Problem

_DENSE = ("lemke", "octahedral")
_SET_BY_THE_FIT = ("M", "q", "method", "lower", "upper")


def solve_by_lcp(method: str, problem: Problem, /, **options: Any) -> Attempt:
    """Run ``lcp.solve`` on the scaled LCP, and fit the basis that it ends on, right or not."""
    _check_request(method, problem, options)
    M, q = scaled_lcp(problem)
    try:
        result = lcp.solve(M, q, method=method, **options)
    except lcp.MatrixClassError:  # M is in the class, so only rounding can have put it outside.
        unsolved = solve_basis(problem, q >= 0)
        return Attempt(unsolved, 0, "the matrix is singular to working precision")
    trouble = None if result.success else f"it ended with status {result.status!r}"
    return Attempt(solve_basis(problem, result.z <= result.slack), result.n_iter, trouble)


def scaled_lcp(problem: Problem) -> tuple[sparse.csr_array, Floats]:
    """M = AW⁻¹Aᵀ and q = Ay, with the rows of A scaled to give M a unit diagonal."""
    gaps = np.diff(problem.x) if problem.cone in CURVED else np.ones(problem.y.size - 1)
    A = constraints(gaps, SHAPES[problem.cone])
    root = A @ sparse.diags_array(np.sqrt(problem.w.max()) / np.sqrt(problem.w))
    # In two steps, as the squares in a row's norm could overflow.
    coarse = 1 / (abs(root) @ np.ones(problem.y.size))
    root = sparse.diags_array(coarse) @ root
    fine = 1 / np.sqrt(root.multiply(root).sum(axis=1))
    root = sparse.diags_array(fine) @ root
    return sparse.csr_array(root @ root.T), fine * coarse * (A @ (problem.y - problem.y[0]))


def solve_basis(problem: Problem, slack: Flags) -> Polyline:
    """The fit in which only the constraints marked ``slack`` need not hold with equality."""
    points = np.flatnonzero(slack) + 1
    if problem.cone in CURVED:
        return as_polyline(solved_chain(problem, points))
    return solve_runs(problem, np.concatenate(([0], points, [problem.y.size])))


def _check_request(method: str, problem: Problem, options: dict[str, Any]) -> None:
    for name in _SET_BY_THE_FIT:
        if name in options:
            raise ValueError(
                f"solver_options cannot hold {name!r}: the data, shape and solver decide it."
            )
    if method in _DENSE and problem.y.size > lcp.DENSE_LIMIT:
        raise ValueError(
            f"solver={method!r} keeps dense n × n factors, so its size limit is "
            f"{lcp.DENSE_LIMIT:,} distinct x; got {problem.y.size:,}. Use solver='auto', which "
            "gives the same curve and has no limit."
        )
