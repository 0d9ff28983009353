import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.estimator_checks import check_estimator

from concavereg import AdditiveShapeRegression, ShapeRegression
from concavereg.fitting import exact as fitting
from concavereg.fitting.backfitting import step as newton
from concavereg.fitting.backfitting.state import State
from tests.additive.support import columns, dense_fit, frame, predictors
from tests.reference import SHAPES, assert_same_fit

LINKS = sm.families.links


@pytest.mark.filterwarnings("ignore:.*collinear", "ignore:.*constant")
def test_all_of_scikit_learns_checks():
    results = check_estimator(AdditiveShapeRegression(), on_skip=None)
    assert sum(result["status"] == "passed" for result in results) > 50


@pytest.mark.parametrize("correlation", [0, 0.95, 0.9999])
@pytest.mark.parametrize("shape", SHAPES)
def test_the_fit_is_the_dense_projection(shape, correlation):
    rng, shapes = np.random.default_rng(1), [shape, "concave", "linear", "increasing"]
    X, mean = predictors(rng, 120, shapes, correlation)
    y, w = mean + 0.2 * rng.normal(size=120), rng.uniform(0.1, 10, 120)
    model = AdditiveShapeRegression(shapes).fit(X, y, w)
    assert_same_fit(model.predict(X), dense_fit(X, y, w, shapes), y)
    parts = [curve(X[:, j]) for j, curve in model.curves_.items()]
    assert_same_fit(model.intercept_ + sum(parts) + X[:, [2]] @ model.coef_, model.predict(X), y)
    for j, part in zip(model.curves_, parts, strict=True):
        assert abs(np.average(part, weights=w)) < 1e-9
        assert_same_fit(ShapeRegression(shapes[j]).fit(X[:, j], part).predict(X[:, j]), part, y)


@pytest.mark.filterwarnings("ignore:.*collinear", "ignore:.*constant")
@given(
    st.lists(st.tuples(*[st.integers(0, 5)] * 4), min_size=1, max_size=25),
    st.lists(st.sampled_from([*SHAPES, "linear"]), min_size=3, max_size=3),
)
def test_small_degenerate_problems_meet_the_optimality_conditions(rows, shapes):
    X, y = np.array(rows, float)[:, :3], np.array(rows, float)[:, 3]
    fitted = AdditiveShapeRegression(shapes).fit(X, y).predict(X)
    free, cone = columns(X, shapes)
    assert np.abs((y - fitted) @ np.column_stack([free, fitted])).max() < 1e-9
    assert ((y - fitted) @ cone).max(initial=0) < 1e-9


@pytest.mark.parametrize("second", ["increasing_convex", "decreasing"])
@pytest.mark.parametrize(("n", "correlation"), [(300, 0.5), (1_000, 0), (3_000, 0.99)])
def test_data_without_noise_are_reproduced_in_few_sweeps(n, correlation, second):
    shapes = ["concave", second, "linear", "convex"]
    X, y = predictors(np.random.default_rng(0), n, shapes, correlation)
    model = AdditiveShapeRegression(shapes).fit(X, y)
    assert_same_fit(model.predict(X), y, y)
    assert model.n_iter_ < 400


def test_counts_without_noise_are_reproduced():
    shapes = ["concave", "increasing", "linear", "convex"]
    X, eta = predictors(np.random.default_rng(0), 1_000, shapes, 0.5)
    model = AdditiveShapeRegression(shapes, "poisson").fit(X, np.exp(eta))
    assert_same_fit(np.log(model.predict(X)), eta, eta)


@pytest.mark.parametrize("noise", [0.2, 2e-3])
@pytest.mark.parametrize("shape", ["increasing", "decreasing_convex"])
def test_accelerated_sweeps_alone_reach_the_dense_projection(monkeypatch, shape, noise):
    monkeypatch.setattr(newton, "_MOST_DENSE", -1)
    rng, shapes = np.random.default_rng(3), [shape, "concave", "linear", "increasing_convex"]
    X, mean = predictors(rng, 200, shapes, 0.9)
    X[:50, 0] = X[50:100, 0]
    y, w = mean + noise * rng.normal(size=200), rng.uniform(0.1, 10, 200)
    model = AdditiveShapeRegression(shapes).fit(X, y, w)
    assert_same_fit(model.predict(X), dense_fit(X, y, w, shapes), y)


