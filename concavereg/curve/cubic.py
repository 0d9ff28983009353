"""The piecewise-cubic curve."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .._typing import Floats
from ..inputs import Axis, read_numbers
from ..inputs.ranges import UNLIMITED, Range
from .linear import Curve

if TYPE_CHECKING:
    import pandas as pd

_HALVINGS = 60
_DRAWN_POINTS = 400


class CubicCurve(Curve):
    """A smooth fitted curve: cubics between knots, with the methods of :class:`Curve`.

    Parameters
    ----------
    knots, values, extrapolate, bounds
        As in :class:`Curve`, with two knots or more.
    rises : array-like of shape (len(knots) - 1, 3)
        For each piece, the three steps between its four Bézier control points. They add up to
        the change in ``values``. Kept apart from those, they give slopes that a large offset in y
        does not blur and that extreme units do not overflow.
    """

    _kind = "cubic"

    def __init__(
        self, knots: Any, values: Any, rises: Any, extrapolate: str = "linear", bounds: Any = None
    ) -> None:
        super().__init__(knots, values, extrapolate, bounds)
        self._restore_rises(rises)

    @classmethod
    def from_pieces(
        cls,
        axis: Axis,
        positions: Floats,
        values: Floats,
        rises: Floats,
        extrapolate: str,
        bounds: Any = None,
    ) -> CubicCurve:
        """The curve whose knots are already floats on ``axis``."""
        curve = cls.__new__(cls)
        curve._restore(positions, values, extrapolate, axis, bounds)
        curve._restore_rises(rises)
        return curve

    def _restore_rises(self, rises: Any) -> None:
        pieces = self.positions.size - 1
        if pieces == 0 or np.shape(rises) != (pieces, 3):
            raise ValueError(
                f"rises must have 3 numbers for each piece, and a piece at least; got shape "
                f"{np.shape(rises)} for {pieces} pieces."
            )
        self.rises = read_numbers(np.ravel(rises), "rises").reshape(pieces, 3).copy()
        self.rises.flags.writeable = False
        size = max(np.abs(self.values).max(), np.abs(self.rises).max(), 1e-300)
        if np.abs(self.rises.sum(axis=1) - np.diff(self.values)).max() > 1e-9 * size:
            raise ValueError("The rises of each piece must add up to its change in values.")

    def second_derivative(self, x: Any) -> Any:
        """The rate at which the slope changes at ``x``. It is 0 on an extrapolation."""
        return self._at_any(self._bend_at, x)

    def _bend_at(self, positions: Floats) -> Floats:
        i, u = self._locate(positions := self._in_cycle(positions))
        changes = np.diff(self.rises)
        changes[np.abs(changes) <= 2.0**-49 * np.abs(self.rises[:, 1:])] = 0.0  # rounding
        first, second = changes.T
        widths = np.diff(self.positions)[i]
        with np.errstate(over="ignore", under="ignore"):
            result = 6 * ((1 - u) * first[i] + u * second[i]) / widths / widths
        for _, outside in self._outside(positions):
            result[outside] = np.nan if self.extrapolate == "nan" else 0.0
        return result

    def breaks(self) -> Floats:
        """The positions of the knots and of the turning points, between which it is monotone."""
        return self._nodes[0]

    def outline(self) -> Floats:
        """Positions that trace the curve when they are joined by straight lines."""
        x = self.positions
        within_pieces = np.linspace(x[:-1], x[1:], 8, endpoint=False)
        return np.union1d(within_pieces, np.linspace(x[0], x[-1], _DRAWN_POINTS))

    def to_frame(self) -> pd.DataFrame:
        """One row a knot: ``knot``, ``value`` and ``slope``."""
        return super().to_frame().assign(slope=self._differentiate(self.positions))

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "rises": self.rises}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self._restore_rises(state["rises"])

    def _locate(self, positions: Floats) -> tuple[Any, Floats]:
        """The piece of each position, and its share of the way along it."""
        x = self.positions
        inside = np.clip(positions, x[0], x[-1])
        i = self._piece(inside)
        return i, (inside - x[i]) / np.diff(x)[i]

    def _interpolate(self, positions: Floats) -> Floats:
        i, u = self._locate(positions)
        a, b, c = self.rises.T
        result = self.values[i] + 3 * u * (a[i] + u * ((b - a)[i] + u * ((a - b + c - b) / 3)[i]))
        result[u == 1] = self.values[i[u == 1] + 1]
        return result

    def _differentiate(self, positions: Floats) -> Floats:
        i, u = self._locate(positions)
        a, b, c = self.rises.T
        with np.errstate(over="ignore", under="ignore"):
            rate = (1 - u) ** 2 * a[i] + 2 * u * (1 - u) * b[i] + u**2 * c[i]
            return 3 * rate / np.diff(self.positions)[i]

    def _candidates(self, slope: float) -> Floats:
        """The knots, and the points between them at which the curve's slope passes ``slope``."""
        x, widths = self.positions, np.diff(self.positions)
        with np.errstate(all="ignore"):  # a root that does not exist is NaN or infinite
            excess = self.rises - slope * widths[:, None] / 3
            crossing = (excess.min(axis=1) < 0) & (excess.max(axis=1) > 0)
            a, b, c = (excess / np.abs(excess).max(axis=1, keepdims=True)).T
            # The roots in u / (1 - u) are q / c and a / q, neither of which cancels.
            q = -b - np.copysign(np.sqrt(b * b - a * c), b)
            shares = np.array([q / (q + c), a / (a + q)])
            roots = (x[:-1] + shares * widths)[crossing & (shares > 0) & (shares < 1)]
        return np.union1d(x, roots.clip(x[0], x[-1]))

    @cached_property
    def _nodes(self) -> tuple[Floats, Floats]:
        x = self._candidates(0.0)
        return x, self._interpolate(x)

    def _solve_piece(self, i: Any, levels: Floats) -> Floats:
        x, v = self._nodes
        low, high, sign = x[i], x[i + 1], np.sign(v[i + 1] - v[i])
        for _ in range(_HALVINGS):
            middle = low + (high - low) / 2
            short = sign * self._interpolate(middle) < sign * levels
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        return high

    def _extend(self, end: int, positions: Floats) -> Floats:
        x, rise = self.positions, self.rises[end, end]
        if rise == 0:
            return np.full(positions.size, self.values[end])
        with np.errstate(over="ignore"):
            return self.values[end] + (positions - x[end]) / np.diff(x)[end] * (3 * rise)


