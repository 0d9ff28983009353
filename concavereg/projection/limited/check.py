"""The optimality checks of fits with constraints: O(n), and sharing no code with their solvers."""

import math
from bisect import bisect_left, bisect_right

import numpy as np

from ..._jit import kernel
from ..._typing import Flags, Floats
from ..check import TOLERANCE, hat_sums, optimality_error
from ..constraints import Constraints
from ..standard import Polyline, Problem

# In ranges of y, how near its limit a value or a step is at it. The misses of steps could add up.
_AT_BOUND, _TIGHT = 2.0**-40, 2.0**-46


def infeasibility(constraints: Constraints, x: Floats, values: Floats) -> float:
    """The most by which a polyline misses the constraints, in units of y."""
    (low, high), (least, most) = constraints.bounds, constraints.slope
    misses = [0.0, low - values.min(), values.max() - high]
    misses += [abs(np.interp(at, x, values) - value) for at, value in constraints.through]
    for sign, limit in ((1, most), (-1, least)):
        if math.isfinite(limit):
            with np.errstate(over="ignore"):
                misses.append(np.maximum(sign * (np.diff(values) - limit * np.diff(x)), 0).sum())
    return float(np.max(misses))


def curved_error(
    problem: Problem, limits: Constraints, fit: Polyline, forces: dict[int, float]
) -> float:
    """The worst violation of the optimality conditions, as a share of the range of y.

    ``forces`` are the multipliers that the solver claims. If each acts only where it may, and the
    fit is the free concave fit once they are added to the residuals, then it is optimal.
    """
    x, y, w = (np.pad(column, 1, mode="edge") for column in problem[:3])
    points, values = fit.points + 1, fit.values.copy()
    knots, fixed = x[points], dict(limits.through)
    error = infeasibility(limits, knots, values)
    for point, force in forces.items():
        value = float(np.interp(x[point + 1], knots, values))
        before = points[max(bisect_left(points, point + 1) - 1, 0)]
        after = points[min(bisect_right(points, point + 1), points.size - 1)]
        mass = problem.w[before - 1 : after].sum() + abs(force)
        if x[point + 1] not in fixed:
            error = max(error, min(abs(force) / mass, abs(value - limits.bounds[int(force < 0)])))
        _load(y, w, point + 1, value, force, mass)
    _load_slope_limits(x, y, w, Polyline(points, values), limits)
    loaded = problem._replace(x=x, y=y, w=w).part(points[0], points[-1] + 1)
    return max(
        error / problem.y_range, optimality_error(loaded, Polyline(points - points[0], values))
    )


def _load(y: Floats, w: Floats, point: int, value: float, force: float, mass: float) -> None:
    y[point] = value + (w[point] * (y[point] - value) + force) / (w[point] + mass)
    w[point] += mass


def _load_slope_limits(x: Floats, y: Floats, w: Floats, fit: Polyline, limits: Constraints) -> None:
    """Lengthen each end piece that is at its slope limit, and hold its end up by two forces."""
    points, values = fit
    for end, inner, step, limit in ((0, 1, -1, limits.slope[1]), (-1, -2, 1, limits.slope[0])):
        a, b, start = points[end], points[inner], values[end]
        width, rise = x[b] - x[a], values[inner] - start
        if not abs(rise - limit * float(width)) <= TOLERANCE / 4:
            continue
        ends = (a, b, start, values[inner]) if step < 0 else (b, a, values[inner], start)
        pull, mass = hat_sums(x, y, w, *ends)[step + 1 : step + 3]
        pull, mass = pull + w[a] * (y[a] - start), mass + w[a]
        # Long enough for its slope to be exact, but not so long that its values are large.
        span = abs(x[points[-1]] - x[points[0]])
        x[a + step] = x[a] + step * max(2 * abs(width), span / max(abs(limit) * span, 1.0))
        lever = (x[a] - x[a + step]) / width
        force, value = max(-pull, 0.0) / lever, start + limit * (x[a + step] - x[a])
        points[end], values[end], mass = a + step, value, mass / lever + force
        y[a + step], w[a + step] = value + force / mass, mass
        _load(y, w, a, start, -force, mass)


def steps_error(
    problem: Problem, limits: Constraints, fit: Polyline, down: Floats, up: Floats
) -> float:
    """The same for a fit whose rises lie from ``down`` to ``up``.

    No run of points that is free to rise, or to sink, may have a mean residual that way.
    """
    x, y, w = problem[:3]
    if fit.points[0] != 0 or fit.points[-1] != y.size - 1 or not np.isfinite(fit.values).all():
        return math.inf
    values, fixed = np.interp(x, x[fit.points], fit.values), np.zeros(y.size, bool)
    fixed[np.searchsorted(x, limits.fixed()[0])] = True
    error = infeasibility(limits, x[fit.points], fit.values)
    pulls = w * (y - values)
    # Runs whose mean is under a threshold are cut short. The first finds the error, and the second
    # makes sure that a heavy point's rounding hides none above the tolerance.
    for threshold in (0.0, TOLERANCE * problem.y_range)[: 1 + problem.uneven]:
        for sign, bound, ahead, behind in (
            (1.0, limits.bounds[1], up, down),
            (-1.0, limits.bounds[0], down, up),
        ):
            error = max(
                error, best_shift(pulls, w, values, fixed, ahead, behind, bound, sign, threshold)
            )
    return error / problem.y_range


@kernel
def best_shift(
    pulls: Floats,
    w: Floats,
    values: Floats,
    fixed: Flags,
    ahead: Floats,
    behind: Floats,
    bound: float,
    sign: float,
    threshold: float,
) -> float:
    """The greatest pull per weight, times ``sign``, of a run that can move that way, or the most by
    which a step passes its limit ``ahead``.
    """
    worst = total = mass = 0.0
    may_start, running = True, False
    for i in range(w.size):
        if fixed[i] or sign * (bound - values[i]) <= _AT_BOUND:
            running = False
        elif may_start and (not running or total <= threshold * mass):
            total, mass, running = 0.0, 0.0, True
        total, mass = total + sign * pulls[i], mass + w[i]
        may_end = True
        if i + 1 < w.size:
            rise = values[i + 1] - values[i]
            may_start, may_end = (
                sign * (ahead[i] - rise) > _TIGHT,
                sign * (rise - behind[i]) > _TIGHT,
            )
            worst = max(worst, sign * (rise - ahead[i]))
        if running and may_end and total > worst * mass:
            worst = total / mass
    return worst
