"""Coverage, size and power of the inference for additive models."""

import warnings
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.special import expit, ndtr
from statsmodels.genmod import families

import concavereg
from benchmarks.harness import publish, table
from concavereg.inference.answers import Draws
from concavereg.results.terms import linear_tests

from .support import covered, percent, repeats

COEFFICIENT, PEAK = 0.5, 0.5
CLUSTERS, AUTOCORRELATION = 50, 0.6
CURVES = (lambda a: -4 * (a - PEAK) ** 2, np.square)
SLOPE = 0.5  # of the straight term whose linearity is tested
TEST_DRAWS = 199
# The term of no effect that is tested, beside a curve of the same smoothness. Models with the
# first two also serve the tests of linearity and of a factor.
IDLE = {
    "exact": "increasing(b)",
    "smooth": "convex(b)",
    "free spline": "smooth(b)",
    "by": "increasing(b, by=factor)",
    "random": "random(level)",
}


class Case(NamedTuple):
    family: str
    rows: int
    errors: str = "as modelled"  # or one of COV_TYPES
    correlation: float = 0.3
    smooth: bool = False


COV_TYPES = {"fanning": "robust", "overdispersed": "robust", "clustered": "cluster", "AR(1)": "HAC"}
INDEPENDENT = [
    Case("gaussian", 100),
    Case("gaussian", 300, correlation=0.8),
    Case("gaussian", 300, "fanning"),
    Case("binomial", 100),
    Case("poisson", 300),
    Case("poisson", 300, "overdispersed"),
    Case("gamma", 300),
]
DEPENDENT = [
    Case(family, 500, errors, smooth=smooth)
    for errors in ("clustered", "AR(1)")
    for family, smooth in (("gaussian", False), ("gaussian", True), ("poisson", True))
]
# case: the number of samples
TESTED = {
    Case("gaussian", 100): 400,
    Case("binomial", 100): 400,
    Case("gaussian", 200, "fanning"): 250,
    Case("gaussian", 500, "clustered"): 250,
    Case("gaussian", 500, "AR(1)"): 250,
}


def noise(case, rng):
    """Standard normal, and dependent as the case says. Rows share half their cluster's variance."""
    own = rng.standard_normal(case.rows)
    if case.errors == "clustered":
        return (own + rng.standard_normal(CLUSTERS)[np.arange(case.rows) % CLUSTERS]) / np.sqrt(2)
    if case.errors == "AR(1)":
        own[1:] *= np.sqrt(1 - AUTOCORRELATION**2)
        return lfilter([1], [1, -AUTOCORRELATION], own)
    return own


def predictors(case, rng):
    """With dependent rows, all are as dependent as the errors, and b is time or a cluster's own."""
    share, row = case.correlation, np.arange(case.rows)
    a, b, z, common = (noise(case, rng) for _ in range(4))
    a, b, z = np.sqrt(1 - share) * np.array([a, b, z]) + np.sqrt(share) * common
    own = {"clustered": rng.random(CLUSTERS)[row % CLUSTERS], "AR(1)": row / (case.rows - 1)}
    return pd.DataFrame({"a": ndtr(a), "b": own.get(case.errors, ndtr(b)), "z": z}).assign(
        cluster=row % CLUSTERS
    )


def respond(case, data, eta, rng):
    """The true mean, and a response."""
    if case.family == "gaussian":
        return eta, eta + noise(case, rng) * (
            0.1 + 0.4 * data.a if case.errors == "fanning" else 0.3
        )
    if case.family == "binomial":
        return expit(eta), rng.binomial(1, expit(eta))
    mean = np.exp(eta)
    if case.family == "gamma":
        return mean, rng.gamma(4, mean / 4)
    if case.errors == "overdispersed":
        return mean, rng.poisson(mean * rng.gamma(2, 0.5, case.rows))
    spread = 0.0 if case.errors == "as modelled" else 0.5
    return mean, rng.poisson(mean * np.exp(spread * noise(case, rng) - spread**2 / 2))


def fit(case, formula, data):
    family = families.Gamma(families.links.Log()) if case.family == "gamma" else case.family
    options = {"cov_type": COV_TYPES.get(case.errors, "nonrobust"), "smooth": case.smooth}
    if case.errors == "clustered":
        options["cov_kwds"] = {"groups": "cluster"}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # separated samples count like any other
        return concavereg.fit(formula, data, family=family, **options)


