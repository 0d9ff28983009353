"""Predictions and profile limits for one binomial or Poisson curve."""

import pickle

import numpy as np
import pytest
import statsmodels.api as sm
from scipy.optimize import minimize
from scipy.special import expit

import concavereg
from concavereg.curve import Curve
from concavereg.inference.profile import limits as profile

pytestmark = pytest.mark.filterwarnings(
    "ignore:Separation", "ignore::statsmodels.tools.sm_exceptions.DomainWarning"
)
LINKS = sm.families.links
DOSES = {"x": [0, 10, 20], "y": [0, 0.8, 0.9], "weights": [10, 10, 10]}


def fit(shape, x, y, family="binomial", **options):
    return concavereg.fit(f"y ~ {shape}(x)", {"x": x, "y": y}, family=family, **options)


@pytest.mark.parametrize("shape", ["increasing", "concave", "increasing_concave"])
def test_the_mean_is_straight_next_to_a_separated_dose(shape):
    with pytest.warns(UserWarning, match="NaN at x = -5"):
        frame = fit(shape, **DOSES).get_prediction([-5, 0, 5, 9, 10]).summary_frame()
    assert frame["mean"].tolist() == pytest.approx([0, 0, 0.4, 0.72, 0.8])
    assert frame["mean_se"][1:].between(0.03, 0.15).all()
    assert frame["mean_ci_lower"][1] == 0
    assert 0.15 < frame["mean_ci_upper"][1] < 0.25


def test_the_summary_says_what_is_assumed_between_a_few_levels():
    for shape, said in (("increasing", True), ("concave", False)):
        assert ("even change" in str(fit(shape, **DOSES).summary(n_draws=20))) == said


@pytest.mark.parametrize("shape", ["increasing", "concave"])
def test_nothing_depends_on_where_the_iteration_stopped(shape):
    results, x = fit(shape, **DOSES), np.linspace(-5, 25, 31)
    further = pickle.loads(pickle.dumps(results))
    curves = further._model.fit.curves
    curves[0] = Curve(curves[0].knots, curves[0].values - [300, 0, 0], curves[0].extrapolate)
    with pytest.warns(UserWarning, match="NaN at x = -5"):
        frames = [model.get_prediction(x).summary_frame() for model in (results, further)]
    np.testing.assert_array_equal(*frames)
    if shape == "concave":
        with pytest.warns(UserWarning, match="NaN at x = -5"):
            np.testing.assert_array_equal(results.get_slope(x), further.get_slope(x))
        assert results.get_slope([5])["slope"].item() == np.inf


def test_a_steep_line_that_the_data_fix_is_not_separated():
    results = fit("convex", [0, 1, 2, 100], [1000, 100, 10, 0], "poisson")
    assert results.predict([4]).item() == pytest.approx(0.1)


def test_no_successes_in_many_trials_have_a_small_upper_limit():
    results = fit("increasing", range(4), [0, 0.1, 0.3, 0.6], weights=[376, 200, 200, 200])
    assert results.get_prediction([0]).conf_int()[0] == pytest.approx([0, 0.0055], abs=3e-4)


@pytest.mark.parametrize(
    ("family", "link"),
    [
        (sm.families.Binomial, LINKS.Logit),
        (sm.families.Binomial, LINKS.Probit),
        (sm.families.Binomial, LINKS.CLogLog),
        (sm.families.Poisson, LINKS.Log),
        (sm.families.Poisson, LINKS.Sqrt),
        (sm.families.Poisson, LINKS.Identity),
    ],
)
@pytest.mark.parametrize("shape", ["increasing", "concave"])
def test_a_limit_is_the_extreme_mean_within_c_of_the_deviance(family, link, shape, monkeypatch):
    monkeypatch.setattr(profile, "critical_value", lambda law, reach, *_: 4 + 0 * reach.share)
    rng, family = np.random.default_rng(0), family(link())
    level, trials, offset = np.arange(12) // 2, np.arange(20, 32), rng.uniform(0, 0.1, 12)
    y = rng.binomial(trials, expit(np.sqrt(level) - 1)) / trials
    results = fit(shape, level, y, family, weights=trials, offset=offset)
    rows = np.diff(np.eye(6), axis=0) if shape == "increasing" else -np.diff(np.eye(6), 2, axis=0)

    def spare(eta):
        mean = family.link.inverse(eta[level] + offset).clip(1e-9, None)
        return results.deviance + 4 - family.deviance(y, mean, var_weights=trials)

    rules = [{"type": "ineq", "fun": spare}, {"type": "ineq", "fun": rows.dot}]
    start = results.params["Intercept"] + results.curves["x"](np.arange(6))
    reach = 0.25 if link in (LINKS.Sqrt, LINKS.Identity) else 2
    near = {"bounds": np.add.outer(start, [-reach, 3 * reach]), "constraints": rules, "tol": 1e-9}
    for at in (0, 2, 5):
        row = np.eye(6)[at]
        eta = [s * minimize((s * row).dot, start, **near).fun for s in (1, -1)]
        found = results.get_prediction([at], offset=[0.05]).conf_int()[0]
        assert found == pytest.approx(family.link.inverse(np.add(eta, 0.05)), abs=5e-4)


