"""The ridge on the gradients, chosen by cross-validation."""

from functools import cache

import numpy as np
from tqdm import tqdm

from .._typing import Floats
from .data import Data, Form
from .fitting import fit_surface

_FOLDS = 5
_POWERS, _FIRST = range(-14, 3), -4  # of the root of 10


def mean_loss(residuals: Floats, w: Floats | None, quantile: float | None) -> float:
    """The weighted mean of the squares, or of the quantile's pinball losses."""
    losses = residuals**2 if quantile is None else residuals * (quantile - (residuals < 0))
    return float(np.average(losses, weights=None if w is None else w / w.max()))


def choose_alpha(data: Data, form: Form, quantile: float | None) -> float:
    """Walk from 0.01 by half decades while the loss over five folds falls.

    Tied rows share a fold, and the folds do not depend on the order of the rows. The covariates
    keep the coefficients of one fit to all rows.
    """
    data = data.take(data.w > 0)
    point = np.unique(data.X, axis=0, return_inverse=True)[1].ravel()
    if quantile in (0, 1) or point.max() < _FOLDS:
        raise ValueError(
            f"alpha='auto' needs over {_FOLDS} distinct rows, and no quantile of 0 or 1, whose "
            "loss cannot be cross-validated. Give alpha as a number."
        )
    fold = (np.random.default_rng(0).permutation(point.max() + 1) % _FOLDS)[point]
    if data.Z.size:
        coefficients = fit_surface(data, form, quantile, 10 ** (_FIRST / 2)).coefficients
        data = data._replace(y=data.y - data.Z @ coefficients, Z=data.Z[:, :0])

    @cache
    def loss(power: int) -> float:
        residuals = data.y.copy()
        for held in (fold == k for k in range(_FOLDS)):
            fit = fit_surface(data.take(~held), form, quantile, 10 ** (power / 2))
            residuals[held] -= fit.surface(data.X[held])
            bar.update()
        return mean_loss(residuals / (np.ptp(data.y) or 1), data.w, quantile)

    with tqdm(desc="Choosing alpha", unit=" fits", leave=False, mininterval=1, delay=2) as bar:
        best, step = _FIRST, -1 if loss(_FIRST - 1) < loss(_FIRST) else 1
        while best + step in _POWERS and loss(best + step) < loss(best):
            best += step
    return 10 ** (best / 2)
