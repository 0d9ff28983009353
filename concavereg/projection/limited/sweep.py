"""Least squares with limits on each step and each value, by dynamic programming over x.

The least error so far, as a function of the last value, is convex and piecewise quadratic. Its
derivative is a rising polyline, held as two stacks of pieces that meet at the minimiser. A step
to the next point slides the stacks apart, and that point's error tilts every piece, which moves
the minimiser over some of them. With one limit on the steps this is O(n), like pooling adjacent
violators. With two, the minimiser passes about n^(1/3) pieces a point on noisy data.
"""

from typing import Any

import numpy as np

from ..._jit import bare_kernel, record_type
from ..._typing import Flags, Floats, Indices
from ..constraints import Constraints
from ..standard import Polyline, Problem
from .runs import Tight, fit_runs
from .standard import fixed_points

_ROOM = 8.0  # no fit in standard form comes near ± this
_ROUNDING = 2.0**-34  # that the sums of a million steps may gather
_SLACK = 2.0**-47  # within which a value that is held counts as at its limit
_WORK = 20_000_000  # pieces passed between two chances to see Ctrl-C

# A piece of the derivative. ``tilt`` is weight that it and all beneath it have yet to take in.
_PIECE = record_type([(name, np.float64) for name in ("run", "rise", "tilt")])
_STATE = record_type(
    [(name, np.int64) for name in ("point", "left", "right", "pin")]
    + [(name, np.float64) for name in ("best", "error", "floor", "ceiling")]
)


def step_limits(problem: Problem, limits: Constraints) -> tuple[Floats, Floats]:
    """The least and the greatest rise over each gap."""
    gaps = np.diff(problem.x)
    down, up = (gaps * slope for slope in limits.slope)
    for rises in (down, up):
        rises.clip(-2 * _ROOM, 2 * _ROOM, out=rises)
    return down, up


class Sweep:
    """One pass over the data, whose rises lie from ``down`` to ``up``.

    ``errors[i]`` is the least squared error of the points up to i; infinite if no fit exists.
    ``best[i]`` is the value that their fit has at i.
    """

    def __init__(self, problem: Problem, limits: Constraints, down: Floats, up: Floats) -> None:
        size, y, w = problem.y.size, problem.y, problem.w
        self.problem, self.limits, self.down, self.up = problem, limits, down, up
        bounds = max(limits.bounds[0], -_ROOM), min(limits.bounds[1], _ROOM)
        pins, heights = fixed_points(problem, limits)
        self.best, self._held = np.zeros(size), np.empty(size, bool)
        self.errors = np.full(size, np.inf)
        pieces, state = np.empty(3 * size + 2, _PIECE), np.zeros(1, _STATE)
        pieces[0] = pieces[-1] = (8 * _ROOM, 0.0, 0.0)  # which reach beyond any move
        state[0] = (0, 0, pieces.size - 1, 0, 0.0, 0.0, *bounds)
        given = y, w, down, up, *bounds, np.append(pins, size), heights
        while _advance(state, *given, pieces, self.best, self._held, self.errors):
            pass

    def fit(self) -> Polyline:
        """The fit to all the points. Its runs are placed afresh, rid of the sweep's rounding."""
        tight, values = np.zeros(self.best.size, np.int8), np.empty(self.best.size)
        _trace_back(self.best, self._held, self.down, self.up, tight, values)
        return fit_runs(self.problem, self.limits, self.down, self.up, tight, values)


@bare_kernel
def _push(pieces: Any, top: int, run: float, rise: float) -> None:
    piece = pieces[np.uint64(top)]
    piece.run, piece.rise, piece.tilt = run, rise, 0.0


