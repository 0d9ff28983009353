"""Normal equations whose first block, the lead, is tridiagonal and may be very large.

It holds random intercepts, or a curve with thousands of knots, and is eliminated before the rest.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from .._typing import Floats

_RANK_TOLERANCE = 1e-13  # of a pivot, where the diagonal is 1


class Normal(NamedTuple):
    """The lead's diagonal and next diagonal, its rows of the other columns, and the rest."""

    bands: Floats
    cross: Floats
    dense: Floats

    @property
    def diagonal(self) -> Floats:
        return np.append(self.bands[0], self.dense.diagonal())

    def times(self, columns: Floats) -> Floats:
        """The product with a matrix."""
        lead, rest = np.split(columns, [len(self.cross)])
        top, off = self.bands[0, :, None] * lead + self.cross @ rest, self.bands[1, :-1, None]
        top[:-1] += off * lead[1:]
        top[1:] += off * lead[:-1]
        return np.vstack([top, self.cross.T @ lead + self.dense @ rest])


class Reduced:
    """``normal`` plus the diagonal ``ridge``, with the lead eliminated: that leaves ``matrix``."""

    def __init__(self, normal: Normal, ridge: Floats) -> None:
        self.normal, self.ridge, self.lead_size = normal, ridge, len(normal.cross)
        diagonal, off = normal.bands[0] + ridge[: self.lead_size], normal.bands[1]
        # LAPACK wants two unknowns or more, so the block gets a spare one.
        self._factors = lapack.dpttrf(np.append(diagonal, 1.0), off)[:2] if off.any() else None
        self.lead_diagonal = diagonal
        self.coupling = self.solve_lead(normal.cross)
        self.matrix = normal.dense + np.diag(ridge[self.lead_size :])
        self.scales = np.maximum(self.matrix.diagonal(), np.finfo(float).tiny) ** -0.5
        if self.lead_size:
            self.matrix -= normal.cross.T @ self.coupling

    def solve_lead(self, right: Floats) -> Floats:
        """The solution of the lead's own block."""
        if self._factors is None:
            return (right.T / self.lead_diagonal).T
        padded = np.concatenate([right, np.zeros((1, *right.shape[1:]))])
        return lapack.dpttrs(*self._factors, padded)[0][:-1]

    def reduce(self, right: Floats) -> Floats:
        """The right side for ``matrix``."""
        return right[self.lead_size :] - self.coupling.T @ right[: self.lead_size]

    def complete(self, right: Floats, rest: Floats) -> Floats:
        """All the unknowns, given the ``rest``."""
        lead = self.solve_lead(right[: self.lead_size]) - self.coupling @ rest
        return np.concatenate([lead, rest])

    @cached_property
    def _inverted(self) -> tuple[Floats, int]:
        scaled = self.matrix * self.scales * self.scales[:, None]
        inverse = np.zeros(scaled.shape)
        if scaled.diagonal().max() <= _RANK_TOLERANCE:
            return inverse, 0
        cholesky, pivots, rank, _ = lapack.dpstrf(scaled, tol=_RANK_TOLERANCE)
        upper, chosen = np.triu(lapack.dpotri(cholesky[:rank, :rank])[0]), pivots[:rank] - 1
        inverse[np.ix_(chosen, chosen)] = upper + np.triu(upper, 1).T
        return inverse * self.scales * self.scales[:, None], int(rank)

    @property
    def inverse(self) -> Floats:
        """Of ``matrix``. Where two terms can share a curve, it gives dependent unknowns 0."""
        return self._inverted[0]

    @property
    def rank(self) -> int:
        return self._inverted[1]

    def solve(self, right: Floats) -> Floats:
        """A solution for a vector, or for each column."""
        return self.complete(right, self.inverse @ self.reduce(right))
