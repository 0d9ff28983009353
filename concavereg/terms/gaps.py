"""Knots that let a spline turn a corner at the edge of a gap in x, such as a season's last day.

A smooth curve must carry its slope at that edge into the gap, where a small error in the slope
grows into a bulge that no row can contradict. The penalty eases on narrow pieces, so two very
narrow ones just inside the gap make a turn there cheap. The tension on wide pieces then holds the
rest of the gap near its chord, and does not pull on the slope at the rows. That would also flatten
a true bend, so ``fitting.bulges`` gives corners only to a spline that needs them.
"""

import numpy as np

from .._typing import Floats, Indices
from .roughness import GAP, TIE, corner_width, widest_free_piece
from .spline import NARROWEST

_KNOTS_A_CORNER = 3


def with_corners(knots: Floats, x: Floats, origin: float | None) -> Floats:
    """``knots`` without those in a gap of the distinct ``x``, and with a corner at each edge.

    Widths are in x, or in log|x - ``origin``|.
    """
    places = _on_scale(x, origin)
    widths = np.diff(_on_scale(knots, origin))
    before = _before_gaps(places, widths)
    if not before.size:
        return knots
    # A knot in a gap would cut it into pieces that are too narrow to be under tension.
    in_gap = (knots[:, None] > x[before]) & (knots[:, None] < x[before + 1])

    lengths = np.diff(places)[before]
    edges = np.append(before, before + 1)
    gaps = np.append(lengths, -lengths)  # signed, as seen from the edge
    inner = (edges > 0) & (edges < x.size - 1)
    edges, gaps = edges[inner], gaps[inner]

    count = widths.size + _KNOTS_A_CORNER * edges.size
    steps = np.sign(gaps) * widths.sum() * corner_width(np.abs(gaps) / widths.sum(), count)
    if origin is not None:
        steps *= np.abs(x[edges] - origin)  # the derivative of x in its log
    least = NARROWEST * (knots[-1] - knots[0])
    steps = np.copysign(np.maximum(np.abs(steps), least), steps)
    corners = x[edges] + np.arange(_KNOTS_A_CORNER)[:, None] * steps

    in_corner = np.abs(knots[:, None] - corners[1]) < 2 * np.abs(steps)
    kept = ~(in_corner.any(axis=1) | in_gap.any(axis=1))
    kept[[0, -1]] = True
    return np.union1d(knots[kept], corners.clip(knots[0], knots[-1]))


def _before_gaps(places: Floats, widths: Floats) -> Indices:
    """Which of the distinct ``places`` a gap follows, given the ``widths`` of a spline's pieces.

    A gap is several times as wide as the median piece, and as one piece's share of the places on
    at least one side of it. So a tail that thins out has none.
    """
    spaces = np.diff(places)
    per_piece = max(places.size // widths.size, 1)
    runs = places[per_piece:] - places[:-per_piece]  # from each x, over one piece's share of them
    least_gaps = (1 + TIE) * np.maximum(GAP * runs, widest_free_piece(widths))
    # Space i lies between places i and i + 1. Run i - per_piece ends at it, and run i + 1 follows.
    wider_than_run_before = per_piece + np.flatnonzero(spaces[per_piece:] > least_gaps[:-1])
    wider_than_run_after = np.flatnonzero(spaces[:-per_piece] > least_gaps[1:])
    return np.union1d(wider_than_run_before, wider_than_run_after)


def with_cyclic_corners(knots: Floats, x: Floats) -> Floats:
    """The same for ``knots`` that span one period, around whose ends a gap may wrap."""
    period = knots[-1] - knots[0]
    repeated_knots = np.concatenate([knots[:-1] - period, knots, knots[1:] + period])
    repeated_x = np.unique([x - period, x, x + period])
    inner = with_corners(repeated_knots, repeated_x, None)
    margin = NARROWEST * period
    inner = inner[(inner > knots[0] + margin) & (inner < knots[-1] - margin)]
    return np.concatenate([knots[:1], inner, knots[-1:]])


def _on_scale(x: Floats, origin: float | None) -> Floats:
    """x itself, or the log of its distance from ``origin`` with the sign that makes it increase."""
    if origin is None:
        return x
    return np.sign(x - origin) * np.log(np.abs(x - origin))
