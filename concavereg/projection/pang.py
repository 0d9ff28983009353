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

import numpy as np

from .._jit import bare_kernel
from .._typing import Floats, Indices
from .knots import ENTRY_TOLERANCE, TINY, first_beyond, last_free, meeting
from .standard import Attempt, Polyline, Problem
from .tournament import new_tournament, set_key, winner
from .window import NODE, ONE, Index, Node, Nodes, signed, solve_window, span, start

_RADIUS = 10  # knots solved again on each side of a pivot
_SHORT = 16  # points that are summed from one end, if their weights are even
_TIE = 1 - 1e-10
_WORK = 5_000_000  # points read between two chances to see Ctrl-C
_PIVOTS_A_POINT = 10  # the path takes about 1.3; past this, rounding has made it cycle

Data = tuple[Floats, Floats, Floats, Floats]  # x, y, w and g
Shear = tuple[float, float, float]  # minus the slope of a multiplier's q̄ and p̄, and their mass


def solve_by_pang(problem: Problem) -> Attempt:
    """Follow the path to θ = 0. ``n_iter`` counts pivots."""
    size, last, uneven = problem.y.size, last_free(problem), problem.uneven
    nodes, ratios = np.zeros(size + 1, NODE), new_tournament(size)
    data = problem.x, problem.y, problem.w, np.empty(size)
    points, values = np.empty(size + 1, np.int64), np.empty(size + 1)
    pivots, most, theta, knots = 0, _PIVOTS_A_POINT * size + 100, np.inf, 0
    while knots == 0:
        pivots, theta, knots = _follow(
            nodes, ratios, data, points, values, last, uneven, theta, pivots, most
        )
    return Attempt(Polyline(points[:knots], values[:knots]), pivots)


@bare_kernel
def _follow(
    nodes: Nodes,
    ratios: Floats,
    data: Data,
    points: Indices,
    values: Floats,
    last_free: int,
    uneven: bool,
    theta: float,
    pivots: int,
    most: int,
) -> tuple[int, float, int]:
    """Pivot for a while. ``ratios`` is a tournament of the θ at which each knot pivots next.

    Returns the pivots so far, θ, and 0 if the path goes on. Otherwise the third value is the size
    of the fit, which is left in ``points`` and ``values``.
    """
    x, y, w, _ = data
    if nodes[0].after == 0:
        start(nodes, x, y, w)
    work = 0
    while work < _WORK:
        whole = ratios[1] == 0.0 or pivots >= most
        low, high = np.uint64(0), np.uint64(x.size)
        if not whole:
            theta, pivots = ratios[1], pivots + 1
            low, high = _pivot(nodes, ratios, data, np.uint64(winner(ratios)))
        solve_window(nodes, low, high)
        _update_ratios(nodes, ratios, data, low, high, last_free, uneven, theta)
        if whole and (ratios[1] == 0.0 or pivots >= most):
            return pivots, theta, _list_knots(nodes, points, values)
        work += signed(high - low) + 100
    return pivots, theta, 0


@bare_kernel
def _list_knots(nodes: Nodes, points: Indices, values: Floats) -> int:
    """A tail that holds points becomes a level last piece."""
    count, i, last = 0, 0, nodes.size - 2
    while i <= last:
        points[count], values[count] = i, nodes[i].value
        count, i = count + 1, signed(nodes[i].after)
    points[count], values[count] = last, values[count - 1]
    return count + (points[count - 1] < last)


@bare_kernel
def _pivot(nodes: Nodes, ratios: Floats, data: Data, owner: Index) -> tuple[Index, Index]:
    """Make the next pivot of the knot ``owner``. Returns the two knots that bound its effect."""
    i, high = nodes[owner].event, nodes[owner].after
    if i == owner:  # i enters the basic set: its knot goes
        low = nodes[i].before
        nodes[low].after, nodes[high].before = high, low
        set_key(ratios, signed(i), 0.0)
    else:  # i leaves it
        low = owner
        nodes[low].after, nodes[i].before, nodes[i].after, nodes[high].before = i, low, high, i
    a = low
    while a != high:
        span(nodes, a, *data)
        a = nodes[a].after
    # Nothing passes through a segment that holds no point.
    for _ in range(_RADIUS):
        low = nodes[low].before
        if nodes[low].weight == 0.0:
            break
    for _ in range(_RADIUS):
        crossed, high = nodes[high].weight, nodes[high].after
        if crossed == 0.0:
            break
    return low, high


