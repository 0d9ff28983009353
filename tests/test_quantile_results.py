"""The intervals of quantile fits, and the results of several quantiles."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import concavereg
from concavereg.results import NoValidMethod

from .test_quantile_sums import sample

ENGEL = "foodexp ~ increasing_concave(income)"


@pytest.fixture(scope="module")
def engel():
    return concavereg.datasets.load_engel()


@pytest.fixture(scope="module")
def several():
    data = sample(150).set_axis(np.arange(150) + 7)
    return concavereg.fit("y ~ concave(a) + smooth(b) + z", data, quantile=[0.9, 0.1, 0.5])


def test_standard_errors_are_those_of_the_true_density():
    rng, n, q = np.random.default_rng(0), 8_000, 0.8
    x, w = rng.random(n), rng.choice([1.0, 3.0], n)
    spread = 0.2 + x
    data = {"x": x, "y": x + spread * rng.normal(size=n)}
    results, design = concavereg.fit("y ~ x", data, w, quantile=q), np.column_stack([x**0, x])
    bread = np.linalg.inv(design.T * w * norm.pdf(norm.ppf(q)) / spread @ design)
    truth = q * (1 - q) * bread @ (design.T * w**2 @ design) @ bread
    np.testing.assert_allclose(results.bse, np.sqrt(truth.diagonal()), rtol=0.1)


def test_clusters_undo_repeated_rows():
    data = sample(600).assign(row=np.arange(600))
    once = concavereg.fit("y ~ a + z", data, quantile=0.5)
    options = {"quantile": 0.5, "cov_type": "cluster", "cov_kwds": {"groups": "row"}}
    repeated = concavereg.fit("y ~ a + z", pd.concat([data] * 4), **options)
    np.testing.assert_allclose(repeated.bse, once.bse, rtol=0.2)


def test_each_of_several_quantiles_gets_the_lags():
    data = sample(300).loc[np.repeat(np.arange(300), 4)]

    def errors(lags):
        options = {"cov_type": "HAC", "cov_kwds": {"maxlags": lags}}
        return concavereg.fit("y ~ z", data, quantile=[0.3, 0.7], **options).bse

    np.testing.assert_allclose(errors(30) / errors(0), 2, rtol=0.25)


@pytest.mark.parametrize("smooth", [False, True])
def test_limits_fan_out_rise_and_are_continuous(engel, smooth):
    results = concavereg.fit(ENGEL, engel, quantile=0.5, smooth=smooth)
    frame = results.get_prediction(np.linspace(400, 2_000, 3_201)).summary_frame()
    limits = frame[["mean_ci_lower", "mean", "mean_ci_upper"]].to_numpy()
    assert (np.diff(limits, axis=1) > 0).all()
    assert 0 <= np.diff(limits, axis=0).min() <= np.diff(limits, axis=0).max() < 2
    assert frame.mean_se.iloc[2_400] > 2 * frame.mean_se.iloc[200]
    slopes = results.get_slope([700, 1_200])
    assert (slopes.lower < slopes.slope).all()
    assert (slopes.slope < slopes.upper).all()


@pytest.mark.parametrize("smooth", [False, True])
@pytest.mark.parametrize("point", [(0, 0), (1_000, 640)])
def test_limits_close_at_a_fixed_point_and_keep_the_bounds(engel, smooth, point):
    formula = f"foodexp ~ increasing_concave(income, through={point}, bounds=(None, 1500))"
    results = concavereg.fit(formula, engel, quantile=0.5, smooth=smooth)
    limits = results.get_prediction([point[0], 800, 4_000]).conf_int()
    np.testing.assert_allclose(limits[0], point[1], atol=1e-6)
    assert 3 < np.ptp(limits[1]) < 80
    assert limits[2, 1] == 1_500
    assert results.predict([1e5]).item() <= 1_500


def test_terms_are_tested_at_the_quantile():
    rng = np.random.default_rng(1)
    a, b, z = rng.random((3, 600))
    data = {"a": a, "b": b, "z": z, "y": z + (0.1 + a) * rng.normal(size=600)}
    results = concavereg.fit("y ~ increasing(a) + concave(b) + z", data, quantile=[0.5, 0.9])
    found = results.test_terms(n_draws=199).pvalue
    assert found[0.9, "increasing(a)"] < 0.01 < found[0.5, "increasing(a)"]
    assert found[0.5, "z"] < 0.01 < found[0.9, "concave(b)"]


def test_what_has_no_valid_method_is_refused(engel):
    frontier = concavereg.fit(ENGEL, engel, quantile=1.0)
    assert "Mean pinball loss" in str(frontier.summary())
    with pytest.raises(NoValidMethod, match="outermost"):
        frontier.get_prediction().conf_int()
    exact = concavereg.fit("y ~ concave(a) + z", sample().assign(y=lambda d: d.z), quantile=0.5)
    assert "coef" in str(exact.summary())
    with pytest.raises(NoValidMethod, match="nothing of the noise"):
        exact.conf_int()
    with pytest.raises(NoValidMethod, match="new observations"):
        concavereg.fit(ENGEL, engel, quantile=0.5).get_prediction().conf_int(obs=True)


def test_the_summary_warns_of_ties_and_thin_tails():
    counts = sample(300).assign(y=lambda d: (d.y / 3).round())
    assert "as counts do" in str(concavereg.fit("y ~ g", counts, quantile=0.5).summary())
    assert "only about 1.4" in str(concavereg.fit("y ~ z", sample(), quantile=0.98).summary())


def test_the_summary_warns_of_autocorrelation_over_dates():
    noise = np.repeat(np.random.default_rng(0).normal(size=60), 5) + np.linspace(0, 1, 300)
    data = {"day": pd.date_range("2020-01-01", periods=300), "y": noise}
    assert "HAC" in str(concavereg.fit("y ~ concave(day)", data, quantile=0.5).summary())


def test_several_quantiles_are_frames_in_the_order_given(several):
    assert list(several) == list(several.fittedvalues) == list(several.params) == [0.9, 0.1, 0.5]
    assert several.fittedvalues.index[0] == 7
    np.testing.assert_allclose(several.resid[0.1], several[0.1].resid, atol=1e-8)
    assert several.curves["a"][0.9] is several[0.9].curves["a"]
    assert several.loss[0.5] == several[0.5].loss
    with pytest.raises(KeyError, match=r"0\.9, 0\.1, 0\.5"):
        several[0.3]
    with pytest.raises(AttributeError, match=r"results\[0\.9\]\.get_prediction"):
        several.get_prediction()


@pytest.mark.parametrize("terms", ["concave(a)", "convex(a)", "smooth(a)"])
def test_predictions_stay_in_order_far_from_the_data(terms):
    results = concavereg.fit(f"y ~ {terms} + z", sample(), quantile=[0.2, 0.5, 0.8])
    new = pd.DataFrame({"a": [-50, 0.5, 50, 0.5, np.nan], "z": [0, -1e3, 0, 1e3, 0]})
    own = np.column_stack([fit.predict(new) for fit in results.values()])
    assert (np.diff(own[:4]) < 0).any()
    assert (np.diff(results.predict(new)[:4]) >= 0).all()
    assert results.predict(new).iloc[4].isna().all()


def test_one_exact_term_gives_the_estimators_curves(engel):
    quantiles, new = [0.1, 0.5, 0.9], [0, 500, 3_000, 9_000]
    model = concavereg.ShapeQuantileRegression("increasing_concave", quantiles)
    expected = model.fit(engel.income, engel.foodexp).predict(new)
    found = concavereg.fit(ENGEL, engel, quantile=quantiles).predict(new)
    np.testing.assert_array_equal(found, expected)


def test_the_summary_and_the_plot_show_every_quantile(several):
    text = str(several.summary(n_draws=39))
    assert all(f"{value:.5g}" in text for value in several.params.loc["z"])
    axes = several.plot()
    assert [ax.get_xlabel() for ax in axes] == ["a", "b"]
    heights = [np.median(line.get_ydata()) for line in axes[0].lines]
    np.testing.assert_allclose(heights, several.fittedvalues.median()[[0.9, 0.5, 0.1]], atol=0.5)
    assert several.plot(term="b", alpha=None).get_xlabel() == "b"


def test_pickles_hold_no_module_path(several):
    limits = several[0.9].get_prediction().conf_int()
    stored = pickle.dumps(several)
    assert b"concavereg.models" not in stored
    assert b"concavereg.inference" not in stored
    again = pickle.loads(stored)
    pd.testing.assert_frame_equal(again.fittedvalues, several.fittedvalues)
    np.testing.assert_array_equal(again[0.9].get_prediction().conf_int(), limits)
