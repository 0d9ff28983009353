"""The curve of a quantile of 0 or 1, which claims only what the rows show to be attainable."""

from __future__ import annotations

import warnings
from functools import cached_property
from typing import Any

import numpy as np

from .._typing import Floats
from .linear import Curve


def warn_beyond_frontier(count: int, total: int, stacklevel: int) -> None:
    """Say that ``count`` of ``total`` rows are NaN because a frontier does not reach them."""
    if count:
        warnings.warn(
            f"The frontier is NaN at {count:,} of {total:,} rows, where the data show nothing to "
            "be attainable, as with less of an input than any of them used. To extrapolate, fit a "
            "quantile such as 0.01 or 0.99.",
            stacklevel=stacklevel + 1,
        )


class FrontierCurve(Curve):
    """The tightest curve of a shape with every row on one side, with the methods of a Curve.

    Attributes
    ----------
    free : {1, -1, 0}
        What a row attains is also attained to its right, to its left, or only at its own x.
    stepped : bool
        Whether the curve keeps each knot's value in that direction until the next knot, as the
        free disposal hull does. Otherwise it is straight between them.
    confined : bool
        Whether it is NaN beyond the knots, except in that direction.
    """

    _kind = "frontier"
    free: int
    stepped: bool
    confined: bool

    @classmethod
    def of(cls, curve: Curve, free: int, stepped: bool, confined: bool) -> FrontierCurve:
        """The frontier on the knots of ``curve``."""
        rule = "constant" if confined else curve.extrapolate
        frontier = cls.__new__(cls)
        frontier._restore(curve.positions, curve.values, rule, curve.axis, curve.bounds)
        frontier.free, frontier.stepped, frontier.confined = free, stepped, confined
        return frontier

    def at(self, positions: Floats) -> Floats:
        return self._confine(positions, super().at(positions))

    def slope_at(self, positions: Floats) -> Floats:
        return self._confine(positions, super().slope_at(positions))

    def outline(self) -> Floats:
        """Positions that trace the curve when they are joined by straight lines."""
        x, jumps = self.positions, np.flatnonzero(np.diff(self.values))
        if not self.stepped:
            return x
        return np.union1d(x, np.nextafter(x[jumps + (self.free > 0)], -self.free * np.inf))

    def __getstate__(self) -> dict[str, Any]:
        own = {"free": self.free, "stepped": self.stepped, "confined": self.confined}
        return super().__getstate__() | own

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self.free, self.stepped, self.confined = state["free"], state["stepped"], state["confined"]

    def _confine(self, positions: Floats, found: Floats) -> Floats:
        if self.confined:
            beyond = (positions < self.positions[0]) & (self.free >= 0)
            beyond |= (positions > self.positions[-1]) & (self.free <= 0)
            warn_beyond_frontier(int(beyond.sum()), beyond.size, stacklevel=4)
            found[beyond] = np.nan
        return found

    def _interpolate(self, positions: Floats) -> Floats:
        if not self.stepped:
            return super()._interpolate(positions)
        x = self.positions
        if self.free > 0:
            knots = np.searchsorted(x[1:], positions, side="right")
        else:
            knots = np.searchsorted(x[:-1], positions, side="left")
        return np.where(np.isnan(positions), np.nan, self.values[knots])

    def _differentiate(self, positions: Floats) -> Floats:
        return np.zeros(positions.size) if self.stepped else super()._differentiate(positions)

    @cached_property
    def _nodes(self) -> tuple[Floats, Floats]:
        x = self.outline()
        return x, self._interpolate(x)

    def _solve_piece(self, i: Any, levels: Floats) -> Floats:
        """Steps take no value between those of their knots."""
        return np.full(levels.size, np.nan) if self.stepped else super()._solve_piece(i, levels)

    def _candidates(self, slope: float) -> Floats:
        return self.outline()
