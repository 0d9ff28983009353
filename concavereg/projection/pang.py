"""Pang's parametric principal pivoting on the concave LCP, in knot form.

The path fits y + θg as θ falls from infinity to 0, where g = -(x - x_last)² makes p = Ag > 0. It
starts with every point a knot. In a basis, each bend and multiplier is q̄ + θp̄, with q̄ from the
fit to y and p̄ from the fit to g, and the next pivot is at the greatest -q̄/p̄ (ratio test (4)).

Departures from Pang's report:

- Indices leave the basic set as well as enter it. His condition (5) fails for this matrix.
- Ratios that tie with the current θ go to the least index, which is Murty's finite rule.
- g is held as its excess over the chords between knots, so that close x lose no digits of p̄.
- A pivot's effect shrinks about fourfold a knot, so only a window of knots is solved again. When
  no ratio is left the whole basis is solved, and the path goes on if that shows one.
"""

from typing import NamedTuple

import numpy as np

from .._jit import kernel
from .._typing import Floats, Indices
from .knots import (
    ENTRY_TOLERANCE,
    KNOT,
    PINNED,
    Chain,
    Knot,
    as_polyline,
    first_beyond,
    last_free,
    place,
    shears,
    slope,
    solve,
    span,
)
from .standard import Attempt, Problem
from .tournament import new_tournament, set_key, winner

_RADIUS = 10  # knots solved again on each side of a pivot
_TIE = 1 - 1e-10
_WORK = 5_000_000  # points read between two chances to see Ctrl-C
_PIVOTS_A_POINT = 10  # the path takes about 1.3; past this, rounding has made it cycle


class Path(NamedTuple):
    """The state of the path. Every array but the last two is indexed by data point."""

    x: Floats
    y: Floats
    w: Floats
    g: Floats
    data: Chain  # the fit to y
    guide: Chain  # the fit to g
    before: Indices  # links between knots; the first and the sentinel link to themselves
    after: Indices
    event: Indices  # the index at which a knot or its segment pivots next
    ratios: Floats  # a tournament of the θ of those pivots
    window: Chain


def solve_by_pang(problem: Problem) -> Attempt:
    """Follow the path to θ = 0. ``n_iter`` counts pivots."""
    size, last = problem.y.size, last_free(problem)
    data, guide, window = np.empty((3, size + 1), KNOT)
    before, after, event = np.empty((3, size + 1), np.int64)
    g, ratios = np.zeros(size), new_tournament(size)
    path = Path(
        problem.x, problem.y, problem.w, g, data, guide, before, after, event, ratios, window
    )
    _start(path)
    pivots, theta, knots = 0, np.inf, 0
    while knots == 0:
        made, theta, knots = _follow(path, last, theta, _PIVOTS_A_POINT * size + 100 - pivots)
        pivots += made
    return Attempt(as_polyline(window[:knots]), pivots)


@kernel
def _start(path: Path) -> None:
    size = path.x.size
    for i in range(size + 1):
        place(path.data[i], path.x, path.y, path.w, i)
        place(path.guide[i], path.x, path.g, path.w, i)
        path.before[i], path.after[i] = max(i - 1, 0), min(i + 1, size)


@kernel
def _follow(path: Path, last_free: int, theta: float, most: int) -> tuple[int, float, int]:
    """Pivot for a while. Returns the pivots made, θ, and 0 if the path goes on.

    Otherwise the third value is the size of the last basis, which is left in ``path.window``.
    """
    size = path.x.size
    pivots = work = 0
    while work < _WORK:
        whole = path.ratios[1] == 0.0 or pivots >= most
        low, high = 0, size
        if not whole:
            theta = path.ratios[1]
            low, high = _pivot(path, winner(path.ratios))
            pivots += 1
        _solve_window(path.guide, path.after, path.window, low, high)
        knots = _solve_window(path.data, path.after, path.window, low, high)
        _update_ratios(path, low, high, last_free, theta)
        if whole and (path.ratios[1] == 0.0 or pivots >= most):
            return pivots, theta, knots
        work += high - low + 100
    return pivots, theta, 0


