"""The estimators warn when the data plainly go against a shape, and seldom otherwise."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.metrics import roc_auc_score

from concavereg import (
    AdditiveShapeClassifier,
    AdditiveShapeRegression,
    ConcaveRegression,
    ShapeQuantileRegression,
    ShapeRegression,
    ShapeSplineRegression,
    SurfaceRegression,
)
from concavereg.estimators.contradiction import (
    Effect,
    _score_test,
    quantile_residuals,
    warn_if_contradicted,
)

RNG = np.random.default_rng(0)
X = pd.DataFrame(RNG.uniform(-1, 1, (200, 2)), columns=["debt", "age"])
NOISE = RNG.logistic(size=200)
REGRESSORS = [
    ShapeRegression,
    ShapeSplineRegression,
    ShapeQuantileRegression,
    AdditiveShapeRegression,
    SurfaceRegression,
]


def test_the_classifier_names_the_class_that_its_shapes_describe():
    labels = np.where(3 * X.debt + NOISE > 0, "bad", "good")
    message = "'increasing' of column 'debt'.* a fall in the log odds of the class 'good' against"
    with pytest.warns(UserWarning, match=message) as caught:
        AdditiveShapeClassifier("increasing").fit(X, labels)
    assert caught[0].filename == __file__
    assert "'age'" not in str(caught[0].message)
    model = AdditiveShapeClassifier("decreasing").fit(X, labels)
    assert roc_auc_score(labels, model.decision_function(X)) > 0.85


@pytest.mark.parametrize("regressor", REGRESSORS)
@pytest.mark.parametrize(
    ("wrong", "right", "power"), [("decreasing", "increasing", 1), ("concave", "convex", 2)]
)
def test_every_regressor_names_the_opposite_shape(regressor, wrong, right, power):
    y = X.debt**power + 0.1 * NOISE
    model = regressor(right).fit(X[["debt"]], y)
    before = model.predict(X[["debt"]])
    model.set_params(**{"shapes" if regressor is AdditiveShapeRegression else "shape": wrong})
    with pytest.raises(UserWarning, match=f"shape '{wrong}'.*Did you mean '{right}'"):
        model.fit(X[["debt"]], y)
    assert (model.predict(X[["debt"]]) == before).all()


@pytest.mark.parametrize(
    ("sign_of_trend", "sign_of_bend", "right"),
    [(-1, -1, "decreasing_concave"), (1, 1, "increasing_convex"), (-1, 1, "decreasing_convex")],
)
def test_only_the_half_of_a_shape_that_is_contradicted_is_reversed(
    sign_of_trend, sign_of_bend, right
):
    y = 0.6 * sign_of_trend * X.debt + 2 * sign_of_bend * X.debt**2 + 0.05 * NOISE
    flat = Effect("x", "increasing_concave", X.debt, y, None, lambda: np.zeros(200))
    with pytest.warns(UserWarning, match=f"Did you mean '{right}'"):
        warn_if_contradicted([flat])


def test_the_level_is_shared_among_the_columns():
    x = np.tile([0.0, 1.0], 500)
    y = np.tile([1.0, 1, -1, -1], 250) - 0.21 * x
    assert 0.0001 < stats.pearsonr(x, y, alternative="less").pvalue < 0.001
    effect = Effect("x", "increasing", x, y, None, lambda: np.zeros(x.size))
    with pytest.warns(UserWarning, match="contradict"):
        warn_if_contradicted([effect])
    warn_if_contradicted([effect] * 10)


def test_an_axis_of_an_interaction_is_tested_under_a_family():
    counts = np.random.default_rng(0).poisson(np.exp(1 - 2 * X.debt + 0.5 * X.age))
    model = AdditiveShapeRegression({("age", "debt"): "increasing"}, "poisson")
    with pytest.warns(UserWarning, match="column 'debt'.*log of y.*'decreasing'\\?$"):
        model.fit(X, counts)


def test_a_column_is_judged_beside_the_others():
    confounded = X.assign(age=X.debt + 0.5 * X.age)
    y = X.debt - 3 * confounded.age + 0.1 * NOISE
    AdditiveShapeRegression(["increasing", "linear"]).fit(confounded, y)
    with pytest.warns(UserWarning, match="contradict"):
        AdditiveShapeRegression(["increasing"]).fit(confounded[["debt"]], y)


@pytest.mark.parametrize("unit", [1e-150, 1e150])
def test_units_and_rows_of_no_weight_do_not_matter(unit):
    x, y = np.append(X.debt, X.debt), np.append(0.1 * NOISE - X.debt, 5 * X.debt)
    with pytest.warns(UserWarning, match="a fall"):
        ShapeRegression("increasing").fit(unit * x, y / unit, np.repeat([unit, 0], 200))


def test_a_fit_that_is_of_use_gets_no_warning():
    assert ConcaveRegression().fit(X.debt, np.exp(X.debt)).score(X.debt, np.exp(X.debt)) > 0.9


def test_a_quantile_that_lies_on_the_zero_counts_is_not_contradicted():
    counts = np.random.default_rng(0).poisson(np.exp(X.debt - 0.5))
    model = ShapeQuantileRegression("decreasing", 0.05).fit(X.debt, counts)
    assert np.mean(model.predict(X.debt) == 0) > 0.95


def test_a_flat_truth_with_uneven_noise_seldom_warns():
    rng = np.random.default_rng(0)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for x in rng.random((1_000, 100)):
            ShapeRegression("increasing").fit(x, rng.normal(size=100) * np.exp(3 * x))
    assert len(caught) <= 5


def test_a_flat_truth_with_rare_large_counts_seldom_warns():
    """With the sandwich alone, 26 of these samples do."""
    rng = np.random.default_rng(0)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for x in rng.poisson(0.1, (1_000, 500)):
            ShapeRegression("increasing").fit(x, rng.negative_binomial(0.1, 0.2, 500))
    assert len(caught) <= 3


def test_a_surface_that_follows_the_noise_does_not_warn():
    columns = np.random.default_rng(1).random((200, 6))
    assert SurfaceRegression("increasing").fit(columns, NOISE).score(columns, NOISE) > 0.3


@pytest.mark.parametrize("power", [1, -1], ids=["noisy ends", "quiet ends"])
def test_the_statistic_is_the_score_test_of_a_square_with_the_larger_variance(power):
    x, w = X.debt.to_numpy(), np.exp(X.age.to_numpy())
    e = NOISE * np.exp(8 * power * (np.abs(x) > 0.7))

    def off_line(values):
        return values - np.polyval(np.polyfit(x, values, 1, w=np.sqrt(w)), x)

    scores = w * off_line(x**2) * off_line(e)
    z, _ = _score_test(x.copy(), e.copy(), w.copy(), True)
    sandwich = scores @ scores
    plain = (w @ off_line(x**2) ** 2) * np.mean(w * off_line(e) ** 2)
    assert (sandwich > plain) == (power == 1)
    assert z == pytest.approx(scores.sum() / np.sqrt(max(sandwich, plain)), rel=1e-9)


def test_a_quantiles_working_residuals_are_its_influence_function():
    """(q - 1[r < 0]) / f(0), for a law whose quantile q is 0."""
    quantile = 0.9
    law = stats.laplace_asymmetric(np.sqrt(quantile / (1 - quantile)))
    residuals = law.ppf((np.arange(10_000) + 0.5) / 10_000)
    influence = (quantile - (residuals < 0)) / law.pdf(0)
    assert_allclose(quantile_residuals(residuals, None, quantile), influence, rtol=0.01)


def test_a_design_that_repeats_itself_is_sampled_at_every_x():
    x = np.tile(np.arange(10.0), 1_000)
    y = -x + np.random.default_rng(0).normal(size=x.size)
    with pytest.warns(UserWarning, match="contradict the shape"):
        ShapeRegression("increasing").fit(x, y)
