"""A surface that only rises: the exact fit on the partial order, with covariates or a quantile."""

import numpy as np
from scipy import sparse

from .._typing import Floats, Indices
from .flow import isotonic
from .order import without_falls
from .problem import Problem, Solution

_MOST_STEPS = 100


def solve_monotone(problem: Problem, lower: Indices, upper: Indices) -> Solution:
    """The fit in which each point of ``upper`` is at least as high as its point of ``lower``."""
    solve = _least_squares if problem.quantile is None else _quantile
    return solve(problem, lower, upper)


def _least_squares(problem: Problem, lower: Indices, upper: Indices) -> Solution:
    """Newton's method on the coefficients, in which the loss is convex and piecewise quadratic."""
    w, z, mass = problem.w, problem.z, problem.gather(problem.w)

    def fit_at(coefficients: Floats) -> tuple[float, Solution, Indices]:
        y = problem.gather(w * (problem.y - z @ coefficients)) / mass
        u, force, block = isotonic(y, mass, lower, upper)
        residuals = problem.residuals(u, coefficients)
        fit = Solution(u, coefficients, np.empty(0), upper, lower, force, w * residuals, 0)
        return float(fit.pull @ residuals), fit, block[problem.point]

    loss, fit, block = fit_at(np.zeros(z.shape[1]))
    for count in range(1, _MOST_STEPS + 1):
        sums = sparse.csr_array((w, (block, np.arange(w.size))))
        within = z - (sums @ z / np.bincount(block, w)[:, None])[block]
        information, descent = (within.T * w) @ within / w.sum(), fit.pull @ z / w.sum()
        identified = np.linalg.eigvalsh(information).min(initial=1) > 1e-9
        fit = fit._replace(n_iter=count, identified=bool(identified))
        if np.abs(descent).max(initial=0) < 1e-12:
            break
        step = np.linalg.solve(information + 1e-12 * np.eye(descent.size), descent)
        for length in 0.5 ** np.arange(45):
            trial = fit_at(fit.coefficients + length * step)
            if trial[0] < loss or trial[1].pull @ z @ step >= 0:
                break
        loss, fit, block = trial
    return fit


def _quantile(problem: Problem, lower: Indices, upper: Indices) -> Solution:
    """The dual linear program: the rows' pulls and the pairs' forces balance at every point."""
    from ..quantile.highs import maximise

    n, w, (above, below) = len(problem.x), problem.w, problem.costs()
    points, idle = sparse.eye_array(n, format="csc"), np.zeros(lower.size)
    balance = sparse.hstack([points[:, problem.point], points[:, upper] - points[:, lower]])
    of_covariates = sparse.csc_array(problem.z.T)
    of_covariates.resize(problem.z.shape[1], balance.shape[1])
    forces, prices = maximise(
        np.append(problem.y, idle),
        sparse.vstack([balance, of_covariates], format="csc"),
        np.append(-w * below, idle),
        np.append(w * above, idle + np.inf),
    )
    u = without_falls(prices[:n], lower, upper)
    return Solution(u, prices[n:], np.empty(0), upper, lower, forces[w.size :], forces[: w.size], 1)
