"""The likelihood-ratio test of a line, or a constant, against a shape.

Under the null, given that the fit's face has dimension D, E01 = (SSE₀ - SSE₁) / SSE₀ follows
Beta((D - d₀) / 2, (n - D) / 2), where d₀ is the null's dimension. The chance of each D depends
only on x and the weights.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import betainc

from ..._typing import Floats, Indices
from ...projection import SHAPES, Pooled, Projection, project
from ...projection.assemble import constraints
from ..answers import Draws, HypothesisTest
from ..simulation import require_draws, simulate
from .multiscale import run_means

MOST_POINTS = 2_000  # beyond which the law is that of the means of runs
_RUNS = 256
_FEWEST_DRAWS = 999  # of the statistic, so that a p-value can reach 0.001
_FEWEST_WEIGHTS = 200  # draws of the dimension, which set no floor on a p-value

_Noise = tuple[Pooled, float]  # means at the distinct x, and the squared error about them


class Sample(NamedTuple):
    """Sorted ``rows``, their means at each distinct x, and the squared error about those."""

    rows: Pooled
    pooled: Pooled
    within: float
    first: Floats | None = None  # where the means are of runs, the first x of each


def face_dimension(values: Floats, shape: str) -> int:
    """The number of levels, or of kinks plus 2, less 1 if a bound on the slope is active."""
    form = SHAPES[shape]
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


def e01(data: Pooled, shape: str, within: float, least: int) -> float:
    """The statistic, where ``within`` is the squared error among tied x, and ``least`` is the
    null's dimension.
    """
    fit = quick_fit(data, shape)
    if face_dimension(fit.values, shape) <= least:
        return 0.0
    null = null_fit(*data, least)
    gain = data.w @ (np.interp(data.x, data.x[fit.points], fit.values) - null) ** 2
    return min(float(gain / (data.w @ (data.y - null) ** 2 + within)), 1.0)


def linearity_test(
    sample: Sample, shape: str, least: int, robust: bool, draws: Draws
) -> HypothesisTest:
    """The test of a null of dimension ``least``, for independent errors.

    If ``robust``, their variances may differ.
    """
    statistic = observed = e01(sample.pooled, shape, sample.within, least)
    size, form, note = sample.pooled.x.size, SHAPES[shape], ""
    if size > MOST_POINTS:
        sample = _in_runs(sample)
        observed = e01(sample.pooled, shape, sample.within, least)
        note = f" on {sample.pooled.x.size} runs of x"
    data, nobs = sample.pooled, sample.rows.x.size
    mixture = not robust and (form.curvature or form.direction)
    if draws.number is None:
        fewest = _FEWEST_WEIGHTS if mixture else _FEWEST_DRAWS
        draws = draws._replace(number=int(np.clip(2e6 / size, fewest, 2_000)))
    if mixture:
        pvalue, method = _mixture_pvalue(observed, data, shape, least, nobs, draws)
    else:
        noise = _wild(sample, least) if robust else partial(_normal_noise, data, nobs)
        found = _simulate(partial(_statistic_draw, noise, shape, least, observed), draws)
        pvalue, method = exceedance(found, observed), f"{found.size:,} draws under the null"
        if robust:
            method = f"wild bootstrap of the null, {found.size:,} draws"
    null = "a straight line" if least == 2 else "a constant"
    return HypothesisTest(statistic, pvalue, f"the curve is {null}", f"E01{note}, {method}")


def exceedance(simulated: Floats, observed: float) -> float:
    """The Monte Carlo p-value, which counts the observed statistic among the draws."""
    return float((1 + np.count_nonzero(simulated >= observed)) / (1 + simulated.size))


def _in_runs(sample: Sample) -> Sample:
    """The means of runs of x, which are short at the ends. Those of a line lie on it, so the test
    of the means is exact, and its draws are cheap.
    """
    data, size = sample.pooled, sample.pooled.x.size
    ends = np.geomspace(1, size / 2, _RUNS // 4).astype(int)
    even = np.linspace(0, size, _RUNS // 2, endpoint=False).astype(int)
    starts = np.unique(np.concatenate([ends, size - ends, even]))
    runs = run_means(data, starts)
    among = data.w @ (data.y - np.repeat(runs.y, np.diff(starts, append=size))) ** 2
    return sample._replace(pooled=runs, within=sample.within + float(among), first=data.x[starts])


def _mixture_pvalue(
    statistic: float, data: Pooled, shape: str, least: int, nobs: int, draws: Draws
) -> tuple[float, str]:
    """The p-value of E01 under Gaussian errors, and a note on how the mixing weights were found."""
    lowest = min(null_dimension(shape), data.x.size)
    if statistic == 0:
        return 1.0, "beta mixture"
    if data.x.size - lowest <= 3:
        chances, method = _exact_chances(data, shape), "beta mixture with exact weights"
    else:
        found = _simulate(partial(_dimension_draw, data, shape), draws)
        chances = np.bincount(found.astype(int) - lowest) / found.size
        method = f"beta mixture with weights from {found.size:,} draws"
    gained = np.arange(1, chances.size + lowest - least)
    spare = nobs - least - gained
    tails = np.where(spare > 0, betainc(np.maximum(spare, 1) / 2, gained / 2, 1 - statistic), 1.0)
    return float(chances[chances.size - gained.size :] @ tails), method


def _simulate(draw: partial[float], draws: Draws) -> Floats:
    count = require_draws(draws.number)
    return simulate(draw, count, draws.random_state, draws.n_jobs, "testing linearity")


def _dimension_draw(data: Pooled, shape: str, rng: np.random.Generator) -> float:
    noise = data._replace(y=rng.standard_normal(data.x.size) / np.sqrt(data.w))
    return face_dimension(quick_fit(noise, shape).values, shape)


def _statistic_draw(
    noise: partial[_Noise], shape: str, least: int, observed: float, rng: np.random.Generator
) -> float:
    """A draw of E01, or a bound on it that is already below ``observed`` and needs no fit."""
    data, within = noise(rng)
    between = data.w @ data.y**2
    if between < observed * (between + within):
        return 0.0
    return e01(data, shape, within, least)


def _normal_noise(data: Pooled, nobs: int, rng: np.random.Generator) -> _Noise:
    means = rng.standard_normal(data.x.size) / np.sqrt(data.w)
    return data._replace(y=means), 2 * rng.standard_gamma((nobs - data.x.size) / 2)


def _wild(sample: Sample, least: int) -> partial[_Noise]:
    """Random multiples of the null's residuals. The null is parametric, so this is consistent."""
    rows, data = sample.rows, sample.pooled
    scores = rows.w * (rows.y - null_fit(*rows, least))
    starts = np.searchsorted(rows.x, data.x if sample.first is None else sample.first)
    total = float(scores @ (scores / rows.w))
    if rows.x.size > MOST_POINTS:
        spread = np.sqrt(np.add.reduceat(scores**2, starts)) / data.w
        return partial(_summed_noise, data, spread, max(total - float(data.w @ spread**2), 0.0))
    return partial(_wild_noise, data, scores, rows.w, starts)


