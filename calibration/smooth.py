"""Error, coverage and width of smooth additive models."""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

import concavereg
from benchmarks.harness import publish, table
from concavereg.inference.answers import Draws

from .support import covered, percent, repeats

COEFFICIENT = 0.3
LEVELS = 20  # of the random term
BAND_DRAWS = 499


class Case(NamedTuple):
    """``terms`` are pairs of a shape and its truth on [0, 1]."""

    family: str
    rows: int
    noise: float | None
    terms: list[tuple[str, Callable]]
    design: str = "uniform"  # or skewed
    extra: str = ""  # or random, by


def logistic(x):
    return expit(10 * x - 5)


def arch(x):
    return np.sin(np.pi * x)


def hill(x):
    return 0.5 - 6 * (x - 0.4) ** 2


def saturating(x):
    return 1 - np.exp(-3 * x)


def plateau(x):
    return np.minimum(2.5 * x, 1)


def bowl(x):
    return 3 * (x - 0.6) ** 2


SHARED = {
    "two terms": Case("gaussian", 200, 0.3, [("concave", arch), ("increasing", logistic)]),
    "flat then rising": Case(
        "gaussian",
        200,
        0.2,
        [("increasing", lambda x: 4 * np.maximum(x - 0.5, 0) ** 2), ("decreasing", np.zeros_like)],
    ),
    "diminishing returns": Case(
        "gaussian",
        60,
        0.2,
        [("increasing_concave", lambda x: np.log1p(9 * x) / 2), ("increasing_concave", saturating)],
    ),
    "large": Case(
        "gaussian",
        3000,
        0.5,
        [
            ("concave", lambda x: -4 * (x - 0.5) ** 2),
            ("increasing", logistic),
            ("decreasing", lambda x: np.exp(-3 * x)),
        ],
    ),
    "binary": Case(
        "binomial", 500, None, [("increasing", lambda x: 3 * x**2 - 1), ("concave", hill)]
    ),
    "counts": Case(
        "poisson", 300, None, [("decreasing", lambda x: 1.5 * np.exp(-4 * x)), ("convex", bowl)]
    ),
}
# The mean squared error, coverage and width of R's scam 1.2-22 at its defaults, on the 50 samples
# that ``against_scam`` draws for each case.
SCAM = {
    "two terms": (0.004183, 0.913, 0.216),
    "flat then rising": (0.001256, 0.89, 0.114),
    "diminishing returns": (0.004282, 0.896, 0.211),
    "large": (0.0009573, 0.943, 0.114),
    "binary": (0.002566, 0.919, 0.172),
    "counts": (0.06539, 0.943, 0.784),
}
SMOOTH = [("concave", arch), ("increasing", logistic)]
OTHERS = {
    "arch, logistic": Case("gaussian", 200, 0.3, SMOOTH),
    "the same, skewed x": Case("gaussian", 200, 0.3, SMOOTH, "skewed"),
    "kink, plateau": Case(
        "gaussian",
        300,
        0.2,
        [("concave", lambda x: -2 * np.abs(x - 0.4)), ("increasing_concave", plateau)],
    ),
    "steep ramp, constant": Case(
        "gaussian",
        300,
        0.2,
        [("increasing", lambda x: (5 * x - 2).clip(0, 1)), ("decreasing", np.zeros_like)],
    ),
    "line, √x, skewed x": Case(
        "gaussian", 100, 0.2, [("convex", np.positive), ("increasing_concave", np.sqrt)], "skewed"
    ),
    "free wave, plateau": Case(
        "gaussian", 200, 0.3, [("smooth", lambda x: np.sin(9 * x) / 2), ("increasing", plateau)]
    ),
    "by a factor": Case("gaussian", 300, 0.3, SMOOTH, extra="by"),
    "random intercepts": Case("gaussian", 200, 0.3, SMOOTH, extra="random"),
    "binary": Case(
        "binomial", 300, None, [("concave", hill), ("increasing", lambda x: 2 * x**2 - 1)]
    ),
    "counts, random intercepts": Case(
        "poisson", 300, None, [("convex", bowl), ("increasing", logistic)], extra="random"
    ),
    "negative binomial": Case(
        "negative_binomial", 300, None, [("concave", arch), ("increasing", saturating)]
    ),
}


def respond(case, eta, rng):
    """The true mean, and a response."""
    if case.family == "gaussian":
        return eta, eta + case.noise * rng.standard_normal(eta.size)
    if case.family == "binomial":
        return expit(eta), 1 * (rng.random(eta.size) < expit(eta))
    mean = np.exp(eta)
    mixed = mean if case.family == "poisson" else mean * rng.gamma(2, 0.5, eta.size)
    return mean, rng.poisson(mixed)


