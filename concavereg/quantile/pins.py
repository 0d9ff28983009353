"""The bounds and fixed points of a spline that is the whole fit, as rows of its program."""

from typing import NamedTuple

import numpy as np

from .._typing import Flags, Floats
from ..fitting.matrix import Basis
from ..projection import Constraints


class Pins(NamedTuple):
    """``rows @ unknowns`` is at least ``limits``, and equals them where ``fixed``."""

    rows: Floats
    limits: Floats
    fixed: Flags

    @classmethod
    def of(cls, basis: Basis, known: Constraints | None, level: float, unit: float) -> "Pins":
        """The fit is ``level`` plus multiples of ``unit``. A spline lies among its B-spline
        coefficients, so bounds on those hold at every x.
        """
        if not has_pins(known):
            return cls(np.empty((0, basis.size)), np.empty(0), np.empty(0, bool))
        assert known is not None
        block, (x, y) = basis.blocks[0], np.reshape(known.through, (-1, 2)).T
        values = np.column_stack([block.expand, np.ones(block.size)])
        rows, limits = [block.matrix(x) @ values if x.size else values[:0]], [(y - level) / unit]
        for sign, bound in zip((1, -1), known.bounds, strict=True):
            if np.isfinite(bound):
                rows.append(sign * values)
                limits.append(np.full(block.size, sign * (bound - level) / unit))
        stacked = np.vstack(rows)
        return cls(stacked, np.concatenate(limits), np.arange(len(stacked)) < x.size)

    def errors(self, unknowns: Floats, forces: Floats) -> tuple[float, float]:
        """The worst miss of a row, and the work of ``forces`` at rows that are slack."""
        room = self.rows @ unknowns - self.limits
        misses = np.where(self.fixed, np.abs(room), -room)
        return float(misses.max(initial=0.0)), float(np.abs(forces) @ np.abs(room))


def has_pins(known: Constraints | None) -> bool:
    return known is not None and bool(known.through or np.isfinite(known.bounds).any())
