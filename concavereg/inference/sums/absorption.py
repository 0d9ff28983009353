"""How much of the dependence among rows the fitted curves hide from a sandwich.

A curve in time, or in something that is constant within clusters, follows the slow noise, which
then is missing from the residuals. So a sandwich is divided by the share of the true variance that
it would find under a working model, in the manner of Bell and McCaffrey. That model is independence
for clusters, and for HAC an autoregression of order 1 that explains the residuals' own correlation.
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import solveh_banded

from ..._typing import Floats
from ..dependence import Dependence, members
from .working import FaceModel

_FAINT = 0.01  # degrees of freedom of a direction that is left out
_LEAST_KEPT = 0.02
_MOST_CORRELATION = 0.95
_ROUNDS = 6


class Absorption:
    """Rows are scaled to one variance here, so the curves' hat matrix is ``root @ root.T``.

    The fit could move its dense coefficients along the columns of ``directions``, or by default in
    any way. ``further`` has orthonormal columns that were fitted too, with no penalty.
    """

    def __init__(
        self,
        face: FaceModel,
        dependence: Dependence,
        directions: Floats | None = None,
        further: Floats | None = None,
    ) -> None:
        self.face, self.dependence = face, dependence
        if directions is None:
            directions = np.eye(len(face.reduced.matrix))
        self.root, shares = _root_of_hat_matrix(face, directions)
        self._inner = np.diag(shares)
        if further is not None:
            self.root = np.hstack([further, self.root - further @ (further.T @ self.root)])
            self._inner = self.root.T @ self.root

    def kept(self, factors: Floats, variance: float) -> float:
        """For the scaled errors times ``factors``, whose sum has ``variance`` by the model."""
        root, totals, coloured = self.root, self.dependence.totals, self._coloured
        found, inner = variance, self._inner
        own = other = totals(factors[:, None] * root)
        if self.correlation:
            found, variance = self._under_autoregression(factors)
            inner, other = root.T @ coloured, totals(factors[:, None] * coloured)
        found -= np.trace(self.dependence.products(own, 2 * other - own @ inner))
        return float(np.clip(found / variance, _LEAST_KEPT, 1)) if variance > 0 else 1.0

    @cached_property
    def correlation(self) -> float:
        """From one error to the next, such that the residuals would show what they do."""
        if not self.dependence.lags:
            return 0.0
        residuals = self._by_time @ (np.sqrt(self.face.w) * self.face.residuals)
        if residuals.size < 2 or not residuals.any():
            return 0.0
        root, size = self._by_time @ self.root, residuals.size
        beside = np.zeros(root.shape)
        beside[1:] += root[:-1] / 2
        beside[:-1] += root[1:] / 2
        seen, found = residuals[1:] @ residuals[:-1] / (residuals @ residuals), 0.0
        for _ in range(_ROUNDS):
            coloured = _colour(root, found)
            back = root @ (root.T @ coloured) - 2 * coloured
            squares = max(size + np.sum(root * back), 1e-9)
            expected = ((size - 1) * found + np.sum(beside * back)) / squares
            found = float(np.clip(found + seen - expected, 0, _MOST_CORRELATION))
        return found

    @cached_property
    def _coloured(self) -> Floats:
        if not self.correlation:
            return self.root
        return self._by_time.T @ _colour(self._by_time @ self.root, self.correlation)

    @cached_property
    def _by_time(self) -> Any:
        """The matrix that takes rows of one variance to times of the same, in their order."""
        _, times, counts = np.unique(self.dependence.slots, return_inverse=True, return_counts=True)
        return sparse.diags_array(counts**-0.5) @ members(times)

    def _under_autoregression(self, factors: Floats) -> tuple[float, float]:
        """The mean of the sandwich, were the errors known, and the true variance."""
        factors = self._by_time @ factors
        size, lags = factors.size, np.arange(factors.size)
        power = np.abs(np.fft.rfft(factors, 2 * size)) ** 2
        terms = np.fft.irfft(power)[:size] * self.correlation**lags * np.where(lags, 2, 1)
        return float(terms @ np.maximum(1 - lags / (self.dependence.lags + 1), 0)), terms.sum()


def _root_of_hat_matrix(face: FaceModel, directions: Floats) -> tuple[Floats, Floats]:
    """Orthogonal columns R for which R R' is the hat matrix of the curves and the constant.

    Also gives their squared lengths: the share of each that its penalty leaves in the fit.
    """
    reduced = face.reduced
    after_constant = face.basis.linear_place.start - reduced.lead_size + 1
    directions = directions[:, ~directions[after_constant:].any(axis=0)]
    matrix = directions.T @ reduced.matrix @ directions
    scales = matrix.diagonal().clip(np.finfo(float).tiny) ** -0.5
    values, vectors = np.linalg.eigh(matrix * scales * scales[:, None])
    regular = values > 1e-12
    root_of_inverse = directions * scales @ vectors[:, regular] / np.sqrt(values[regular])

    ridge = face.ridge[reduced.lead_size :]
    shrunk, rotation = np.linalg.eigh((root_of_inverse.T * ridge) @ root_of_inverse)
    kept = shrunk < 1 - _FAINT
    dense = root_of_inverse @ rotation[:, kept]
    fitted = face.basis.times(np.vstack([-reduced.coupling @ dense, dense]))
    return fitted * np.sqrt(face.w)[:, None], 1 - shrunk[kept]


def _colour(columns: Floats, correlation: float) -> Floats:
    """The product with an autoregression's correlation matrix, whose inverse is tridiagonal."""
    bands = np.tile([[1 + correlation**2], [-correlation]], len(columns))
    bands[0, [0, -1]] = 1.0
    return solveh_banded(bands, columns, lower=True) * (1 - correlation**2)
