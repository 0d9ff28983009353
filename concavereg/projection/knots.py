"""A basis of the concave LCP in knot form.

The indices outside the basic set are the knots of a linear spline, and solving the basis is
fitting that spline: a tridiagonal system in its values. Factorising M itself would lose most
digits. A chain of knots is an array of ``KNOT`` records, each with the segment to its right.

The first point is always a knot, and the chain ends with a sentinel at x = inf, so the last
segment, the tail, is level. For a concave fit the last point is always a knot and the tail is
empty. For an increasing concave fit it is an index like any other: its bend is the last slope.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._jit import bare_kernel, kernel, record_type
from .._typing import Floats, Indices
from .moments import NO_POINTS, Moments, carry, hat_residuals, measure, mirror, near_value
from .standard import Polyline, Problem

KNOT = record_type(
    [("index", np.int64)]
    + [(name, np.float64) for name in ("x", "y", "w")]  # the data point
    + [(name, np.float64) for name in Moments._fields]  # the points up to the next knot
    + [(name, np.float64) for name in ("value", "precision", "evidence")]  # the solve
    + [(name, np.float64) for name in ("priced_value", "margin")]  # see block.py
)
Knot = Any
Chain = NDArray[Any]

# A multiplier counts as negative once the mean residual behind it passes this, in units of y's
# range. It is some tens of rounding errors. Bends have no tolerance, so a pivot cannot be undone
# by rounding alone.
ENTRY_TOLERANCE = 2.0**-46
TINY = 2.0**-900  # a t below this has lost digits to underflow
_LEVER = 64.0  # the most by which one knot's rounding may be magnified in the next
PINNED = 2.0**400  # a weight that holds the fit still at its point
REMOTE = 2.0**500  # the weight of a far end that sets a slope: see limited/pins.py


def last_free(problem: Problem) -> int:
    """The last point that may stop being a knot."""
    return problem.y.size - (2 if problem.cone == "concave" else 1)


@kernel
def moments_of(knot: Knot) -> Moments:
    return Moments(knot.weight, knot.centre, knot.rest, knot.spread, knot.mean, knot.trend)


@kernel
def set_moments(knot: Knot, m: Moments) -> None:
    knot.weight, knot.centre, knot.rest, knot.spread, knot.mean, knot.trend = m
    knot.margin = -1.0


@kernel
def place(knot: Knot, x: Floats, y: Floats, w: Floats, index: int) -> None:
    """Make ``knot`` stand on the point ``index``, or be the sentinel if that is past the end."""
    knot.index = index
    if index < x.size:
        knot.x, knot.y, knot.w = x[index], y[index], w[index]
    else:
        knot.x, knot.y, knot.w = np.inf, 0.0, 1.0
    knot.value = knot.priced_value = knot.y
    set_moments(knot, NO_POINTS)


@kernel
def span(knot: Knot, after: Knot, x: Floats, y: Floats, w: Floats) -> None:
    """Measure the segment from ``knot`` to ``after``."""
    set_moments(knot, measure(x, y, w, knot.index + 1, after.index, knot.x, after.x))


@bare_kernel
def solve(chain: Chain) -> None:
    """Fit the values. Each knot keeps the precision and evidence of the data from it onwards."""
    precision = evidence = 0.0
    for j in range(chain.size - 1, -1, -1):
        knot = chain[j]
        if j < chain.size - 1:
            precision, evidence = carry(precision, evidence, mirror(moments_of(knot)))
        precision += knot.w
        evidence += knot.w * knot.y
        knot.precision, knot.evidence = precision, evidence
    value, steady = evidence / precision, True
    chain[0].value = value
    for j in range(1, chain.size):
        knot = chain[j]
        behind = mirror(moments_of(chain[j - 1]))
        value = near_value(knot.precision, knot.evidence, behind, value)
        knot.value = value
        near = behind.weight * behind.rest
        steady &= near * behind.centre <= _LEVER * (
            knot.precision + near * behind.rest + behind.spread
        )
    if not steady:
        _solve_from_both_sides(chain)


@kernel
def _solve_from_both_sides(chain: Chain) -> None:
    """A heavy point beside a knot is a pivot, which magnifies that knot's rounding in the next."""
    precision = evidence = 0.0
    for j in range(chain.size - 1):
        knot, after = chain[j], chain[j + 1]
        precision, evidence = carry(
            precision + knot.w, evidence + knot.w * knot.y, moments_of(knot)
        )
        after.value = (evidence + after.evidence) / (precision + after.precision)


