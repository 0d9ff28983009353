"""The S-shaped fit: rising, convex and then concave, at the best of all places of the inflection.

The best S bends freely at both ends of its steepest gap. So it is the rising convex fit to the
points before that gap, beside the rising concave fit to those after it (Feng, Chen, Han, Carroll
and Samworth, 2022). The answer is the best such pair whose gap is indeed the steepest. Two things
spare most gaps from being fitted:

- local means of y show that the two sides would step down over the gap;
- the error of a side grows with its points, which bounds that of every gap between two fitted ones.
"""

import heapq
import math
from typing import NamedTuple

import numpy as np

from .._jit import kernel, vector_kernel
from .._typing import Flags, Floats, Indices
from .block import solve_by_blocks
from .constraints import FREE, Constraints, Contradiction
from .feasible import feasible_curve
from .finishing import attempt_with, finish
from .hull import without_straight_knots
from .limited import solve_limited
from .limited.standard import fixed_points, join
from .shapes import SHAPES
from .standard import Attempt, Checked, Polyline, Problem
from .unimodal import add_point_errors

_ROUNDING = 2.0**-44  # in ranges of y
_TIE = 1 - 2.0**-44  # an error must be below this share of the best to count as less


class _Side(NamedTuple):
    """The rising concave fit to the last points of a problem, and its squared error."""

    error: float
    start: int
    fit: Polyline  # which counts points from ``start``


class _Sides:
    """Fits to the last points of a problem. Turned half round, it gives the convex sides."""

    def __init__(self, problem: Problem, limits: Constraints) -> None:
        self.problem, self.limits = problem._replace(cone="increasing_concave"), limits
        self.size, self.count = problem.y.size, 0
        self.none = _Side(0.0, self.size, Polyline(np.empty(0, np.int64), np.empty(0)))

    def fit(self, start: int, like: _Side) -> _Side:
        """The side from the point ``start`` on, found from the knots of another."""
        part, self.count = self.problem.part(start, self.size), self.count + 1
        if self.limits:
            try:
                fit = self.checked(self.none._replace(start=start)).fit
            except Contradiction:
                return self.none._replace(error=math.inf)
        else:
            knots = like.fit.points + (like.start - start) if like.fit.points.size else None
            fit = attempt_with(lambda side: solve_by_blocks(side, knots), part).fit
        return _Side(_squared_error(*part[:3], *fit), start, fit)

    def checked(self, side: _Side) -> Checked:
        """The same side, tidied and checked."""
        part = self.problem.part(side.start, self.size)
        if not self.limits:
            return finish(part, Attempt(side.fit, 0))
        limits = self.limits.within(part.x[0], part.x[-1])
        feasible_curve(SHAPES[part.cone], limits, part.x[0], part.x[-1], 0.0)
        return solve_limited(part, limits)

    def first_slope(self, side: _Side) -> float:
        """The greatest slope of a side, or the least allowed if it is one point."""
        (points, values), x = side.fit, self.problem.x[side.start :]
        if points.size == 1:
            return max(self.limits.slope[0], 0.0)
        return float((values[1] - values[0]) / (x[points[1]] - x[0]))


class _Pair(NamedTuple):
    error: float
    left: _Side
    right: _Side


def solve_s_shaped(problem: Problem, limits: Constraints = FREE) -> Checked:
    """The best S, with both sides checked. ``n_iter`` counts the sides that were fitted."""
    if limits.slope[1] < math.inf:
        raise ValueError(
            "The exact S-shaped fit takes no upper limit on its slope (if it falls, no lower one), "
            "since that would tie its two sides together. Leave the limit out, or use "
            "ShapeSplineRegression, which takes it."
        )
    x, y, w = problem[:3]
    turned = problem._replace(x=-x[::-1], y=-y[::-1], w=w[::-1].copy())
    lefts, rights = _Sides(turned, limits.reflected(-1, -1)), _Sides(problem, limits)
    best = _search(lefts, rights)
    fit, checks = Polyline(np.empty(0, np.int64), np.empty(0)), [rights.checked(best.right)]
    if best.left is not lefts.none:
        checks.append(lefts.checked(best.left))
        points, values = checks[1].fit
        fit = Polyline((y.size - 1 - best.left.start - points)[::-1], -values[::-1])
    fit = without_straight_knots(join(fit, checks[0].fit, best.right.start), problem)
    finishing, error = sum(c.n_finishing_pivots for c in checks), max(c.error for c in checks)
    return Checked(fit, lefts.count + rights.count, finishing, error)


def steepest_place(positions: Floats, values: Floats) -> float:
    """The middle of the steepest piece. An S is convex up to any point of it, and concave after."""
    if positions.size == 1:
        return float(positions[0])
    widths = np.diff(positions)
    with np.errstate(divide="ignore"):
        j = int(np.argmax(np.log(np.abs(np.diff(values))) - np.log(widths)))
    return float(positions[j] + widths[j] / 2)


