"""The rows of a quantile fit in standard form. Unlike squares, the loss cannot pool tied x."""

import math
from typing import NamedTuple

import numpy as np

from .._typing import Floats, Indices
from ..projection.shapes import Shape
from ..projection.standard import finite_range

# Of several minimisers the lowest is taken, by lowering each quantile by up to this share of its
# distance from 0 or 1. Otherwise rounding would choose, and the fit would depend on the units.
TIE_BREAK = 1e-10


class Rows(NamedTuple):
    """Distinct rows sorted by x and then y, reflected into a standard cone."""

    x: Floats  # the distinct x
    point: Indices  # each row's index into x
    y: Floats
    w: Floats  # sums to 1

    @property
    def starts(self) -> Indices:
        """The first row at each x."""
        return np.flatnonzero(np.diff(self.point, prepend=-1))


def standard_rows(x: Floats, y: Floats, weights: Floats | None, shape: Shape) -> Rows:
    """Reflect, sort, and merge equal rows, so that neither order nor repeats affect the fit."""
    if weights is None:
        weights = np.ones(x.size)
    kept = weights > 0
    x, y, w = shape.x_sign * x[kept], shape.y_sign * y[kept], weights[kept]
    for name, values in (("x", x), ("y", y)):
        finite_range(float(values.min()), float(values.max()), name)
    order = np.argsort(x)
    if (np.diff(x[order]) == 0).any():
        order = np.lexsort((y, x))
    x, y, w = x[order], y[order], np.ldexp(w[order], -math.frexp(w.max())[1])
    new_x = np.append(True, x[1:] > x[:-1])
    distinct = np.flatnonzero(new_x | np.append(True, y[1:] != y[:-1]))
    w = np.maximum(np.add.reduceat(w, distinct) / w.sum(), np.finfo(float).tiny)
    return Rows(x[new_x], np.cumsum(new_x[distinct]) - 1, y[distinct], w)


def tail(quantiles: Floats) -> Floats:
    """The distance of each quantile from 0 or 1, which is the scale of its loss."""
    return np.minimum(quantiles, 1 - quantiles)


def locate(x: Floats, knots: Indices, points: Indices) -> tuple[Indices, Floats]:
    """The piece in which each of the sorted ``points`` lies, and its share of the way along."""
    counts = np.diff(np.searchsorted(points, knots[1:-1]), prepend=0, append=points.size)
    piece = np.repeat(np.arange(knots.size - 1), counts)
    return piece, (x[points] - x[knots][piece]) / np.diff(x[knots])[piece]


def evaluate(x: Floats, knots: Indices, values: Floats, points: Indices) -> Floats:
    """A polyline at the sorted ``points``. No slope is formed, so none can overflow."""
    if knots.size == 1:
        return np.full(points.size, values[0])
    piece, share = locate(x, knots, points)
    result = values[piece] + share * np.diff(values)[piece]
    result[points == knots[-1]] = values[-1]
    return result
