"""A simultaneous band: the envelope of the curves of a shape that meet multiscale bounds.

With probability 1 - alpha the true curve's mean over every run is within a margin of the data's.
The band then holds for every x at once. The approach follows Dümbgen's for known σ. Everything
here is in a standard cone: increasing, concave, or both.
"""

import warnings
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import stdtrit

from ..._typing import Floats
from ..answers import Draws
from .multiscale import Cells, averages, null_surprises, runs, stack

_NODES = 120  # of each of two grids on which the upper edge of a concave band is found
_STEPS = 4
_ROUNDING = 1e-12  # of the range of y, which is 1


class Bounds(NamedTuple):
    """For each run, its ends and the limits on the curve's weighted mean over it."""

    means: sparse.csr_array
    first: Floats
    last: Floats
    low: Floats
    high: Floats


def simultaneous_band(
    cells: Cells, cone: str, x: Floats, alpha: float, draws: Draws
) -> tuple[Floats, Floats]:
    """The lower and upper edge at ``x``. Where the shape sets no limit, an edge is infinite."""
    from scipy.stats import binom  # slow to import, and no fit needs it

    scales = runs(cells.w.size)
    contrasts = stack(cells, [averages(cells, *scale) for scale in scales])
    null = np.sort(null_surprises(cells, contrasts, True, draws))
    # The default seed is fixed, so allow for unlucky draws: this rank is safe 999 times in 1,000.
    rank = int(binom.ppf(0.001, null.size, alpha))
    share = max(null[rank - 1] if rank else 0.0, alpha / (2 * len(scales)))  # Bonferroni at worst
    ratios = -stdtrit(cells.df, np.minimum(share / contrasts.counts, 0.49))
    margin = np.repeat(ratios, contrasts.counts) * contrasts.error * cells.sigma + _ROUNDING
    first = np.concatenate([cells.first[starts] for _, starts in scales])
    last = np.concatenate([cells.last[starts + length - 1] for length, starts in scales])
    centre = contrasts.matrix @ cells.y

    factor = 1.0
    while True:
        bounds = Bounds(
            contrasts.matrix, first, last, centre - factor * margin, centre + factor * margin
        )
        envelope = _Rising(cells, bounds) if cone == "increasing" else _Concave(cells, bounds, cone)
        if (bounds.means @ envelope.least_cell_means() <= bounds.high).all():
            break
        factor *= 1.25
    if factor > 1:
        warnings.warn(
            f"No curve of this shape stays within the band's bounds, so they were widened "
            f"{factor:.3g}-fold. The data contradict the shape or the weights: see test_shape().",
            stacklevel=4,
        )
    return envelope.lower(x), envelope.upper(x)


class _Rising:
    """A rising curve is above its mean over any run to the left, and below any to the right."""

    def __init__(self, cells: Cells, bounds: Bounds) -> None:
        self.cells, self.bounds = cells, bounds

    def lower(self, x: Floats) -> Floats:
        return _running_max(self.bounds.last, self.bounds.low, x)

    def upper(self, x: Floats) -> Floats:
        return -_running_max(-self.bounds.first, -self.bounds.high, -x)

    def least_cell_means(self) -> Floats:
        return self.lower(self.cells.first)


def _running_max(positions: Floats, values: Floats, x: Floats) -> Floats:
    order = np.argsort(positions)
    running = np.append(-np.inf, np.maximum.accumulate(values[order]))
    return running[np.searchsorted(positions[order], x, side="right")]


