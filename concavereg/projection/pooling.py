"""Sort the rows, drop zero weights and pool tied x."""

from typing import NamedTuple

import numpy as np

from .._typing import Floats
from .sorting import sort_rows

_ONE = np.float64(1.0).tobytes()  # behind unit weights: numpy.broadcast_to is slow for small fits


class Pooled(NamedTuple):
    """Strictly increasing ``x``, with the mean ``y`` and the total weight ``w > 0`` at each.

    The arrays may be the user's, or read-only views: never write to them.
    """

    x: Floats
    y: Floats
    w: Floats


def pool(x: Floats, y: Floats, weights: Floats | None = None) -> Pooled:
    """Pool checked rows. Only equal x are ties: there is no tolerance."""
    if weights is not None and weights.min() == 0:
        kept = weights > 0
        x, y, weights = x[kept], y[kept], weights[kept]
    rises = x[1:] > x[:-1]
    distinct = np.count_nonzero(rises) == rises.size
    if not distinct and (x[1:] < x[:-1]).any():
        x, y, weights = sort_rows(x, y, weights)
        rises = x[1:] > x[:-1]
        distinct = np.count_nonzero(rises) == rises.size
    if distinct:
        return Pooled(
            x, y, np.ndarray(x.size, float, _ONE, 0, (0,)) if weights is None else weights
        )
    return pool_ties(x, y, weights, np.flatnonzero(np.append(True, rises)))


def pool_ties(x: Floats, y: Floats, weights: Floats | None, starts: np.ndarray) -> Pooled:
    counts = np.diff(starts, append=x.size)
    # Average the differences from each group's first y: equal values then pool to themselves.
    first = y[starts]
    with np.errstate(over="ignore", invalid="ignore"):
        excess = np.repeat(first, counts)
        np.subtract(y, excess, out=excess)
        if weights is None:
            total = counts.astype(float)
            mean = first + np.add.reduceat(excess, starts) / total
        else:
            total = np.add.reduceat(weights, starts)
            excess *= weights / np.repeat(total, counts)
            mean = first + np.add.reduceat(excess, starts)
    if not (np.isfinite(total).all() and np.isfinite(mean).all()):
        raise ValueError("y or the weights overflow when summed over tied x. Scale them down.")
    return Pooled(x[starts], mean, total)
