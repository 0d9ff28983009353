"""Minimise the deviance: Newton's method, with a sweep and a face step on each quadratic model."""

from itertools import islice

import numpy as np

from ..._typing import Floats
from ...families.base import Family
from ...inputs import Rows
from ..rows import Columns
from .descent import face_step
from .state import State, Weights
from .sweeps import Swept, accelerate, sweep

_SETTLED = {True: 1e-12, False: 1e-10}  # a step, for least squares and for other families
_MOST_SWEEPS = 10_000
_PATIENCE = 8  # rounds without progress before the check is left to judge
_FEWEST_SOLVES = 10  # that make a face step worth starting
_SWEEPS_A_SOLVE = 32  # the work of accelerated sweeps, for each unit that face steps may do
_MOST_DENSE = 3_000  # knots outside the lead term, above which a face takes too much memory


def minimise(columns: Columns, data: Rows, family: Family) -> tuple[State, int]:
    """The fit and the number of sweeps. For least squares, ``data.y`` has a range of about 1."""
    y, w, settled = data.y, data.weights, _SETTLED[family.least_squares]
    state = State.constant(columns, family.start(y, w, data.offset))
    point, eta = state.point(columns), state.linear[0] + data.offset
    deviance = least = family.deviance(y, eta, w)
    least_move, idle, weights, effort, sweeps = np.inf, 0, None, 16, 0
    while sweeps < _MOST_SWEEPS:
        working = family.working(y, eta, w)
        if weights is None or not family.least_squares:
            weights = Weights.of(columns, working.weights)
        swept, sweeps = sweep(columns, weights, state, point, working.residuals), sweeps + 1
        move = _largest(swept.residuals - working.residuals, working.matters)
        target, arrived = _try_face(columns, weights, swept, effort)
        if not arrived:
            # A quadratic model that is about to be replaced need not be solved to the end.
            enough = max(settled / 2, 0.0 if family.least_squares else min(move, 1e-3) * move)
            most = min(_SWEEPS_A_SOLVE * effort, _MOST_SWEEPS - sweeps)
            start = swept.moved_to(target, columns)
            target, done = _sweep_on(columns, weights, start, working.matters, enough, most)
            sweeps, effort = sweeps + done, effort * (2 if done == most else 1)
        point = target.point(columns)
        reached = point.fitted(columns) + data.offset
        step = reached - eta
        move = max(move, _largest(step, working.matters))
        if move <= settled or idle >= _PATIENCE:
            # Separated rows count for nothing in a move, but a long one can bring them back.
            step = working.residuals - swept.residuals
            harmless = _step_length(family, data, eta, step, deviance)[0] == 1
            return swept.state if harmless else state, sweeps
        share, lower = _step_length(family, data, eta, step, deviance)
        if share < 1:
            target = state.towards(target, share, columns)
            point = target.point(columns)
            reached = point.fitted(columns) + data.offset
        state, eta = target, reached
        idle = 0 if move < least_move / 2 or lower < least * (1 - 1e-13) else idle + 1
        deviance, least, least_move = lower, min(least, lower), min(least_move, move)
    return state, sweeps


def _largest(step: Floats, matters: Floats) -> float:
    return float(np.abs(step * matters).max())


def _try_face(columns: Columns, weights: Weights, swept: Swept, effort: int) -> tuple[State, bool]:
    """A face step, as far as the work of ``effort`` sweeps takes it, and whether it arrived."""
    sizes = [part.knots.size for part in swept.state.parts]
    dense = sum(sizes) - max(sizes)
    solve = 3e6 + dense * (dense + 200) * sum(sizes)  # in floating-point operations
    solves = effort * len(sizes) * (5e6 + 2e3 * columns.size) / solve
    if solves < _FEWEST_SOLVES or dense > _MOST_DENSE:
        return swept.state, False
    return face_step(columns, weights, swept.state, swept.residuals, solves)


def _sweep_on(
    columns: Columns, weights: Weights, start: Swept, matters: Floats, enough: float, most: int
) -> tuple[State, int]:
    """Up to ``most`` accelerated sweeps, until one moves little ``enough``; and their count."""
    state, count = start.state, 0
    for fit, move in islice(accelerate(columns, weights, start, matters), most):
        state, count = fit, count + 1
        if move <= enough:
            break
    return state, count


def _step_length(
    family: Family, data: Rows, eta: Floats, step: Floats, deviance: float
) -> tuple[float, float]:
    """Halve the step until the deviance does not rise. Returns its share and that deviance."""
    share = 1.0
    terms = family.deviance_terms(data.y, data.weights)
    rounding = 1e-13 * (deviance + terms)
    while share > 1e-12:
        lower = family.deviance(data.y, eta + share * step, data.weights)
        if family.least_squares or lower <= deviance + rounding:
            return share, lower
        share /= 2
    return 0.0, deviance