@kernel
def _pivot(path: Path, owner: int) -> tuple[int, int]:
    """Make the next pivot of the knot ``owner``. Returns the two knots that bound its effect."""
    x, before, after, data = path.x, path.before, path.after, path.data
    i, high = path.event[owner], after[owner]
    if i == owner:  # i enters the basic set: its knot goes
        low = before[i]
        after[low], before[high] = high, low
        set_key(path.ratios, i, 0.0)
    else:  # i leaves it
        low = owner
        after[low], before[i], after[i], before[high] = i, low, high, i
        path.g[i] = 0.0
        place(data[i], x, path.y, path.w, i)
        place(path.guide[i], x, path.g, path.w, i)
    a = low
    while a != high:
        b = after[a]
        mirror = x[b] if b < x.size else x[-1] + (x[-1] - x[a])  # where g is g(a) again
        unit = 1.0 / (x[-1] - x[0])
        for j in range(a + 1, b):
            path.g[j] = (x[j] - x[a]) * unit * ((mirror - x[j]) * unit)
        span(data[a], data[b], x, path.y, path.w)
        span(path.guide[a], path.guide[b], x, path.g, path.w)
        a = b
    # Nothing passes through a segment that holds no point.
    for _ in range(_RADIUS):
        low = before[low]
        if data[low].weight == 0.0:
            break
    for _ in range(_RADIUS):
        crossed, high = data[high].weight, after[high]
        if crossed == 0.0:
            break
    return low, high


@kernel
def _solve_window(knots: Chain, after: Indices, window: Chain, low: int, high: int) -> int:
    """Solve for the knots from ``low`` to ``high``, holding still an end that is not the data's."""
    size, i = 1, low
    window[0] = knots[low]
    while i != high:
        i = after[i]
        window[size] = knots[i]
        size += 1
    for end in (window[0], window[size - 1]):
        if 0 < end.index < knots.size - 1:
            end.w, end.y = PINNED, end.value
    solve(window[:size])
    for j in range(size):
        knots[window[j].index].value = window[j].value
    return size


@kernel
def _ratio(q: float, p: float, theta: float) -> float:
    """The θ at which q + θp, with q < 0, turns negative; now, if rounding has let that pass."""
    return max(-q / p, 1e-300) if p > 0.0 and -q / p < _TIE * theta else theta


@kernel
def _update_ratios(path: Path, low: int, high: int, last_free: int, theta: float) -> None:
    """Find the next pivot of each knot from ``low`` to ``high``, and of its segment."""
    x, data, guide = path.x, path.data, path.guide
    unit = 1.0 / (x[-1] - x[0])
    i = low
    while i <= high and i < x.size:
        a, b = path.before[i], path.after[i]
        event, ratio = i, 0.0
        if 0 < i <= last_free:
            q = slope(data[a], data[i]) - slope(data[i], data[b])
            if q < 0.0:
                reach = x[b] - x[a] if b < x.size else (x[-1] - x[a]) + (x[-1] - x[i])
                p = reach * unit * unit + (slope(guide[a], guide[i]) - slope(guide[i], guide[b]))
                ratio = _ratio(q, p, theta)
        if b > i + 1:
            c = path.after[b]
            left, left_mass, right, right_mass, meeting = shears(data[a], data[i], data[b], data[c])
            g_left, _, g_right, _, _ = shears(guide[a], guide[i], guide[b], guide[c])
            middle = first_beyond(x, i + 1, b, meeting)
            rates = slope(data[i], data[b]), slope(guide[i], guide[b])
            for end, stop, q, p in (
                (i, middle, ENTRY_TOLERANCE * left_mass - left, -g_left),
                (b, middle - 1, ENTRY_TOLERANCE * right_mass - right, -g_right),
            ):
                j, key = _scan(path, data[end], guide[end], stop, rates, q, p, theta)
                if key > ratio:
                    event, ratio = j, key
        path.event[i] = event
        set_key(path.ratios, i, ratio)
        i = b


@kernel
def _scan(
    path: Path,
    end: Knot,
    guide_end: Knot,
    stop: int,
    rates: tuple[float, float],
    q_shear: float,
    p_shear: float,
    theta: float,
) -> tuple[int, float]:
    """The least point with the greatest ratio, from the knot ``end`` to just before ``stop``."""
    x, y, w, g = path.x, path.y, path.w, path.g
    step = 1 if stop > end.index else -1
    origin, level, guide_level = end.x, end.value - ENTRY_TOLERANCE, guide_end.value
    best, greatest, q, p, previous = -1, 0.0, 0.0, 0.0, origin
    for signed in range(end.index + step, stop, step):
        i = np.uint64(signed)
        gap, previous = abs(x[i] - previous), x[i]
        q += q_shear * gap
        p += p_shear * gap
        q_shear += w[i] * (y[i] - level - rates[0] * (previous - origin))
        p_shear += w[i] * (g[i] - guide_level - rates[1] * (previous - origin))
        if q < 0.0:
            ratio = _ratio(q, p, theta)
            if ratio > greatest or (ratio == greatest and signed < best):
                best, greatest = signed, ratio
    return best, greatest
