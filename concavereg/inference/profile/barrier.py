"""One Newton step of the interior-point method of ``extremes``, for each of many targets.

The system is solved along the nodes with the value and the slope as the state, in O(nodes) and by
sums of positive terms, so neither close nodes nor nodes without data harm it.
"""

from typing import NamedTuple

import numpy as np

from ..._jit import bare_kernel, kernel, vector_kernel
from ..._typing import Floats, Indices

VALUE, SLOPE, BEND = range(3)  # at a node; the slope is that to its right

_INSIDE = 0.99  # of the way to a limit that a step may go


class Moves(NamedTuple):
    """Quantities of the polyline, each with a direction, a typical size and an ``amount``.

    As limits, ``sign * quantity <= amount``. As targets, ``amount`` is the budget.
    """

    kind: Indices
    node: Indices
    sign: Floats
    unit: Floats
    amount: Floats

    def take(self, index: np.ndarray) -> "Moves":
        return Moves(*(column[index] for column in self))  # type: ignore[arg-type]


class State(NamedTuple):
    """A row for each target."""

    values: Floats
    slack: Floats
    multipliers: Floats
    infeasible: Floats  # the share of the start's excess slack that is left
    tilt: Floats
    reached: Floats
    length: Floats  # of the last step


@kernel
def _solve(gaps: Floats, weights: Floats, pulls: Floats, gains: Floats) -> None:
    """Minimise ``weights * quantity² / 2 - pulls * quantity``, for two ``pulls`` and in place.

    From a node on, the least cost of a value v and a slope s is
    ``mass (v + centre s)² / 2 + spread s² / 2`` less a linear term.
    """
    last = gaps.size
    mass, centre, spread = weights[VALUE, last], 0.0, 0.0
    for j in range(last - 1, -1, -1):
        centre += gaps[j]
        spread += weights[SLOPE, j]
        stiffness = weights[BEND, j]
        moment = mass * centre
        inertia = moment * centre + spread
        inverse = 1.0 / (inertia + stiffness)
        gains[0, j], gains[1, j], gains[2, j] = inverse, moment * inverse, inertia * inverse
        held = stiffness / (spread + stiffness + 1e-300)
        mass *= (spread + stiffness) * inverse
        centre, spread = centre * held, spread * held
        share = mass / (mass + weights[VALUE, j])
        spread += centre * centre * share * weights[VALUE, j]
        mass, centre = mass + weights[VALUE, j], centre * share
    for side in range(2):
        pull = pulls[side]
        on_value, on_slope = pull[VALUE, last], 0.0
        for j in range(last - 1, -1, -1):
            on_slope += gaps[j] * on_value + pull[SLOPE, j]
            total = on_slope + pull[BEND, j]
            on_value += pull[VALUE, j] - gains[1, j] * total
            on_slope = gains[0, j] * weights[BEND, j] * on_slope - gains[2, j] * pull[BEND, j]
            pull[BEND, j] = gains[0, j] * total
        value, slope = on_value / mass, 0.0
        for j in range(last):
            bend = pull[BEND, j] - gains[1, j] * value - gains[2, j] * slope
            slope += bend
            pull[VALUE, j], pull[SLOPE, j], pull[BEND, j] = value, slope, bend
            value += gaps[j] * slope
        pull[VALUE, last] = value


@kernel
def _choose_tilt(
    plain: Floats, tilted: Floats, gradient: Floats, curvature: Floats, spare: float, tilt: float
) -> float:
    """The tilt, not far from the last, at which the step ``plain + tilt * tilted`` spends ``spare``
    by the loss's quadratic model.
    """
    a = b = 0.0
    for j in range(gradient.size):
        a += curvature[j] * tilted[j] * tilted[j]
        b += (gradient[j] + curvature[j] * plain[j]) * tilted[j]
        spare -= (gradient[j] + curvature[j] * plain[j] / 2) * plain[j]
    root = np.sqrt(max(b * b + 2 * a * spare, 0.0))
    change = 2 * spare / (root + b) if b > 0 and root > 0 else (root - b) / (a + 1e-300)
    return min(max(tilt + change, tilt / 3), tilt * 3)


class _Barrier(NamedTuple):
    """The limits of one target, with the product of slack and multiplier that the step aims at."""

    places: np.ndarray  # among the values, slopes and bends in one flat array
    signs: Floats
    excess: Floats
    slack: Floats
    multipliers: Floats
    infeasible: float
    aim: float


@vector_kernel
def _dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(a.size):
        total += a[i] * b[i]
    return total