class _Concave:
    """By Jensen's inequality a concave curve passes above each run's lower limit at the run's mean
    x, and so above their hull. It can reach a height at x only if the hull, lifted to that point,
    breaks no run's upper limit.
    """

    def __init__(self, cells: Cells, bounds: Bounds, cone: str) -> None:
        self.cells, self.bounds, self.rising = cells, bounds, cone == "increasing_concave"
        centres = cells.x[0] + bounds.means @ (cells.x - cells.x[0])
        self.x, self.y = _hull(centres.clip(bounds.first, bounds.last), bounds.low)
        if self.rising:
            self.y = np.maximum.accumulate(self.y)
        width = cells.last - cells.first
        self.share = (cells.x - cells.first) / np.where(width > 0, width, 1)

    def lower(self, x: Floats) -> Floats:
        return np.interp(x, self.x, self.y, -np.inf, None if self.rising else -np.inf)

    def least_cell_means(self) -> Floats:
        return self._cell_means(self.x, self.y)

    def upper(self, x: Floats) -> Floats:
        """Found at nodes. Past a node the curve is below the hull's tangent through it."""
        cells = self.cells
        dense = np.quantile(cells.x, np.linspace(0, 1, _NODES))
        own = cells.x if cells.x.size <= _NODES else cells.x[:0]
        nodes = np.unique(np.concatenate([dense, own, np.linspace(self.x[0], self.x[-1], _NODES)]))
        heights = np.array([self._highest(node) for node in nodes])
        ahead, behind = np.array(
            [self._tangents(*top)[2:] for top in zip(nodes, heights, strict=True)]
        ).T
        left = (np.searchsorted(nodes, x, side="right") - 1).clip(min=0)
        right = np.searchsorted(nodes, x).clip(max=nodes.size - 1)
        limits = np.full((2, x.size), np.inf)
        for limit, node, slopes, side in zip(
            limits, (left, right), (ahead, behind), (1, -1), strict=True
        ):
            distance = x - nodes[node]
            limit[distance == 0] = heights[node][distance == 0]
            past = side * distance > 0
            limit[past] = heights[node][past] + slopes[node][past] * distance[past]
        return limits.min(axis=0)

    def _cell_means(self, x: Floats, y: Floats) -> Floats:
        """At most the mean in each cell of a concave curve through the points: its chord's."""
        first, last = np.interp(self.cells.first, x, y), np.interp(self.cells.last, x, y)
        return first + self.share * (last - first)

    def _tangents(self, node: float, height: float) -> tuple[int, int, float, float]:
        """The hull's vertices that the tangents from a point touch, and the tangents' slopes."""
        before, after = np.searchsorted(self.x, node), np.searchsorted(self.x, node, side="right")
        left = np.append(np.inf, (height - self.y[:before]) / (node - self.x[:before]))
        open_end = 0.0 if self.rising else -np.inf
        right = np.append((self.y[after:] - height) / (self.x[after:] - node), open_end)
        return int(left.argmin()), int(after + right.argmax()), left.min(), right.max()

    def _highest(self, node: float) -> float:
        """Newton's method. Any pair of vertices gives a true bound, so each step does."""
        height = np.inf
        trial = self.y.max() + 2 * (self.bounds.high.max() - self.y.min())
        for _ in range(_STEPS):
            stop, start, _, _ = self._tangents(node, trial)
            x = np.concatenate([self.x[:stop], [node], self.x[start:]])
            y = np.concatenate([self.y[:stop], [0.0], self.y[start:]])
            fixed = self.bounds.means @ self._cell_means(x, y)
            lever = self.bounds.means @ self._cell_means(x, (x == node) * 1.0)
            moved = lever > 1e-9
            if not moved.any():
                break
            height = min(height, ((self.bounds.high - fixed)[moved] / lever[moved]).min())
            if height == trial:
                break
            trial = height
        return height


def _hull(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """The vertices of the least concave majorant, which is the antitonic fit of the slopes."""
    from scipy.optimize import isotonic_regression  # slow to import, and no fit needs it

    order = np.lexsort((-y, x))
    x, first = np.unique(x[order], return_index=True)
    y = y[order][first]
    if x.size < 3:
        return x, y
    gaps = np.diff(x)
    vertices = isotonic_regression(np.diff(y) / gaps, weights=gaps, increasing=False).blocks
    return x[vertices], y[vertices]
