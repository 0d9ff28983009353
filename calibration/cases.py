"""The simulated data on which the inference for one curve is measured."""

import os
import warnings
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter
from scipy.special import expit

import concavereg
from concavereg.inference.simulation import simulate

SIGMA = 0.1
CLUSTERS = 50
REPEATS = float(os.environ.get("REPEATS", 1))  # scales the number of samples in every table

# On [0, 1], and on the scale of the link.
CURVES = {
    "parabola": lambda x: -4 * (x - 0.55) ** 2,
    "√x": np.sqrt,
    "exp(2x)/4": lambda x: np.exp(2 * x) / 4,
    "logistic": lambda x: expit(6 * (x - 0.5)),
    "line": lambda x: x,
    "constant": lambda x: 0 * x,
    "tent": lambda x: -2 * np.abs(x - 0.5),
    "step": lambda x: 1.0 * (x > 0.45),
    "slight bend": lambda x: x - 0.4 * x**2,
    "slight rise": lambda x: 0.1 * x,
    "dip": lambda x: 0.3 * x - 0.3 * np.exp(-(((x - 0.5) / 0.1) ** 2)),
    "5x − 2.5": lambda x: 5 * x - 2.5,
    "arch": lambda x: 1.5 - 10 * (x - 0.55) ** 2,
}
PEAKS = {"parabola": 0.55, "arch": 0.55, "tent": 0.5}


class Case(NamedTuple):
    curve: str
    shape: str
    design: str = "even"  # or uniform, skewed, or some number of "levels"
    errors: str = "equal"
    limits: str = ""  # further arguments of the term

    def mean(self, x):
        link = CURVES[self.curve](x)
        return {"binomial": expit, "poisson": np.exp}.get(self.errors, np.asarray)(link)


def positions(design, n, rng):
    if design == "6 uneven levels":  # most rows in the middle, as in a study that seeks a dose
        return np.append(np.arange(6), rng.binomial(5, 0.5, n - 6)) / 5
    if design.endswith("levels"):
        levels = int(design.split()[0])
        return np.arange(n) % levels / (levels - 1)
    if design == "even":
        return np.linspace(0, 1, n)
    return np.append([0, 1], rng.random(n - 2) if design == "uniform" else rng.beta(1.2, 2, n - 2))


def responses(case, x, rng):
    """y, and the options with which it is fitted."""
    mean, noise, n = case.mean(x), SIGMA * rng.standard_normal(x.size), x.size
    if case.errors in ("binomial", "poisson"):
        y = rng.binomial(1, mean) if case.errors == "binomial" else rng.poisson(mean)
        return y, {"family": case.errors}
    if case.errors == "weighted":
        weights = rng.uniform(1, 25, n) / 10
        return mean + noise / np.sqrt(weights), {"weights": weights}
    if case.errors == "fanning":
        return mean + noise * (0.3 + 1.4 * x), {"cov_type": "robust"}
    if case.errors == "AR(1)":
        noise[1:] *= 0.8
        return mean + lfilter([1], [1, -0.6], noise), {"cov_type": "HAC"}
    if case.errors.endswith("clusters"):
        nested = case.errors == "nested clusters"  # each is a stretch of x, and not spread over it
        groups = np.argsort(np.argsort(x)) * CLUSTERS // n if nested else np.arange(n) % CLUSTERS
        level, tilt = SIGMA * rng.standard_normal((2, CLUSTERS))[:, groups]
        noise = (noise + level + 2 * tilt * (x - 0.5)) / np.sqrt(2)
        return mean + noise, {"cov_type": "cluster", "cov_kwds": {"groups": groups}}
    return mean + noise, {}


def sample(case, n, rng):
    """The results of one fit."""
    x = positions(case.design, n, rng)
    y, options = responses(case, x, rng)
    term = f"{case.shape}({', '.join(filter(None, ['x', case.limits]))})"
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Separation")
        return concavereg.fit(f"y ~ {term}", {"x": x, "y": y}, **options)


def average(measure, case, n, samples):
    """The mean of ``measure(case, n, rng)``."""
    seed, jobs = sum(map(ord, "".join(case))) + n, int(os.environ.get("JOBS", -1))
    return simulate(partial(measure, case, n), round(samples * REPEATS), seed, jobs).mean(axis=0)