@pytest.mark.parametrize(
    ("name", "family"),
    [
        ("binomial", sm.families.Binomial()),
        ("binomial", sm.families.Binomial(LINKS.Probit())),
        ("binomial", sm.families.Binomial(LINKS.CLogLog())),
        ("poisson", sm.families.Poisson()),
        ("gamma", sm.families.Gamma(LINKS.Log())),
    ],
)
def test_a_family_fit_is_the_limit_of_dense_reweighted_projections(name, family):
    data, shapes = frame(), ["concave", "increasing", "linear"]
    X, y, w = data[["a", "b", "z"]].to_numpy(), data[name].to_numpy(), data["w"].to_numpy()
    offset, eta = np.log(data["t"].to_numpy()), np.zeros(len(data))
    for _ in range(60):
        mean = family.fitted(eta)
        working = eta - offset + (y - mean) * family.link.deriv(mean)
        eta = offset + dense_fit(X, working, w * family.weights(mean), shapes)
    model = AdditiveShapeRegression(shapes, family).fit(X, y, w, offset=offset)
    np.testing.assert_allclose(model.predict(X, offset), family.fitted(eta), rtol=1e-8)


@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_one_monotone_term_gives_the_isotonic_means_even_when_separated(family):
    rng = np.random.default_rng(2)
    x = rng.random((300, 1))
    y = rng.binomial(1 if family == "binomial" else 6, (2 * x[:, 0] - 0.6).clip(0, 1))
    with pytest.warns(ConvergenceWarning, match=r"Separation: \d+ rows"):
        model = AdditiveShapeRegression("increasing", family).fit(x, y)
    assert_same_fit(model.predict(x), ShapeRegression("increasing").fit(x, y).predict(x), y, 1e-8)


@pytest.mark.parametrize("shape", ["linear", "increasing", "concave", "convex"])
@pytest.mark.parametrize(("family", "level"), [("binomial", 0.5), ("binomial", 2), ("poisson", 2)])
def test_complete_separation_ends_with_finite_predictions(shape, family, level):
    X = np.random.default_rng(0).random((80, 2))
    y = 1.0 * (X[:, 0] > level)
    with pytest.warns(ConvergenceWarning, match="Separation"):
        model = AdditiveShapeRegression([shape, "linear"], family).fit(X, y)
    assert np.abs(model.predict(X) - y).max() < 1e-8
    assert np.isfinite(model.predict(3 * X - 1)).all()


@pytest.mark.parametrize("seed", [70, 74])
def test_binary_data_that_are_nearly_separated_meet_the_optimality_conditions(seed):
    rng = np.random.default_rng(seed)
    shapes = ["concave", "decreasing_concave", "convex", "increasing", "concave"]
    X, eta = predictors(rng, 100, shapes)
    y = 1.0 * (eta - eta.mean() + 0.15 * rng.logistic(size=100) > 0)
    with pytest.warns(ConvergenceWarning, match="Separation"):
        residuals = y - AdditiveShapeRegression(shapes, "binomial").fit(X, y).predict(X)
    free, cone = columns(X, shapes)
    assert np.abs(residuals @ free).max() < 1e-8
    assert (residuals @ cone).max() < 1e-8


def test_exposure_is_a_logged_offset_and_needs_a_log_link():
    data, model = frame(), AdditiveShapeRegression({"a": "concave"}, "poisson")
    X, y, t = data[["a", "z"]], data["poisson"], data["t"]
    expected = model.fit(X, y, offset=np.log(t)).predict(X, offset=0) * t
    np.testing.assert_allclose(model.fit(X, y, exposure=t).predict(X, exposure=t), expected)
    with pytest.raises(ValueError, match="log link"):
        AdditiveShapeRegression().fit(X, y, exposure=t)


