"""Concave quantile fits by a sequence of small linear programs.

The full program has a variable for every row and a knot at every x. Here each curve starts as a
line, and neighbouring rows are merged into groups, which can only understate the loss. After each
solve, a group with rows on both sides of the curve is split, and each piece gets the knot that
lowers the loss fastest. When neither applies, the small program's optimum is the full one's.

Groups never merge again, and a knot is dropped only a few times, so this ends. Knots stay for
good where the multipliers are not unique: among curves that may touch, and under constraints.
There a knot that looks idle is often wanted again.
"""

from typing import NamedTuple

import numpy as np

from .._typing import Floats, Indices
from ..projection import FREE, SHAPES, Constraints
from ..projection.feasible import feasible_curve
from ..projection.standard import Polyline
from .check import TOLERANCE, Multipliers, duality_gap, knot_gains, loads
from .limits import couple_gains, in_units
from .lp import Layout, solve_program
from .rows import Rows, evaluate, tail

_LEAST_GAIN = 1e-13  # of a knot, in the units of the check
_ON_THE_CURVE = 1e-12  # a residual, as a share of the fit's spread
_MOST_DROPS = 2
_MOST_TIES = 50  # rows of one y, above which they are parted
_PARTING = 1e-4  # as a share of the typical y
_GOLDEN = (5**0.5 - 1) / 2  # whose multiples spread evenly
_MOST_ROUNDS = 1_000  # 10 to 30 are usual
_CLIP = 32.0  # y further out than this many spreads is moved in, which leaves the fit as it is


class ConcaveFits(NamedTuple):
    """Curves that are concave and in order to within the solver's tolerance, and their proof."""

    curves: list[Polyline]
    multipliers: Multipliers
    spread: float
    n_iter: int


def fit_concave(
    rows: Rows, quantiles: Floats, rising: bool, limits: Constraints = FREE
) -> ConcaveFits:
    """Minimise the summed loss of increasing ``quantiles``. ``rows.y`` has the median 0."""
    reach = feasible_curve(SHAPES["concave"], limits, rows.x[0], rows.x[-1], 0.0)[1]
    layouts = [_first_layout(rows, limits)] * quantiles.size
    noise = max(_typical_size(rows.y), float(np.abs(reach).max()))
    if np.unique(rows.y, return_counts=True)[1].max() <= _MOST_TIES:
        return _refine(rows, quantiles, rising, layouts, noise, limits)
    # A curve through many equal y, as with counts, leaves their multipliers open, and each choice
    # suggests knots that gain nothing. Those of slightly parted y also prove the true optimum.
    shifts = _PARTING * noise * (np.arange(rows.y.size) * _GOLDEN % 1 - 0.5)
    parted = _refine(rows._replace(y=rows.y + shifts), quantiles, rising, layouts, noise, limits)
    unit = parted.spread
    values = solve_program(
        _scaled(rows, unit), quantiles, layouts, rising, in_units(limits, 0.0, unit)
    ).values
    curves = [Polyline(lay.knots, unit * v) for lay, v in zip(layouts, values, strict=True)]
    fits = np.array([evaluate(rows.x, *curve, np.arange(rows.x.size)) for curve in curves])
    if (
        duality_gap(rows, quantiles, fits, parted.multipliers, rising, unit, limits)
        <= TOLERANCE / 2
    ):
        return parted._replace(curves=curves, n_iter=parted.n_iter + 1)
    exact = _refine(rows, quantiles, rising, layouts, noise, limits)
    return exact._replace(n_iter=exact.n_iter + parted.n_iter + 1)


def _scaled(rows: Rows, unit: float) -> Rows:
    return rows._replace(y=np.clip(rows.y, -_CLIP * unit, _CLIP * unit) / unit)


def _refine(
    rows: Rows,
    quantiles: Floats,
    rising: bool,
    layouts: list[Layout],
    noise: float,
    limits: Constraints,
) -> ConcaveFits:
    """Change ``layouts`` in place until their program's optimum is the full one's."""
    spread = noise
    drops = np.zeros(rows.x.size, np.int8)
    least_gain, n_iter = _LEAST_GAIN * tail(quantiles).max(), 0
    while True:
        unit, n_iter = spread, n_iter + 1
        scaled = _scaled(rows, unit)
        values, multipliers, ties = solve_program(
            scaled, quantiles, layouts, rising, in_units(limits, 0.0, unit)
        )
        spread = max(noise, unit * max(np.abs(v).max() for v in values))
        settled = unit / _CLIP < spread < unit * _CLIP / 2
        curves = [Polyline(lay.knots, unit * v) for lay, v in zip(layouts, values, strict=True)]
        net = loads(rows, multipliers._replace(pulls=multipliers.pulls - ties))
        for k, (knots, group) in enumerate(layouts):
            residuals = scaled.y - evaluate(rows.x, knots, values[k], rows.point)
            finer = _split_groups(group, residuals)
            gains = knot_gains(rows.x, net[k], rising)
            if multipliers.holds is not None:
                gains += couple_gains(rows.x, multipliers.holds.couples[k], rising)
            gains /= least_gain
            added = _best_knots(knots, gains)
            settled &= finer is group and added.size == 0
            kept = knots if limits or quantiles.size > 1 else _useful_knots(knots, gains, drops)
            layouts[k] = Layout(np.union1d(kept, added), finer)
        if settled or n_iter == _MOST_ROUNDS:
            return ConcaveFits(curves, multipliers, spread, n_iter)


def _typical_size(y: Floats) -> float:
    sizes = np.abs(y[y != 0])
    return float(np.quantile(sizes, 0.5, method="lower")) if sizes.size else 1.0


def _first_layout(rows: Rows, limits: Constraints = FREE) -> Layout:
    size = rows.y.size
    groups = size if size <= 300 else int(10 * size**0.25)
    knots = np.union1d([0, rows.x.size - 1], np.searchsorted(rows.x, limits.fixed()[0]))
    return Layout(knots, np.arange(size) * groups // size)


def _split_groups(group: Indices, residuals: Floats) -> Indices:
    """Move the rows above the curve out of each group that also has rows below it."""
    count = int(group.max()) + 1
    mixed = np.bincount(group, residuals > _ON_THE_CURVE, count) > 0
    mixed &= np.bincount(group, residuals < -_ON_THE_CURVE, count) > 0
    if not mixed.any():
        return group
    new = count - 1 + np.cumsum(mixed)
    return np.where(mixed[group] & (residuals > 0), new[group], group)


def _best_knots(knots: Indices, gains: Floats) -> Indices:
    """In each piece, the point of greatest gain, if that is over 1."""
    inside = gains[:-1].copy()
    inside[knots[:-1]] = 0.0
    best = np.maximum.reduceat(inside, knots[:-1])
    # The first that is as good but for rounding: the gain is level where no force acts.
    good = np.flatnonzero(inside >= np.repeat(best * (1 - 1e-9), np.diff(knots)))
    return good[np.searchsorted(good, knots[:-1][best > 1])]


def _useful_knots(knots: Indices, gains: Floats, drops: np.ndarray) -> Indices:
    """Drop the knots at which a bend would raise the loss, and count that in ``drops``."""
    idle = (gains[knots] < -1e3) & (drops[knots] < _MOST_DROPS)
    idle[[0, -1]] = False
    drops[knots[idle]] += 1
    return knots[~idle]
