"""Sweeps, which refit one term at a time, and their acceleration.

Where the curves have thousands of knots, a face is too large to solve, and plain sweeps crawl for
two reasons. Correlated predictors share their smooth curves: a joint fit on a few of each term's
knots removes that. And each curve can mimic the others' errors row by row: Nesterov's momentum
cuts the sweeps that this takes to about their square root.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._typing import Floats
from .face import Face
from .problem import Columns
from .state import Point, State, Weights

_COARSE = 24  # knots a term in the joint fit
_MOST_RESTARTS = 20  # while the moves fail to halve; then they are rounding


class Swept(NamedTuple):
    """The fit after a sweep, in both forms, with its residuals."""

    state: State
    point: Point
    residuals: Floats

    def moved_to(self, state: State, columns: Columns) -> "Swept":
        """The same for another fit."""
        point = state.point(columns)
        change = point.fitted(columns) - self.point.fitted(columns)
        return Swept(state, point, self.residuals - change)


def sweep(
    columns: Columns,
    weights: Weights,
    near: State,
    start: Point,
    residuals: Floats,
    check: bool = True,
) -> Swept:
    """Refit the linear terms of ``start``, and then each curve, to the rest.

    Each projection searches from the knots of ``near``.
    """
    step = (weights.rows * residuals) @ weights.linear
    residuals = residuals - weights.linear @ step
    parts, curves = [], []
    for j, predictor in enumerate(columns.predictors):
        y, w = predictor.totals(weights.rows * residuals), weights.pooled[j]
        y /= w
        y += start.curves[j]
        parts.append(predictor.project(y, w, near.parts[j], check))
        curves.append(predictor.evaluate(parts[j]))
        predictor.add_to(residuals, np.subtract(start.curves[j], curves[j], out=y))
    linear = start.linear + weights.whitener @ step
    return Swept(State(parts, linear), Point(curves, linear), residuals)


def accelerate(
    columns: Columns, weights: Weights, last: Swept, matters: Floats
) -> Iterator[tuple[State, float]]:
    """Sweep on from ``last``. Yields each fit, and the most that its sweep moved any row.

    Each sweep starts beyond the last fit, from a point that need not have the shapes. If it ends
    with a higher squared error, the momentum is dropped and a plain sweep follows.
    """
    y = last.point.fitted(columns) + last.residuals
    before, run, least, restarts = last.point, 1, np.inf, 0
    while restarts < _MOST_RESTARTS:
        start = last.point
        if run:
            start = start.away_from(before, run / (run + 3))
            start = _fit_jointly(columns, weights, last.state, start, y - start.fitted(columns))
        residuals = y - start.fitted(columns)
        swept = sweep(columns, weights, last.state, start, residuals, check=False)
        move = float(np.abs(matters * (swept.residuals - residuals)).max())
        if move < least / 2:
            least, restarts = move, 0
        change = swept.residuals - last.residuals
        if run and (weights.rows * change) @ (swept.residuals + last.residuals) > 0:
            run, restarts = 0, restarts + 1
            continue
        before, last, run = last.point, swept, run + 1
        yield swept.state, move


def _fit_jointly(
    columns: Columns, weights: Weights, state: State, start: Point, residuals: Floats
) -> Point:
    """``start`` plus the best fit to its ``residuals`` by coarse curves on the face of ``state``.

    The optimum's residuals are orthogonal to its face, so this leaves it where it is.
    """
    step = Face(columns, weights, state, residuals, _COARSE).best().point(columns)
    curves = [a + b for a, b in zip(start.curves, step.curves, strict=True)]
    return Point(curves, start.linear + step.linear)
