"""The penalty of a cubic spline, and the scales of x on which it may be measured.

The penalty is the integral of f″² + 0.05 f‴², with x from 0 to 1. On skewed x that is too stiff
where the data crowd and too loose in the tail, so the data may choose to measure it in
u = log|x − origin| instead, for an origin beyond either end. The basis and the shape stay in x.
"""

from typing import Any

import numpy as np

from .._typing import Floats

# The weight of the third derivative. Without it the spline straightens at the ends, and its error
# on smooth truths was about a tenth larger. From 0.03 to 0.1 did equally well.
_THIRD = 0.05
_CROWDED = 3.0  # pieces this many times narrower than the average, or more, are stretched
_GAP = 4.0  # a piece this many times wider than the median spans a gap in the data
# The further weight of f″² in such a piece, times the square of its excess. For counts in two
# summers, 1 still let the winter reach 16 times the peak, and 100 raised the error at the rows.
_TENSION = 10.0
# From an end of the data to the origin of a log scale, in ranges of x.
_DISTANCES = np.array([0.3, 0.1, 0.03, 0.01, 0.003, 0.001, 3e-4, 1e-4, 3e-5, 1e-5])


def roughness(widths: Floats, tension: bool = False) -> Floats:
    """The triangle R for which the penalty is ``|R @ diff(slopes)|²``, for each row of ``widths``.

    The second derivative is straight between the knots, and the third is constant. Where the data
    crowd, the penalty is taken on a stretched x, so that the curve can bend there. ``tension``
    holds the curve near its chord across a gap, over which it would carry its curvature.
    """
    count = widths.shape[-1]
    before, after = np.eye(count, count + 1), np.eye(count, count + 1, 1)
    scales = np.minimum(_CROWDED * count * widths, 1.0)
    second, third = widths * scales**3, _THIRD * scales**5 / widths
    if tension:
        excess = (widths / np.median(widths, axis=-1, keepdims=True) / _GAP) ** 2 - 1
        second = second + _TENSION * widths * excess.clip(0)
    sums, changes = np.sqrt(second / 4), np.sqrt(second / 12 + third)
    rows = [sums[..., None] * (before + after), changes[..., None] * (after - before)]
    triangle: Any = np.linalg.qr(np.concatenate(rows, axis=-2), mode="r")
    return triangle * (2 / (widths @ (before + after)))[..., None, :]


def origins_for(x: Floats, w: Floats) -> Floats:
    """Those beyond an end, if their mildest scale spreads ``x``, from 0 to 1, more evenly."""
    for origins, gaps in ((-_DISTANCES, x), (1 + _DISTANCES, 1 - x)):
        stretch = 1 / ((x - origins[0]) * np.log1p(-1 / origins[0]))
        if w @ np.log(stretch) > 0:
            least = min(gaps[gaps > gaps.min()].min(initial=1.0) / 10, _DISTANCES[0])
            # One much nearer than the next x would only set the rows at the end apart, by a step.
            return origins[least <= _DISTANCES]
    return np.empty(0)


def _steps(x: Floats, origin: Any) -> Floats:
    """Between ``x`` from 0 to 1, on the log scale that runs from 0 to 1 too."""
    return np.log1p(np.diff(x) / (x[:-1] - origin)) / np.log1p(-1 / origin)


def wiggles(knots: Floats, origin: Any = None, tension: bool = False) -> tuple[Floats, Floats]:
    """The slopes of the spline that has no penalty, and the matrix from the changes of any other's
    slopes over those to unknowns whose squares add up to its penalty.

    ``knots`` run from 0 to 1, and ``origin`` is that of a log scale on them, or an array of such.
    """
    if origin is None:
        return np.ones(knots.size + 1), roughness(np.diff(knots), tension)
    padded = np.concatenate([[0.0] * 2, knots, [1.0] * 2])
    greville = (padded[:-2] + padded[1:-1] + padded[2:]) / 3
    origin = np.asarray(origin)[..., None]
    return _steps(greville, origin) / np.diff(greville), roughness(_steps(knots, origin), tension)
