"""The tightest surface with every row on one side: DEA's frontier, or the free disposal hull."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._typing import Floats
from .data import Form

_NEAR = 1e-10  # a distance, as a share of the predictors' ranges, that counts as none
_BLOCK = 256  # rows that are compared with the envelope at a time, while it is built


class Envelope:
    """The best height that the ``points`` show to be attainable, and NaN where they show none.

    Best is highest if ``side`` is 1, and lowest if it is -1. What a point attains is also attained
    further along each predictor in the direction ``free``, which is 0 where there is no such
    direction. If ``mixed``, so is any weighted mean of points.
    """

    def __init__(self, points: Any, heights: Any, free: Any, side: int, mixed: bool) -> None:
        self.points, self.free = np.array(points, float), np.array(free, float)
        self.heights = np.array(heights, float)
        self.side, self.mixed = int(side), bool(mixed)
        if self.points.shape != (self.heights.size, self.free.size):
            raise ValueError("its envelope's points, heights and directions differ in size")

    @classmethod
    def of(cls, X: Floats, y: Floats, form: Form, side: int) -> Envelope:
        """The envelope of the rows, without most of those that add nothing to it."""
        free, mixed = side * np.array(form.directions), bool(form.curvature)

        def of_rows(rows: Any) -> Envelope:
            return cls(X[rows], y[rows], free, side, mixed)

        # Shuffled, the first rows already cover most others. Sorting first undoes the given order.
        order = np.lexsort((y, *X.T))
        order = np.random.default_rng(0).permutation(order)
        kept = np.unique(order[np.append(X[order].argmin(axis=0), X[order].argmax(axis=0))])
        kept = order[np.isin(order, kept)]
        for start in range(0, order.size, _BLOCK):
            rows = order[start : start + _BLOCK]
            found = of_rows(kept).at(X[rows])[0]
            covered = side * found >= side * y[rows]  # false where it is NaN
            kept = np.append(kept, rows[~covered])
        return of_rows(kept)

    def at(self, X: Floats) -> tuple[Floats, Floats]:
        """The envelope's value and gradient at each row."""
        if not self.mixed:
            return self._best_point(X)
        low, size = self.points.min(axis=0), np.ptp(self.points, axis=0)
        size = np.where(size > 0, size, np.where(low != 0, np.abs(low), 1.0))
        points, heights = (self.points - low) / size, self.heights
        unit = self.side * (np.ptp(heights) or 1.0)
        gains = (heights - heights[0]) / unit
        values, slopes = _best_mix(points, gains, self.free, (X - low) / size)
        return heights[0] + unit * values, unit * slopes / size + 0.0

    def _best_point(self, X: Floats) -> tuple[Floats, Floats]:
        reached = np.ones((len(X), len(self.points)), bool)
        for column, own, sign in zip(X.T, self.points.T, self.free, strict=True):
            reached &= sign * column[:, None] >= sign * own
        best = np.where(reached, self.side * self.heights, -np.inf).max(axis=1)
        missing = np.where(reached.any(axis=1), 0.0, np.nan)
        return self.side * best + missing, np.zeros(X.shape) + missing[:, None]


def _best_mix(points: Floats, gains: Floats, free: Floats, X: Floats) -> tuple[Floats, Floats]:
    """DEA's linear program at every row of X at once, by the dual simplex method.

    Each row has a plane that no point is above, and which rests on d + 1 supports: points, or
    directions in which it is level. The row is one combination of those. While a support has a
    negative share in it, the plane tips away from that support until it meets another, and so
    comes down at the row. If it meets none, no mix of the points reaches the row.
    """
    m, d = points.shape
    level = np.eye(d, d + 1) * np.where(free == 0, 1, free)[:, None]
    supports = np.vstack([np.column_stack([points, np.ones(m)]), level])
    heights = np.append(gains, np.zeros(d))
    # A direction that is not free serves only to start from. Its share must come to zero.
    allowed = np.append(np.ones(m, bool), free != 0)
    values, slopes = np.full(len(X), np.nan), np.full(X.shape, np.nan)
    rows, targets = np.arange(len(X)), np.column_stack([X, np.ones(len(X))])
    basis = np.tile(np.append(gains.argmax(), m + np.arange(d)), (len(X), 1))
    for step in range(1_000 * (d + 1)):
        if not rows.size:
            return values, slopes
        each, inverse = np.arange(rows.size), np.linalg.inv(supports[basis])
        planes = np.einsum("rij,rj->ri", inverse, heights[basis])
        normals = inverse / np.linalg.norm(inverse, axis=1, keepdims=True)
        shares = np.einsum("ri,rij->rj", targets[rows], normals)
        faults = np.where(allowed[basis], -shares, np.abs(shares))
        done = faults.max(axis=1) <= _NEAR
        values[rows[done]] = (planes * targets[rows])[done].sum(axis=1)
        slopes[rows[done]] = planes[done, :d]

        # The worst fault is quickest to mend. Taking the first (Bland's rule) cannot go in circles.
        urgency = faults if step < 20 * (d + 1) else np.where(faults > _NEAR, -basis, -np.inf)
        leaving = urgency.argmax(axis=1)
        tilt = normals[each, :, leaving] * np.sign(shares[each, leaving])[:, None]
        rates, room = tilt @ supports.T, (planes @ supports.T - heights).clip(0)
        meets = allowed & (rates > _NEAR / 10)
        meets[each[:, None], basis] = False
        turns = np.divide(room, rates, out=np.full(room.shape, np.inf), where=meets)
        basis[each, leaving] = turns.argmin(axis=1)
        going = ~done & meets.any(axis=1)
        rows, basis = rows[going], basis[going]
    raise ArithmeticError("The frontier could not be evaluated. Round the predictors.")
