"""Proofs that a quantile fit is optimal, from the rows and the finished curves, in O(n).

Each error bounds, up to a small factor, how far the mean loss is above its minimum. Its unit is
the spread of the fit times the quantile's distance from 0 or 1: the range of y would not do,
since one outlier would then excuse any fit.
"""

import math
from typing import NamedTuple

import numpy as np

from .._typing import Floats
from ..projection import FREE, Constraints
from ..projection.limited.check import best_shift, infeasibility
from .limits import Holds, couple_gains, couple_work, idle_work, in_units
from .rows import Rows, tail

TOLERANCE = 1e-9
_ON_THE_CURVE = 1e-11  # a row this share of the spread from the curve counts as on it


class Multipliers(NamedTuple):
    """A point of the dual linear program. Each array has one line a curve."""

    pulls: Floats  # of each row on the curve, per unit of weight: from quantile - 1 to quantile
    contacts: Floats  # at each x, the force between the curve and the next; 0 for the last
    holds: Holds | None = None


def steps_error(rows: Rows, quantile: float, levels: Floats) -> float:
    """No first part of a level may gain by sinking, and no last part by rising."""
    if not (levels[1:] >= levels[:-1]).all():
        return math.inf
    fit, rises = levels[rows.point], levels[1:] > levels[:-1]
    sinking = np.bincount(rows.point, rows.w * np.where(rows.y < fit, 1 - quantile, -quantile))
    rising = np.bincount(rows.point, rows.w * np.where(rows.y > fit, quantile, quantile - 1))
    gain = max(_best_head(sinking, rises), _best_head(rising[::-1], rises[::-1]))
    return gain / min(quantile, 1 - quantile) if gain else 0.0


def limited_steps_error(rows: Rows, quantile: float, levels: Floats, limits: Constraints) -> float:
    """No run of levels that the constraints let sink, or rise, may gain by it."""
    unit = 2.0**5 * (float(np.abs(levels).max()) or 1.0)  # which sets how near a limit is at it
    values, limits = levels / unit, in_units(limits, 0.0, unit)
    residuals = rows.y - levels[rows.point]
    residuals[np.abs(residuals) <= _ON_THE_CURVE * np.ptp(levels) + 2.0**-55 * unit] = 0.0
    down, up = (np.diff(rows.x) * slope for slope in limits.slope)
    fixed = np.isin(rows.x, limits.fixed()[0])
    w: np.ndarray = np.bincount(rows.point, rows.w)
    error = infeasibility(limits, rows.x, values)
    for sign, bound, ahead, behind in (
        (1.0, limits.bounds[1], up, down),
        (-1.0, limits.bounds[0], down, up),
    ):
        pulls = np.where(residuals > 0 if sign > 0 else residuals >= 0, quantile, quantile - 1)
        net: np.ndarray = np.bincount(rows.point, rows.w * pulls)
        gain = best_shift(net, w, values, fixed, ahead, behind, bound, sign, 0.0)
        error = max(error, gain / (min(quantile, 1 - quantile) or 1.0))
    return error


def _best_head(gains: np.ndarray, breaks: np.ndarray) -> float:
    """The greatest sum of the first few ``gains`` of any run between ``breaks``."""
    totals = np.append(0.0, np.cumsum(gains))
    starts = np.flatnonzero(np.append(True, breaks))
    return max(float((np.maximum.reduceat(totals[1:], starts) - totals[starts]).max()), 0.0)


def loads(rows: Rows, multipliers: Multipliers) -> Floats:
    """The net upward force on each curve at each x."""
    net: Floats = np.array([np.bincount(rows.point, rows.w * pull) for pull in multipliers.pulls])
    net -= multipliers.contacts
    net[1:] += multipliers.contacts[:-1]
    if multipliers.holds is not None:
        net += multipliers.holds.fixed + multipliers.holds.bounded
    return net


def knot_gains(x: Floats, load: Floats, rising: bool) -> Floats:
    """The rate at which the loss falls as a bend of unit height is added at each x.

    A bend climbs from 0 at the first x. It then stays level if the curve must be ``rising``,
    and otherwise returns to 0 at the last x.
    """
    gains = load.copy()
    ahead, behind = x - x[0], x[-1] - x
    gains[1:] += np.cumsum(load * ahead)[:-1] / ahead[1:]
    if rising:
        gains[:-1] += np.cumsum(load[:0:-1])[::-1]
        gains[0] = 0.0
    else:
        gains[:-1] += np.cumsum((load * behind)[:0:-1])[::-1] / behind[:-1]
    return gains


def duality_gap(
    rows: Rows,
    quantiles: Floats,
    fits: Floats,
    multipliers: Multipliers,
    rising: bool,
    unit: float,
    limits: Constraints = FREE,
) -> float:
    """The gap from the loss of concave ``fits`` to the dual bound, plus its infeasibility.

    The gap is summed as terms that are each zero at the optimum, so an outlier adds no rounding.
    """
    column = quantiles[:, None]
    pulls = np.clip(multipliers.pulls, column - 1, column)
    contacts, holds = np.maximum(multipliers.contacts, 0.0), multipliers.holds
    net = loads(rows, Multipliers(pulls, contacts, holds))
    gap = float((contacts[:-1] * np.abs(np.diff(fits, axis=0))).sum())
    excess = 0.0
    for k, (quantile, fit, pull, load) in enumerate(zip(quantiles, fits, pulls, net, strict=True)):
        residuals = rows.y - fit[rows.point]
        residuals[np.abs(residuals) <= _ON_THE_CURVE * unit] = 0.0
        gap += (np.where(residuals > 0, quantile, quantile - 1) - pull) * residuals @ rows.w
        work, gains = load @ fit, knot_gains(rows.x, load, rising)
        if holds is not None:
            couples = np.maximum(holds.couples[k], 0.0)
            work += couple_work(couples, limits)
            gains += couple_gains(rows.x, couples, rising)
            gap += idle_work(rows.x, fit, holds.fixed[k], holds.bounded[k], limits)
        gap += abs(work)
        # The curve is free to shift, and free to tilt unless it must rise.
        free = [load.sum()] if rising else [gains[0], gains[-1]]
        excess += max(gains.max(), *np.abs(free))
    error = float((gap / unit + excess) / tail(quantiles).sum())
    return math.inf if math.isnan(error) else error
