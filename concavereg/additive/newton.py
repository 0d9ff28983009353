"""Minimise the deviance: Newton's method, with a sweep and a face step on each quadratic model."""

import numpy as np

from .._typing import Floats
from ..inputs import Rows
from .descent import State, Weights, face_step, sweep
from .families import Family
from .problem import Columns

_SETTLED = {True: 1e-12, False: 1e-10}  # a step, for least squares and for other families
_MOST_ROUNDS = 10_000
_LONGEST_PAUSE = 500  # rounds of sweeps alone, after a costly face step
_PATIENCE = 8  # rounds without progress before the check is left to judge
_MOST_DENSE = 3_000  # knots outside the lead term, above which a round is a sweep alone


def minimise(columns: Columns, data: Rows, family: Family) -> tuple[State, int]:
    """The fit and the number of rounds. For least squares, ``data.y`` has a range of about 1."""
    y, w = data.y, data.weights
    state = State.constant(columns, family.start(y, w, data.offset))
    eta = state.fitted(columns) + data.offset
    deviance = least = family.deviance(y, eta, w)
    least_move, idle, weights, pace = np.inf, 0, None, _Pace()
    for rounds in range(1, _MOST_ROUNDS + 1):
        working = family.working(y, eta, w)
        if weights is None or not family.least_squares:
            weights = Weights.of(columns, working.weights)
        swept, residuals = sweep(columns, weights, state, working.residuals)
        target = pace.step(columns, weights, swept, residuals)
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


class _Pace:
    """Share the work between sweeps and face steps.

    On data with almost no noise the curves have about as many knots as there are rows. A face step
    then drops hundreds of them one by one, each by a dense solve, while sweeps converge steadily.
    So a costly face step is cut short, sweeps take over for a while, and the next may go further.
    """

    def __init__(self) -> None:
        self.most_drops, self.pause = 4, 0.0

    def step(self, columns: Columns, weights: Weights, state: State, residuals: Floats) -> State:
        """A face step, if one is due."""
        sizes = [part.knots.size for part in state.parts]
        dense = sum(sizes) - max(sizes)
        self.pause -= 1
        if self.pause > 0 or dense > _MOST_DENSE:
            return state
        cost = dense**2 * sum(sizes) / (len(sizes) * (1e7 + 3e3 * columns.size))  # in sweeps
        most = self.most_drops if cost > 1 else np.inf
        state, arrived = face_step(columns, weights, state, residuals, most)
        if not arrived:
            self.pause = min(16 * cost * self.most_drops, _LONGEST_PAUSE)
            self.most_drops *= 2
        return state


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
