"""Minimise a penalised deviance by Newton's method: iteratively reweighted least squares.

Each round solves the family's working problem under the shapes, by backfitting or as a quadratic
program, and halves the step until the objective does not rise. Until the fit has nearly settled,
what is left to the data is chosen afresh in each round: the penalties, and any dispersion.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from .._progress import tick
from .._typing import Floats
from ..families.base import Family
from ..inputs import Rows

NEARLY = 1e-4  # a step, relative to the data's scale, after which the choices stay as they are
_MOST_CHOICES = 25  # rounds
_MOST_DISPERSIONS = 60
_PATIENCE = 8  # rounds without progress before the check is left to judge
# A step under this share of the least so far is progress. Where the working weights are not the
# true curvature, the steps shrink steadily but slowly. Those of mere rounding do not shrink.
_PROGRESS = 0.9


class Step(NamedTuple):
    """The solution of a working problem, as a ``change`` of the linear predictor.

    ``move`` is its size relative to the data's scale. ``penalty`` gives that of a share of it.
    """

    change: Floats
    move: float
    penalty: Callable[[float], float] = lambda share: 0.0
    own: Any = 0.0  # of the family's parameters
    downhill: bool = True  # whether it starts among the fits over which it is the best
    undecided: bool = False  # whether some choice is still to be made


class Stepper(Protocol):
    """A way to solve the working problem, with the fit that it has reached."""

    settled: float  # the move at which it is done
    chooses: bool  # whether it has anything to choose

    @property
    def eta(self) -> Floats:
        """The linear predictor."""

    @property
    def is_spent(self) -> bool:
        """Whether it has done as much work as it may."""

    def spread(self) -> Floats | None:
        """The variance that the random effects give each row's linear predictor."""

    def propose(self, family: Family, choosing: bool) -> Step: ...

    def advance(self, share: float, family: Family) -> None:
        """Take a share of the last step."""

    def conclude(self, family: Family) -> None:
        """Take the last step, which is too small for the objective to judge."""


def minimise_deviance(stepper: Stepper, data: Rows, family: Family) -> Family:
    """Move ``stepper`` to the optimum. Returns the family with its own parameters there."""
    y, w, estimating = data.y, data.weights, family.estimates_dispersion
    choosing, now = stepper.chooses or estimating, None
    least_move, idle, rounds = np.inf, 0, 0
    longest = 1.0  # share of a step
    while True:
        rounds, drift = rounds + 1, float(choosing and estimating)
        if drift and rounds > 2:
            before, family = family, family.fitted_to(y, stepper.eta, w, stepper.spread())
            drift = abs(np.log(family.dispersion / before.dispersion))  # type: ignore[operator]
        tick(f"round {rounds}")
        step = stepper.propose(family, choosing)
        done = not choosing and (step.move <= stepper.settled or idle >= _PATIENCE)
        if done or stepper.is_spent:
            stepper.conclude(family := family.moved(step.own))
            return family
        now = family.deviance(y, stepper.eta, w) if now is None or choosing else now
        share, then, fell = step_length(family, data, stepper.eta, step, now, longest)
        if not choosing and step.move <= NEARLY and share < 1:
            # So near the optimum, only weights that understate the curvature overshoot. Later steps
            # would do so too, and be too small for the objective to show it.
            longest = 0.5
        family, now = family.moved(share * step.own), then
        stepper.advance(share, family)
        if choosing:
            limit, most = (NEARLY**2, _MOST_DISPERSIONS) if estimating else (NEARLY, _MOST_CHOICES)
            choosing = (max(step.move, drift / 100) > limit or step.undecided) and rounds < most
        elif (fell and step.move > 100 * stepper.settled) or step.move < _PROGRESS * least_move:
            idle = 0
            least_move = min(least_move, step.move)
        else:
            idle += 1


def step_length(
    family: Family, data: Rows, eta: Floats, step: Step, deviance: float, longest: float = 1.0
) -> tuple[float, float, bool]:
    """The share of a step to take, the deviance there, and whether the objective clearly fell."""
    y, w, share = data.y, data.weights, longest
    now = deviance + step.penalty(0.0)
    rounding = 1e-13 * (abs(now) + family.deviance_terms(y, w))
    whole = family.least_squares or not step.downhill or step.move <= NEARLY / 100
    while share > 1e-12:
        lower = family.moved(share * step.own).deviance(y, eta + share * step.change, w)
        then = lower + step.penalty(share)
        if then <= now + rounding or (whole and np.isfinite(then)):
            return share, lower, then < now - 1e-13 * abs(now)
        share /= 2
    return 0.0, deviance, False
