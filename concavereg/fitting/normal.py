"""Normal equations whose first block, the lead, is banded and may be very large.

It holds the levels of a factor, or a curve with thousands of knots, and is eliminated first.
"""

from copy import copy
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from .._typing import Floats

_RANK_TOLERANCE = 1e-13  # of a pivot, where the diagonal is 1


def as_dense(matrix: Any) -> Floats:
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def square_root(covariance: Floats) -> Floats:
    """A square R for which R R' is ``covariance``, which may be singular."""
    deviations = np.sqrt(covariance.diagonal().clip(np.finfo(float).tiny))
    correlation = covariance / deviations / deviations[:, None]
    cholesky, pivots, rank, _ = lapack.dpstrf(correlation, lower=1)
    root = np.zeros(covariance.shape)
    root[pivots - 1, :rank] = np.tril(cholesky)[:, :rank]
    return deviations[:, None] * root


class Normal(NamedTuple):
    """The lead's diagonal and those beside it, its rows of the other columns, and the rest.

    ``cross`` is a sparse array where that saves work, as between two crossed factors.
    """

    bands: Floats
    cross: Any
    dense: Floats

    @classmethod
    def of(cls, dense: Floats) -> "Normal":
        """With no lead."""
        return cls(np.empty((1, 0)), dense[:0], dense)

    @property
    def diagonal(self) -> Floats:
        return np.append(self.bands[0], self.dense.diagonal())

    def times(self, columns: Floats) -> Floats:
        """The product with a matrix."""
        lead, rest = np.split(columns, [self.bands.shape[1]])
        top = self.bands[0, :, None] * lead + self.cross @ rest
        for k, band in enumerate(self.bands[1:], 1):
            top[:-k] += band[:-k, None] * lead[k:]
            top[k:] += band[:-k, None] * lead[:-k]
        return np.vstack([top, self.cross.T @ lead + self.dense @ rest])

    def turned(self, place: slice, turn: Floats) -> "Normal":
        """For other unknowns at ``place``: each level's old ones are ``turn`` times its new."""
        size, width = self.bands.shape[1], len(turn)
        whole = sparse.kron(sparse.eye_array((place.stop - place.start) // width), turn, "csr")
        if place.start < size:
            i, j = np.triu_indices(width)
            squares, bands = np.empty((size // width, width, width)), self.bands.copy()
            by_level = bands.reshape(width, -1, width)
            squares[:, i, j] = squares[:, j, i] = by_level[j - i, :, i].T
            by_level[j - i, :, i] = (turn.T @ squares @ turn)[:, i, j].T
            return Normal(bands, whole.T @ self.cross, self.dense)
        sides = [
            sparse.eye_array(place.start - size),
            sparse.eye_array(self.diagonal.size - place.stop),
        ]
        whole = sparse.block_diag([sides[0], whole, sides[1]], "csr")
        return Normal(self.bands, self.cross @ whole, whole.T @ (self.dense @ whole))


class Reduced:
    """``normal`` plus the diagonal ``ridge``, with the lead eliminated: that leaves ``matrix``."""

    def __init__(self, normal: Normal, ridge: Floats) -> None:
        self.normal, self.ridge, self.lead_size = normal, ridge, normal.bands.shape[1]
        bands = normal.bands.copy()
        bands[0] += ridge[: self.lead_size]
        self._factor, self.lead_pivots = None, bands[0]
        if bands[1:].any():
            self._factor, failed = lapack.dpbtrf(bands, lower=1)
            self.lead_pivots = self._factor[0] ** 2 * (not failed)
        self.matrix = normal.dense.copy()
        self.matrix.flat[:: len(self.matrix) + 1] += ridge[self.lead_size :]
        self.scales = np.maximum(self.matrix.diagonal(), np.finfo(float).tiny) ** -0.5
        self.coupled = np.zeros(len(self.matrix))  # what the lead takes from the diagonal
        if self.lead_size:
            taken = as_dense(normal.cross.T @ self._coupling)
            self.matrix -= taken
            self.coupled = taken.diagonal().copy()

    @cached_property
    def _coupling(self) -> Any:
        cross = self.normal.cross
        return self.lead_inverse @ cross if sparse.issparse(cross) else self.solve_lead(cross)

    @cached_property
    def coupling(self) -> Floats:
        """How the lead's unknowns fall as the others rise."""
        return as_dense(self._coupling)

    @cached_property
    def lead_inverse(self) -> Any:
        """Of the lead's own block, if that has a square for each level."""
        width, size = self.normal.bands.shape
        squares = self.solve_lead(np.tile(np.eye(width), (size // width, 1)))
        places = np.arange(size // width + 1)
        parts = (squares.reshape(-1, width, width), places[:-1], places)
        return sparse.bsr_array(parts, shape=(size, size)).tocsr()

    def solve_lead(self, right: Floats) -> Floats:
        """The solution of the lead's own block."""
        if self._factor is None:
            return (right.T / self.lead_pivots).T
        return lapack.dpbtrs(self._factor, right, lower=1)[0]

    def reduce(self, right: Floats) -> Floats:
        """The right side for ``matrix``."""
        return right[self.lead_size :] - self._coupling.T @ right[: self.lead_size]

    def complete(self, right: Floats, rest: Floats) -> Floats:
        """All the unknowns, given the ``rest``."""
        lead = self.solve_lead(right[: self.lead_size]) - self._coupling @ rest
        return np.concatenate([lead, rest])

    @cached_property
    def _inverted(self) -> tuple[Floats, int]:
        scaled = self.matrix * self.scales * self.scales[:, None]
        inverse = np.zeros(scaled.shape)
        if scaled.diagonal().max(initial=0.0) <= _RANK_TOLERANCE:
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

    def holding(self, place: Any) -> "Reduced":
        """The same equations with the unknowns of ``matrix`` at ``place`` held at 0."""
        other, columns = copy(self), self.inverse[:, place]
        own = Reduced(Normal.of(columns[place]), np.zeros(columns.shape[1]))
        other._inverted = self.inverse - columns @ own.inverse @ columns.T, self.rank - own.rank
        return other

    def solve(self, right: Floats) -> Floats:
        """A solution for a vector, or for each column."""
        return self.complete(right, self.inverse @ self.reduce(right))
