"""The linear algebra of an interior point step on a bordered matrix, [[M, e], [−eᵀ, 0]]."""

import numpy as np
from scipy.linalg import blas

from .._typing import Floats
from .matrices import Matrix, Solve, Submatrices


class Bordered:
    """The bordered matrix. It is never formed, so a banded M keeps its O(n) solves."""

    def __init__(self, M: Matrix) -> None:
        self.M, self._magnitudes, self._submatrices = M, abs(M), Submatrices(M)
        self._index = np.arange(M.shape[0])

    def times(self, x: Floats) -> Floats:
        """The product with ``x``."""
        return np.append(self.M @ x[:-1] + x[-1], -x[:-1].sum())

    def terms(self, x: Floats) -> Floats:
        """The sum of the magnitudes of the terms in that product, for a positive ``x``."""
        return np.append(self._magnitudes @ x[:-1] + x[-1], x[:-1].sum())

    def factor(self, diagonal: Floats) -> Solve:
        """Solve with this matrix plus ``diag(diagonal)``, by eliminating the border."""
        return self.eliminate(self._submatrices.factor(self._index, diagonal[:-1]), diagonal[-1])

    def eliminate(self, inner: Solve, corner: float) -> Solve:
        """Extend a solver for the leading block to the whole, with ``corner`` in the corner."""
        w = inner(np.ones(self._index.size))
        schur = corner + w.sum()

        def solve(b: Floats) -> Floats:
            u = inner(b[:-1])
            last = (b[-1] + u.sum()) / schur
            return np.append(u - last * w, last)

        return solve

    def inverse(self, diagonal: Floats) -> Floats:
        """The inverse of the leading block plus ``diag(diagonal[:-1])``, in Fortran order."""
        solve = self._submatrices.factor(self._index, diagonal[:-1])
        return np.asfortranarray(solve(np.eye(self._index.size)))


class UpdatedInverse:
    """Solves with a dense bordered matrix whose diagonal changes in a few places at a time.

    Each change is a rank-one update of an inverse, in O(n²). Inverting afresh after every 4n
    updates sheds their rounding error at no greater order of cost.
    """

    def __init__(self, matrix: Bordered) -> None:
        self._matrix = matrix
        self._diagonal, self._inverse = np.zeros(0), np.zeros((0, 0))
        self._updates_left = 0

    def factor(self, diagonal: Floats) -> Solve:
        """Like :meth:`Bordered.factor`."""
        if self._updates_left <= 0:
            self._inverse, self._updates_left = self._matrix.inverse(diagonal), 4 * diagonal.size
        else:
            change = (diagonal - self._diagonal)[:-1]
            for i in np.flatnonzero(change).tolist():
                self._update(i, change[i])
        self._diagonal = diagonal
        return self._matrix.eliminate(self._inverse.dot, diagonal[-1])

    def _update(self, i: int, change: float) -> None:
        column, row = self._inverse[:, i].copy(), self._inverse[i].copy()
        weight = -change / (1 + change * row[i])
        self._inverse = blas.dger(weight, column, row, a=self._inverse, overwrite_a=True)
        self._updates_left -= 1
