"""The quadratic program of one Newton step: the constraints of all terms, and the choice of method.

Unknowns without constraints are eliminated first. Plain cones go to non-negative least squares,
and anything else to the active-set method. A peak or an S is a union of cones, one for each place
of its turn, which branch and bound searches.
"""

import heapq
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import block_diag, solve_triangular

from .._typing import Floats
from ..curve import CubicCurve
from ..projection import Contradiction
from ..terms.base import Block
from ..terms.cone import Feasible
from ..terms.parts import Part
from . import active_set, qp
from .matrix import Basis
from .pins import Pins

_ROUNDING = 1e-12  # in ranges of y
_MOST_CUTS = 60  # rounds; each leaves about a quarter of the excess over a bound
_SOLVED = 1e-9


class Move(NamedTuple):
    """A step of the unknowns that follow the lead's, and by term the weights of its generators."""

    step: Floats
    z: dict[int, Floats]
    turned: bool = False  # whether it ends in another cone than the last did


class _Found(NamedTuple):
    squares: float
    point: Floats


class Program:
    """For ``parts`` in ``basis``. A lone spline with pins has had ``level`` taken from it."""

    turn: int | None = None  # the place that was last chosen

    def __init__(self, parts: list[Part], basis: Basis, level: float) -> None:
        self._parts, self._level = parts, level
        self.pinned = bool(parts) and parts[0].term.is_pinned
        others = [j for j in range(len(parts)) if j != basis.lead]
        own = {j: parts[j].block.inequalities() for j in others if not parts[j].block.may_lead}
        turns = {j: parts[j].block.turns() for j in own}
        self._held = [j for j in own if own[j][1].size or len(turns[j]) or self.pinned]
        places = [basis.places[j] for j in self._held] + [basis.linear_place] * self.pinned
        spare = basis.size - basis.spare_place.start
        held = np.r_[(*places, basis.spare_place)] - basis.lead_size
        self._order = np.append(np.setdiff1d(np.arange(basis.size - basis.lead_size), held), held)
        self._edges = np.cumsum([0, *(place.stop - place.start for place in places)])
        self._count = held.size
        self.has_turn = any(len(rows) for rows in turns.values())
        sets = (
            [] if self.pinned or self.has_turn else [parts[j].block.feasible() for j in self._held]
        )
        self._feasible = None
        if len(sets) == len(self._held) and all(own is not None for own in sets):
            positive = Feasible(
                np.zeros(spare),
                np.eye(spare),
                np.zeros(spare, bool),
                np.empty((0, spare)),
                np.empty(0),
            )
            self._feasible = Feasible.joined([*sets, positive])
            return
        constant = np.empty((0, int(self.pinned)))
        self._rows = block_diag(*(own[j][0] for j in self._held), constant, np.eye(spare))
        self._limits = np.concatenate([*(own[j][1] for j in self._held), np.zeros(spare)])
        self._turns = block_diag(*(turns[j] for j in self._held), constant, np.empty((0, spare)))
        self._cuts = parts[0].block.knots[[0, -1]] if self.pinned else np.empty(0)

    @property
    def pins(self) -> Pins:
        if not self.pinned:
            return Pins.none(self._count)
        return Pins.of(self._parts[0].term, self._parts[0].block, self._level, self._cuts)

    def solve(
        self, matrix: Floats, gradient: Floats, start: Floats, size: float, search: bool
    ) -> Move:
        """The step s from ``start`` that minimises ``s @ matrix @ s / 2 - gradient @ s``.

        ``size`` is the total weight of the rows. A turn stays where it was, unless ``search``.
        """
        order, free = self._order, self._order.size - self._count
        root, target = qp.as_least_squares(matrix[np.ix_(order, order)], gradient[order])
        inner, now, step = root[free:, free:], start[order[free:]], np.zeros(order.size)
        z, before = {}, self.turn
        if self._count and self._feasible is not None:
            found = qp.nearest(inner, target[free:] + inner @ now, self._feasible)
            step[free:] = self._feasible.origin + self._feasible.generators @ found - now
            z = dict(zip(self._held, np.split(found, self._edges[1:]), strict=False))
        elif self._count:
            scaled = (inner / np.sqrt(size), (target[free:] + inner @ now) / np.sqrt(size))
            step[free:] = self._best_turn(*scaled, search) - now
        if free:
            step[:free] = solve_triangular(root[:free, :free], (target - root @ step)[:free])
        return Move(step[np.argsort(order)], z, before is not None and self.turn != before)

    def _best_turn(self, root: Floats, target: Floats, search: bool) -> Floats:
        """Branch and bound. A range of places for the turn leaves the rows within it free."""
        turns, best = self._turns, None
        ranges = [] if self.turn is None else [(-1.0, self.turn, self.turn)]
        ranges += [(0.0, 0, len(turns))] * (self.turn is None or (search and self.has_turn))
        while ranges:
            bound, first, last = heapq.heappop(ranges)
            enough = np.inf if best is None else best.squares * (1 - 1e-12) - _ROUNDING**2
            signed = np.vstack([turns[:first], -turns[last:]])
            found = self._within_bounds(root, target, signed) if bound < enough else None
            if found is None or found.squares >= enough:
                continue
            free = turns[first:last] @ found.point
            if (free[past := np.logical_or.accumulate(free < 0)] <= 0).all():
                best, self.turn = found, last - int(past.sum())
                continue
            middle = (first + last) // 2
            for half in ((first, middle), (middle + 1, last)):
                heapq.heappush(ranges, (found.squares, *half))
        if best is None:
            raise Contradiction(
                "through and the other limits leave no room for a smooth curve of this shape: only "
                "one with a sharp bend meets them all. Relax them, or use ShapeRegression."
            )
        return best.point

    def _within_bounds(self, root: Floats, target: Floats, signed: Floats) -> _Found | None:
        """A bound is imposed at the ends, and then wherever the curve still passes it."""
        for _ in range(_MOST_CUTS):
            pins, limits = self.pins.inequalities()
            rows = np.vstack([self._rows, pins, signed])
            limits = np.concatenate([self._limits, limits, np.zeros(len(signed))])
            if (optimum := active_set.minimise(root, target, rows, limits)) is None:
                return None
            found = optimum
            passing, excess = self._beyond_bounds(found.z)
            if not passing.size:
                break
            self._cuts = np.union1d(self._cuts, passing)
        if not max(found.error, excess) <= _SOLVED:
            raise ArithmeticError(
                f"The fit is {max(found.error, excess):.1e} from optimal under its constraints. "
                "This can come from an extreme alpha, or from weights that differ by many orders "
                "of magnitude."
            )
        return _Found(float(np.sum((root @ found.z - target) ** 2)), found.z)

    def _beyond_bounds(self, point: Floats) -> tuple[Floats, float]:
        """The knots and turning points at which a lone spline passes a bound, and by how much."""
        if not self.pinned:
            return np.empty(0), 0.0
        block: Any = self._parts[0].block
        curve: CubicCurve
        curve, first = block.finish(point[:-1], None)
        low, high = (np.array(block.term.constraints.bounds) - self._level) / block.unit
        x = curve.breaks()
        values = (curve.at(x) + first) / block.unit + point[-1]
        excess = np.maximum(low - values, values - high)
        return x[excess > _ROUNDING], float(excess.max())


def best_point(block: Block, matrix: Floats, gradient: Floats, start: Floats) -> Floats:
    """The same program for one block alone, whose rows have a total weight of about 1."""
    root, target = qp.as_least_squares(matrix, gradient)
    target, (rows, limits) = target + root @ start, block.inequalities()
    if not limits.size:
        return solve_triangular(root, target)
    if (feasible := block.feasible()) is not None:
        return feasible.origin + feasible.generators @ qp.nearest(root, target, feasible)
    found = active_set.minimise(root, target, rows, limits)
    return np.full(start.size, np.nan) if found is None else found.z
