"""What must hold whatever the data, in the kinds of ordinary model that have broken it."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.optimize import minimize
from scipy.special import betaln

from concavereg import fit

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
ROBUST_POISSON = {"family": "poisson", "cov_type": "robust"}


def limits(results, data):
    return results.get_prediction(data).conf_int()


@pytest.mark.parametrize("unit", [1 / 2.54, 1e-3, 7.3])
def test_units_do_not_decide_whether_whole_numbers_have_a_gap(unit):
    """The space from 28 to 44 is just four times the others, which is the threshold of a gap."""
    ages = np.repeat([20.0, 24, 28, 44, 48, 52], 3)
    data = pd.DataFrame({"x": ages, "y": np.exp(-ages / 20) + np.sin(np.arange(18)) / 100})
    plain = fit("y ~ decreasing_convex(x)", data, smooth=True)
    scaled = fit("y ~ decreasing_convex(x)", data.assign(x=ages * unit), smooth=True)
    assert_allclose(scaled.curves["x"].knots / unit, plain.curves["x"].knots)
    assert_allclose(scaled.fittedvalues, plain.fittedvalues, rtol=1e-6)


def overdispersed_counts(seed, rows=150):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"x": rng.random(rows), "u": rng.lognormal(0, 1.5, rows)})
    data["v"] = np.append(rng.normal(50, 10, rows - 1), 999)
    data["y"] = rng.poisson(100 * rng.lognormal(0, 1.2, rows))
    return data


@pytest.mark.parametrize("seed", [2, 4, 8])
def test_robust_errors_of_nearly_unpenalised_splines_ignore_the_order_of_rows(seed):
    data = overdispersed_counts(seed)
    errors = []
    for rows in (data, data[::-1]):
        results = fit("y ~ smooth(x) + smooth(u) + smooth(v)", rows, **ROBUST_POISSON)
        errors.append(results.get_prediction(data[:-1]).summary_frame()["mean_se"])
    assert_allclose(*errors, rtol=0.01)


@pytest.mark.parametrize("seed", [2, 4, 5])
def test_the_limits_of_a_flat_median_ignore_its_rounding(seed):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.random((151, 2)), columns=["x", "z"])
    data["y"] = rng.normal(-2 * data.x - 2 * data.z, 0.2 + data.x)
    formula = "y ~ tensor(increasing(x), increasing(z))"
    plain = fit(formula, data, quantile=0.5, smooth=True)
    scaled = fit(formula, data.assign(y=1000 * data.y)[::-1], quantile=0.5, smooth=True)
    assert_allclose(limits(scaled, data) / 1000, limits(plain, data), rtol=1e-8)


def weighted_doses(seed, rows=150):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"x": rng.choice([0.0, 1, 2, 5, 10, 20], rows)})
    data["f"] = rng.choice(["a", "b", "c"], rows)
    data["w"] = rng.integers(1, 5, rows)
    data["y"] = rng.normal(np.sqrt(data.x))
    return data


@pytest.mark.parametrize("seed", [0, 1, 2, 13, 26])
def test_a_weighted_quantile_of_tied_values_ignores_the_order_of_rows(seed):
    data = weighted_doses(seed).round()
    forwards = fit("y ~ smooth(x, by=f)", data, quantile=0.25, weights="w")
    backwards = fit("y ~ smooth(x, by=f)", data[::-1], quantile=0.25, weights="w")
    assert_allclose(backwards.predict(data), forwards.predict(data), atol=1e-8)
    assert_allclose(limits(backwards, data), limits(forwards, data), atol=1e-8)


def summary_text(results):
    return " ".join(str(results.summary()).split())


@pytest.mark.parametrize("quantile", [None, 0.5])
@pytest.mark.parametrize(("seed", "has_error"), [(1, True), (5, False)])
def test_the_summary_names_a_coefficient_without_an_error(seed, has_error, quantile):
    """If each treated row has a step of its own, the steps can take the treatment's place."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"x": rng.random(25), "treated": 1.0 * (np.arange(25) < 3)})
    data["y"] = rng.normal(10 * data.x)
    results = fit("y ~ increasing(x) + treated", data, quantile=quantile)
    assert np.isfinite(results.bse["treated"]) == has_error
    assert ("for a standard error of treated." in summary_text(results)) != has_error


@pytest.mark.filterwarnings("ignore:Separation")
def test_an_infinite_coefficient_is_not_said_to_lack_information():
    data = pd.DataFrame({"x": np.arange(40.0), "treated": 1.0 * (np.arange(40) % 4 == 0)})
    data["y"] = (1 - data.treated) * (3 + np.arange(40) % 3)
    results = fit("y ~ x + treated", data, family="poisson")
    assert results.params["treated"] == -np.inf
    assert "too little information" not in summary_text(results)


@pytest.mark.parametrize(
    ("other", "quantile"), [("z", None), ("z", 0.5), ("smooth(z)", None), ("random(g)", None)]
)
def test_a_step_in_time_beside_an_exact_trend_draws_a_warning(other, quantile):
    time = np.arange(60.0)
    data = pd.DataFrame({"time": time, "after": 1.0 * (time >= 40), "g": time % 6})
    data["z"] = np.cos(7 * time)
    data["y"] = time / 4 + 3 * data.after + np.sin(3 * time)
    message = "after is collinear with increasing"
    with pytest.warns(UserWarning, match=message):
        results = fit(f"y ~ increasing(time) + after + {other}", data, quantile=quantile)
    assert message in summary_text(results)
    for trend in (  # none of which can take the form of the step
        "concave(time)",
        "increasing(time, smooth=True)",
        "increasing(time, times=np.exp(z))",
    ):
        results = fit(f"y ~ {trend} + after + {other}", data, quantile=quantile)
        assert "collinear" not in summary_text(results)


