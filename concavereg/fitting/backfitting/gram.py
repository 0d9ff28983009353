"""The normal equations of a face: all the curves on given knots, and the linear terms.

The unknowns are the values at the knots, in which each term's own block is tridiagonal and well
conditioned. The term with most knots, the lead, is eliminated through that block, so it may have
any number. The others make a dense system, which may be singular: two terms can share a step.
"""

from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ..._jit import kernel
from ..._typing import Floats, Indices
from .predictor import Codes, Place
from .state import Weights

_RANK_TOLERANCE = 1e-13  # of a pivot, where the diagonal is 1


class _Factors(NamedTuple):
    lead: tuple[Floats, Floats]  # of its tridiagonal block
    coupling: Floats  # that block's inverse times its rows of the dense columns
    chosen: Indices  # the dense unknowns that are independent
    scales: Floats
    cholesky: Floats


class Gram:
    """BᵀWB, where B has the lead's hat functions, then the other terms', then linear columns.

    ``bands`` holds the diagonal and the next of the lead's block, and ``dense`` all the other
    columns. ``starts`` has the first unknown of each term, and then of the linear columns.
    """

    def __init__(self, bands: Floats, dense: Floats, starts: Indices) -> None:
        self.bands, self.dense, self.starts = bands, dense, starts

    def times(self, v: Floats) -> Floats:
        """The product with a vector."""
        lead, (diagonal, off) = self.starts[1], self.bands
        result = self.dense @ v[lead:]
        result[lead:] += v[:lead] @ self.dense[:lead]
        result[:lead] += diagonal * v[:lead]
        result[: lead - 1] += off[:-1] * v[1:lead]
        result[1:lead] += off[:-1] * v[: lead - 1]
        return result

    def coarsen(self, place: Place, starts: Indices) -> "Gram":
        """That of fewer knots, among which ``place`` locates each of these unknowns."""
        old, new = self.starts[1], starts[1]
        size = starts[-1] + len(self.dense) - self.starts[-1]
        rows = gather(self.dense, *place, size)
        dense = gather(rows.T.copy(), place.cell[old:] - new, place.share[old:], size - new)
        return Gram(_coarsen_bands(self.bands, *place, new), dense.T.copy(), starts)

    @cached_property
    def _factors(self) -> _Factors:
        lead = self.starts[1]
        block = _factor_bands(self.bands)
        coupling = _solve_bands(block, self.dense[:lead])
        diagonal = self.dense[lead:].diagonal()
        # Every term holds the constant, so each but the lead has its heaviest value held still.
        free, edges = np.ones(diagonal.size, bool), self.starts[1:] - lead
        for start, stop in pairwise(edges):
            free[start + diagonal[start:stop].argmax()] = False
        chosen, scales = np.flatnonzero(free), diagonal**-0.5
        rest = self.dense[lead:] - self.dense[:lead].T @ coupling
        rest = (rest * scales * scales[:, None])[np.ix_(chosen, chosen)]
        if not chosen.size or rest.diagonal().max() <= _RANK_TOLERANCE:
            return _Factors(block, coupling, chosen[:0], scales[:0], rest[:0, :0])
        cholesky, pivots, rank, _ = lapack.dpstrf(rest, tol=_RANK_TOLERANCE)
        chosen = chosen[pivots[:rank] - 1]
        return _Factors(block, coupling, chosen, scales[chosen], cholesky[:rank, :rank])

    def solve(self, right: Floats) -> Floats:
        """A solution, in which dependent unknowns get 0."""
        lead, (block, coupling, chosen, scales, cholesky) = self.starts[1], self._factors
        result = np.zeros(right.size)
        if chosen.size:
            reduced = (right[lead:] - right[:lead] @ coupling)[chosen] * scales
            result[lead + chosen] = lapack.dpotrs(cholesky, reduced)[0] * scales
        result[:lead] = _solve_bands(block, right[:lead, None])[:, 0] - coupling @ result[lead:]
        return result


