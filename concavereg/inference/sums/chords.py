"""What a concave or convex curve can do between two limits.

A concave one lies above its chords and below their extensions. So where the data are thin, as
between a few levels of x, it is held by the limits where they are thick.
"""

import numpy as np
from scipy.optimize import isotonic_regression

from ..._typing import Floats

_ANCHORS = 120  # about this many points begin a chord


def values(x: Floats, limits: Floats, curvature: int) -> Floats:
    """Narrower ``limits``, a row each, for a curve that is within them at all the sorted ``x``."""
    t, (lower, upper) = (x - x[0]) / np.ptp(x), _as_concave(limits, curvature)
    least, most = _slopes(t, lower, upper)
    at = _anchors(lower, upper)
    steps = t[:, None] - t[at]
    with np.errstate(invalid="ignore"):
        lines = upper[at] + steps * np.where(steps > 0, most[at], least[at])
    upper = np.fmin(upper, np.fmin.reduce(lines, axis=1))
    return _as_concave(np.array([_majorant(t, lower), upper]), curvature)


def slopes(x: Floats, limits: Floats, curvature: int) -> Floats:
    """The least and the greatest slope at ``x`` of such a curve."""
    found = _slopes((x - x[0]) / np.ptp(x), *_as_concave(limits, curvature))
    with np.errstate(over="ignore"):
        return _as_concave(found, curvature) / np.ptp(x)


def _as_concave(limits: Floats, curvature: int) -> Floats:
    return limits if curvature < 0 else -limits[::-1]


def _anchors(lower: Floats, upper: Floats) -> np.ndarray:
    """The ends, and the point of the narrowest limits in each stretch."""
    step = max(lower.size // _ANCHORS, 1)
    count = lower.size // step
    narrowest = (upper - lower)[: count * step].reshape(count, step).argmin(axis=1)
    return np.union1d(step * np.arange(count) + narrowest, [0, lower.size - 1])


def _slopes(t: Floats, lower: Floats, upper: Floats) -> Floats:
    at = _anchors(lower, upper)
    steps = t[:, None] - t[at]
    with np.errstate(all="ignore"):
        rates = (upper[:, None] - lower[at]) / steps
    return np.array(
        [
            rates.max(1, where=steps < 0, initial=-np.inf),
            rates.min(1, where=steps > 0, initial=np.inf),
        ]
    )


def _majorant(t: Floats, values: Floats) -> Floats:
    """The least concave function above ``values``: its slopes are theirs, made to fall."""
    gaps = np.maximum(np.diff(t), 1e-30)
    corners = isotonic_regression(np.diff(values) / gaps, weights=gaps, increasing=False).blocks
    return np.interp(t, t[corners], values[corners])
