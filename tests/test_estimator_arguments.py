"""The estimators use what they are given, or say that they do not."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from concavereg import (
    AdditiveShapeClassifier,
    AdditiveShapeRegression,
    ShapeQuantileRegression,
    SurfaceRegression,
    fit,
)

RNG = np.random.default_rng(0)
X = pd.DataFrame(RNG.random((60, 2)), columns=["x", "z"])
Y = np.sqrt(X.x) + X.z + 0.1 * RNG.normal(size=60)


@pytest.mark.parametrize("quantile", [0.0, 1.0])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_monotone_frontier_is_the_best_row_that_a_point_dominates(sign, quantile):
    model = ShapeQuantileRegression("increasing" if sign > 0 else "decreasing", quantile)
    grid, y, side = np.linspace(X.x.min(), X.x.max(), 200), sign * Y, 2 * quantile - 1
    expected = [side * (side * y)[side * sign * (at - X.x) >= 0].max() for at in grid]
    assert_allclose(model.fit(X.x, y).predict(grid), expected, 1e-12)
    assert np.isfinite(model.predict([-1, 2])).all()


@pytest.mark.parametrize("quantile", [0.3, 1.0, [1.0], [0.5, 1.0]], ids=str)
@pytest.mark.parametrize("shape", ["increasing", "concave", "increasing_concave"])
def test_the_quantile_estimator_is_the_formula_inside_the_data(shape, quantile):
    grid = np.linspace(X.x.min(), X.x.max(), 200)
    expected = fit(f"y ~ {shape}(x)", X.assign(y=Y), quantile=quantile).predict(grid)
    assert_allclose(ShapeQuantileRegression(shape, quantile).fit(X.x, Y).predict(grid), expected)


@pytest.mark.parametrize("shapes", ["concave", {"x": "concave", "z": "concave"}], ids=str)
@pytest.mark.parametrize("missing", ["raise", "indicator"])
def test_alpha_takes_a_position_on_a_frame(shapes, missing):
    model = AdditiveShapeRegression(shapes, smooth=True, alpha={0: 1e3}, missing=missing).fit(X, Y)
    expected = fit("y ~ concave(x, alpha=1e3) + concave(z)", X.assign(y=Y), smooth=True)
    assert model.alphas_["x"] == pytest.approx(1e3)
    assert_allclose(model.predict(X), expected.fittedvalues, 1e-6)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (AdditiveShapeRegression(smooth=True, alpha={"typo": 1}), "alpha names 'typo'"),
        (AdditiveShapeClassifier(alpha={2: 1}), "alpha names 2"),
        (AdditiveShapeClassifier(alpha={0: 1, "x": 2}), "alpha has column 'x' twice"),
        (AdditiveShapeRegression({0: "concave", "x": "convex"}), "shapes has column 'x' twice"),
        (SurfaceRegression({0: "concave", "x": "convex"}), "column 'x' twice"),
    ],
)
def test_a_dict_names_each_column_once(model, message):
    with pytest.raises(ValueError, match=message):
        model.fit(X, Y.gt(1).astype(int))


@pytest.mark.parametrize(("smooth", "remedy"), [(True, r"are \['x'\]"), (False, "smooth=True")])
def test_an_alpha_for_no_spline_gets_a_warning(smooth, remedy):
    with pytest.warns(UserWarning, match=f"'z', which is not a spline.*{remedy}"):
        AdditiveShapeRegression({"x": "concave"}, smooth=smooth, alpha={"z": 1}).fit(X, Y)


@pytest.mark.parametrize("levels", [["low", "middle", "high"], [3, 2, 1]], ids=str)
def test_ordered_classes_that_a_scorer_would_misread_get_a_warning(levels):
    grades = pd.qcut(Y + RNG.normal(size=60), 3, labels=levels)
    model = AdditiveShapeClassifier("linear", ordinal=True)
    with pytest.warns(UserWarning, match="sorted order.*cat.codes") as caught:
        expected = model.fit(X, grades).predict_proba(X)
    assert caught[0].filename == __file__
    for in_order in (grades.cat.codes, grades.cat.rename_categories(["a", "b", "c"])):
        assert_allclose(model.fit(X, in_order).predict_proba(X), expected)
