"""Exact quantile curves of a shape: solve, tidy and check."""

import math
from typing import NamedTuple

import numpy as np

from .._jit import kernel
from .._typing import Floats, Indices
from ..projection.monotone import steps
from ..projection.pooling import Pooled
from ..projection.project import project
from ..projection.shapes import CURVED, MONOTONE, Shape, find_shape
from ..projection.standard import X_EXPONENT, Polyline
from .check import TOLERANCE, duality_gap, steps_error
from .knots import fit_concave
from .rows import Rows, evaluate, standard_rows
from .steps import increasing_levels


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
    x: Floats, y: Floats, weights: Floats | None, shape: str, quantiles: Floats
) -> QuantileFit:
    """Minimise the summed pinball loss over curves of ``shape`` that do not cross.

    ``quantiles`` increase from 0 to 1. Raises ``ArithmeticError`` if the fit fails its check.
    """
    form = find_shape(shape, CURVED + MONOTONE)
    _require_one_frontier(shape, form, quantiles)
    rows = standard_rows(x, y, weights, form)
    standard = quantiles if form.y_sign > 0 else 1 - quantiles[::-1]
    if form.cone in MONOTONE or rows.x.size == 1:
        solved = _solve_increasing(rows, standard)
    else:
        solved = _solve_concave(rows, standard, form.cone)
    if not solved.error <= TOLERANCE:
        raise ArithmeticError(
            f"The quantile fit could not be shown optimal: its duality gap is {solved.error:.1e}. "
            "This can come from weights that differ by many orders of magnitude, or a quantile "
            "very near 0 or 1: make them less extreme."
        )
    curves = solved.curves[:: form.y_sign]
    knots = [form.x_sign * rows.x[curve.points][:: form.x_sign] + 0.0 for curve in curves]
    values = [form.y_sign * curve.values[:: form.x_sign] + 0.0 for curve in curves]
    return QuantileFit(knots, values, solved.solver, solved.n_iter, solved.error)


def _require_one_frontier(shape: str, form: Shape, quantiles: Floats) -> None:
    refused, side, nearby = (0, "below", 0.01) if form.curvature < 0 else (1, "above", 0.99)
    if form.curvature and refused in quantiles:
        raise ValueError(
            f"quantile={refused} does not define a curve for shape={shape!r}: many such curves "
            f"lie {side} all the data, and none is the closest everywhere. Use a quantile such "
            f"as {nearby}."
        )


def _solve_increasing(rows: Rows, quantiles: Floats) -> _Solved:
    curves, error = [], 0.0
    for quantile in quantiles:
        levels = increasing_levels(rows, quantile)
        error = max(error, steps_error(rows, quantile, levels))
        curves.append(steps(np.arange(levels.size + 1), levels))
    return _Solved(curves, "heap", quantiles.size, error)


def _solve_concave(rows: Rows, quantiles: Floats, cone: str) -> _Solved:
    """No optimal curve passes above the frontier, so that one is found apart from the others."""
    x = np.ldexp(rows.x, X_EXPONENT - math.frexp(rows.x[-1] - rows.x[0])[1])
    rows, inner = rows._replace(x=x), quantiles[quantiles < 1]
    frontier = _frontier(rows, cone)
    if inner.size == 0 or _passes_through_every_row(rows, frontier):
        return _Solved([_tidy(x, frontier, cone)] * quantiles.size, "hull", 1, 0.0)

    centre = float(np.quantile(rows.y, 0.5, method="lower"))
    rows, rising = rows._replace(y=rows.y - centre), cone == "increasing_concave"
    curves, multipliers, spread, n_iter = fit_concave(rows, inner, rising)
    curves = _in_order(x, curves, cone)
    fits = np.array([evaluate(x, *curve, np.arange(x.size)) for curve in curves])
    error = duality_gap(rows, inner, fits, multipliers, rising, spread)
    curves = [Polyline(points, values + centre) for points, values in curves]
    curves += [_tidy(x, frontier, cone) for _ in quantiles[inner.size :]]
    return _Solved(curves, "highs", n_iter, error)


def _tidy(x: Floats, curve: Polyline, cone: str) -> Polyline:
    """The nearest curve that has the shape exactly, without its straight knots."""
    fit = project(Pooled(x[curve.points], curve.values, np.ones(curve.values.size)), cone)
    return Polyline(curve.points[fit.points], fit.values)


def _in_order(x: Floats, curves: list[Polyline], cone: str) -> list[Polyline]:
    """Tidy the curves, and lower each to the next where the solver's tolerance let it cross."""
    ordered = [_tidy(x, curves[-1], cone)]
    for curve in curves[-2::-1]:
        curve = _tidy(x, curve, cone)
        points = np.union1d(curve.points, ordered[0].points)
        own, ceiling = evaluate(x, *curve, points), evaluate(x, *ordered[0], points)
        if (own > ceiling).any():
            curve = _tidy(x, Polyline(points, np.minimum(own, ceiling)), cone)
        ordered.insert(0, curve)
    return ordered


def _passes_through_every_row(rows: Rows, curve: Polyline) -> bool:
    misses = np.abs(evaluate(rows.x, *curve, rows.point) - rows.y)
    spread = np.median(np.abs(rows.y - rows.y[rows.y.size // 2]))
    return bool((misses <= 1e-12 * spread + 8 * np.spacing(np.abs(rows.y))).all())


def _frontier(rows: Rows, cone: str) -> Polyline:
    """The lowest curve of the cone that no row is above."""
    highest = np.maximum.reduceat(rows.y, rows.starts)
    if cone == "increasing_concave":
        highest = np.maximum.accumulate(highest)
    points = _upper_hull(rows.x, np.ldexp(highest, -math.frexp(np.ptp(highest))[1]))
    return Polyline(points, highest[points])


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
