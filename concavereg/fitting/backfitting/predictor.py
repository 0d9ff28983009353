"""One shape term: its distinct x, and curves on them."""

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._jit import kernel
from ..._typing import Floats, Indices
from ...projection import SHAPES, Pooled, project
from ...projection.block import solve_by_blocks
from ...projection.finishing import attempt_with, finish
from ...projection.monotone import solve_by_pava
from ...projection.shapes import Shape, name_of
from ...projection.sorting import sort_rows
from ...projection.standard import restore, standardise

Codes = NDArray[np.uint32]  # an index for each row: short, so that more stay in the cache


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


def among(starts: Floats, x: Floats) -> Place:
    """Where ``x`` lie among the increasing ``starts``, of which the first is not above any."""
    cell = np.searchsorted(starts[1:], x, "right")
    return Place(cell, (x - starts[cell]) / np.diff(starts, append=np.inf)[cell])


def sort_with_order(x: Floats) -> tuple[Floats, Indices]:
    """``x`` in increasing order, and the rows that its values came from."""
    if (x[1:] >= x[:-1]).all():
        return x, np.arange(x.size)
    ordered, rows, _ = sort_rows(x, np.arange(x.size, dtype=float), None)
    return ordered, rows.astype(np.int64)


class Predictor:
    """The column of a shape term, reversed if need be so that any level end is on the right.

    ``x`` holds the distinct values of ``column``, and ``point`` each row's index among them.
    """

    def __init__(self, x: Floats, shape: str) -> None:
        self.shape = shape
        self.form: Shape = SHAPES[shape]
        self.column = np.require(x if self.form.x_sign > 0 else -x, float, ["C", "W"])
        ordered, order = sort_with_order(self.column)
        distinct, self.point = np.empty(x.size), np.empty(x.size, np.uint32)
        self.x = distinct[: _number(ordered, order, distinct, self.point)]

    def constant(self) -> Part:
        """Zero."""
        ends = [0, self.x.size - 1] if self.form.cone == "concave" else [0]
        return Part(np.unique(ends), np.zeros(len(set(ends))))

    def place(self, knots: Indices, x: Floats) -> Place:
        """Where ``x`` lie among ``knots``. On a monotone curve, every share is 0."""
        place = among(self.x[knots], x)
        return place if self.form.curvature else Place(place.cell, np.zeros(x.size))

    def place_rows(self, knots: Indices, cell: Codes, share: Floats) -> None:
        """Fill in the same for every row."""
        counts = np.append(knots[1:], self.x.size) - knots
        cells = np.repeat(np.arange(knots.size, dtype=np.uint32), counts)
        _place_rows(self.point, self.column, cells, self.x[knots], self._widths(knots), cell, share)

    def evaluate(self, part: Part) -> Floats:
        """``part`` at the distinct x."""
        curve = np.empty(self.x.size)
        _evaluate(self.x, *part, self._widths(part.knots), curve)
        return curve

    def _widths(self, knots: Indices) -> Floats:
        """From each knot to the next; inf where the curve is level."""
        widths = np.full(knots.size, np.inf)
        if self.form.curvature:
            x = self.x[knots]
            widths[:-1] = x[1:] - x[:-1]
        return widths

    def on_knots(self, part: Part, knots: Indices) -> Floats:
        """``part`` at other ``knots``."""
        return self.place(part.knots, self.x[knots]).spread(part.values)

    def add_to(self, rows: Floats, curve: Floats) -> None:
        """Add ``curve``, which has a value for each distinct x, to each of ``rows``."""
        _add_to(rows, self.point, curve)

    def totals(self, values: Floats) -> Floats:
        """The sum of ``values``, one a row, at each distinct x."""
        if self.x.size == values.size and values[0] == values[-1] and not np.ptp(values):
            return values.copy()  # equal weights and no ties: spare the scattered writes
        totals = np.zeros(self.x.size)
        _total(values, self.point, totals)
        return totals

    def project(self, y: Floats, w: Floats) -> Part:
        """The curve of the shape that is nearest to ``y`` at the distinct x, checked."""
        solver = "block" if self.form.curvature else "pava"
        upright = name_of(self.form._replace(x_sign=1))
        return self._part(*project(Pooled(self.x, y, w), upright, solver)[:2])

    def refit(self, near: Part, y: Floats, w: Floats, polish: bool = False) -> Part:
        """The same as a step on the way, unchecked. It searches from the knots of ``near``.

        ``polish`` drops knots that bend by rounding alone, and pivots on if it is not optimal.
        """
        form = self.form._replace(x_sign=1)
        problem = standardise(Pooled(self.x, y, w), form)
        start = near.knots if near.knots.size > 2 else None
        solver = partial(solve_by_blocks, start=start) if form.curvature else solve_by_pava
        attempt = attempt_with(solver, problem)
        fit = finish(problem, attempt).fit if polish else attempt.fit
        return self._part(*restore(fit, problem, form))

    def _part(self, points: Indices, values: Floats) -> Part:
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


@kernel
def _number(ordered: Floats, order: Indices, distinct: Floats, point: Codes) -> int:
    """Fill in the distinct values and each row's index among them. Returns their count."""
    last, distinct[0] = 0, ordered[0]
    for i in range(order.size):
        last += i > 0 and ordered[i] != ordered[i - 1]
        distinct[last], point[order[i]] = ordered[i], last
    return last + 1


@kernel
def _evaluate(x: Floats, knots: Indices, values: Floats, widths: Floats, curve: Floats) -> None:
    for j in range(knots.size):
        last = j == knots.size - 1
        start, value, width = x[knots[j]], values[j], widths[j]
        rise = 0.0 if last else values[j + 1] - value
        for i in range(np.uint64(knots[j]), np.uint64(x.size if last else knots[j + 1])):
            curve[i] = value + (x[i] - start) / width * rise


@kernel
def _place_rows(
    point: Codes,
    column: Floats,
    cells: Codes,
    starts: Floats,
    widths: Floats,
    cell: Codes,
    share: Floats,
) -> None:
    for i in range(point.size):
        cell[i] = cells[point[i]]
    for i in range(point.size):
        share[i] = (column[i] - starts[cell[i]]) / widths[cell[i]]


@kernel
def _add_to(rows: Floats, point: Codes, curve: Floats) -> None:
    for i in range(point.size):
        rows[i] += curve[point[i]]


@kernel
def _total(values: Floats, point: Codes, totals: Floats) -> None:
    for i in range(point.size):
        totals[point[i]] += values[i]
