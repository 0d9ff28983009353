"""Covering vectors p > 0 with M_LL⁻¹ p_L ≥ 0 for every L: section 4 of Pang (1983).

With such an *n-step* vector no index ever leaves the basis, so ``pang`` ends within n pivots and
``lemke`` within n + 1.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from .._typing import Floats
from .inputs import as_matrix, as_positive_vector, as_square
from .matrices import (
    Matrix,
    dense,
    is_z_matrix,
    minkowski_certificate,
    with_diagonal,
)
from .problem import Problem
from .products import times

_LIKE_ROWS = 2.0**10
_LARGEST_LP = 60


def _normalised(p: Floats) -> tuple[Floats, float]:
    return p / p.max(), 1 / p.max()


def scaled_covering(problem: Problem, covering: ArrayLike) -> tuple[Floats, float]:
    """The caller's p in the problem's units, and the factor that gives back the caller's θ."""
    return _normalised(as_positive_vector(covering, "covering", problem.n) / problem.slack_unit)


def plain_covering(problem: Problem) -> tuple[Floats, float]:
    """Ones, or the sizes of the rows of M if those are far apart."""
    unit = problem.slack_unit
    if unit.max() <= _LIKE_ROWS * unit.min():
        return unit.min() / unit, unit.min()
    return np.ones(problem.n), 1.0


def automatic_covering(problem: Problem) -> tuple[Floats, float]:
    """An n-step vector if M is an H-matrix. For a Minkowski matrix any positive vector is one."""
    p = None if is_z_matrix(problem.M) else _h_matrix_vector(problem.M, problem.magnitudes)
    return plain_covering(problem) if p is None else _normalised(p)


def _h_matrix_vector(M: Matrix, magnitudes: Matrix) -> Floats | None:
    """(M + C)d / 2, where C is the comparison matrix of M, d > 0 and Cd > 0."""
    diagonal = M.diagonal()
    d = np.ones(diagonal.size)
    margin = 2 * diagonal - times(magnitudes, d)
    if diagonal.min() <= 0 or margin.max() <= 0:  # An H-matrix has at least one dominant row.
        return None
    if (margin <= 1e-8 * diagonal).any():
        certificate = minkowski_certificate(with_diagonal(-magnitudes, 2 * diagonal))
        if certificate is None:
            return None
        d = certificate
    p = diagonal * d + (times(M, d) - times(magnitudes, d)) / 2
    return p if (p > 0).all() else None


def h_matrix_covering(M: Any) -> Floats:
    """An n-step vector for an H-matrix with a positive diagonal, as ``pang`` finds by default.

    Minkowski and strictly diagonally dominant matrices are H-matrices. With dominant rows, pᵢ is
    Mᵢᵢ plus the negative entries of row i (Pang's Corollary 1).

    Parameters
    ----------
    M : array_like or sparse matrix of shape (n, n)

    Returns
    -------
    ndarray of shape (n,)

    Raises
    ------
    ValueError
        If ``M`` is not such a matrix.
    """
    M = as_matrix(M)
    p = _h_matrix_vector(M, abs(M)) if M.shape[0] else np.zeros(0)
    if p is None:
        raise ValueError(
            "M is not an H-matrix with a positive diagonal. "
            "If it is small, hidden_minkowski_covering searches a wider class."
        )
    return p


def rank_one_covering(Y: Any, a: ArrayLike, b: ArrayLike) -> Floats:
    """An n-step vector for M = Yᵀ + abᵀ: it is ``a`` (Pang's Corollary 1).

    Parameters
    ----------
    Y : array_like or sparse matrix of shape (n, n)
        A Minkowski matrix.
    a, b : array_like of shape (n,)
        Positive vectors.

    Returns
    -------
    ndarray of shape (n,)

    Raises
    ------
    ValueError
        If the arguments do not meet these conditions.
    """
    Y = as_matrix(Y, "Y")
    if not is_z_matrix(Y) or minkowski_certificate(Y) is None:
        raise ValueError(
            "Y must be a Minkowski matrix: nothing positive off its diagonal, "
            "and a nonnegative inverse."
        )
    as_positive_vector(b, "b", Y.shape[0])
    return as_positive_vector(a, "a", Y.shape[0])


