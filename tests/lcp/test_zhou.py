from itertools import pairwise

import numpy as np
import pytest
from scipy.optimize import isotonic_regression

from benchmarks.lcp_problems import concave_problem, minkowski, obstacle_problem
from concavereg import lcp
from tests.lcp.support import assert_close, assert_solves, second_differences, stieltjes, traced


@pytest.mark.parametrize("build", [stieltjes, minkowski, lambda n, _: second_differences(n)])
@pytest.mark.parametrize("seed", range(3))
def test_iterates_rise_within_the_bound_of_theorem_2(build, seed):
    rng = np.random.default_rng(seed)
    M, q = build(80, rng), rng.normal(size=80)
    result, steps = traced(M, q, "zhou")
    assert_solves(result, M, q)
    assert steps[0].entered == tuple(np.flatnonzero(q < 0))
    assert all((b.z >= a.z - 1e-13 * b.z.max()).all() and not b.left for a, b in pairwise(steps))
    assert 1 < result.n_iter <= (result.z > 0).sum() - (q < 0).sum() + 1


def test_the_bound_is_reached_when_one_index_joins_at_a_time():
    result = lcp.solve(second_differences(20), -np.eye(20)[0], "zhou")
    assert result.n_iter == 20
    assert_close(result.z, np.arange(20, 0, -1) / 21)


def test_a_membrane_over_an_obstacle_with_ten_thousand_unknowns():
    M, q, obstacle = obstacle_problem(100)
    result = lcp.solve(M, q, "zhou", lower=obstacle)
    assert_solves(result, M, q, lower=obstacle)
    contact = (result.z == obstacle).reshape(100, 100)
    assert contact[50, 50]
    assert 0.05 < contact.mean() < 0.5
    assert (contact == contact.T[::-1]).all()


def test_an_obstacle_may_be_missing_in_places():
    rng = np.random.default_rng(0)
    M, q, lower = stieltjes(30, rng), 9 * rng.normal(size=30), rng.normal(size=30)
    lower[::3] = -np.inf
    result = lcp.solve(M, q, "zhou", lower=lower)
    assert_solves(result, M, q, lower=lower)
    assert 0 < (result.z == lower).sum() < 20


def test_a_long_isotonic_regression():
    y = np.linspace(0, 30, 20_001) + np.random.default_rng(0).normal(size=20_001)
    z = lcp.solve(second_differences(20_000), np.diff(y), "zhou").z
    assert_close(y - np.diff(z, prepend=0, append=0), isotonic_regression(y).x)


@pytest.mark.parametrize(
    ("M", "reason"),
    [
        (concave_problem(np.zeros(5))[0], "a positive entry off the diagonal"),
        ([[1, -1], [-1, 1]], "singular"),
        ([[1, -2], [-2, 1]], "negative principal minor"),
    ],
)
def test_other_matrices_are_refused(M, reason):
    with pytest.raises(lcp.MatrixClassError, match=f"Stieltjes.*{reason}.*'pang'"):
        lcp.solve(M, -np.ones(len(M)), "zhou")
