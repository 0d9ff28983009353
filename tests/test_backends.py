"""The general LCP solvers behind the estimator."""

import re
import warnings

import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning

from concavereg import ShapeRegression, assemble_lcp, lcp
from tests.reference import SHAPES, assert_same_fit, nnls_fit, truth

MONOTONE = ["increasing", "decreasing"]
CURVED = [shape for shape in SHAPES if shape not in MONOTONE]
SELF_SUFFICIENT = [
    *((solver, shape) for solver in ("lemke", "octahedral", "mizuno") for shape in SHAPES),
    *((solver, shape) for solver in ("zhou", "mangasarian") for shape in MONOTONE),
]


def sample(shape, n, seed=0):
    rng = np.random.default_rng(seed)
    x = (np.arange(n) + rng.uniform(-0.3, 0.3, n)) / n
    return x, truth(x, shape) + rng.normal(0, 0.1, n), rng.uniform(0.5, 2, n)


@pytest.mark.parametrize(("solver", "shape"), SELF_SUFFICIENT)
@pytest.mark.parametrize("n", [3, 30, 200])
def test_each_solver_finds_the_basis_by_itself(solver, shape, n):
    x, y, w = sample(shape, n)
    model = ShapeRegression(shape, solver=solver).fit(x, y, w)
    assert (model.solver_, model.n_finishing_pivots_) == (solver, 0)
    assert_same_fit(model.predict(x), ShapeRegression(shape).fit(x, y, w).predict(x), y)


@pytest.mark.parametrize(("solver", "shape"), SELF_SUFFICIENT)
def test_each_solver_gives_the_fit_with_no_finish_at_all(solver, shape):
    x, y, w = sample(shape, 80)
    problem = assemble_lcp(x, y, w, shape)
    result = lcp.solve(problem.M, problem.q, solver)
    assert result.success
    assert result.n_iter > 0
    assert_same_fit(problem.fitted(result.z), nnls_fit(x, y, w, shape), y, 1e-8)


@pytest.mark.parametrize("solver", ["lemke", "octahedral", "mizuno"])
@pytest.mark.parametrize(
    "curve", [np.square, np.sqrt, np.zeros_like, lambda x: 3 * x, lambda x: np.round(np.sin(x))]
)
def test_noiseless_and_degenerate_data_need_no_finish(solver, curve):
    x = np.arange(120.0)
    model = ShapeRegression(solver=solver).fit(x, curve(x))
    assert model.n_finishing_pivots_ == 0
    assert_same_fit(model.predict(x), ShapeRegression().fit(x, curve(x)).predict(x), curve(x))


@pytest.mark.parametrize("solver", ["lemke", "octahedral", "mizuno"])
def test_units_do_not_matter(solver):
    x, y, w = sample("concave", 60)
    model = ShapeRegression(solver=solver).fit(1e150 * x, 1e-150 * y, 1e100 * w)
    assert model.n_finishing_pivots_ == 0
    assert_same_fit(1e150 * model.predict(1e150 * x), nnls_fit(x, y, w, "concave"), y)


@pytest.mark.parametrize("shape", CURVED)
def test_a_stall_of_mangasarians_is_finished_with_a_warning(shape):
    finished = 0
    for seed in range(4):
        x, y, w = sample(shape, 150, seed)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ConvergenceWarning)
            model = ShapeRegression(shape, solver="mangasarian").fit(x, y, w)
        assert_same_fit(model.predict(x), nnls_fit(x, y, w, shape), y)
        if model.n_finishing_pivots_:
            finished += 1
            assert re.search("'stalled'.*exact pivots finished", str(caught[0].message))
    assert finished


@pytest.mark.parametrize("solver", ["lemke", "zhou", "octahedral", "mizuno"])
def test_a_solver_cut_short_is_finished_with_a_warning(solver):
    x, y, w = sample("increasing", 100)
    model = ShapeRegression("increasing", solver=solver, solver_options={"max_iter": 1})
    with pytest.warns(ConvergenceWarning, match="'iteration limit'.*exact pivots finished"):
        model.fit(x, y, w)
    assert model.n_iter_ == 1
    assert_same_fit(model.predict(x), nnls_fit(x, y, w, "increasing"), y)


@pytest.mark.parametrize(("solver", "shape"), [p for p in SELF_SUFFICIENT if "dec" not in p[1]])
@pytest.mark.parametrize("decades", [8, 30])
def test_badly_spaced_and_weighted_data_still_give_the_exact_curve(solver, shape, decades):
    rng = np.random.default_rng(0)
    x = np.cumsum(10 ** rng.uniform(-9, 0, 70))
    y, w = rng.normal(size=70), 10 ** rng.uniform(-decades, 0, 70)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ConvergenceWarning)
        model = ShapeRegression(shape, solver=solver).fit(x, y, w)
    assert caught or model.n_finishing_pivots_ == 0
    assert_same_fit(model.predict(x), ShapeRegression(shape).fit(x, y, w).predict(x), y, 1e-8)


def test_options_reach_the_solver():
    x, y, _ = sample("concave", 12)
    short, long = (
        ShapeRegression(solver="mizuno", solver_options={"variant": variant}).fit(x, y)
        for variant in ("A", "B")
    )
    assert long.n_iter_ > 10 * short.n_iter_


@pytest.mark.parametrize(
    ("solver", "options", "message"),
    [
        ("zhou", None, "'zhou' does not apply to shape='concave'.*'lemke'.*'mizuno'"),
        ("lemke", {"variant": "A"}, "Unknown option 'variant'"),
        ("lemke", {"problem": 1}, "Unknown option 'problem'"),
        ("lemke", {"method": "pang"}, "solver_options cannot hold 'method'"),
        ("octahedral", {"upper": 1}, "solver_options cannot hold 'upper'"),
    ],
)
def test_a_bad_request_is_explained(solver, options, message):
    with pytest.raises(ValueError, match=message):
        ShapeRegression(solver=solver, solver_options=options).fit(*sample("concave", 10))


@pytest.mark.parametrize("solver", ["lemke", "octahedral"])
def test_a_dense_solver_refuses_many_points_before_assembling(monkeypatch, solver):
    monkeypatch.delattr("concavereg.projection.backends.scaled_lcp")
    with pytest.raises(ValueError, match="limit is 5,000 distinct x; got 5,001.*solver='auto'"):
        ShapeRegression(solver=solver).fit(*sample("concave", 5001))
