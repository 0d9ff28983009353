"""A few numbers that stand for the data between two knots, and what they imply for the knots.

Between knots a and b a point sits at t = (x - a) / (b - a), where the fit is (1 - t) u + t v for
knot values u and v. Up to a constant, the points' weighted squared error is

    weight * (mean - rest * u - centre * v)^2 + spread * (v - u)^2 - 2 trend * (v - u).

The moments are central, and the elimination below adds only positive terms to a precision, so
neither clusters of x nor very unequal weights cancel.
"""

from typing import NamedTuple

import numpy as np

from .._jit import kernel, vector_kernel
from .._typing import Floats

_CHUNK = 512  # points summed at a time: both passes stay in cache, and rounding does not build up


class Moments(NamedTuple):
    weight: float  # sum of w
    centre: float  # weighted mean of t
    rest: float  # 1 - centre, kept apart so that it has its own digits when it is tiny
    spread: float  # sum of w (t - centre)^2
    mean: float  # weighted mean of y
    trend: float  # sum of w (t - centre) (y - mean)


NO_POINTS = Moments(0.0, 0.0, 1.0, 0.0, 0.0, 0.0)


@kernel
def combine(a: Moments, b: Moments) -> Moments:
    """The moments of two sets of points on the same scale of t."""
    if a.weight < b.weight:
        a, b = b, a
    if b.weight == 0.0:
        return a
    weight = a.weight + b.weight
    share = b.weight / weight
    dt = b.centre - a.centre if a.centre < a.rest else a.rest - b.rest
    dy = b.mean - a.mean
    lever = a.weight * share * dt
    return Moments(
        weight,
        a.centre + share * (b.centre - a.centre),
        a.rest + share * (b.rest - a.rest),
        a.spread + b.spread + lever * dt,
        a.mean + share * dy,
        a.trend + b.trend + lever * dy,
    )


@vector_kernel
def _chunk(
    x: Floats, y: Floats, w: Floats, start: int, stop: int, left: float, right: float
) -> Moments:
    points = range(np.uint64(start), np.uint64(stop))  # unsigned: no test for negative indices
    first, scale = x[start], 1.0 / (right - left)
    weight = offset = mean = 0.0
    for i in points:
        weight += w[i]
        offset += w[i] * (x[i] - first)
        mean += w[i] * y[i]
    middle, mean = min(first + offset / weight, x[stop - 1]), mean / weight
    t_error = y_error = spread = trend = 0.0
    for i in points:
        dt, dy = (x[i] - middle) * scale, y[i] - mean
        t_error += w[i] * dt
        y_error += w[i] * dy
        spread += w[i] * dt * dt
        trend += w[i] * dt * dy
    shift = t_error / weight
    return Moments(
        weight,
        max((middle - left) * scale + shift, 0.0),
        max((right - middle) * scale - shift, 0.0) if scale > 0.0 else 1.0,
        max(spread - shift * t_error, 0.0),
        mean + y_error / weight,
        trend - shift * y_error,
    )


@kernel
def measure(
    x: Floats, y: Floats, w: Floats, start: int, stop: int, left: float, right: float
) -> Moments:
    """The moments of points ``start`` to ``stop - 1``, between knots at ``left`` and ``right``."""
    total = NO_POINTS
    while start < stop:
        total = combine(total, _chunk(x, y, w, start, min(start + _CHUNK, stop), left, right))
        start += _CHUNK
    return total


@kernel
def mirror(m: Moments) -> Moments:
    """The same points with the two knots swapped."""
    return Moments(m.weight, m.rest, m.centre, m.spread, m.mean, -m.trend)


@kernel
def extend(m: Moments, share: float, rest: float) -> Moments:
    """The same points in a longer segment, which the old one begins and makes up ``share`` of."""
    centre, spread = share * m.centre, share * share * m.spread
    return Moments(m.weight, centre, rest + share * m.rest, spread, m.mean, share * m.trend)


@kernel
def carry(precision: float, evidence: float, m: Moments) -> tuple[float, float]:
    """Eliminate u, given the term ``precision * u^2 - 2 evidence * u``; return v's such term."""
    far = m.weight * m.centre
    inverse = 1.0 / (precision + (m.weight * m.rest * m.rest + m.spread))
    held, freed = precision * inverse, m.weight * inverse
    return (
        held * (far * m.centre + m.spread) + freed * m.spread,
        held * (far * m.mean + m.trend)
        - evidence * inverse * (far * m.rest - m.spread)
        + freed * (m.spread * m.mean + m.rest * m.trend),
    )


@kernel
def near_value(precision: float, evidence: float, m: Moments, far_value: float) -> float:
    """The u that :func:`carry` eliminated, once v is known."""
    near = m.weight * m.rest
    inverse = 1.0 / (precision + (near * m.rest + m.spread))
    fixed = (evidence + near * m.mean - m.trend) * inverse
    return fixed + (m.spread - near * m.centre) * inverse * far_value


@kernel
def hat_residuals(m: Moments, u: float, v: float) -> tuple[float, float]:
    """The points' weighted residuals, summed under the hat function of each knot."""
    near, share = (u, m.centre) if m.centre < m.rest else (v, -m.rest)
    level, tilt = m.weight * (m.mean - near - share * (v - u)), m.trend - m.spread * (v - u)
    return level * m.rest - tilt, level * m.centre + tilt
