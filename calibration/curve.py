"""Coverage, size and power of the inference for one shape term."""

import os
import warnings
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from benchmarks.harness import publish, table
from concavereg.inference.answers import Draws
from concavereg.inference.simulation import simulate
from concavereg.inputs import Axis, Rows, Term
from concavereg.models.one_curve import OneCurve

SIGMA = 0.1
SIZES = (30, 100, 500, 2_000)
INTERIOR, EDGE = np.array([0.3, 0.5, 0.7]), np.array([0.02, 0.98])
GRID = np.linspace(0, 1, 201)
REPEATS = float(os.environ.get("REPEATS", 1))  # scales the number of samples in every table

# name: (the curve on [0, 1], where it peaks)
CURVES = {
    "parabola": (lambda x: -4 * (x - 0.55) ** 2, 0.55),
    "√x": (np.sqrt, None),
    "exp(2x)/4": (lambda x: np.exp(2 * x) / 4, None),
    "logistic": (lambda x: 1 / (1 + np.exp(6 * (0.5 - x))), None),
    "line": (lambda x: x, None),
    "constant": (lambda x: 0 * x, None),
    "tent": (lambda x: -2 * np.abs(x - 0.5), None),
    "step": (lambda x: 1.0 * (x > 0.45), None),
    "slight bend": (lambda x: x - 0.4 * x**2, None),
    "slight rise": (lambda x: 0.1 * x, None),
    "dip": (lambda x: 0.3 * x - 0.3 * np.exp(-(((x - 0.5) / 0.1) ** 2)), None),
}


class Case(NamedTuple):
    curve: str
    shape: str
    design: str = "even"  # or uniform, skewed, 11 levels
    errors: str = "equal"  # or weighted (known, 1 to 25), fanning (unknown, fitted as robust)


def sample(case: Case, n: int, rng: np.random.Generator) -> OneCurve:
    x = {
        "even": np.linspace(0, 1, n),
        "uniform": np.append([0, 1], rng.random(n - 2)),
        "skewed": np.append([0, 1], rng.beta(1.2, 2, n - 2)),
        "11 levels": np.arange(n) % 11 / 10,
    }[case.design]
    weights = rng.uniform(1, 25, n) / 10 if case.errors == "weighted" else None
    spread = 0.3 + 1.4 * x if case.errors == "fanning" else 1 if weights is None else weights**-0.5
    y = CURVES[case.curve][0](x) + SIGMA * spread * rng.standard_normal(n)
    rows = Rows.at(x)._replace(y=y, weights=weights)
    cov_type = "robust" if case.errors == "fanning" else "nonrobust"
    return OneCurve(rows, Term("x", case.shape, Axis()), "nan", cov_type, "auto")


def covered(interval, truth):
    return np.mean((interval.lower <= truth) & (truth <= interval.upper))


def pointwise(case, n, rng):
    """Whether each interval covers, and the ratio of scale to the true variance."""
    model, (truth, peak) = sample(case, n, rng), CURVES[case.curve]
    inside, edge = (
        covered(model.mean_interval(Rows.at(x), 0.05, model.cov_type), truth(x))
        for x in (INTERIOR, EDGE)
    )
    slope = optimum = np.nan
    if "con" in case.shape:
        slopes = (truth(INTERIOR + 1e-6) - truth(INTERIOR - 1e-6)) / 2e-6
        slope = covered(model.slope_interval(Rows.at(INTERIOR), 0.05, model.cov_type), slopes)
    if peak is not None and case.shape == "concave":
        _, lower, upper = model.optimum_interval(0.0, 0.05)
        optimum = lower <= peak <= upper
    return (
        inside,
        edge,
        slope,
        optimum,
        np.nan if case.errors == "fanning" else model.scale() / SIGMA**2,
    )


def band(case, n, rng):
    """Whether the band covers everywhere, and its median width over Bonferroni's for the rows."""
    model = sample(case, n, rng)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # an unlucky sample's widened band counts like any other
        lower, upper = model.band(Rows.at(GRID), 0.05, Draws())
    truth = CURVES[case.curve][0](GRID)
    bonferroni = -2 * ndtri(0.025 / n) * SIGMA
    return ((lower <= truth) & (truth <= upper)).all(), np.median(upper - lower) / bonferroni


