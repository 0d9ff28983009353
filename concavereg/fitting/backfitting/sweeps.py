"""Sweeps, which refit one term at a time, and their acceleration.

Where the curves have thousands of knots, a face is too large to solve, and plain sweeps crawl for
three reasons:

- Correlated predictors share their smooth curves. A joint fit on a few knots of each removes that.
- Each curve can mimic the others' errors row by row. Nesterov's momentum cuts the sweeps that this
  takes to about their square root.
- A monotone curve gives many rows a level of their own, and follows whatever the other curves do
  there. So those rows should not hold the others back, and are given less weight in their steps.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._typing import Floats
from .columns import Columns
from .face import Face
from .predictor import Part
from .state import Point, State, Weights

_COARSE = 24  # knots a term in the joint fit
_LIGHTEST = 1e-5  # share of its weight that is left to a row with a level of its own
_BOLDER, _SAFER = 0.93, 2.0  # factors of that share, after a sweep that did well or overshot
_TRUSTED = 0.75  # true over supposed curvature; momentum is unstable above 4/3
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
    polish: bool = True,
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
        parts.append(predictor.refit(near.parts[j], y, w, polish))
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
    before, run, lightest, least, restarts = last.point, 1, 0.5, np.inf, 0
    while restarts < _MOST_RESTARTS:
        start, lead = last.point, _monotone_lead(columns, last.state)
        if run:
            start = start.away_from(before, run / (run + 3))
            start = _fit_jointly(columns, weights, last.state, start, y - start.fitted(columns))
        residuals = y - start.fitted(columns)
        if run and lead is not None:
            swept, overshot = _sweep_around(
                lead, lightest, columns, weights, last.state, start, residuals
            )
        else:
            swept, overshot = sweep(columns, weights, last.state, start, residuals, False), False
        move = float(np.abs(matters * (swept.residuals - residuals)).max())
        if move < least / 2:
            least, restarts = move, 0
        change = swept.residuals - last.residuals
        rose = run and (weights.rows * change) @ (swept.residuals + last.residuals) > 0
        lightest = min(max(lightest * (_SAFER if rose or overshot else _BOLDER), _LIGHTEST), 1.0)
        if rose:
            run, restarts = 0, restarts + 1
        else:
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


def _monotone_lead(columns: Columns, state: State) -> int | None:
    """The term with most knots, if it is monotone without a curvature."""
    lead = int(np.argmax([part.knots.size for part in state.parts]))
    return None if columns.predictors[lead].form.curvature else lead


def _sweep_around(
    lead: int,
    lightest: float,
    columns: Columns,
    weights: Weights,
    near: State,
    start: Point,
    residuals: Floats,
) -> tuple[Swept, bool]:
    """Refit the curve ``lead``, then the others as though it followed them, and then it again.

    The others' steps have lighter weights but the true gradient, so the optimum stays fixed.
    Returns too whether they overshot, as the lead followed less than those weights supposed.
    """
    parts, curves, residuals = list(near.parts), list(start.curves), residuals.copy()

    def refit(j: int, pulls: Floats, w: Floats) -> Floats:
        """Returns what this adds to the residuals."""
        predictor, old, change = columns.predictors[j], curves[j], np.zeros(columns.size)
        parts[j] = predictor.refit(parts[j], old + predictor.totals(pulls) / w, w)
        curves[j] = predictor.evaluate(parts[j])
        predictor.add_to(change, old - curves[j])
        return change

    residuals += refit(lead, weights.rows * residuals, weights.pooled[lead])
    levels = Part(parts[lead].knots, np.add.reduceat(weights.pooled[lead], parts[lead].knots))
    level_weights = columns.predictors[lead].evaluate(levels).take(columns.predictors[lead].point)
    lighter = weights.rows * (2 - 2 * weights.rows / level_weights).clip(lightest, 1.0)
    pulls, before, supposed = weights.rows * residuals, residuals.copy(), 0.0
    for j, predictor in enumerate(columns.predictors):
        if j != lead:
            change = refit(j, pulls, predictor.totals(lighter))
            pulls += lighter * change
            residuals += change
            supposed += lighter @ change**2
    steps = residuals - before
    residuals += refit(lead, weights.rows * residuals, weights.pooled[lead])
    curvature = (weights.rows * steps) @ (residuals - before)
    swept = Swept(State(parts, start.linear), Point(curves, start.linear), residuals)
    return swept, bool(curvature > _TRUSTED * supposed)
