"""Coverage of the band, and size and power of the tests, for one shape term."""

import warnings
from functools import partial

import numpy as np
from scipy.special import ndtri

from benchmarks.harness import publish, table

from .cases import SIGMA, Case, average, sample

SIZES = (30, 100, 500, 2_000)
GRID = np.linspace(0, 1, 201)


def band(case, n, rng):
    """Whether the band covers everywhere, and its median width over Bonferroni's for the rows."""
    results = sample(case, n, rng)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # an unlucky sample's widened band counts like any other
        lower, upper = results.confidence_band(GRID).to_numpy().T
    truth = case.mean(GRID)
    bonferroni = -2 * ndtri(0.025 / n) * SIGMA
    return ((lower <= truth) & (truth <= upper)).all(), np.median(upper - lower) / bonferroni


def rejects(test, case, n, rng):
    ask = getattr(sample(case, n, rng), f"test_{test}")
    return ask(n_draws=99, random_state=rng).pvalue <= 0.05


def covered(interval, truth):
    return np.mean((interval.lower <= truth) & (truth <= interval.upper))


def rates(measure, case, samples, sizes=SIZES):
    """The mean of ``measure`` at each size."""
    return np.array([average(measure, case, n, samples) for n in sizes])


def percentages(values):
    return "" if np.isnan(values).any() else " ".join(f"{100 * value:.1f}" for value in values)


def ratios(values):
    return " ".join(f"{value:.2f}" for value in values)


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
    for case in BANDS:
        coverage, width = rates(band, case, 400).T
        rows.append([*case[:4], percentages(coverage), ratios(width)])
    publish("calibration-band", table([*described, "covers, %", "width / Bonferroni's"], rows))

    rows = []
    for test, null, case in TESTS:
        found = rates(partial(rejects, test), case, 1_500 if null == "true" else 300)
        rows.append([f"`test_{test}`", null, *case[:4], percentages(found)])
    publish("calibration-tests", table(["test", "null", *described, "rejects, %"], rows))


if __name__ == "__main__":
    main()
