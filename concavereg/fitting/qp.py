"""A small convex quadratic program over a cone, as least squares with signs.

The answer is a sum of generators whose weights are not negative, so a shape holds by construction.
Lawson and Hanson's pivots solve that complementarity problem without squaring its condition.
"""

import numpy as np
from scipy.linalg import lapack, solve_triangular
from scipy.optimize import lsq_linear, nnls

from .._typing import Floats
from ..terms.cone import Feasible

_HEAVY = 1e7  # the weight of a row that must hold as an equation
_ROUNDING = 1e-11
_UNSOLVED = "The equations of a step of the fit could not be solved. A simpler model may fit."


def damped_cholesky(scaled: Floats) -> Floats:
    """The lower factor of a matrix with a unit diagonal, which may be singular."""
    for damping in 1e-14 * 10.0 ** np.arange(17):
        factor, failed = lapack.dpotrf(scaled + damping * np.eye(len(scaled)), lower=1)
        if not failed:
            return factor
    raise ArithmeticError(_UNSOLVED)


def as_least_squares(matrix: Floats, gradient: Floats) -> tuple[Floats, Floats]:
    """The upper triangle R and the target c for which ``s @ matrix @ s - 2 * gradient @ s`` is
    ``|R @ s - c|²``, but for a constant.
    """
    scales = np.maximum(matrix.diagonal(), np.finfo(float).tiny) ** -0.5
    root = damped_cholesky(matrix * scales * scales[:, None]).T / scales
    return root, solve_triangular(root, gradient, trans="T")


def minimise(matrix: Floats, gradient: Floats, start: Floats, feasible: Feasible) -> Floats:
    """The z of the point ``start + s`` that minimises ``s @ matrix @ s / 2 - gradient @ s``."""
    root, target = as_least_squares(matrix, gradient)
    return nearest(root, target + root @ start, feasible)


def nearest(root: Floats, target: Floats, feasible: Feasible) -> Floats:
    """The z of the point that minimises ``|root @ point - target|``."""
    target = target - root @ feasible.origin
    columns, free = root @ feasible.generators, feasible.free
    basis, triangle = np.linalg.qr(columns[:, free], mode="complete")
    count, z = triangle.shape[1], np.zeros(free.size)
    if not free.all():
        across = basis[:, count:].T
        z[~free] = _signed(across @ columns[:, ~free], across @ target, feasible)
    z[free] = solve_triangular(triangle[:count], (target - columns @ z) @ basis[:, :count])
    return z


def _signed(columns: Floats, target: Floats, feasible: Feasible) -> Floats:
    norms = np.maximum(np.linalg.norm(columns, axis=0), np.finfo(float).tiny)
    columns, caps = columns / norms, feasible.caps[:, ~feasible.free] / norms
    if len(caps):  # each becomes an equation, with a slack that is not negative
        sizes = np.abs(caps).max(axis=1)
        top = _HEAVY * np.hstack([caps / sizes[:, None], np.eye(len(caps))])
        columns = np.vstack([top, np.pad(columns, ((0, 0), (0, len(caps))))])
        room = _HEAVY * feasible.room / sizes
        # A heavy row still gives a little, which would mislead a line search. Allow for that.
        given = top @ _not_negative(columns, np.append(room, target)) - room
        target = np.append(room - given, target)
    return _not_negative(columns, target)[: norms.size] / norms


def _not_negative(columns: Floats, target: Floats) -> Floats:
    z = nnls(columns, target, maxiter=100 * columns.shape[1])[0]
    if not _is_optimal(columns, target, z):  # on a degenerate problem it can stop short in silence
        z = lsq_linear(columns, target, (0, np.inf), "bvls", 1e-14).x.clip(0)
        if not _is_optimal(columns, target, z):
            raise ArithmeticError(_UNSOLVED)
    return z


def _is_optimal(columns: Floats, target: Floats, z: Floats) -> bool:
    """No weight can lower the error by rising, and no positive one by falling."""
    sizes = np.linalg.norm(columns, axis=0)
    gains = (target - columns @ z) @ columns / sizes.clip(np.finfo(float).tiny)
    rounding = _ROUNDING * (np.linalg.norm(target) + sizes @ z)
    return bool((np.where(z > 0, np.abs(gains), gains) <= rounding).all())
