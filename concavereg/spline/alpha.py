"""The choice of the smoothing, by restricted maximum likelihood (REML) for the free spline."""

import numpy as np
from scipy.linalg import solve_triangular

from .._typing import Floats
from ..terms.spline import Design

LEAST, MOST = 1e-16, 1e8  # beyond these, a change of alpha is lost in rounding
FIXED_WEIGHT = 1e4  # of a fixed point in the choice of alpha, over that of all the data
_GRID = np.logspace(-14, 2, 161)


def reml_alpha(design: Design, count: int, within: float = 0.0, share: float = 1.0) -> float:
    """The likeliest alpha for ``count`` observations.

    ``within`` is the mean squared error among tied x, if those count as separate observations.
    ``share`` is the data's part of the design's weight, of which fixed points have the rest.
    """
    sizes, squares = (part / share for part in _spectrum(design))
    left = _GRID[:, None] / (sizes + _GRID[:, None])  # of each wiggle, in the residuals
    errors = np.maximum(design.rest / share + within + left @ squares, np.finfo(float).tiny)
    costs = (count - 2) * np.log(errors) - np.log(left).sum(axis=1)
    # Three points cannot tell noise from a bend. Every alpha then ties, and the least is taken.
    return float(_GRID[np.argmax(costs <= costs.min() + 1e-6)])


def _spectrum(design: Design) -> tuple[Floats, Floats]:
    """Diagonalise the error and the roughness together, with the straight line taken out.

    The free spline shrinks each wiggle by ``size / (size + alpha)``. Returns their sizes, and the
    squares of y's components along them.
    """
    line = design.data.sum(axis=1)
    across = np.linalg.qr(line[:, None], mode="complete")[0][:, 1:].T
    bends = across @ design.data @ np.tri(line.size)[:, 1:]
    whitened = solve_triangular(design.roughness, bends.T, trans="T").T
    directions, roots, _ = np.linalg.svd(whitened)
    return roots**2, (across @ design.target @ directions) ** 2
