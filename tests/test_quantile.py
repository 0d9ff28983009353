import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import block_diag
from scipy.optimize import linprog

import concavereg
from concavereg import ShapeQuantileRegression, ShapeRegression
from concavereg.quantile import fitting
from concavereg.results import NoValidMethod
from tests.reference import SHAPES, assert_same_fit, generators, truth
from tests.sklearn_checks import run_estimator_checks


def dense_loss(x, y, w, shape, quantiles):
    """The least summed mean loss of curves in order, by one dense LP on the cone's generators."""
    distinct, row = np.unique(x, return_inverse=True)
    free, cone = generators(distinct.tolist(), shape)
    basis, k, n = np.array(free + cone, float).T, len(quantiles), len(x)
    share = np.ones(n) / n if w is None else w / np.sum(w)
    order = np.kron(-np.diff(np.eye(k), axis=0), basis)
    result = linprog(
        np.concatenate(
            [
                np.zeros(k * basis.shape[1]),
                np.kron(quantiles, share),
                np.kron(1 - np.array(quantiles), share),
            ]
        ),
        A_ub=np.hstack([order, np.zeros((len(order), 2 * k * n))]),
        b_ub=np.zeros(len(order)),
        A_eq=np.hstack([block_diag(*[basis[row]] * k), np.eye(k * n), -np.eye(k * n)]),
        b_eq=np.tile(y, k),
        bounds=([(None, None)] * len(free) + [(0, None)] * len(cone)) * k + [(0, None)] * 2 * k * n,
    )
    return result.fun


def assert_optimal(x, y, w, shape, quantiles):
    model = ShapeQuantileRegression(shape, quantiles).fit(x, y, w)
    fits = model.predict(x)
    residuals = np.array(y)[:, None] - fits
    losses = np.average(residuals * (quantiles - 1.0 * (residuals < 0)), axis=0, weights=w)
    assert abs(losses.sum() - dense_loss(x, y, w, shape, quantiles)) <= 1e-9 * np.ptp(y) + 1e-15
    np.testing.assert_allclose(model.loss_, losses, atol=1e-12)
    for column in fits.T:
        assert_same_fit(
            ShapeRegression(shape).fit(x, column).predict(x), column, [0, np.ptp(y) or 1]
        )


