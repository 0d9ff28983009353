"""The x at which a curve reaches a value, and the x at which its pointwise limits allow it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._typing import Floats, Indices

Function = Callable[[Floats], Floats]

_PARTS, _ROUNDS = 16, 4  # a cell of the grid is cut into parts, so many times over
_ROUNDING = 1e-9  # relative: a smaller step is flat, and a smaller miss is a hit


def invert(
    mean: Function,
    limits: Function | None,
    grid: Floats,
    values: Floats,
    side: str | None,
    between: bool = True,
) -> Floats:
    """Three rows: the first x at which ``mean`` reaches each value, and its two limits.

    ``limits`` gives two rows. ``mean`` is monotone between neighbours on the ``grid``, and exists
    on the grid alone unless ``between``. A value that is never reached gives NaN. A limit that the
    curve's rise or fall does not close is infinite.
    """
    means = mean(grid)
    grid, means = grid[np.isfinite(means)], means[np.isfinite(means)]
    found = np.full((3, values.size), np.nan)
    if not grid.size:
        return found
    flat = _rounding(means, np.ptp(means))
    # A mean that grows a billionfold must still be inverted closely at its small values.
    sizes = np.where(values == 0, np.inf, np.abs(values))
    slack = _rounding(means, np.fmin(sizes, np.ptp(means)))
    starts, stops = _stretches(means, flat)
    chosen = _choose(means[starts], means[stops], values, slack, side)
    edges = None if limits is None else limits(grid)
    for k in np.unique(chosen[np.isfinite(values)]):
        own, part = (chosen == k) & np.isfinite(values), slice(starts[k], stops[k] + 1)
        sign = -1 if means[stops[k]] < means[starts[k]] - flat else 1
        search = _Search(grid[part], sign * values[own], sign, slack[own], between)
        found[0, own] = search.estimate(mean, means[part])
        if limits is not None and edges is not None:
            found[1:, own] = search.limits(limits, edges[:, part])
    reached = ~np.isnan(found[0]) & (limits is not None)
    found[1, reached] = np.fmin(found[0], found[1])[reached]
    found[2, reached] = np.fmax(found[0], found[2])[reached]
    return found


def _rounding(means: Floats, size: Any) -> Any:
    """The error of a mean that is judged against ``size``."""
    return _ROUNDING * size + 8 * np.spacing(np.abs(means).max())


def _stretches(means: Floats, flat: float) -> tuple[Indices, Indices]:
    """The first and last place of each rise or fall. A flat top belongs to both of its sides."""
    steps = np.diff(means)
    moving = np.flatnonzero(np.abs(steps) > flat)
    turns = np.flatnonzero(np.diff(np.sign(steps[moving])))
    return np.append(0, moving[turns] + 1), np.append(moving[turns + 1], means.size - 1)


def _choose(
    first: Floats, last: Floats, values: Floats, slack: Floats, side: str | None
) -> Indices:
    """The stretch to search for each value, given the curve at the ends of each."""
    low, high = np.minimum(first, last), np.maximum(first, last)
    distances = np.maximum(low - values[:, None], values[:, None] - high)
    misses = (distances - slack[:, None]).clip(0)
    if side is None and (twice := (misses == 0).sum(axis=1) > 1).any():
        raise ValueError(
            f"The curve turns, and reaches {values[twice][0]:g} more than once. Pass side='left' "
            "for the first time or side='right' for the last."
        )
    if side is not None and first.size == 2:
        return np.full(values.size, int(side == "right"))
    if side == "right":
        return first.size - 1 - misses[:, ::-1].argmin(axis=1)
    return misses.argmin(axis=1)


class _Search:
    """One stretch, multiplied by ``sign`` so that it rises, as ``values`` already are."""

    def __init__(self, x: Floats, values: Floats, sign: int, slack: Floats, between: bool) -> None:
        self.x, self.values, self.sign, self.slack, self.between = x, values, sign, slack, between

    def estimate(self, mean: Function, means: Floats) -> Floats:
        excess = self.sign * means - self.values[:, None]
        reached = excess >= -self.slack[:, None]
        found = self._crossing(mean, reached.argmax(axis=1))
        return np.where(reached.any(axis=1) & (excess[:, 0] <= self.slack), found, np.nan)

    def limits(self, limits: Function, edges: Floats) -> Floats:
        """From where the value is first within the limits to where it is passed for good."""
        low, high = (0, 1)[:: self.sign]
        short = self.sign * edges[high] < (self.values - self.slack)[:, None]
        passed = self.sign * edges[low] > (self.values + self.slack)[:, None]
        first, after = short.argmin(axis=1), self.x.size - passed[:, ::-1].argmin(axis=1)
        lower = self._crossing(lambda x: limits(x)[high], first)
        upper = self._crossing(lambda x: limits(x)[low], after.clip(max=self.x.size - 1))
        lower[first == 0], upper[after == self.x.size] = -np.inf, np.inf
        return np.where(short.all(axis=1) | passed.all(axis=1), np.nan, [lower, upper])

    def _crossing(self, function: Function, places: Indices) -> Floats:
        """Where ``function`` reaches each value, in the cells that end at ``places``."""
        left, right = self.x[(places - 1).clip(0)], self.x[places]
        if not self.between:
            return right
        rows = np.arange(places.size)
        for _ in range(_ROUNDS):
            x = np.linspace(left, right, _PARTS + 1, axis=1)
            excess = self.sign * function(x.ravel()).reshape(x.shape) - self.values[:, None]
            reached = excess[:, 1:] >= 0
            reached[:, -1] = True
            k = reached.argmax(axis=1)
            left, right = x[rows, k], x[rows, k + 1]
        with np.errstate(all="ignore"):
            share = excess[rows, k + 1] / (excess[rows, k + 1] - excess[rows, k])
        return right - np.nan_to_num(share, posinf=0).clip(0, 1) * (right - left)
