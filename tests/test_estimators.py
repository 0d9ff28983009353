"""The scikit-learn contract."""

import inspect
import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn import isotonic
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

from benchmarks.families import draw
from concavereg import (
    ConcaveRegression,
    ConvexRegression,
    IsotonicRegression,
    ShapeRegression,
    ShapeSplineRegression,
)
from tests.reference import SHAPES, truth
from tests.sklearn_checks import run_estimator_checks


@pytest.mark.parametrize("estimator", [ShapeRegression, ConcaveRegression, ConvexRegression])
def test_scikit_learns_checks(estimator):
    run_estimator_checks(estimator)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
def test_isotonic_passes_the_checks_that_scikit_learns_class_gets():
    assert {result["status"] for result in check_estimator(IsotonicRegression())} == {"passed"}


@pytest.mark.filterwarnings("ignore:The data contradict the shape")
def test_a_search_over_shapes_in_a_pipeline_finds_the_true_one():
    x, y = draw("wrong shape", 300, shuffled=True)
    pipeline = make_pipeline(StandardScaler(), ShapeRegression())
    grid = {"shaperegression__shape": ["concave", "convex", "decreasing"]}
    search = GridSearchCV(pipeline, grid, error_score="raise").fit(x[:, None], y)
    assert search.best_params_ == {"shaperegression__shape": "convex"}
    assert cross_val_score(ConvexRegression(True), x, y, cv=KFold(3)).min() > 0.8


@pytest.mark.parametrize("estimator", [ShapeRegression, ConvexRegression, IsotonicRegression])
def test_pickle_keeps_the_fit_and_clone_drops_it(estimator):
    x, y = draw("noisy", 50)
    model = estimator().fit(x, y)
    assert np.array_equal(pickle.loads(pickle.dumps(model)).predict(x), model.predict(x))
    with pytest.raises(NotFittedError):
        clone(model).predict(x)


@pytest.mark.parametrize(
    ("increasing", "prefix"), [(None, ""), (True, "increasing_"), (False, "decreasing_")]
)
@pytest.mark.filterwarnings("ignore:The data contradict the shape")
def test_presets_name_their_shape(increasing, prefix):
    x, y = draw("noisy", 50)
    assert ConcaveRegression(increasing).fit(x, y).shape_ == f"{prefix}concave"
    assert ConvexRegression(increasing).fit(x, y).shape_ == f"{prefix}convex"


@pytest.mark.parametrize("shape", SHAPES)
def test_the_shape_holds_beyond_the_data(shape):
    x = np.linspace(0, 1, 30)
    curve = ShapeRegression(shape).fit(x, truth(x, shape)).predict(np.linspace(-2, 3, 200))
    direction, curvature = SHAPES[shape]
    assert (direction * np.diff(curve)).min() > -1e-12
    assert (curvature * np.diff(curve, 2)).min() > -1e-12
    assert (curve[0] == curve[1]) == (curvature == 0)


def test_another_column_name_is_refused():
    frame = pd.DataFrame({"a": [0, 1, 2], "b": [0, 2, 1]})
    model = ShapeRegression().fit(frame[["a"]], frame["b"])
    assert model.feature_names_in_.tolist() == ["a"]
    with pytest.raises(ValueError, match="column 'b', not 'a'"):
        model.predict(frame[["b"]])


def test_isotonic_has_scikit_learns_signatures():
    for method in ("__init__", "fit", "predict", "transform"):
        ours, theirs = (
            [
                (p.name, p.kind, p.default)
                for p in inspect.signature(getattr(cls, method)).parameters.values()
            ]
            for cls in (IsotonicRegression, isotonic.IsotonicRegression)
        )
        assert ours == theirs


@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.int32])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"increasing": False},
        {"increasing": "auto", "out_of_bounds": "clip"},
        {"y_min": 3, "y_max": 7.5},
    ],
)
def test_isotonic_agrees_with_scikit_learn(options, dtype):
    rng = np.random.default_rng(0)
    x = rng.integers(60, size=200).astype(dtype)
    y, w, new = x / 6 + rng.normal(size=200), rng.integers(3, size=200), np.linspace(-5, 70, 99)
    ours, theirs = (
        cls(**options).fit(x, y, w) for cls in (IsotonicRegression, isotonic.IsotonicRegression)
    )
    tolerance = 1e-5 if dtype == np.float32 else 1e-12
    for read in (
        lambda m: m.X_thresholds_,
        lambda m: m.y_thresholds_,
        lambda m: np.array([m.X_min_, m.X_max_]),
        lambda m: m.predict(new),
        lambda m: m.transform(new[:, None]),
        lambda m: clone(m).fit_transform(x, y),
    ):
        np.testing.assert_allclose(read(ours), read(theirs), rtol=0, atol=tolerance)
        assert read(ours).dtype == read(theirs).dtype
    assert ours.f_(30.5) == pytest.approx(theirs.f_(30.5), abs=tolerance)
    assert ours.increasing_ == theirs.increasing_


def test_isotonic_raises_out_of_bounds_and_sets_output():
    model = (
        IsotonicRegression(out_of_bounds="raise").set_output(transform="pandas").fit([0, 1], [0, 1])
    )
    assert model.transform([0.5]).to_dict("list") == {"isotonicregression0": [0.5]}
    assert isinstance(model.predict([0.5]), np.ndarray)
    with pytest.raises(ValueError, match="outside the fitted range"):
        model.predict([2])


@pytest.mark.parametrize("shape", ["increasing_concave", "unimodal", "s_shaped"])
def test_a_splines_alpha_carries_its_scale_of_roughness(shape):
    rng = np.random.default_rng(0)
    x = rng.lognormal(0, 1.5, 200)
    y = np.log(x) + 0.3 * rng.normal(size=200)
    model = ShapeSplineRegression(shape).fit(x, y)
    again, bare = (
        clone(ShapeSplineRegression(shape, alpha)).fit(x, y).predict(x)
        for alpha in (model.alpha_, float(model.alpha_))
    )
    np.testing.assert_allclose(again, model.predict(x), atol=1e-8)
    assert np.abs(bare - again).max() > 1e-3
