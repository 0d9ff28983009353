"""An exact term of a quantile fit, in unknowns that its shape bounds one by one.

In the values at the knots, a bend between close x is a difference of huge numbers, which an
interior-point method would square.
"""

import numpy as np

from .._typing import Floats
from ..inputs import Term
from .parts import Part
from .polyline import Polyline

_FIRST_PIECES = 8
_NO_BEND = 1e-9  # the height of a bend, where the values are of order 1


class Bends(Polyline):
    """The unknowns are the pieces' rises or, if the ``cone`` has a curvature, the slope of one
    piece and then the height of the bend at each inner knot, at the end that it points to.
    """

    def __init__(self, knots: Floats, term: Term, unit: float) -> None:
        count = knots.size - 1
        super().__init__(knots, np.ones(count, bool), 0, term, unit)
        cone, widths = self.cone, self.widths
        if cone.curvature:
            ends = [0, count - 1][:: cone.curvature]  # of the least and the greatest slope
            middle = np.searchsorted(np.cumsum(widths), 0.5)
            limited = np.isfinite([cone.low, cone.high])
            piece = ends[limited.argmax()] if limited.any() else middle
            inner, pieces = np.arange(1, count), np.arange(count)[:, None]
            before, after = np.cumsum(widths)[:-1], np.cumsum(widths[::-1])[-2::-1]
            bends = np.where(inner <= piece, (pieces < inner) / -before, (pieces >= inner) / after)
            self.slopes = np.column_stack([np.ones(count), cone.curvature * bends])
        else:
            self.slopes = np.diag(1 / widths)
        values = np.vstack([np.zeros(count), np.cumsum(widths[:, None] * self.slopes, axis=0)])
        self.expand = values - values[count // 2]
        if not self.is_centred:
            self.slopes = np.pad(self.slopes, ((0, 0), (0, 1)))
            self.expand = np.column_stack([self.expand, np.ones(self.size)])

    def snapped(self, unknowns: Floats) -> Floats:
        """With each unknown on its limit if it is nearly there."""
        cone = self.cone
        low, high = cone.low * self.widths, cone.high * self.widths
        if cone.curvature:
            low, high = np.zeros(low.size), np.full(low.size, np.inf)
            low[0], high[0] = cone.low, cone.high
        if not self.is_centred:
            low, high = np.append(low, -np.inf), np.append(high, np.inf)
        lowest = unknowns - low <= np.minimum(_NO_BEND, high - unknowns)
        return np.select([lowest, high - unknowns <= _NO_BEND], [low, high], unknowns)


class BendingPart(Part):
    """A term whose block, if it is exact, is :class:`Bends`."""

    def start_knots(self) -> None:
        if self.block.is_exact:
            ranks = np.linspace(0, self.distinct.size - 1, _FIRST_PIECES + 1).round().astype(int)
            self.block = Bends(self.distinct[np.unique(ranks)], self.term, self.unit)

    def lacks(self, knots: Floats) -> bool:
        return not np.isin(knots, self.block.knots).all()

    def move_to(self, knots: Floats, unknowns: Floats | None) -> None:
        """Add ``knots``, and drop any others at which the curve of ``unknowns`` is straight."""
        own = self.block.knots if unknowns is None else self.block.corners(unknowns)[0]
        self.block = Bends(np.union1d(own, knots), self.term, self.unit)