def fit(case, data, more=""):
    by = [", by=half" * (case.extra == "by"), "", ""]
    terms = [f"{shape}(x{j}{by[j]})" for j, (shape, _) in enumerate(case.terms)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return concavereg.fit(
            f"y ~ {' + '.join(terms)}{more}", data, family=case.family, smooth=True
        )


def against_scam(name):
    case, rng, found = SHARED[name], np.random.default_rng(list(name.encode())), []
    for _ in range(50):
        X = rng.random((case.rows, len(case.terms)))
        mean, y = respond(case, sum(f(x) for (_, f), x in zip(case.terms, X.T, strict=True)), rng)
        results = fit(case, pd.DataFrame(X).add_prefix("x").assign(y=y))
        lower, upper = results.get_prediction().conf_int().T
        inside = (lower <= mean) & (mean <= upper)
        found.append(np.mean([(results.fittedvalues - mean) ** 2, inside, upper - lower], axis=1))
    return np.mean(found, axis=0)


def coverage(case, rng):
    """Of the mean, the curves, the slopes, the coefficient and the optimum, and of the bands."""
    size = (case.rows, len(case.terms))
    X = rng.random(size) if case.design == "uniform" else rng.beta(1, 3, size)
    data = pd.DataFrame(X).add_prefix("x").assign(z=rng.standard_normal(case.rows))
    data = data.assign(half=np.arange(case.rows) % 2, level=np.arange(case.rows) % LEVELS)
    factors = 1 + data["half"].to_numpy() * (case.extra == "by")  # of the first curve
    truths = [f for _, f in case.terms]
    eta = factors * truths[0](X[:, 0]) + truths[1](X[:, 1]) + COEFFICIENT * data["z"].to_numpy()
    if case.extra == "random":  # z varies among the levels too
        shift = rng.standard_normal(LEVELS)[data["level"]]
        data["z"] += shift
        eta += COEFFICIENT * shift + 0.5 * rng.standard_normal(LEVELS)[data["level"]]
    if case.extra == "by":
        truths = [truths[0], lambda x: 2 * case.terms[0][1](x), truths[1]]
    mean, data["y"] = respond(case, eta, rng)
    more = {"random": " + random(level)", "by": " + C(half)", "": ""}[case.extra]
    results = fit(case, data, f" + z{more}")
    model, draws = results._model, Draws(BAND_DRAWS, rng)
    curves, slopes, bands, peak = [], [], [], np.nan
    for j, truth in enumerate(truths):
        x = model.rows.x[j][~np.isnan(model.rows.x[j])]
        centred, slope = truth(x) - truth(x).mean(), (truth(x + 1e-9) - truth(x)) / 1e-9
        curves.append(covered(model.inference.curve_interval(j, x, 0.05, "nonrobust")[2:], centred))
        slopes.append(
            covered(
                model.inference.term_slope_interval(j, x, 0.05, "nonrobust")[2:], slope.round(5)
            )
        )
        bands.append(covered(model.inference.curve_band(j, x, 0.05, draws), centred) == 1)
        if (
            j == 0
            and case.terms[0][1] is not np.positive
            and model.terms[0].shape in ("concave", "convex")
        ):
            grid = np.linspace(x.min(), x.max(), 2_001)
            best = grid[np.argmax(truth(grid) * (1 if model.terms[0].shape == "concave" else -1))]
            peak = covered(model.inference.term_optimum_interval(0, 0.0, 0.05)[1:], best)
    return (
        covered(model.inference.mean_interval(model.rows, 0.05, "nonrobust")[2:], mean),
        curves[0],
        curves[-1],
        slopes[0],
        slopes[-1],
        covered(results.conf_int().loc["z"], COEFFICIENT),
        peak,
        np.mean(bands),
        covered(model.inference.band(model.rows, 0.05, draws), mean) == 1,
    )


def main():
    rows, ratios = [], []
    for name, (error, share, width) in SCAM.items():
        ours, case = against_scam(name), SHARED[name]
        ratios.append(ours[0] / error)
        cells = [f"{ratios[-1]:.2f}", percent(ours[1]), percent(share), f"{ours[2] / width:.2f}"]
        rows.append([name, case.family, case.rows, *cells])
    rows.append(["geometric mean", "", "", f"{np.exp(np.log(ratios).mean()):.2f}", "", "", ""])
    headings = ["squared error / scam's", "coverage", "scam's coverage", "width / scam's"]
    publish("calibration-smooth-scam", table(["case", "family", "rows", *headings], rows))

    rows = [
        [name, case.rows, *map(percent, repeats(coverage, case, 120))]
        for name, case in OTHERS.items()
    ]
    headings = ["mean", "first curve", "second curve", "first slope", "second slope", "coefficient"]
    headings += ["optimum", "band of a curve", "band of the mean"]
    publish("calibration-smooth-intervals", table(["truths", "rows", *headings], rows))


if __name__ == "__main__":
    main()
