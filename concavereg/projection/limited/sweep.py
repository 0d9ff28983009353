"""Least squares with limits on each step and each value, by dynamic programming over x.

The least error so far, as a function of the last value, is convex and piecewise quadratic. Its
derivative is a rising polyline, held as two stacks of pieces that meet at the minimiser. A step
to the next point slides the stacks apart, and that point's error tilts every piece, which moves
the minimiser over some of them. With one limit on the steps this is O(n), like pooling adjacent
violators. With two, the minimiser passes about n^(1/3) pieces a point on noisy data.
"""

import numpy as np

from ..._jit import kernel
from ..._typing import Flags, Floats, Indices
from ..constraints import Constraints
from ..standard import Polyline, Problem
from .standard import fixed_points

_ROOM = 8.0  # no fit in standard form comes near ± this
_ROUNDING = 2.0**-34  # that the sums of a million steps may gather
_SLACK = 2.0**-47  # within which a value that is held counts as at its limit
_WORK = 20_000_000  # pieces passed between two chances to see Ctrl-C

# A piece of the derivative. ``tilt`` is weight that it and all beneath it have yet to take in.
_PIECE = np.dtype([(name, np.float64) for name in ("run", "rise", "tilt")])
_STATE = np.dtype(
    [(name, np.int64) for name in ("point", "left", "right", "pin")]
    + [(name, np.float64) for name in ("best", "error", "floor", "ceiling")]
)


def step_limits(problem: Problem, limits: Constraints) -> tuple[Floats, Floats]:
    """The least and the greatest rise over each gap."""
    gaps = np.diff(problem.x)
    down, up = (np.clip(gaps * slope, -2 * _ROOM, 2 * _ROOM) for slope in limits.slope)
    return down, up


class Sweep:
    """One pass over the data, whose rises lie from ``down`` to ``up``.

    ``errors[i]`` is the least squared error of the points up to i; infinite if no fit exists.
    """

    def __init__(self, problem: Problem, limits: Constraints, down: Floats, up: Floats) -> None:
        size, y, w = problem.y.size, problem.y, problem.w
        self.problem, self.down, self.up = problem, down, up
        self._bounds = max(limits.bounds[0], -_ROOM), min(limits.bounds[1], _ROOM)
        pins, heights = fixed_points(problem, limits)
        self._pins = np.append(pins, size), np.append(heights, 0.0)
        self._best, self._held = np.empty(size), np.empty(size, bool)
        self.errors = np.full(size, np.inf)
        pieces, state = np.empty(3 * size + 2, _PIECE), np.zeros(1, _STATE)
        pieces[0] = pieces[-1] = (2 * _ROOM, 0.0, 0.0)
        state[0] = (0, 0, pieces.size - 1, 0, 0.0, 0.0, *self._bounds)
        given = y, w, down, up, *self._bounds, *self._pins
        while _advance(state, *given, pieces, self._best, self._held, self.errors):
            pass

    def fit(self) -> Polyline:
        """The fit to all the points. It lists those at which its slope may change."""
        y, w = self.problem.y, self.problem.w
        tight, values = np.zeros(y.size, np.int8), np.empty(y.size)
        _trace_back(self._best, self._held, self.down, self.up, tight)
        _level_runs(y, w, self.down, self.up, tight, *self._bounds, *self._pins, values)
        corner = np.ones(y.size, bool)
        corner[1:-1] = (tight[:-2] != tight[1:-1]) | (tight[1:-1] == 0)
        corner[self._pins[0][:-1]] = True
        for limit in (self.down, self.up):  # the direction may change along one limit
            corner[1:-1] |= (limit[:-1] == 0) != (limit[1:] == 0)
        points = np.flatnonzero(corner)
        return _tidy(Polyline(points, values[points]), self.down, self.up)


def _tidy(fit: Polyline, down: Floats, up: Floats) -> Polyline:
    """Undo steps the wrong way, which are rounding, and keep only the ends of each level."""
    points, values = fit
    rising, falling = int((down[points[:-1]] >= 0).sum()), int((up[points[:-1]] <= 0).sum())
    np.maximum.accumulate(values[: rising + 1], out=values[: rising + 1])
    np.minimum.accumulate(values[-falling - 1 :], out=values[-falling - 1 :])
    kept = np.ones(points.size, bool)
    kept[1:-1] = (values[1:-1] != values[:-2]) | (values[1:-1] != values[2:])
    return Polyline(points[kept], values[kept])