def within(values: Floats, rises: Floats, bounds: Range) -> tuple[Floats, Floats]:
    """A spline that passes ``bounds`` by rounding, clipped, with rises that still add up."""
    clipped, sizes = values.clip(*bounds), np.abs(rises)
    moved = (clipped != values)[:-1] | (clipped != values)[1:]
    moved &= sizes.any(axis=1)
    shares = sizes[moved] / sizes[moved].sum(axis=1, keepdims=True)  # which keep a direction
    rises = rises.copy()
    rises[moved] += shares * (np.diff(clipped) - rises.sum(axis=1))[moved, None]
    rises[moved & (np.diff(clipped) == 0) & (np.ptp(np.sign(rises), axis=1) < 2)] = 0.0
    return clipped, rises


def raised(curve: Curve, height: float, bounds: Range = UNLIMITED) -> Curve:
    """``curve`` plus a constant, which is within ``bounds`` but for rounding."""
    axis, knots, values = curve.axis, curve.positions, curve.values + height
    if isinstance(curve, CubicCurve):
        values, rises = within(values, curve.rises, bounds)
        return CubicCurve.from_pieces(axis, knots, values, rises, curve.extrapolate, bounds)
    return Curve.on_axis(axis, knots, values.clip(*bounds), curve.extrapolate, bounds)


def steepest(curve: Curve) -> float:
    """The position at which a spline rises or falls fastest, which is the inflection of an S."""
    if not isinstance(curve, CubicCurve):
        return float(curve.positions[0])
    widths, rises = np.diff(curve.positions), np.abs(curve.rises)
    a, b, c = (rises / (rises.max() or 1.0)).T / (widths / widths.max())
    u = np.divide(b - a, 2 * b - a - c, out=1.0 * (c > a), where=b > np.maximum(a, c))
    j = np.argmax((1 - u) ** 2 * a + 2 * u * (1 - u) * b + u**2 * c)
    return float(curve.positions[j] + u[j] * widths[j])
