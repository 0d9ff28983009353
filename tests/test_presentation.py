"""Summaries and plots of results."""

import re

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from statsmodels.iolib.summary import Summary

import concavereg
from concavereg.formula import fit_columns


@pytest.fixture(scope="module")
def turnip():
    return concavereg.datasets.load_turnip()


@pytest.fixture(scope="module")
def results(turnip):
    return concavereg.fit("log_yield ~ concave(seed_rate)", turnip)


def test_summary_tables_hold_the_results_numbers(results):
    summary = results.summary()
    assert isinstance(summary, Summary)
    _, knots, optimum, tests = (table.data for table in summary.tables)
    shown = pd.DataFrame(knots[1:], columns=knots[0]).apply(pd.to_numeric)
    expected = results.curves["seed_rate"].to_frame()
    np.testing.assert_allclose(shown[["seed_rate", "value", "slope"]], expected, rtol=5e-4)
    assert [float(cell) for cell in optimum[1][1:4]] == pytest.approx(
        results.get_optimum().tolist(), rel=1e-4
    )
    assert tests[2][2] == f"{results.test_shape().pvalue:.3f}"
    assert max(map(len, str(summary).splitlines())) <= 80


def test_a_monotone_summary_has_no_optimum_and_a_bounded_length():
    x = np.arange(3_000) + 1.7e9
    results = concavereg.fit("y ~ increasing(x)", {"x": x, "y": np.sqrt(x - x[0])})
    text = str(results.summary(n_draws=19))
    assert "Optimum" not in text
    assert "The curve has 3,000 knots" in text
    assert len(text.splitlines()) < 30
    knots = results.summary(n_draws=19, knots=True).tables[1].data[1:]
    assert [row[0] for row in knots] == [f"{value:.0f}" for value in x]


def test_names_stay_text(turnip):
    x, y = r"<b>rate_1 $x$ & \y{", "50% #of ^~"
    results = fit_columns(turnip.rename(columns={"seed_rate": x, "log_yield": y}), x, y)
    summary = results.summary()
    assert x in summary.as_text()
    assert x in summary.as_csv()
    assert "<b>" not in summary._repr_html_()
    assert "&lt;b&gt;rate_1" in summary.as_html()
    assert r"$<$b$>$rate\_1 \$x\$ \& \textbackslash{}y\{" in summary.as_latex()
    assert summary.as_latex().count(r"\begin{tabular}") == len(summary.tables)
    assert not re.search(r"(?<!\\)[_%#^~]", summary.as_latex())
    for ax in (results.plot(), results.plot_slope(), results.plot_residuals(kind=x)):
        ax.figure.canvas.draw()
        assert ax.get_xlabel() == x


def test_plot_draws_data_curve_knots_interval_and_band(results, turnip, monkeypatch):
    monkeypatch.setattr(plt, "show", pytest.fail)
    given = plt.subplots()[1]
    assert results.plot(given, band=True) is given
    labels = [text.get_text() for text in given.get_legend().get_texts()]
    assert labels == ["data", "concave fit", "knots", "95% interval", "95% band"]
    assert np.array_equal(given.collections[0].get_offsets(), turnip[["seed_rate", "log_yield"]])
    shaded = given.collections[1].get_paths()[0].vertices
    assert shaded[:, 1].min() == pytest.approx(results.get_prediction().conf_int().min())


def test_slope_and_residual_plots_draw_their_numbers(results):
    x, slopes = results.plot_slope().lines[0].get_data()
    assert np.array_equal(slopes, results.curves["seed_rate"].slope(x))
    points = results.plot_residuals().collections[0].get_offsets()
    assert np.array_equal(points, np.column_stack([results.fittedvalues, results.resid]))
    points = results.plot_residuals(kind="qq").collections[0].get_offsets()
    assert np.array_equal(points[:, 1], np.sort(results.resid))
