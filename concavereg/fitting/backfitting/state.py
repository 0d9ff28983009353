"""A fit on its way to the optimum, and the weights under which it is judged."""

from typing import NamedTuple

import numpy as np

from ..._typing import Floats
from ..rows import row_blocks
from .columns import Columns
from .predictor import Part


class Point(NamedTuple):
    """A fit by each curve's values at its distinct x. They need not have their shapes."""

    curves: list[Floats]
    linear: Floats

    def fitted(self, columns: Columns) -> Floats:
        """The sum of the terms at each row."""
        total = columns.linear @ self.linear
        for predictor, curve in zip(columns.predictors, self.curves, strict=True):
            predictor.add_to(total, curve)
        return total

    def away_from(self, other: "Point", share: float) -> "Point":
        """The point that is further from ``other`` by a ``share`` of the distance."""
        curves = [a + share * (a - b) for a, b in zip(self.curves, other.curves, strict=True)]
        return Point(curves, self.linear + share * (self.linear - other.linear))


class State(NamedTuple):
    """A fit whose parts have their shapes. ``linear`` multiplies ``Columns.linear``."""

    parts: list[Part]
    linear: Floats

    @classmethod
    def constant(cls, columns: Columns, value: float) -> "State":
        linear = np.zeros(columns.linear.shape[1])
        linear[0] = value
        return cls([predictor.constant() for predictor in columns.predictors], linear)

    def point(self, columns: Columns) -> Point:
        terms = zip(columns.predictors, self.parts, strict=True)
        return Point([predictor.evaluate(part) for predictor, part in terms], self.linear)

    def fitted(self, columns: Columns) -> Floats:
        """The sum of the terms at each row."""
        return self.point(columns).fitted(columns)

    def towards(self, other: "State", share: float, columns: Columns) -> "State":
        """The fit a ``share`` of the way to ``other``."""
        parts = []
        for predictor, *ends in zip(columns.predictors, self.parts, other.parts, strict=True):
            knots = np.union1d(ends[0].knots, ends[1].knots)
            start, stop = (predictor.on_knots(part, knots) for part in ends)
            parts.append(Part(knots, start + share * (stop - start)))
        return State(parts, self.linear + share * (other.linear - self.linear))


class Weights(NamedTuple):
    """The weights of the rows, with what every step derives from them.

    ``linear`` is ``Columns.linear @ whitener``: orthonormal, and orthogonal to a constant.
    """

    rows: Floats
    pooled: list[Floats]
    whitener: Floats
    linear: Floats
    products: Floats  # of those columns: the identity, but for rounding

    @classmethod
    def of(cls, columns: Columns, w: Floats) -> "Weights":
        pooled, whitener = [term.totals(w) for term in columns.predictors], columns.whitener(w)
        linear = columns.linear @ whitener
        products = [(linear[rows].T * w[rows]) @ linear[rows] for rows in row_blocks(linear)]
        return cls(w, pooled, whitener, linear, np.sum(products, axis=0))