def sample(n, shape, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.random(n).round(3)
    return x, truth(x, shape) + 0.2 * rng.standard_t(2, n), rng.uniform(0.2, 5, n)


@pytest.mark.parametrize("quantiles", [[0.5], [0.07], [0.45, 0.5, 0.9]])
@pytest.mark.parametrize("shape", SHAPES)
def test_the_loss_is_that_of_a_dense_program(shape, quantiles):
    assert_optimal(*sample(400 if len(quantiles) == 1 else 60, shape), shape, quantiles)


@pytest.mark.parametrize("shape", ["concave", "increasing_convex"])
def test_a_response_full_of_ties(shape):
    rng = np.random.default_rng(4)
    x = rng.uniform(-2, 2, 300).round(2)
    assert_optimal(x, 1.0 * rng.poisson(np.exp(np.tanh(x))), None, shape, [0.05, 0.25, 0.75])


@pytest.mark.parametrize("shape", ["concave", "increasing_convex"])
def test_counts_take_few_programs(shape):
    rng, quantiles = np.random.default_rng(4), [0.05, 0.25, 0.75]
    x = rng.uniform(-2, 2, 2_000)
    y = 1.0 * rng.poisson(np.exp(np.tanh(x)))
    assert ShapeQuantileRegression(shape, quantiles).fit(x, y).n_iter_ < 50


@given(
    st.lists(
        st.tuples(st.integers(0, 8), st.integers(-3, 3), st.integers(1, 3)), min_size=1, max_size=14
    ),
    st.sampled_from(list(SHAPES)),
    st.sampled_from([[0.5], [0.25], [0.25, 0.5, 0.75]]),
)
def test_small_problems_full_of_ties(rows, shape, quantiles):
    assert_optimal(*np.array(rows, float).T, shape, quantiles)


@pytest.mark.parametrize("shape", SHAPES)
def test_curves_never_cross_and_keep_the_given_order(shape):
    x, y, _ = sample(40, shape, 1)
    fits = (
        ShapeQuantileRegression(shape, [0.6, 0.4, 0.5]).fit(x, y).predict(np.linspace(-3, 4, 999))
    )
    assert (np.diff(fits[:, [1, 2, 0]]) >= 0).all()


def test_the_median_ignores_how_far_out_an_outlier_is():
    x, y, _ = sample(500, "concave")
    fits = []
    for size in (1e3, 1e15):
        y[(x > 0.4) & (x < 0.42)] = size
        fits.append(ShapeQuantileRegression().fit(x, y).predict(x))
    assert_same_fit(*fits, [0, 1])
    assert np.median(np.abs(fits[0] - truth(x, "concave"))) < 0.05


def test_the_frontier_is_the_hull():
    model = ShapeQuantileRegression("increasing_concave", 1).fit(range(5), [0, 1, 4, 5, 2])
    assert model.predict(range(5)).tolist() == [0, 2, 4, 5, 5]
    with pytest.raises(ValueError, match="does not define a curve"):
        ShapeQuantileRegression("concave", 0).fit(range(5), [0, 1, 4, 5, 2])


@pytest.mark.parametrize(("a", "b"), [(1e-100, 1e100), (1e100, 1e-100)])
def test_units_do_not_matter(a, b):
    x, y, w = sample(300, "convex")
    expected = ShapeQuantileRegression("convex", 0.8).fit(x, y, w).predict(x)
    scaled = ShapeQuantileRegression("convex", 0.8).fit(a * x, b * y, a * w)
    assert_same_fit(scaled.predict(a * x) / b, expected, y)


def test_a_fit_that_is_not_optimal_is_refused(monkeypatch):
    solve = fitting.fit_concave

    def spoilt(*arguments):
        fits = solve(*arguments)
        return fits._replace(curves=[c._replace(values=c.values + 1e-5) for c in fits.curves])

    monkeypatch.setattr(fitting, "fit_concave", spoilt)
    with pytest.raises(ArithmeticError, match="duality gap"):
        ShapeQuantileRegression().fit(*sample(100, "concave"))


def test_through_a_formula_and_in_a_plot():
    engel = concavereg.datasets.load_engel()
    results = concavereg.fit("foodexp ~ increasing_concave(income)", engel, quantile=0.9)
    x, y = engel["income"], engel["foodexp"]
    assert results.loss == pytest.approx(dense_loss(x, y, None, "increasing_concave", [0.9]))
    assert (results.resid > 1e-6).mean() <= 0.1 <= (results.resid > -1e-6).mean()
    assert "Mean pinball loss" in results.summary().as_text()
    lower, upper = results.get_prediction().conf_int().T
    assert ((lower < results.fittedvalues) & (results.fittedvalues < upper)).all()
    with pytest.raises(NoValidMethod, match="quantile"):
        results.get_distribution()
    assert results.test_shape().pvalue > 0.05
    ax = concavereg.plot_fit(ShapeQuantileRegression("concave", [0.1, 0.9]).fit(x, y), x, y)
    assert (
        sum("0.1" in text.get_text() or "0.9" in text.get_text() for text in ax.get_legend().texts)
        == 2
    )


@pytest.mark.parametrize("quantile", [90, -0.1, np.nan, "median", [], [0.5, 0.5], True, None])
def test_a_bad_quantile_is_named(quantile):
    with pytest.raises(ValueError, match="quantile"):
        ShapeQuantileRegression(quantile=quantile).fit([0, 1, 2], [0, 1, 0])


def test_scikit_learns_checks():
    run_estimator_checks(ShapeQuantileRegression)
