import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import linprog
from sklearn.utils.estimator_checks import check_estimator

from concavereg import Surface, SurfaceRegression
from concavereg.surface import interior
from tests.surface.support import assert_close, cobb_douglas

STORED = Path(__file__).with_name("stored")


def test_all_of_scikit_learns_checks():
    results = check_estimator(SurfaceRegression(), on_skip=None)
    assert sum(result["status"] == "passed" for result in results) > 50


@pytest.mark.parametrize("d", [2, 4])
@pytest.mark.parametrize("shape", ["increasing_concave", "increasing_convex", "increasing"])
def test_predictions_keep_the_shape_everywhere_and_match_the_gradient(shape, d):
    X, y = cobb_douglas(100, d)
    model, rng = SurfaceRegression(shape).fit(X, y), np.random.default_rng(0)
    a, b = rng.uniform(-5, 15, (2, 2_000, d))
    assert (model.predict(np.maximum(a, b)) >= model.predict(a) - 1e-12).all()
    assert (model.gradient(a) >= 0).all()
    if shape != "increasing":
        bulge = model.predict((a + b) / 2) - (model.predict(a) + model.predict(b)) / 2
        assert (bulge * (1 if "concave" in shape else -1) >= -1e-12).all()
    steps = np.array([model.predict(a + 1e-7 * e) - model.predict(a) for e in np.eye(d)]).T
    assert_allclose(model.gradient(a), steps / 1e-7, rtol=1e-3, atol=1e-4)


@pytest.mark.parametrize("options", [{}, {"quantile": 0.5}, {"alpha": "auto"}], ids=str)
def test_the_order_of_rows_changes_nothing(options):
    X, y = cobb_douglas(40, 2)
    X, order, new = X.round(), np.random.default_rng(0).permutation(40), 1.5 * X - 2
    one, other = (SurfaceRegression(**options).fit(X[k], y[k]) for k in (order, np.sort(order)))
    assert_array_equal(one.predict(new), other.predict(new))
    assert_array_equal(one.gradient(X), other.gradient(X))


def test_each_gradient_is_the_valid_one_nearest_the_trend():
    X, y = cobb_douglas(50, 3)
    X = (X - X.mean(axis=0)) / X.std(axis=0)
    model = SurfaceRegression("increasing_concave").fit(X, y)
    u, trend = model.predict(X), np.linalg.lstsq(X, model.predict(X), rcond=None)[0]
    for x, value, slope in zip(X, u, model.gradient(X), strict=True):
        assert (value + (X - x) @ slope >= u - 1e-7).all()
        lowest = linprog(slope - trend, x - X, value - u + 1e-9).fun  # no valid one is nearer
        assert lowest == pytest.approx((slope - trend) @ slope, rel=1e-5, abs=1e-5)


def test_a_plane_is_extrapolated_and_a_grid_is_flat_between_its_points():
    X = cobb_douglas(40, 4)[0]
    plane = SurfaceRegression().fit(X, X @ [1, -2, 3, 0])
    assert_allclose(plane.gradient(3 * X - 9), np.tile([1, -2, 3, 0], (40, 1)), atol=1e-5)
    grid = np.array([(a, b) for a in range(5) for b in range(4)], float)
    y = -((grid - [3, 1]) ** 2).sum(axis=1)
    model = SurfaceRegression().fit(grid, y)
    assert_close(model.predict([[3.5, 1], [2.5, 1.5], [0.25, 3]]), [-0.5, -1, -11.75], y)


def test_cross_validation_tames_the_edge():
    (X, y), (new, truth) = cobb_douglas(80, 3), cobb_douglas(2_000, 3, noise=0, seed=1)
    plain, tamed = (SurfaceRegression(alpha=alpha).fit(X, y) for alpha in (0, "auto"))
    assert 1e-3 < tamed.alpha_ < 1
    assert np.std(tamed.predict(new) - truth) < 0.6 * np.std(plain.predict(new) - truth)


