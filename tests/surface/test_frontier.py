import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

from concavereg import datasets, fit, fit_frontier
from concavereg.surface.stoned import ErrorSplit, split_errors
from tests.surface.support import cone

FORMULAS = {"production": "y ~ increasing_concave(a, b)", "cost": "y ~ increasing_convex(a, b)"}


def firms(kind, errors, n=400, seed=0):
    """Constant returns, a covariate z with the coefficient 0.3, and a ratio of sigmas of 3."""
    rng = np.random.default_rng(seed)
    (a, b), z = rng.uniform(4, 10, (2, n)), rng.random(n)
    f, sign = (np.sqrt(a * b), 1) if kind == "production" else (np.hypot(a, b), -1)
    sigma = 0.3 if errors == "multiplicative" else 0.9
    u, v = sigma * np.abs(rng.normal(size=n)), sigma / 3 * rng.normal(size=n)
    if errors == "multiplicative":
        frontier, efficiency = f * np.exp(0.3 * z), np.exp(-u)
        y = frontier * np.exp(v - sign * u)
    else:
        frontier = f + 0.3 * z
        y, efficiency = frontier + v - sign * u, (1 - sign * u / frontier) ** sign
    columns = {"a": a, "b": b, "z": z, "y": y, "frontier": frontier, "efficiency": efficiency}
    return pd.DataFrame(columns), sigma


@pytest.mark.parametrize("kind", FORMULAS)
@pytest.mark.parametrize("errors", ["additive", "multiplicative"])
@pytest.mark.parametrize(
    ("returns", "method"), [("variable", "moments"), ("constant", "pseudo_likelihood")]
)
def test_known_efficiencies_are_recovered(kind, errors, returns, method):
    data, sigma = firms(kind, errors)
    results = fit_frontier(f"{FORMULAS[kind]} + z", data, kind, errors, returns, method=method)
    assert results.efficiency.between(0, 1, "right").all()
    assert results.efficiency.corr(data["efficiency"]) > 0.8
    assert results.efficiency.mean() == pytest.approx(data["efficiency"].mean(), abs=0.03)
    assert results.sigma_u == pytest.approx(sigma, rel=0.2)
    assert results.params["z"] == pytest.approx(0.3, abs=0.4 * sigma)
    # The level rests on the skewness, which even the true errors of this sample give only roughly.
    scale = np.log if errors == "multiplicative" else np.asarray
    true_errors = (scale(data["y"]) - scale(data["frontier"])) * (1 if kind == "production" else -1)
    known = split_errors(np.asarray(true_errors), method)
    assert results.sigma_u == pytest.approx(known.sigma_u, rel=0.1)
    missed = scale(results.predict(data)) - scale(data["frontier"])
    assert np.std(missed) < 0.2 * sigma
    assert abs(np.mean(missed)) < 0.25 * sigma
    step = results.predict(data.assign(a=data["a"] + 1.01e-3, b=data["b"] + 1e-3))
    step -= results.predict(near := data.assign(a=data["a"] + 1e-3, b=data["b"] + 1e-3))
    assert (step / 1e-5 - results.gradient(near)["a"]).abs().quantile(0.95) < 1e-6
    if returns == "constant":
        assert_allclose(results.surface(2 * data), 2 * results.surface(data))


@pytest.mark.filterwarnings("ignore:The residuals are")
@pytest.mark.parametrize("returns", ["variable", "constant"])
def test_the_multiplicative_fit_equals_a_general_solvers(returns):
    data = firms("cost", "multiplicative", 14, seed=1)[0]
    results = fit_frontier(f"{FORMULAS['cost']} + z", data, "cost", "multiplicative", returns)
    A = cone(data[["a", "b"]].to_numpy(), "increasing_convex", returns == "constant")
    y, z = data["y"].to_numpy(), data["z"].to_numpy()
    best = optimize.minimize(
        lambda p: np.sum((np.log(y / p[1:]) - p[0] * z) ** 2),
        np.r_[0, data["a"] + data["b"]],
        method="SLSQP",
        constraints=optimize.LinearConstraint(np.c_[np.zeros(len(A)), A], 0),
        options={"ftol": 1e-14, "maxiter": 500},
    )
    assert results.ssr == pytest.approx(best.fun, rel=1e-6)
    assert results.params["z"] == pytest.approx(best.x[0], abs=1e-4)


