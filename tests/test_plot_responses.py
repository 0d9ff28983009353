"""Plots of censored, ordered and transformed responses."""

import numpy as np
import pandas as pd
import pytest

from concavereg import fit
from concavereg.results import NoValidMethod

from .plot_support import edges, legend, marks, regions, sample

DATA, LIFE, KM = sample(), "censored(years, dead) ~ increasing(x) + z", "Kaplan–Meier, all rows"


@pytest.fixture(scope="module")
def lives():
    return fit(LIFE, DATA, family="survival", smooth=True)


def test_a_hazard_is_drawn_among_bins_with_its_events_on_top(lives):
    ax = lives.plot()
    assert ax.get_ylabel() == "effect on log hazard"
    x, y = marks(ax, "partial residuals, binned").get_offsets().T
    assert np.abs(y - lives.curves["x"](x)).max() < 0.6
    events = np.sort(DATA["x"][DATA["dead"] == 1])
    np.testing.assert_array_equal(ax.collections[-1].get_offsets()[:, 0], events)


def test_survival_curves_are_those_of_get_survival(lives):
    new = pd.DataFrame({"x": [0.1, 0.9], "z": 0.5})
    ax = lives.plot_survival(new)
    assert legend(ax) == ["x = 0.1", "x = 0.9", "95% interval", KM]
    times, chances = marks(ax, "x = 0.9").get_data()
    found = lives.get_survival(new[1:], times).to_numpy()
    np.testing.assert_allclose(chances, found[:, 0])
    np.testing.assert_allclose(edges(regions(ax)[1], times[200]), found[200, 1:])
    assert legend(lives.plot_survival(new.set_axis(["a", "b"]), alpha=None)) == ["a", "b", KM]
    low, middle, high = (line.get_ydata()[200] for line in lives.plot_survival().lines[:3])
    assert low > middle > high
    assert legend(lives.plot_survival(DATA[:50])) == ["each of 50 rows", KM]
    with pytest.raises(ValueError, match="Row 1 of new lacks a value"):
        lives.plot_survival({"x": [0.5, np.nan], "z": 0.5})


def test_kaplan_and_meiers_estimate_takes_entry_and_weights():
    rows = DATA.assign(start=DATA["years"] * DATA["w"] * (DATA["g"] == "a"), n=DATA["site"] % 3)
    formula = LIFE.replace("dead", "dead, entry=start")
    ax = fit(formula, rows, family="survival", smooth=True, weights="n").plot_survival()
    times, chances = marks(ax, KM).get_data()
    at, exits = times[1:-1, None], rows["years"].to_numpy()
    risk = ((rows["start"].to_numpy() < at) & (exits >= at)) @ rows["n"]
    deaths = (exits == at) @ (rows["n"] * rows["dead"])
    assert deaths.sum() == rows["n"] @ rows["dead"]
    np.testing.assert_allclose(chances[1:-1], np.cumprod(1 - deaths / risk), atol=1e-12)


def test_intervals_have_no_kaplan_meier_and_other_families_no_curves():
    results = fit("interval(low, high) ~ decreasing(x)", DATA, family="survival", smooth=True)
    assert KM not in legend(results.plot_survival())
    with pytest.raises(NoValidMethod, match="family='survival'"):
        fit("y ~ increasing(x)", DATA).plot_survival()


def test_a_lone_ordinal_term_is_drawn_as_probabilities():
    results = fit("grade ~ increasing(x)", DATA, family="ordinal", smooth=True)
    ax = results.plot()
    for level in ("none", "mild", "severe"):
        x, y = marks(ax, level).get_data()
        np.testing.assert_allclose(y, results.predict(x)[level])
    np.testing.assert_allclose(sum(dots.get_offsets()[:, 1] for dots in ax.collections), 1)
    assert results.plot(term="x").get_ylabel() == "effect on log odds of a higher grade"


@pytest.mark.parametrize("response", ["wage", "interval(low, high)"])
def test_a_lone_transformed_term_is_drawn_as_centiles(response):
    results = fit(f"{response} ~ concave(x)", DATA, family="transformed", smooth=True)
    ax = results.plot()
    x, y = marks(ax, "centile 90").get_data()
    np.testing.assert_allclose(y, results.get_distribution(x).ppf(0.9))
    assert ("censored, at a limit" in legend(ax)) == (response != "wage")


def test_a_transformed_fit_has_normal_residuals():
    results = fit("wage ~ concave(x)", DATA, family="transformed", smooth=True)
    normal, found = results.plot_residuals(kind="qq").collections[0].get_offsets().T
    assert np.abs(found - normal)[20:-20].max() < 0.15


@pytest.mark.parametrize(
    ("response", "family"), [("grade", "ordinal"), ("censored(years, dead)", "survival")]
)
def test_binned_scores_show_a_wrong_shape(response, family):
    right, wrong = (
        fit(f"{response} ~ {shape}(x) + z", DATA, family=family, smooth=True)
        for shape in ("increasing", "decreasing")
    )
    scores = [r.plot_residuals(kind="x").collections[0].get_offsets()[:, 1] for r in (right, wrong)]
    assert 0.5 < scores[0].std() < 1.4 < 2 < scores[1].std()
    assert np.isfinite(right.plot_residuals().collections[0].get_offsets()).all()
    with pytest.raises(NoValidMethod, match="kind='fitted'"):
        right.plot_residuals(kind="qq")
