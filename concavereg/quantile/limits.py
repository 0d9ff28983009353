"""Bounds, slope limits and fixed points in the linear programs of concave quantile fits."""

import math
from typing import NamedTuple

import numpy as np

from .._typing import Floats
from ..projection import Constraints
from ..projection.limited.forces import Force, at_centre

_FAR = 1e6  # spreads of the fit, beyond which a limit is left out of a program


class Holds(NamedTuple):
    """The multipliers of the constraints. Each array has one line a curve."""

    fixed: Floats  # the upward force of the fixed points, at each x
    bounded: Floats  # that of the bounds
    couples: Floats  # of the greatest slope at the first x, and of the least at the last


def in_units(limits: Constraints, level: float, unit: float) -> Constraints:
    """``limits`` for y as ``(y - level) / unit``."""
    (low, high), (least, most), through = limits
    return Constraints(
        ((low - level) / unit, (high - level) / unit),
        (least / unit, most / unit),
        tuple((x, (y - level) / unit) for x, y in through),
    )


def is_near(limit: float) -> bool:
    """Whether a limit, in spreads of the fit, could bind."""
    return abs(limit) < _FAR


def gather_top(x: Floats, forces: Floats) -> None:
    """Move the forces of a level top to their centre, where they ask for the fewest knots."""
    points = np.flatnonzero(forces < 0)
    if points.size > 1:
        a, b, sizes = int(points[0]), int(points[-1]), forces[points]
        right = float(sizes @ ((x[points] - x[a]) / (x[b] - x[a])))
        forces[points] = 0.0
        for point, force in at_centre(
            x, a, b, Force(sizes.sum() - right, 0), Force(right, 0)
        ).items():
            forces[point] += force.size


def couple_gains(x: Floats, couples: Floats, rising: bool) -> Floats:
    """What the slope limits add to ``check.knot_gains``."""
    first, last = couples
    gains = np.append(0.0, -first / (x[1:] - x[0]))
    if not rising:
        gains[:-1] -= last / (x[-1] - x[:-1])
        gains[[0, -1]] += np.array([first, last]) / (x[-1] - x[0])
    return gains


def couple_work(couples: Floats, limits: Constraints) -> float:
    """The couples times the slope limits at which they act."""
    least, most = limits.slope
    return sum(float(c) * limit for c, limit in zip(couples, (-most, least), strict=True) if c)


def idle_work(x: Floats, fit: Floats, fixed: Floats, bounded: Floats, limits: Constraints) -> float:
    """Each force times the distance of the fit from where that force may act."""
    places, heights = limits.fixed()
    points, pressed = np.searchsorted(x, places), np.flatnonzero(bounded)
    if np.delete(fixed, points).any():
        return math.inf
    misses = fit[pressed] - np.where(bounded[pressed] > 0, *limits.bounds)
    return float(
        np.abs(fixed[points] * (fit[points] - heights)).sum()
        + np.abs(bounded[pressed] * misses).sum()
    )