def hidden_minkowski_covering(M: Any, X: Any = None) -> Floats:
    """An n-step vector for a matrix whose transpose is hidden Minkowski (Pang's Theorem 3).

    That means that there is a Z-matrix X for which MᵀX is a Z-matrix too, and both map one
    positive vector to positive vectors. Then p solves Xᵀp = 1.

    Parameters
    ----------
    M : array_like or sparse matrix of shape (n, n)
    X : array_like or sparse matrix of shape (n, n), optional
        By default it is found by a linear program in n² unknowns, for n up to 60.

    Returns
    -------
    ndarray of shape (n,)

    Raises
    ------
    ValueError
        If ``X`` does not meet the conditions, or there is no such matrix.
    """
    n = as_square(M).shape[0]
    if X is None and n > _LARGEST_LP:
        raise ValueError(
            f"The search for X is limited to order {_LARGEST_LP}, and M has order {n}. "
            "Pass X, or use h_matrix_covering."
        )
    M = as_matrix(M)
    if n == 0:
        return np.zeros(0)
    X = as_matrix(_find_witness(dense(M)) if X is None else X, "X")
    if X.shape != M.shape:
        raise ValueError(f"X must have the shape of M, {M.shape}; got {X.shape}.")
    Y = as_matrix(M.T @ X)
    noise = 1e-9 * (abs(M.T) @ abs(X)).max()
    if not (is_z_matrix(X, 1e-9 * abs(X).max()) and is_z_matrix(Y, noise)):
        raise ValueError("X and M.T @ X must be Z-matrices: nothing positive off the diagonal.")
    p = minkowski_certificate(as_matrix(X.T))
    if p is None or not _share_a_positive_image(X, Y):
        raise ValueError(
            "X does not show M.T to be hidden Minkowski: no d > 0 has X @ d > 0 and "
            "M.T @ X @ d > 0."
        )
    return p


def _share_a_positive_image(X: Matrix, Y: Matrix) -> bool:
    from scipy.optimize import linprog

    stacked = sparse.vstack([sparse.csr_array(X / abs(X).max()), Y / (abs(Y).max() or 1.0)])
    if (stacked @ np.ones(X.shape[0]) > 1e-9).all():
        return True
    return linprog(np.ones(X.shape[0]), -stacked, -np.ones(stacked.shape[0])).status == 0


def _find_witness(M: Floats) -> Floats:
    """X with Z-matrices X and MᵀX, X1 ≥ 1 and MᵀX1 ≥ 1. All of these are linear in X."""
    from scipy.optimize import linprog

    n = M.shape[0]
    on_diagonal = np.eye(n, dtype=bool).ravel()
    # The class is closed under scaling rows and columns, and the X of the scaled M carries over.
    row = 1 / np.where(M.any(axis=1), abs(M).max(axis=1), 1.0)
    scaled = M * row[:, None]
    scaled /= np.where(M.any(axis=0), abs(scaled).max(axis=0), 1.0)
    product = sparse.kron(scaled.T, sparse.eye_array(n), format="csr")
    row_sums = sparse.kron(sparse.eye_array(n), np.ones((1, n)), format="csr")
    found = linprog(
        on_diagonal.astype(float),
        sparse.vstack([product[~on_diagonal], -row_sums, -row_sums @ product]),
        np.concatenate([np.zeros(n * n - n), -np.ones(2 * n)]),
        bounds=[(0, None) if on else (None, 0) for on in on_diagonal],
    )
    if found.status != 0:
        raise ValueError("M.T is not hidden Minkowski: the linear program for X has no solution.")
    return row[:, None] * found.x.reshape(n, n)