@bare_kernel
def _ratio(q: float, p: float, theta: float) -> float:
    """The θ at which q + θp, with q < 0, turns negative; now, if rounding has let that pass."""
    return max(-q / p, 1e-300) if p > 0.0 and -q / p < _TIE * theta else theta


@bare_kernel
def _update_ratios(
    nodes: Nodes,
    ratios: Floats,
    data: Data,
    low: Index,
    high: Index,
    last_free: int,
    uneven: bool,
    theta: float,
) -> None:
    """Find the next pivot of each knot from ``low`` to ``high``, and of its segment."""
    x, i = data[0], low
    unit, size = 1.0 / (x[-1] - x[0]), np.uint64(x.size)
    while i <= high and i < size:
        knot = nodes[i]
        before, after, b = nodes[knot.before], nodes[knot.after], signed(knot.after)
        event, ratio = signed(i), 0.0
        if 0 < event <= last_free and before.slope < knot.slope:
            reach = after.x - before.x if b < x.size else (x[-1] - before.x) + (x[-1] - knot.x)
            p = reach * unit * unit + (before.g_slope - knot.g_slope)
            ratio = _ratio(before.slope - knot.slope, p, theta)
        if knot.weight > 0.0:
            first, middle = signed(i + ONE), b
            left = _left_shear(before, knot, i > 0, i > low or i == 0)
            if b < x.size and (uneven or b - first > _SHORT):
                right = _right_shear(knot, after, knot.after < high)
                near, far = left[2] + knot.weight * knot.rest, right[2] + knot.weight * knot.centre
                middle = (
                    first_beyond(x, first, b, meeting(knot.x, after.x, near, far))
                    if uneven
                    else (first + b) // 2
                )
                event, ratio = _scan(
                    data, knot, after, b - 1, middle - 1, -1, right, theta, event, ratio
                )
            event, ratio = _scan(data, knot, knot, first, middle, 1, left, theta, event, ratio)
        knot.event = event
        set_key(ratios, signed(i), ratio)
        i = knot.after


@bare_kernel
def _left_shear(before: Node, knot: Node, inner: bool, solved: bool) -> Shear:
    """As ``knots.shears``: from the lighter side of the knot, if it was ``solved`` for."""
    own = knot.weight * (knot.rest + TINY)
    mass = knot.w + inner * before.weight * (before.centre + TINY)
    if mass >= own or not solved:
        return knot.left_pull, knot.g_left_pull, own
    pull = knot.w * (knot.value - knot.y) - inner * before.right_pull
    return pull, knot.w * knot.g_value - inner * before.g_right_pull, mass


@bare_kernel
def _right_shear(knot: Node, after: Node, solved: bool) -> Shear:
    own, mass = knot.weight * (knot.centre + TINY), after.w + after.weight * (after.rest + TINY)
    if mass >= own or not solved:
        return knot.right_pull, knot.g_right_pull, own
    pull = after.w * (after.value - after.y) - after.left_pull
    return pull, after.w * after.g_value - after.g_left_pull, mass


@bare_kernel
def _scan(
    data: Data,
    knot: Node,
    end: Node,
    first: int,
    stop: int,
    step: int,
    shear: Shear,
    theta: float,
    best: int,
    greatest: float,
) -> tuple[int, float]:
    """Improve on the least point with the greatest ratio, in the segment of ``knot``, from the
    point ``first`` beside its ``end`` to just before ``stop``.
    """
    x, y, w, g = data
    origin, level, g_level = end.x, end.value - ENTRY_TOLERANCE, end.g_value
    q_shear, p_shear = ENTRY_TOLERANCE * shear[2] - shear[0], -shear[1]
    q, p, previous, rate, g_rate = 0.0, 0.0, origin, knot.slope, knot.g_slope
    for count in range((stop - first) * step):
        point = first + count * step
        i = np.uint64(point)
        gap, previous = abs(x[i] - previous), x[i]
        q += q_shear * gap
        p += p_shear * gap
        q_shear += w[i] * (y[i] - level - rate * (previous - origin))
        p_shear += w[i] * (g[i] - g_level - g_rate * (previous - origin))
        if q < 0.0 and q + _TIE * greatest * p < 0.0:
            ratio = _ratio(q, p, theta)
            if ratio > greatest or (ratio == greatest and point < best):
                best, greatest = point, ratio
    return best, greatest
