"""Skewed x, gaps, few groups, panels, contrasts, tests of shape, and the newer terms and responses.

No rule was tuned on these truths, but for the last row of the first table.
"""

import warnings

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.special import expit

from benchmarks.harness import publish, table
from concavereg import fit

from .support import covered, percent, repeats

DRAWS = 499


def uniform(rng, n, names="xz"):
    return pd.DataFrame(rng.random((n, len(names))), columns=list(names))


def respond(family, eta, rng, noise=0.3):
    if family == "binomial":
        return 1 * (rng.random(eta.size) < expit(eta))
    if family == "poisson":
        return rng.poisson(np.exp(eta))
    if family == "ordinal":
        return np.digitize(eta + rng.logistic(size=eta.size), [-0.5, 0.7, 2])
    if family == "survival":
        return (rng.exponential(size=eta.size) / np.exp(eta)) ** 0.7
    return eta + noise * rng.standard_normal(eta.size)


def fitted(terms, data, options, **more):
    """Times are censored at random."""
    response = "y"
    if options.get("family") == "survival":
        stop = np.resize(np.quantile(data.y, np.linspace(0.3, 1, 17)), len(data))
        data, response = data.assign(t=np.minimum(data.y, stop), d=data.y <= stop), "censored(t, d)"
    return fit(f"{response} ~ {terms}", data, **options, **more)


# name: (shape, noise, x, truth)
UNEVEN = {
    "cube root, Pareto x": ("increasing_concave", 0.2, lambda r: r.pareto(1.2, 400), np.cbrt),
    "decay, lognormal x": (
        "decreasing",
        0.1,
        lambda r: r.lognormal(0, 1.2, 300),
        lambda x: 1 / (1 + 3 * x),
    ),
    "line, lognormal x": ("increasing", 0.3, lambda r: r.lognormal(0, 1, 300), lambda x: x / 4),
    "hump, gamma x": ("smooth", 0.1, lambda r: r.gamma(1, 2, 300), lambda x: x * np.exp(-x)),
    "tenfold doses": (
        "increasing",
        0.1,
        lambda r: np.repeat([0, 0.1, 0.3, 1, 3, 10, 30, 100], 5),
        lambda x: x / (x + 2),
    ),
    "crowded at the top": (
        "increasing_convex",
        0.2,
        lambda r: r.beta(5, 0.6, 300),
        lambda x: -np.log(1.01 - x),
    ),
    "wave with a gap": (
        "smooth",
        0.2,
        lambda r: r.random(200) + 2 * (np.arange(200) % 2),
        lambda x: np.sin(5 * x),
    ),
    "faint logistic, even x": (
        "increasing",
        0.5,
        lambda r: r.random(200),
        lambda x: expit(10 * x - 5),
    ),
    "weak logistic, even x": (
        "increasing",
        0.3,
        lambda r: r.random(200),
        lambda x: expit(10 * x - 5),
    ),
}


def uneven(name, rng):
    shape, noise, draw, truth = UNEVEN[name]
    x = draw(rng)
    data, found = {"x": x, "y": truth(x) + noise * rng.standard_normal(x.size)}, []
    for scale in ("auto", "plain"):
        results = fit(f"y ~ {shape}(x, roughness='{scale}')", data)
        limits = results.get_prediction().conf_int().T
        found += [np.mean((results.fittedvalues - truth(x)) ** 2), covered(limits, truth(x))]
    return found


# name: (terms, truth)
TERMS = {
    "tensor, two directions": ("increasing(x, z)", lambda d: np.sqrt(d.x + 2 * d.z) + d.x * d.z**2),
    "tensor, free": ("smooth(x, z)", lambda d: np.exp(-6 * ((d.x - 0.4) ** 2 + (d.z - d.x) ** 2))),
    "cycle": ("smooth(x, period=1)", lambda d: np.exp(np.cos(2 * np.pi * d.x)) / 2),
    "multiplier": ("increasing(x, times=z)", lambda d: d.z * (1 + d.x**3)),
    "departures": ("smooth(x) + smooth(x, by=g)", lambda d: np.sin(3 * d.x) + d.x**2 * d.g / 4),
    "random slopes": (
        "concave(x) + random(1 + z | h)",
        lambda d: np.sin(3 * d.x) + d.a + d.b * d.z,
    ),
}