def test_the_additive_frontier_is_the_mean_moved_by_the_mean_inefficiency():
    data = firms("cost", "additive")[0]
    results, mean = fit_frontier(FORMULAS["cost"], data, "cost"), fit(FORMULAS["cost"], data)
    law = stats.halfnorm(scale=results.sigma_u)
    assert_allclose(results.fittedvalues, mean.fittedvalues - law.mean())
    assert law.var() + results.sigma_v**2 == pytest.approx(np.var(mean.resid))
    assert law.stats("s") * law.std() ** 3 == pytest.approx(stats.moment(mean.resid, 3))


def test_the_pseudo_likelihood_is_greatest_at_its_estimate():
    residuals = stats.skewnorm(-3).rvs(300, random_state=0)
    residuals -= residuals.mean()

    def likelihood(ratio):
        scale = residuals.std() / stats.skewnorm(-ratio).std()
        return stats.skewnorm(-ratio, -stats.skewnorm(-ratio, 0, scale).mean(), scale).logpdf

    best = optimize.minimize_scalar(lambda r: -likelihood(r)(residuals).sum(), bounds=(0.1, 20))
    split = split_errors(residuals, "pseudo_likelihood")
    assert split.sigma_u / split.sigma_v == pytest.approx(best.x, rel=1e-4)


@pytest.mark.parametrize("error", [-3.0, 0.0, 2.0])
def test_inefficiency_is_the_conditional_mean(error):
    def moment(power):
        return integrate.quad(
            lambda u: u**power * np.exp(-((u / 0.8) ** 2 + ((error + u) / 0.5) ** 2) / 2), 0, 20
        )[0]

    found = ErrorSplit(0.8, 0.5, -1).inefficiency(np.array(error))
    assert found == pytest.approx(moment(1) / moment(0), rel=1e-6)


def test_residuals_that_do_not_fit_the_model_are_reported():
    data = firms("production", "additive")[0]
    with pytest.warns(UserWarning, match="skewed the wrong way"):
        results = fit_frontier(FORMULAS["production"], data, "cost")
    assert (results.efficiency == 1).all()
    assert "wrong way" in str(results.summary())
    with pytest.warns(UserWarning, match="none of their variance is left for noise"):
        fit_frontier(FORMULAS["production"], data.assign(y=data["y"] - 9 * (data.index < 4) + 20))
    with pytest.warns(UserWarning, match="passes through every row"):
        fit_frontier("frontier ~ increasing_concave(a, b) + z", data.assign(frontier=data["a"]))
    with pytest.warns(UserWarning, match="efficiency is NaN"):
        results = fit_frontier(FORMULAS["production"], data.assign(y=data["y"] - 5))
    assert results.efficiency.dropna().between(0, 1, "right").all()


def test_real_firms_with_one_input_or_two():
    data = datasets.load_grunfeld()
    formulas = ["invest ~ increasing_concave(value)", "invest ~ increasing_concave(value, capital)"]
    one, two = (fit_frontier(f, data, errors="multiplicative") for f in formulas)
    assert two.ssr < one.ssr
    assert "Marginal products" in str(pickle.loads(pickle.dumps(two)).summary())
    assert one.plot().get_xlabel() == "value"
    assert_allclose(two.plot_efficiency().patches[0].get_data().values, np.sort(two.efficiency))


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ increasing_concave(a, b)", {"kind": "costs"}, "Did you mean 'cost'"),
        ("I(y - 6) ~ increasing_concave(a, b)", {"errors": "multiplicative"}, "no logarithm"),
        ("y ~ concave(a, b)", {"returns_to_scale": "constant"}, "need the shape"),
        ("y ~ increasing_concave(a - 6, b)", {"returns_to_scale": "constant"}, "not negative"),
        ("y ~ increasing_concave(a, smooth=True)", {}, "takes no arguments"),
        ("y ~ concave(a) + concave(b)", {}, "one shape term"),
        ("y ~ a + b", {}, "one shape term"),
    ],
)
def test_bad_frontiers_are_refused(formula, options, message):
    with pytest.raises(ValueError, match=message):
        fit_frontier(formula, firms("production", "additive", 30)[0], **options)
