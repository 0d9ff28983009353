"""Solve a working problem of exact terms: a sweep over the terms, and then a step on its face."""

from itertools import islice

import numpy as np

from ..._progress import tick
from ..._typing import Floats
from ...families.base import Family
from ...inputs import Rows
from ..irls import Step, minimise_deviance, step_length
from .columns import Columns
from .descent import face_step
from .state import State, Weights
from .sweeps import Swept, accelerate, sweep

_SETTLED = {True: 1e-12, False: 1e-10}  # a step, for least squares and for other families
_MOST_SWEEPS = 10_000
_FEWEST_SOLVES = 10  # that make a face step worth starting
_SWEEPS_A_SOLVE = 32  # the work of accelerated sweeps, for each unit that face steps may do
_MOST_DENSE = 3_000  # knots outside the lead term, above which a face takes too much memory


class Backfitting:
    """The inner step of ``irls``. For least squares, ``data.y`` has a range of about 1."""

    chooses = False

    def __init__(self, columns: Columns, data: Rows, family: Family) -> None:
        self.columns, self.data, self.settled = columns, data, _SETTLED[family.least_squares]
        self.state = State.constant(columns, family.start(data.y, data.weights, data.offset))
        self._point, self.eta = self.state.point(columns), self.state.linear[0] + data.offset
        self.sweeps, self._effort = 0, 16
        self._weights: Weights | None = None

    @property
    def is_spent(self) -> bool:
        return self.sweeps >= _MOST_SWEEPS

    def spread(self) -> None:
        return None

    def propose(self, family: Family, choosing: bool) -> Step:
        columns, working = self.columns, family.working(self.data.y, self.eta, self.data.weights)
        if self._weights is None or not family.least_squares:
            self._weights = Weights.of(columns, working.weights)
        swept = sweep(columns, self._weights, self.state, self._point, working.residuals)
        self._swept, self._sweep_change = swept.state, working.residuals - swept.residuals
        move, self.sweeps = _largest(self._sweep_change, working.matters), self.sweeps + 1
        target, arrived = _try_face(columns, self._weights, swept, self._effort)
        if not arrived:
            # A quadratic model that is about to be replaced need not be solved to the end.
            enough = max(self.settled / 2, 0.0 if family.least_squares else min(move, 1e-3) * move)
            most = min(_SWEEPS_A_SOLVE * self._effort, _MOST_SWEEPS - self.sweeps)
            start = swept.moved_to(target, columns)
            target, done = _sweep_on(columns, self._weights, start, working.matters, enough, most)
            self.sweeps, self._effort = self.sweeps + done, self._effort * (1 + (done == most))
        self._target, self._target_point = target, target.point(columns)
        self._reached = self._target_point.fitted(columns) + self.data.offset
        change = self._reached - self.eta
        return Step(change, max(move, _largest(change, working.matters)))

    def advance(self, share: float, family: Family) -> None:
        if share == 1:
            self.state, self._point, self.eta = self._target, self._target_point, self._reached
            return
        self.state = self.state.towards(self._target, share, self.columns)
        self._point = self.state.point(self.columns)
        self.eta = self._point.fitted(self.columns) + self.data.offset

    def conclude(self, family: Family) -> None:
        """Separated rows count for nothing in a move, but a long one can bring them back."""
        data, step = self.data, Step(self._sweep_change, np.inf)
        now = 0.0 if family.least_squares else family.deviance(data.y, self.eta, data.weights)
        if family.least_squares or step_length(family, data, self.eta, step, now)[0] == 1:
            self.state = self._swept


def minimise(columns: Columns, data: Rows, family: Family) -> tuple[State, int, Family]:
    """The fit, the number of sweeps, and the family with any dispersion that was estimated."""
    stepper = Backfitting(columns, data, family)
    family = minimise_deviance(stepper, data, family)
    return stepper.state, stepper.sweeps, family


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
        tick(f"sweep {count:,}")
        if move <= enough:
            break
    return state, count
