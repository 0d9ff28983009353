"""Fit a spline: pool and scale the data, choose alpha, solve, and return to the data's units."""

from typing import NamedTuple

import numpy as np

from .._typing import Floats
from ..projection import Pooled, Shape, pool
from ..projection.standard import finite_range
from .alpha import LEAST, MOST, reml_alpha
from .basis import Design, bezier_rises, choose_knots, reduce_data
from .qp import Slopes, solve_slopes


class SplineFit(NamedTuple):
    """A checked spline, in the form of ``CubicCurve``. With one distinct x it has no pieces."""

    knots: Floats
    values: Floats
    rises: Floats
    alpha: float
    slopes: Slopes


def fit_spline(
    x: Floats, y: Floats, weights: Floats | None, shape: Shape, alpha: float | None
) -> SplineFit:
    """Minimise the mean squared error plus ``alpha`` times the roughness. None chooses alpha."""
    weights = np.ones(y.size) if weights is None else weights
    x, y, weights = (column[weights > 0] for column in (x, y, weights))
    finite_range(float(x.min()), float(x.max()), "X")
    level = float(y.min())
    unit = finite_range(level, float(y.max()), "y") or 1.0
    rows = Pooled(x, (y - level) / unit, weights / weights.max())
    data = pool(*rows)
    if data.x.size == 1:
        constant = Slopes(np.empty(0), 0.0, 1.0, 0, 0, 0.0)
        return SplineFit(data.x, level + unit * data.y, np.empty((0, 3)), alpha or 0.0, constant)
    knots = choose_knots(data.x)
    design = reduce_data(*data, knots)
    alpha = _choose_alpha(design, data, rows, weights) if alpha is None else alpha
    slopes = solve_slopes(design, shape, min(max(alpha, LEAST), MOST))
    rises = bezier_rises(design.widths, slopes.values[:, None])[:, :, 0]
    values = design.mean - design.centre @ slopes.values + np.append(0, rises.sum(axis=1).cumsum())
    return SplineFit(knots, level + unit * values, unit * rises, alpha, slopes)


def _choose_alpha(design: Design, data: Pooled, rows: Pooled, counts: Floats) -> float:
    """The lesser of REML's choices from the means at each x, and from the rows.

    The first alone smooths too much for a few well-replicated x. A row with a whole weight must
    act like its repeats, so equal rows count once, unless y is discrete and they are natural.
    """
    alpha = reml_alpha(design, data.x.size)
    count = data.x.size if data.x.size == rows.x.size else np.unique(rows.x + 1j * rows.y).size
    if count == data.x.size:
        return alpha
    if 2 * np.unique(rows.y).size <= count:
        count = int(min(counts.sum(), 1e15)) if (counts % 1 == 0).all() else rows.y.size
    means = data.y[np.searchsorted(data.x, rows.x)]
    within = float(np.average((rows.y - means) ** 2, weights=rows.w))
    return min(alpha, reml_alpha(design, count, within))
