"""An exact term on some of its knots, in unknowns that its shape bounds one by one.

In the values at the knots, a bend between close x is a difference of huge numbers, which an
interior-point method would square.
"""

from typing import Any

import numpy as np

from .._typing import Floats
from ..curve import Curve
from ..terms.base import Cone, Polyline, Spline
from ..terms.polyline import Part, cone_of

_FIRST_PIECES = 8
_NO_BEND = 1e-9  # the height of a bend, where the values are of order 1


class Bends(Polyline):
    """The unknowns are the pieces' rises or, if the ``cone`` has a curvature, the slope of one
    piece and then the height of the bend at each inner knot, at the end that it points to.
    """

    def __init__(self, knots: Floats, cone: Cone) -> None:
        count = knots.size - 1
        super().__init__(knots, np.ones(count, bool), 0)
        self.cone, widths = cone, self.widths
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

    def snapped(self, unknowns: Floats) -> Floats:
        """With each unknown on its limit if it is nearly there."""
        cone = self.cone
        low, high = cone.low * self.widths, cone.high * self.widths
        if cone.curvature:
            low, high = np.zeros(low.size), np.full(low.size, np.inf)
            low[0], high[0] = cone.low, cone.high
        lowest = unknowns - low <= np.minimum(_NO_BEND, high - unknowns)
        return np.select([lowest, high - unknowns <= _NO_BEND], [low, high], unknowns)


class BendingPart(Part):
    """A term whose block, if it is exact, is :class:`Bends`."""

    def start_knots(self) -> None:
        """A few for an exact curve. A spline reaches out to its fixed points."""
        known = self.term.constraints
        if isinstance(self.block, Spline) and known and known.through:
            knots = self.block.knots
            ends = [min(knots[0], known.through[0][0]), max(knots[-1], known.through[-1][0])]
            self.block = Spline(np.union1d(knots, ends))
            self.cone = cone_of(self.term, self.block.span / self.unit)
        if self.is_exact:
            ranks = np.linspace(0, self.distinct.size - 1, _FIRST_PIECES + 1).round().astype(int)
            self.block = Bends(self.distinct[np.unique(ranks)], self.cone)

    def lacks(self, knots: Floats) -> bool:
        assert isinstance(self.block, Bends)
        return not np.isin(knots, self.block.knots).all()

    def move_to(self, knots: Floats, unknowns: Floats | None) -> None:
        """Add ``knots``, and drop any others at which the curve of ``unknowns`` is straight."""
        assert isinstance(self.block, Bends)
        own = self.block.knots if unknowns is None else self._corners(unknowns)[0]
        self.block = Bends(np.union1d(own, knots), self.cone)

    def finish(self, unknowns: Floats, w: Floats) -> tuple[Curve, float]:
        """The centred curve, with its shape to the last digit, and the mean that it has lost."""
        z: Any = unknowns
        if isinstance(self.block, Spline):
            free, own = self.feasible().free, self._slopes
            slopes = self.block.slopes @ unknowns
            z = np.linalg.solve(own.generators, slopes - own.origin)
            z = np.where(free | (z > _NO_BEND / 10), z, 0.0)
        return self.curve(unknowns, z, w)
