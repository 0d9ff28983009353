"""Coverage and width of the pointwise intervals for one curve.

Widths are compared with those of the pivotal intervals of version 0.1, whose means are in
``pivotal_widths.csv``. With that version installed, ``--record`` writes them.
"""

import csv
import sys
from pathlib import Path

import numpy as np

from benchmarks.harness import publish, table

from .cases import CURVES, PEAKS, Case, average, sample

PLACES = np.array([0, 0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.98, 1])
INTERIOR = np.linspace(0.1, 0.9, 33)
X = np.append(PLACES, INTERIOR)
WIDTHS = Path(__file__).with_name("pivotal_widths.csv")

# table: [(case, n, samples)]
VALUES = {
    "intervals": [
        (Case("parabola", "concave"), 100, 1_000),
        (Case("parabola", "concave", "skewed", "weighted"), 2_000, 500),
        (Case("line", "concave"), 100, 2_000),
        (Case("line", "convex", "uniform", "weighted"), 2_000, 1_000),
        (Case("√x", "increasing_concave", "uniform"), 300, 1_000),
        (Case("constant", "increasing_concave"), 300, 1_000),
        (Case("logistic", "increasing"), 100, 1_000),
        (Case("line", "increasing", "uniform"), 2_000, 500),
        (Case("constant", "increasing"), 100, 2_000),
        (Case("constant", "increasing", "uniform"), 2_000, 1_000),
        (Case("parabola", "unimodal"), 100, 500),
        (Case("parabola", "concave", "uniform", "fanning"), 300, 500),
        (Case("line", "increasing_concave", "uniform", "fanning"), 300, 1_000),
        (Case("constant", "increasing", "uniform", "fanning"), 300, 1_000),
        (Case("logistic", "s_shaped"), 100, 500),
        (Case("line", "concave", limits="through=(0, 0)"), 100, 1_000),
        (Case("logistic", "increasing", "11 levels", limits="centered=True"), 100, 500),
    ],
    "hard": [
        (Case("tent", "concave"), 300, 500),
        (Case("step", "increasing"), 300, 500),
        (Case("parabola", "concave", "5 levels"), 100, 1_000),
        (Case("line", "concave", "5 levels"), 100, 1_000),
        (Case("logistic", "increasing", "5 levels"), 100, 1_000),
        (Case("√x", "increasing", "5 levels"), 100, 500),
        (Case("constant", "increasing", "6 uneven levels"), 100, 1_000),
        (Case("parabola", "concave"), 20, 1_000),
        (Case("line", "concave"), 20, 1_000),
        (Case("logistic", "increasing"), 20, 1_000),
    ],
    "families": [
        (Case("5x − 2.5", "increasing", errors="binomial"), 100, 500),
        (Case("5x − 2.5", "increasing", "5 levels", "binomial"), 100, 500),
        (Case("constant", "increasing", errors="binomial"), 300, 500),
        (Case("5x − 2.5", "concave", errors="binomial"), 300, 500),
        (Case("arch", "concave", errors="poisson"), 100, 500),
        (Case("line", "increasing", errors="poisson"), 300, 500),
    ],
    "dependence": [
        (Case(curve, shape, errors=errors), 500, 500)
        for errors in ("crossed clusters", "nested clusters", "AR(1)")
        for curve, shape in (
            ("parabola", "concave"),
            ("line", "concave"),
            ("logistic", "increasing"),
        )
    ],
}
SLOPES = [
    (Case("parabola", "concave"), 100, 500),
    (Case("parabola", "concave", "uniform", "fanning"), 300, 300),
    (Case("line", "concave"), 300, 1_000),
    (Case("constant", "increasing_concave"), 100, 1_000),
    (Case("parabola", "concave", "5 levels"), 100, 500),
    (Case("arch", "concave", errors="poisson"), 100, 300),
    (Case("line", "concave", errors="crossed clusters"), 500, 500),
    (Case("parabola", "concave", errors="nested clusters"), 500, 300),
    (Case("parabola", "concave", errors="AR(1)"), 500, 300),
]
SIZES = ("crossed clusters", "nested clusters", "AR(1)")


def scored(lower, upper, truth):
    """Whether each of ``PLACES`` is covered, and the interior's mean coverage and width."""
    covered = (lower <= truth) & (truth <= upper)
    inside = slice(PLACES.size, None)
    return [*covered[: PLACES.size], covered[inside].mean(), np.mean((upper - lower)[inside])]


def values(case, n, rng):
    return scored(*sample(case, n, rng).get_prediction(X).conf_int().T, case.mean(X))


def slopes(case, n, rng):
    """The same for the slope, after whether the optimum is covered."""
    results, curve, peak = sample(case, n, rng), CURVES[case.curve], PEAKS.get(case.curve)
    _, lower, upper = results.get_slope(X).to_numpy().T
    covered = np.nan
    if peak is not None:
        _, first, last = results.get_optimum()
        covered = first <= peak <= last
    return [covered, *scored(lower, upper, (curve(X + 1e-6) - curve(X - 1e-6)) / 2e-6)]


def rejects(case, n, rng):
    return sample(case, n, rng).test_linearity(n_draws=99, random_state=rng).pvalue <= 0.05


def key(measure, case, n):
    return " ".join([measure.__name__, *case[:4], str(n)])


def row(measure, case, n, samples):
    *coverages, width = average(measure, case, n, samples)
    pivotal = dict(csv.reader(WIDTHS.read_text(encoding="utf-8").splitlines()))
    before = None if case.limits else pivotal.get(key(measure, case, n))
    shape = f"{case.shape}, `{case.limits}`" if case.limits else case.shape
    shown = ["" if np.isnan(value) else f"{100 * value:.1f}" for value in coverages]
    ratio = f"{width / float(before):.2f}" if before else ""
    return [case.curve, shape, case.design, case.errors, n, samples, *shown, ratio]


def record():
    asked = [(values, *run) for name in ("intervals", "hard") for run in VALUES[name]]
    asked += [(slopes, *run) for run in SLOPES]
    rows = [
        (key(measure, case, n), f"{average(measure, case, n, 200)[-1]:.4g}")
        for measure, case, n, _ in asked
        if case.errors in ("equal", "weighted", "fanning")
        and not (case.limits or case.shape == "s_shaped")
    ]
    with WIDTHS.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(rows)


def main():
    described = ["truth", "shape", "x", "errors", "n", "samples"]
    measured = [*(f"{x:g}" for x in PLACES), "interior", "width"]
    for name, runs in VALUES.items():
        rows = [row(values, *run) for run in runs]
        last = None if any(cells[-1] for cells in rows) else -1
        header = [*described, *measured][:last]
        publish(f"calibration-{name}", table(header, [cells[:last] for cells in rows]))
    rows = [row(slopes, *run) for run in SLOPES]
    publish("calibration-slopes", table([*described, "optimum", *measured], rows))
    rows = [
        [errors, f"{100 * average(rejects, Case('line', 'concave', errors=errors), 500, 500):.1f}"]
        for errors in SIZES
    ]
    publish("calibration-dependent-tests", table(["errors", "rejects a true line, %"], rows))


if __name__ == "__main__":
    record() if "--record" in sys.argv else main()
