"""The test of one shape term of an additive model: a score test with a bootstrap law.

Fit the model without the term, or with a straight line for it. Project the residuals on the term's
shape, and take the F ratio for adding that one curve to the smaller model. The same is done to
noise, drawn as the smaller model says or, for a robust test, as random multiples of its residuals.
"""

from functools import partial

import numpy as np

from .._typing import Floats
from ..additive.predictor import Predictor
from .answers import Draws
from .face_model import FaceModel
from .linearity import exceedance
from .simulation import simulate

# Mammen's law, whose first three moments are 0, 1 and 1. The test is one-sided, so the skew of the
# residuals matters, and random signs would erase it.
_MULTIPLIERS = (1 + np.sqrt(5) * np.array([-1, 1])) / 2
_CHANCES = (1 + np.array([1, -1]) / np.sqrt(5)) / 2


def score_test(
    null: FaceModel, x: Floats, shape: str, robust: bool, draws: Draws
) -> tuple[float, float, str]:
    """The statistic, its p-value and the method, for adding ``shape`` of ``x`` to ``null``."""
    predictor = Predictor(x, shape)
    problem = (null, predictor, predictor.totals(null.w))
    observed = _statistic(*problem, null.residuals)
    count = int(np.clip(2e7 // x.size, 200, 1_000)) - 1 if draws.number is None else draws.number
    draw = partial(_draw, *problem, robust)
    simulated = simulate(draw, count, draws.random_state, draws.n_jobs, "testing a term")
    pvalue = exceedance(simulated, observed * (1 - 1e-9))
    kind = "wild" if robust else "parametric"
    return observed, pvalue, f"score test, {kind} bootstrap, {count:,} draws"


def _draw(
    null: FaceModel, predictor: Predictor, totals: Floats, robust: bool, rng: np.random.Generator
) -> float:
    if robust:
        noise = null.residuals * rng.choice(_MULTIPLIERS, null.w.size, p=_CHANCES)
    elif null.family.least_squares:
        noise = rng.standard_normal(null.w.size) / np.sqrt(null.w)
    else:
        noise = null.family.noise(null.eta, null.data.weights, null.variance * null.heaviest, rng)
    return _statistic(null, predictor, totals, noise)


def _statistic(null: FaceModel, predictor: Predictor, totals: Floats, noise: Floats) -> float:
    residuals, w = null.face.residuals(noise), null.w
    part = predictor.project(predictor.totals(w * residuals) / totals, totals)
    curve = predictor.evaluate(part)[predictor.point]
    new, total = null.face.residuals(curve), w @ residuals**2
    size = w @ new**2
    if size <= 1e-20 * total or total == 0:
        return 0.0
    variance = total / null.df_resid if null.family.has_scale else null.variance
    return float((w * residuals @ new) ** 2 / size / variance)
