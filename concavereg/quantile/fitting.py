"""Exact quantile curves of a shape: solve, tidy and check."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from .._jit import kernel
from .._typing import Floats, Indices
from ..projection import FREE, Constraints, Contradiction, fit_shape
from ..projection.feasible import feasible_curve
from ..projection.hull import straighten
from ..projection.limited import infeasibility
from ..projection.monotone import steps
from ..projection.pooling import Pooled
from ..projection.shapes import CURVED, MONOTONE, Shape, find_shape
from ..projection.standard import X_EXPONENT, Polyline
from .check import TOLERANCE, duality_gap, limited_steps_error, steps_error
from .knots import fit_concave
from .limited_steps import limited_levels
from .limits import in_units
from .rows import Rows, evaluate, standard_rows
from .steps import increasing_levels

_RISING = FREE.directed(1)


class QuantileFit(NamedTuple):
    """Checked curves: ``knots`` and ``values`` hold an array for each quantile."""

    knots: list[Floats]
    values: list[Floats]
    solver: str
    n_iter: int
    optimality_error: float


class _Solved(NamedTuple):
    curves: list[Polyline]
    solver: str
    n_iter: int
    error: float


def fit_quantiles(
    x: Floats,
    y: Floats,
    weights: Floats | None,
    shape: str,
    quantiles: Floats,
    constraints: Constraints | None = None,
) -> QuantileFit:
    """Minimise the summed pinball loss over curves of ``shape`` that do not cross.

    ``quantiles`` increase from 0 to 1. Raises ``ArithmeticError`` if the fit fails its check.
    """
    form = find_shape(shape, CURVED + MONOTONE)
    _require_one_frontier(shape, form, quantiles)
    constraints = constraints or FREE
    rows = standard_rows(*_with_fixed_points(x, y, weights, constraints), form)
    first, last = sorted((form.x_sign * rows.x[[0, -1]]).tolist())
    feasible_curve(form, constraints, first, last, 0.0)
    limits = constraints.directed(form.direction).reflected(form.x_sign, form.y_sign)
    standard = quantiles if form.y_sign > 0 else 1 - quantiles[::-1]
    if rows.x.size == 1:
        solved = _solve_increasing(rows, standard, limits._replace(slope=_RISING.slope))
    elif form.cone in MONOTONE:
        solved = _solve_increasing(rows, standard, limits)
    else:
        solved = _solve_concave(rows, standard, form.cone, limits if constraints else FREE)
    if not solved.error <= TOLERANCE:
        raise ArithmeticError(
            f"The quantile fit could not be shown optimal: its duality gap is {solved.error:.1e}. "
            "This can come from weights that differ by many orders of magnitude, or a quantile "
            "very near 0 or 1: make them less extreme."
        )
    curves = solved.curves[:: form.y_sign]
    knots = [form.x_sign * rows.x[curve.points][:: form.x_sign] + 0.0 for curve in curves]
    values = [form.y_sign * curve.values[:: form.x_sign] + 0.0 for curve in curves]
    for positions, column in zip(knots, values, strict=True):  # undo the rounding of shifts
        column.clip(*constraints.bounds, out=column)
        for place, height in constraints.through:
            column[positions == place] = height
    return QuantileFit(knots, values, solved.solver, solved.n_iter, solved.error)


def _require_one_frontier(shape: str, form: Shape, quantiles: Floats) -> None:
    refused, side, nearby = (0, "below", 0.01) if form.curvature < 0 else (1, "above", 0.99)
    if form.curvature and refused in quantiles:
        raise ValueError(
            f"quantile={refused} does not define a curve for shape={shape!r}: many such curves "
            f"lie {side} all the data, and none is the closest everywhere. Use a quantile such "
            f"as {nearby}."
        )


def _with_fixed_points(
    x: Floats, y: Floats, weights: Floats | None, constraints: Constraints
) -> tuple[Floats, Floats, Floats | None]:
    """A row at each fixed point adds no loss, and gives the curve an x there."""
    places, heights = constraints.fixed()
    if weights is not None:
        weights = np.append(weights, np.full(places.size, weights[weights > 0].min()))
    return np.append(x, places), np.append(y, heights), weights


def _solve_increasing(rows: Rows, quantiles: Floats, limits: Constraints) -> _Solved:
    curves, error = [], 0.0
    for quantile in quantiles:
        if limits == _RISING:
            levels = increasing_levels(rows, quantile)
            error = max(error, steps_error(rows, quantile, levels))
            curves.append(steps(np.arange(levels.size + 1), levels))
            continue
        levels = limited_levels(rows, quantile, limits)
        error = max(error, limited_steps_error(rows, quantile, levels, limits))
        rounding = 2.0**-50 * np.abs(levels).max()
        if (
            quantile in (0, 1)
            and (
                (2 * quantile - 1) * (rows.y - levels[rows.point])
                > 1e-11 * np.ptp(levels) + rounding
            ).any()
        ):
            raise _no_frontier()
        points, values = steps(np.arange(levels.size + 1), levels)
        stepped = quantile in (0, 1) and limits.slope == _RISING.slope  # and needs every knot
        size = points.size
        if size > 1 and not stepped:
            size = straighten(rows.x, points, values, rounding)
        curves.append(Polyline(points[:size], values[:size]))
    return _Solved(curves, "heap", quantiles.size, error)


def _no_frontier() -> Contradiction:
    return Contradiction(
        "A quantile of 0 or 1 contradicts bounds or through: no curve that keeps to them has all "
        "the data on one side. Relax them, or use a quantile such as 0.01 or 0.99."
    )


def _solve_concave(rows: Rows, quantiles: Floats, cone: str, limits: Constraints) -> _Solved:
    """No optimal curve passes above the frontier, so that one is found apart from the others."""
    exponent = X_EXPONENT - math.frexp(rows.x[-1] - rows.x[0])[1]
    x, inner = np.ldexp(rows.x, exponent), quantiles[quantiles < 1]
    frontier = _frontier(rows, x, limits.directed(cone == "increasing_concave"))
    tidy = partial(_tidy, rows.x if limits else x, cone=cone, limits=limits)
    if frontier is None and inner.size < quantiles.size:
        raise _no_frontier()
    if frontier and (inner.size == 0 or _passes_through_every_row(rows._replace(x=x), frontier)):
        return _Solved([tidy(frontier)] * quantiles.size, "hull", 1, 0.0)

    centre = float(np.quantile(rows.y, 0.5, method="lower"))
    rows = rows._replace(x=x, y=rows.y - centre)
    rising = limits.slope[0] == 0 if limits else cone == "increasing_concave"
    held = in_units(_stretched(limits, exponent), centre, 1.0)
    curves, multipliers, spread, n_iter = fit_concave(rows, inner, rising, held)
    curves = _in_order(x, curves, partial(tidy, limits=in_units(limits, centre, 1.0)))
    fits = np.array([evaluate(x, *curve, np.arange(x.size)) for curve in curves])
    error = duality_gap(rows, inner, fits, multipliers, rising, spread, held)
    curves = [Polyline(points, values + centre) for points, values in curves]
    curves += [tidy(frontier) for _ in quantiles[inner.size :] if frontier]
    return _Solved(curves, "highs", n_iter, error)


def _stretched(limits: Constraints, exponent: int) -> Constraints:
    """``limits`` for x times 2 to the ``exponent``."""
    with np.errstate(over="ignore"):
        least, most = np.ldexp(limits.slope, -exponent).tolist()
    through = tuple((math.ldexp(x, exponent), y) for x, y in limits.through)
    return Constraints(limits.bounds, (least, most), through)


def _tidy(x: Floats, curve: Polyline, cone: str, limits: Constraints) -> Polyline:
    """The nearest curve that has the shape and the limits exactly, without its straight knots."""
    fit = fit_shape(Pooled(x[curve.points], curve.values, np.ones(curve.values.size)), cone, limits)
    return Polyline(np.searchsorted(x, fit.positions), fit.values)


def _in_order(
    x: Floats, curves: list[Polyline], tidy: Callable[[Polyline], Polyline]
) -> list[Polyline]:
    """Tidy the curves, and lower each to the next where the solver's tolerance let it cross."""
    ordered = [tidy(curves[-1])]
    for curve in map(tidy, curves[-2::-1]):
        points = np.union1d(curve.points, ordered[0].points)
        own, ceiling = evaluate(x, *curve, points), evaluate(x, *ordered[0], points)
        if (own > ceiling).any():
            curve = tidy(Polyline(points, np.minimum(own, ceiling)))
        ordered.insert(0, curve)
    return ordered


