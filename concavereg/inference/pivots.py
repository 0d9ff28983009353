"""Pointwise intervals from errors that the fit's own pieces normalise.

Let the linear piece, or the level, around x have weight W and width h. Then

    (fit - truth) √W / σ,    (fitted slope - true slope) h √W / σ,

and the error in the optimum over the distance between the knots beside it, have limit laws that
depend on nothing unknown (Deng, Han and Sen for convex fits; Deng, Han and Zhang for monotone
ones). ``calibration/critical_values.py`` simulates their quantiles into ``critical_values.csv``.
"""

from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri, stdtrit

from .._typing import Floats, Indices
from ..projection import Pooled

TABLE = Path(__file__).with_name("critical_values.csv")


@cache
def _table() -> Any:
    return np.genfromtxt(TABLE, delimiter=",", names=True)


def critical_value(pivot: str, alpha: float, df: Any = np.inf) -> Any:
    """The 1 - alpha quantile of the size of "value", "slope", "optimum" or "level".

    For a σ estimated on ``df`` degrees of freedom it is widened as Student's t widens the normal.
    """
    table = _table()
    if alpha < table["alpha"][-1]:
        raise ValueError(
            f"alpha must be at least {table['alpha'][-1]:g}, the smallest level at which the "
            f"critical values were simulated; got {alpha!r}."
        )
    normal = -ndtri(alpha / 2)
    value = np.interp(normal, -ndtri(table["alpha"] / 2), table[pivot])
    return value * -stdtrit(np.minimum(df, 1e9), alpha / 2) / normal


class Pieces(NamedTuple):
    """The weight of each linear piece, and the mean and variance of its x on a scale of 0 to 1.

    A knot gives half of its weight to each side.
    """

    knots: Floats
    weight: Floats
    centre: Floats
    variance: Floats

    @classmethod
    def of(cls, data: Pooled, points: Indices) -> "Pieces":
        knots, counts, starts = data.x[points], np.diff(points), points[:-1]
        t = (data.x[:-1] - np.repeat(knots[:-1], counts)) / np.repeat(np.diff(knots), counts)
        w, last = data.w[:-1].copy(), data.w[points[1:]] / 2
        w[starts] /= 2
        weight = np.add.reduceat(w, starts) + last
        centre = (np.add.reduceat(w * t, starts) + last) / weight
        squares = np.add.reduceat(w * (t - np.repeat(centre, counts)) ** 2, starts)
        return cls(knots, weight, centre, (squares + last * (1 - centre) ** 2) / weight)

    def value_spread(self, x: Floats) -> Floats:
        """1 / √W for the piece around each x, and more where x is far from the piece's data.

        The limit law has evenly filled pieces, in which no x is over √3 standard deviations from
        the centre. Beyond that, the further leverage of a straight-line fit is added.
        """

        def spread(i: Indices) -> Floats:
            t = (x - self.knots[i]) / (self.knots[i + 1] - self.knots[i])
            leverage = (t.clip(0, 1) - self.centre[i]) ** 2 / self.variance[i]
            return np.sqrt(np.maximum(1, leverage - 2) / self.weight[i])

        return np.maximum(*map(spread, self._around(x)))

    def slope_spread(self, x: Floats) -> Floats:
        """1 / (h √W), with h narrowed where the data vary less than in an evenly filled piece."""
        spread = (self.weight * np.minimum(1, 12 * self.variance)) ** -0.5 / np.diff(self.knots)
        return np.maximum(*(spread[i] for i in self._around(x)))

    def _around(self, x: Floats) -> tuple[Indices, Indices]:
        """The piece around each x twice, or the two that meet there."""
        return np.searchsorted(self.knots[1:-1], x), np.searchsorted(self.knots[1:-1], x, "right")


def chords_beside(data: Pooled, x: Floats) -> tuple[Floats, Floats]:
    """The slopes between the last two points up to each x, and between the first two from it on,
    as two rows; and their standard errors in units of σ. NaN where there is no such pair.

    The true slope of a concave or convex curve lies between the two. Where x has a few
    well-replicated levels, that says more than the limit law, which allows for short pieces.
    """
    gaps = np.diff(data.x)
    with np.errstate(over="ignore"):
        slopes, errors = np.diff(data.y) / gaps, np.sqrt(1 / data.w[1:] + 1 / data.w[:-1]) / gaps
    pairs = np.array([np.searchsorted(data.x, x, "right"), np.searchsorted(data.x, x) + 2])
    return np.pad(slopes, 2, constant_values=np.nan)[pairs], np.pad(
        errors, 2, constant_values=np.nan
    )[pairs]


def level_weights(data: Pooled, points: Indices, values: Floats) -> Floats:
    """The weight of the level that each knot of a step fit is on."""
    begins = np.append(True, values[1:] != values[:-1])
    return np.add.reduceat(np.asarray(data.w), points[begins])[np.cumsum(begins) - 1]


def local_variance(
    x: Floats, residuals: Floats, weights: Floats, at: Floats
) -> tuple[Floats, Floats]:
    """The sandwich estimate of σ² from the rows nearest in rank to each of ``at``, and how many
    rows that is. ``x`` is sorted. Ties are taken whole, so row order does not matter.
    """
    size = min(x.size, max(20, round(x.size ** (2 / 3))))
    middle = (np.searchsorted(x, at, "left") + np.searchsorted(x, at, "right")) // 2
    first = np.clip(middle - size // 2, 0, x.size - size)
    start = np.searchsorted(x, x[first], "left")
    stop = np.searchsorted(x, x[first + size - 1], "right")

    def window_sums(terms: Floats) -> Floats:
        # From the lighter end, so that a quiet stretch is not lost beside a noisy one.
        before, after = np.append(0, np.cumsum(terms)), np.append(np.cumsum(terms[::-1])[::-1], 0)
        forwards = before[stop] < after[start]
        return np.where(forwards, before[stop] - before[start], after[start] - after[stop])

    return window_sums((weights * residuals) ** 2) / window_sums(weights), (stop - start) * 1.0


def variance_trend_pvalue(x: Floats, squares: Floats) -> float:
    """Koenker's test of whether squared residuals grow or shrink with the rank of sorted ``x``."""
    if np.ptp(squares) == 0 or x[0] == x[-1]:
        return 1.0
    ranks = np.searchsorted(x, x) + np.searchsorted(x, x, "right")
    return float(2 * ndtr(-np.sqrt(x.size) * abs(np.corrcoef(ranks, squares)[0, 1])))
