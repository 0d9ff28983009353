"""What a profile knows of the curve: its shape and constraints, at the nodes."""

from typing import NamedTuple

import numpy as np

from ..._typing import Floats, Indices
from ...projection import Constraints, Shape
from ...projection.shapes import UNIONS
from .barrier import BEND, SLOPE, VALUE, Moves
from .critical import Reach
from .nodes import Nodes

_INFLECTIONS = 24  # tried, up to two pieces from the fit's


class Known(NamedTuple):
    """Limits on the value and on the slope, and the x at which the fit's value is the truth."""

    bounds: tuple[float, float] = (-np.inf, np.inf)
    slope: tuple[float, float] = (-np.inf, np.inf)
    fixed: tuple[float, ...] = ()


class Cone(NamedTuple):
    """A polyline's ``values`` and ``slopes``, and what holds them. ``bounds`` has two rows."""

    form: Shape
    values: Floats
    slopes: Floats
    bounds: Floats
    slope: tuple[float, float]

    @property
    def curved(self) -> bool:
        return is_curved(self.form)

    def turns(self, knots: Indices) -> Indices:
        """The nodes at which to try a peak or an inflection, with one of the fit's own first.

        Given its turn, such a shape is a cone. Other shapes have none, and get one idle turn.
        """
        if self.form.cone not in UNIONS or not self.slopes.size:
            return np.zeros(1, int)
        heights = self.form.y_sign * (self.slopes if self.curved else self.values)
        top = np.flatnonzero(heights == heights.max())
        tried = np.array([top[-1] + self.curved])
        if self.curved:
            first, last = (np.searchsorted(knots, top[0]) + np.array([-2, 3])).clip(
                0, knots.size - 1
            )
            tried = np.append(tried, np.linspace(knots[first], knots[last], _INFLECTIONS).round())
        return np.append(top[0], np.setdiff1d(tried.astype(int), top[0]))

    def limits(self, window: slice, turn: int, units: Floats) -> Moves:
        """The limits on a change of the polyline at the nodes of ``window``."""
        form, nodes = self.form, np.arange(window.start, window.stop)
        cells, inner = nodes[:-1], nodes[1:-1]
        if form.curvature:
            cells = np.unique(cells[[0, -1]]) if cells.size else cells
        rising = np.full(cells.size, form.direction)
        if form.cone == "unimodal":
            rising = form.y_sign * np.where(cells < turn, 1, -1)
        least = np.maximum(self.slope[0], np.where(rising > 0, 0.0, -np.inf))
        most = np.minimum(self.slope[1], np.where(rising < 0, 0.0, np.inf))
        inner = (
            inner[inner != turn] if form.cone == "s_shaped" else inner[: inner.size * self.curved]
        )
        bending = form.curvature or form.y_sign * np.sign(turn - inner)
        parts = [
            (VALUE, nodes, -1.0, self.values[nodes] - self.bounds[0, nodes]),
            (VALUE, nodes, 1.0, self.bounds[1, nodes] - self.values[nodes]),
            (SLOPE, cells, -1.0, self.slopes[cells] - least),
            (SLOPE, cells, 1.0, most - self.slopes[cells]),
            (BEND, inner, -bending, bending * (self.slopes[inner] - self.slopes[inner - 1])),
        ]
        columns = zip(*(np.broadcast_arrays(*part) for part in parts), strict=True)
        kind, node, sign, amount = map(np.concatenate, columns)
        moves = Moves(kind, node - window.start, sign, units[kind, node], amount)
        return moves.take(amount < np.inf)

    def ends(self, kind: int, nodes: Nodes) -> list[Reach]:
        """For each side, the end near which the fit strays from the truth, away from that side.

        A concave fit sags at both ends, a rising one at the first, a peak is too high, and an
        inflection too steep.
        """
        form, before, after = self.form, nodes.before, nodes.after
        if kind == SLOPE or (form.direction and not self.curved):
            return [after, before][:: form.curvature or form.direction]
        outer = before.nearer(after)
        inner = Reach(np.ones(nodes.x.size), np.maximum(before.points, after.points))
        if form.cone in UNIONS:
            turn = self.turns(nodes.knots)[0]
            share = np.abs(before.share - before.share[turn]) + before.share[0]
            inner = Reach(share, np.abs(before.points - before.points[turn]) + 1)
        return (
            [outer.nearer(inner)] * 2 if form.cone == "s_shaped" else [inner, outer][:: form.y_sign]
        )


def is_curved(form: Shape) -> bool:
    """Whether the shape says how the curve bends."""
    return bool(form.curvature) or form.cone == "s_shaped"


def free_dimension(knots: Floats, values: Floats, form: Shape, constraints: Constraints) -> int:
    """The dimension of a constrained fit's face.

    A piece at a limit of the slope ties its two knots together, and a knot at a bound or at a
    fixed point holds all that are tied to it. A fixed point within a piece takes one more.
    """
    slopes = np.diff(values) / np.diff(knots)
    if is_curved(form) and slopes.size:
        kinks = np.concatenate([[True], ~np.isclose(slopes[1:], slopes[:-1], 1e-9, 0), [True]])
        knots, values, slopes = knots[kinks], values[kinks], slopes[kinks[:-1]]
    limits = [*constraints.directed(form.direction).slope, *[0.0] * (not is_curved(form))]
    tied = np.isclose(slopes[:, None], limits, 1e-9, 0).any(axis=1)
    group, fixed = np.append(0, np.cumsum(~tied)), constraints.fixed()[0]
    at_bound = np.isclose(values[:, None], constraints.bounds, 0, 1e-12 * np.ptp(values))
    held = np.unique(group[at_bound.any(axis=1) | np.isin(knots, fixed)])
    right = np.searchsorted(knots, np.setdiff1d(fixed, knots))
    taken = np.count_nonzero(~(np.isin(group[right - 1], held) & np.isin(group[right], held)))
    return max(int(group[-1]) + 1 - held.size - int(taken), 0)


def directed(limits: Floats, direction: int) -> Floats:
    """Widen limits until they follow ``direction``, which a budget that varies with x can break."""
    if not direction:
        return limits
    lower, upper = limits[:, ::direction]
    rising = [np.minimum.accumulate(lower[::-1])[::-1], np.maximum.accumulate(upper)]
    return np.array(rising)[:, ::direction]
