"""The limits of one term of a sum, as functions of its x.

They are worked out on a fixed grid, held to what is known of the curve, and joined by straight
lines. So they are continuous, follow the shape, and do not depend on where they are asked for.
"""

from typing import NamedTuple

import numpy as np

from ..._progress import counted
from ..._typing import Floats
from ...inputs import Rows
from ...projection import SHAPES
from ...terms.base import multiplier
from ...terms.cone import cone_of
from ..profile.limits import crossing
from . import chords
from .margins import Errors, Level

SIDES = np.array([[-1.0], [1.0]])


class Limits(NamedTuple):
    """The lower and the upper limit, as the two rows of ``values``, at the positions ``grid``."""

    grid: Floats
    values: Floats

    def at(self, x: Floats) -> Floats:
        """NaN outside the grid."""
        first, span = self.grid[0], np.ptp(self.grid) or 1.0
        with np.errstate(over="ignore"):
            x, grid = (x - first) / span, (self.grid - first) / span
        return np.array([np.interp(x, grid, side, np.nan, np.nan) for side in self.values])

    def span_of(self, value: float, direction: int) -> Floats:
        """The first and the last x at which limits with a ``direction`` admit ``value``."""
        low, high = direction * (self.values[::direction] - value)
        return np.array([crossing(self.grid, high), crossing(self.grid[::-1], -low[::-1])])


def curve_limits(errors: Errors, term: int, level: Level) -> Limits:
    """For a centred curve."""
    grid = errors.grid(term)
    values = errors.face.fit.curves[term].at(grid) + SIDES * errors.of_curve(term, level)
    return _shaped(errors, term, Limits(grid, values))


def mean_margins(errors: Errors, rows: Rows, level: Level) -> Floats:
    """Of the linear predictor. What its shape takes from a spline's squared margins, it takes
    from these too.
    """
    margins, unit = errors.of_mean(rows, level), errors.face.unit
    squares, least = (margins / unit) ** 2, np.zeros(margins.shape)
    for term, curve in enumerate(counted(errors.face.fit.curves, "curve")):
        shaped = errors.face.terms[term].shape in SHAPES and not errors.is_exact(term)
        if shaped and not np.isnan(rows.x[term]).all():
            grid, limits = curve_limits(errors, term, level)
            held, free = (limits - curve.at(grid)) / unit, errors.of_curve(term, level) / unit
            x, times = rows.x[term], multiplier(rows, term)
            taken, kept = (Limits(grid, own).at(x) for own in (free**2 - held**2, np.abs(held)))
            taken, kept = (np.where(times < 0, own[::-1], own) for own in (taken, kept))
            squares -= np.nan_to_num(taken) * times**2
            least = np.fmax(least, kept * np.abs(times))
    return np.minimum(margins, unit * np.sqrt(np.maximum(squares, least**2)))


def whole_limits(errors: Errors, level: Level) -> Limits:
    """For the linear predictor of a model of one term, without any offset."""
    grid, known = errors.grid(0), errors.face.terms[0].constraints
    rows = Rows.at(grid)
    values = errors.face.fit.linear_predictor(rows) + SIDES * errors.of_mean(rows, level)
    if known:
        values = values.clip(*known.bounds)
        for x, y in known.through:
            values[:, grid == x] = y
    return _shaped(errors, 0, Limits(grid, values))


def slope_limits(errors: Errors, term: int, level: Level) -> Limits:
    grid, cone = errors.grid(term), cone_of(errors.face.terms[term], 1.0)
    values = errors.face.fit.curves[term].slope_at(grid) + SIDES * errors.of_slope(term, level)
    if cone.curvature and not errors.is_exact(term):
        curve = errors.face.fit.curves[term].at(grid) + SIDES * errors.of_curve(term, level)
        values = values.clip(*chords.slopes(grid, curve, cone.curvature))
    return Limits(grid, _tightened(values.clip(cone.low, cone.high), cone.curvature))


def _shaped(errors: Errors, term: int, limits: Limits) -> Limits:
    """Without what no curve of the shape could reach. An exact term's profile knows its bends."""
    (grid, values), cone = limits, cone_of(errors.face.terms[term], 1.0)
    if cone.curvature and grid.size > 1 and not errors.is_exact(term):
        values = chords.values(grid, values, cone.curvature)
    return Limits(grid, _tightened(values, 1 if cone.low >= 0 else -1 if cone.high <= 0 else 0))


def _tightened(limits: Floats, direction: int) -> Floats:
    """A rising curve is below any upper limit further on, and above any lower one before."""
    if not direction:
        return limits
    lower, upper = limits[:, ::direction]
    rising = [np.maximum.accumulate(lower), np.minimum.accumulate(upper[::-1])[::-1]]
    return np.array(rising)[:, ::direction]