def term_coverage(case, rng):
    (terms, truth), family = TERMS[case[0]], case[1]
    data = uniform(rng, 400).assign(g=np.arange(400) % 3, h=np.arange(400) % 10)
    data["a"], data["b"] = 0.4 * rng.standard_normal((2, 10))[:, data.h]
    eta = truth(data).to_numpy()
    results = fitted(
        terms, data.assign(y=respond(family, eta, rng)), {"family": family}, smooth=True
    )
    return [
        covered(results.get_prediction().conf_int().T, np.exp(eta) if family == "poisson" else eta)
    ]


MODELS = {
    "exact": {},
    "smooth": {"smooth": True},
    "smooth, robust": {"smooth": True, "cov_type": "robust"},
    "exact, binomial": {"family": "binomial"},
    "smooth, binomial": {"smooth": True, "family": "binomial"},
    "smooth, Poisson": {"smooth": True, "family": "poisson"},
    "smooth, median": {"smooth": True, "quantile": 0.5},
    "ordinal": {"smooth": True, "family": "ordinal"},
    "survival": {"smooth": True, "family": "survival"},
}


def questions(name, rng):
    """A contrast's coverage, and how often a flat and a straight truth's shape is rejected."""
    options, data, x = MODELS[name], uniform(rng, 300, "xzv"), np.array([0.3, 0.55, 0.9])
    eta = 1.5 * data.x.to_numpy() ** 2 + data.v.to_numpy() - 0.7
    data["y"] = respond(options.get("family"), eta, rng)
    results = fitted("increasing(x) + decreasing(z) + concave(v)", data, options)
    found = results.get_contrast({"x": x}, {"x": 0.15})
    rejected = [
        results.test_shape(term, n_draws=DRAWS, random_state=rng).pvalue <= 0.05 for term in "zv"
    ]
    return [covered((found.lower, found.upper), 1.5 * (x**2 - 0.15**2)), *rejected]


def sham(case, rng):
    """Whether a treatment of whole groups is significant, and whether their mean is covered."""
    family, groups, balanced = case
    sizes = np.full(groups, 10) if balanced else np.resize([3, 25, 6, 14, 4, 9], groups)
    g = np.repeat(np.arange(groups), sizes)
    data = uniform(rng, g.size, "x").assign(g=g, treated=g % 2)
    eta = 1 + data.x.to_numpy() + 0.5 * rng.standard_normal(groups)[g]
    results = fit(
        "y ~ increasing(x) + treated + random(g)",
        data.assign(y=respond(family, eta, rng, 1)),
        family=family,
        smooth=True,
    )
    limits = results.get_prediction({"x": 0.5, "treated": 0, "g": "new"}).conf_int()[0]
    return [
        results.pvalues["treated"] <= 0.05,
        covered(limits, np.exp(1.5) if family == "poisson" else 1.5),
    ]


def dispersion(_, rng):
    g = np.arange(300) // 3
    data = uniform(rng, 300, "x").assign(g=g)
    mean = np.exp(1 + data.x + 0.6 * rng.standard_normal(100)[g])
    data["y"] = rng.poisson(mean * rng.gamma(2, 0.5, 300))
    results = fit("y ~ increasing(x) + random(g)", data, family="negative_binomial", smooth=True)
    return [results.dispersion, results.random_variance["g"]]


PANELS = {
    "HAC, rows that share a date": {"cov_type": "HAC"},
    "HAC, within each firm": {"cov_type": "HAC", "cov_kwds": {"groups": "firm"}},
    "clusters of firms and of dates": {
        "cov_type": "cluster",
        "cov_kwds": {"groups": ["firm", "date"]},
    },
}


