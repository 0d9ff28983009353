"""Hildreth's linear complementarity problem, as explicit matrices."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from .._stored import Stored
from .._typing import Floats
from ..inputs import read_numbers, read_sample
from .pooling import pool
from .shapes import CURVED, MONOTONE, SHAPES, Shape, find_shape


@dataclass(frozen=True, eq=False)
class RegressionLCP(Stored):
    """The problem ``s = q + Mz >= 0, z >= 0, z's = 0`` of a shape-constrained fit.

    Attributes
    ----------
    M : scipy.sparse.dia_array
        ``A W⁻¹ Aᵀ``: positive definite, 5-diagonal for curved shapes, tridiagonal otherwise.
    q : ndarray
        ``A y``.
    A : scipy.sparse.csr_array
        The constraints, in the order of x: values ``u`` have the shape if ``A u >= 0``.
    x, y, weights : ndarray
        The distinct x in increasing order, and the mean y and total weight at each.
    """

    M: sparse.dia_array
    q: Floats
    A: sparse.csr_array
    x: Any
    y: Floats
    weights: Floats

    def fitted(self, z: Any) -> Floats:
        """The fit ``y + W⁻¹ Aᵀ z`` at the distinct values ``x``, from multipliers ``z``."""
        multipliers = read_numbers(z, "z")
        if multipliers.size != self.q.size:
            raise ValueError(
                f"z must have one value for each of the {self.q.size} constraints; got "
                f"{multipliers.size}."
            )
        return self.y + (self.A.T @ multipliers) / self.weights


def assemble_lcp(x: Any, y: Any, weights: Any = None, shape: str = "concave") -> RegressionLCP:
    """Build the linear complementarity problem of a weighted least-squares fit with a shape.

    Tied x are pooled and zero weights dropped. With ``β = 1 / diff(x)``, a concave row of ``A`` is
    ``(-β[i], β[i] + β[i+1], -β[i+1])`` and an increasing row is ``(-1, 1)``. A combined shape adds
    the sign of the slope at one end. Where the units of x would put ``M`` out of the range of
    floats, each row is scaled to a largest entry of 1, which leaves the fit unchanged.

    ``M`` is badly conditioned for curved shapes: beyond about a thousand points, fit with
    :class:`ShapeRegression`, which never factorises it.

    Parameters
    ----------
    x, y : array-like of shape (n,)
    weights : array-like of shape (n,), optional
    shape : str
        One of the eight monotone, curved and combined shapes.

    Returns
    -------
    RegressionLCP
    """
    form = find_shape(shape, CURVED + MONOTONE)
    sample = read_sample(x, y, weights, ("x", "y", "weights"))
    data = pool(sample.x, sample.y, sample.weights)
    gaps = np.diff(data.x)
    A = constraints(gaps, form, as_slopes=bool(((gaps > 1e-100) & (gaps < 1e100)).all()))
    with np.errstate(over="ignore"):
        M = sparse.dia_array(A.multiply(1 / data.w[None, :]).tocsr() @ A.T)
    q = A @ (data.y - data.y[0])  # rows sum to zero, and an offset would only add rounding
    if not (np.isfinite(M.data).all() and np.isfinite(q).all()):
        raise ValueError("The units of y or weights make the problem overflow. Rescale them.")
    return RegressionLCP(M, q, A, sample.axis.decode(data.x.copy()), data.y.copy(), data.w.copy())


def constraints(gaps: Floats, shape: Shape, as_slopes: bool = False) -> sparse.csr_array:
    """The matrix A for points with the given gaps: rows of slopes, or with a largest entry of 1."""
    if shape not in (SHAPES["concave"], SHAPES["increasing"], SHAPES["increasing_concave"]):
        step = shape.x_sign
        standard = constraints(gaps[::step], SHAPES[shape.cone], as_slopes)
        return sparse.csr_array(shape.y_sign * standard[::step, ::step])
    points = gaps.size + 1
    if shape.cone == "increasing":
        return _banded([-np.ones(gaps.size), np.ones(gaps.size)], points)
    if as_slopes:
        left, right, last = 1 / gaps[:-1], 1 / gaps[1:], 1 / gaps[-1:]
    else:
        width = gaps[:-1] + gaps[1:]
        left, right, last = gaps[1:] / width, gaps[:-1] / width, np.ones(min(gaps.size, 1))
    if shape.cone == "increasing_concave":  # the slope after the last point is zero
        left, right = np.append(left, last), np.append(right, 0 * last)
    return _banded([-left, left + right, -right], points)


def _banded(diagonals: list[Floats], columns: int) -> sparse.csr_array:
    rows = diagonals[0].size
    row = np.tile(np.arange(rows), len(diagonals))
    column = row + np.repeat(np.arange(len(diagonals)), rows)
    inside = column < columns
    entries = np.concatenate(diagonals)[inside]
    return sparse.csr_array((entries, (row[inside], column[inside])), shape=(rows, columns))
