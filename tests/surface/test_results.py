import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from concavereg import SurfaceRegression, datasets, fit, fit_groups
from concavereg.results import NoValidMethod
from tests.surface.support import cobb_douglas

TURNIP = "log_yield ~ concave(seed_rate, spacing) + C(block)"


@pytest.fixture(scope="module")
def turnip():
    return fit(TURNIP, datasets.load_turnip())


def frame(d=2):
    X, y = cobb_douglas(40, d)
    return pd.DataFrame(X, range(100, 140), list("abc"[:d])).assign(y=y)


def test_a_balanced_trial_has_the_block_means_and_the_surface_of_the_cell_means(turnip):
    data = datasets.load_turnip()
    blocks = data.groupby("block")["log_yield"].mean()
    assert_allclose(turnip.params, blocks[1:] - blocks.iloc[0], atol=1e-7)
    assert list(turnip.params.index) == ["C(block)[T.B2]", "C(block)[T.B3]"]
    cells = data.groupby(["seed_rate", "spacing"])["log_yield"].mean()
    X = cells.index.to_frame()
    means = pd.Series(SurfaceRegression().fit(X, cells).predict(X), cells.index)
    assert_allclose(turnip.best_combination(), [*means.idxmax(), means.max()], atol=1e-6)
    dear = (means - 0.05 * X["seed_rate"]).idxmax()
    assert tuple(turnip.best_combination({"seed_rate": 0.05})[:2]) == dear != means.idxmax()


@pytest.mark.parametrize("quantile", [None, 0.9])
@pytest.mark.filterwarnings("ignore:The data contradict the shape")
def test_a_formula_equals_the_estimator(quantile):
    data = frame(3)
    data.loc[103, "b"] = np.nan
    results = fit("y ~ increasing_concave(a, b)", data, "c", offset="a", quantile=quantile)
    whole = data.dropna()
    X, model = whole[["a", "b"]], SurfaceRegression("increasing_concave", quantile)
    model.fit(X, whole["y"] - whole["a"], whole["c"])
    assert_allclose(results.fittedvalues, model.predict(X) + whole["a"])
    slopes = results.gradient(data)
    assert slopes.loc[103].isna().all()
    assert_allclose(slopes.dropna()[["a", "b"]], model.gradient(X))
    assert (results.nobs, results.n_dropped) == (39, 1)
    assert ("Mean pinball loss" in str(results.summary())) == bool(quantile)


def test_the_summary_survives_a_pickle(turnip):
    text = str(pickle.loads(pickle.dumps(turnip)).summary())
    assert text == str(turnip.summary())
    assert ["maximum", "20", "8", "2.82"] in [line.split() for line in text.splitlines()]


@pytest.mark.parametrize(
    "ask",
    [
        lambda results: results.bse,
        lambda results: results.aic,
        lambda results: results.conf_int(),
        lambda results: results.get_prediction().summary_frame(),
        lambda results: results.get_slope(),
        lambda results: results.get_optimum(),
        lambda results: results.get_inverse(2.0, term="spacing"),
        lambda results: results.confidence_band(),
        lambda results: results.test_linearity("spacing"),
        lambda results: results.test_linearity(),
        lambda results: results.test_terms(),
        lambda results: results.test_shape(),
        lambda results: results.plot(band=True),
    ],
)
def test_intervals_and_tests_are_refused(turnip, ask):
    with pytest.raises(NoValidMethod, match="surface"):
        ask(turnip)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ concave(a, b) + concave(c)", {}, "no other curve"),
        ("y ~ concave(a, b) + convex(c, I(a * b))", {}, "no other curve"),
        ("y ~ concave(a, b) + concave(c, I(a * b))", {}, "no other curve"),
        ("y ~ concave(a, b)", {"smooth": True}, "takes no smooth"),
        ("y ~ concave(a, b)", {"family": "gamma"}, "takes no family"),
        ("y ~ concave(a, b)", {"cov_type": "robust"}, "takes no cov_type"),
        ("y ~ concave(a, b)", {"quantile": [0.1, 0.9]}, "one number"),
    ],
)
def test_what_a_surface_cannot_take_is_named(formula, options, message):
    with pytest.raises(ValueError, match=message):
        fit(formula, frame(3), **options)


def test_plots_draw_the_fit_on_given_axes(turnip):
    given = plt.subplots(1, 4)[1]
    assert turnip.plot(given[0]) is given[0]
    assert (given[0].get_xlabel(), given[0].get_ylabel()) == ("seed_rate", "spacing")
    assert len(given[0].collections[-1].get_offsets()) == 20
    data = frame(3)
    results = fit("y ~ increasing(a, b, c)", data)
    assert list(results.plot(given[1:])) == list(given[1:])
    x, y = given[2].lines[0].get_data()
    middle = data.quantile(0.5, interpolation="lower")
    assert_allclose(y, results.surface({"a": middle["a"], "b": x, "c": middle["c"]}))
    assert turnip.plot_residuals(kind="spacing").get_xlabel() == "spacing"


def test_a_surface_for_each_group():
    data, formula = datasets.load_turnip(), "log_yield ~ concave(seed_rate, spacing)"
    fits = fit_groups(formula, data, by="block")
    assert fits.summary()["rsquared"][0] == fit(formula, data[data["block"] == "B1"]).rsquared
    assert len(fits.plot()) == 3
