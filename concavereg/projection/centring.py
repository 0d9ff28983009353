"""Oron and Flournoy's centred isotonic regression: each level of a monotone fit becomes a point."""

import numpy as np

from .._typing import Floats
from .constraints import Constraints
from .pooling import Pooled
from .shapes import MONOTONE, Shape, name_of


def read_centered(centered: object, form: Shape) -> bool:
    """Whether to centre, which only the two monotone shapes allow."""
    if not isinstance(centered, (bool, np.bool_)):
        raise ValueError(f"centered must be True or False; got {centered!r}.")
    if centered and form.cone not in MONOTONE:
        raise ValueError(
            f"centered=True needs shape='increasing' or 'decreasing'; got {name_of(form)!r}. "
            "Change the shape, or leave centered out."
        )
    return bool(centered)


def centre_levels(
    data: Pooled, positions: Floats, values: Floats, constraints: Constraints
) -> tuple[Floats, Floats]:
    """Shrink each flat stretch to the weighted mean of its x, or to the fixed points on it."""
    # Levels that are equal but for rounding are one, or the units of y would decide the curve.
    rounding = 2.0**-46 * np.ptp(values) + 2 * np.spacing(np.abs(values).max())
    rises = np.abs(np.diff(values)) > rounding
    first, last = positions[np.append(True, rises)], positions[np.append(rises, True)]
    level = np.searchsorted(first, data.x, side="right") - 1
    weights = np.where(data.x <= last[level], data.w / data.w.max(), 0.0)
    total = np.maximum(np.bincount(level, weights, first.size), np.finfo(float).tiny)
    offsets = np.bincount(level, weights / total[level] * (data.x - first[level]), first.size)
    centres, heights = np.minimum(first + offsets, last), values[np.append(True, rises)]
    if not constraints.through:
        return centres, heights
    x, y = constraints.fixed()
    held = np.searchsorted(first, x, side="right") - 1
    held = held[x <= last[held]]
    centres, heights = (
        np.append(np.delete(centres, held), x),
        np.append(np.delete(heights, held), y),
    )
    order = np.argsort(centres)
    return centres[order], heights[order]
