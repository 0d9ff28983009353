"""The likelihood-ratio test of a line, or a constant, against a shape.

Under the null, given that the fit's face has dimension D, E01 = (SSE₀ - SSE₁) / SSE₀ follows
Beta((D - d₀) / 2, (n - D) / 2), where d₀ is the null's dimension. The chance of each D depends
only on x and the weights.
"""

from functools import partial

import numpy as np
from scipy.special import betainc

from .._typing import Floats, Indices
from ..projection import SHAPES, Pooled, Projection, project
from ..projection.assemble import constraints
from .answers import Draws
from .simulation import simulate


def face_dimension(fit: Projection, shape: str) -> int:
    """The number of levels, or of kinks plus 2, less 1 if a bound on the slope is active."""
    form, values = SHAPES[shape], fit.values
    if not form.curvature:
        return int(np.count_nonzero(values[1:] != values[:-1])) + 1
    end = values[:: form.x_sign][-2:]
    return values.size - bool(form.direction and end.size == 2 and end[0] == end[1])


def null_dimension(shape: str) -> int:
    """2 for a line, where the shape holds every line, and 1 for a constant."""
    return 2 if SHAPES[shape].cone == "concave" else 1


def quick_fit(data: Pooled, shape: str) -> Projection:
    """The projection, by the solver that is fastest in a loop."""
    form = SHAPES[shape]
    return project(data, shape, "block" if form.curvature else "pava" if form.direction else "auto")


def null_fit(x: Floats, y: Floats, w: Floats, dimension: int) -> Floats:
    """The weighted least-squares constant or line at x."""
    fitted = np.full(y.size, np.average(y, weights=w))
    if dimension == 2 and x.max() > x.min():
        t = (x - x.min()) / np.ptp(x)
        t -= np.average(t, weights=w)
        fitted += t * ((w * t) @ (y - fitted) / ((w * t) @ t))
    return fitted


def e01(data: Pooled, shape: str, within: float, fit: Projection | None = None) -> float:
    """The statistic, where ``within`` is the squared error among tied x."""
    fit = fit or quick_fit(data, shape)
    if face_dimension(fit, shape) <= null_dimension(shape):
        return 0.0
    null = null_fit(*data, null_dimension(shape))
    gain = data.w @ (np.interp(data.x, data.x[fit.points], fit.values) - null) ** 2
    return min(float(gain / (data.w @ (data.y - null) ** 2 + within)), 1.0)


def mixture_pvalue(
    statistic: float, data: Pooled, shape: str, nobs: int, draws: Draws
) -> tuple[float, str]:
    """The p-value of E01 under Gaussian errors, and a note on how the mixing weights were found."""
    least = null_dimension(shape)
    if statistic == 0:
        return 1.0, "beta mixture"
    if data.x.size - least <= 3:
        chances, method = _exact_chances(data, shape), "beta mixture with exact weights"
    else:
        found = _simulate(partial(_null_dimension_draw, data, shape), data, draws)
        chances = np.bincount(found.astype(int) - least) / found.size
        method = f"beta mixture with weights from {found.size:,} draws"
    gained = np.arange(1, chances.size)
    spare = nobs - least - gained
    tails = np.where(spare > 0, betainc(np.maximum(spare, 1) / 2, gained / 2, 1 - statistic), 1.0)
    return float(chances[1:] @ tails), method


def monte_carlo_pvalue(
    statistic: float, data: Pooled, shape: str, nobs: int, draws: Draws
) -> tuple[float, str]:
    """The same for a shape that is no convex cone, where the mixture law fails."""
    found = _simulate(partial(_null_statistic_draw, data, shape, nobs), data, draws)
    return exceedance(found, statistic), f"{found.size:,} draws under the null"


def wild_pvalue(
    statistic: float, data: Pooled, shape: str, rows: Pooled, draws: Draws
) -> tuple[float, str]:
    """The same for errors of unequal variance, by random signs on the null's residuals.

    ``rows`` is the unpooled data, sorted. The null is parametric, so this bootstrap is consistent.
    """
    residuals = rows.y - null_fit(*rows, null_dimension(shape))
    starts = np.searchsorted(rows.x, data.x)
    found = _simulate(partial(_wild_draw, data, shape, residuals, rows.w, starts), data, draws)
    return exceedance(found, statistic), f"wild bootstrap of the null, {found.size:,} draws"


def exceedance(simulated: Floats, observed: float) -> float:
    """The Monte Carlo p-value, which counts the observed statistic among the draws."""
    return float((1 + np.count_nonzero(simulated >= observed)) / (1 + simulated.size))


def _simulate(draw: partial[float], data: Pooled, draws: Draws) -> Floats:
    count = int(np.clip(2e6 / data.x.size, 100, 2_000)) if draws.number is None else draws.number
    return simulate(draw, count, draws.random_state, draws.n_jobs, "testing linearity")


def _noise(data: Pooled, rng: np.random.Generator) -> Pooled:
    return data._replace(y=rng.standard_normal(data.x.size) / np.sqrt(data.w))


def _null_dimension_draw(data: Pooled, shape: str, rng: np.random.Generator) -> float:
    return face_dimension(quick_fit(_noise(data, rng), shape), shape)


def _null_statistic_draw(data: Pooled, shape: str, nobs: int, rng: np.random.Generator) -> float:
    return e01(_noise(data, rng), shape, 2 * rng.standard_gamma((nobs - data.x.size) / 2))


def _wild_draw(
    data: Pooled,
    shape: str,
    residuals: Floats,
    w: Floats,
    starts: Indices,
    rng: np.random.Generator,
) -> float:
    y = residuals * rng.choice([-1.0, 1.0], residuals.size)
    means = np.add.reduceat(w * y, starts) / data.w
    return e01(data._replace(y=means), shape, max(w @ y**2 - data.w @ means**2, 0.0))


def _exact_chances(data: Pooled, shape: str) -> Floats:
    """The mixing weights for up to three constraints, from normal orthant probabilities.

    No constraint is active if Ay > 0, and all are if M⁻¹Ay < 0. The weights of even and of odd
    dimensions each sum to a half.
    """
    A = constraints(np.diff(data.x), SHAPES[shape]).toarray()
    M = A / data.w @ A.T
    free, bound = _orthant(M), _orthant(np.linalg.pinv(M, rcond=0))
    middle = {1: [], 2: [0.5], 3: [0.5 - free, 0.5 - bound]}[len(M)]
    return np.array([bound, *middle, free])


def _orthant(covariance: Floats) -> float:
    size, scale = len(covariance), np.sqrt(np.abs(np.diag(covariance)))
    correlations = (covariance / scale / scale[:, None])[np.triu_indices(size, 1)]
    return (1 + 2 / np.pi * np.arcsin(correlations.clip(-1, 1)).sum()) / 2**size
