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


def test_ordered_levels_show_their_labels():
    size = pd.Series(pd.Categorical(["S", "M", "L"] * 2, ["S", "M", "L"], ordered=True))
    ax = plot_fit(ShapeRegression("increasing").fit(size, [1, 2, 3] * 2), size, [1, 2, 3] * 2)
    assert [label.get_text() for label in ax.get_xticklabels()] == ["S", "M", "L"]
    assert ax.lines[0].get_xydata().tolist() == [[0, 1], [1, 2], [2, 3]]


def test_an_inflection_is_marked_and_a_centred_curve_reaches_the_data():
    x = np.linspace(-3, 3, 30)
    model = ShapeRegression("s_shaped").fit(x, np.tanh(x))
    mark = next(line for line in plot_fit(model).lines if line.get_label() == "inflection")
    assert mark.get_xdata()[0] == model.inflection_
    y = [1, 0, 2, 4, 3]
    ax = plot_fit(ShapeRegression("increasing", centered=True).fit(range(5), y), range(5), y)
    assert ax.lines[0].get_xydata()[[0, -1]].tolist() == [[0, 0.5], [4, 3.5]]