def test_frames_are_read_by_name():
    X, y = cobb_douglas(40, 3)
    frame = pd.DataFrame(X, columns=["k", "z", "l"])
    model = SurfaceRegression({"k": "increasing_concave", "l": "concave"}).fit(frame, y)
    expected = model.predict(frame) - model.coef_ * frame["z"]
    assert_allclose(model.surface_(frame[["l", "k"]]), expected)
    assert model.surface_({"k": X[0, 0], "l": X[0, 2]}) == pytest.approx(expected[0])
    assert_array_equal(model.gradient(frame)[:, [0, 2]], model.surface_.gradient(frame))
    assert np.isnan(model.surface_([[1, np.nan], [1, 1]])).tolist() == [True, False]
    with pytest.raises(ValueError, match="lacks the column 'l'"):
        model.surface_(frame[["k", "z"]])
    with pytest.raises(ValueError, match="must have 2 columns"):
        model.surface_(X)


@pytest.mark.parametrize("shape", ["concave", "increasing"])
def test_surfaces_are_saved_and_pickled_exactly(shape, tmp_path):
    X, y = cobb_douglas(40, 2)
    model, path = SurfaceRegression(shape).fit(X, y), tmp_path / "surface.json"
    model.surface_.save(path)
    for surface in (Surface.load(path), pickle.loads(pickle.dumps(model)).surface_):
        assert_array_equal(surface(X + 0.3), model.predict(X + 0.3))
        assert_array_equal(surface.gradient(X), model.gradient(X))
    assert b"concavereg.surface.surface" not in pickle.dumps(model)
    state = json.loads(path.read_text())
    for change, cause in [({"version": 3}, "upgrade"), ({"values": [1, 2]}, "Cannot load")]:
        path.write_text(json.dumps(state | change))
        with pytest.raises(ValueError, match=cause):
            Surface.load(path)


def test_the_first_stored_format_opens():
    assert_allclose(Surface.load(STORED / "planes-1.json")([[1, 1], [1, 0.5]]), [3, 2], atol=1e-6)
    assert_allclose(Surface.load(STORED / "levels-1.json")([[1, 1], [9, 9]]), [3, 4], atol=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shape": "unimodal"}, "shape must be one of"),
        ({"shape": ["concave", "convex", "convex"]}, "concave in all"),
        ({"shape": "linear"}, "no surface"),
        ({"shape": ["concave", "concave", "linear"]}, "column 2 is constant, or a linear"),
        ({"quantile": 90}, "from 0 to 1"),
        ({"alpha": -1}, "zero or more"),
        ({"shape": "increasing", "alpha": 0.1}, "alpha needs a concave"),
        ({"quantile": 1, "alpha": "auto"}, "Give alpha as a number"),
    ],
)
def test_bad_options_are_named(options, message):
    X, y = cobb_douglas(20, 2)
    with pytest.raises(ValueError, match=message):
        SurfaceRegression(**options).fit(np.c_[X, X.sum(axis=1)], y)


@pytest.mark.parametrize("shape", ["concave", "increasing"])
def test_a_covariate_that_the_surface_can_mimic_is_reported(shape):
    X, y = cobb_douglas(60, 2, noise=0.05)
    X = (X / 3).round()
    with pytest.warns(UserWarning, match="coefficients are arbitrary"):
        SurfaceRegression([shape, shape, "linear"]).fit(np.c_[X, X[:, 0] ** 2], y)


@pytest.mark.parametrize(("shape", "most"), [("concave", 10_000), ("increasing", 50_000)])
def test_too_many_rows_are_refused_and_rounding_is_a_remedy(shape, most):
    X, y = cobb_douglas(most + 1, 2)
    with pytest.raises(ValueError, match=f"at most {most:,} distinct rows.*Round"):
        SurfaceRegression(shape).fit(X, y)
    assert SurfaceRegression(shape).fit(X.round(), y).score(X, y) > 0.7


def test_an_interrupted_fit_leaves_the_estimator_as_it_was(monkeypatch):
    X, y = cobb_douglas(30, 2)
    model = SurfaceRegression().fit(X, y)
    before = model.predict(X)

    def interrupt(*args):
        raise KeyboardInterrupt

    monkeypatch.setattr(interior, "extend", interrupt)
    with pytest.raises(KeyboardInterrupt):
        model.fit(np.c_[X, y], -y)
    assert_array_equal(model.predict(X), before)


@pytest.mark.parametrize("shape", ["concave", "increasing_convex", "decreasing"])
def test_rows_at_one_point_give_their_mean(shape):
    model = SurfaceRegression(shape).fit([[1, 2], [1, 2], [5, 5]], [1, 4, 99], [2, 1, 0])
    assert_allclose(model.predict([[1, 2], [7, -3]]), 2)
