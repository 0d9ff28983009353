"""Profile-likelihood limits for one least-squares curve."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.optimize import brentq, minimize

import concavereg
from concavereg.inference.profile import critical
from concavereg.inference.profile import limits as profile
from concavereg.inference.profile.critical import Reach
from tests.reference import SHAPES, nnls_fit, truth

GRID = np.linspace(0, 1, 2_001)


def fit(shape, x, y, **options):
    return concavereg.fit(f"y ~ {shape}(x)", {"x": x, "y": y}, **options)


def noisy(shape, n=120, sigma=0.1):
    rng = np.random.default_rng(0)
    x = np.append([0, 1], rng.random(n - 2))
    return x, truth(x, shape) + sigma * rng.normal(size=n)


def variance(results):
    return results.ssr / (results.nobs - results.edf) / (1 - results.edf / results.nobs / 2)


@pytest.fixture
def c_is_four(monkeypatch):
    monkeypatch.setattr(profile, "critical_value", lambda law, reach, *_: 4 + 0 * reach.share)


@pytest.mark.parametrize("shape", SHAPES)
def test_a_limit_is_where_the_least_squared_error_has_risen_by_c_scales(shape, c_is_four):
    x, y = noisy(shape, 25)
    x, w = x.round(2), np.random.default_rng(1).uniform(0.5, 3, 25)
    results = fit(shape, x, y, weights=w)

    def excess(value, at):
        held = nnls_fit(np.append(x, at), np.append(y, value), np.append(w, 1e9), shape)
        return w @ (y - held[:-1]) ** 2 - results.ssr - 4 * variance(results)

    for at in np.sort(x)[[0, 3, 12, 24]]:
        best = results.predict([at]).item()
        expected = [brentq(excess, best, best + side, (at,), 1e-7) for side in (-1, 1)]
        assert results.get_prediction([at]).conf_int()[0] == pytest.approx(expected, abs=2e-4)


def test_a_slopes_limit_is_the_extreme_slope_within_that_rise(c_is_four):
    x = np.linspace(0, 1, 50)
    y = truth(x, "concave") + 0.1 * np.random.default_rng(2).normal(size=50)
    results, bends = fit("concave", x, y), -np.diff(np.eye(50), 2, axis=0)
    most = results.ssr + 4 * variance(results)
    rules = [
        {"type": "ineq", "fun": lambda v: bends @ v, "jac": lambda v: bends},
        {"type": "ineq", "fun": lambda v: most - (y - v) @ (y - v), "jac": lambda v: 2 * (y - v)},
    ]
    slopes = np.diff(np.eye(50), axis=0) * 49
    expected = [
        sign * minimize(row.dot, results.fittedvalues, constraints=rules, tol=1e-9).fun
        for sign, row in ((1, slopes[24]), (-1, -slopes[23]))
    ]
    found = results.get_slope([x[24]]).iloc[0]
    assert [found["lower"], found["upper"]] == pytest.approx(expected, abs=0.03 * np.ptp(expected))


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("cov_type", ["nonrobust", "robust"])
def test_limits_are_continuous_and_follow_the_shape(shape, cov_type):
    results = fit(shape, *noisy(shape), cov_type=cov_type)
    (direction, curvature), curve = SHAPES[shape], results.curves["x"]
    limits = results.get_prediction(GRID).conf_int()
    assert (direction * np.diff(limits, axis=0) >= -1e-15).all()
    assert ((limits[:, 0] < curve(GRID)) & (curve(GRID) < limits[:, 1])).all()
    before, after = (results.get_prediction(curve.knots[1:-1] + h) for h in (-1e-11, 1e-11))
    assert before.conf_int() == pytest.approx(after.conf_int(), abs=1e-6)
    assert results.get_prediction(GRID[[700]]).conf_int()[0].tolist() == limits[700].tolist()
    if curvature:
        slopes = results.get_slope(GRID)[["lower", "upper"]].to_numpy()
        assert np.isfinite(slopes).all()
        assert (curvature * np.diff(slopes, axis=0) >= -1e-12).all()


@pytest.mark.parametrize("shape", ["concave", "increasing"])
def test_where_the_shape_does_not_bind_the_interval_is_students(shape):
    x = np.repeat(np.arange(9.0), 4)
    y = np.sqrt(x) + 1e-3 * np.random.default_rng(0).normal(size=36)
    results = fit(shape, x, y)
    row = results.get_prediction([4]).summary_frame().iloc[0]
    margin = stats.t.ppf(0.975, results.df_resid) * np.sqrt(variance(results) / 4)
    assert row["mean_ci_upper"] - row["mean"] == pytest.approx(margin, rel=0.07)
    assert row["mean"] - row["mean_ci_lower"] == pytest.approx(margin, rel=0.07)
    assert row["obs_ci_upper"] - row["mean"] == pytest.approx(margin * np.sqrt(5), rel=0.02)


def test_between_levels_a_curve_may_bulge_as_far_as_the_neighbouring_chords():
    x = np.repeat([0.0, 1, 2, 3], 3)
    results = fit("concave", x, np.repeat([0, 3, 5, 6], 3) + np.tile([-1e-6, 0, 1e-6], 4))
    assert results.get_prediction([1.5]).conf_int()[0] == pytest.approx([4, 4.5], abs=1e-3)
    assert results.get_slope([1.5]).iloc[0].tolist() == pytest.approx([2, 1, 3], abs=1e-2)
    assert results.get_optimum(slope=2.5).tolist() == pytest.approx([1, 0, 5 / 3], abs=0.07)


def test_the_optimum_may_lie_wherever_the_slope_may_be_zero():
    results = fit("concave", *noisy("concave"))
    _, first, last = results.get_optimum(slope=0.2)
    slopes = results.get_slope([first, last])
    assert [slopes["lower"][0], slopes["upper"][1]] == pytest.approx([0.2, 0.2])


def test_critical_values_fall_as_alpha_rises_and_grow_towards_an_end():
    reach = Reach(np.array([0.5, 0.01, 1e-5]), np.array([500.0, 10, 1]))
    for law in critical.LAWS:
        alphas = np.geomspace(1e-8, 0.99, 30)
        values = np.array([critical.critical_value(law, reach, 0.0, a, 100) for a in alphas])
        assert (np.diff(values, axis=0) < 0).all()
        assert (np.diff(values, axis=1) > 0).all()


@pytest.mark.parametrize(("shape", "sigma"), [("increasing", 0.05), ("concave", 1e-9)])
def test_a_fit_of_very_many_pieces_is_covered(shape, sigma):
    x, y = noisy(shape, 20_000, sigma)
    lower, upper = fit(shape, x, y).get_prediction(x).conf_int().T
    assert 0.92 < np.mean((lower <= truth(x, shape)) & (truth(x, shape) <= upper)) < 0.99


@pytest.mark.parametrize("cov_type", ["robust", "HAC"])
def test_data_of_the_wrong_shape_and_without_noise_have_finite_limits(cov_type):
    x = np.linspace(0, 1, 15)
    lower, upper = fit("convex", x, x - x**2, cov_type=cov_type).get_prediction().conf_int().T
    assert 0.01 < (upper - lower).min() < (upper - lower).max() < 1


def test_a_pickle_holds_no_working_and_gives_the_same_limits():
    results = fit("concave", *noisy("concave"))
    size, limits = len(pickle.dumps(results)), results.get_prediction().conf_int()
    assert len(stored := pickle.dumps(results)) < size + 200
    assert (pickle.loads(stored).get_prediction().conf_int() == limits).all()


def test_the_summary_says_where_dated_residuals_are_autocorrelated():
    days, noise = (
        pd.date_range("2024-01-01", periods=300),
        np.random.default_rng(0).normal(size=301),
    )
    for errors, warned in ((noise[1:], False), (noise[1:] + noise[:-1], True)):
        summary = fit("concave", days, np.sqrt(np.arange(300)) + errors).summary(n_draws=20)
        assert ("autocorrelated" in str(summary)) == warned


@pytest.mark.parametrize("cov_type", ["nonrobust", "robust"])
def test_the_test_of_many_points_is_of_runs_and_agrees_with_that_of_the_points(cov_type):
    x, noise = np.linspace(0, 1, 2_001), np.random.default_rng(4).normal(size=2_001)
    y = noise - 0.7 * x**2
    many, few = (fit("concave", x[k:], y[k:], cov_type=cov_type) for k in (0, 1))
    test = many.test_linearity(n_draws=400)
    line = np.polyval(np.polyfit(x, y, 1), x)
    assert "runs of x" in test.method
    assert test.statistic == pytest.approx(1 - many.ssr / np.sum((y - line) ** 2))
    assert test.pvalue == pytest.approx(few.test_linearity(n_draws=400).pvalue, abs=0.08)


def test_the_test_of_any_effect_has_a_constant_for_its_null():
    rng, x = np.random.default_rng(5), np.linspace(0, 1, 12)

    def e01(y):
        return 1 - np.sum((y - nnls_fit(x, y, np.ones(12), "concave")) ** 2) / (12 * y.var())

    y = x + 0.5 * rng.normal(size=12)
    null = np.array([e01(rng.normal(size=12)) for _ in range(2_000)])
    found = fit("concave", x, y).test_terms()["pvalue"].item()
    assert found == pytest.approx(np.mean(null >= e01(y)), abs=0.025)