def _summed_noise(data: Pooled, spread: Floats, within: float, rng: np.random.Generator) -> _Noise:
    """Normal multiples of many independent rows, drawn a mean at a time."""
    return data._replace(y=spread * rng.standard_normal(spread.size)), within


def _wild_noise(
    data: Pooled,
    scores: Floats,
    w: Floats,
    starts: Indices,
    rng: np.random.Generator,
) -> _Noise:
    drawn = scores * rng.choice([-1.0, 1.0], scores.size)
    means = np.add.reduceat(drawn, starts) / data.w
    within = max(float(drawn @ (drawn / w) - data.w @ means**2), 0.0)
    return data._replace(y=means), within


def _exact_chances(data: Pooled, shape: str) -> Floats:
    """The mixing weights for up to three constraints, from normal orthant probabilities.

    No constraint is active if Ay > 0, and all are if M⁻¹Ay < 0. The weights of even and of odd
    dimensions each sum to a half.
    """
    if data.x.size == null_dimension(shape):
        return np.ones(1)
    A = constraints(np.diff(data.x), SHAPES[shape]).toarray()
    M = A / data.w @ A.T
    free, bound = _orthant(M), _orthant(np.linalg.pinv(M, rcond=0))
    middle = {1: [], 2: [0.5], 3: [0.5 - free, 0.5 - bound]}[len(M)]
    return np.array([bound, *middle, free])


def _orthant(covariance: Floats) -> float:
    size, scale = len(covariance), np.sqrt(np.abs(np.diag(covariance)))
    correlations = (covariance / scale / scale[:, None])[np.triu_indices(size, 1)]
    return (1 + 2 / np.pi * np.arcsin(correlations.clip(-1, 1)).sum()) / 2**size