def _search(lefts: _Sides, rights: _Sides) -> _Pair:
    """Best-first branch and bound. Gap j parts the points up to j from those after it."""
    (x, y, w), size = rights.problem[:3], rights.size
    best, fixed = _degenerate_best(lefts, rights), np.zeros(size, bool)
    fixed[fixed_points(rights.problem, rights.limits)[0]] = True
    rounding = 2.0**-96 * float(w.sum())
    # Each range of gaps has the left side of an earlier gap, and the right side of a later one.
    ranges = [(0.0, 0, size - 2, lefts.none, rights.none)]
    while ranges and ranges[0][0] < _TIE * best.error - rounding:
        _, first, last, before, after = heapq.heappop(ranges)
        gap, low, high = _middle_candidate(x, y, w, fixed, first, last)
        if gap < 0:
            continue
        left, right = lefts.fit(size - 1 - gap, before), rights.fit(gap + 1, after)
        if left.error + right.error < _TIE * best.error and _is_steepest(
            lefts, rights, left, right
        ):
            best = _Pair(left.error + right.error, left, right)
        for part in ((first, low, before, right), (high, last, left, after)):
            if part[0] <= part[1] and part[2].error + part[3].error < best.error:
                between = slice(size - part[2].start, part[3].start)
                bound = part[2].error + _rising_error(y[between], w[between]) + part[3].error
                heapq.heappush(ranges, (bound, *part))
    return best


def _degenerate_best(lefts: _Sides, rights: _Sides) -> _Pair:
    """The best S that needs no steepest gap: concave throughout, or turning at a fixed point."""
    right = rights.fit(0, rights.none)
    pairs = [_Pair(right.error, lefts.none, right)]
    _, y, w = rights.problem[:3]
    for point, value in zip(*fixed_points(rights.problem, rights.limits), strict=True):
        left = lefts.fit(rights.size - 1 - int(point), lefts.none)
        right, shared = rights.fit(int(point), rights.none), w[point] * (y[point] - value) ** 2
        pairs.append(_Pair(left.error + right.error - shared, left, right))
    return min(pairs, key=lambda pair: pair.error)


def _is_steepest(lefts: _Sides, rights: _Sides, left: _Side, right: _Side) -> bool:
    x = rights.problem.x
    rise, width = right.fit.values[0] + left.fit.values[0], x[right.start] - x[right.start - 1]
    return rise + _ROUNDING >= width * max(lefts.first_slope(left), rights.first_slope(right))


def _rising_error(y: Floats, w: Floats) -> float:
    errors = np.zeros(y.size)
    add_point_errors(y, w, 1, errors)
    return _TIE * float(errors.sum())


@vector_kernel
def _squared_error(x: Floats, y: Floats, w: Floats, points: Indices, values: Floats) -> float:
    total = w[-1] * (y[-1] - values[-1]) ** 2
    for j in range(points.size - 1):
        origin, level = x[points[j]], values[j]
        rate = (values[j + 1] - level) / (x[points[j + 1]] - origin)
        for i in range(np.uint64(points[j]), np.uint64(points[j + 1])):
            total += w[i] * (y[i] - level - rate * (x[i] - origin)) ** 2
    return total


@kernel
def _middle_candidate(
    x: Floats, y: Floats, w: Floats, fixed: Flags, first: int, last: int
) -> tuple[int, int, int]:
    """The gap nearest the middle of ``first`` to ``last`` that may be the steepest, or -1.

    Also the nearest gaps, on each side, that have not been looked at.
    """
    low = (first + last) // 2
    high = low + 1
    while low >= first or high <= last:
        if low - first >= last - high:
            gap, low = low, low - 1
        else:
            gap, high = high, high + 1
        if _may_rise(x, y, w, fixed, gap):
            return gap, low, high
    return -1, low, high


@kernel
def _may_rise(x: Floats, y: Floats, w: Floats, fixed: Flags, gap: int) -> bool:
    """A convex side is free to curl up, so it ends no lower than the mean of y under any hinge
    there. A concave side likewise starts no higher. The first mean may not exceed the second.
    """
    floor, ceiling = -np.inf, np.inf
    weight, total, mass, moment = np.zeros((4, 2))
    reach = np.array([gap, y.size - 2 - gap])
    for step in range(reach.max()):
        for side in range(2):
            i = gap + 1 + step if side else gap - step
            if step >= reach[side] or fixed[i]:
                reach[side] = 0
                continue
            width = x[i + side] - x[i + side - 1]
            weight[side] += w[i]
            total[side] += w[i] * y[i]
            mass[side] += weight[side] * width
            moment[side] += total[side] * width
            mean = moment[side] / mass[side]
            floor, ceiling = (floor, min(ceiling, mean)) if side else (max(floor, mean), ceiling)
        if floor > ceiling + _ROUNDING:
            return False
    return True
