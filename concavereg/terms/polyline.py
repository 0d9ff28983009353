"""Each term during a fit: its block, its constraints, and in the end its curve."""

from typing import Any

import numpy as np

from .._typing import Floats
from ..curve import CubicCurve, Curve
from ..fitting.qp import Feasible
from ..inputs import Term
from ..inputs.terms import RANDOM
from ..projection import SHAPES, Pooled, project
from .base import Block, Cone, CurveBlock, Levels, Polyline, Spline
from .spline import bezier_rises, choose_knots

_MOST_PIECES = 600  # of all splines together, unless each has under 8
_ROUNDING = 1e-11  # of a slope, where x and y have a range of 1


def cone_of(term: Term, scale: float) -> Cone:
    """The term's shape and its limits on the slope, which are multiplied by ``scale``."""
    form = SHAPES.get(term.shape)
    if form is None:
        return Cone()
    low, high = (-np.inf, np.inf) if term.constraints is None else term.constraints.slope
    low = max(low, 0.0) if form.direction > 0 else low
    high = min(high, 0.0) if form.direction < 0 else high
    # In extreme units the scale may be 0 or infinite, which must not touch limits of that kind.
    return Cone(form.curvature, *(v * scale if 0 < abs(v) < np.inf else v for v in (low, high)))


