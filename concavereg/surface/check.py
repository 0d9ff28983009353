"""The check of a fit against the optimality conditions. It shares no code with the solvers."""

from typing import NamedTuple

import numpy as np

from .._typing import Floats
from .problem import Problem, Solution

TOLERANCE = 1e-6
_ENTRIES = 2**16  # of the matrix of all pairs, at a time


class Errors(NamedTuple):
    """How far a fit is from optimal, as shares of the range of y."""

    violation: float  # of the shape, at the worst of all pairs
    imbalance: float  # of the forces on a value, a gradient or a coefficient, per unit of weight
    gap: float  # a bound from the duality gap: on the fit's RMS error, or on its excess mean loss


def check_concave(problem: Problem, solution: Solution) -> Errors:
    """Every plane must be above every site, and the multipliers must balance the data."""
    x, u, b, i, j = problem.x, solution.u, solution.gradients, solution.upper, solution.lower
    sites = np.vstack([np.column_stack([x, np.ones(u.size)]), problem.anchors])
    floors = np.append(u, np.zeros(len(problem.anchors)))
    planes = np.column_stack([b, u - (b * x).sum(axis=1), -np.ones(u.size)])
    columns, rows = np.column_stack([sites, floors]).T.copy(), _ENTRIES // len(sites) + 1
    lowest = min((planes[k : k + rows] @ columns).min() for k in range(0, u.size, rows))

    level = sites[j, -1]
    steps = sites[j, :-1] - level[:, None] * x[i]
    slack = level * u[i] - floors[j] + (b[i] * steps).sum(axis=1)
    mass = problem.gather(problem.w)
    moments = -problem.alpha * mass[:, None] * b
    for k, column in enumerate(steps.T):
        moments[:, k] += np.bincount(i, solution.force * column, u.size)
    twist = (np.abs(moments) / mass[:, None]).max(initial=0)
    gap = solution.force @ slack + abs((moments * b).sum())
    return _errors(problem, solution, level, -lowest, gap, twist)


def check_monotone(problem: Problem, solution: Solution) -> Errors:
    """No point may be lower than one below it, and the multipliers must balance the data."""
    x, u, i, j = problem.x, solution.u, solution.upper, solution.lower
    ranks = np.array([np.unique(c, return_inverse=True)[1] for c in x.T], np.uint16)
    order = np.argsort(u, kind="stable")  # so a fault is a point below one that comes before it
    ranks, sorted_u, rows, fall = ranks[:, order], u[order], 64, 0.0
    for k in range(0, u.size, rows):
        below = np.ones((min(rows, u.size - k), u.size - k), bool)
        for rank in ranks:
            below &= rank[k:] <= rank[k : k + rows, None]
        last = below.shape[1] - 1 - below[:, ::-1].argmax(axis=1)
        fall = max(fall, (sorted_u[k + last] - sorted_u[k : k + rows]).max())
    ordered = (x[i] >= x[j]).all()
    return _errors(
        problem, solution, 1.0, fall if ordered else np.inf, float(solution.force @ (u[i] - u[j]))
    )


def _errors(
    problem: Problem,
    solution: Solution,
    level: Floats | float,
    violation: float,
    gap: float,
    twist: float = 0.0,
) -> Errors:
    n, w, force = solution.u.size, problem.w, solution.force
    residuals, mass = problem.residuals(solution.u, solution.coefficients), problem.gather(w)
    pull = w * residuals
    if problem.quantile is not None:
        above, below = problem.costs()
        pull = solution.pull.clip(-w * below, w * above)
        gap += float(w @ np.maximum(above * residuals, -below * residuals) - pull @ residuals)
    net = problem.gather(pull) + np.bincount(solution.upper, force * level, n)
    net -= np.bincount(solution.lower, force, n)[:n]
    imbalance = np.max([twist, *np.abs(pull @ problem.z) / w.sum(), np.abs(net / mass).max()])
    if problem.quantile is None:
        gap = np.sqrt(max(2 * gap + net @ (net / mass), 0) / w.sum())
    else:
        gap, imbalance = abs(gap) / w.sum(), imbalance * problem.span
    errors = np.array([violation if (force >= 0).all() else np.inf, imbalance, gap]) / problem.span
    return Errors(*np.nan_to_num(errors, nan=np.inf).clip(0).tolist())
