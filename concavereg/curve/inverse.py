"""Where a curve takes given values."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._typing import Floats
from ..inputs import choose

if TYPE_CHECKING:
    from .linear import Curve


def invert(curve: Curve, levels: Floats, side: str | None) -> Floats:
    """The positions for :meth:`Curve.inverse`."""
    start, stop = _branch(curve._nodes[1], side)
    x, v = (nodes[start:stop] for nodes in curve._nodes)
    sign = -1.0 if v[-1] < v[0] else 1.0
    right = np.searchsorted(sign * v, sign * levels).clip(0, v.size - 1)
    result = np.where(levels == v[right], x[right], np.nan)
    between = (sign * levels > sign * v[0]) & (sign * levels < sign * v[right])
    result[between] = curve._solve_piece(start + right[between] - 1, levels[between])
    if curve.extrapolate == "linear":
        for end, reaches, beyond in (
            (0, start == 0, sign * levels < sign * v[0]),
            (-1, stop == curve._nodes[0].size, sign * levels > sign * v[-1]),
        ):
            slope = curve._differentiate(curve.positions[[end]])[0]
            if reaches and slope * sign > 0:
                result[beyond] = x[end] + (levels[beyond] - v[end]) / slope
    result[curve._beyond_bounds(levels)] = np.nan
    return result


def _branch(values: Floats, side: str | None) -> tuple[int, int]:
    """The range of nodes, monotone, on which to search."""
    if side is not None:
        choose("side", side, ("left", "right"))
    steps = np.sign(np.diff(values))
    moving = np.flatnonzero(steps)
    turns = np.flatnonzero(np.diff(steps[moving]))
    if turns.size == 0:
        return 0, values.size
    if side is None:
        raise ValueError(
            "The curve is not monotone, so it takes some values twice. Pass side='left' or "
            "side='right' to say on which side of its turning point to search."
        )
    if side == "left":
        return 0, moving[turns[0]] + 2
    return moving[turns[-1] + 1], values.size
