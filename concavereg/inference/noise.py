"""The size of the noise along one curve, where it varies with x or rows depend on each other."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from .._typing import Floats, Indices
from ..projection import Pooled
from .dependence import Dependence

_MOST_STRETCHES = 16  # for HAC, which takes a pass over the rows for each
_MOST_SPLINES = 64
_UNDERFITTED = 2.5  # a pilot is too stiff if twice as many splines leave this much less variance
_LEAST_EFFECT = 0.1  # residuals that the pilot lacks are the shape's misfit, and still count
_MOST_ABSORBED = 3.0  # the most by which the fit is taken to have shrunk the residuals' variance


def local_variance(x: Floats, scores: Floats, w: Floats, at: Floats) -> tuple[Floats, Floats]:
    """Squared ``scores`` over the weights ``w``, each summed over the rows nearest in rank to each
    of ``at``; and how many rows that is. ``x`` is sorted, and ties are taken whole.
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

    return window_sums(scores**2) / window_sums(w), (stop - start) * 1.0


class Effect(NamedTuple):
    """The factor by which dependence raises a variance, and its degrees of freedom. For the mean
    of all the rows it is ``1 + common`` times as large.
    """

    factor: float = 1.0
    df: float = np.inf
    common: float = 0.0


def design_effect(rows: Pooled, residuals: Floats, pieces: float, dependence: Dependence) -> Effect:
    """The variance of sums over each of ``pieces`` stretches of x, over what ``residuals`` imply
    for independent rows. ``rows`` are unpooled, and in the order that ``dependence`` knows.

    A shaped fit follows slow noise, and so hides it. The sums are therefore of the residuals from
    a stiff spline, the pilot, with an allowance for what even that takes.
    """
    own = np.sum((rows.w * residuals) ** 2) / rows.w.sum()
    if not dependence.links_rows or own == 0:
        return Effect()
    _, level, counts = np.unique(rows.x, return_inverse=True, return_counts=True)
    ranks = ((np.cumsum(counts) - counts / 2) / rows.x.size)[level]
    count = max(round(pieces), 1)
    count = min(count, _MOST_STRETCHES) if dependence.kind == "HAC" else count
    stretches, most = (
        (ranks * count).astype(int),
        min(counts.size, -(-rows.x.size // 2), _MOST_SPLINES),
    )
    size = min(int(np.clip(dependence.df / 4, 4, 12)), most)
    found = _pilot(rows, size, stretches, dependence)
    while size < most:
        finer = _pilot(rows, min(2 * size, most), stretches, dependence)
        if not (finer.kept > 0.1 and found.summed > _UNDERFITTED * finer.summed):
            break
        found, size = finer, min(2 * size, most)
    if found.summed == 0:
        return Effect(1.0, dependence.df)
    factor = found.summed / max(own, found.single / _MOST_ABSORBED)
    common = _pilot(rows, size, 0 * stretches, dependence).summed / found.summed - 1
    df = max(dependence.df * found.kept, 1.0)
    return Effect(max(factor, _LEAST_EFFECT), df, max(common, 0.0))


class _Pilot(NamedTuple):
    summed: float  # the variance of a row of weight 1, as sums of residuals imply it
    single: float  # the same, as single residuals do
    kept: float  # the share of such sums that the residuals of pure noise would keep


def _pilot(rows: Pooled, size: int, stretches: Indices, dependence: Dependence) -> _Pilot:
    from scipy.interpolate import BSpline  # slow to import, and no fit needs it

    levels, degree, root = np.unique(rows.x), min(size - 1, 3), np.sqrt(rows.w)
    t, places = ((x - levels[0]) / (np.ptp(levels) or 1.0) for x in (rows.x, levels))
    inner = np.quantile(places, np.linspace(0, 1, size - degree + 1)[1:-1])
    knots = np.concatenate([np.zeros(degree + 1), inner, np.ones(degree + 1)])
    basis = np.linalg.qr(BSpline.design_matrix(t, knots, degree).toarray() * root[:, None])[0]
    residuals = root * rows.y - basis @ (root * rows.y @ basis)
    scores = np.column_stack([residuals, basis]) * root[:, None]
    if dependence.kind == "cluster":
        squares = dependence.split(stretches).meat(scores).diagonal()
    else:
        parts = (scores * (stretches == j)[:, None] for j in np.unique(stretches))
        squares = np.sum([np.sum(dependence.totals(part) ** 2, axis=0) for part in parts], axis=0)
    total = rows.w.sum()
    kept = max(1 - squares[1:].sum() / total, 1e-3)
    return _Pilot(squares[0] / total / kept, np.sum(scores[:, 0] ** 2) / total, kept)


def variance_trend_pvalue(x: Floats, squares: Floats) -> float:
    """Koenker's test of whether squared residuals grow or shrink with the rank of sorted ``x``."""
    if np.ptp(squares) == 0 or x[0] == x[-1]:
        return 1.0
    edges = np.flatnonzero(np.concatenate([[True], x[1:] != x[:-1], [True]]))
    ranks = np.repeat(edges[1:] + edges[:-1], np.diff(edges))
    return float(2 * ndtr(-np.sqrt(x.size) * abs(np.corrcoef(ranks, squares)[0, 1])))


def autocorrelation_notes(name: str, dates: Floats, residuals: Floats) -> list[str]:
    """A warning if scaled ``residuals``, summed by date, follow those of the date before."""
    _, day, counts = np.unique(dates, return_inverse=True, return_counts=True)
    sums = np.bincount(day, residuals) / np.sqrt(counts)
    sums /= np.abs(sums).max() or 1.0
    correlation = sums[1:] @ sums[:-1] / (sums @ sums or 1.0)
    if correlation < max(0.1, 3 / np.sqrt(sums.size)):
        return []
    return [
        f"Warning: the residuals are autocorrelated ({correlation:.2f} from one {name} to the "
        "next), so these intervals are too narrow and the p-values too small. Use cov_type='HAC'."
    ]
