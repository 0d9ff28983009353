"""The unimodal fit under constraints: branch and bound over the gap at which it turns.

A sweep from each end prices every gap as if the two sides were unrelated. That is exact unless a
slope limit ties them. Otherwise it is a lower bound, and so is the fit that may go either way
over a whole range of gaps.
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

    bounds = _unrelated_sides(problem, limits, down, up)
    gap = int(bounds.argmin())
    best, count = turning(gap, gap), 3
    ranges = [(0.0, 0, bounds.size - 1)] if np.isfinite(limits.slope).any() else []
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


def _unrelated_sides(problem: Problem, limits: Constraints, down: Floats, up: Floats) -> Floats:
    """For each gap, the least error of a rising fit before it plus a falling one after it."""
    level = np.zeros(up.size)
    mirrored = problem._replace(
        x=-problem.x[::-1], y=problem.y[::-1].copy(), w=problem.w[::-1].copy()
    )
    rising = Sweep(problem, limits, level, up).errors
    falling = Sweep(mirrored, limits.reflected(-1, 1), level, -down[::-1]).errors
    return rising[:-1] + falling[-2::-1]


def _is_unimodal(values: Floats) -> bool:
    rises, peak = np.diff(values), int(values.argmax())
    return bool((rises[:peak] >= 0).all() and (rises[peak:] <= 0).all())
