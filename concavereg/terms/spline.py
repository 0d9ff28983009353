"""Cubic splines on [0, 1], written in their slopes, and the data reduced to a small triangle.

The slope of a cubic spline with k pieces is a quadratic spline with k + 2 B-spline coefficients,
called its slopes here. With the value at 0 they fix the spline. It changes direction no more
often than they change sign, and it is concave if and only if they fall.
"""

from typing import Any, NamedTuple

import numpy as np

from .._typing import Floats

_NARROWEST = 1e-7  # piece, as a share of the range of x
# The weight of the third derivative in the roughness. Without it the spline straightens at the
# ends, and its error on smooth truths was about a tenth larger. From 0.03 to 0.1 did equally well.
_THIRD = 0.05
_CROWDED = 3.0  # pieces this many times narrower than the average, or more, are stretched


class Design(NamedTuple):
    """For a spline with slopes d and the best level, and weights that sum to 1:

    the squared error is ``|data @ d - target|² + rest``, the penalty, of f″² + 0.05 f‴², is
    ``|roughness @ diff(d)|²``, and its value at 0 is ``mean - centre @ d``.
    """

    widths: Floats
    data: Floats
    target: Floats
    rest: float
    roughness: Floats
    mean: float
    centre: Floats


def choose_knots(x: Floats, pieces: int | None = None) -> Floats:
    """Knots at evenly spaced quantiles of the distinct ``x``, leaving out any that crowd."""
    pieces = pieces or max(30, round(6 * x.size**0.2))
    below, share = np.divmod(np.arange(1, pieces) * (x.size - 1), pieces)
    gap, knots = _NARROWEST * (x[-1] - x[0]), [x[0]]
    for knot in x[below] + share / pieces * (x[below + 1] - x[below]):
        if knot - knots[-1] > gap and x[-1] - knot > gap:
            knots.append(knot)
    return np.array([*knots, x[-1]])


def with_knots_at(knots: Floats, places: Floats) -> Floats:
    """``knots`` with one at each of the sorted ``places`` inside, and none that would crowd it."""
    kept = knots[[0, -1]]
    for place in places:
        if np.abs(kept - place).min() > _NARROWEST * (knots[-1] - knots[0]):
            kept = np.append(kept, place)
    room = np.minimum(np.diff(knots)[:-1], np.diff(knots)[1:]) / 3
    return np.union1d(kept, knots[1:-1][np.abs(knots[1:-1, None] - kept).min(axis=1) > room])


def bezier_rises(widths: Floats, slopes: Floats) -> Floats:
    """The three steps of each piece's control polygon, for each column of ``slopes``.

    No step has a sign that its slopes lack, so rounding cannot spoil a monotone shape.
    """
    before, after = np.append(0.0, widths)[:, None], np.append(widths, 0.0)[:, None]
    at_knots = (after * slopes[:-1] + before * slopes[1:]) / (before + after)
    return np.stack([at_knots[:-1], slopes[1:-1], at_knots[1:]], axis=1) * widths[:, None, None] / 3


def reduce_data(x: Floats, y: Floats, w: Floats, knots: Floats) -> Design:
    """Triangularise the rows of each piece, then all the pieces together. No square is formed."""
    widths = np.diff(knots) / (knots[-1] - knots[0])
    size = widths.size + 2
    steps = bezier_rises(widths, np.eye(size)).reshape(-1, size)
    controls = np.ones((steps.shape[0] + 1, size + 1))  # in the value at 0 and the slopes
    controls[0, 1:], controls[1:, 1:] = 0.0, np.cumsum(steps, axis=0)
    edges = np.append(np.searchsorted(x, knots[:-1]), x.size)
    root, blocks = np.sqrt(w / w.sum()), [np.zeros((size + 2, size + 2))]
    for j in np.flatnonzero(np.diff(edges)):
        rows = slice(edges[j], edges[j + 1])
        u = (x[rows] - knots[j]) / (knots[j + 1] - knots[j])
        v = 1 - u
        local = np.array([v * v * v, 3 * u * v * v, 3 * u * u * v, u * u * u, y[rows]]) * root[rows]
        triangle: Any = np.linalg.qr(local.T, mode="r")
        blocks.append(np.hstack([triangle[:, :4] @ controls[3 * j : 3 * j + 4], triangle[:, 4:]]))
    triangle = np.linalg.qr(np.vstack(blocks[::-1]), mode="r")
    level = triangle[0] / triangle[0, 0]
    data, target, rest = triangle[1:-1, 1:-1], triangle[1:-1, -1], triangle[-1, -1] ** 2
    return Design(widths, data, target, rest, roughness(widths), level[-1], level[1:-1])


def roughness(widths: Floats) -> Floats:
    """The second derivative is straight between the knots, and the third is constant.

    Where the data crowd, the penalty is taken on a stretched x, so that the curve can bend there.
    """
    spans = np.append(widths, 0.0) + np.append(0.0, widths)
    scales = np.minimum(_CROWDED * widths.size * widths, 1.0)
    weighted = widths * scales**3
    mass = np.diag((np.append(weighted, 0.0) + np.append(0.0, weighted)) / 3)
    mass += np.diag(weighted / 6, 1) + np.diag(weighted / 6, -1)
    third = np.diff(np.eye(spans.size), axis=0) * np.sqrt(_THIRD * scales**5 / widths)[:, None]
    triangle: Any = np.linalg.qr(np.vstack([third, np.linalg.cholesky(mass).T]), mode="r")
    return triangle * (2 / spans)
