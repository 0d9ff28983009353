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

    ``further`` has orthonormal columns that were fitted to the residuals afterwards.
    """

    def __init__(
        self, face: FaceModel, dependence: Dependence, further: Floats | None = None
    ) -> None:
        self.face, self.dependence = face, dependence
        reduced = face.reduced
        own = slice(face.basis.linear_place.start - reduced.lead_size + 1)  # with the constant
        matrix, scales = reduced.matrix[own, own], reduced.scales[own]
        values, vectors = np.linalg.eigh(matrix * scales * scales[:, None])
        inverse = scales[:, None] * vectors[:, values > 1e-12] / np.sqrt(values[values > 1e-12])
        ridge = face.ridge[reduced.lead_size :][own]
        shrunk, turn = np.linalg.eigh((inverse.T * ridge) @ inverse)
        shares = 1 - shrunk[shrunk < 1 - _FAINT]
        rest = np.zeros((len(reduced.matrix), shares.size))
        rest[own] = inverse @ turn[:, : shares.size]
        fitted = face.basis.times(np.vstack([-reduced.coupling @ rest, rest]))
        self.root = fitted * np.sqrt(face.w)[:, None]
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


def _colour(columns: Floats, correlation: float) -> Floats:
    """The product with an autoregression's correlation matrix, whose inverse is tridiagonal."""
    bands = np.tile([[1 + correlation**2], [-correlation]], len(columns))
    bands[0, [0, -1]] = 1.0
    return solveh_banded(bands, columns, lower=True) * (1 - correlation**2)
