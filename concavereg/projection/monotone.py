"""Solvers for the increasing cone, whose bases are runs of points that share a level."""

import numpy as np

from .._jit import kernel
from .._typing import Floats, Indices
from .standard import Attempt, Polyline, Problem
from .tournament import new_tournament, set_key, winner

_PIVOTS_A_CALL = 200_000  # between two chances to see Ctrl-C


def steps(edges: Indices, levels: Floats) -> Polyline:
    """The fit that is ``levels[j]`` from point ``edges[j]`` up to ``edges[j + 1]``."""
    index, values = np.empty(2 * levels.size, np.int64), np.empty(2 * levels.size)
    size = corners(edges.astype(np.int64, copy=False), levels, index, values)
    return Polyline(index[:size], values[:size])


@kernel
def corners(edges: Indices, levels: Floats, index: Indices, values: Floats) -> int:
    size = 0
    for j in range(levels.size):
        if j == 0 or levels[j] != levels[j - 1]:
            index[size], values[size] = edges[j], levels[j]
            size += 1
        ends = j == levels.size - 1 or levels[j] != levels[j + 1]
        if ends and edges[j + 1] - 1 > index[size - 1]:
            index[size], values[size] = edges[j + 1] - 1, levels[j]
            size += 1
    return size


def solve_runs(problem: Problem, edges: Indices) -> Polyline:
    """Solve the basis whose runs begin at ``edges``, which ends with the number of points."""
    starts = edges[:-1]
    first = problem.y[starts]
    excess = problem.w * (problem.y - np.repeat(first, np.diff(edges)))
    return steps(
        edges, first + np.add.reduceat(excess, starts) / np.add.reduceat(problem.w, starts)
    )


def solve_by_pava(problem: Problem) -> Attempt:
    """SciPy's pool-adjacent-violators algorithm. ``n_iter`` counts poolings."""
    from scipy.optimize import isotonic_regression

    result = isotonic_regression(problem.y, weights=problem.w)
    levels = result.x[result.blocks[:-1]]
    return Attempt(steps(result.blocks, levels), problem.y.size - levels.size)


def solve_monotone_by_pang(problem: Problem) -> Attempt:
    """Pang's pivoting on the tridiagonal LCP, along the fits to y + θ · rank.

    The matrix is Stieltjes, so condition (5) holds: indices only enter, each joining two runs,
    and there are fewer than n pivots.
    """
    size = problem.y.size
    weight, level, rank = problem.w.copy(), problem.y.copy(), np.arange(size, dtype=float)
    before, after, ratios = np.arange(-1, size), np.arange(1, size + 1), new_tournament(size)
    while join_runs(weight, level, rank, before, after, ratios):
        pass
    starts = np.flatnonzero(weight)
    return Attempt(steps(np.append(starts, size), level[starts]), size - starts.size)


@kernel
def _set_ratio(level: Floats, rank: Floats, ratios: Floats, a: int, b: int) -> None:
    """The θ at which the run ``a`` meets the next run, ``b``."""
    falls = b < level.size and level[a] > level[b]
    set_key(ratios, a, max((level[a] - level[b]) / (rank[b] - rank[a]), 5e-324) if falls else 0.0)


@kernel
def join_runs(
    weight: Floats, level: Floats, rank: Floats, before: Indices, after: Indices, ratios: Floats
) -> bool:
    """Pivot for a while, and say whether pivots remain. A run is held at its first point."""
    if ratios[1] == 0.0:
        for a in range(level.size):
            _set_ratio(level, rank, ratios, a, a + 1)
    for _ in range(_PIVOTS_A_CALL):
        if ratios[1] == 0.0:
            break
        a = winner(ratios)
        b = after[a]
        total = weight[a] + weight[b]
        share = weight[b] / total
        level[a] += share * (level[b] - level[a])
        rank[a] += share * (rank[b] - rank[a])
        weight[a], weight[b] = total, 0.0
        after[a] = after[b]
        before[after[a]] = a
        set_key(ratios, b, 0.0)
        _set_ratio(level, rank, ratios, a, after[a])
        if a > 0:
            _set_ratio(level, rank, ratios, before[a], a)
    return ratios[1] > 0.0
