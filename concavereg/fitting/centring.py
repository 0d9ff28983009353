"""Centre the curves of a fit, so that its linear terms carry their levels."""

import numpy as np

from .._typing import Floats
from ..curve.cubic import raised
from ..families.base import Family
from ..inputs import Rows
from .matrix import Whitener
from .solution import Solution


def centred(fit: Solution, data: Rows, eta: Floats) -> Solution:
    """``fit`` with each curve centred on its own rows, and linear terms that make it ``eta``."""
    w, curves, rest = centring_weights(data, eta, fit.family or Family()), [], eta - data.offset
    for curve, x in zip(fit.curves, data.x, strict=True):
        own = ~np.isnan(x)
        values = curve.at(x[own])
        weights = w[own] if w[own].any() else data.weights[own]
        mean = values[0] + np.average(values - values[0], weights=weights)
        curves.append(raised(curve, -mean, (curve.bounds[0] - mean, curve.bounds[1] - mean)))
        rest[own] -= values - mean
    even = np.ones(eta.size)
    whitener = Whitener.of(data.linear[:, fit.kept], even)
    found = (
        whitener.coefficients @ ((rest - rest[0]) @ whitener(data.linear[:, fit.kept])) / eta.size
    )
    coefficients = np.zeros(data.linear.shape[1])
    coefficients[fit.kept] = found[1:]
    return fit._replace(
        curves=curves, intercept=float(rest[0] + found[0]), coefficients=coefficients
    )


def centring_weights(data: Rows, eta: Floats, family: Family) -> Floats:
    """Weights that sum to 1, without the rows at a bound, whose link is arbitrary."""
    saturated = family.saturated(data.y, eta)
    w = data.weights if saturated.all() else data.weights * ~saturated
    return w / w.sum()


def with_intercept(fit: Solution, rows: Rows) -> Solution:
    """A curve that is the whole fit, as a constant and a centred curve."""
    curve, w = fit.curves[0], rows.weights
    used = slice(None) if w is None else w > 0
    values = curve.at(rows.x[0][used])
    mean = values[0] + np.average(
        values - values[0], weights=None if w is None else w[used] / w.max()
    )
    return fit._replace(curves=[raised(curve, -mean)], intercept=float(mean))
