"""All the blocks and the linear columns on some rows, without their dense matrix.

The unknowns are those of the lead block, if there is one, then those of the other blocks, and last
the linear columns', which have the constant. The lead may have any size: see ``normal.py``.
"""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from .._jit import vector_kernel
from .._typing import Floats
from ..families.base import Border
from ..inputs import Rows
from ..terms.base import WIDTH, Block
from .normal import Normal, as_dense
from .rows import triangle

_MOST_DENSE = 400  # coefficients, up to which a dense product is the quicker
_SPARSE = 0.1  # the share of entries below which a sparse one is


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
    """``blocks`` at the ``rows``, whose linear columns are whitened and have the constant.

    The last ``spare`` unknowns are the family's own, and have no column.
    """

    def __init__(self, blocks: list[Block], rows: Rows, lead: int | None, spare: int = 0) -> None:
        self.linear, self.lead, self._spare = rows.linear, lead, spare
        size, self._others = len(rows.linear), [j for j in range(len(blocks)) if j != lead]
        self._lead_rows = sparse.csr_array((size, 0))
        if lead is not None:
            self._lead_rows = blocks[lead].matrix(rows.x[lead], rows.beside(lead))
        starts = np.cumsum([0, *(blocks[j].size for j in self._others)])
        self._count = int(starts[-1]) + WIDTH  # spare coefficients, to which rows give 0
        counts = [blocks[j].n_runs for j in self._others]
        self._values = np.zeros((size, sum(counts), WIDTH))
        self._columns = np.empty(self._values.shape, np.int32)
        for j, start, slot in zip(self._others, starts, np.cumsum([0, *counts]), strict=False):
            for k, (first, values) in enumerate(blocks[j].runs(rows.x[j], rows.beside(j)), slot):
                self._values[:, k, : values.shape[1]] = values
                for step in range(WIDTH):
                    np.add(first, start + step, self._columns[:, k, step], casting="unsafe")
        kind = np.int32 if self._values.size < 2**31 else np.int64
        edges_of_rows = np.arange(size + 1, dtype=kind) * (WIDTH * sum(counts))
        parts = (self._values.ravel(), self._columns.ravel(), edges_of_rows)
        self._sparse = sparse.csr_array(parts, (size, self._count))
        if any(np.isnan(rows.x[j]).any() for j in self._others):  # most rows are in few terms
            self._sparse = self._sparse.copy()
            self._sparse.eliminate_zeros()
        self._transposed = self._sparse.T
        self._lay_out(blocks)

    def _lay_out(self, blocks: list[Block]) -> None:
        """Give each block its place among the unknowns."""
        self.blocks, self.lead_matrix = blocks, self._lead_rows
        self.places = [slice(0, 0)] * len(blocks)  # of each block among the unknowns
        if self.lead is not None:
            if blocks[self.lead].is_random and blocks[self.lead].width > 1:
                self.lead_matrix = self._lead_rows @ blocks[self.lead].expand
            self.places[self.lead] = slice(0, blocks[self.lead].size)
        self.lead_size = self.lead_matrix.shape[1]
        edges = self.lead_size + np.cumsum([0, *(blocks[j].n_unknowns for j in self._others)])
        for j, (start, stop) in zip(self._others, pairwise(edges.tolist()), strict=True):
            self.places[j] = slice(start, stop)
        self.linear_place = slice(int(edges[-1]), int(edges[-1]) + self.linear.shape[1])
        self.size = self.linear_place.stop + self._spare
        self.spare_place = slice(self.linear_place.stop, self.size)
        pieces = [*(blocks[j].expand for j in self._others), np.empty((WIDTH, 0))]
        self._expand: Any
        if self._count < _MOST_DENSE:
            self._expand = block_diag(*map(as_dense, pieces))
        else:
            self._expand = sparse.block_diag(list(map(sparse.coo_array, pieces)), "csr")

    def times(self, unknowns: Floats) -> Floats:
        """The fit at each row, for one set of unknowns or a column of them each."""
        curves = self._expand @ unknowns[self.lead_size : self.linear_place.start]
        result = self._sparse @ curves + self.linear @ unknowns[self.linear_place]
        return result + self.lead_matrix @ unknowns[: self.lead_size] if self.lead_size else result

    def gather(self, rows: Floats) -> Floats:
        """The transpose of :meth:`times`."""
        parts = [self._expand.T @ (self._transposed @ rows), self.linear.T @ rows]
        lead = [self.lead_matrix.T @ rows] if self.lead_size else []
        return np.concatenate([*lead, *parts, np.zeros((self._spare, *rows.shape[1:]))])

    def dense(self, rows: slice) -> Floats:
        """Some rows of the matrix, without the lead's columns."""
        curves, linear = as_dense(self._sparse[rows] @ self._expand), self.linear[rows]
        return np.hstack([curves, linear, np.zeros((len(linear), self._spare))])

    def normal(self, w: Floats, border: Border | None = None) -> Normal:
        """The normal equations under the weights ``w``."""
        own = np.zeros((self._count, self._count))
        _add_products(self._columns, self._values, w, own)
        own = np.triu(own) + np.triu(own, 1).T
        weighted, expand = self.linear * w[:, None], self._expand
        side = expand.T @ (self._transposed @ weighted)
        dense = np.block(
            [[expand.T @ (expand.T @ own).T, side], [side.T, self.linear.T @ weighted]]
        )
        edge = np.zeros((self.size, self._spare))
        if border is not None:
            edge = self.gather(border.cross)
            edge[self.spare_place] = border.matrix
        if self._spare:
            dense = np.vstack(
                [np.hstack([dense, edge[self.lead_size : -self._spare]]), edge[self.lead_size :].T]
            )
        if self.lead is None:
            return Normal.of(dense)
        lead = sparse.csr_array(self.lead_matrix.multiply(w[:, None]).T)
        block = lead @ self.lead_matrix
        bands = [np.pad(block.diagonal(k), (0, k)) for k in range(self.blocks[self.lead].width)]
        parts = [lead @ self._sparse @ expand, lead @ self.linear, edge[: self.lead_size]]
        cross: Any = sparse.hstack(list(map(sparse.csr_array, parts)), "csr")
        few = self.blocks[self.lead].may_lead and cross.nnz < _SPARSE * np.prod(cross.shape)
        return Normal(np.array(bands), cross if few else cross.toarray(), dense)


@vector_kernel
def _add_products(columns: Any, values: Floats, w: Floats, total: Floats) -> None:
    """Add each row's weighted outer product to the upper triangle of ``total``."""
    for i in range(w.size):
        for j in range(values.shape[1]):
            if (
                values[i, j, 0] == 0
                and values[i, j, 1] == 0
                and values[i, j, 2] == 0
                and values[i, j, 3] == 0
            ):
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
