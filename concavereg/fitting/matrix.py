"""All the blocks and the linear columns on some rows, without their dense matrix.

The unknowns are those of the lead block, if there is one, then those of the other blocks, and last
the linear columns', which have the constant. The lead may have any size: see ``normal.py``.
"""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._jit import vector_kernel
from .._typing import Floats
from ..terms.base import WIDTH, Block
from .normal import Normal
from .rows import triangle


class Whitener(NamedTuple):
    """Takes linear columns to a constant and columns that are orthonormal under some weights."""

    centres: Floats
    units: Floats
    rotation: Floats

    @classmethod
    def of(cls, linear: Floats, w: Floats) -> "Whitener":
        low, high = linear.min(axis=0), linear.max(axis=0)
        scaling = cls(low / 2 + high / 2, high / 2 - low / 2, np.eye(linear.shape[1] + 1))
        if not linear.shape[1]:
            return scaling
        rotation = np.linalg.inv(triangle(scaling(linear), w / w.sum()))
        return scaling._replace(rotation=rotation / rotation[0, 0])

    def __call__(self, linear: Floats) -> Floats:
        scaled = np.ones((len(linear), self.centres.size + 1))
        scaled[:, 1:] = (linear - self.centres) / self.units
        return scaled @ self.rotation

    @property
    def coefficients(self) -> Floats:
        """The matrix that takes the unknowns to the intercept and the columns' coefficients."""
        slopes = self.rotation[1:] / self.units[:, None]
        return np.vstack([self.rotation[0] - self.centres @ slopes, slopes])


class Basis:
    """``blocks`` at ``x``, one array each, beside the whitened ``linear`` columns."""

    def __init__(
        self, blocks: list[Block], x: tuple[Floats, ...], linear: Floats, lead: int | None
    ) -> None:
        self.blocks, self.linear, self.lead = blocks, linear, lead
        size, others = len(linear), [j for j in range(len(blocks)) if j != lead]
        self.lead_matrix = sparse.csr_array((size, 0))
        self.places = [slice(0, 0)] * len(blocks)  # of each block among the unknowns
        if lead is not None:
            self.lead_matrix = blocks[lead].matrix(x[lead])
            self.places[lead] = slice(0, blocks[lead].size)
        self.lead_size = self.lead_matrix.shape[1]
        edges = self.lead_size + np.cumsum([0, *(blocks[j].penalised.size for j in others)])
        for j, (start, stop) in zip(others, pairwise(edges.tolist()), strict=True):
            self.places[j] = slice(start, stop)
        self.size = int(edges[-1]) + linear.shape[1]
        self.linear_place = slice(int(edges[-1]), self.size)

        starts = np.cumsum([0, *(blocks[j].size for j in others)])
        self._count = int(starts[-1]) + WIDTH  # spare coefficients, to which rows give 0
        self._values = np.zeros((size, len(others), WIDTH))
        self._columns = np.empty(self._values.shape, np.int32)
        for k, j in enumerate(others):
            first, values = blocks[j].local(x[j])
            self._values[:, k, : values.shape[1]] = values
            self._columns[:, k] = (first + starts[k])[:, None] + np.arange(WIDTH)
        kind = np.int32 if self._values.size < 2**31 else np.int64
        edges_of_rows = np.arange(size + 1, dtype=kind) * (WIDTH * len(others))
        parts = (self._values.ravel(), self._columns.ravel(), edges_of_rows)
        self._sparse = sparse.csr_array(parts, (size, self._count))
        pieces = [*(blocks[j].expand for j in others), np.empty((WIDTH, 0))]
        self._expand: Any = sparse.block_diag(list(map(sparse.coo_array, pieces)), "csr")
        if self._count < 400:
            self._expand = self._expand.toarray()

    def times(self, unknowns: Floats) -> Floats:
        """The fit at each row, for one set of unknowns or a column of them each."""
        lead, curves, linear = np.split(unknowns, [self.lead_size, self.linear_place.start])
        result = self._sparse @ (self._expand @ curves) + self.linear @ linear
        return result + self.lead_matrix @ lead if self.lead_size else result

    def gather(self, rows: Floats) -> Floats:
        """The transpose of :meth:`times`."""
        curves = self._expand.T @ (self._sparse.T @ rows)
        return np.concatenate([self.lead_matrix.T @ rows, curves, self.linear.T @ rows])

    def dense(self, rows: slice) -> Floats:
        """Some rows of the matrix, without the lead's columns."""
        curves = self._sparse[rows] @ self._expand
        return np.hstack(
            [curves.toarray() if sparse.issparse(curves) else curves, self.linear[rows]]
        )

    def normal(self, w: Floats) -> Normal:
        """The normal equations under the weights ``w``."""
        own = np.zeros((self._count, self._count))
        _add_products(self._columns, self._values, w, own)
        own = np.triu(own) + np.triu(own, 1).T
        weighted, expand = self.linear * w[:, None], self._expand
        side = expand.T @ (self._sparse.T @ weighted)
        dense = np.block(
            [[expand.T @ (expand.T @ own).T, side], [side.T, self.linear.T @ weighted]]
        )
        if not self.lead_size:
            return Normal(np.empty((2, 0)), np.empty((0, len(dense))), dense)
        lead = sparse.csr_array(self.lead_matrix.multiply(w[:, None]).T)
        block = lead @ self.lead_matrix
        bands = np.array([block.diagonal(), np.append(block.diagonal(1), 0.0)])
        curves = expand.T @ (lead @ self._sparse).toarray().T
        return Normal(bands, np.hstack([curves.T, lead @ self.linear]), dense)


@vector_kernel
def _add_products(columns: Any, values: Floats, w: Floats, total: Floats) -> None:
    """Add each row's weighted outer product to the upper triangle of ``total``."""
    for i in range(w.size):
        for j in range(values.shape[1]):
            if values[i, j, 0] + values[i, j, 1] + values[i, j, 2] + values[i, j, 3] == 0:
                continue  # the row is not in this term
            top = np.uint64(columns[i, j, 0])
            for k in range(j, values.shape[1]):
                left = np.uint64(columns[i, k, 0])
                b0, b1, b2, b3 = values[i, k, 0], values[i, k, 1], values[i, k, 2], values[i, k, 3]
                for a in range(WIDTH):
                    factor, row = w[i] * values[i, j, a], total[top + np.uint64(a)]
                    row[left] += factor * b0
                    row[left + np.uint64(1)] += factor * b1
                    row[left + np.uint64(2)] += factor * b2
                    row[left + np.uint64(3)] += factor * b3
