"""The general LCP solvers as back ends: they choose the basis, which is solved in knot form."""

from typing import Any

import numpy as np
from scipy import sparse

from .. import lcp
from .._typing import Flags
from .assemble import constraints
from .knots import as_polyline, solved_chain
from .monotone import solve_runs
from .shapes import CURVED, SHAPES
from .standard import Attempt, Polyline, Problem


def solve_by_lcp(method: str, problem: Problem, **options: Any) -> Attempt:
    """Run ``lcp.solve`` on the assembled problem, scaled to a unit diagonal."""
    gaps = np.diff(problem.x) if problem.cone in CURVED else np.ones(problem.y.size - 1)
    A = constraints(gaps, SHAPES[problem.cone])
    root = sparse.csr_array(A.multiply(np.sqrt(problem.w.max() / problem.w)[None, :]))
    scale = sparse.diags_array(1 / np.sqrt(root.multiply(root).sum(axis=1)))
    root = scale @ root
    result = lcp.solve(root @ root.T, scale @ (A @ problem.y), method=method, **options)
    trouble = None if result.success else f"it ended with status {str(result.status)!r}"
    return Attempt(solve_basis(problem, result.z <= result.slack), result.n_iter, trouble)


def solve_basis(problem: Problem, slack: Flags) -> Polyline:
    """The fit in which only the constraints marked ``slack`` need not hold with equality."""
    points = np.flatnonzero(slack) + 1
    if problem.cone in CURVED:
        return as_polyline(solved_chain(problem, points))
    return solve_runs(problem, np.concatenate(([0], points, [problem.y.size])))
