"""Block pivots for a concave fit with bounds, slope limits and fixed points.

As in ``block.py``, each sweep gives every segment its most violated point as a knot. It also lets
go of each bound that pulls instead of pushing. The forces of the pins count as residuals.

A concave curve meets its lower bound only at the ends. It meets its upper bound at one knot, or
along a level top whose two ends are pinned. A new knot on that top takes the place of an end.
"""

from typing import NamedTuple

import numpy as np

from ..._typing import Floats, Indices
from ..block import LEAST_LIFT, Progress, coarsened, price, solve_by_blocks, split
from ..constraints import Constraints
from ..feasible import feasible_curve
from ..hull import near_hull
from ..knots import ENTRY_TOLERANCE, KNOT, PINNED, Chain, build, solve
from ..pooling import Pooled
from ..shapes import SHAPES
from ..standard import Polyline, Problem
from ..trial import try_knots
from .forces import Force, at_centre, find_forces
from .pins import Held, Pins, add_weight, hold, outline, piece_of, remove_weight, values_at
from .settling import PINNED_ROUNDING, drop_knots, settle_by_line_search, settle_greedily
from .standard import with_fixed_points


class _Pivots(NamedTuple):
    """What a sweep would change."""

    entering: Indices  # each segment's new knot, or -1
    released: list[int]  # pins
    forces: dict[int, Force]

    @property
    def total(self) -> int:
        return int((self.entering >= 0).sum()) + len(self.released)


def solve_curved(problem: Problem, limits: Constraints) -> tuple[Polyline, dict[int, float], int]:
    """The fit, the upward force at each point that is held, and the number of sweeps."""
    held = hold(problem, limits)
    chain, pins = _first_basis(problem, held)
    sweeps, progress, singly = 0, Progress(), False
    while True:
        sweeps += 1
        chain, pins, top = _unpinned(chain, held, pins)
        fit = outline(held, chain["index"], chain["value"])
        pivots = _price(chain, held, pins, top, fit)
        if problem.uneven and pivots.total == 0:
            pivots = pivots._replace(entering=_try_knots(chain, held, pins, top))
        if pivots.total == 0:
            break
        if progress.repeats(np.append(chain["index"], sorted(pins)), pivots.total):
            if singly:
                break  # only rounding is left to blame; the check judges the fit
            progress, singly = Progress(), True
            progress.greedy = False
        pivots = _first_only(pivots) if singly else pivots
        pins = _next_pins(chain, held, pins, top, pivots)
        grown = np.empty(chain.size + int((pivots.entering >= 0).sum()), KNOT)
        split(chain, pivots.entering, grown, held.x, held.y, held.w)
        settled = settle_greedily(grown, held, pins) if progress.greedy else None
        chain, pins = settled or _search_from(fit, grown, held, pins)
    fit = outline(held, *_without_dents(held.x, chain["index"], chain["value"]))
    for point, value in pins.items():
        fit.values[fit.points == point] = value
    forces = {point - held.first: force.size for point, force in pivots.forces.items()}
    return Polyline(fit.points - held.first, fit.values), forces, sweeps


def _without_dents(x: Floats, index: Indices, values: Floats) -> tuple[Indices, Floats]:
    """Drop the knots that pins have left bent the wrong way, by rounding."""
    while (dents := np.flatnonzero(np.diff(np.diff(values) / np.diff(x[index])) > 0)).size:
        index, values = np.delete(index, dents + 1), np.delete(values, dents + 1)
    return index, values


def _first_basis(problem: Problem, held: Held) -> tuple[Chain, Pins]:
    """Settle the likely knots, or failing that, start from any feasible curve."""
    ends = np.unique([0, held.first, held.last, held.x.size - 1, *held.fixed])
    is_knot = np.zeros(held.x.size, bool)
    is_knot[ends] = is_knot[held.first + _likely_knots(problem, held.limits)] = True
    if settled := settle_greedily(_chain(held, np.flatnonzero(is_knot)), held, held.fixed):
        return settled
    first, last = problem.x[[0, -1]]
    x, values = feasible_curve(SHAPES["concave"], held.limits, first, last, problem.y[0])
    start = Polyline(np.searchsorted(held.x, x), values)
    return _search_from(start, _chain(held, ends), held, held.fixed)


def _likely_knots(problem: Problem, limits: Constraints) -> Indices:
    """Those of the fit to block means, or else those of the fit without constraints."""
    if near_hull(problem)[0].size or (coarse := coarsened(problem)) is None:
        return solve_by_blocks(problem).fit.points
    x, y, w = with_fixed_points(Pooled(*coarse[:3]), limits)
    knots = solve_curved(coarse._replace(x=x, y=y, w=w), limits)[0].points
    return np.searchsorted(problem.x, x[knots[1:-1]])


