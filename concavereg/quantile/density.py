"""The density of the errors at a fitted quantile, which sets how precise the fit is."""

import numpy as np
from scipy.special import ndtri

from .._typing import Floats

ON_THE_FIT = 1e-8  # a residual, where y is of order 1


def sparsity(residuals: Floats, w: Floats, quantile: float, edf: float) -> tuple[float, float]:
    """One over the density of the errors at 0, and the number of rows that this rests on.

    It is the slope of the residuals' quantile function, over Hall and Sheather's bandwidth. The
    fit passes through up to ``edf`` rows because it was made to, so those are left out.
    """
    on = np.flatnonzero(np.abs(residuals) <= ON_THE_FIT)[: int(np.ceil(edf))]
    residuals, w = np.delete(residuals, on), np.delete(w, on)
    if residuals.size < 2:
        return 0.0, 0.0
    z, count = ndtri(quantile), w.sum() ** 2 / (w @ w)
    normal = np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
    half = (1.96**2 * 1.5 * normal**2 / (2 * z * z + 1) / count) ** (1 / 3)
    order = np.argsort(residuals)
    residuals, w = residuals[order], w[order] / w.sum()
    shares = np.cumsum(w) - w / 2
    while True:  # wider while the rows are tied, as counts are
        ends = np.clip([quantile - half, quantile + half], shares[0], shares[-1])
        rise = float(np.ptp(np.interp(ends, shares, residuals)))
        if rise > ON_THE_FIT or half > 1:
            return rise / max(np.ptp(ends), 1e-300), float(np.ptp(ends) * count)
        half *= 1.5
