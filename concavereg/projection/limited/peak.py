"""The unimodal fit under constraints: a search for the gap at which it turns.

A sweep from each end prices every gap as if the two sides were unrelated. Unless both slopes are
limited, the best fit steps freely over some gap beside its peak, so it is the best of those pairs
whose step is in range. Otherwise their errors are lower bounds, and so is that of the fit that may
go either way over a whole range of gaps.
"""

import heapq

import numpy as np

from ..._typing import Floats
from ..constraints import Constraints
from ..standard import Problem
from .sweep import Sweep, step_limits

_TIE = 1 - 2.0**-42  # an error must be below this share of the best to count as less


def search_peaks(problem: Problem, limits: Constraints) -> tuple[Sweep, int]:
    """The sweep of the best fit, and the number of sweeps. The slope may have either sign."""
    down, up = step_limits(problem, limits)

    def turning(first: int, last: int) -> Sweep:
        least, most = down.copy(), up.copy()
        least[:first], most[last + 1 :] = 0.0, 0.0
        return Sweep(problem, limits, least, most)

    bounds, feasible = _unrelated_sides(problem, limits, down, up)
    gap = int(feasible.argmin())
    best, count = turning(gap, gap), 3
    ranges = [(0.0, 0, bounds.size - 1)] if np.isfinite(limits.slope).all() else []
    while ranges:
        bound, first, last = heapq.heappop(ranges)
        target = _TIE * best.errors[-1]
        hopeful = first + np.flatnonzero(bounds[first : last + 1] < target)
        if bound >= target or hopeful.size == 0:
            continue
        first, last = int(hopeful[0]), int(hopeful[-1])
        sweep, count = turning(first, last), count + 1
        if sweep.errors[-1] >= target:
            continue
        if first == last or _is_unimodal(sweep.fit().values):
            best = sweep
            continue
        middle = (first + last) // 2
        for half in ((first, middle), (middle + 1, last)):
            heapq.heappush(ranges, (sweep.errors[-1], *half))
    return best, count


def _unrelated_sides(
    problem: Problem, limits: Constraints, down: Floats, up: Floats
) -> tuple[Floats, Floats]:
    """For each gap, the least error of a rising fit before it plus a falling one after it.

    Also the error of a whole fit that turns there, where one is known.
    """
    (x, y, w), level = problem[:3], np.zeros(up.size)
    mirrored = problem._replace(x=-x[::-1], y=y[::-1].copy(), w=w[::-1].copy())
    rising = Sweep(problem, limits, level, up)
    falling = Sweep(mirrored, limits.reflected(-1, 1), level, -down[::-1])
    bounds, steps = (
        rising.errors[:-1] + falling.errors[-2::-1],
        falling.best[-2::-1] - rising.best[:-1],
    )
    feasible = np.where((down <= steps) & (steps <= up), bounds, np.inf)
    feasible[0] = min(feasible[0], falling.errors[-1])
    feasible[-1] = min(feasible[-1], rising.errors[-1])
    return bounds, feasible


def _is_unimodal(values: Floats) -> bool:
    rises, peak = np.diff(values), int(values.argmax())
    return bool((rises[:peak] >= 0).all() and (rises[peak:] <= 0).all())
