"""One shape term: its distinct x, and curves on them."""

from typing import NamedTuple

import numpy as np

from .._typing import Floats, Indices
from ..projection import SHAPES, Pooled, project
from ..projection.shapes import Shape


class Part(NamedTuple):
    """A term's curve, by its ``values`` at ``knots``, which index the distinct x and start at 0.

    A curved part is straight between its knots. A monotone one keeps each value up to the next
    knot. Both are level after the last. Each knot but the first stands for one generator of the
    cone, so the curves on some knots include those on fewer.
    """

    knots: Indices
    values: Floats


class Place(NamedTuple):
    """Where some x lie: a ``share`` of the way from knot ``cell`` to the next."""

    cell: Indices
    share: Floats

    def spread(self, values: Floats) -> Floats:
        """The curve with ``values`` at the knots."""
        return values[self.cell] + self.share * np.diff(values, append=values[-1])[self.cell]


class Predictor:
    """The column of a shape term, reversed if need be so that any level end is on the right."""

    def __init__(self, x: Floats, shape: str) -> None:
        self.shape = shape
        self.form: Shape = SHAPES[shape]
        self.x, self.point = np.unique(self.form.x_sign * x, return_inverse=True)
        upright = self.form._replace(x_sign=1)
        self._upright = next(name for name, form in SHAPES.items() if form == upright)

    def constant(self) -> Part:
        """Zero."""
        ends = [0, self.x.size - 1] if self.form.cone == "concave" else [0]
        return Part(np.unique(ends), np.zeros(len(set(ends))))

    def place(self, knots: Indices, x: Floats | None = None) -> Place:
        """Where ``x``, by default the distinct ones, lie among ``knots``."""
        starts = self.x[knots]
        if x is None:
            x, counts = self.x, np.diff(knots, append=self.x.size)
            cell = np.repeat(np.arange(knots.size), counts)
        else:
            cell = np.searchsorted(starts[1:], x, "right")
        if not self.form.curvature:
            return Place(cell, np.zeros(cell.size))
        return Place(cell, (x - starts[cell]) / np.diff(starts, append=np.inf)[cell])

    def evaluate(self, part: Part) -> Floats:
        """``part`` at the distinct x."""
        if not self.form.curvature:
            return np.repeat(part.values, np.diff(part.knots, append=self.x.size))
        return self.place(part.knots).spread(part.values)

    def on_knots(self, part: Part, knots: Indices) -> Floats:
        """``part`` at other ``knots``."""
        return self.place(part.knots, self.x[knots]).spread(part.values)

    def totals(self, values: Floats) -> Floats:
        """The sum of ``values``, one a row, at each distinct x."""
        return np.bincount(self.point, values, self.x.size).astype(float, copy=False)

    def project(self, y: Floats, w: Floats) -> Part:
        """The curve of the shape that is nearest to ``y`` at the distinct x."""
        solver = "block" if self.form.curvature else "pava"
        points, values = project(Pooled(self.x, y, w), self._upright, solver)[:2]
        kept = np.ones(points.size, bool)
        if not self.form.curvature:
            kept[1:] = values[1:] != values[:-1]
        elif self.form.direction and points.size > 1:
            kept[-1] = values[-1] != values[-2]
        return Part(points[kept], values[kept])

    def bends(self, part: Part) -> Floats:
        """How far each knot is on the right side of its constraint; inf if it has none."""
        values = self.form.y_sign * part.values
        bends = np.append(np.inf, np.diff(values))
        if self.form.curvature:
            x = self.x[part.knots]
            bends[1:-1] -= (x[1:-1] - x[:-2]) / (x[2:] - x[:-2]) * (values[2:] - values[:-2])
        if not self.form.direction:
            bends[-1] = np.inf
        return bends

    def corners(self, part: Part) -> Indices:
        """The points between which ``part`` is drawn straight, with both ends."""
        steps = part.knots[1:] - 1 if not self.form.curvature else part.knots
        return np.unique(np.concatenate([part.knots, steps, [self.x.size - 1]]))
