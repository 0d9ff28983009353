"""Price points by trying each as a knot, for weights that span many orders of magnitude.

A multiplier is a sum of weighted residuals, and the rounding of a heavy point's residual can drown
a light point's. That matters where the curve can turn about the heavy points: beside a segment
whose weight sits at one spot. There the basis with each further knot is solved, in O(1) a point,
and the sign of the new bend decides.
"""

import numpy as np

from .._jit import kernel, record_type
from .._typing import Floats, Indices
from .knots import Chain, Knot, moments_of, solved_chain
from .moments import NO_POINTS, Moments, carry, combine, extend, near_value
from .standard import Polyline, Problem

_ONE_SPOT = 1e-4  # variance of t below which a segment's weight counts as sitting at one spot

# What one side of a segment says of a trial knot: its precision and evidence there, and the value
# of that side's end as ``fixed + lever * (the trial knot's value)``.
_SIDE = record_type([(name, np.float64) for name in ("precision", "evidence", "fixed", "lever")])


def try_knots(chain: Chain, x: Floats, y: Floats, w: Floats) -> tuple[Indices, Floats]:
    """For each segment of a solved chain, the point that would rise most above its neighbouring
    knots' chord if it were a knot, and by how much.
    """
    best, lift = np.full(chain.size, -1), np.zeros(chain.size)
    left, right = np.empty((2, np.diff(chain["index"]).max()), _SIDE)
    _try_knots(chain, x, y, w, left, right, best, lift)
    return best, lift


def largest_lift(problem: Problem, fit: Polyline) -> float:
    """The most that any one further knot would add to the basis of ``fit``."""
    level_end = fit.points.size > 1 and fit.values[-1] == fit.values[-2]
    chain = solved_chain(problem, fit.points[:-1] if level_end else fit.points)
    return float(try_knots(chain, problem.x, problem.y, problem.w)[1].max())


@kernel
def _approach(
    end: Knot,
    precision: float,
    evidence: float,
    stop: int,
    x: Floats,
    y: Floats,
    w: Floats,
    side: Chain,
) -> None:
    """Fill ``side`` for the points from the knot ``end`` to just before ``stop``."""
    step = 1 if stop > end.index else -1
    m = NO_POINTS
    for count, i in enumerate(range(end.index + step, stop, step)):
        if count > 0:
            k = i - step
            rest = (x[i] - x[k]) / (x[i] - end.x)
            share = 1.0 if end.x == np.inf else (x[k] - end.x) / (x[i] - end.x)
            m = combine(extend(m, share, rest), Moments(w[k], share, rest, 0.0, y[k], 0.0))
        said = side[count]
        said.precision, said.evidence = carry(precision, evidence, m)
        said.fixed = near_value(precision, evidence, m, 0.0)
        said.lever = near_value(precision, evidence, m, 1.0) - said.fixed


@kernel
def _try_knots(
    chain: Chain,
    x: Floats,
    y: Floats,
    w: Floats,
    left: Chain,
    right: Chain,
    best: Indices,
    lift: Floats,
) -> None:
    precision = evidence = 0.0  # of the data up to the knot
    for j in range(chain.size - 1):
        knot, after = chain[j], chain[j + 1]
        precision, evidence = precision + knot.w, evidence + knot.w * knot.y
        hinged = False
        for near in chain[max(j - 1, 0) : j + 2]:
            hinged |= near.spread < _ONE_SPOT * near.weight
        if hinged:
            a, b = knot.index, after.index
            _approach(knot, precision, evidence, b, x, y, w, left)
            _approach(after, after.precision, after.evidence, a, x, y, w, right)
            for i in range(a + 1, b):
                u, v = left[i - a - 1], right[b - 1 - i]
                value = (u.evidence + v.evidence + w[i] * y[i]) / (u.precision + v.precision + w[i])
                start, end = u.fixed + u.lever * value, v.fixed + v.lever * value
                rise = value - start - (x[i] - knot.x) / (after.x - knot.x) * (end - start)
                rise /= max(1.0, abs(start), abs(end))
                if rise > lift[j]:
                    best[j], lift[j] = i, rise
        precision, evidence = carry(precision, evidence, moments_of(knot))
