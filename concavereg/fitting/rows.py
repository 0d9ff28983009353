"""The rows of an additive fit, as given and as the solver sees them."""

import math
from typing import Any

import numpy as np
from scipy.linalg import lapack

from .._typing import Floats, Indices
from ..inputs import Rows
from .backfitting.predictor import Predictor, sort_with_order

_MIX = np.uint64(0x9E3779B97F4A7C15)


def weighted(data: Rows) -> Rows:
    """The rows of positive weight, with their weights and offsets written out."""
    size = data.y.size
    data = data._replace(
        weights=np.ones(size) if data.weights is None else data.weights,
        offset=np.zeros(size) if data.offset is None else data.offset,
    )
    return data if data.weights.all() else data.take(data.weights > 0)


def canonical(data: Rows) -> Rows:
    """Rows in an order of their own, with repeats merged.

    Where several splits between the terms fit equally well, rounding picks one. This keeps the
    pick the same for any order of the rows, and for whole weights as for repeated rows.
    """
    columns = [*data.x, *data.linear.T, data.y, data.offset]
    first, order = sort_with_order(columns[0])
    if (first[1:] == first[:-1]).any():
        key = np.zeros(order.size, np.uint64)
        for column in columns:
            key = (key ^ (key >> np.uint64(29)) ^ (column + 0.0).view(np.uint64)) * _MIX
        order = np.lexsort((key, columns[0]))
        new = np.append(True, np.any([np.diff(column[order]) != 0 for column in columns], axis=0))
        totals = np.add.reduceat(data.weights[order] / _unit(data.weights), np.flatnonzero(new))
        return _take(data, order[new])._replace(weights=totals / _unit(totals))
    data = _take(data, order)
    return data._replace(weights=data.weights / _unit(data.weights))


def _take(data: Rows, order: Indices) -> Rows:
    """As ``Rows.take``, but from one compact column at a time, which the cache can hold."""

    def taken(column: Floats) -> Floats:
        column = np.ascontiguousarray(column)
        return column[: order.size] if column.min() == column.max() else column.take(order)

    linear = np.empty((order.size, data.linear.shape[1]), order="F")
    for target, column in zip(linear.T, data.linear.T, strict=True):
        target[:] = taken(column)
    others = (None if column is None else taken(column) for column in data[2:])
    return Rows(tuple(map(taken, data.x)), linear, *others)


def _unit(weights: Floats) -> float:
    return math.ldexp(1.0, math.frexp(weights.max())[1] - 1)


class Columns:
    """The terms of a model. The linear ones are centred, scaled, and follow a constant."""

    def __init__(self, data: Rows, shapes: list[str], kept: Indices) -> None:
        self.size, self.kept = data.y.size, kept
        self.predictors = [Predictor(x, shape) for x, shape in zip(data.x, shapes, strict=True)]
        if not shapes:  # the solver keeps the constant in a curve
            self.predictors = [Predictor(np.zeros(self.size), "increasing")]
        self.centres, self.units = np.empty((2, kept.size))
        self.linear = np.ones((self.size, kept.size + 1), order="F")
        for j, column in enumerate(self.linear.T[1:]):
            column[:] = data.linear[:, kept[j]]
            low, high = column.min(), column.max()
            self.centres[j], self.units[j] = low / 2 + high / 2, high / 2 - low / 2
            column -= self.centres[j]
            column /= self.units[j]

    def whitener(self, w: Floats) -> Floats:
        """T for which ``linear @ T`` is orthonormal under ``w``, and orthogonal to a constant."""
        if not self.kept.size:
            return np.empty((1, 0))
        return np.linalg.inv(triangle(self.linear, w))[:, 1:].astype(float, copy=False)


def row_blocks(matrix: Floats) -> list[slice]:
    """Runs of rows that fit in the cache."""
    step = max(2_048, 4 * matrix.shape[1])
    return [slice(i, i + step) for i in range(0, len(matrix), step)]


def triangle(matrix: Floats, w: Floats) -> Floats:
    """R of the weighted QR factorisation."""
    runs, size = row_blocks(matrix), matrix.shape[1]
    blocks = np.zeros((len(runs), min(size, w.size), size))
    for block, rows in zip(blocks, runs, strict=True):
        scaled = np.multiply(matrix[rows].T, np.sqrt(w[rows]), order="C").T
        top = lapack.dgeqrf(scaled, 32 * size, overwrite_a=True)[0][:size]
        block[: len(top)] = top
    stacked = np.triu(blocks).reshape(-1, size)
    result: Any = stacked if len(runs) == 1 else np.linalg.qr(stacked, mode="r")
    return result
