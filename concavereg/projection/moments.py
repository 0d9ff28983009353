"""Five numbers that stand for the data between two knots, and what they imply for the knots.

Between knots a and b a point sits at t = (x - a) / (b - a), where the fit is (1 - t) u + t v for
knot values u and v. Up to a constant, the points' weighted squared error is

    weight * (mean - (1 - centre) u - centre v)^2 + spread * (v - u)^2 - 2 trend * (v - u).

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
    spread: float  # sum of w (t - centre)^2
    mean: float  # weighted mean of y
    trend: float  # sum of w (t - centre) (y - mean)


@kernel
def combine(a: Moments, b: Moments) -> Moments:
    """The moments of two sets of points on the same scale of t."""
    if a.weight < b.weight:
        a, b = b, a
    if b.weight == 0.0:
        return a
    weight = a.weight + b.weight
    share = b.weight / weight
    dt, dy = b.centre - a.centre, b.mean - a.mean
    lever = a.weight * share * dt
    return Moments(
        weight,
        a.centre + share * dt,
        a.spread + b.spread + lever * dt,
        a.mean + share * dy,
        a.trend + b.trend + lever * dy,
    )


@vector_kernel
def _chunk(
    x: Floats, y: Floats, w: Floats, start: int, stop: int, origin: float, scale: float
) -> Moments:
    points = range(np.uint64(start), np.uint64(stop))  # unsigned: no test for negative indices
    weight = centre = mean = 0.0
    for i in points:
        weight += w[i]
        centre += w[i] * ((x[i] - origin) * scale)
        mean += w[i] * y[i]
    centre /= weight
    mean /= weight
    t_error = y_error = spread = trend = 0.0
    for i in points:
        dt, dy = (x[i] - origin) * scale - centre, y[i] - mean
        t_error += w[i] * dt
        y_error += w[i] * dy
        spread += w[i] * dt * dt
        trend += w[i] * dt * dy
    shift = t_error / weight
    spread = max(spread - shift * t_error, 0.0)
    return Moments(weight, centre + shift, spread, mean + y_error / weight, trend - shift * y_error)


@kernel
def measure(
    x: Floats, y: Floats, w: Floats, start: int, stop: int, left: float, right: float
) -> Moments:
    """The moments of points ``start`` to ``stop - 1``, between knots at ``left`` and ``right``."""
    total = Moments(0.0, 0.0, 0.0, 0.0, 0.0)
    scale = 1.0 / (right - left)
    while start < stop:
        total = combine(total, _chunk(x, y, w, start, min(start + _CHUNK, stop), left, scale))
        start += _CHUNK
    return total


@kernel
def stretch(m: Moments, shift: float, factor: float) -> Moments:
    """The same points on the scale ``shift + factor * t``. (1, -1) swaps the two knots."""
    return Moments(
        m.weight, shift + factor * m.centre, factor * factor * m.spread, m.mean, factor * m.trend
    )


@kernel
def carry(precision: float, evidence: float, m: Moments) -> tuple[float, float]:
    """Eliminate u, given the term ``precision * u^2 - 2 evidence * u``; return v's such term."""
    far, near = m.weight * m.centre, 1.0 - m.centre
    inverse = 1.0 / (precision + m.weight * near * near + m.spread)
    held, freed = precision * inverse, m.weight * inverse
    return (
        held * (far * m.centre + m.spread) + freed * m.spread,
        held * (far * m.mean + m.trend)
        - evidence * inverse * (far * near - m.spread)
        + freed * (m.spread * m.mean + near * m.trend),
    )


@kernel
def near_value(precision: float, evidence: float, m: Moments, far_value: float) -> float:
    """The u that :func:`carry` eliminated, once v is known."""
    near = 1.0 - m.centre
    inverse = 1.0 / (precision + m.weight * near * near + m.spread)
    fixed = (evidence + m.weight * near * m.mean - m.trend) * inverse
    return fixed + (m.spread - m.weight * near * m.centre) * inverse * far_value