def panel(name, rng):
    z, y = lfilter([1], [1, -0.8], rng.standard_normal((2, 100, 90)))[..., 30:].reshape(2, -1)
    dates = np.tile(pd.date_range("2020-01-01", periods=60, freq="MS"), 100)
    data = {"firm": np.arange(100).repeat(60), "date": dates, "z": z, "y": y}
    return [fit("y ~ smooth(date) + z", data, **PANELS[name]).pvalues["z"] <= 0.05]


def interaction(_, rng):
    data = uniform(rng, 300)
    data["y"] = respond(None, (np.log1p(4 * data.x) + np.cos(3 * data.z)).to_numpy(), rng)
    results = fit("y ~ tensor(increasing(x), smooth(z))", data)
    return [results.test_terms(n_draws=DRAWS, random_state=rng).pvalue.iloc[-1] <= 0.05]


def survival(_, rng):
    """The coverage of survival curves, and how often proportional hazards are rejected."""
    data, times = uniform(rng, 300), np.array([0.1, 0.3, 0.6, 1.0])
    data["y"] = respond("survival", (np.sqrt(data.x) + data.z - 1).to_numpy(), rng)
    results = fitted("increasing(x) + z", data, MODELS["survival"])
    found = results.get_survival(data.head(5), times)
    truth = np.exp(-np.outer(np.exp(np.sqrt(data.x) + data.z - 1)[:5], times ** (1 / 0.7))).ravel()
    tests = results._model.inference.test_proportional_hazards(results._design.linear_terms)
    return [covered((found.lower, found.upper), truth), tests["all terms"].pvalue <= 0.05]


def main():
    warnings.simplefilter("ignore")
    rows = []
    for name in UNEVEN:
        error, share, plain_error, plain_share = repeats(uneven, name, 200)
        rows.append([name, f"{error / plain_error:.2f}", percent(share), percent(plain_share)])
    headings = [
        "truth",
        "squared error / the plain penalty's",
        "coverage",
        "plain penalty's coverage",
    ]
    publish("calibration-roughness", table(headings, rows))

    families = ("gaussian", "poisson")
    rows = [
        [name, *(percent(repeats(term_coverage, (name, family), 100)[0]) for family in families)]
        for name in TERMS
    ]
    publish("calibration-terms", table(["coverage of the mean", *families], rows))

    rows = [[name, *map(percent, repeats(questions, name, 600))] for name in MODELS]
    headings = [
        "model",
        "a contrast covers",
        "a flat truth's shape is rejected",
        "a straight truth's",
    ]
    publish("calibration-questions", table(headings, rows))

    cases = [
        (family, groups, even)
        for family in families
        for groups in (6, 12)
        for even in (True, False)
    ]
    rows = [
        [*case[:2], "equal" if case[2] else "3 to 25", *map(percent, repeats(sham, case, 1_000))]
        for case in cases
    ]
    headings = [
        "family",
        "groups",
        "their sizes",
        "a sham treatment is significant",
        "a mean is covered",
    ]
    found = repeats(dispersion, None, 200)
    publish(
        "calibration-groups",
        table(headings, rows),
        "For a negative binomial in 100 groups of 3, the mean estimates of a dispersion of 0.5 "
        f"and a variance of 0.36 are {found[0]:.2f} and {found[1]:.2f}.",
    )

    rows = [
        [f"a true null in a panel: {name}", percent(repeats(panel, name, 400)[0])]
        for name in PANELS
    ]
    rows.append(["no interaction in a tensor", percent(repeats(interaction, None, 600)[0])])
    share, rejected = repeats(survival, None, 600)
    rows.append(["proportional hazards", percent(rejected)])
    publish(
        "calibration-other-tests",
        table(["true hypothesis", "rejected at 5%"], rows),
        f"The 95% limits of survival curves cover {percent(share)}%.",
    )


if __name__ == "__main__":
    main()
