"""The bounds and fixed points of a spline that is the whole fit, as rows of its program."""

from typing import Any, NamedTuple

import numpy as np

from .._typing import Flags, Floats
from ..inputs import Term

# Of a fixed point in the choice of the smoothing, over that of all the data. Without it, data that
# look straight would get a spline too stiff to bend towards a point beyond them.
FIXED_WEIGHT = 1e4
_NO_LIMIT = 1e100


class Pins(NamedTuple):
    """``rows @ unknowns`` is at least ``limits``, and equals them where ``fixed``.

    The unknowns are those of the spline, and then the constant.
    """

    rows: Floats
    limits: Floats
    fixed: Flags

    @classmethod
    def none(cls, size: int) -> "Pins":
        return cls(np.empty((0, size)), np.empty(0), np.empty(0, bool))

    @classmethod
    def of(cls, term: Term, block: Any, level: float, at: Floats | None = None) -> "Pins":
        """The fit is ``level`` plus multiples of the block's unit, and is bounded ``at`` some x.

        By default its B-spline coefficients are bounded, among which it lies at every x.
        """
        known, unit = term.constraints, block.unit
        (x, y), values = known.fixed(), np.column_stack([block.expand, np.ones(block.size)])
        rows, limits = [block.matrix(x) @ values if x.size else values[:0]], [(y - level) / unit]
        bounded = values if at is None else block.matrix(at) @ values
        for sign, bound in zip((1, -1), known.bounds, strict=True):
            if abs(bound - level) < _NO_LIMIT * unit:
                rows.append(sign * bounded)
                limits.append(np.full(len(bounded), sign * (bound - level) / unit))
        stacked = np.vstack(rows)
        return cls(stacked, np.concatenate(limits), np.arange(len(stacked)) < x.size)

    def inequalities(self) -> tuple[Floats, Floats]:
        """With each equation as two."""
        rows, limits, fixed = self
        return np.vstack([rows, -rows[fixed]]), np.append(limits, -limits[fixed])

    def as_observations(self, unknowns: Floats, total: float) -> tuple[Floats, Floats, float]:
        """What the fixed points add to the equations, the gradient and the squares of data whose
        weights add up to ``total``.
        """
        rows, weight = self.rows[self.fixed], FIXED_WEIGHT * total
        misses = self.limits[self.fixed] - rows @ unknowns
        return weight * rows.T @ rows, weight * misses @ rows, weight * float(misses @ misses)

    def errors(self, unknowns: Floats, forces: Floats) -> tuple[float, float]:
        """The worst miss of a row, and the work of ``forces`` at rows that are slack."""
        room = self.rows @ unknowns - self.limits
        misses = np.where(self.fixed, np.abs(room), -room)
        return float(misses.max(initial=0.0)), float(np.abs(forces) @ np.abs(room))
