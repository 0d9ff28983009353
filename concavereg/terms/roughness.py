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
GAP = 4.0  # a piece this many times wider than the median spans a gap in the data
# The further weight of f″² in such a piece, times the square of its excess. For counts in two
# summers, 1 still let the winter reach 16 times the peak, and 100 raised the error at the rows.
_TENSION = 10.0
# From an end of the data to the origin of a log scale, in ranges of x.
_DISTANCES = np.array([0.3, 0.1, 0.03, 0.01, 0.003, 0.001, 3e-4, 1e-4, 3e-5, 1e-5])
# Whole numbers meet a threshold exactly. This margin keeps their units from deciding the tie.
TIE = 1e-6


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
        excess = (widths / widest_free_piece(widths)) ** 2 - 1
        second = second + _TENSION * widths * excess.clip(0)
    sums, changes = np.sqrt(second / 4), np.sqrt(second / 12 + third)
    rows = [sums[..., None] * (before + after), changes[..., None] * (after - before)]
    triangle: Any = np.linalg.qr(np.concatenate(rows, axis=-2), mode="r")
    return triangle * (2 / (widths @ (before + after)))[..., None, :]


def widest_free_piece(widths: Floats) -> Floats:
    """The width above which a piece is under tension, for each row of ``widths``."""
    return GAP * np.median(widths, axis=-1, keepdims=True)


def corner_width(gaps: Floats, count: int) -> Floats:
    """The width e of two pieces over which a turn costs as much as an even one across each gap.

    To change the slope by 1, f″ rises to 1 / e and falls again. So ∫ f″² = 2 / (3 e) and
    ∫ f‴² = 2 / e³. On pieces so narrow, :func:`roughness` weights these by s³ and 0.05 s⁵, where
    s = c e and c = 3 × ``count``. In all that is e² c³ (2 / 3 + 2 × 0.05 c²). The even turn, with
    f″ = 1 / gap, costs 1 / gap.
    """
    stretch = _CROWDED * count
    return (gaps * stretch**3 * (2 / 3 + 2 * _THIRD * stretch**2)) ** -0.5


def origins_for(x: Floats, w: Floats) -> Floats:
    """Those beyond an end, if their mildest scale spreads ``x``, from 0 to 1, more evenly."""
    for end, outward in ((0.0, -1.0), (1.0, 1.0)):
        mildest = end + outward * _DISTANCES[0]
        stretch = 1 / ((x - mildest) * np.log1p(-1 / mildest))
        if w @ np.log(stretch) > 0:
            return end + outward * _resolved_distances(np.unique(np.abs(x - end)))
    return np.empty(0)


def _resolved_distances(x: Floats) -> Floats:
    """Those of the origins below the distinct ``x`` whose scales are no finer than x resolves.

    A nearer origin would draw a hook between the first two x, where no row can show it. So none is
    nearer than the least step of x, which is 1 for whole numbers, unless x is itself in even steps
    on that log scale, as doses of 1, 10 and 100 are.
    """
    steps = np.diff(x)
    if not steps.size:
        return np.empty(0)
    nearest = steps.min()
    if steps.size > 1 and steps[1] > steps[0]:
        # From this distance, the first two steps have one length on the log scale.
        nearest = min(nearest, steps[0] ** 2 / (steps[1] - steps[0]))
    # One much nearer than the next x would only set the rows at the end apart, by a step.
    distances = _DISTANCES[steps[0] / 10 <= (1 + TIE) * _DISTANCES]
    return np.unique(np.maximum(distances, nearest))[::-1]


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
