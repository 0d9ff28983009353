"""Log axes and seasons."""

import pickle

import numpy as np
import pandas as pd
import pytest

from concavereg import fit, fit_groups

from .plot_support import marks, sample, ticks

DATA = sample()


@pytest.mark.parametrize(
    ("function", "name"), [("log", "dose"), ("log2", "dose"), ("log10", "dose"), ("log1p", "count")]
)
def test_a_logarithm_is_drawn_against_its_column(function, name):
    results = fit(f"effect ~ increasing(np.{function}({name}))", DATA, smooth=True)
    ax = results.plot()
    assert ax.get_xlabel() == results.plot(term=name).get_xlabel() == name
    assert {"1", "10", "100"} <= set(ticks(ax.xaxis))
    np.testing.assert_allclose(marks(ax, "data").get_offsets()[:, 0], DATA[name])
    x, y = ax.lines[0].get_data()
    np.testing.assert_allclose(y, results.predict({name: x}))
    page = ax.xaxis.get_transform().transform(np.array([1.0, 10, 100]) - (name == "count"))
    assert page[1] == pytest.approx(page.mean())
    assert results.plot(logx=False).get_xlabel() == f"np.{function}({name})"
    assert results.plot_slope().get_xlabel() == name
    pickle.dumps(ax.figure)


@pytest.mark.parametrize("options", [{}, {"smooth": True}, {"quantile": [0.25, 0.75]}])
def test_a_zero_dose_stands_beside_a_log_axis(options):
    ax = fit("effect ~ increasing(conc)", DATA, **options).plot(logx=True)
    assert ticks(ax.xaxis) == ["0", "0.01", "0.03", "0.1", "0.3", "1", "3", "10", "30", "100"]
    across = (ax.transData - ax.transAxes).transform(ax.lines[0].get_xydata())[:, 0]
    assert 0 < across[0] < 0.1
    assert np.diff(across).max() < 0.005


def test_logx_goes_to_the_predictors_that_can_have_it():
    results = fit("effect ~ increasing(dose) + smooth(m) + smooth(x)", DATA)
    assert [ax.get_xscale() for ax in results.plot(logx=True)] == ["log", "linear", "log"]
    assert [ax.get_xscale() for ax in results.plot(logx="dose")] == ["log", "linear", "linear"]
    for options in ({"logx": ["m"]}, {"logx": True, "term": "m"}):
        with pytest.raises(ValueError, match="m cannot have a log axis"):
            results.plot(**options)
    for wrong in ("does", 10):
        with pytest.raises(ValueError, match="logx"):
            results.plot(logx=wrong)


def test_groups_keep_room_for_a_zero_that_one_of_them_has():
    rows = DATA[(DATA["g"] == "a") | (DATA["conc"] > 0)]
    axes = fit_groups("effect ~ increasing(conc)", rows, by="g").plot(logx=True)
    assert ticks(axes[0].xaxis)[0] == "0"


def test_a_year_runs_from_january():
    ax = fit("heat ~ smooth(date, period=365.25)", DATA).plot()
    assert ticks(ax.xaxis)[:2] == ["Jan", "Feb"]
    x, y = ax.lines[0].get_data()
    assert (x[0], x[-1], y[0]) == (0, 365.25, y[-1])
    assert x[y.argmax()] == pytest.approx(200, abs=10)
    gaps = marks(ax, "data").get_offsets()[:, 0] - (DATA["date"].dt.day_of_year - 1)
    assert np.abs((gaps + 100) % 365.25 - 100).max() <= 1


@pytest.mark.parametrize(("period", "first", "peak"), [(7, "Mon", 5.5), (1, "0:00", 0.5)])
def test_weeks_and_days_follow_the_local_clock(period, first, peak):
    times = pd.date_range("2024-01-03 05:00", periods=600, freq="h", tz="Asia/Tokyo")
    days = times.day_of_week + times.hour / 24
    rows = {
        "t": times,
        "y": np.cos(2 * np.pi * (days - peak) / period) + 0.01 * DATA["m"].to_numpy(),
    }
    ax = fit(f"y ~ smooth(t, period={period})", rows).plot()
    x, y = ax.lines[0].get_data()
    assert ticks(ax.xaxis)[0] == first
    assert x[y.argmax()] == pytest.approx(peak, abs=0.02 * period)


def test_a_cycle_is_whole_where_the_data_are_not():
    ax = fit("y ~ smooth(angle, period=360)", DATA.assign(angle=20 + 300 * DATA["x"])).plot()
    x, y = ax.lines[0].get_data()
    assert (x[0], x[-1], y[0]) == (0, 360, pytest.approx(y[-1]))
