"""The rows of an additive fit, as given and as the solver sees them."""

import math
from typing import Any

import numpy as np

from .._typing import Floats, Indices
from ..inputs import Rows
from .predictor import Predictor
from .sorting import sort_with_order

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
        data = data.take(order[new])._replace(weights=totals)
    else:
        data = data.take(order)
    return data._replace(weights=data.weights / _unit(data.weights))


def _unit(weights: Floats) -> float:
    return math.ldexp(1.0, math.frexp(weights.max())[1] - 1)


class Columns:
    """The terms of a model. The linear ones are centred, scaled, and follow a constant."""

    def __init__(self, data: Rows, shapes: list[str], kept: Indices) -> None:
        self.size, self.kept = data.y.size, kept
        self.predictors = [Predictor(x, shape) for x, shape in zip(data.x, shapes, strict=True)]
        if not shapes:  # the solver keeps the constant in a curve
            self.predictors = [Predictor(np.zeros(self.size), "increasing")]
        chosen = data.linear[:, kept]
        low, high = chosen.min(axis=0), chosen.max(axis=0)
        self.centres, self.units = low / 2 + high / 2, high / 2 - low / 2
        self.linear = self.scaled(data.linear)

    def scaled(self, linear: Floats) -> Floats:
        """Other rows' linear columns in the same form."""
        result = np.ones((len(linear), self.kept.size + 1))
        result[:, 1:] = (linear[:, self.kept] - self.centres) / self.units
        return result

    def whitener(self, w: Floats) -> Floats:
        """T for which ``linear @ T`` is orthonormal under ``w``, and orthogonal to a constant."""
        if not self.kept.size:
            return np.empty((1, 0))
        return np.linalg.inv(triangle(self.linear, w))[:, 1:].astype(float, copy=False)


def triangle(matrix: Floats, w: Floats) -> Floats:
    """R of the weighted QR factorisation, from blocks of rows that fit in the cache."""
    step, root = max(2_048, 4 * matrix.shape[1]), np.sqrt(w)[:, None]
    blocks: Any = [
        np.linalg.qr(matrix[i : i + step] * root[i : i + step], mode="r")
        for i in range(0, w.size, step)
    ]
    if len(blocks) > 1:
        blocks = [np.linalg.qr(np.vstack(blocks), mode="r")]
    return blocks[0]