@kernel
def slope(knot: Knot, after: Knot) -> float:
    return (after.value - knot.value) / (after.x - knot.x)


@kernel
def pulls(knot: Knot, after: Knot) -> tuple[float, float]:
    """The segment's weighted residuals, summed under the hat function of each of its ends."""
    return hat_residuals(moments_of(knot), knot.value, after.value)


@kernel
def shears(
    before: Knot, knot: Knot, after: Knot, beyond: Knot
) -> tuple[float, float, float, float, float]:
    """What is needed to sum the multipliers of the segment from ``knot`` to ``after``.

    Minus the multiplier is a double running sum of weighted residuals that vanishes at both ends.
    Returned are its slope into the segment from the left, the weight that this was summed over,
    the same two from the right, and the x at which the two sums should meet.

    The pulls on a knot balance, so each slope can be had from either side of its knot. Taking
    the lighter side, and meeting where both sums have passed as much weight, keeps a light point
    from being lost in the rounding of heavy ones. At an end of the chain ``before`` is ``knot``.
    """
    left, right = pulls(knot, after)
    near, far = knot.weight * (knot.rest + TINY), knot.weight * (knot.centre + TINY)
    left_mass, right_mass = near, far
    pull, mass = knot.w * (knot.y - knot.value), knot.w
    if before.index != knot.index:
        pull += pulls(before, knot)[1]
        mass += before.weight * (before.centre + TINY)
    if mass < left_mass:
        left, left_mass = -pull, mass
    if after.x == np.inf or after.w == REMOTE:
        return left, left_mass, 0.0, 0.0, np.inf
    mass = after.w + after.weight * (after.rest + TINY)
    if mass < right_mass:
        right, right_mass = -after.w * (after.y - after.value) - pulls(after, beyond)[0], mass
    if knot.w == REMOTE:
        return 0.0, 0.0, right, right_mass, -np.inf
    return (
        left,
        left_mass,
        right,
        right_mass,
        meeting(knot.x, after.x, near + left_mass, far + right_mass),
    )


@kernel
def meeting(left: float, right: float, left_mass: float, right_mass: float) -> float:
    """The x to which sums that start with these masses have passed as much weight."""
    offset = min(left_mass, right_mass) / (left_mass + right_mass) * (right - left)
    return left + offset if right_mass < left_mass else right - offset


@kernel
def first_beyond(x: Floats, start: int, stop: int, limit: float) -> int:
    """The first of the points ``start`` to ``stop - 1`` past ``limit``, or else ``stop``."""
    while start < stop:
        middle = (start + stop) // 2
        if x[middle] > limit:
            stop = middle
        else:
            start = middle + 1
    return start


@bare_kernel
def build(chain: Chain, index: Indices, x: Floats, y: Floats, w: Floats) -> None:
    for j in range(index.size):
        place(chain[j], x, y, w, index[j])
    for j in range(index.size - 1):
        span(chain[j], chain[j + 1], x, y, w)
    solve(chain)


def solved_chain(problem: Problem, knots: Indices) -> Chain:
    """The solved basis whose free knots are among the increasing indices ``knots``."""
    last = last_free(problem)
    free = knots[(knots > 0) & (knots <= last)]
    index = np.concatenate(([0], free, np.arange(last + 1, problem.y.size + 1)), dtype=np.int64)
    chain = np.empty(index.size, KNOT)
    build(chain, index, problem.x, problem.y, problem.w)
    return chain


def as_polyline(chain: Chain) -> Polyline:
    """The fit of a solved chain. A tail that holds points becomes a level last piece."""
    index, values = chain["index"].copy(), chain["value"].copy()
    index[-1] -= 1
    values[-1] = values[-2]
    size = index.size - (index[-1] == index[-2])
    return Polyline(index[:size], values[:size])