@kernel
def _assemble(
    barrier: _Barrier,
    gradient: Floats,
    curvature: Floats,
    weights: Floats,
    plain: Floats,
    tilted: Floats,
) -> None:
    """Fill in the Newton system, but for the tilt."""
    places, signs, excess, slack, z, infeasible, aim = barrier
    for j in range(weights.size):
        weights[j] = plain[j] = tilted[j] = 0.0
    for j in range(gradient.size):
        weights[j], plain[j] = curvature[j], -gradient[j]
    for i in range(z.size):
        inverse = 1.0 / slack[i]
        weights[places[i]] += z[i] * inverse
        plain[places[i]] -= signs[i] * (aim + z[i] * infeasible * excess[i]) * inverse


@kernel
def _follow(barrier: _Barrier, change: Floats, slack_step: Floats, dual_step: Floats) -> float:
    """Fill in the steps that go with ``change``, cut to stay positive; return the share taken."""
    places, signs, excess, slack, z, infeasible, aim = barrier
    worst = worst_dual = _INSIDE
    for i in range(z.size):
        inverse = 1.0 / (slack[i] * z[i])
        primal = -signs[i] * change[places[i]] - infeasible * excess[i]
        dual = (aim - z[i] * primal) * inverse - 1.0
        slack_step[i], dual_step[i] = primal, dual * z[i]
        worst, worst_dual = max(worst, -primal * z[i] * inverse), max(worst_dual, -dual)
    length, dual_length = _INSIDE / worst, _INSIDE / worst_dual
    for i in range(z.size):
        slack_step[i] *= length
        dual_step[i] *= dual_length
    return length


def newton_step(
    gaps: Floats,
    limits: Moves,
    excess: Floats,
    targets: Moves,
    state: State,
    rise: Floats,
    gradient: Floats,
    curvature: Floats,
    step: State,
) -> Floats:
    """Fill ``step``, and return a bound on each target's error, in its unit."""
    size = gaps.size + 1
    weights, gains, pulls = np.empty((3, size)), np.empty((3, size)), np.empty((2, 3, size))
    system = _System(weights, gains, pulls, weights.ravel(), pulls[0].ravel(), pulls[1].ravel())
    places, errors = (limits.kind * size + limits.node).astype(np.uint64), np.empty(rise.size)
    fixed = gaps, places, limits.sign, excess
    _step_each(*fixed, system, targets, state, rise, gradient, curvature, step, errors)
    return errors


class _System(NamedTuple):
    """Room for one target's Newton system. The last three are flat views of weights and pulls."""

    weights: Floats
    gains: Floats
    pulls: Floats
    flat_weights: Floats
    plain: Floats
    tilted: Floats


@bare_kernel
def _step_each(
    gaps: Floats,
    places: np.ndarray,
    signs: Floats,
    excess: Floats,
    system: _System,
    targets: Moves,
    state: State,
    rise: Floats,
    gradient: Floats,
    curvature: Floats,
    step: State,
    errors: Floats,
) -> None:
    size = gaps.size + 1
    weights, gains, pulls, flat_weights, plain, tilted = system
    for t in range(rise.size):
        slack, z, tilt = state.slack[t], state.multipliers[t], state.tilt[t]
        place, spare = targets.kind[t] * size + targets.node[t], targets.amount[t] - rise[t]
        gap, infeasible = _dot(slack, z), state.infeasible[t]
        aim = max(gap * max((1 - state.length[t]) ** 2, 0.05), 0.05 * min(gap, abs(spare)))
        barrier = _Barrier(places, signs, excess, slack, z, infeasible, aim / max(z.size, 1))
        _assemble(barrier, gradient[t], curvature[t], flat_weights, plain, tilted)
        plain[place] += tilt * targets.sign[t]
        tilted[place] = targets.sign[t]
        _solve(gaps, weights, pulls, gains)
        more = _choose_tilt(plain, tilted, gradient[t], curvature[t], spare, tilt) - tilt
        for j in range(plain.size):
            plain[j] += more * tilted[j]
        length = _follow(barrier, plain, step.slack[t], step.multipliers[t])
        unsettled, values, bowl = 0.0, step.values[t], curvature[t]
        for j in range(size):
            values[j] = length * plain[j]
            unsettled += bowl[j] * plain[j] * plain[j]
        move = targets.sign[t] * plain[place]
        step.infeasible[t], step.tilt[t] = -length * infeasible, length * more
        step.reached[t], step.length[t] = length * move, length - state.length[t]
        error = (gap + abs(spare) + unsettled) / tilt + abs(move)
        errors[t] = max(error / max(targets.unit[t], abs(state.reached[t])), infeasible)
