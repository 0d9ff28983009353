"""An exact term: a curve that is straight between knots, which the data choose."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from .._typing import Flags, Floats
from ..curve import Curve
from ..inputs import Term
from ..projection import SHAPES, Pooled, fit_shape, project
from .base import CurveBlock, Run
from .cone import cone_of, extrapolation

_ROUNDING = 1e-11  # of a slope, where x and y have a range of 1


class Polyline(CurveBlock):
    """Only its ``free`` pieces may change their rise.

    Its coefficients are the values of the runs of knots that move together, and the one of the
    knot ``held`` stays 0. That is best a heavy one, beside which the others are well determined.
    """

    width = 2

    def __init__(
        self, knots: Floats, free: Flags, held: int, term: Term | None = None, unit: float = 1.0
    ) -> None:
        super().__init__(knots, term, unit)
        self.free, self.run = free, np.append(0, np.cumsum(free))
        self.size, self.held = int(self.run[-1]) + 1, int(self.run[held])
        moving = (np.arange(self.size) != self.held) | (not self.is_centred)
        self.expand = sparse.eye_array(self.size, format="csc")[:, moving]
        self.groups, self.is_exact = [], knots.size > 1

    @classmethod
    def through(cls, knots: Floats, held: int = 0, *rest: Any) -> "Polyline":
        """With every piece free."""
        return cls(knots, np.ones(knots.size - 1, bool), held, *rest)

    @classmethod
    def of_fit(cls, term: Term, curve: Curve, x: Floats, w: Floats, unit: float) -> "Polyline":
        """The face of a fitted curve: a piece whose slope is at a limit is not free."""
        knots, cone = curve.positions, cone_of(term, 1.0)
        rises, gaps = np.diff(curve.values), np.diff(knots)
        bound = [np.isclose(rises, limit * gaps, 1e-9, 0) for limit in (cone.low, cone.high)]
        return cls(knots, ~(bound[0] | bound[1]), heaviest_knot(knots, x, w), term, unit)

    def local(self, x: Floats) -> Run:
        if not self.widths.size:
            return Run(np.zeros(x.size, np.int64), np.ones((x.size, 1)))
        piece = np.searchsorted(self.knots[1:-1], x, "right")
        share = (x - self.knots[piece]) / np.diff(self.knots)[piece] * self.free[piece]
        return Run(self.run[piece], np.column_stack([1 - share, share]))

    @cached_property
    def slopes(self) -> Floats:  # type: ignore[override]
        return np.diff(self.expand.toarray()[self.run], axis=0) / self.widths[:, None]

    def slope_matrix(self, x: Floats) -> Floats:
        return self.slopes[np.searchsorted(self.knots[1:-1], x, "right")] / self.span

    def unknowns_of(self, slopes: Floats) -> Floats:
        """Where every piece is free."""
        rises = self.widths[:, None] * slopes
        before = -np.cumsum(rises[: self.held][::-1], axis=0)[::-1]
        level = np.zeros((1 - self.is_centred, slopes.shape[1]))
        return np.vstack([before, level, np.cumsum(rises[self.held :], axis=0)])

    def _level(self) -> Floats:
        return np.ones(self.size)

    def binding(self, fitted: Any) -> Floats:
        """None: the block of a fit has only the pieces that are free."""
        return np.empty((0, self.n_unknowns))

    def finish(self, unknowns: Floats, z: Floats | None) -> tuple[Curve, float]:
        knots, values = self.corners(unknowns)
        first = values[0] * self.is_centred
        curve = Curve.on_axis(
            self.term.axis, knots, self.unit * (values - first), extrapolation(self.term)
        )
        return curve, self.unit * first

    def corners(self, unknowns: Floats) -> tuple[Floats, Floats]:
        """The curve with its shape to the last digit, and without knots that do not bend."""
        knots, values = self.knots, self.expand @ unknowns
        if knots.size < 2:
            return knots, values
        knots, values = self.project(Pooled(knots, values, np.ones(knots.size)))
        rounding = _ROUNDING * max(np.abs(values).max(), 1.0) / 10
        if SHAPES[self.term.shape].direction:
            for k in range(1, knots.size):  # a piece that is level but for rounding
                if abs(values[k] - values[k - 1]) < rounding:
                    values[k] = values[k - 1]
        kept = [0]
        for k in range(1, knots.size - 1):
            ends = [kept[-1], k + 1]
            level = (values[k] == values[ends]).sum() == 1
            if level or abs(np.interp(knots[k], knots[ends], values[ends]) - values[k]) > rounding:
                kept.append(k)
        return knots[[*kept, -1]], values[[*kept, -1]]

    def project(self, data: Pooled) -> tuple[Floats, Floats]:
        """The knots and values of the nearest curve of the shape."""
        shape, limits = self.term.shape, self.term.constraints
        if limits is None:
            fit = project(data, shape, "block" if self.cone.curvature else "pava")
            return data.x[fit.points], fit.values.copy()
        found = fit_shape(data._replace(y=self.unit * data.y), shape, limits)
        return found.positions, found.values / self.unit


def heaviest_knot(knots: Floats, x: Floats, w: Floats) -> int:
    """The knot that is nearest to the most weight."""
    present = ~np.isnan(x)
    nearest = np.searchsorted(knots[:-1] / 2 + knots[1:] / 2, x[present])
    return int(np.bincount(nearest, w[present]).argmax())
