"""The multiple of the standard errors at which the limits of splines hold everywhere at once.

It is a quantile of the largest error, in standard errors, of draws from the fit's covariance.
"""

import numpy as np

from ..._typing import Floats
from ..answers import Draws
from ..simulation import require_draws, seed_sequence
from .margins import Errors, Level

_DRAWS = 4_000
_AT_ONCE = 500  # draws
_POINTS = 1_500  # that stand for all the values of several predictors
_AT_AN_END = 0.08  # the share of them at each end of a curve, where errors are least alike


def curve_level(errors: Errors, term: int, alpha: float, draws: Draws) -> Level:
    """For one centred curve."""
    block, covariance = errors.block(term), errors.covariance
    rows = (block.matrix(errors.grid(term)[::2]).toarray() - errors.face.means(term)) @ block.expand
    own = np.full(len(rows), covariance.of_level(term))
    return _level(errors, rows, covariance.of_term(term)[-1], own, alpha, draws)


def mean_level(errors: Errors, alpha: float, draws: Draws) -> Level:
    """For the mean: along every curve, at the data's linear columns, in any one random level."""
    face, covariance, rng = errors.face, errors.covariance, np.random.default_rng(0)
    data, terms = face.data, len(face.fit.curves)
    order = np.lexsort(
        [np.zeros(face.w.size), *data.linear.T, *np.isnan(data.x[:terms]), *data.x[terms:]]
    )
    rows = data.take(order[np.linspace(0, order.size - 1, _POINTS).round().astype(int)])
    x = list(rows.x)
    for j in range(terms):
        grid, shares = errors.grid(j), rng.uniform(-_AT_AN_END, 1 + _AT_AN_END, _POINTS).clip(0, 1)
        x[j] = grid[(shares * (grid.size - 1)).round().astype(int)] + 0 * x[j]
    reduced, own = covariance.reduce(covariance.factors(rows._replace(x=tuple(x))))
    return _level(errors, reduced, covariance.matrices[-1], own, alpha, draws)


def _level(
    errors: Errors, rows: Floats, matrix: Floats, own: Floats, alpha: float, draws: Draws
) -> Level:
    """For ``rows`` times unknowns of covariance ``matrix``, plus one error of variance ``own``."""
    count = require_draws(_DRAWS if draws.number is None else draws.number)
    rng, df = (
        np.random.default_rng(seed_sequence(draws.random_state)),
        min(errors.covariance.df, 1e15),
    )
    if alpha * (count + 1) < 1:
        raise ValueError(f"alpha={alpha:g} needs n_draws of at least {np.ceil(1 / alpha) - 1:.0f}.")
    scales = np.sqrt(matrix.diagonal().clip(min=np.finfo(float).tiny))
    values, vectors = np.linalg.eigh(matrix / scales / scales[:, None])
    root = np.column_stack([rows * scales @ (vectors * np.sqrt(values.clip(min=0))), np.sqrt(own)])
    sizes = np.linalg.norm(root, axis=1)
    root /= np.where(sizes > 1e-6 * sizes.max(), sizes, np.inf)[:, None]
    largest = [
        np.abs(root @ rng.standard_normal((root.shape[1], min(_AT_ONCE, count - start)))).max(0)
        for start in range(0, count, _AT_ONCE)
    ]
    ratios = np.sort(np.concatenate(largest) / np.sqrt(rng.chisquare(df, count) / df))
    found = ratios[min(int(np.ceil((1 - alpha) * (count + 1))), count) - 1]
    return Level(alpha, max(float(found), errors.pointwise(alpha).critical))
