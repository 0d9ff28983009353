"""Minimise the deviance: Newton's method, with a sweep and a face step on each quadratic model."""

import numpy as np

from .._typing import Floats
from ..inputs import Rows
from .descent import State, Weights, face_step, sweep
from .families import Family
from .problem import Columns

_SETTLED = {True: 1e-12, False: 1e-10}  # a step, for least squares and for other families
_MOST_ROUNDS = 2_000
_PATIENCE = 8  # rounds without progress before the check is left to judge
_MOST_DENSE = 3_000  # knots outside the lead term, above which a round is a sweep alone


def minimise(columns: Columns, data: Rows, family: Family) -> tuple[State, int]:
    """The fit and the number of rounds. For least squares, ``data.y`` has a range of about 1."""
    y, w = data.y, data.weights
    state = State.constant(columns, family.start(y, w, data.offset))
    eta = state.fitted(columns) + data.offset
    deviance = least = family.deviance(y, eta, w)
    least_move, idle, weights = np.inf, 0, None
    for rounds in range(1, _MOST_ROUNDS + 1):
        working = family.working(y, eta, w)
        if weights is None or not family.least_squares:
            weights = Weights.of(columns, working.weights)
        swept, residuals = sweep(columns, weights, state, working.residuals)
        sizes = [part.knots.size for part in swept.parts]
        dense = sum(sizes) - max(sizes) <= _MOST_DENSE
        target = face_step(columns, weights, swept, residuals) if dense else swept
        step = target.fitted(columns) + data.offset - eta
        steps = np.maximum(np.abs(step), np.abs(working.residuals - residuals))
        move = (steps * working.matters).max()
        if move <= _SETTLED[family.least_squares] or idle >= _PATIENCE:
            return swept, rounds
        share, lower = _step_length(family, data, eta, step, deviance)
        state = target if share == 1 else state.towards(target, share, columns)
        eta = eta + step if share == 1 else state.fitted(columns) + data.offset
        idle = 0 if move < least_move / 2 or lower < least * (1 - 1e-13) else idle + 1
        deviance, least, least_move = lower, min(least, lower), min(least_move, move)
    return state, _MOST_ROUNDS


def _step_length(
    family: Family, data: Rows, eta: Floats, step: Floats, deviance: float
) -> tuple[float, float]:
    """Halve the step until the deviance does not rise. Returns its share and that deviance."""
    share = 1.0
    terms = data.weights @ data.y if family.name == "poisson" else data.weights.sum()
    rounding = 1e-13 * (deviance + terms)
    while share > 1e-12:
        lower = family.deviance(data.y, eta + share * step, data.weights)
        if family.least_squares or lower <= deviance + rounding:
            return share, lower
        share /= 2
    return 0.0, deviance
