"""Coverage, size and power of the inference for additive models."""

import warnings
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import expit, ndtr, stdtrit
from statsmodels.genmod import families

from benchmarks.harness import publish, table
from concavereg.inference.answers import Draws
from concavereg.inputs import Axis, Rows, Term
from concavereg.models.additive import AdditiveModel

from .curve import covered, percentages, rates

SIZES = (100, 1_000)
TERMS = [Term("a", "concave", Axis()), Term("b", "increasing", Axis())]
COEFFICIENT = 0.5
INTERIOR = Rows((np.array([0.3, 0.5, 0.7]), np.array([0.5, 0.7, 0.3])), np.zeros((3, 1)))
# name: (the curves of a and b, which of them is tested)
TRUTHS = {
    "curved": (lambda a: -4 * (a - 0.5) ** 2, lambda b: b * b, None),
    "a is straight": (lambda a: 0.5 * a - 0.5, lambda b: b * b, 0),
    "b is idle": (lambda a: -4 * (a - 0.5) ** 2, lambda b: 0 * b, 1),
}


class Case(NamedTuple):
    family: str
    errors: str = "as modelled"  # or fanning, overdispersed: both are fitted as robust
    correlation: str = "0.3"


CASES = [
    Case("gaussian"),
    Case("gaussian", correlation="0.8"),
    Case("gaussian", "fanning"),
    Case("binomial"),
    Case("poisson"),
    Case("poisson", "overdispersed"),
    Case("gamma"),
]


def linear_predictor(truth, rows):
    first, second, _ = TRUTHS[truth]
    return first(rows.x[0]) + second(rows.x[1]) + COEFFICIENT * rows.linear[:, 0]


def mean(case, eta):
    return {"gaussian": np.positive, "binomial": expit}.get(case.family, np.exp)(eta)


def draw(case, truth, n, rng):
    share = float(case.correlation)
    a, b, z = np.sqrt(1 - share) * rng.normal(size=(3, n)) + np.sqrt(share) * rng.normal(size=n)
    rows = Rows((ndtr(a), ndtr(b)), z[:, None])
    mu = mean(case, linear_predictor(truth, rows))
    if case.family == "gaussian":
        y = rng.normal(mu, 0.1 + 0.4 * rows.x[0] if case.errors == "fanning" else 0.3)
    elif case.family == "poisson":
        y = rng.poisson(mu * rng.gamma(2, 0.5, n) if case.errors == "overdispersed" else mu)
    else:
        y = rng.binomial(1, mu) if case.family == "binomial" else rng.gamma(4, mu / 4)
    return rows._replace(y=1.0 * y)


def fit(case, rows):
    family = families.Gamma(families.links.Log()) if case.family == "gamma" else case.family
    cov_type = "nonrobust" if case.errors == "as modelled" else "robust"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # separated samples count like any other
        return AdditiveModel(rows, TERMS, ["z", "y"], family, cov_type)


def intervals(case, n, rng):
    """Whether each kind of interval covers."""
    rows = draw(case, "curved", n, rng)
    model = fit(case, rows)
    margin = -stdtrit(min(model.params_df(), 1e9), 0.025) * np.sqrt(model.covariance()[1, 1])
    found = model.mean_interval(INTERIOR, 0.05, model.cov_type)
    curves, centred = [], ~model.at_bound()
    for j, truth in enumerate(TRUTHS["curved"][:2]):
        interval = model.curve_interval(j, INTERIOR.x[j], 0.05, model.cov_type)
        curves.append(covered(interval, truth(INTERIOR.x[j]) - truth(rows.x[j][centred]).mean()))
    observed = np.nan
    if (case.family, model.cov_type) == ("gaussian", "nonrobust"):
        y = rng.normal(linear_predictor("curved", INTERIOR), 0.3)
        observed = covered(model.observation_interval(INTERIOR, 0.05, "nonrobust"), y)
    return (
        abs(model.params()[1] - COEFFICIENT) <= margin,
        covered(found, mean(case, linear_predictor("curved", INTERIOR))),
        *curves,
        observed,
    )


def rejects(truth, case, n, rng):
    model, term = fit(case, draw(case, truth, n, rng)), TRUTHS[truth][2]
    terms = [0, 1] if term is None else [term]
    return [model.test_term(j, Draws(39, rng)).pvalue <= 0.05 for j in terms]


def main():
    described = ["family", "errors", "correlation"]
    rows = [[*case, *map(percentages, rates(intervals, case, 1_000, SIZES).T)] for case in CASES]
    headings = ["coefficient", "mean", "concave curve", "increasing curve", "new observation"]
    publish("calibration-additive-intervals", table([*described, *headings], rows))

    rows = []
    for case in CASES:
        plan = [("a is straight", 600), ("b is idle", 600), ("curved", 100)]
        found = [rates(partial(rejects, truth), case, count, SIZES) for truth, count in plan]
        rows.append([*case, *map(percentages, np.hstack(found).T)])
    headings = ["size, concave", "size, increasing", "power, concave", "power, increasing"]
    publish("calibration-additive-tests", table([*described, *headings], rows))


if __name__ == "__main__":
    main()
