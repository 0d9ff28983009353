"""Fits against independent solvers, on ordinary and on hostile data."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from concavereg import ShapeRegression
from tests.reference import (
    CASES,
    SHAPES,
    assert_same_fit,
    exact_fit,
    nnls_fit,
    own_solvers,
    truth,
)

each_solver = pytest.mark.parametrize(("shape", "solver"), CASES)


def noisy(shape, n=60, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.random(n)
    return x, truth(x, shape) + 0.05 * rng.normal(size=n), rng.uniform(0.2, 3, n)


def fitted(shape, solver, x, y, w=None):
    return ShapeRegression(shape, solver).fit(x, y, w).predict(x)


@each_solver
def test_matches_nnls_with_no_finishing_pivots(shape, solver):
    for seed in range(12):
        x, y, w = noisy(shape, 150, seed)
        x = x.round(2) if seed % 2 else x
        model = ShapeRegression(shape, solver).fit(x, y, w)
        assert_same_fit(model.predict(x), nnls_fit(x, y, w, shape), y)
        assert model.curve_.knots.size > 2
        assert model.n_finishing_pivots_ == 0
        assert model.optimality_error_ < 1e-13


@settings(max_examples=300)
@given(
    st.sampled_from(list(SHAPES)),
    st.lists(
        st.tuples(st.integers(0, 9), st.integers(-3, 3), st.integers(1, 3)), min_size=1, max_size=14
    ),
)
def test_small_integers_with_many_ties_match_rationals(shape, rows):
    x, y, w = np.array(rows).T
    expected = exact_fit(x.tolist(), y.tolist(), w.tolist(), shape)
    for solver in own_solvers(shape):
        model = ShapeRegression(shape, solver).fit(x, y, w)
        assert_same_fit(model.predict(x), expected, y, 1e-13)
        assert model.n_finishing_pivots_ == 0


def ulps_apart(rng, n):
    x = rng.random(4)[rng.integers(4, size=n)]
    return x + np.spacing(x) * rng.integers(4, size=n)


HOSTILE_X = {
    "a rounding error apart": ulps_apart,
    "subnormal gaps": lambda r, n: np.where(
        r.random(n) < 0.5, r.integers(-3, 4, n) * 5e-324, r.normal(size=n)
    ),
    "thirty decades": lambda r, n: np.exp(20 * r.normal(size=n)),
    "timestamps": lambda r, n: 1.7e9 + 1e-5 * r.random(n),
    "gaps of every size": lambda r, n: np.cumsum(10.0 ** r.integers(-15, 1, n)),
}


@pytest.mark.parametrize("design", HOSTILE_X)
@pytest.mark.parametrize("shape", SHAPES)
def test_hostile_x_matches_rationals(shape, design):
    for seed in range(6):
        rng = np.random.default_rng([seed, list(SHAPES).index(shape)])
        x = HOSTILE_X[design](rng, 10)
        t = (x - x.min()) / np.ptp(x)
        y = [rng.normal(size=10), rng.permutation(10) % 3, np.sqrt(t) + 1e-7 * rng.normal(size=10)][
            seed % 3
        ]
        w = rng.uniform(0.1, 1, 10)
        expected = exact_fit(x, y.tolist(), w, shape)
        for solver in own_solvers(shape):
            assert_same_fit(fitted(shape, solver, x, y, w), expected, y)


@each_solver
def test_weights_over_twenty_decades_match_rationals(shape, solver):
    for seed in range(10):
        rng = np.random.default_rng(seed)
        x, y, w = rng.random(9), rng.normal(size=9), 10 ** rng.uniform(-10, 10, 9)
        assert_same_fit(fitted(shape, solver, x, y, w), exact_fit(x, y, w, shape), y)


@pytest.mark.parametrize("solver", ["pang", "block"])
def test_a_light_point_between_two_heavy_ones_becomes_a_knot(solver):
    x, y = [0, 2, 13, 23, 25, 33], [0, 0, 2, 1, 2, 1]
    w = [5e-22, 1, 3e-23, 1e-2, 1e-17, 7e-7]
    expected = exact_fit(x, y, w, "increasing_concave")
    assert_same_fit(fitted("increasing_concave", solver, x, y, w), expected, y)
    assert expected[2] == pytest.approx(1)


@each_solver
def test_units_do_not_matter(shape, solver):
    x, y, w = noisy(shape)
    expected = fitted(shape, solver, x, y, w)
    for x_unit in (1e-150, 1, 1e150):
        for y_unit in (1e-150, 1, 1e150):
            scaled = fitted(shape, solver, x * x_unit, y * y_unit, w * y_unit / x_unit)
            assert_same_fit(scaled / y_unit, expected, y)


@each_solver
def test_offsets_do_not_matter(shape, solver):
    x, y, w = noisy(shape)
    x, y = np.round(x * 1e4), np.round(y * 1e4)
    moved = fitted(shape, solver, x + 1.7e9, y + 1e9, w) - 1e9
    assert_same_fit(moved, fitted(shape, solver, x, y, w), y)


@each_solver
def test_row_order_does_not_matter(shape, solver):
    x, y, w = noisy(shape)
    x, order = x.round(1), np.random.default_rng(1).permutation(x.size)
    shuffled = fitted(shape, solver, x[order], y[order], w[order])
    assert_same_fit(shuffled, fitted(shape, solver, x, y, w)[order], y, 1e-14)


@each_solver
def test_whole_weights_equal_repeated_rows(shape, solver):
    x, y, _ = noisy(shape)
    counts = np.random.default_rng(2).integers(4, size=x.size)
    repeated = ShapeRegression(shape, solver).fit(x.repeat(counts), y.repeat(counts))
    assert_same_fit(fitted(shape, solver, x, y, counts), repeated.predict(x), y, 1e-13)


@each_solver
def test_data_that_have_the_shape_are_their_own_fit(shape, solver):
    x = np.linspace(0, 1, 300)
    model = ShapeRegression(shape, solver).fit(x, truth(x, shape))
    assert np.array_equal(model.curve_.knots, x)
    assert_same_fit(model.predict(x), truth(x, shape), truth(x, shape), 1e-15)


@pytest.mark.parametrize("solver", ["pang", "block"])
@pytest.mark.parametrize("shape", ["concave", "convex", "increasing_concave", "increasing_convex"])
def test_a_line_with_rounding_has_two_knots(shape, solver):
    x = np.random.default_rng(0).random(2_000)
    model = ShapeRegression(shape, solver).fit(x, 0.3 * x + 7.1)
    assert model.curve_.knots.size == 2
    assert model.n_finishing_pivots_ == 0


@each_solver
@pytest.mark.parametrize("y", [[4.0], [1.0, 3.0], [3.0, 1.0], [2.5] * 7, [0.0] * 7])
def test_few_points_and_constant_y(shape, solver, y):
    x = list(range(len(y)))
    assert fitted(shape, solver, x, y).tolist() == exact_fit(x, y, None, shape).tolist()


def test_neighbouring_floats_are_not_merged():
    for x in ([1.0, np.nextafter(1, 2), 2.0], [0.0, 5e-324, 1.0], [2**62, 2**62 + 1, 2**62 + 9]):
        for shape in ("concave", "increasing"):
            assert fitted(shape, "auto", x, [0, 1, 1]).tolist() == [0, 1, 1]
