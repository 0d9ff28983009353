import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import nnls

from concavereg import assemble_lcp
from tests.reference import SHAPES, assert_same_fit, nnls_fit


def solve_by_nnls(problem):
    scale = 1 / np.sqrt(problem.M.diagonal())
    root = np.linalg.cholesky(problem.M.toarray() * scale * scale[:, None])
    return scale * nnls(root.T, -np.linalg.solve(root, scale * problem.q))[0]


def test_concave_matrix_is_hildreths():
    problem = assemble_lcp([0, 1, 3, 4], [1, 5, 2, 7], weights=[1, 2, 4, 1])
    A = np.array([[-1, 1.5, -0.5, 0], [0, -0.5, 1.5, -1]])
    assert sparse.issparse(problem.M)
    assert np.array_equal(problem.M.toarray(), A / [1, 2, 4, 1] @ A.T)
    assert np.array_equal(problem.q, A @ [1, 5, 2, 7])


@pytest.mark.parametrize("unit", [1, 1e-150, 1e150])
@pytest.mark.parametrize("shape", SHAPES)
def test_the_solution_of_the_lcp_is_the_fit(shape, unit):
    rng = np.random.default_rng(0)
    x, y, w = rng.integers(15, size=40), rng.normal(size=40), rng.uniform(0.5, 2, 40)
    problem = assemble_lcp(x * unit, y, w, shape)
    distinct, row = np.unique(x, return_inverse=True)
    assert np.array_equal(problem.x, distinct * unit)
    assert np.abs(problem.M.offsets).max() == (2 if SHAPES[shape][1] else 1)
    assert_same_fit(problem.fitted(solve_by_nnls(problem))[row], nnls_fit(x, y, w, shape), y)


def test_condition_five_fails_for_eight_equally_spaced_points():
    M = assemble_lcp(range(8), np.zeros(8)).M.toarray()
    L = [0, 1, 2, 3, 5]
    solution = np.linalg.solve(M[np.ix_(L, L)], np.ones(5))
    assert solution == pytest.approx([49 / 29, 177 / 58, 89 / 29, 50 / 29, -7 / 58])


@pytest.mark.parametrize(
    ("shape", "n", "size"),
    [
        ("concave", 1, 0),
        ("convex", 2, 0),
        ("decreasing", 1, 0),
        ("increasing_convex", 1, 0),
        ("increasing_convex", 2, 1),
    ],
)
def test_few_points_give_few_constraints(shape, n, size):
    problem = assemble_lcp(range(n), range(n), shape=shape)
    assert problem.M.shape == (size, size)
    assert problem.fitted(np.zeros(size)).tolist() == list(range(n))


def test_bad_arguments_are_named():
    with pytest.raises(ValueError, match="weights is negative"):
        assemble_lcp([0, 1], [0, 1], [1, -1])
    with pytest.raises(ValueError, match="shape must be one of"):
        assemble_lcp([0, 1], [0, 1], shape="unimodal")
    with pytest.raises(ValueError, match="z must have one value for each of the 1"):
        assemble_lcp([0, 1, 2], [0, 1, 0]).fitted([1, 2])