@pytest.mark.parametrize(("other", "quantile"), [("z", 0.5), ("random(g)", None)])
def test_a_step_in_one_level_beside_its_exact_curve_draws_a_warning(other, quantile):
    data = weighted_doses(0).assign(z=np.cos(np.arange(150)), g=np.arange(150) % 6)
    data["after"] = 1.0 * ((data.x > 2) & (data.f == "a"))
    with pytest.warns(UserWarning, match=r"after is collinear with increasing\(x\)\[f=a\]"):
        fit(f"y ~ increasing(x, by=f) + after + {other}", data, quantile=quantile)


@pytest.mark.parametrize(
    ("link", "law"),
    [("probit", stats.norm), ("cloglog", stats.gumbel_l)],
    ids=["probit", "cloglog"],
)
def test_an_outlier_whose_probability_rounds_to_one_keeps_its_pull(link, law):
    x = np.append(np.linspace(-2, 2, 21), 12 if link == "probit" else 6)
    trials = np.append(np.full(21, 2_000), 1)
    y = np.append(np.round(law.cdf(x[:-1]), 3), 0)

    def loss(line):
        eta = line[0] + line[1] * x
        return -trials @ (y * law.logcdf(eta) + (1 - y) * law.logsf(eta))

    best = minimize(loss, [0, 0.5], method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-11})
    assert law.cdf(best.x[0] + best.x[1] * x[-1]) == 1
    results = fit("y ~ x", {"x": x, "y": y}, trials, family="binomial", link=link)
    assert_allclose(results.params, best.x, atol=1e-6)
    ways = -np.log(trials + 1) - betaln(trials * y + 1, trials * (1 - y) + 1)
    assert results.llf == pytest.approx(ways.sum() - best.fun)


@pytest.mark.parametrize("other", ["smooth(z)", "random(g)"])
@pytest.mark.parametrize("seed", [2, 4, 7])
def test_a_negative_binomial_mean_may_fall_below_rounding(seed, other):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"x": rng.gamma(2, size=300), "g": rng.integers(5, size=300)})
    data["v"] = np.append(rng.normal(50, 10, 299), 999)
    data["y"] = rng.negative_binomial(2, 1 / (1 + data.x))
    data["z"] = rng.random(300)
    data.loc[[data.x.idxmin(), data.v.idxmax()], "y"] = 0
    formula = f"y ~ increasing_concave(x) + decreasing_concave(v) + {other}"
    means = fit(formula, data, family="negative_binomial").fittedvalues
    assert means[299] < 0.1
    assert means.mean() == pytest.approx(data.y.mean(), rel=0.05)


def lifetimes(seed, rows):
    """With late entry, a rounded predictor, three levels and two crossed groupings."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.random((rows, 2)), columns=["x", "z"])
    data["f"] = rng.choice(["a", "b", "c"], rows)
    data["g"], data["site"] = rng.integers(rows // 10, size=(2, rows))
    data["y"] = rng.exponential(np.exp(-2 * data.x))
    data["event"] = rng.random(rows) < 0.7
    data["entry"] = data["y"] * rng.uniform(0, 0.6, rows)
    data["w"] = rng.integers(1, 5, rows)
    return data


# Known faults. Rounding may spare any one sample, so each test takes several.


@pytest.mark.xfail(strict=True, raises=AssertionError, reason="they depend on the base level")
def test_the_limits_of_a_quantile_ignore_the_names_of_the_levels():
    for seed in range(4):
        data = weighted_doses(seed)
        renamed = data.assign(f=data.f.map({"a": "z", "b": "y", "c": "x"}))
        first = fit("y ~ smooth(x, by=f)", data, quantile=0.25)
        second = fit("y ~ smooth(x, by=f)", renamed, quantile=0.25)
        assert_allclose(limits(second, renamed), limits(first, data), atol=1e-4)


@pytest.mark.xfail(strict=True, raises=ArithmeticError, reason="the fit fails its check")
def test_a_few_lifetimes_with_late_entry_are_fitted():
    formula = "censored(y, event) ~ smooth(x) + smooth(z) + C(f)"
    for seed in range(5):
        results = fit(formula, lifetimes(seed, 25), family="survival", entry="entry", weights="w")
        assert np.isfinite(results.params).all()


@pytest.mark.xfail(strict=True, raises=AssertionError, reason="the fit changes with the names")
def test_a_weighted_hazard_by_level_ignores_the_names_of_the_levels():
    formula = "censored(y, event) ~ smooth(x, by=f)"
    for seed in range(4):
        data = lifetimes(seed, 100)
        first = fit(formula, data, family="survival", weights="w")
        renamed = data.assign(f=data.f.map({"a": "z", "b": "y", "c": "x"}))
        second = fit(formula, renamed, family="survival", weights="w")
        assert_allclose(second.fittedvalues, first.fittedvalues, rtol=0.01)


@pytest.mark.xfail(strict=True, raises=AssertionError, reason="the limits are NaN")
def test_a_coefficient_has_clustered_limits_with_late_entry():
    formula = "censored(y, event) ~ increasing(x) + z + random(g) + random(site)"
    clusters = {"cov_type": "cluster", "cov_kwds": {"groups": "site"}}
    for seed in (7, 38, 49, 62):
        data = lifetimes(seed, 200)
        data["z"] = 2000 + 100 * data["z"]
        results = fit(formula, data, family="survival", smooth=True, entry="entry", **clusters)
        assert np.isfinite(results.conf_int()).all(axis=None)
