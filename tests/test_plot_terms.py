"""The panels of multiplied curves, departures, random slopes, missing values and many levels."""

import numpy as np
import pytest

from concavereg import fit

from .plot_support import legend, marks, sample, ticks

DATA = sample()


def test_a_multiplied_curve_is_named_as_a_coefficient():
    ax = fit("product ~ increasing(x, times=m)", DATA, smooth=True).plot()
    assert ax.get_ylabel() == "coefficient of m in product"
    x, y = marks(ax, "partial residuals, binned").get_offsets().T
    assert np.abs(y - np.sqrt(x)).max() < 0.15


def test_departures_have_a_panel_beside_the_common_curve():
    results = fit("y ~ smooth(x) + smooth(x, by=g)", DATA)
    common, departures = results.plot()
    assert [common.get_title(), departures.get_title()] == ["smooth(x)", "smooth(x, by=g)"]
    assert "less the common curve" in departures.get_ylabel().replace("\n", " ")
    b, a = (np.interp(0.4, *marks(departures, f"g = {level}").get_data()) for level in "ba")
    expected = results.predict({"x": [0.4, 0.4], "g": ["b", "a"]})
    assert b - a == pytest.approx(expected[0] - expected[1], abs=1e-3)


def test_random_slopes_and_nested_terms_have_a_panel_each():
    rows = DATA.assign(y=DATA["y"] + np.sin(DATA["site"]) * DATA["m"] + np.cos(DATA["site"]))
    results = fit("y ~ concave(x) + random(1 + m | site)", rows)
    for ax, name in zip(results.plot(term="site"), ("Intercept", "m"), strict=True):
        drawn = ax.collections[0].get_offsets()[:, 1]
        np.testing.assert_array_equal(drawn, np.sort(results.random_effects["site"][name]))
    axes = fit("y ~ concave(x) + random(g / site)", rows).plot()
    assert [ax.get_title() for ax in axes] == ["concave(x)", "random(g)", "random(g:site)"]


@pytest.mark.parametrize("term", ["concave(gappy)", "gappy"])
def test_the_effect_of_a_missing_value_stands_beside_its_term(term):
    results = fit(f"y ~ {term} + kind + smooth(z)", DATA, missing="indicator", smooth=True)
    assert len(results.plot(linear=True)) == 3
    ax = results.plot(term="gappy")
    assert marks(ax, "_missing").get_ydata()[0] == results.params["gappy[missing]"]
    np.testing.assert_allclose(ax.lines[1].get_ydata(), results.conf_int().loc["gappy[missing]"])
    assert ticks(results.plot(term="kind").xaxis) == ["a", "b", "c", "missing"]


@pytest.mark.parametrize("name", ["unit", "block"])
def test_many_levels_of_a_factor_are_ranked(name):
    results = fit(f"y ~ concave(x) + C({name})", DATA.assign(block=DATA["unit"] % 50), smooth=True)
    assert bool(results._model.factor_terms) == (name == "unit")
    assert len(results.plot(linear=True)) == 2
    ax = results.plot(term=f"C({name})")
    order = np.argsort(np.append(0, results.params[1:]))
    np.testing.assert_allclose(ax.lines[1].get_ydata(), np.append(0, results.params[1:])[order])
    bars = np.array(ax.collections[0].get_segments())[:, :, 1]
    np.testing.assert_allclose(bars, np.vstack([[0, 0], results.conf_int()[1:]])[order])


@pytest.mark.parametrize("others", ["", "+ z"])
def test_a_crowd_of_levels_has_one_label_and_asks_for_no_intervals(others, monkeypatch):
    results = fit(f"y ~ concave(x, by=site) {others}", DATA, smooth=True)
    assert "95% interval" in legend(results.plot(term="x[site=3]"))
    for name in ("mean_interval", "curve_interval", "term_slope_interval", "contrast"):
        monkeypatch.setattr(results._model.inference, name, pytest.fail)
    for ax in (results.plot_slope(), results.plot(reference={"x": 0.5}), results.plot()):
        assert legend(ax) == ["each of 30 levels of site"]
    drawn = [np.interp(0.5, *line.get_data()) for line in ax.lines]
    expected = results.predict({"x": 0.5, "z": 0, "site": np.arange(30)})
    np.testing.assert_allclose(np.diff(drawn), np.diff(expected), atol=1e-3)
