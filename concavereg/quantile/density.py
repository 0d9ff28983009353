"""The density of the errors at a fitted quantile, which sets how precise the fit is."""

import numpy as np
from scipy.special import ndtri

from .._typing import Floats

ON_THE_FIT = 1e-8  # a residual, where y is of order 1
_CLIP = 4.0  # a residual counts as at most this many times its spread
_ROUNDS = 8
_PENALTIES = 2.0 ** np.arange(-1.0, 22.0)


def sparsity(residuals: Floats, w: Floats, quantile: float, edf: float) -> tuple[float, float]:
    """One over the density of the errors at 0, and the number of rows that this rests on.

    It is the slope of the residuals' quantile function, over Hall and Sheather's bandwidth. The
    fit passes through up to ``edf`` rows because it was made to, so those are left out. Ties go by
    weight, the heaviest first, so that the order of the rows does not matter.
    """
    residuals = np.where(np.abs(residuals) <= ON_THE_FIT, 0.0, residuals)
    order = np.lexsort((-w, np.round(residuals / ON_THE_FIT)))  # rounding breaks no tie
    residuals, w = residuals[order], w[order]
    forced = np.flatnonzero(residuals == 0)[: int(np.ceil(edf))]
    residuals, w = np.delete(residuals, forced), np.delete(w, forced)
    if residuals.size < 2:
        return 0.0, 0.0
    z, count = ndtri(quantile), w.sum() ** 2 / (w @ w)
    normal = np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
    half = (1.96**2 * 1.5 * normal**2 / (2 * z * z + 1) / count) ** (1 / 3)
    w = w / w.sum()
    shares = np.cumsum(w) - w / 2
    while True:  # wider while the rows are tied, as counts are
        ends = np.clip([quantile - half, quantile + half], shares[0], shares[-1])
        rise = float(np.ptp(np.interp(ends, shares, residuals)))
        if rise > ON_THE_FIT or half > 1:
            return rise / max(np.ptp(ends), 1e-300), float(np.ptp(ends) * count)
        half *= 1.5


def relative_spreads(residuals: Floats, columns: list[Floats]) -> Floats:
    """The size of each row's error, up to a factor. Its logarithm is a sum of smooth functions of
    the ranks of ``columns``, fitted to the residuals that are not 0, and shrunk to a constant.
    """
    used, logs = residuals != 0, np.zeros(residuals.size)
    features = np.column_stack([_features(x) for x in columns])
    if used.sum() < 10 or not features.size:
        return np.exp(logs)
    features -= features[used].mean(axis=0)
    own, sizes = features[used], np.abs(residuals[used])
    values, vectors = np.linalg.eigh(own.T @ own)
    values, level = values.clip(min=0), np.log(np.quantile(sizes, 0.6))
    left = _PENALTIES[:, None] / (values + _PENALTIES[:, None])
    for _ in range(_ROUNDS):
        scores = np.minimum(sizes / np.exp(level + logs[used]), _CLIP)
        working = logs[used] + scores / scores.mean() - 1
        level += np.log(scores.mean())
        sums = working @ own @ vectors
        squares = working @ working - (sums**2 / (values + _PENALTIES[:, None])).sum(axis=1)
        costs = sizes.size * np.log(squares.clip(min=1e-300)) - np.log(left).sum(axis=1)
        logs = features @ (vectors @ (sums / (values + _PENALTIES[costs.argmin()])))
    return np.exp(logs.clip(logs[used].min(), logs[used].max()))


def _features(x: Floats) -> Floats:
    """Normal scores, which suit a spread in proportion to a skewed x, and three fainter waves."""
    present = ~np.isnan(x)
    _, level, counts = np.unique(x[present], return_inverse=True, return_counts=True)
    ranks, count = (np.cumsum(counts) - counts / 2) / counts.sum(), min(counts.size - 1, 4)
    features = np.zeros((x.size, count))
    waves = [np.cos(np.pi * k * ranks) / k for k in (2, 3, 4)]
    features[present] = np.column_stack([ndtri(ranks), *waves])[level, :count]
    return features
