"""A few nodes that stand for the data in a profile.

A curve is varied as a polyline on the nodes, which include the fit's knots. Each row's weight and
residual are shared between the two nodes around it, so the fit is still the best curve. Up to
about 50 distinct x, every one is a node and nothing is lost.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._typing import Flags, Floats, Indices
from ...projection import Pooled
from .critical import Reach

_BY_WEIGHT, _BY_DISTANCE = 24, 12  # even steps of the nodes
_IN_A_PIECE = 5
_WIDE = 1 / 48  # of the range: a gap in which a curve may bulge
_FEW_KNOTS = 200
_REACH = 6  # pieces
_MOST_WINDOWS = 48
_NEAR = 3  # nodes


class Nodes(NamedTuple):
    """Increasing ``x``, and the ``sites``: the nodes at which limits are worked out."""

    x: Floats
    w: Floats
    sites: Flags
    knots: Indices
    before: Reach
    after: Reach

    def windows(self, knots_a_piece: int) -> Iterator[tuple[slice, slice]]:
        """Runs of nodes, each with the longer run over which the curve is varied for it.

        A change to a curve dies out within a few pieces. Of very many runs, some are skipped.
        """
        edges = np.append(self.knots[: max(self.knots.size - 1, 1)], self.x.size)
        reach, last = _REACH * knots_a_piece, edges.size - 1
        step = reach if last > 3 * reach else last
        starts = np.arange(0, last, step)
        for k in np.unique(np.linspace(0, starts.size - 1, _MOST_WINDOWS).round().astype(int)):
            a, b, c, d = starts[k] + np.array([-reach, 0, step, step + reach])
            a, d = (0 if a < 3 else a), (last if d > last - 3 else d)
            yield slice(edges[b], edges[min(c, last)]), slice(edges[a], edges[d])


def choose_nodes(
    data: Pooled, knots: Floats, fixed: Floats, bulges: tuple[float, float] | None
) -> Nodes:
    """``bulges`` is the range of x in which wide gaps in the data get nodes of no weight."""
    size, total = data.x.size, np.cumsum(data.w)
    ends = np.append(0, 2 ** np.arange(max(size // _BY_WEIGHT, 1).bit_length()))
    even = np.linspace(data.x[0], data.x[-1], _BY_DISTANCE + 1)
    picked = [
        ends,
        size - 1 - ends,
        np.searchsorted(total, np.linspace(0, total[-1], _BY_WEIGHT + 1) * (1 - 1e-9)),
        np.searchsorted(data.x, even - 1e-9 * (even[-1] - even[0])),
    ]
    wide = np.flatnonzero(np.diff(data.x) > _WIDE * (knots[-1] - knots[0]))
    sites = np.union1d(
        data.x[np.concatenate([*picked, wide, wide + 1]).clip(0, size - 1)], np.append(knots, fixed)
    )
    if bulges is not None:
        sites = np.union1d(sites, _in_gaps(data.x, sites, knots, *bulges))
    first = np.searchsorted(data.x, knots)
    long = np.flatnonzero(np.diff(first) > 1)
    steps = np.outer(np.diff(first)[long], np.arange(1, _IN_A_PIECE)) // _IN_A_PIECE
    x = np.union1d(sites, data.x[first[long, None] + steps].ravel())

    is_site = np.zeros(x.size, bool)
    is_site[np.searchsorted(x, sites)] = True
    upto, beyond = np.searchsorted(data.x, x, "right").clip(min=1), np.searchsorted(data.x, x)
    beyond = beyond.clip(max=size - 1)
    rest = np.maximum(total[-1] - total[beyond], 0) + data.w[beyond]
    # A light end has no more rivals than there are distinct x.
    before, after = (
        Reach(np.maximum(weight / total[-1], points / size).astype(float), points.astype(float))
        for weight, points in ((total[upto - 1], upto), (rest, size - beyond))
    )
    return Nodes(x, share_out(data.x, data.w, x), is_site, np.searchsorted(x, knots), before, after)


def share_out(x: Floats, amounts: Floats, nodes: Floats) -> Floats:
    """Sum the ``amounts`` at sorted ``x`` under the hat function of each node."""
    counts = np.diff(np.searchsorted(x, nodes), append=x.size)
    cell = np.repeat(np.arange(nodes.size), counts)
    t = (x - np.repeat(nodes, counts)) / np.repeat(np.append(np.diff(nodes), 1.0), counts)
    sums = np.bincount(cell, amounts * (1 - t), nodes.size)
    sums[1:] += np.bincount(cell, amounts * t, nodes.size)[:-1]
    return sums.astype(float)


def nearby(values: Floats | Flags) -> Floats:
    """The sum of ``values`` over each node and its nearest few."""
    return np.convolve(np.asarray(values, float), np.ones(2 * _NEAR + 1))[_NEAR:-_NEAR]


def _in_gaps(x: Floats, sites: Floats, knots: Floats, low: float, high: float) -> Floats:
    """Even steps within the gaps of ``x`` that are wide, or lie between two knots."""
    left, right = sites[:-1], sites[1:]
    empty = np.searchsorted(x, left, "right") == np.searchsorted(x, right)
    cells = np.ceil((right - left) / (_WIDE * (sites[-1] - sites[0])) - 1e-9)
    if knots.size <= _FEW_KNOTS:
        cells = np.maximum(cells, 2 * (np.isin(left, knots) & np.isin(right, knots)))
    chosen = np.flatnonzero(empty & (cells > 1) & (left >= low) & (right <= high))
    steps = [np.linspace(left[j], right[j], int(cells[j]) + 1)[1:-1] for j in chosen]
    return np.concatenate([sites[:0], *steps])
