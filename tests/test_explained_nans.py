"""An answer that is missing comes with a warning that says why."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import concavereg

X = np.linspace(0, 10, 101)
NOISE = np.random.default_rng(0).normal(0, 0.01, X.size)
DATA = pd.DataFrame({"x": X, "z": np.cos(7 * X), "y": 40 - 0.3 * (X - 3) ** 2 + NOISE})
OUTSIDE = "NaN at x = 10.001, .* which run from 0 to 10"


def test_a_value_that_only_the_other_branch_reaches():
    results = concavereg.fit("y ~ concave(x)", DATA)
    with pytest.warns(UserWarning, match="inverse of 36 is NaN.* left branch .* side='right'"):
        left = results.get_inverse([39, 36], side="left")
    assert left["estimate"].isna().tolist() == [False, True]
    right = results.get_inverse(36, side="right")["estimate"].item()
    assert right == pytest.approx(3 + np.sqrt(4 / 0.3), abs=0.02)


def test_a_value_that_is_never_reached():
    results = concavereg.fit("y ~ concave(x)", DATA)
    with pytest.warns(UserWarning, match=r"inverse of 50 is NaN.* from 25\.\d+ to (39\.9|40)"):
        assert np.isnan(results.get_inverse(50)["estimate"].item())


def test_each_reason_for_a_missing_inverse_is_given():
    results = concavereg.fit("y ~ concave(x)", DATA)
    with pytest.warns(UserWarning, match="is NaN") as caught:
        results.get_inverse([36, 50], side="left")
    other_branch, never = (str(warning.message) for warning in caught)
    assert ("of 36" in other_branch, "side='right'" in other_branch) == (True, True)
    assert ("of 50" in never, "runs only from" in never) == (True, True)


def test_a_position_a_hair_beyond_the_data_is_not_shown_as_their_end():
    results = concavereg.fit("y ~ concave(x)", DATA)
    with pytest.warns(UserWarning, match=r"x = 10\.000000000001, .* from 0\.0 to 10\.0\."):
        results.get_prediction([10 + 1e-12]).conf_int()


ASKED = {
    "mean": lambda results, new: results.get_prediction(new).conf_int()[:, 0],
    "observation": lambda results, new: results.get_prediction(new).conf_int(obs=True)[:, 0],
    "frame": lambda results, new: results.get_prediction(new).summary_frame()["mean_ci_lower"],
    "slope": lambda results, new: results.get_slope(new)["lower"],
    "response slope": lambda results, new: results.get_slope(new, scale="response")["lower"],
    "contrast": lambda results, new: results.get_contrast(new, {"x": 1})["lower"],
    "reference": lambda results, new: results.get_contrast({"x": [1, 1]}, new)["lower"],
}


@pytest.mark.parametrize("smooth", [False, True])
@pytest.mark.parametrize("ask", ASKED.values(), ids=ASKED)
def test_limits_just_beyond_the_data(ask, smooth):
    results = concavereg.fit("y ~ concave(x)", DATA, smooth=smooth)
    with pytest.warns(UserWarning, match=OUTSIDE) as caught:
        lower = ask(results, {"x": [10, 10.001]})
    assert np.isnan(np.asarray(lower)).tolist() == [False, True]
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize("term", [None, "x"])
def test_a_band_beyond_the_data(term):
    results = concavereg.fit("y ~ concave(x)", DATA, smooth=True)
    with pytest.warns(UserWarning, match=OUTSIDE):
        assert results.confidence_band([10.001], term=term).isna().all(axis=None)


def test_the_warning_names_the_axis_of_a_tensor():
    results = concavereg.fit("y ~ tensor(smooth(z), concave(x))", DATA)
    with pytest.warns(UserWarning, match=OUTSIDE):
        assert np.isnan(results.get_prediction({"x": 10.001, "z": 0}).conf_int()).all()


def test_survival_beyond_the_data():
    data = DATA.assign(y=np.random.default_rng(1).exponential(size=X.size))
    results = concavereg.fit("y ~ smooth(x)", data, family="survival")
    with pytest.warns(UserWarning, match=OUTSIDE):
        assert results.get_survival({"x": 10.001}, 1)["lower"].isna().all()


def test_an_incomplete_row_needs_no_warning():
    results = concavereg.fit("y ~ concave(x)", DATA)
    assert np.isnan(results.get_prediction([np.nan, 5]).conf_int()[:, 0]).tolist() == [True, False]


@pytest.mark.parametrize("mean", [2e9, 1e11, 1e13])
def test_a_new_count_of_a_huge_mean(mean):
    data = {"x": X, "y": np.random.default_rng(2).poisson(mean, X.size)}
    results = concavereg.fit("y ~ x", data, family="poisson")
    fitted = results.predict([5]).item()
    levels = np.array([0.025, 0.5, 0.975])
    quantiles = results.get_distribution([5]).ppf(levels)
    assert (stats.poisson.cdf(quantiles - 1, fitted) < levels).all()
    assert (stats.poisson.cdf(quantiles, fitted) >= levels).all()
    limits = results.get_prediction([5]).conf_int(obs=True)[0]
    margin = 1.96 * np.sqrt(mean * (1 + 1 / X.size))
    assert limits - fitted == pytest.approx([-margin, margin], rel=1e-3)
