import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import isotonic_regression

from benchmarks.lcp_problems import concave_problem, h_matrix, minkowski, row_dominant
from concavereg import lcp
from concavereg.lcp import basis
from tests.lcp.support import (
    assert_close,
    assert_solves,
    is_n_step,
    planted,
    positive_definite,
    second_differences,
    traced,
)


def assert_only_enters(M, rng, **options):
    q = -M @ rng.normal(1, 1, M.shape[0])
    result, steps = traced(M, q, "pang", **options)
    assert_solves(result, M, q)
    assert not any(step.left for step in steps)
    assert result.n_iter == np.count_nonzero(result.z) <= len(q)


def hidden_minkowski(n, rng):
    """M and X, where X and MᵀX are Z-matrices with positive row sums."""
    X, Y = (-abs(row_dominant(n, rng)) for _ in range(2))
    for Z in (X, Y):
        np.fill_diagonal(Z, -Z.diagonal())
    return np.linalg.solve(X.T, Y.T), X


@pytest.mark.parametrize("build", [minkowski, row_dominant, h_matrix])
@pytest.mark.parametrize("n", [8, 30, 100])
def test_no_index_leaves_with_the_default_covering(build, n):
    rng = np.random.default_rng(n)
    for _ in range(5):
        assert_only_enters(build(n, rng), rng)


def test_no_index_leaves_for_a_banded_h_matrix():
    rng = np.random.default_rng(0)
    M = h_matrix(150, rng)
    assert_only_enters(sparse.csr_array(np.triu(np.tril(M, 3), -2)), rng)


def test_a_covering_of_ones_is_not_enough_for_an_h_matrix():
    M, q = [[1, 5], [0, 1]], [-2, -1]
    assert lcp.solve(M, q, covering=[1, 1]).n_iter == 3
    assert lcp.solve(M, q).n_iter == 1


@pytest.mark.parametrize("build", [minkowski, row_dominant, h_matrix])
def test_the_h_matrix_covering_meets_condition_5(build):
    M = build(7, np.random.default_rng(0))
    assert is_n_step(M, lcp.h_matrix_covering(M))


def test_dominant_rows_give_the_vector_of_corollary_1():
    assert list(lcp.h_matrix_covering([[4, -1, 2], [1, 5, 1], [-2, -3, 6]])) == [3, 5, 1]


@pytest.mark.parametrize("seed", range(4))
def test_the_rank_one_covering_meets_condition_5(seed):
    rng = np.random.default_rng(seed)
    Y, (a, b) = minkowski(7, rng), rng.uniform(0.1, 3, (2, 7))
    M, p = Y.T + np.outer(a, b), lcp.rank_one_covering(Y, a, b)
    assert is_n_step(M, p)
    assert_only_enters(M, rng, covering=p)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("given", [True, False])
def test_the_hidden_minkowski_covering_meets_condition_5(seed, given):
    rng = np.random.default_rng(seed)
    M, X = hidden_minkowski(7, rng)
    p = lcp.hidden_minkowski_covering(M, X if given else None)
    assert not is_n_step(M, np.ones(7))
    assert is_n_step(M, p)
    assert_only_enters(M, rng, covering=p)


@pytest.mark.parametrize(
    ("helper", "arguments", "message"),
    [
        (lcp.h_matrix_covering, ([[1, 2], [2, 1]],), "not an H-matrix"),
        (lcp.h_matrix_covering, ([[3, 2], [2, 1]],), "not an H-matrix"),
        (lcp.rank_one_covering, ([[1, 1], [0, 1]], [1, 1], [1, 1]), "Y must be a Minkowski"),
        (lcp.rank_one_covering, (np.eye(2), [1, 1], [1, -1]), "b must be positive"),
        (lcp.hidden_minkowski_covering, ([[1, 2], [2, 1]],), "not hidden Minkowski"),
        (lcp.hidden_minkowski_covering, ([[2, 1], [1, 2]], np.eye(2)), "must be Z-matrices"),
        (lcp.hidden_minkowski_covering, ([[1, -2], [-2, 1]], np.eye(2)), "X does not show"),
        (lcp.hidden_minkowski_covering, (np.eye(2), np.eye(3)), "X must have the shape of M"),
        (lcp.hidden_minkowski_covering, (np.eye(61),), "limited to order 60"),
    ],
)
def test_a_helper_refuses_a_matrix_outside_its_class(helper, arguments, message):
    with pytest.raises(ValueError, match=message):
        helper(*arguments)


