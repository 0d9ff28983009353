import tracemalloc

import numpy as np
import pytest

from benchmarks.lcp_problems import MIZUNO_ITERATIONS, MIZUNO_SIZES, mizuno_problem
from concavereg import lcp
from concavereg.lcp import centres, newton
from tests.lcp.support import (
    assert_close,
    assert_solves,
    by_nnls,
    positive_definite,
    second_differences,
    traced,
)

VARIANTS = ["A", "B", "C", "A'", "B'"]


@pytest.mark.parametrize("variant", VARIANTS)
def test_every_variant_agrees_with_nnls(variant):
    rng = np.random.default_rng(0)
    M, q = positive_definite(10, rng), rng.normal(size=10)
    assert_close(lcp.solve(M, q, "mizuno", variant=variant).z, by_nnls(M, q))


@pytest.mark.parametrize("variant", ["A", "A'"])
@pytest.mark.parametrize("number", [1, 2])
def test_iterations_are_within_five_percent_of_the_tables(variant, number):
    for m, printed in zip(MIZUNO_SIZES, MIZUNO_ITERATIONS[number][variant], strict=True):
        M, q = mizuno_problem(number, m)
        result = lcp.solve(M, q, "mizuno", variant=variant)
        assert_solves(result, M, q)
        assert result.n_iter == pytest.approx(printed, rel=0.05)


@pytest.mark.parametrize("variant", ["B", "C"])
def test_iterations_for_each_digit_grow_as_the_root_of_n(variant):
    for m in (3, 15, 63):
        result, steps = traced(*mizuno_problem(1, m), "mizuno", variant=variant)
        assert result.success
        per_e_fold = (len(steps) - 1) / np.log(steps[0].parameter / steps[-1].parameter)
        assert per_e_fold == pytest.approx(9 * np.sqrt(m + 1), rel=0.05)  # 1 / δ is 9


@pytest.mark.parametrize("variant", VARIANTS)
def test_points_stay_feasible_and_in_their_neighbourhood(variant):
    M, q = mizuno_problem(3, 12)
    bordered = np.block([[M, np.ones((12, 1))], [-np.ones(12), 0]])
    q, constants = np.append(q, 13 * 10.0), centres.Constants(2.0, 0.5, 0.1, 0.1)
    start = centres.starting_point(newton.Bordered(M), q, 10.0, variant, constants)
    points = centres.VARIANTS[variant](newton.Bordered(M), q, start, constants)
    x, y = start
    while x @ y > 1e-4:
        assert abs(y - q - bordered @ x).max() < 1e-9 * (x.max() + y.max())
        shares = x * y / np.mean(x * y)
        if variant.startswith("A"):
            assert shares.min() >= 0.5 - 1e-9
        else:
            assert np.linalg.norm(shares - 1) <= 0.1 + 1e-9
        x, y = next(points)


def test_c_updates_its_inverse_instead_of_factorising(monkeypatch):
    calls = []
    inverse = newton.Bordered.inverse
    monkeypatch.delattr(newton.Bordered, "factor")
    monkeypatch.setattr(newton.Bordered, "inverse", lambda *a: calls.append(1) or inverse(*a))
    result = lcp.solve(*mizuno_problem(2, 16), "mizuno", variant="C")
    assert result.success
    assert 0 < len(calls) < result.n_iter / 10


def test_the_default_is_the_variant_with_fewest_iterations():
    M, q = mizuno_problem(3, 8)
    counts = {variant: lcp.solve(M, q, "mizuno", variant=variant).n_iter for variant in VARIANTS}
    assert lcp.solve(M, q, "mizuno").n_iter == min(counts.values()) == counts["A'"]
    assert lcp.solve(M, q, "mizuno", variant="B′").n_iter == counts["B'"]


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_banded_matrix_takes_linear_memory_despite_the_border(variant):
    n = 20_000
    M, q = second_differences(n), np.random.default_rng(0).normal(size=n)
    lcp.solve(M[:70, :70], q[:70], "mizuno", max_iter=1)  # compiles
    tracemalloc.start()
    try:
        assert lcp.solve(M, q, "mizuno", variant=variant, max_iter=3).n_iter == 3
        assert tracemalloc.get_traced_memory()[1] < 1000 * n
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("unit", [1, 1e-8])
def test_theorem_3_1_rules_out_a_region(unit):
    M, q = unit * np.eye(3), -unit * np.array([10, 20, 30])  # Σz is 60, and the region Σz < 4ξ
    small = lcp.solve(M, q, "mizuno", xi=14.9)
    assert (small.status, small.success) == ("no solution in region", False)
    assert_close(lcp.solve(M, q, "mizuno", xi=15.1).z, [10, 20, 30])


def test_the_default_region_grows_to_hold_a_distant_solution():
    M = np.array([[1, -1], [-1, 1 + 2.0**-24]])
    assert lcp.solve(M, [-1, -1], "mizuno", xi=1e6).status == "no solution in region"
    assert_close(lcp.solve(M, [-1, -1], "mizuno").z, [2**25 + 1, 2**25], 1e-7)


def test_an_unbounded_set_of_solutions_gives_a_modest_one():
    M, q = np.array([[1, -1], [-1, 1]]), np.array([-0.7, 0.7])
    result = lcp.solve(M, q, "mizuno")
    assert_solves(result, M, q, tolerance=1e-13)
    assert result.z.max() < 100


@pytest.mark.parametrize("M", [[[1, 2], [2, 1]], [[1, -3], [0, 1]], -second_differences(70)])
def test_an_indefinite_matrix_is_refused(M):
    with pytest.raises(lcp.MatrixClassError, match="positive semidefinite.*'lemke'"):
        lcp.solve(M, -np.ones(np.shape(M)[0]), "mizuno")