def normal_equations(
    cells: Codes, shares: Floats, sizes: list[int], weights: Weights, residuals: Floats
) -> tuple[Gram, Floats]:
    """BᵀWB and BᵀW times ``residuals``, from each term's places of the rows among its knots."""
    starts, pulls = np.cumsum([0, *sizes]), weights.rows * residuals
    lead, hats, linear = starts[1], starts[-1], weights.linear
    bands, dense = np.zeros((2, lead + 1)), np.zeros((hats + 1, hats - lead + 1))
    crossed = np.zeros((hats + 1, linear.shape[1] + 1))
    firsts = starts.astype(np.uint32)
    _add_hats(cells, shares, firsts, weights.rows, bands, dense)
    _add_columns(cells, shares, firsts, weights.rows, linear, residuals, crossed)
    own = dense[lead:hats, :-1]
    own += np.triu(own, 1).T
    gradient, crossed = np.append(crossed[:-1, -1], pulls @ linear), crossed[:-1, :-1]
    dense = np.block([[dense[:-1, :-1], crossed], [crossed[lead:].T, weights.products]])
    return Gram(bands[:, :-1].copy(), dense, starts), gradient


def _factor_bands(bands: Floats) -> tuple[Floats, Floats]:
    """A heavy row between two light knots makes the block singular to rounding: then damp it."""
    diagonal = np.append(bands[0], 1.0)  # LAPACK wants two unknowns or more
    pivots, factors, _ = lapack.dpttrf(diagonal, bands[1])
    if (pivots <= _RANK_TOLERANCE * diagonal).any():
        pivots, factors, _ = lapack.dpttrf(diagonal * (1 + _RANK_TOLERANCE), bands[1])
    return pivots, factors


def _solve_bands(block: tuple[Floats, Floats], right: Floats) -> Floats:
    if not right.size:
        return right
    return lapack.dpttrs(*block, np.vstack([right, np.zeros(right.shape[1])]))[0][:-1]


# A share is 0 at a term's last knot, so writing to the unknown after it adds nothing. The arrays
# have a spare row and column for the last term's.


@kernel
def _add_hats(
    cells: Codes, shares: Floats, firsts: Codes, w: Floats, bands: Floats, dense: Floats
) -> None:
    """Add up the rows. Among the terms after the lead, only the upper triangle is filled."""
    for i in range(w.size):
        for j in range(cells.shape[0]):
            a, t = np.uint32(firsts[j] + cells[j, i]), shares[j, i]
            near, far = w[i] * (1 - t), w[i] * t
            if j == 0:
                bands[0, a] += near * (1 - t)
                bands[1, a] += near * t
                bands[0, a + 1] += far * t
            else:
                b = np.uint32(a - firsts[1])
                dense[a, b] += near * (1 - t)
                dense[a, b + 1] += near * t
                dense[a + 1, b + 1] += far * t
            for k in range(j + 1, cells.shape[0]):
                b, s = np.uint32(firsts[k] - firsts[1] + cells[k, i]), shares[k, i]
                dense[a, b] += near * (1 - s)
                dense[a, b + 1] += near * s
                dense[a + 1, b] += far * (1 - s)
                dense[a + 1, b + 1] += far * s


@kernel
def _add_columns(
    cells: Codes,
    shares: Floats,
    firsts: Codes,
    w: Floats,
    linear: Floats,
    residuals: Floats,
    crossed: Floats,
) -> None:
    """Add up each hat function times the ``linear`` columns, and last, times the residuals."""
    last = linear.shape[1]
    for i in range(w.size):
        for j in range(cells.shape[0]):
            a, t = np.uint32(firsts[j] + cells[j, i]), shares[j, i]
            near, far = w[i] * (1 - t), w[i] * t
            for k in range(last + 1):
                value = linear[i, k] if k < last else residuals[i]
                crossed[a, k] += near * value
                crossed[a + 1, k] += far * value


@kernel
def gather(rows: Floats, cell: Indices, share: Floats, size: int) -> Floats:
    """Share each of ``rows`` between two of ``size`` knots: the transpose of ``Place.spread``."""
    result = np.zeros((size + 1, rows.shape[1]))
    for i in range(rows.shape[0]):
        for k in range(rows.shape[1]):
            result[cell[i], k] += (1 - share[i]) * rows[i, k]
            result[cell[i] + 1, k] += share[i] * rows[i, k]
    return result[:size]


@kernel
def _coarsen_bands(bands: Floats, cell: Indices, share: Floats, size: int) -> Floats:
    result = np.zeros((2, size + 1))
    for i in range(bands.shape[1]):
        a, t, own, off = cell[i], share[i], bands[0, i], bands[1, i]
        s = t if off == 0 else share[i + 1] if cell[i + 1] == a else 1.0  # of the next unknown
        result[0, a] += (1 - t) * (own * (1 - t) + 2 * off * (1 - s))
        result[1, a] += own * (1 - t) * t + off * ((1 - t) * s + t * (1 - s))
        result[0, a + 1] += t * (own * t + 2 * off * s)
    return result[:, :size].copy()
