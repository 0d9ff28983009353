"""A small convex quadratic program, through the complementarity problem of its multipliers."""

import numpy as np
from scipy.linalg import cho_factor, solve_triangular
from scipy.optimize import nnls

from .._typing import Floats

# Added to the unit diagonal, so that terms may share a curve. It only damps a step, and so leaves
# the optimum where it is.
_DAMPING = 1e-10


def constrained_step(matrix: Floats, gradient: Floats, rows: Floats, room: Floats) -> Floats:
    """The s with ``rows @ s >= -room`` that minimises ``s @ matrix @ s / 2 - gradient @ s``."""
    scales = np.maximum(matrix.diagonal(), np.finfo(float).tiny) ** -0.5
    scaled = matrix * scales * scales[:, None]
    lower = _cholesky(scaled)
    # In these units the step is the point of the feasible set that is nearest to ``free``.
    free = solve_triangular(lower, scales * gradient, lower=True)
    if len(rows):
        normals = solve_triangular(lower, (rows * scales).T, lower=True)
        lengths = np.maximum(np.linalg.norm(normals, axis=0), np.finfo(float).tiny)
        normals /= lengths
        free = free + _least_distance(normals, -room / lengths - free @ normals)
    return scales * solve_triangular(lower, free, lower=True, trans="T")


def _cholesky(scaled: Floats) -> Floats:
    for damping in _DAMPING * 100.0 ** np.arange(6):
        try:
            return cho_factor(scaled + damping * np.eye(len(scaled)), lower=True)[0]
        except np.linalg.LinAlgError:  # eliminating a lead can round a pivot below zero
            continue
    raise ArithmeticError("The terms are too nearly collinear to be fitted. Drop one of them.")


def _least_distance(normals: Floats, shortfall: Floats) -> Floats:
    """The shortest v with ``v @ normals >= shortfall``, by Lawson and Hanson's reduction."""
    unit = shortfall.max()
    if unit <= 0:
        return np.zeros(len(normals))
    for _ in range(4):
        # Constraints that are met by far stay so, and would only spoil the scaling.
        stacked = np.vstack([normals, np.maximum(shortfall / unit, -1e8)])
        target = np.append(np.zeros(len(normals)), 1.0)
        weights = nnls(stacked, target, maxiter=100 * stacked.shape[1])[0]
        rest = 1 - stacked[-1] @ weights  # 1 / (1 + |v / unit|²)
        if rest > 1e-4:
            break
        unit /= np.sqrt(max(rest, 1e-12))
    return unit * (normals @ weights) / max(rest, np.finfo(float).eps)
