"""The x at which the mean reaches a value, and questions about one term of a sum."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy.special import expit
from sklearn.exceptions import ConvergenceWarning

import concavereg
from concavereg.inference.inverse import invert


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(3)
    x, z, g = rng.uniform(1, 9, 300), rng.normal(size=300), rng.choice(["a", "b"], 300)
    frame = pd.DataFrame({"x": x, "z": z, "g": g, "v": rng.uniform(-1, 1, 300)})
    frame["site"], frame["years"] = rng.integers(0, 12, 300), rng.uniform(1, 4, 300)
    noise = rng.normal(0, 0.1, 300)
    frame["y"] = np.log(x) * np.where(g == "a", 1, 2) + 0.5 * z + noise
    frame["peaked"] = np.sqrt(x) - 2 * frame["v"] ** 2 + noise
    frame["count"] = 1 + rng.poisson(frame["years"] * x)
    return frame


def assert_inverts(results, found, name, at=(), rising=True, **extras):
    """At the estimate the mean is the value, and at each limit the far limit of the mean is."""
    means = ["mean", *["mean_ci_upper", "mean_ci_lower"][:: 1 if rising else -1]]
    for column, mean in zip(found, means, strict=True):
        new = pd.DataFrame({name: found[column].to_numpy(), **dict(at)})
        answer = results.get_prediction(new, **extras).summary_frame()[mean]
        np.testing.assert_allclose(answer, found.index, rtol=1e-6)


def test_the_limits_of_a_line_are_fiellers(data):
    line, value = smf.ols("y ~ x", data).fit(), 2.5
    found = invert(
        lambda x: line.predict(pd.DataFrame({"x": x})).to_numpy(),
        lambda x: line.get_prediction(pd.DataFrame({"x": x})).conf_int().T,
        np.linspace(1, 9, 50),
        np.array([value]),
        None,
    )
    (a, b), V = line.params, line.cov_params().to_numpy()
    t2 = ((line.conf_int()[1] - line.params) / line.bse).iloc[0] ** 2
    terms = [b**2 - t2 * V[1, 1], 2 * (b * (a - value) - t2 * V[0, 1])]
    roots = np.sort(np.roots([*terms, (a - value) ** 2 - t2 * V[0, 0]]))
    np.testing.assert_allclose(found[:, 0], [(value - a) / b, *roots], rtol=1e-11)


def test_a_median_effective_dose_is_on_the_scale_of_the_response():
    trial = {"dose": [1, 2, 3, 4, 5], "ok": [2, 7, 6, 16, 19], "bad": [18, 13, 14, 4, 1]}
    results = concavereg.fit("ok + bad ~ increasing(dose)", trial, family="binomial")
    with pytest.warns(UserWarning, match="inverse of 0.99 is NaN"):
        found = results.get_inverse([0.5, 0.325, 0.99])
    assert list(found) == ["estimate", "lower", "upper"]
    assert found.index.tolist() == [0.5, 0.325, 0.99]
    low, high = np.log(13 / 27), np.log(16 / 4)  # doses 2 and 3 are pooled
    np.testing.assert_allclose(found["estimate"], [3 - low / (high - low), 2, np.nan], rtol=1e-6)
    assert_inverts(results, found.iloc[:1], "dose")
    assert 4 < found["lower"][0.99] < 5 < found["upper"][0.99] == np.inf


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("smooth", [False, True])
def test_one_curve_agrees_with_its_own_inverse(data, sign, smooth):
    rows = data[data["g"] == "a"].assign(y=lambda d: sign * (d["y"] - 0.5 * d["z"]))
    shape = "increasing" if sign > 0 else "decreasing"
    results = concavereg.fit(f"y ~ {shape}(x)", rows, smooth=smooth)
    found = results.get_inverse(sign * np.array([0.8, 1.5]))
    np.testing.assert_allclose(found["estimate"], results.curves["x"].inverse(found.index))
    assert_inverts(results, found, "x", rising=sign > 0)
    first, last = results.predict([rows["x"].min(), rows["x"].max()])
    with pytest.warns(UserWarning, match="inverse of 50 is NaN"):
        ends = results.get_inverse([first, last, 50, np.nan])
    assert (ends["lower"].iloc[0], ends["upper"].iloc[1]) == (-np.inf, np.inf)
    assert ends.iloc[2:].isna().all(axis=None)


def test_a_curve_that_turns_needs_a_side_for_a_value_that_it_takes_twice():
    x = np.linspace(0, 3, 301)
    y = 1 - np.abs(x - 1) + np.random.default_rng(0).normal(0, 0.01, x.size)
    results = concavereg.fit("y ~ concave(x)", {"x": x, "y": y})
    with pytest.raises(ValueError, match="reaches 0.5 more than once"):
        results.get_inverse([-0.5, 0.5])
    with pytest.warns(UserWarning, match="pass side='right'"):
        left, right = (results.get_inverse([-0.5, 0.5], side=side) for side in ("left", "right"))
    np.testing.assert_allclose(left["estimate"], [np.nan, 0.5], atol=0.01)
    np.testing.assert_allclose(right["estimate"], [2.5, 1.5], atol=0.01)
    assert_inverts(results, right, "x", rising=False)
    pd.testing.assert_frame_equal(results.get_inverse(-0.5), right.iloc[:1])


def test_small_values_of_a_mean_that_grows_a_billionfold():
    hours = np.linspace(0, 24, 100)
    cells = np.exp(hours) * np.random.default_rng(0).gamma(50, 1 / 50, hours.size)
    culture = {"hours": hours, "cells": cells}
    results = concavereg.fit(
        "cells ~ increasing(hours)", culture, family="gamma", link="log", smooth=True
    )
    inverse = results.get_inverse([2, 20, 1e9])
    np.testing.assert_allclose(results.predict(inverse["estimate"]), inverse.index, rtol=1e-6)
    assert (inverse["lower"] < np.log(inverse.index)).all()
    assert (inverse["upper"] - inverse["lower"] < 0.3).all()


def test_dates_and_levels_come_back_as_such():
    noise = np.random.default_rng(1).normal(0, 0.3, 200)
    days = pd.date_range("2020-01-01", periods=200, tz="Europe/Oslo")
    results = concavereg.fit("y ~ increasing(day)", {"day": days, "y": np.arange(200) / 10 + noise})
    with pytest.warns(UserWarning, match="inverse of 99 is NaN"):
        found = results.get_inverse([10, 99])
    assert found["lower"][10] < days[100] < found["upper"][10] < days[110]
    assert results.predict(found["estimate"].iloc[:1]).item() == pytest.approx(10, abs=1e-4)
    assert found.loc[99].isna().all()
    size = pd.Categorical(["S", "M", "L", "XL"] * 50, ["S", "M", "L", "XL"], ordered=True)
    results = concavereg.fit("y ~ increasing(size)", {"size": size, "y": size.codes + noise})
    found = results.get_inverse([1.5, 1.0])
    assert found.loc[1.5].tolist() == ["L"] * 3
    assert found.loc[1.0, ["lower", "upper"]].tolist() == ["M", "L"]


def test_other_predictors_are_held_where_at_puts_them(data):
    results = concavereg.fit("y ~ increasing(x, by=g) + z + random(site)", data, smooth=True)
    with pytest.raises(ValueError, match=r"depends on (g, z|z, g)\."):
        results.get_inverse(1.5)
    found = results.get_inverse([1.5, 3], at={"g": "b", "z": 1, "site": 4})
    assert_inverts(results, found, "x", {"g": "b", "z": 1, "site": 4})
    typical = results.get_inverse([1.5, 3], term="x[g=b]", at=pd.Series({"z": 1}))
    assert_inverts(results, typical, "x", {"g": "b", "z": 1, "site": "new"})
    np.testing.assert_allclose(typical["estimate"], np.exp([0.5, 1.25]), rtol=0.05)
    for at, message in [
        ({"g": "a", "z": 1}, "level of"),
        ({"z": np.nan}, "missing"),
        ({"z": [1, 2]}, "one value"),
        ({"z": 1, "offset": 2}, "without an offset"),
    ]:
        with pytest.raises(ValueError, match=message):
            results.get_inverse(1.5, term="x[g=b]", at=at)


@pytest.mark.filterwarnings("ignore:.*may undo the shape")
def test_a_predictor_moves_in_every_term_that_has_it(data):
    results = concavereg.fit("y ~ increasing(x) + I(x * v) + z", data, smooth=True)
    at = {"v": 0.5, "z": 0}
    assert_inverts(results, results.get_inverse([2], at=at), "x", at)
    logged = concavereg.fit("y ~ increasing(np.log(x)) + I(x * v)", data)
    with pytest.raises(ValueError, match="Make it a column"):
        logged.get_inverse(2, at=at)


def test_a_rate_needs_its_exposure(data):
    results = concavereg.fit("count ~ increasing(x)", data, family="poisson", exposure="years")
    with pytest.raises(ValueError, match="depends on years"):
        results.get_inverse(10)
    found = results.get_inverse(10, at={"years": 2})
    assert_inverts(results, found, "x", {"years": 2})
    np.testing.assert_allclose(results.get_inverse(5, at={"exposure": 1}), found)


def test_the_limits_cover_a_true_dose():
    rng, dose = np.random.default_rng(0), np.linspace(-3, 3, 7)
    covered = 0
    for _ in range(40):
        share = rng.binomial(60, expit(0.7 * (dose - 0.4))) / 60
        trial = {"dose": dose, "share": share, "n": [60] * 7}
        results = concavereg.fit("share ~ increasing(dose)", trial, "n", "binomial")
        _, lower, upper = results.get_inverse(0.5).iloc[0]
        covered += lower < 0.4 < upper < lower + 2.5
    assert covered >= 35


def test_a_terms_slope_needs_its_own_column_alone(data):
    results = concavereg.fit("peaked ~ increasing(np.log(x)) + concave(v) + z", data, smooth=True)
    with pytest.raises(ValueError, match="Pass term= with one of"):
        results.get_slope()
    new = pd.DataFrame({"v": [-0.5, np.nan, 0.5]}, [7, 8, 9])
    found = results.get_slope(new, term="v")
    np.testing.assert_array_equal(found["slope"], results.curves["v"].slope(new["v"]))
    assert (found["lower"] < -4 * new["v"]).sum() == (found["upper"] > -4 * new["v"]).sum() == 2
    logged = results.get_slope([4], term="np.log(x)")["slope"].item()
    assert logged == results.curves["np.log(x)"].slope(np.log(4))
    pd.testing.assert_frame_equal(results.get_slope(term="v"), results.get_slope(data, term="v"))


def test_each_row_gets_the_slope_of_its_level(data):
    results = concavereg.fit("y ~ concave(x, by=g) + z", data, smooth=True)
    found = results.get_slope({"x": [4, 4], "g": ["b", "a"]})["slope"]
    assert found.tolist() == [results.curves[f"x[g={g}]"].slope(4) for g in "ba"]
    assert results.get_slope([4], term="x[g=a]")["slope"].item() == found[1]


def test_a_small_trial_with_separated_ends():
    trial = {"dose": [10, 20, 30, 40, 50], "ok": [0, 3, 6, 12, 4], "bad": [6, 7, 9, 3, 0]}
    with pytest.warns(ConvergenceWarning):
        results = concavereg.fit("ok + bad ~ increasing(dose)", trial, family="binomial")
    found = results.get_inverse([0.15, 0.5, 0.9])
    middle = 30 + 10 * np.log(9 / 6) / np.log(12 / 3 * 9 / 6)  # the logit is straight there
    np.testing.assert_allclose(found["estimate"], [15, middle, 45], rtol=1e-6)
    assert 10 < found["lower"][0.5] < 30 < 35 < found["upper"][0.5] < 45
    assert_inverts(results, found.loc[[0.5]], "dose")
    assert (found["lower"][0.15], found["upper"][0.9]) == (-np.inf, np.inf)


def test_zero_is_reached_where_a_flat_stretch_within_rounding_of_it_starts():
    def hinge(x):
        return np.maximum(5 - x, 0) + 1e-12

    inverse = invert(hinge, None, np.arange(9.0), np.array([0.0]), None)
    assert inverse[0, 0] == pytest.approx(5)
