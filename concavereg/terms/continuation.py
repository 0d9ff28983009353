"""The slopes with which a tensor goes on beyond its data, so that every axis keeps its shape.

At a distance t past an edge in z, the surface is f(x, edge) + t s(x). Its own outward slope at the
edge would do for s only if that had the shape of x: otherwise some t is large enough to break it.
"""

import numpy as np

from .._typing import Floats
from .cone import Cone


def keeping_shapes(slopes: Floats, axis: int, cones: list[Cone]) -> Floats:
    """The coefficients of s, from those of the outward ``slopes`` at an edge of one ``axis``.

    Along each other axis, s lies midway between the nearest functions below and above the slopes
    that keep that axis's shape. It is the one below if ``axis`` is concave, and the one above if it
    is convex. Along a monotone axis, slopes that break no shape stay as they are. Along a concave
    or convex one, s is a constant.
    """
    for other, cone in enumerate(cones):
        if other == axis:
            continue
        below, above = _envelopes(slopes, other, cone)
        share = (1 + cones[axis].curvature) / 2
        slopes = (1 - share) * below + share * above
    return slopes


def _envelopes(values: Floats, axis: int, cone: Cone) -> tuple[Floats, Floats]:
    """Arrays below and above ``values``, of which a curve in ``cone`` can take any multiple.

    The nearest falling function below is the least value so far, and the nearest one above is the
    greatest value still to come. For rising functions, "so far" and "to come" change places.
    """
    may_rise = np.isinf(cone.high) and not cone.curvature
    may_fall = np.isinf(cone.low) and not cone.curvature
    below = above = values
    if not may_rise:
        below = np.minimum.accumulate(below, axis)
        above = np.flip(np.maximum.accumulate(np.flip(above, axis), axis), axis)
    if not may_fall:
        below = np.flip(np.minimum.accumulate(np.flip(below, axis), axis), axis)
        above = np.maximum.accumulate(above, axis)
    return below, above
