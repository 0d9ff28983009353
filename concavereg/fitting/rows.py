"""The rows of an additive fit, as given and as the solver sees them."""

import math
from typing import Any

import numpy as np
from scipy.linalg import lapack

from .._typing import Floats, Indices
from ..inputs import Rows
from .backfitting.predictor import sort_with_order

_MIX = np.uint64(0x9E3779B97F4A7C15)


def weighted(data: Rows) -> Rows:
    """The rows of positive weight, with their weights and offsets written out."""
    size = data.y.size
    data = data._replace(
        weights=np.ones(size) if data.weights is None else data.weights,
        offset=np.zeros(size) if data.offset is None else data.offset,
    )
    return data if data.weights.all() else data.take(data.weights > 0)


def filled(data: Rows) -> Rows:
    """With the rows that are not in a term at its first x. The linear columns can tell those rows
    from the others, so that is the same model.
    """
    x = (np.where(np.isnan(x), np.nanmin(x), x) if np.isnan(x.min()) else x for x in data.x)
    return data._replace(x=tuple(x))


def canonical(data: Rows) -> Rows:
    """Rows in an order of their own, with repeats merged.

    Where several splits between the terms fit equally well, rounding picks one. This keeps the
    pick the same for any order of the rows, and for whole weights as for repeated rows.
    """
    columns = [
        *predictors_of(data),
        data.y,
        data.offset,
        *([] if data.censoring is None else data.censoring.T),
    ]
    first, order = sort_with_order(columns[0])
    if (first[1:] == first[:-1]).any():
        order = np.lexsort((_keys(columns), columns[0]))
        new = np.append(True, np.any([np.diff(_bits(column)[order]) for column in columns], axis=0))
        totals = np.add.reduceat(data.weights[order] / _unit(data.weights), np.flatnonzero(new))
        return _take(data, order[new])._replace(weights=totals / _unit(totals))
    data = _take(data, order)
    return data._replace(weights=data.weights / _unit(data.weights))


def predictors_of(data: Rows) -> list[Floats]:
    """Every column on which the linear predictor depends, with inf where a row is not in a term."""
    x = [np.where(np.isnan(x), np.inf, x) if np.isnan(x.min()) else x for x in data.x]
    besides = [column for own in data.besides or () if own is not None for column in own.T]
    return [*x, *besides, *data.linear.T]


def count_observations(data: Rows) -> int:
    """The rows that tell of the noise. If rows with the same predictors always have the same y,
    they are copies and count once, as one row with a whole weight does.
    """
    columns = [*predictors_of(data), data.offset]
    if ((ordered := np.sort(columns[0]))[1:] != ordered[:-1]).all():
        return data.y.size
    keys = _keys(columns)
    order = np.argsort(keys)
    tied = np.diff(keys[order]) == 0
    return data.y.size - (0 if np.diff(data.y[order])[tied].any() else int(tied.sum()))


def _bits(column: Floats) -> Any:
    return (column + 0.0).view(np.uint64)


def _keys(columns: list[Floats]) -> Any:
    key = np.zeros(columns[0].size, np.uint64)
    for column in columns:
        key = (key ^ (key >> np.uint64(29)) ^ _bits(column)) * _MIX
    return key


def _take(data: Rows, order: Indices) -> Rows:
    """As ``Rows.take``, but from one compact column at a time, which the cache can hold."""

    def taken(column: Floats) -> Floats:
        column = np.ascontiguousarray(column)
        return column[: order.size] if column.min() == column.max() else column.take(order)

    linear = np.empty((order.size, data.linear.shape[1]), order="F")
    for target, column in zip(linear.T, data.linear.T, strict=True):
        target[:] = taken(column)
    rest = Rows((), data.linear[:, :0], censoring=data.censoring, besides=data.besides).take(order)
    y, weights, offset = map(taken, (data.y, data.weights, data.offset))
    return rest._replace(
        x=tuple(map(taken, data.x)), linear=linear, y=y, weights=weights, offset=offset
    )


def _unit(weights: Floats) -> float:
    return math.ldexp(1.0, math.frexp(weights.max())[1] - 1)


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
