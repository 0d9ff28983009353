"""Fit a spline: pool and scale the data, choose alpha, solve, and return to the data's units."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from .._typing import Floats
from ..curve import CubicCurve, Curve
from ..curve.cubic import within
from ..inputs import Axis
from ..inputs.ranges import UNLIMITED, Range
from ..projection import FREE, Constraints, Pooled, Shape, pool
from ..projection.feasible import feasible_curve
from ..projection.shapes import S_SHAPED
from ..projection.standard import finite_range
from ..terms.spline import Design, bezier_rises, choose_knots, reduce_data, with_knots_at
from .alpha import FIXED_WEIGHT, LEAST, MOST, reml_alpha
from .limited import solve_limited
from .qp import Slopes, solve_slopes


class SplineFit(NamedTuple):
    """A checked spline, in the form of ``CubicCurve``. With one distinct x it has no pieces."""

    knots: Floats
    values: Floats
    rises: Floats
    alpha: float
    slopes: Slopes
    bounds: Range = UNLIMITED

    def curve(self, axis: Axis, extrapolate: str) -> Curve:
        """The fit as a curve."""
        if self.rises.size:
            return CubicCurve.from_pieces(axis, *self[:3], extrapolate, self.bounds)
        return Curve.on_axis(axis, self.knots, self.values, extrapolate, self.bounds)

    def steepest(self) -> float:
        """The position at which the slope is greatest, which is the inflection of an S."""
        if not self.rises.size:
            return float(self.knots[0])
        widths = np.diff(self.knots)
        a, b, c = (self.rises / (np.abs(self.rises).max() or 1.0)).T / (widths / widths.max())
        u = np.divide(b - a, 2 * b - a - c, out=1.0 * (c > a), where=b > np.maximum(a, c))
        j = np.argmax((1 - u) ** 2 * a + 2 * u * (1 - u) * b + u**2 * c)
        return float(self.knots[j] + u[j] * widths[j])


def fit_spline(
    x: Floats,
    y: Floats,
    weights: Floats | None,
    shape: Shape,
    alpha: float | None,
    constraints: Constraints | None = None,
) -> SplineFit:
    """Minimise the mean squared error plus ``alpha`` times the roughness. None chooses alpha."""
    weights, constraints = np.ones(y.size) if weights is None else weights, constraints or FREE
    x, y, weights = (column[weights > 0] for column in (x, y, weights))
    finite_range(float(x.min()), float(x.max()), "X")
    ends, reach = feasible_curve(shape, constraints, x.min(), x.max(), y[0])
    level = float(min(y.min(), reach.min()))
    unit = finite_range(level, float(max(y.max(), reach.max())), "y") or 1.0
    rows = Pooled(x, (y - level) / unit, weights / weights.max())
    data, (places, heights) = pool(*rows), constraints.fixed()
    if ends.size == 1:
        value = heights if heights.size else np.clip(level + unit * data.y, *constraints.bounds)
        constant = Slopes(np.empty(0), 0.0, 1.0 - heights.size, 0, 0, 0.0)
        return SplineFit(ends, value, np.empty((0, 3)), alpha or 0.0, constant, constraints.bounds)
    knots = with_knots_at(
        choose_knots(np.union1d(data.x, places) if places.size else data.x), places
    )
    design = reduce_data(*data, knots)
    if alpha is None:
        likeliest = _likeliest(design, data, knots, places, (heights - level) / unit)
        alpha = _choose_alpha(likeliest, data, rows, weights)
    start, slopes = _solve(design, shape, alpha, _in_units(constraints, knots, level, unit))
    rises = bezier_rises(design.widths, slopes.values[:, None])[:, :, 0]
    climb, held = np.append(0, rises.sum(axis=1).cumsum()), np.isin(knots, places)
    values = (level + unit * start) + unit * climb  # rounded at its own size, not that of level
    if held.any():
        values = heights[np.isin(places, knots)][0] + unit * (climb - climb[held][0])
        values[held] = heights[np.isin(places, knots)]
    values, rises = within(values, unit * rises, constraints.bounds)
    return SplineFit(knots, values, rises, alpha, slopes, constraints.bounds)


def _solve(design: Design, shape: Shape, alpha: float, limits: Constraints) -> tuple[float, Slopes]:
    """The value at the first knot, and the slopes."""
    alpha = min(max(alpha, LEAST), MOST)
    if limits or shape.cone in S_SHAPED:
        return solve_limited(design, shape, alpha, limits)
    slopes = solve_slopes(design, shape, alpha)
    return float(design.mean - design.centre @ slopes.values), slopes


def _in_units(constraints: Constraints, knots: Floats, level: float, unit: float) -> Constraints:
    """The constraints for x from 0 to 1, and y as ``(y - level) / unit``."""
    (low, high), (least, most), through = constraints
    first, width = float(knots[0]), float(knots[-1] - knots[0])
    return Constraints(
        ((low - level) / unit, (high - level) / unit),
        (least * width / unit, most * width / unit),
        tuple(((x - first) / width, (y - level) / unit) for x, y in through),
    )


def _likeliest(
    design: Design, data: Pooled, knots: Floats, places: Floats, heights: Floats
) -> Callable[[int, float], float]:
    """REML's alpha for a count of rows and their error within ties.

    Fixed points are observations with almost no noise. Without them, data that look straight would
    get a spline too stiff to bend towards a point beyond them.
    """
    if not places.size:
        return partial(reml_alpha, design)
    heavy = np.full(places.size, FIXED_WEIGHT * data.w.sum())
    x, y, w = (np.append(*pair) for pair in zip(data, (places, heights, heavy), strict=True))
    order, share = np.argsort(x), float(data.w.sum() / w.sum())
    joint = reduce_data(x[order], y[order], w[order], knots)
    # A few points leave the penalty alone to fix most unknowns, so it must outweigh rounding.
    least = 1e-9 if x.size < 6 else 0.0
    return lambda count, within: max(reml_alpha(joint, count + places.size, within, share), least)


def _choose_alpha(
    likeliest: Callable[[int, float], float], data: Pooled, rows: Pooled, counts: Floats
) -> float:
    """The lesser of REML's choices from the means at each x, and from the rows.

    The first alone smooths too much for a few well-replicated x. A row with a whole weight must
    act like its repeats, so equal rows count once, unless y is discrete and they are natural.
    """
    alpha = likeliest(data.x.size, 0.0)
    count = data.x.size if data.x.size == rows.x.size else np.unique(rows.x + 1j * rows.y).size
    if count == data.x.size:
        return alpha
    if 2 * np.unique(rows.y).size <= count:
        count = int(min(counts.sum(), 1e15)) if (counts % 1 == 0).all() else rows.y.size
    means = data.y[np.searchsorted(data.x, rows.x)]
    within = float(np.average((rows.y - means) ** 2, weights=rows.w))
    return min(alpha, likeliest(count, within))
