"""Least squares of ``log y - log f(x) - z @ coefficients``, by Gauss and Newton's method.

The problem is not convex. Each step fits the surface exactly to a linearised response, and the
method stops where that fit no longer moves: at a stationary point, which need not be the best.
"""

import numpy as np

from .._typing import Floats
from .check import TOLERANCE
from .data import Data, Form
from .fitting import SurfaceFit, fit_surface

_MOST_STEPS = 200


def fit_multiplicative(data: Data, form: Form, homogeneous: bool) -> SurfaceFit:
    """The fit of ``log(y)`` by ``log(surface(X)) + Z @ coefficients``.

    Its optimality error includes the largest share by which one more step would move a fit.
    """
    X, log_y, Z, middle = data.X, np.log(data.y), data.Z, data.Z.mean(axis=0)
    Z = Z - middle

    def residuals(f: Floats, coefficients: Floats) -> Floats:
        return log_y - np.log(f) - Z @ coefficients

    def linearised(f: Floats, coefficients: Floats) -> tuple[SurfaceFit, Floats]:
        y, w = f * (1 + residuals(f, coefficients)), (f.min() / f) ** 2
        working = Data(X, y, w, f[:, None] * Z, data.names)
        fit = fit_surface(working, form, homogeneous=homogeneous)
        return fit, fit.surface(X)

    coefficients = np.zeros(Z.shape[1])
    f = linearised(data.y, coefficients)[1] if not Z.size else data.y * 0
    if f.min() <= 0:
        f = _plain_start(data, form, homogeneous)
    for count in range(1, _MOST_STEPS + 1):
        fit, aim = linearised(f, coefficients)
        move = np.abs((aim - f) / f).max() + np.abs(Z @ fit.coefficients).max()
        if move <= TOLERANCE:
            coefficients = coefficients + fit.coefficients
            surface = fit.surface.rescaled(np.exp(-middle @ coefficients))
            error = max(fit.optimality_error, float(move))
            return SurfaceFit(surface, coefficients, count, error, fit.identified)
        length = min(1.0, 0.9 / max(((f - aim) / f).max(), 0.9))  # keeps the values positive
        now = residuals(f, coefficients)
        for _ in range(30):
            trial = f + length * (aim - f), coefficients + length * fit.coefficients
            then = residuals(*trial)
            if then @ then <= now @ now * (1 + 1e-8):  # the fits are feasible only to about that
                break
            length /= 2
        f, coefficients = trial
    raise ArithmeticError(
        f"The multiplicative fit still moved by {move:.1e} after {_MOST_STEPS} steps. This can "
        "come from a shape far from the data's, or a response of nearly zero: check both."
    )


def _plain_start(data: Data, form: Form, homogeneous: bool) -> Floats:
    """Positive values of the form: proportional to a row's size if they may be, or else level."""
    rises = homogeneous or (min(form.directions) >= 0 and data.X.min() > 0)
    size = (data.X / data.X.mean(axis=0)).sum(axis=1) if rises else np.ones(data.y.size)
    return size * np.exp(np.log(data.y / size).mean())
