"""Many small data sets at once, since Python takes longer over each than its solver does.

They lie end to end in the arrays. NumPy sorts, pools and scales them all, and one compiled loop
solves and checks them. Only the common case is met here. A set that is large, constant, in extreme
units or unevenly weighted, or whose fit is in any doubt, is left for ``fit_shape``.
"""

from typing import NamedTuple

import numpy as np

from .._jit import kernel, record_type
from .._typing import Flags, Floats, Indices
from .block import COARSEN_ABOVE, price, split
from .check import TOLERANCE, concave_error, increasing_error
from .dropping import drop_greedily
from .fitting import ShapeFit
from .hull import NOISELESS, STRAIGHT, straighten
from .knots import KNOT, Chain, build
from .monotone import corners, join_runs
from .pooling import Pooled, pool_ties
from .shapes import CURVED, MONOTONE, Shape
from .standard import UNEVEN
from .tournament import new_tournament

CONES = CURVED + MONOTONE
_FEWEST_POINTS = 3
_MOST_SWEEPS = 50  # greedy sweeps take about six, but may cycle
_MODERATE = 1e30

# For each set: where its points lie, the least bend of a knot, and then what the solver found.
_TASK = record_type(
    [(name, np.int64) for name in ("start", "stop", "knots", "n_iter")]
    + [(name, np.float64) for name in ("straight", "error")]
)
Tasks = np.ndarray
Data = tuple[Floats, Floats, Floats]  # x, y and w

_drop_greedily = kernel(drop_greedily)


class ManyFits(NamedTuple):
    """The checked fits of the sets that ``solved`` marks."""

    solved: Flags
    shape: Shape
    tasks: Tasks
    x: Floats  # pooled and reflected
    points: Indices  # each fit's, from the start of its set
    values: Floats

    def fit(self, j: int) -> ShapeFit:
        """That of set ``j``, which must be solved."""
        start, _, knots, n_iter, _, error = self.tasks[j].item()
        own, sign = slice(start, start + knots), self.shape.x_sign
        positions, values = sign * self.x[start + self.points[own]], self.values[own]
        solver = "block" if self.shape.curvature else "pang"
        return ShapeFit(positions[::sign], values[::sign], solver, n_iter, 0, error, None)


def fit_many(
    x: Floats, y: Floats, weights: Floats | None, edges: Indices, shape: Shape
) -> ManyFits | None:
    """Fit the sets of checked rows that begin at ``edges``, or return None if none is usual."""
    sizes = np.diff(edges)
    usual = (sizes >= _FEWEST_POINTS) & (sizes <= COARSEN_ABOVE)
    if not usual.any():
        return None
    sets = np.repeat(np.arange(sizes.size, dtype=np.min_scalar_type(sizes.size)), sizes)
    for column in (x, y) if weights is None else (x, y, weights):
        size = np.abs(column)
        usual[sets[(size >= _MODERATE) | ((size <= 1 / _MODERATE) & (size > 0))]] = False
    rows = np.flatnonzero(np.repeat(usual, sizes) & (True if weights is None else weights > 0))
    if rows.size == 0:
        return None
    (x, y, w), sets = _pool(shape.x_sign * x, y, weights, sets, rows)

    # The standard form, as ``standardise`` makes it, but with the largest weight near 1.
    starts = np.flatnonzero(np.append(True, sets[1:] != sets[:-1]))
    counts = np.diff(starts, append=x.size)
    low, high = np.minimum.reduceat(y, starts), np.maximum.reduceat(y, starts)
    y_range, exponent = np.frexp(high - low)
    offset = np.where(high - low <= np.minimum(abs(low), abs(high)), low, 0.0)
    offsets, units = np.repeat(offset, counts), np.repeat(np.ldexp(1.0, exponent), counts)
    units *= shape.y_sign
    y = (y - offsets) / units
    w = w * np.repeat(np.ldexp(1.0, -np.frexp(np.maximum.reduceat(w, starts))[1]), counts)
    rounding = np.ldexp(np.spacing(np.maximum(-low, high)), -exponent)
    usual = (counts >= _FEWEST_POINTS) & (high > low) & (np.minimum.reduceat(w, starts) >= UNEVEN)

    tasks = np.zeros(np.count_nonzero(usual), _TASK)
    tasks["start"], tasks["stop"] = starts[usual], (starts + counts)[usual]
    tasks["straight"] = np.clip(2 * rounding[usual], STRAIGHT, NOISELESS)
    points, values = _solve((x, y, w), tasks, shape, int(counts.max()))
    finite = np.logical_and.reduceat(np.isfinite(values), starts)[usual]
    tasks["error"] = np.where(finite, tasks["error"] / y_range[usual], np.inf)
    every = np.zeros(sizes.size, _TASK)
    every["error"] = np.inf
    every[sets[starts[usual]]] = tasks
    values = values * units + offsets
    return ManyFits(every["error"] <= TOLERANCE, shape, every, x, points, values)