@kernel
def _push(pieces: np.ndarray, top: int, run: float, rise: float) -> None:
    piece = pieces[top]
    piece.run, piece.rise, piece.tilt = run, rise, 0.0


@kernel
def _move(
    pieces: np.ndarray, ahead: int, behind: int, way: int, pull: float, least: float, most: float
) -> tuple[int, int, float, float]:
    """Move the minimiser ``way``, by ``least`` to ``most``, until the derivative ``pull`` is spent.

    Returns the new tops of the stacks ahead and behind, the distance, and the fall in the error.
    """
    moved = gain = tilt = 0.0
    while pull > 0.0 or moved < least:
        piece = pieces[ahead]
        tilt += piece.tilt
        run, rise = piece.run, piece.rise + tilt * piece.run
        share = 1.0 if rise <= pull else max(pull, 0.0) / rise
        spent = share < 1.0 and least <= moved + share * run <= most
        if run > 0.0 and not spent:
            share = min(max(share, (least - moved) / run), (most - moved) / run, 1.0)
        elif not spent:
            share = 1.0
        if share > 0.0:
            behind += way
            _push(pieces, behind, share * run, share * rise)
            gain += (2 * pull - share * rise) * share * run
            moved, pull = moved + share * run, 0.0 if spent else pull - share * rise
        if share < 1.0 or ahead == 0 or ahead == pieces.size - 1:
            rest = 1.0 - max(share, 0.0)
            piece.run, piece.rise, piece.tilt = rest * run, rest * piece.rise, tilt
            tilt = 0.0
            break
        ahead += way
    pieces[ahead].tilt += tilt
    if pull > 0.0:  # stopped by a wall, where the derivative jumps
        behind += way
        _push(pieces, behind, 0.0, pull)
    elif pull < 0.0:
        ahead -= way
        _push(pieces, ahead, 0.0, -pull)
    return ahead, behind, moved, gain


@kernel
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
    pieces: np.ndarray,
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
        pieces[s.left].tilt += w[i]
        pieces[s.right].tilt += w[i]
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
        held[i] = min(room, pieces[s.left].run, pieces[s.right].run) <= _SLACK
        work += abs(s.left - before)
    return False


@kernel
def _trace_back(best: Floats, held: Flags, down: Floats, up: Floats, tight: np.ndarray) -> None:
    """Mark each gap -1 if its rise is the least allowed, and 1 if it is the greatest."""
    value = best[-1]
    for i in range(best.size - 2, -1, -1):
        highest, lowest, slack = value - down[i], value - up[i], _SLACK * held[i]
        if best[i] >= highest - slack or up[i] == down[i]:
            tight[i] = -1
        elif best[i] <= lowest + slack:
            tight[i] = 1
        value = min(max(best[i], lowest), highest)
        value = best[i] if abs(value - best[i]) <= slack else value


@kernel
def _level_runs(
    y: Floats,
    w: Floats,
    down: Floats,
    up: Floats,
    tight: np.ndarray,
    low: float,
    high: float,
    pins: Indices,
    heights: Floats,
    values: Floats,
) -> None:
    """Place each run of tight gaps afresh, which is rid of the rounding that the sweep gathered."""
    start = pin = 0
    rise = carry = weight = mean = lowest = highest = 0.0
    for i in range(y.size):
        values[i], weight = rise, weight + w[i]
        mean += w[i] * (y[i] - y[start] - rise)
        lowest, highest = min(lowest, rise), max(highest, rise)
        if tight[i] != 0:  # Kahan's summation
            step = (down[i] if tight[i] < 0 else up[i]) - carry
            rise, carry = rise + step, (rise + step - rise) - step
            continue
        level = min(max(y[start] + mean / weight, low - lowest), high - highest)
        if pins[pin] <= i:
            level = heights[pin] - values[pins[pin]]
        values[start : i + 1] += level
        while pins[pin] <= i:
            values[pins[pin]], pin = heights[pin], pin + 1
        start = i + 1
        rise = carry = weight = mean = lowest = highest = 0.0
