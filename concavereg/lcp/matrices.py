"""Dense, banded and sparse matrices behind one set of functions."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import splu

from .._jit import kernel
from .._typing import Floats, Indices

Matrix = Any
"""A two-dimensional float array or a SciPy CSR array."""

Solve = Callable[[Floats], Floats]

DENSE_LIMIT = 5_000
"""The largest order for which dense factors are updated: three n × n arrays take 600 MB."""

NARROW_BAND = 32
"""The most diagonals that count as a band however empty they are."""

_SMALLEST_SPARSE = 64
_DENSEST_SPARSE = 0.1


def best_storage(M: Matrix) -> Matrix:
    """CSR if ``M`` is large and mostly zero, otherwise dense, whichever way it came."""
    n = M.shape[0]
    filled = M.nnz if sparse.issparse(M) else np.count_nonzero(M != 0)
    if n >= _SMALLEST_SPARSE and filled <= _DENSEST_SPARSE * n * n:
        return sparse.csr_array(M)
    return dense(M)


def dense(M: Matrix) -> Floats:
    """``M`` as an array, which may be ``M`` itself."""
    return M.toarray(order="C") if sparse.issparse(M) else M


def _rows(M: Matrix) -> Indices:
    return np.repeat(np.arange(M.shape[0]), np.diff(M.indptr))


def rescaled(M: Matrix, row: Floats, column: Floats) -> Matrix:
    """``diag(row) @ M @ diag(column)``."""
    if sparse.issparse(M):
        data = M.data * row[_rows(M)] * column[M.indices]
        return sparse.csr_array((data, M.indices, M.indptr), shape=M.shape)
    product = M * row[:, None]
    product *= column
    return product


def absolute(M: Matrix, reusing: Matrix) -> Matrix:
    """``abs(M)``, written over ``reusing`` if dense: fresh memory costs more than the pass."""
    return abs(M) if sparse.issparse(M) else np.abs(M, out=reusing)


def largest(magnitudes: Matrix, axis: int) -> Floats:
    """The largest entry of each column (``axis=0``) or row (``axis=1``)."""
    return dense(magnitudes.max(axis=axis)).ravel()


def with_diagonal(M: Matrix, diagonal: Floats) -> Matrix:
    """``M + diag(diagonal)``."""
    if sparse.issparse(M):
        return sparse.csr_array(M + sparse.diags_array(diagonal))
    total = M.copy()
    np.fill_diagonal(total, M.diagonal() + diagonal)
    return total


def is_z_matrix(M: Matrix, noise: float = 0.0) -> bool:
    """Whether no entry off the diagonal exceeds ``noise``."""
    entries = M.data if sparse.issparse(M) else M
    return bool(np.count_nonzero(entries > noise) == np.count_nonzero(M.diagonal() > noise))


def minkowski_certificate(Z: Matrix) -> Floats | None:
    """A d > 0 with Zd > 0, which a Z-matrix has just if it is Minkowski; otherwise None."""
    n = Z.shape[0]
    try:
        d = Submatrices(Z).factor(np.arange(n))(np.ones(n))
    except np.linalg.LinAlgError:
        return None
    return d if np.isfinite(d).all() and (d > 0).all() and (Z @ d > 0).all() else None


def is_semidefinite(M: Matrix) -> bool:
    """Whether xᵀMx ≥ 0 for all x, up to rounding. ``M`` need not be symmetric."""
    size = np.asarray((abs(M) + abs(M.T)).sum(axis=1))
    shifted = with_diagonal(M + M.T, np.where(size > 0, 1e-11 * size, 1.0))
    if not sparse.issparse(M):
        return lapack.dpotrf(shifted)[1] == 0
    try:
        lu = splu(
            shifted.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True}
        )
    except RuntimeError:
        return False
    return bool((lu.perm_r == lu.perm_c).all() and (lu.U.diagonal() > 0).all())


@kernel
def _gather_band(band: Floats, below: int, above: int, index: Indices, out: Floats) -> None:
    """Write the principal submatrix on ``index`` to ``out``, the transpose of LAPACK's storage."""
    for j in range(index.size):
        for i in range(max(0, j - above), min(index.size, j + below + 1)):
            offset = index[i] - index[j]
            if -above <= offset <= below:
                out[j, below + above + i - j] = band[index[j], above + offset]


class Submatrices:
    """Factorises principal submatrices of one matrix, by the LU that suits its pattern."""

    def __init__(self, M: Matrix) -> None:
        self.M = M
        self.band: Floats | None = None
        if sparse.issparse(M):
            n = M.shape[0]
            offsets = _rows(M) - M.indices
            self.below, self.above = int(offsets.max(initial=0)), -int(offsets.min(initial=0))
            width = self.below + self.above + 1
            if width <= max(NARROW_BAND, 4 * M.nnz / n):
                self.band = np.zeros((n, width))
                self.band[M.indices, self.above + offsets] = M.data

    def factor(self, index: Indices, shift: Floats | float = 0.0) -> Solve:
        """A function that solves with ``M[index, index] + diag(shift)``, for a rising ``index``.

        Raises ``LinAlgError`` if that matrix is exactly singular.
        """
        if index.size == 0:
            return np.copy
        if self.band is not None:
            return self._factor_band(self.band, index, shift)
        whole = index.size == self.M.shape[0]
        block = with_diagonal(
            self.M if whole else self.M[index][:, index], np.broadcast_to(shift, index.shape)
        )
        return _factor_sparse(block) if sparse.issparse(block) else _factor_dense(block)

    def _factor_band(self, band: Floats, index: Indices, shift: Floats | float) -> Solve:
        below, above = self.below, self.above
        storage = np.zeros((index.size, 2 * below + above + 1))
        _gather_band(band, below, above, index, storage)
        storage[:, below + above] += shift
        lu, pivots, info = lapack.dgbtrf(storage.T, below, above, overwrite_ab=True)
        if info:
            raise np.linalg.LinAlgError("singular submatrix")
        return lambda b: lapack.dgbtrs(lu, below, above, b, pivots)[0]


def _factor_dense(block: Floats) -> Solve:
    lu, pivots, info = lapack.dgetrf(block, overwrite_a=True)
    if info:
        raise np.linalg.LinAlgError("singular submatrix")
    return lambda b: lapack.dgetrs(lu, pivots, b)[0]


def _factor_sparse(block: Matrix) -> Solve:
    try:
        return splu(block.tocsc()).solve
    except RuntimeError as error:
        raise np.linalg.LinAlgError("singular submatrix") from error