def test_an_index_must_leave_in_the_concave_counterexample():
    y = np.array([0, 3, 9, 2, 1, 2, 0, 6])
    M, q = concave_problem(y)
    result, steps = traced(M, q, "pang", covering=np.ones(6))
    fit = y - np.diff(np.eye(8), 2, axis=0).T @ result.z
    assert_close(fit, np.array([0, 63, 100, 88, 76, 64, 52, 40]) / 21, 1e-13)
    assert [step.left for step in steps if step.left] == [(0,)]
    assert not is_n_step(M, np.ones(6))
    with pytest.raises(ValueError, match="not hidden Minkowski"):
        lcp.hidden_minkowski_covering(M)


@pytest.mark.parametrize("n", [12, 120])
def test_each_step_solves_the_problem_at_its_theta(n):
    rng = np.random.default_rng(n)
    M, q, p = 50 * positive_definite(n, rng), rng.normal(size=n), rng.uniform(1, 9, n)
    result, steps = traced(M, q, "pang", covering=p)
    thetas = [step.parameter for step in steps]
    assert thetas[0] == pytest.approx((-q / p).max())
    assert thetas == sorted(thetas, reverse=True)
    basic = set()
    for step in steps:
        assert abs(np.minimum(step.z, q + step.parameter * p + M @ step.z)).max() < 1e-11
        basic ^= {*step.entered, *step.left}
    assert sorted(basic) == list(np.flatnonzero(result.z))


@pytest.mark.parametrize("n", [10, 90])
def test_a_p_matrix_need_not_be_semidefinite(n):
    rng = np.random.default_rng(n)
    A = rng.normal(size=(n, n))
    M = 10 ** rng.uniform(-1, 1, (n, 1)) * (positive_definite(n, rng) + A - A.T)
    assert np.linalg.eigvalsh(M + M.T)[0] < 0
    q, z = planted(M, rng, degenerate=0.2)
    assert_close(lcp.solve(M, q).z, z)


@pytest.mark.parametrize("store", [sparse.dia_array, lambda M: M.toarray()])
def test_a_banded_matrix_is_never_factorised_densely(monkeypatch, store):
    monkeypatch.delattr(basis.DenseBasis, "solve")
    y = np.linspace(0, 30, 1001) + np.random.default_rng(0).normal(size=1001)
    result = lcp.solve(store(second_differences(1000)), np.diff(y))
    assert_close(y - np.diff(result.z, prepend=0, append=0), isotonic_regression(y).x)


def test_a_large_scattered_sparse_matrix_is_never_factorised_densely(monkeypatch):
    monkeypatch.delattr(basis.DenseBasis, "solve")
    rng = np.random.default_rng(0)
    order = rng.permutation(6000)
    M, q = second_differences(6000)[order][:, order], rng.normal(2.2, 1, 6000)
    assert_solves(lcp.solve(M, q), M, q)


@pytest.mark.parametrize("method", ["pang", "lemke"])
@pytest.mark.parametrize("seed", [0, 26])
def test_a_projection_on_a_cone_with_twice_too_many_faces(method, seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(60, 200)
    A = rng.normal(size=(n, n // 2))
    M, q = A @ A.T, A @ rng.normal(size=n // 2)
    result = lcp.solve(M, q, method)
    assert_solves(result, M, q)
    assert result.z.max() < 1000  # the solutions are unbounded


def test_a_singular_banded_matrix_is_passed_by_double_pivots():
    rng = np.random.default_rng(0)
    M = sparse.diags_array([1.0, -1.0], offsets=[1, -1], shape=(80, 80))
    q, _ = planted(M, rng)
    result, steps = traced(M, q, "pang")
    assert_solves(result, M, q)
    assert all(len(step.entered + step.left) == 2 for step in steps)


@pytest.mark.parametrize("M", [[[-1, 0], [0, 1]], [[0, 1], [1, 0]], [[1, -2], [-2, 1]]])
def test_a_matrix_found_not_to_be_p_is_refused(M):
    with pytest.raises(lcp.MatrixClassError, match="needs M to be a P-matrix.*'lemke'"):
        lcp.solve(M, [-1, -2])