def rejects(test, case, n, rng):
    model, draws = sample(case, n, rng), Draws(99, rng)
    return (
        model.test_term(0, draws) if test == "linearity" else model.test_shape(draws)
    ).pvalue <= 0.05


def rates(measure, case, samples, sizes=SIZES):
    """The mean of ``measure`` at each size."""
    count = round(samples * REPEATS)
    seed = sum(map(ord, "".join(case)))
    return np.array(
        [simulate(partial(measure, case, n), count, seed + n, -1).mean(axis=0) for n in sizes]
    )


def percentages(values):
    return "" if np.isnan(values).any() else " ".join(f"{100 * value:.1f}" for value in values)


def ratios(values):
    return "" if np.isnan(values).any() else " ".join(f"{value:.2f}" for value in values)


POINTWISE = [
    Case("parabola", "concave"),
    Case("parabola", "concave", "uniform", "weighted"),
    Case("parabola", "concave", "skewed"),
    Case("parabola", "concave", "11 levels"),
    Case("parabola", "concave", "uniform", "fanning"),
    Case("√x", "increasing_concave", "uniform"),
    Case("exp(2x)/4", "convex", "even", "weighted"),
    Case("logistic", "increasing"),
    Case("√x", "increasing", "skewed", "weighted"),
    Case("logistic", "increasing", "11 levels"),
    Case("logistic", "increasing", "uniform", "fanning"),
    Case("parabola", "unimodal"),
    Case("line", "concave"),
    Case("constant", "increasing"),
]
BANDS = [
    Case("parabola", "concave"),
    Case("line", "convex", "uniform", "weighted"),
    Case("tent", "concave", "11 levels"),
    Case("√x", "increasing_concave", "skewed"),
    Case("constant", "increasing"),
    Case("step", "increasing", "uniform", "weighted"),
]
TESTS = [
    ("linearity", "true", Case("line", "concave")),
    ("linearity", "true", Case("line", "convex", "11 levels", "weighted")),
    ("linearity", "true", Case("line", "concave", "uniform", "fanning")),
    ("linearity", "true", Case("constant", "increasing", "skewed", "weighted")),
    ("linearity", "true", Case("constant", "increasing_concave", "uniform")),
    ("linearity", "true", Case("constant", "unimodal")),
    ("linearity", "false", Case("slight bend", "concave")),
    ("linearity", "false", Case("slight rise", "increasing")),
    ("shape", "true", Case("line", "concave", "uniform", "weighted")),
    ("shape", "true", Case("line", "convex", "11 levels")),
    ("shape", "true", Case("constant", "increasing")),
    ("shape", "true", Case("√x", "increasing_concave", "skewed")),
    ("shape", "false", Case("logistic", "concave")),
    ("shape", "false", Case("logistic", "concave", "11 levels")),
    ("shape", "false", Case("dip", "increasing")),
]


def main():
    described = ["truth", "shape", "x", "errors"]
    rows = []
    for case in POINTWISE:
        *coverages, scale = rates(pointwise, case, 2_000).T
        rows.append([*case, *map(percentages, coverages), ratios(scale)])
    headings = ["value, %", "near the ends, %", "slope, %", "optimum, %", "scale / σ²"]
    publish("calibration-intervals", table([*described, *headings], rows))

    rows = []
    for case in BANDS:
        coverage, width = rates(band, case, 400).T
        rows.append([*case, percentages(coverage), ratios(width)])
    publish("calibration-band", table([*described, "covers, %", "width / Bonferroni's"], rows))

    rows = []
    for test, null, case in TESTS:
        found = rates(partial(rejects, test), case, 1_500 if null == "true" else 300)
        rows.append([f"`test_{test}`", null, *case, percentages(found)])
    publish("calibration-tests", table(["test", "null", *described, "rejects, %"], rows))


if __name__ == "__main__":
    main()