def test_a_frame_with_dates_and_a_dict_of_shapes():
    data = frame().assign(day=lambda d: pd.Timestamp("2020") + pd.to_timedelta(70 * d.b, "D"))
    X, y = data[["z", "day", "a"]], data["gaussian"]
    model = AdditiveShapeRegression({"a": "concave", 1: "increasing"}).fit(X, y)
    assert (list(model.curves_), model.coef_.shape) == (["day", "a"], (1,))
    numbers = data[["z", "b", "a"]].to_numpy()
    expected = dense_fit(
        numbers, y.to_numpy(), np.ones(y.size), ["linear", "increasing", "concave"]
    )
    assert_same_fit(pickle.loads(pickle.dumps(model)).predict(X), expected, y)
    with pytest.raises(ValueError, match="feature names"):
        model.predict(X[["a", "day", "z"]])


def test_units_do_not_matter():
    data, model = frame(), AdditiveShapeRegression(["concave", "increasing", "linear"])
    X, y = data[["a", "b", "z"]].to_numpy(), data["gaussian"]
    expected, scaled = model.fit(X, y).predict(X), X * [1e-100, 1e100, 1e-50]
    assert_same_fit(model.fit(scaled, 1e150 * y).predict(scaled) / 1e150, expected, y)


def test_collinear_columns_are_named_and_the_fit_is_still_exact():
    data = frame().assign(twice=lambda d: 2 * d.z + 1)
    X, y = data[["a", "z", "twice"]], data["gaussian"].to_numpy()
    with pytest.warns(UserWarning, match="'twice' is collinear with column 'z'"):
        model = AdditiveShapeRegression({"a": "concave"}).fit(X, y)
    expected = dense_fit(X.to_numpy()[:, :2], y, np.ones(y.size), ["concave", "linear"])
    assert_same_fit(model.predict(X), expected, y)


@pytest.mark.parametrize("row", [0, 20_000, 39_999])
def test_one_row_of_many_tells_two_columns_apart(row):
    X = np.random.default_rng(0).random((40_000, 2))[:, [0, 1, 1]]
    model = AdditiveShapeRegression(["increasing", "linear", "linear"])
    with pytest.warns(UserWarning, match="column 2 is collinear with column 1"):
        model.fit(X, X[:, 1])
    X[row, 2] += 1
    y = (X[:, 0] > 0.5) + X[:, 1] - X[:, 2]
    assert_same_fit(model.fit(X, y).predict(X), y, y)


def test_a_fit_that_is_not_optimal_is_refused(monkeypatch):
    solve = fitting.minimise

    def spoilt(*arguments):
        (parts, linear), *rest = solve(*arguments)
        return State([p._replace(values=p.values * (1 + 1e-6)) for p in parts], linear), *rest

    monkeypatch.setattr(fitting, "minimise", spoilt)
    with pytest.raises(ArithmeticError, match="from optimal"):
        AdditiveShapeRegression().fit(frame()[["a", "b"]], frame()["gaussian"])


@pytest.mark.parametrize(
    ("params", "names", "message"),
    [
        ({"shapes": ["concave"]}, ["a", "b"], "shapes has 1 entries"),
        ({"shapes": {"c": "concave"}}, ["a", "b"], "shapes names 'c'"),
        ({"shapes": "concav"}, ["a", "b"], "shape of column 'a'"),
        ({"shapes": "unimodal"}, ["a", "b"], "only be fitted alone.* Use 'concave'"),
        ({"shapes": "u_shaped"}, ["a", "b"], "only be fitted alone.* Use 'convex'"),
        ({"shapes": "s_shaped"}, ["a", "b"], "only be fitted alone.* Use 'increasing'"),
        ({"family": "binomial"}, ["a", "b"], "from 0 to 1"),
        ({"family": "tweedie"}, ["a", "b"], "family"),
        ({}, ["a", "g"], "column 'g' holds text"),
    ],
)
def test_bad_input_is_named_and_leaves_the_fit(params, names, message):
    data = frame()
    model = AdditiveShapeRegression().fit(data[["z"]], data["gaussian"])
    before = model.predict(data[["z"]])
    with pytest.raises(ValueError, match=message):
        model.set_params(**params).fit(data[names], data["gaussian"])
    assert np.array_equal(model.predict(data[["z"]]), before)