def spline_knots(x: Floats, k: int | None, splines: int, rows: int = _MOST_PIECES) -> Floats:
    """Knots at evenly spaced quantiles of the distinct ``x``, for one of several ``splines``."""
    pieces = min(max(30, round(6 * x.size**0.2)), 4 * (x.size - 1))
    pieces = min(pieces, max(min(_MOST_PIECES, rows) // splines, 8))
    return choose_knots(x, pieces if k is None else k - 3)


class Part:
    """``x`` is the term's column, and the linear predictor is in multiples of ``unit``."""

    def __init__(self, term: Term, x: Floats, unit: float, splines: int) -> None:
        self.term, self.x, self.unit, self.cone = term, x, unit, Cone()
        self.rows: Any = slice(None) if term.by is None else ~np.isnan(x)
        self.block: Block
        if term.shape == RANDOM:
            self.block = Levels(len(term.axis.levels))
            return
        self.distinct = np.unique(x[self.rows])
        if term.smooth and self.distinct.size > 1:
            self.block = Spline(spline_knots(self.distinct, term.k, splines, x.size))
        else:
            self.point = np.searchsorted(self.distinct, x[self.rows])
            ends = np.unique(self.distinct[[0, -1]])
            self.block = Polyline(ends, np.ones(ends.size - 1, bool), 0)
        self.cone = cone_of(term, self.block.span / unit)

    @property
    def is_exact(self) -> bool:
        """Whether its knots are for the data to choose."""
        return isinstance(self.block, Polyline) and self.block.size > 1

    def start(self) -> Floats:
        """Unknowns that meet the constraints."""
        if not isinstance(self.block, CurveBlock):
            return np.zeros(self.block.size)
        return self.block.line(float(np.clip(0.0, self.cone.low, self.cone.high)))

    def inequalities(self) -> tuple[Floats, Floats]:
        if not isinstance(self.block, CurveBlock):
            return np.empty((0, self.block.size)), np.empty(0)
        return self.cone.rows(self.block.slopes)

    def feasible(self) -> Feasible:
        """The unknowns that meet the constraints."""
        block, size = self.block, self.block.penalised.size
        if not isinstance(block, CurveBlock):
            return Cone().feasible(np.zeros(size))
        places = np.append(0.0, np.cumsum(block.widths))
        places = np.append(places, 1.0) if isinstance(block, Spline) else places[1:]
        self._slopes = own = self.cone.feasible(places)
        origin = block.unknowns_of(own.origin[:, None])[:, 0]
        return own._replace(origin=origin, generators=block.unknowns_of(own.generators))

    def refit(self, unknowns: Floats, residuals: Floats, w: Floats) -> tuple[Floats, Floats]:
        """The knots of an exact term's best curve, were the others fixed, and how far that is from
        its present one at each of its rows.
        """
        assert isinstance(self.block, Polyline)
        now = np.interp(self.distinct, self.block.knots, self.block.expand @ unknowns)
        totals = np.bincount(self.point, w[self.rows]).astype(float, copy=False)
        means = np.bincount(self.point, (w * residuals)[self.rows]) / totals
        knots, values = self._project(Pooled(self.distinct, now + means, totals))
        return knots, (np.interp(self.distinct, knots, values) - now)[self.point]

    def add_knots(self, unknowns: Floats, knots: Floats, w: Floats) -> tuple[Floats, float]:
        """Put the curve on ``knots`` and those of its own that bend. Returns its unknowns there,
        and the constant that it has lost.
        """
        own, values = self._corners(unknowns)
        knots = np.union1d(own, knots)
        values = np.interp(knots, own, values)
        nearest = np.searchsorted(knots[:-1] / 2 + knots[1:] / 2, self.distinct)[self.point]
        held = int(np.bincount(nearest, w[self.rows]).argmax())
        self.block = Polyline(knots, np.ones(knots.size - 1, bool), held)
        return np.delete(values - values[held], held), float(values[held])

    def curve(self, unknowns: Floats, z: Floats, w: Floats) -> tuple[Curve, float]:
        """The curve in the data's units, centred under ``w``, and the mean that it has lost.

        ``z`` has the weights of the generators, from which a spline gets its shape exactly.
        """
        block, axis = self.block, self.term.axis
        rule = "constant" if self.term.shape in SHAPES and not self.cone.curvature else "linear"
        if isinstance(block, Spline):
            slopes = (self._slopes.origin + self._slopes.generators @ z).clip(*self.cone[1:])
            rises = self.unit * bezier_rises(block.widths, slopes[:, None])[:, :, 0]
            first = self.unit * (block.expand[0] @ unknowns)
            values = np.append(0.0, rises.sum(axis=1).cumsum())

            def build(shift: float) -> Curve:
                return CubicCurve.from_pieces(axis, block.knots, values - shift, rises, rule)
        else:
            knots, values = self._corners(unknowns)
            first, values = self.unit * values[0], self.unit * (values - values[0])

            def build(shift: float) -> Curve:
                return Curve.on_axis(axis, knots, values - shift, rule)

        self.values = np.zeros(self.x.size)  # at the rows, for the check
        self.values[self.rows] = build(0.0).at(self.x[self.rows])
        mean = float(np.average(self.values[self.rows], weights=w[self.rows]))
        self.values[self.rows] += first
        return build(mean), first + mean

    def _corners(self, unknowns: Floats) -> tuple[Floats, Floats]:
        """An exact curve with its shape to the last digit, and without knots that do not bend."""
        assert isinstance(self.block, Polyline)
        knots, values = self.block.knots, self.block.expand @ unknowns
        if knots.size < 2:
            return knots, values
        knots, values = self._project(Pooled(knots, values, np.ones(knots.size)))
        rounding = _ROUNDING * max(np.abs(values).max(), 1.0) / 10
        for k in range(1, knots.size):  # a piece that is level but for rounding
            if self.term.shape not in ("concave", "convex"):
                values[k] = (
                    values[k - 1] if abs(values[k] - values[k - 1]) < rounding else values[k]
                )
        kept = [0]
        for k in range(1, knots.size - 1):
            ends = [kept[-1], k + 1]
            level = (values[k] == values[ends]).sum() == 1
            if level or abs(np.interp(knots[k], knots[ends], values[ends]) - values[k]) > rounding:
                kept.append(k)
        return knots[[*kept, -1]], values[[*kept, -1]]

    def _project(self, data: Pooled) -> tuple[Floats, Floats]:
        if self.term.constraints is None:
            fit = project(data, self.term.shape, "block" if self.cone.curvature else "pava")
            return data.x[fit.points], fit.values.copy()
        from ..projection import fit_shape

        found = fit_shape(
            data._replace(y=self.unit * data.y), self.term.shape, self.term.constraints
        )
        return found.positions, found.values / self.unit