def _passes_through_every_row(rows: Rows, curve: Polyline) -> bool:
    misses = np.abs(evaluate(rows.x, *curve, rows.point) - rows.y)
    spread = np.median(np.abs(rows.y - rows.y[rows.y.size // 2]))
    return bool((misses <= 1e-12 * spread + 8 * np.spacing(np.abs(rows.y))).all())


def _frontier(rows: Rows, scaled_x: Floats, limits: Constraints) -> Polyline | None:
    """The lowest concave curve that no row is above, or None if the limits allow none."""
    x, highest, (least, most) = rows.x, np.maximum.reduceat(rows.y, rows.starts), limits.slope
    highest[[0, -1]] = np.maximum(highest[[0, -1]], limits.bounds[0])
    with np.errstate(over="ignore"):
        if most < math.inf:
            highest[0] = (highest - most * (x - x[0])).max()
        if least > -math.inf:
            highest[-1] = (highest + least * (x[-1] - x)).max()
    points = _upper_hull(scaled_x, np.ldexp(highest, -math.frexp(np.ptp(highest))[1]))
    miss = infeasibility(limits._replace(slope=FREE.slope), x[points], highest[points])
    return Polyline(points, highest[points]) if miss <= 1e-12 * np.ptp(highest[points]) else None


@kernel
def _upper_hull(x: Floats, y: Floats) -> Indices:
    points, slopes = np.zeros(x.size, np.int64), np.full(x.size, np.inf)  # slopes lead to points
    top = 0
    for i in range(1, x.size):
        while top > 0 and (y[i] - y[points[top]]) / (x[i] - x[points[top]]) >= slopes[top]:
            top -= 1
        slopes[top + 1] = (y[i] - y[points[top]]) / (x[i] - x[points[top]])
        top += 1
        points[top] = i
    return points[: top + 1]
