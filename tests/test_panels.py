"""The panel of each kind of term, and what keeps it readable."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sklearn.exceptions import ConvergenceWarning

import concavereg
from concavereg.plotting.legend import draw_legend


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.uniform(0, 1, (2_000, 3)), columns=["x", "t", "z"])
    x, noise = frame["x"], rng.normal(size=2_000)
    frame["g"], frame["site"] = rng.choice(list("abc"), 2_000), rng.integers(0, 30, 2_000)
    frame["size"] = pd.Categorical(rng.choice(list("SML"), 2_000), list("SML"), ordered=True)
    frame["y"] = np.sqrt(x) + 3 * (frame["g"] == "b") + frame["z"] + 0.05 * noise
    frame["noisy"] = x + frame["z"] + 2 * noise + rng.normal(size=30)[frame["site"]]
    frame["event"] = rng.binomial(1, expit(3 * x + frame["z"] - 3))
    return frame


def marks(ax, label):
    return next(mark for mark in [*ax.lines, *ax.collections] if mark.get_label() == label)


def ticks(ax):
    return [label.get_text() for label in ax.get_xticklabels()]


def test_a_dose_response_curve_is_drawn_through_the_observed_shares():
    trial = pd.DataFrame({"dose": [1, 2, 4, 8], "ok": [1, 9, 6, 36], "bad": [9, 11, 14, 4]})
    results = concavereg.fit("ok + bad ~ increasing(dose)", trial, family="binomial")
    ax = results.plot()
    dots = marks(ax, "observed share")
    np.testing.assert_allclose(dots.get_offsets().T, [[1, 2, 4, 8], [0.1, 0.45, 0.3, 0.9]])
    np.testing.assert_allclose(dots.get_sizes() / dots.get_sizes()[0], [1, 2, 2, 4])
    x, y = ax.lines[0].get_data()
    np.testing.assert_allclose(y, results.predict(x))
    shaded = marks(ax, "95% interval").get_paths()[0].vertices[:, 1]
    assert 0 < shaded.min() < 0.1 < 0.9 < shaded.max() < 1


def test_counts_are_drawn_as_rates():
    claims = {"age": [1, 1, 2, 2, 3, 3], "n": [2, 8, 9, 21, 30, 10], "years": [1, 4, 2, 3, 3, 1]}
    ax = concavereg.fit("n ~ increasing(age)", claims, family="poisson", exposure="years").plot()
    assert ax.get_ylabel() == "n per unit of years"
    np.testing.assert_allclose(marks(ax, "observed rate").get_offsets()[:, 1], [2, 6, 10])
    np.testing.assert_allclose(ax.lines[0].get_ydata()[[0, -1]], [2, 10], rtol=1e-6)


def test_binary_rows_are_binned_above_a_rug(data):
    results = concavereg.fit("event ~ increasing(x)", data, family="binomial", smooth=True)
    ax = results.plot(band=True)
    dots = marks(ax, "observed share, binned")
    assert np.average(dots.get_offsets()[:, 1], weights=dots.get_sizes()) == pytest.approx(
        data["event"].mean()
    )
    events = np.sort(data["x"][data["event"] == 1])
    np.testing.assert_array_equal(ax.collections[-1].get_offsets()[:, 0], events)
    band, interval = (marks(ax, f"95% {k}").get_paths()[0].vertices for k in ("band", "interval"))
    assert np.ptp(band[:, 1]) > np.ptp(interval[:, 1])
    means = results.plot_residuals().collections[0].get_offsets()[:, 1]
    assert 10 < means.size < 40
    assert np.abs(means).max() < 0.6


@pytest.mark.parametrize(("response", "family"), [("noisy", None), ("event", "binomial")])
def test_partial_residuals_never_flatten_a_curve(data, response, family):
    results = concavereg.fit(f"{response} ~ increasing(x) + z", data, family=family, smooth=True)
    ax, curve = results.plot(), results.curves["x"]
    assert np.ptp(curve.values) > 0.3 * np.ptp(ax.get_ylim())
    x, y = marks(ax, "partial residuals, binned").get_offsets().T
    assert abs(np.mean(y - curve(x))) < 0.1 < np.std(y - curve(x)) < 0.5


def test_separated_rows_do_not_set_the_view(data):
    rows = data.assign(event=data["event"].where(data["x"] > 0.1, 0))
    with pytest.warns(ConvergenceWarning):
        ax = concavereg.fit("event ~ increasing(x) + z", rows, family="binomial").plot()
    x, y = ax.lines[0].get_data()
    assert np.isnan(y[x < 0.1]).all()
    assert marks(ax, "fit at −∞").get_xdata().min() < 0.01
    assert np.abs(ax.get_ylim()).max() < 10


def test_every_kind_of_term_has_its_panel(data):
    formula = "noisy ~ concave(x) + smooth(t) + increasing(size) + z + g + random(site)"
    results = concavereg.fit(formula, data)
    axes = results.plot()
    titles = ["concave(x)", "smooth(t)", "increasing(size)", "random(site)"]
    assert [ax.get_title() for ax in axes] == titles
    assert ticks(axes[2]) == ["S", "M", "L"]
    effects = axes[3].collections[0].get_offsets()[:, 1]
    np.testing.assert_array_equal(effects, np.sort(results.random_effects["site"]))
    assert len(results.plot(linear=True, alpha=None)) == 6
    x, y = results.plot(term="z").lines[0].get_data()
    np.testing.assert_allclose(np.diff(y) / np.diff(x), results.params["z"])
    ax = results.plot(term="g")
    assert ticks(ax) == ["a", "b", "c"]
    assert ax.lines[1].get_ydata().tolist() == [0, *results.params[["g[T.b]", "g[T.c]"]]]
    bars = np.array(ax.collections[0].get_segments())[1:, :, 1]
    np.testing.assert_allclose(bars, results.conf_int().loc[["g[T.b]", "g[T.c]"]])


@pytest.mark.parametrize("others", ["", "+ z"])
def test_the_levels_of_by_share_a_panel_at_their_own_heights(data, others):
    results = concavereg.fit(f"y ~ concave(x, by=g) {others}", data, smooth=True)
    ax = results.plot()
    drawn = [np.interp(0.5, *marks(ax, f"g = {level}").get_data()) for level in "abc"]
    expected = results.predict({"x": [0.5] * 3, "z": 0, "g": list("abc")})
    np.testing.assert_allclose(np.diff(drawn), np.diff(expected), atol=1e-4)
    assert len(results.plot_slope().lines) == 4


@pytest.mark.parametrize("waves", [0.25, 0.5, 1, 12])
@pytest.mark.parametrize("size", [(6, 4), (3, 2.5)])
def test_a_legend_never_covers_a_curve(waves, size):
    ax, x = plt.subplots(figsize=size, layout="constrained")[1], np.linspace(0, 1, 1_000)
    for sign, label in ((1, "increasing concave fit"), (-1, "another")):
        ax.plot(x, sign * np.cos(2 * np.pi * waves * x), label=label)
    draw_legend(ax)
    ax.figure.canvas.draw()
    box = ax.get_legend().get_window_extent()
    for line in ax.lines:
        assert box.count_contains(ax.transData.transform(line.get_xydata())) == 0
