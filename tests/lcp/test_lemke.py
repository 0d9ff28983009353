from fractions import Fraction

import numpy as np
import pytest

from benchmarks.lcp_problems import h_matrix, minkowski, mizuno_problem, row_dominant
from concavereg import ShapeRegression, assemble_lcp, lcp
from concavereg.lcp import ratio, tableau
from tests.lcp.support import (
    assert_close,
    assert_solves,
    is_n_step,
    planted,
    positive_definite,
    traced,
)

KOSTREVA_SOLVABLE = np.array([[1, 2, 0], [0, 1, 2], [2, 0, 1]])
KOSTREVA_RAY = np.array([[1, -1, 3], [2, -1, 3], [-1, -2, 0]])


def textbook_lemke(M, q, limit=500):
    """The pivots taken in exact arithmetic, with ties going to the first row. None if it cycles."""
    n = len(q)
    whole = np.column_stack([np.eye(n, dtype=int), -M, -np.ones(n, int), q])
    T = np.array([[Fraction(entry) for entry in row] for row in whole.tolist()])
    basic, entering, row = list(range(n)), 2 * n, int(np.argmin(q))
    for pivots in range(1, limit):
        pivot_row = T[row] / T[row, entering]
        T -= np.outer(T[:, entering], pivot_row)
        T[row], leaving, basic[row] = pivot_row, basic[row], entering
        entering = (leaving + n) % (2 * n)
        rows = [i for i in range(n) if T[i, entering] > 0]
        if leaving == 2 * n or not rows:
            return pivots
        row = min((T[i, -1] / T[i, entering], i) for i in rows)[1]
    return None


@pytest.mark.parametrize("seed", range(10))
def test_takes_the_pivots_of_the_textbook_method(seed):
    rng = np.random.default_rng(seed)
    M, q = rng.normal(0.7, 1, (7, 7)), rng.normal(-1, 1, 7)
    assert lcp.solve(M, q, "lemke").n_iter == textbook_lemke(M, q)


@pytest.mark.parametrize("build", [minkowski, row_dominant, h_matrix])
@pytest.mark.parametrize("n", [8, 100])
def test_theorem_4_bounds_the_pivots(build, n):
    rng = np.random.default_rng(n)
    M = build(n, rng)
    q = -M @ rng.normal(1, 1, n)
    result, steps = traced(M, q, "lemke", covering=lcp.h_matrix_covering(M))
    assert_solves(result, M, q)
    assert not any(step.left for step in steps)
    assert result.n_iter == np.count_nonzero(result.z) + 1 <= n + 1


@pytest.mark.parametrize("q", [[-1, -1], [-1, -2], [-3, -2], [-1, 5], [0, -1]])
def test_theorem_4_holds_for_its_matrix_that_is_not_p(q):
    M = np.array([[1, 2], [2, 1]])
    assert is_n_step(M, np.ones(2))
    result = lcp.solve(M, q, "lemke", covering=[1, 1])
    assert_solves(result, M, q)
    assert result.n_iter <= 3


@pytest.mark.parametrize("generic_key", [True, False])
def test_kostrevas_examples_do_not_cycle(monkeypatch, generic_key):
    if not generic_key:  # leaves every tie to the later keys
        monkeypatch.setattr(ratio, "generic_vector", np.ones)
    q = -np.ones(3, int)
    assert textbook_lemke(KOSTREVA_SOLVABLE, q) is None
    assert_close(lcp.solve(KOSTREVA_SOLVABLE, q, "lemke").z, np.full(3, 1 / 3), 1e-15)
    assert lcp.solve(KOSTREVA_RAY, q, "lemke").status == "ray"


@pytest.mark.parametrize("method", ["pang", "lemke"])
def test_many_cycling_examples_at_once(method):
    M = np.kron(np.eye(30), KOSTREVA_SOLVABLE) + 1
    assert_close(lcp.solve(M, -np.ones(90), method).z, np.full(90, 1 / 93))


def test_degenerate_strictly_copositive_problems_are_all_solved():
    rng = np.random.default_rng(0)
    for n in rng.integers(3, 12, 200):
        M, q = rng.integers(0, 3, (n, n)) + np.eye(n), rng.integers(-2, 1, n)
        assert_solves(lcp.solve(M, q, "lemke"), M, q)


@pytest.mark.parametrize("number", [1, 2])
def test_the_problems_of_murty_and_fathi(number):
    M, q = mizuno_problem(number, 12)
    assert_solves(lcp.solve(M, q, "lemke"), M, q)


def test_the_covering_decides_between_a_ray_and_a_solution():
    M, q = np.array([[-1.5, 2], [-4, 4]]), np.array([-5, 17])  # Murty's example 2.11
    ray = lcp.solve(M, q, "lemke", covering=[5, 16])
    assert (ray.status, ray.success) == ("ray", False)
    assert_solves(lcp.solve(M, q, "lemke"), M, q)


def test_each_step_is_almost_complementary():
    rng = np.random.default_rng(0)
    M, q, p = 50 * positive_definite(15, rng), rng.normal(size=15), rng.uniform(1, 9, 15)
    _, steps = traced(M, q, "lemke", covering=p)
    for step in steps:
        assert abs(np.minimum(step.z, q + step.parameter * p + M @ step.z)).max() < 1e-12
    assert steps[-1].parameter == 0 < steps[0].parameter


@pytest.mark.parametrize("method", ["pang", "lemke"])
@pytest.mark.parametrize(
    ("setting", "value"), [("_SMALLEST_ORDER", np.inf), ("_MOST_DRIFT", 3e-16), ("_MOST_DRIFT", -1)]
)
def test_the_path_is_the_same_wherever_the_tableau_hands_over(monkeypatch, method, setting, value):
    rng = np.random.default_rng(0)
    M = positive_definite(203, rng)
    q, z = planted(M, rng)
    _, fast = traced(M, q, method)
    monkeypatch.setattr(tableau, setting, value)
    result, careful = traced(M, q, method)
    assert_close(result.z, z)
    assert [(s.entered, s.left) for s in fast] == [(s.entered, s.left) for s in careful]
    assert_close(np.array([s.z for s in fast]), np.array([s.z for s in careful]))


@pytest.mark.parametrize("method", ["pang", "lemke"])
def test_a_well_conditioned_problem_is_solved_by_the_tableau_alone(monkeypatch, method):
    monkeypatch.delattr("concavereg.lcp.basis.DenseBasis.solve")
    rng = np.random.default_rng(0)
    M, q = positive_definite(203, rng), rng.normal(size=203)
    assert_solves(lcp.solve(M, q, method), M, q)


def test_a_tiny_pivot_is_taken_rather_than_a_false_ray():
    rng = np.random.default_rng(605)
    x = np.sort(rng.random(600))
    y = np.sqrt(x) + 0.1 * rng.normal(size=600)
    problem = assemble_lcp(x, y)
    result = lcp.solve(problem.M, problem.q, "lemke")
    assert result.success
    assert_close(problem.fitted(result.z), ShapeRegression().fit(x, y).predict(x), 1e-6)