def intervals(case, rng):
    """The share of each kind of interval that covers."""
    data = predictors(case, rng)
    eta = CURVES[0](data.a) + CURVES[1](data.b) + COEFFICIENT * data.z
    mean, data["y"] = respond(case, data, eta, rng)
    results = fit(case, "y ~ concave(a) + increasing(b) + z", data)
    model, kind, curves = results._model, results.cov_type, []
    finite = ~model.at_bound()
    for j, (x, truth) in enumerate(zip(model.rows.x, CURVES, strict=True)):
        centred = truth(x) - truth(x[finite]).mean()
        curves.append(covered(model.inference.curve_interval(j, x, 0.05, kind)[2:], centred))
    a, limits = model.rows.x[0], results.conf_int()
    return (
        covered(limits.loc["z"], COEFFICIENT),
        covered(limits.loc["Intercept"], (eta - COEFFICIENT * data.z)[finite].mean()),
        covered(model.inference.mean_interval(model.rows, 0.05, kind)[2:], mean),
        *curves,
        covered(model.inference.term_slope_interval(0, a, 0.05, kind)[2:], -8 * (a - PEAK)),
        covered(model.inference.term_optimum_interval(0, 0.0, 0.05)[1:], PEAK),
    )


def rejections(idle, case, rng):
    """Whether a test of the ``idle`` kind of term rejects, and those of linearity and a factor."""
    data, row = predictors(case, rng), np.arange(case.rows)
    data = data.assign(factor=rng.permutation(row) % 3, level=rng.permutation(row) % 10)
    data["y"] = respond(case, data, SLOPE * (data.a - 0.5) + COEFFICIENT * data.z, rng)[1]
    formula = f"y ~ concave(a) + {IDLE[idle]} + z + C(factor)"
    results = fit(case._replace(smooth=idle != "exact"), formula, data)
    model, draws = results._model, Draws(TEST_DRAWS, rng)
    own = model.inference.test_effect(1, draws).pvalue
    if idle not in ("exact", "smooth"):
        return own <= 0.05, np.nan, np.nan
    factor = linear_tests(model, results._design)["C(factor)"][1].pvalue
    return np.less_equal([own, model.inference.test_term(0, draws).pvalue, factor], 0.05)


def power(case, rng):
    """Whether the tests find the bend of the concave curve, and the rise of the other."""
    data = predictors(case, rng)
    eta = CURVES[0](data.a) + CURVES[1](data.b) + COEFFICIENT * data.z
    data["y"] = respond(case, data, eta * (0.25 if case.family == "gaussian" else 1), rng)[1]
    results = fit(case._replace(smooth=True), "y ~ concave(a) + increasing(b) + z", data)
    tests = (results.test_linearity(name, n_draws=TEST_DRAWS, random_state=rng) for name in "ab")
    return [test.pvalue <= 0.05 for test in tests]


def described(case):
    errors = case.errors + f", correlation {case.correlation}" * (case.correlation != 0.3)
    return [case.family, errors, "smooth" if case.smooth else "exact", f"{case.rows:,}"]


def publish_intervals(name, cases, count):
    first = ["family", "errors", "terms", "rows"]
    headings = ["coefficient", "intercept", "mean", "concave curve", "increasing curve", "slope"]
    rows = [[*described(case), *map(percent, repeats(intervals, case, count))] for case in cases]
    publish(f"calibration-additive-{name}", table([*first, *headings, "optimum"], rows))


def publish_tests():
    rows = []
    for case, count in TESTED.items():
        kinds = list(IDLE)[: None if case.errors == "as modelled" else 2]
        found = np.array([repeats(partial(rejections, idle), case, count) for idle in kinds])
        shares = [*found[:, 0], *[np.nan] * (len(IDLE) - len(kinds))]
        shares += [*found[:2, 1:].mean(axis=0), *repeats(power, case, 40)]
        rows.append([case.family, case.errors, case.rows, *map(percent, shares)])
    headings = [*IDLE, "linearity", "factor", "power, bend", "power, rise"]
    publish("calibration-additive-tests", table(["family", "errors", "rows", *headings], rows))


def main():
    publish_intervals("dependent", DEPENDENT, 200)
    publish_tests()
    publish_intervals("intervals", INDEPENDENT, 100)


if __name__ == "__main__":
    main()
