"""Hildreth's linear complementarity problem, as explicit matrices."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from .._stored import Stored
from .._typing import Floats
from ..inputs import read_numbers, read_sample
from .constraints import Constraints
from .feasible import feasible_curve, read_constraints
from .pooling import pool
from .shapes import CURVED, MONOTONE, SHAPES, Shape, find_shape


@dataclass(frozen=True, eq=False)
class RegressionLCP(Stored):
    """The problem ``s = q + Mz >= 0, z >= 0, z's = 0`` of a shape-constrained fit.

    Attributes
    ----------
    M : scipy.sparse.dia_array
        ``A W⁻¹ Aᵀ``. For a shape alone it is positive definite, and 5-diagonal if the shape is
        curved, tridiagonal otherwise. With constraints it is banded, and may be only semidefinite.
    q : ndarray
        ``A y - b``.
    A : scipy.sparse.csr_array
        The constraints, in the order of x: values ``u`` comply if ``A u >= b``.
    x, y, weights : ndarray
        The distinct x in increasing order, and the mean y and total weight at each.
    b : ndarray
        The right-hand side, which is zero for a shape alone.
    """

    M: sparse.dia_array
    q: Floats
    A: sparse.csr_array
    x: Any
    y: Floats
    weights: Floats
    b: Any = 0.0

    def fitted(self, z: Any) -> Floats:
        """The fit ``y + W⁻¹ Aᵀ z`` at the distinct values ``x``, from multipliers ``z``."""
        multipliers = read_numbers(z, "z")
        if multipliers.size != self.q.size:
            raise ValueError(
                f"z must have one value for each of the {self.q.size} constraints; got "
                f"{multipliers.size}."
            )
        return self.y + (self.A.T @ multipliers) / self.weights


def assemble_lcp(
    x: Any,
    y: Any,
    weights: Any = None,
    shape: str = "concave",
    *,
    bounds: Any = None,
    slope: Any = None,
    through: Any = None,
) -> RegressionLCP:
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
    bounds, slope, through : optional
        As in :class:`ShapeRegression`. Each adds rows where it could bind. A fixed point adds two
        opposite ones, and must be at an x of the data.

    Returns
    -------
    RegressionLCP
    """
    form = find_shape(shape, CURVED + MONOTONE)
    sample = read_sample(x, y, weights, ("x", "y", "weights"))
    data = pool(sample.x, sample.y, sample.weights)
    gaps, limits = np.diff(data.x), read_constraints(shape, sample.axis, bounds, slope, through)
    as_slopes = bool(((gaps > 1e-100) & (gaps < 1e100)).all())
    if limits:
        A, b = _limited_rows(data.x, form, limits, as_slopes)
    else:
        A = constraints(gaps, form, as_slopes)
        b = np.zeros(A.shape[0])
    with np.errstate(over="ignore"):
        M = sparse.dia_array(A.multiply(1 / data.w[None, :]).tocsr() @ A.T)
    # A row that is no single value sums to zero, and an offset would only add rounding to it.
    single = (np.diff(A.indptr) == 1) & bool(limits)
    q = np.where(single, A @ data.y, A @ (data.y - data.y[0])) - b
    if not (np.isfinite(M.data).all() and np.isfinite(q).all()):
        raise ValueError("The units of y or weights make the problem overflow. Rescale them.")
    points = sample.axis.decode(data.x.copy())
    return RegressionLCP(M, q, A, points, data.y.copy(), data.w.copy(), b)


def _limited_rows(
    x: Floats, form: Shape, limits: Constraints, as_slopes: bool
) -> tuple[sparse.csr_array, Floats]:
    """A and b of a shape with constraints, sorted by each row's first point so that M is banded."""
    places, heights = limits.fixed()
    if not np.isin(places, x).all():
        raise ValueError(
            "through has a point at an x without data, which has no weight and so no place in "
            "M = A W⁻¹ Aᵀ. Add a row of data at that point, which leaves the fit as it is."
        )
    feasible_curve(form, limits, x[0], x[-1], 0.0)
    gaps, values = np.diff(x), sparse.eye_array(x.size, format="csr")
    rises, fixed = constraints(gaps, SHAPES["increasing"]), values[np.searchsorted(x, places)]
    blocks = [(fixed, heights), (-fixed, -heights)]
    if form.curvature:
        bends = -form.curvature * constraints(gaps, SHAPES["concave"], as_slopes)
        blocks.append((bends, np.zeros(bends.shape[0])))
    slopes = limits.directed(form.direction).slope
    for sign, bound, slope in zip((1, -1), limits.bounds, slopes, strict=True):
        # A curved shape has its extreme slopes at the ends, and a monotone one its extreme values.
        steep = {0: slice(None), 1: slice(1), -1: slice(-1, None)}[sign * form.curvature]
        ends = slice(None, None, max(x.size - 1, 1) if sign * form.curvature < 0 else 1)
        extreme = {0: ends, 1: slice(1), -1: slice(-1, None)}[sign * form.direction]
        if np.isfinite(slope):
            blocks.append((sign * rises[steep], sign * slope * gaps[steep]))
        if np.isfinite(bound):
            blocks.append((sign * values[extreme], np.full(x[extreme].size, sign * bound)))
    A = sparse.csr_array(sparse.vstack([rows for rows, _ in blocks], format="csr").sorted_indices())
    order = np.argsort(A.indices[A.indptr[:-1]], kind="stable")
    return A[order], np.concatenate([sides for _, sides in blocks])[order]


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
