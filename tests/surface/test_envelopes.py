"""Frontiers away from their rows, against a linear program or a search of the rows."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import linprog

from concavereg import Curve, Surface, SurfaceRegression, fit
from tests.surface.support import assert_close, cobb_douglas

BEYOND = "The frontier is NaN at"
FRONTIERS = [
    ("increasing_concave", 1),
    ("decreasing_concave", 1),
    ("concave", 1),
    ("increasing_convex", 0),
    ("decreasing_convex", 0),
    ("convex", 0),
    ("increasing", 1),
    ("decreasing", 1),
    ("increasing", 0),
    ("decreasing", 0),
]


def attainable(X, y, shapes, quantile, new):
    """The best y of a row, or for a curved shape of a mix of rows, that needs no more than x."""
    shapes, side = np.broadcast_to(shapes, X.shape[1]), 2 * quantile - 1
    signs = side * np.array([("increasing" in s) - ("decreasing" in s) for s in shapes])
    found = []
    for x in new:
        if "con" in shapes[0]:
            equal = np.vstack([X.T[signs == 0], np.ones(y.size)]), np.append(x[signs == 0], 1)
            best = linprog(-side * y, (X * signs).T, x * signs, *equal)
            found.append(-side * best.fun if best.success else np.nan)
        else:
            reached = side * y[(X * signs <= x * signs).all(axis=1)]
            found.append(side * reached.max() if reached.size else np.nan)
    return np.array(found)


def sample(shape, d, n=30):
    """Rows, and new ones: some of the same, some between them, and some on every side."""
    X, y = cobb_douglas(n, d)
    between, around = (X[:8] + X[8:16]) / 2, np.random.default_rng(1).uniform(-1, 12, (10, d))
    new = np.vstack([X[:4], between, around, np.full((2, d), [[0], [20]])])
    return X, -y if "decreasing" in shape else y, new


def columns(X):
    return dict(zip("abcde", X.T, strict=False))


@pytest.mark.parametrize("d", [1, 2, 5])
@pytest.mark.parametrize(("shape", "quantile"), FRONTIERS)
def test_a_frontier_is_the_best_that_the_rows_attain(shape, quantile, d):
    X, y, new = sample(shape, d)
    expected = attainable(X, y, shape, quantile, new)
    formula = f"y ~ {shape}({', '.join(columns(X))})"
    results = fit(formula, columns(X) | {"y": y}, quantile=quantile)
    model = SurfaceRegression(shape, quantile).fit(X, y)
    message = f"{BEYOND} {np.isnan(expected).sum()} of 24 rows"
    with pytest.warns(UserWarning, match=message):
        assert_close(model.predict(new), expected, y, 1e-9)
    with pytest.warns(UserWarning, match=message):
        assert_close(results.predict(columns(new)), expected, y, 1e-9)
    with pytest.warns(UserWarning, match=message):
        assert_array_equal(np.isnan(model.gradient(new)).any(axis=1), np.isnan(expected))


@pytest.mark.filterwarnings(f"ignore:{BEYOND}")
@pytest.mark.parametrize("case", ["grid", "collinear", "constant", "far", "many"])
def test_awkward_rows_and_a_direction_for_each_column(case):
    shapes = ["increasing_concave", "concave", "decreasing_concave"]
    X, y, new = sample("", 3, 300 if case == "many" else 30)
    if case == "grid":
        X, y, new = (X / 4).round(), y.round(), (new / 2).round() / 2
    for rows in (X, new[:18]):
        rows[:, 1] = {"collinear": 2 * rows[:, 0], "constant": 3}.get(case, rows[:, 1])
    unit, shift = ([1e-30, 1e30, 1], [0, 0, 1e5]) if case == "far" else (1, 0)
    model = SurfaceRegression(shapes, 1).fit(X * unit + shift, y)
    assert_close(model.predict(new * unit + shift), attainable(X, y, shapes, 1, new), y, 1e-9)


@pytest.mark.parametrize("shape", ["increasing_concave", "increasing"])
def test_a_frontier_with_a_covariate_and_its_gradient(shape):
    X, y = cobb_douglas(40, 5)
    model = SurfaceRegression([shape] * 4 + ["linear"], 1).fit(X, y)
    new = np.random.default_rng(1).uniform(6, 11, (10, 5))
    expected = attainable(X[:, :4], y - model.coef_ * X[:, 4], shape, 1, new[:, :4])
    assert_close(model.predict(new), expected + model.coef_ * new[:, 4], y, 1e-9)
    steps = np.array([model.predict(new + 1e-6 * e) - model.predict(new) for e in np.eye(5)]).T
    assert_allclose(model.gradient(new), steps / 1e-6, atol=1e-5)


@pytest.mark.filterwarnings(f"ignore:{BEYOND}")
@pytest.mark.parametrize("d", [1, 2])
@pytest.mark.parametrize("shape", ["increasing_concave", "increasing"])
def test_a_stored_frontier_is_still_one(shape, d, tmp_path):
    X, y, new = sample(shape, d)
    results = fit(f"y ~ {shape}({', '.join(columns(X))})", columns(X) | {"y": y}, quantile=1)
    expected = attainable(X, y, shape, 1, new)
    assert_close(pickle.loads(pickle.dumps(results)).predict(columns(new)), expected, y)
    (results.surface if d > 1 else results.curves["a"]).save(path := tmp_path / "frontier.json")
    assert_close((Surface if d > 1 else Curve).load(path)(new).ravel(), expected, y)
    if d > 1:
        assert_close(results.surface.rescaled(2, 1)(new), 2 * expected + 1, y)


@pytest.mark.parametrize("term", ["increasing_concave(a)", "increasing_concave(a, b)"])
def test_a_row_without_weight_neither_extends_a_frontier_nor_spoils_its_summary(term):
    X, y = cobb_douglas(30, 2)
    data = pd.DataFrame(columns(X) | {"y": y, "w": 1.0})
    data.loc[0] = [0, 0, 9, 0]
    results, without = fit(f"y ~ {term}", data, "w", quantile=1), data[1:]
    assert results.loss == pytest.approx(fit(f"y ~ {term}", without, quantile=1).loss)
    assert "nan" not in str(results.summary())
    assert results.plot().has_data()
    with pytest.warns(UserWarning, match=f"{BEYOND} 1 of 30"):
        assert results.predict(data).isna().tolist() == [True] + [False] * 29


@pytest.mark.parametrize("limits", ["", ", bounds=(0, 9)", ", through=(1, 1)"])
def test_the_free_disposal_hull_of_one_input_is_a_staircase(limits):
    data = {"x": [1, 2, 3, 5], "y": [1, 2, 3, 2]}
    results = fit(f"y ~ increasing(x{limits})", data, quantile=1)
    curve = results.curves["x"]
    assert curve([1, 1.9, 2, 2.9, 3, 9]).tolist() == [1, 1, 2, 2, 3, 3]
    assert curve.slope([1.5, 2, 9]).tolist() == [0, 0, 0]
    assert_array_equal(curve.inverse([2, 2.5, 3]), [2, np.nan, 3])
    assert np.interp([1.9, 2.9], *results.plot().lines[0].get_data()).tolist() == [1, 2]
