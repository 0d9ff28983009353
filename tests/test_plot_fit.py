import io

import matplotlib.dates as mdates
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import NotFittedError

from benchmarks.families import draw
from concavereg import ShapeRegression, datasets, plot_fit


def test_draws_data_curve_and_knots_with_column_names(monkeypatch):
    monkeypatch.setattr(plt, "show", pytest.fail)
    data = datasets.load_engel()
    model = ShapeRegression().fit(data[["income"]], data["foodexp"])
    ax = plot_fit(model, data[["income"]], data["foodexp"])
    assert np.array_equal(ax.collections[0].get_offsets(), data[["income", "foodexp"]])
    for line in ax.lines:
        assert np.array_equal(line.get_xydata(), np.c_[model.curve_.knots, model.curve_.values])
    assert [text.get_text() for text in ax.get_legend().get_texts()] == [
        "data",
        "concave fit",
        "knots",
    ]
    given = plt.subplots()[1]
    assert plot_fit(model, ax=given) is given
    assert (given.get_xlabel(), given.get_ylabel()) == ("income", "foodexp")


def test_names_are_not_read_as_mathematics():
    x = pd.Series([0, 1, 2], name=r"$\nonsense_$")
    ax = plot_fit(ShapeRegression().fit(x, [0, 2, 1]))
    ax.figure.canvas.draw()
    assert ax.get_xlabel() == x.name


def test_dates_are_shown_as_dates():
    days = pd.date_range("2001-01-01", periods=400, freq="W", tz="Europe/Oslo")
    ax = plot_fit(ShapeRegression().fit(days, np.arange(400) ** 0.5), days, np.arange(400) ** 0.5)
    ax.figure.canvas.draw()
    assert "2004" in [label.get_text() for label in ax.get_xticklabels()]
    assert mdates.num2date(ax.lines[0].get_xydata()[0, 0]) == days[0]


def test_a_million_points_make_a_small_file():
    x, y = draw("noisy", 10**6)
    ax, file = plot_fit(ShapeRegression().fit(x, y), x, y), io.BytesIO()
    ax.figure.savefig(file, format="pdf")
    assert ax.collections[0].get_array().sum() == x.size
    assert file.tell() < 300_000


def test_bad_calls_say_why():
    with pytest.raises(NotFittedError):
        plot_fit(ShapeRegression())
    with pytest.raises(ValueError, match="both X and y"):
        plot_fit(ShapeRegression().fit([0, 1], [0, 1]), [0, 1])
