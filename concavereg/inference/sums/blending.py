"""Means of a sum of exact curves beside its separated rows, where the link is arbitrary."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._stored import stored
from ..._typing import Flags, Floats
from ...fitting.solution import Solution
from ...inputs import Rows

MOVED = 1e-7  # by a change that moves the rows by 1 in all

Mean = Callable[[Rows], Floats]


@stored
class Blend(NamedTuple):
    """Which predictions of a fit are infinite on the link's scale. It holds none of the rows.

    ``sides`` has -1 or 1 at each curve's infinite ``nodes``, and otherwise 0. No row of the fit
    lies between nodes whose sides differ, so its fitted values are never blended. ``probes`` are
    random changes of the fit that move its separated rows alone.
    """

    nodes: list[Floats]
    sides: list[Floats]
    probes: list[Solution]

    def is_open(self, rows: Rows) -> Flags:
        """Whether each row's linear predictor shows only where the iteration stopped."""
        moves = [probe.linear_predictor(rows._replace(offset=None)) for probe in self.probes]
        return np.abs(moves).max(axis=0) > MOVED

    def mean(self, rows: Rows, fitted: Mean, at_knots: Mean) -> Floats:
        """The ``fitted`` mean where the data fix it, and elsewhere a blend of ``at_knots``."""
        mean, known = np.empty(len(rows.linear)), ~self.is_open(rows)
        for nodes, x in zip(self.nodes, rows.x, strict=True):
            known &= ~((x < nodes[0]) | (x > nodes[-1]))
        if known.any():  # the infinities of two terms may cancel
            mean[known] = fitted(rows.take(known))
        if not known.all():
            mean[~known] = self._blended(rows.take(~known), 0, at_knots)
        return mean

    def _blended(self, rows: Rows, first: int, at_knots: Mean) -> Floats:
        """In a piece with an infinite end, of the term ``first`` or a later one, it is the mean
        that is straight. Beyond such a piece it is level.
        """
        if first == len(self.sides):
            return at_knots(rows)
        knots, sides = self.nodes[first], self.sides[first]
        if knots.size == 1 or not sides.any():
            return self._blended(rows, first + 1, at_knots)
        piece = np.searchsorted(knots[1:-1], rows.x[first], "right")
        x, left, right = rows.x[first], knots[piece], knots[piece + 1]
        touched = (sides[piece] != 0) | (sides[piece + 1] != 0)
        share = np.where(touched & ~np.isnan(x), ((x - left) / (right - left)).clip(0, 1), 0.0)
        share[(sides[piece] == sides[piece + 1]) & (share < 1)] = 0.0

        def at(positions: Floats, chosen: Flags) -> Floats:
            columns = (*rows.x[:first], positions, *rows.x[first + 1 :])
            return self._blended(rows._replace(x=columns).take(chosen), first + 1, at_knots)

        mean, before, after = np.zeros(x.size), share < 1, share > 0
        start = np.where(sides[piece] == sides[piece + 1], x.clip(left, right), left + 0 * x)
        if before.any():
            mean[before] = (1 - share[before]) * at(np.where(touched, start, x), before)
        if after.any():
            mean[after] += share[after] * at(right, after)
        return mean
