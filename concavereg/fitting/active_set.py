"""A small least-squares problem with linear inequalities, which may be badly conditioned.

Lawson and Hanson's reduction to NNLS solves a slightly damped problem. From that feasible point,
primal pivots by orthogonal factors reach the optimum itself, usually at once.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import nnls

from .._typing import Floats, Indices

_DAMPING = 1e-3
_ROUNDING = 1e-13  # of a slack or a gradient, in a problem whose target is of order 1
_ACTIVE = 1e-11


class Optimum(NamedTuple):
    """A solution, and the worst violation of its optimality conditions."""

    z: Floats
    error: float


def minimise(matrix: Floats, target: Floats, rows: Floats, limits: Floats) -> Optimum | None:
    """The least ``|matrix @ z - target|`` with ``rows @ z >= limits``, or None if there is no z."""
    norms = np.linalg.norm(matrix, axis=0)
    norms[norms == 0] = 1.0
    matrix, rows = matrix / norms, rows / norms
    sizes = np.linalg.norm(rows, axis=1)
    rows, limits = rows / sizes[:, None], limits / sizes
    # A heavy penalty can put every feasible point so far out that only a plain distance finds one.
    start = _damped(matrix, target, rows, limits) or _damped(
        np.diag(1 / norms), 0 * norms, rows, limits, 0.0
    )
    if start is None:
        return None
    z, working = start
    for _ in range(20 * limits.size + 1):
        goal = _on_face(matrix, target, rows[working], limits[working], z)
        room, end = np.maximum(rows @ z - limits, 0.0), rows @ goal - limits
        blocking = np.setdiff1d(np.flatnonzero(end < -_ROUNDING * _size(goal)), working)
        if blocking.size:
            steps = room[blocking] / (room - end)[blocking]
            z, working = z + steps.min() * (goal - z), np.append(working, blocking[steps.argmin()])
            continue
        z, gradient = goal, (matrix @ goal - target) @ matrix
        prices = np.linalg.lstsq(rows[working].T, gradient, rcond=None)[0]
        if prices.min(initial=0.0) >= 0 or _error(matrix, target, rows, limits, z) <= _ROUNDING:
            break
        working = np.delete(working, prices.argmin())
    return Optimum(z / norms, _error(matrix, target, rows, limits, z))


def _damped(
    matrix: Floats, target: Floats, rows: Floats, limits: Floats, damping: float = _DAMPING
) -> tuple[Floats, Indices] | None:
    """A point that is feasible and nearly optimal, and the rows that hold it."""
    size = matrix.shape[1]
    basis, triangle = np.linalg.qr(np.vstack([matrix, damping * np.eye(size)]))
    free = solve_triangular(triangle, target @ basis[: target.size])
    if limits.size == 0:
        return free, np.empty(0, np.int64)
    columns = solve_triangular(triangle, rows.T, trans="T")
    lengths = np.linalg.norm(columns, axis=0)
    columns = np.vstack([columns, limits - _ROUNDING - rows @ free]) / lengths
    unit = np.eye(size + 1)[-1]
    prices = nnls(columns, unit, maxiter=100 * limits.size)[0]
    residual = columns @ prices - unit
    if -residual[-1] < 1e-9:
        return None
    return free - solve_triangular(triangle, residual[:-1] / residual[-1]), np.flatnonzero(prices)


def _on_face(matrix: Floats, target: Floats, rows: Floats, limits: Floats, near: Floats) -> Floats:
    """The optimum with ``rows @ z == limits``."""
    left, sizes, right = np.linalg.svd(rows)
    rank = int((sizes > 1e-13).sum())
    z = near + ((limits - rows @ near) @ left[:, :rank] / sizes[:rank]) @ right[:rank]
    image, sizes, moves = np.linalg.svd(matrix @ right[rank:].T, full_matrices=False)
    kept = sizes > 1e-14
    step = ((target - matrix @ z) @ image[:, kept] / sizes[kept]) @ moves[kept]
    return z + step @ right[rank:]


def _error(matrix: Floats, target: Floats, rows: Floats, limits: Floats, z: Floats) -> float:
    """The infeasibility, or the part of the gradient that the active rows cannot balance."""
    slack, gradient = rows @ z - limits, (matrix @ z - target) @ matrix
    active = rows[slack <= _ACTIVE * _size(z)].T
    if active.size:
        gradient -= active @ nnls(active, gradient, maxiter=100 * limits.size)[0]
    return float(max(np.abs(gradient).max(), -slack.min(initial=0.0))) / _size(z)


def _size(z: Floats) -> float:
    """1, unless the constraints force a bend against a heavy penalty."""
    return max(float(np.abs(z).max()), 1.0)