@bare_kernel
def _move(
    pieces: Any, ahead: int, behind: int, way: int, pull: float, least: float, most: float
) -> tuple[int, int, float, float]:
    """Move the minimiser ``way``, by ``least`` to ``most``, until the derivative ``pull`` is spent.

    Returns the new tops of the stacks ahead and behind, the distance, and the fall in the error.
    """
    moved = gain = tilt = 0.0
    while pull > 0.0 or moved < least:
        piece = pieces[np.uint64(ahead)]
        tilt += piece.tilt
        run, rise = piece.run, piece.rise + tilt * piece.run
        if (rise <= pull or moved + run <= least) and moved + run <= max(most, moved):
            ahead, behind = ahead + way, behind + way
            _push(pieces, behind, run, rise)
            gain += (2 * pull - rise) * run
            moved, pull = moved + run, pull - rise
            continue
        share = min(max(pull, 0.0) / rise, 1.0) if rise > 0.0 else 1.0 * (pull > 0.0)
        spent = share < 1.0 and least <= moved + share * run <= most
        if run > 0.0 and not spent:
            share = min(max(share, (least - moved) / run), max(most - moved, 0.0) / run, 1.0)
        if share > 0.0:
            behind += way
            _push(pieces, behind, share * run, share * rise)
            gain += (2 * pull - share * rise) * share * run
            moved, pull = moved + share * run, 0.0 if spent else pull - share * rise
        piece.run, piece.rise, piece.tilt = (1 - share) * run, (1 - share) * piece.rise, 0.0
        break
    pieces[np.uint64(ahead)].tilt += tilt
    if pull > 0.0:  # stopped by a wall, where the derivative jumps
        behind += way
        _push(pieces, behind, 0.0, pull)
    elif pull < 0.0:
        ahead -= way
        _push(pieces, ahead, 0.0, -pull)
    return ahead, behind, moved, gain


@bare_kernel
def _advance(
    states: np.ndarray,
    y: Floats,
    w: Floats,
    down: Floats,
    up: Floats,
    low: float,
    high: float,
    pins: Indices,
    heights: Floats,
    pieces: Any,
    best: Floats,
    held: Flags,
    errors: Floats,
) -> bool:
    """Take in points for a while, and say whether any remain.

    ``floor`` to ``ceiling`` are the values that the last point can reach. Its ``best`` is
    ``held`` if it is at one of those, or the derivative jumps there: a constraint may bear on it.
    """
    s, work = states[0], 0
    for i in range(s.point, y.size):
        if work > _WORK:
            s.point = i
            return True
        if i > 0:
            s.best += down[i - 1]
            s.floor, s.ceiling = max(s.floor + down[i - 1], low), min(s.ceiling + up[i - 1], high)
            s.right -= 1
            _push(pieces, s.right, up[i - 1] - down[i - 1], 0.0)
        if i == pins[s.pin]:
            height, s.pin = heights[s.pin], s.pin + 1
            if not s.floor - _ROUNDING <= height <= s.ceiling + _ROUNDING:
                break
            s.floor = s.ceiling = height
        if s.floor > s.ceiling + _ROUNDING:
            break
        pieces[np.uint64(s.left)].tilt += w[i]
        pieces[np.uint64(s.right)].tilt += w[i]
        pull, below, above = w[i] * (y[i] - s.best), s.floor - s.best, s.ceiling - s.best
        s.error += pull * (y[i] - s.best)
        before = s.left
        if below > 0.0 or (pull > 0.0 and above >= 0.0):
            s.right, s.left, moved, gain = _move(pieces, s.right, s.left, 1, pull, below, above)
        else:
            s.left, s.right, moved, gain = _move(pieces, s.left, s.right, -1, -pull, -above, -below)
            moved = -moved
        s.best, s.error = min(max(s.best + moved, s.floor), s.ceiling), s.error - gain
        best[i], errors[i] = s.best, s.error
        room = min(s.best - s.floor, s.ceiling - s.best)
        held[i] = min(room, pieces[np.uint64(s.left)].run, pieces[np.uint64(s.right)].run) <= _SLACK
        work += abs(s.left - before)
    return False


@bare_kernel
def _trace_back(
    best: Floats, held: Flags, down: Floats, up: Floats, tight: Tight, values: Floats
) -> None:
    """Fill ``values`` from the last point back. A gap that a constraint may be pulling on counts
    as tight if rounding alone could have parted it from its limit.
    """
    values[-1], rounding = best[-1], _SLACK
    for i in range(best.size - 2, -1, -1):
        highest, lowest = values[i + 1] - down[i], values[i + 1] - up[i]
        slack = min(rounding, (up[i] - down[i]) / 1024) * held[i]
        if best[i] >= highest - slack or up[i] == down[i]:
            tight[i], values[i] = -1, highest
        elif best[i] <= lowest + slack:
            tight[i], values[i] = 1, lowest
        else:
            values[i] = best[i]
        rounding = rounding + 2.0**-51 if tight[i] else _SLACK