def _pool(
    x: Floats, y: Floats, weights: Floats | None, sets: Indices, rows: Indices
) -> tuple[Pooled, Indices]:
    """The ``rows`` of each set pooled apart, and the set of each point."""
    rows = rows[np.argsort(x[rows])]
    rows = rows[np.argsort(sets[rows], kind="stable")]
    x, y, sets, weights = x[rows], y[rows], sets[rows], None if weights is None else weights[rows]
    firsts = np.flatnonzero(np.append(True, (x[1:] != x[:-1]) | (sets[1:] != sets[:-1])))
    if firsts.size == x.size:
        return Pooled(x, y, np.ones(x.size) if weights is None else weights), sets
    return pool_ties(x, y, weights, firsts), sets[firsts]


def _solve(data: Data, tasks: Tasks, shape: Shape, longest: int) -> tuple[Indices, Floats]:
    """Complete the tasks. Each fit's points and values begin where its data do."""
    points, values = np.zeros(data[0].size, np.int64), np.zeros(data[0].size)
    if shape.curvature:
        room = np.empty(longest + 1, KNOT), np.empty(longest + 1, np.int64)
        _solve_curved(data, tasks, points, values, shape.cone != "concave", *room)
    else:
        runs, links = np.empty((3, longest)), np.empty((2, longest + 1), np.int64)
        _solve_monotone(data, tasks, points, values, runs, links, new_tournament(longest))
    return points, values


@kernel
def _solve_curved(
    data: Data,
    tasks: Tasks,
    all_points: Indices,
    all_values: Floats,
    rising: bool,
    room: Chain,
    entering: Indices,
) -> None:
    """The greedy sweeps of ``solve_by_blocks``, from the basis that has no free knot."""
    for task in tasks:
        own = slice(task.start, task.stop)
        x, y, w = data[0][own], data[1][own], data[2][own]
        points, values = all_points[own], all_values[own]
        last, size = (x.size - 1, 2) if rising else (x.size - 2, 3)
        points[1], points[2] = last + 1, x.size
        chain, violated = room[:size], 1
        build(chain, points[:size], x, y, w)
        while violated and task.n_iter < _MOST_SWEEPS:
            task.n_iter += 1
            violated = price(chain, entering, x, y, w)
            if violated:
                grown = room[: chain.size + violated]
                split(chain, entering, grown, x, y, w)
                chain = _drop_greedily(grown, last)
        size = chain.size - 1
        for j in range(size):
            points[j], values[j] = chain[j].index, chain[j].value
        if points[size - 1] < x.size - 1:  # a level tail
            points[size], values[size] = x.size - 1, values[size - 1]
            size += 1
        points, values = points[:size], values[:size]
        task.knots, task.error = size, np.inf
        nearly_level = rising and 0.0 < values[-1] - values[-2] <= NOISELESS
        in_doubt = violated > 0 or nearly_level
        if not in_doubt and straighten(x, points, values, task.straight) == size:
            task.error = concave_error(x, y, w, points, values, rising)


@kernel
def _solve_monotone(
    data: Data,
    tasks: Tasks,
    all_points: Indices,
    all_values: Floats,
    runs: Floats,
    links: Indices,
    ratios: Floats,
) -> None:
    """The pivots of ``solve_monotone_by_pang``, which leave ``ratios`` all zero again."""
    for task in tasks:
        own, size = slice(task.start, task.stop), task.stop - task.start
        y, w, points, values = data[1][own], data[2][own], all_points[own], all_values[own]
        weight, level, rank = runs[0][:size], runs[1][:size], runs[2][:size]
        before, after, count = links[0], links[1], 0
        for i in range(size):
            weight[i], level[i], rank[i], before[i], after[i] = w[i], y[i], i, i - 1, i + 1
        join_runs(weight, level, rank, before, after, ratios)
        edges = before
        for i in range(size):
            edges[count], level[count] = i, level[i]
            count += weight[i] > 0.0
        edges[count] = size
        knots = corners(edges, level[:count], points, values)
        task.knots, task.n_iter = knots, size - count
        task.error = increasing_error(y, w, points[:knots], values[:knots])
