import numpy as np
import pytest
from scipy.optimize import lsq_linear

from concavereg import lcp
from tests.lcp.support import assert_close, assert_solves, by_nnls, positive_definite, traced


def box(kind, n, rng):
    lower, upper = -rng.uniform(0, 0.3, n), rng.uniform(0, 0.3, n)
    if kind == "off centre":
        lower, upper = lower + 0.3, upper + 0.3
    share = {"mixed": 0.5, "very far": 0.5, "none": 1}.get(kind, 0)
    far = 1e20 if kind == "very far" else np.inf
    lower[rng.random(n) < share], upper[rng.random(n) < share] = -far, far
    return lower, upper


@pytest.mark.parametrize("kind", ["finite", "off centre", "mixed", "very far", "none"])
@pytest.mark.parametrize("spread", [None, 0.1, 10, 1e8])
def test_agrees_with_bounded_least_squares_from_any_start(kind, spread):
    for n in (1, 6, 25):
        rng = np.random.default_rng(n)
        A, b = rng.normal(size=(n + 5, n)), rng.normal(size=n + 5)
        lower, upper = box(kind, n, rng)
        start = None if spread is None else spread * rng.normal(size=n)
        result = lcp.solve(A.T @ A, -A.T @ b, "octahedral", lower, upper, start=start)
        assert result.success
        assert_close(result.z, lsq_linear(A, b, (lower, upper), method="bvls", tol=1e-14).x)


def test_a_finite_box_is_solved_for_any_matrix_however_degenerate():
    rng = np.random.default_rng(0)
    for n in rng.integers(1, 10, 300):
        M, q = rng.integers(-2, 3, (n, n)), rng.integers(-2, 3, n)
        lower, q[0] = rng.integers(-1, 1, n), 1
        upper = lower + rng.integers(0, 3, n)
        result = lcp.solve(M, q, "octahedral", lower, upper, start=rng.integers(-1, 2, n))
        assert_solves(result, M, q, lower, upper)


@pytest.mark.parametrize("scale", [1, 1e-20, 0])
def test_a_vertex_solution_takes_one_step(scale):
    rng = np.random.default_rng(0)
    M, vertex = rng.normal(size=(40, 40)), rng.choice([-1.0, 2.0], 40)
    q = -100 * np.sign(vertex)
    result = lcp.solve(scale * M, q, "octahedral", -1, 2, start=rng.uniform(-1, 2, 40))
    assert result.n_iter == 1
    assert (result.z == vertex).all()


def test_the_path_keeps_the_sign_conditions_of_the_paper():
    rng = np.random.default_rng(3)
    M, q, start = 3 * rng.normal(size=(9, 9)), rng.normal(size=9), rng.uniform(-1, 1, 9)
    result, steps = traced(M, q, "octahedral", lower=-1, upper=1, start=start)
    assert result.n_iter > 9
    for step in steps:
        low, high = start + step.parameter * (-1 - start), start + step.parameter * (1 - start)
        assert abs(step.z - np.clip(step.z - q - M @ step.z, low, high)).max() < 1e-12


def test_a_warm_start_takes_fewer_pivots():
    rng = np.random.default_rng(0)
    M, q = positive_definite(60, rng), rng.normal(size=60)
    before = lcp.solve(M, q, "octahedral")
    assert lcp.solve(M, q, "octahedral", start=before.z).n_iter == 0
    counts = []
    for change in (1e-4, 0.2):
        moved = q + change * rng.normal(size=60)
        warm = lcp.solve(M, moved, "octahedral", start=before.z)
        assert_close(warm.z, by_nnls(M, moved))
        counts += [warm.n_iter]
    assert 1 == counts[0] < counts[1] < lcp.solve(M, moved, "octahedral").n_iter


def test_an_unbounded_direction_ends_in_a_ray():
    result = lcp.solve([[1, 0], [0, 0]], [1, 1], "octahedral", lower=[-3, -np.inf], upper=5)
    assert result.status == "ray"


def test_a_tiny_start_is_not_taken_for_the_solution_of_a_tiny_problem():
    result = lcp.solve(np.eye(2), [1e-20, 1e-20], "octahedral", start=[1e-20, 1e-20])
    assert list(result.z) == [0, 0]