def _chain(held: Held, knots: Indices) -> Chain:
    chain = np.empty(knots.size, KNOT)
    build(chain, knots, held.x, held.y, held.w)
    return chain


def _search_from(fit: Polyline, chain: Chain, held: Held, pins: Pins) -> tuple[Chain, Pins]:
    index = chain["index"]
    real = (index >= held.first) & (index <= held.last)
    start = np.where(real, values_at(held, fit, index), chain["y"])
    return settle_by_line_search(chain, held, pins, start)


def _unpinned(chain: Chain, held: Held, pins: Pins) -> tuple[Chain, Pins, int | None]:
    """Take the pins' weight out of a settled chain, and make a level top one pinned segment.

    Returns that segment too.
    """
    high, top, stale = held.limits.bounds[1], None, list(pins)
    tops = [] if held.direction else [point for point in pins if pins[point] == high]
    if tops:
        around = slice(piece_of(chain, min(tops)), piece_of(chain, max(max(tops) - 1, 0)) + 2)
        index, at_top = chain["index"][around], chain["value"][around] >= high - PINNED_ROUNDING
        level = around.start + np.flatnonzero(at_top & (index >= held.first) & (index <= held.last))
        if level.size and tops != [0]:
            a, b = level[[0, -1]].tolist()
            ends, top = chain["index"][[a, b]].tolist(), a if a < b else None
            pins = {p: v for p, v in pins.items() if p not in tops} | dict.fromkeys(ends, high)
            chain["value"][[a, b]] = high
            inner = np.zeros(chain.size, bool)
            inner[a + 1 : b] = True
            chain = chain[: drop_knots(chain, inner)]
    for point in stale:
        remove_weight(chain, point, held.x, held.y, held.w)
    return chain, pins, top


def _price(chain: Chain, held: Held, pins: Pins, top: int | None, fit: Polyline) -> _Pivots:
    forces, high = find_forces(chain, held, list(pins)), held.limits.bounds[1]
    released = [
        point
        for point, (size, mass) in forces.items()
        if point not in held.fixed
        and (size if pins[point] == high else -size) > ENTRY_TOLERANCE * mass
    ]
    if top is not None:
        a, b = chain["index"][top : top + 2].tolist()
        if a not in released and b not in released:
            forces |= at_centre(held.x, a, b, forces.pop(a), forces.pop(b))
    entering = _price_with_forces(chain, held, forces, fit)
    if top is not None and (a in released or b in released):
        entering[top] = -1
    return _Pivots(entering, released, forces)


def _price_with_forces(
    chain: Chain, held: Held, forces: dict[int, Force], fit: Polyline
) -> Indices:
    """Each force stands, for a moment, as an observation with that weighted residual."""
    points, (x, y, w) = list(forces), held[:3]
    pieces = [piece_of(chain, point) for point in points]
    saved = chain[pieces], y[points], w[points]
    for point, value in zip(points, values_at(held, fit, points).tolist(), strict=True):
        size, mass = forces[point]
        add_weight(chain, x, point, mass, value + size / mass)
        y[point] = value + (w[point] * (y[point] - value) + size) / (w[point] + mass)
        w[point] += mass
    entering = np.full(chain.size, -1)
    price(chain, entering, x, y, w)
    chain[pieces], y[points], w[points] = saved
    chain["margin"][pieces], chain["priced_value"] = -1.0, chain["value"]
    return entering


def _try_knots(chain: Chain, held: Held, pins: Pins, top: int | None) -> Indices:
    pinned, y, w = chain.copy(), held.y.copy(), held.w.copy()
    for point, value in pins.items():
        add_weight(pinned, held.x, point, PINNED, value)
        y[point], w[point] = value, PINNED
    solve(pinned)
    entering, lift = try_knots(pinned, held.x, y, w)
    entering[lift <= LEAST_LIFT] = -1
    if top is not None:
        entering[top] = -1
    return entering


def _first_only(pivots: _Pivots) -> _Pivots:
    """Bland's rule, for when degenerate block pivots have come round in a cycle."""
    entering = np.full_like(pivots.entering, -1)
    if pivots.released:
        return pivots._replace(entering=entering, released=[min(pivots.released)])
    first = np.argmax(pivots.entering >= 0)
    entering[first] = pivots.entering[first]
    return pivots._replace(entering=entering)


def _next_pins(chain: Chain, held: Held, pins: Pins, top: int | None, pivots: _Pivots) -> Pins:
    pins = {point: value for point, value in pins.items() if point not in pivots.released}
    if top is not None and (knot := int(pivots.entering[top])) >= 0:
        a, b = chain["index"][top : top + 2].tolist()
        centre = max(point for point in pivots.forces if a <= point <= b)
        pins[knot] = pins.pop(a if knot < centre else b)
    return pins
