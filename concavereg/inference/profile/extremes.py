"""How far one value or slope of a polyline can move before its loss has risen by a budget.

The polyline is a change from the fit. Its values, slopes and bends are held by limits, and its
loss is a sum over the nodes. The extreme minimises ``loss - tilt * target`` for the tilt that
spends the budget, and a primal-dual interior-point method finds the two together.
"""

from collections.abc import Callable

import numpy as np

from ..._typing import Floats
from .barrier import SLOPE, Moves, State, newton_step

# From changes of the values, a row a target: each row's rise in the loss, and its first and second
# derivatives in each value. The rise is not finite where the values are impossible.
Loss = Callable[[Floats], tuple[Floats, Floats, Floats]]

_TOLERANCE = 2e-4  # of a target's unit
_LEAST_TILT = 1e-8  # of the first
_MOST_STEPS = 150
_MOST_HALVINGS = 30


def extremes(
    gaps: Floats, loss: Loss, limits: Moves, targets: Moves, farthest: float = np.inf
) -> tuple[Floats, Floats]:
    """The greatest ``sign * quantity`` of each target, and the change of the values that gives it.

    It is infinite if it moves a value by ``farthest``, or if no polyline within the limits and the
    budget is found. The fit itself need not meet the limits. Only a quadratic loss, whose steps
    need no damping, may leave ``farthest`` out.
    """
    count, slack = targets.node.size, np.maximum(limits.amount, 0) + limits.unit
    state = State(
        np.zeros((count, gaps.size + 1)),
        np.tile(slack, (count, 1)),
        0.1 * targets.amount[:, None] / slack,
        np.ones(count),
        targets.amount / targets.unit,
        np.zeros(count),
        np.zeros(count),
    )
    excess, found, left = slack - limits.amount, np.empty(count), np.arange(count)
    caps = farthest / np.where(targets.kind == SLOPE, np.append(gaps, 1.0)[targets.node], 1.0)
    quadratic = farthest == np.inf
    changes, (rise, gradient, curvature) = state.values.copy(), loss(state.values)
    for _ in range(_MOST_STEPS):
        step = State(*(np.empty_like(part) for part in state))
        errors = newton_step(gaps, limits, excess, targets, state, rise, gradient, curvature, step)
        most = np.maximum(rise, 3 * targets.amount) + 16 * targets.amount * state.infeasible
        with np.errstate(all="ignore"):
            rise, gradient, curvature = _advance(
                state, step, loss, np.where(quadratic, np.inf, most)
            )
        endless = (state.reached > caps[left]) & (rise < targets.amount) & (state.infeasible < 0.01)
        spent = (rise > targets.amount) & (state.tilt * targets.unit < _LEAST_TILT * targets.amount)
        endless |= spent | np.isnan(errors)
        done = endless | (errors < _TOLERANCE)
        if done.any():
            found[left[done]] = np.where(endless, np.inf, state.reached)[done]
            changes[left[done]] = state.values[done]
            left, targets = left[~done], targets.take(~done)
            state = State(*(part[~done] for part in state))
            rise, gradient, curvature = rise[~done], gradient[~done], curvature[~done]
        if not left.size:
            break
    found[left] = np.inf  # nothing was found to stop them
    return found, changes


def with_springs(loss: Loss, stiffness: Floats) -> Loss:
    """``loss``, with a spring that holds each value of some ``stiffness`` in place."""
    at = np.flatnonzero(stiffness)

    def held(change: Floats) -> tuple[Floats, Floats, Floats]:
        rise, gradient, curvature = loss(change)
        gradient[:, at] += stiffness[at] * change[:, at]
        curvature[:, at] += stiffness[at]
        return rise + change[:, at] ** 2 @ stiffness[at] / 2, gradient, curvature

    return held if at.size else loss


def _advance(state: State, step: State, loss: Loss, most: Floats) -> tuple[Floats, Floats, Floats]:
    """Take the step, less of it where the loss would pass ``most``, and return the loss there."""
    for part, change in zip(state, step, strict=True):
        part += change
    found = loss(state.values)
    for _ in range(_MOST_HALVINGS):
        far = np.flatnonzero(~(found[0] <= most))
        if not far.size:
            break
        step.tilt[far] = np.maximum(step.tilt[far], 0)  # a tilt that falls is kept
        for part, change in zip(state, step, strict=True):
            change[far] /= 2
            part[far] -= change[far]
        for whole, part in zip(found, loss(state.values[far]), strict=True):
            whole[far] = part
    return found