def test_binary_rows_and_their_shares_give_the_same_limits():
    x, hits = np.arange(5.0), np.array([0, 2, 1, 6, 8])
    binary = fit("increasing", np.repeat(x, 8), (np.arange(8) < hits[:, None]).ravel() * 1)
    shares = fit("increasing", x, hits / 8, weights=np.full(5, 8))
    limits = [results.get_prediction(x[:4] + 0.5).conf_int() for results in (binary, shares)]
    assert limits[0] == pytest.approx(limits[1], abs=1e-6)


def test_a_run_of_zero_counts_is_bounded_by_its_whole_exposure(monkeypatch):
    monkeypatch.setattr(profile, "critical_value", lambda law, reach, *_: 4 + 0 * reach.share)
    exposure = np.array([1e6, 2e6, 3e6, 1e6])
    results = fit("increasing", range(4), [0, 0, 0, 50], "poisson", exposure=exposure)
    upper = results.get_prediction([0, 1, 2], exposure=[1e6] * 3).conf_int()[:, 1]
    assert upper == pytest.approx([2 / 6, 2 / 5, 2 / 3], rel=2e-3)


@pytest.mark.parametrize("shape", ["increasing", "decreasing", "increasing_concave", "convex"])
def test_limits_of_binary_data_hold_the_fit_and_follow_its_direction(shape):
    rng, sign = np.random.default_rng(1), -1 if shape == "decreasing" else 1
    x = np.sort(rng.random(400))
    results = fit(shape, x, 1 * (rng.random(400) < expit(sign * 8 * (x - 0.5))))
    mean, _, lower, upper = results.get_prediction().summary_frame().to_numpy().T
    assert ((lower >= 0) & (lower <= mean) & (mean <= upper) & (upper <= 1)).all()
    assert 0.1 < np.mean(upper - lower) < 0.3
    assert shape == "convex" or (sign * np.diff([lower, upper]) >= -1e-12).all()


def test_robust_limits_follow_overdispersion_and_the_peak_has_limits():
    rng, x = np.random.default_rng(2), np.linspace(0, 1, 500)
    mean = np.exp(4 - 4 * (x - 0.5) ** 2)
    results = fit("concave", x, 4 * rng.poisson(mean / 4), "poisson")
    plain, robust = (results.get_prediction(cov_type=c).se_mean for c in (None, "robust"))
    assert np.mean(robust / plain) == pytest.approx(2, rel=0.2)
    _, first, last = results.get_optimum()
    assert 0.3 < first < 0.55
    assert 0.45 < last < 0.7


@pytest.mark.parametrize(("low", "high"), [(3, 7), (5, 5)])
def test_a_separated_run_takes_one_degree_of_freedom(low, high):
    rng = np.random.default_rng(1)
    x = rng.uniform(0, 10, 300)
    y = ((rng.random(300) < 0.5) | (x > high)) & (x > low)
    results = concavereg.fit("y ~ increasing(x)", {"x": x, "y": y}, family="binomial")
    levels = np.unique(results.fittedvalues.round(6)).size
    assert results.edf == levels
    assert results.aic == pytest.approx(2 * levels - 2 * results.llf)
