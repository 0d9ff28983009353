"""The optimality check must refuse each kind of wrong fit."""

import numpy as np
import pytest

from benchmarks.families import draw
from concavereg.projection import SHAPES, pool
from concavereg.projection.block import solve_by_blocks
from concavereg.projection.check import TOLERANCE, optimality_error
from concavereg.projection.knots import as_polyline, solved_chain
from concavereg.projection.monotone import solve_by_pava, solve_runs
from concavereg.projection.standard import Polyline, standardise


def posed(x, y, shape="concave"):
    return standardise(pool(np.asarray(x, float), np.asarray(y, float)), SHAPES[shape])


@pytest.mark.parametrize("shape", ["concave", "increasing_concave"])
def test_only_one_of_all_bases_passes(shape):
    problem = posed(np.arange(8), [0, 3, 9, 2, 1, 2, 0, 6], shape)
    passed = set()
    for code in range(2**7):
        fit = as_polyline(solved_chain(problem, np.flatnonzero(code >> np.arange(7) & 1) + 1))
        if optimality_error(problem, fit) <= TOLERANCE:
            passed.add(tuple(fit.values))
    assert passed == {tuple(solve_by_blocks(problem).fit.values)}


def test_only_one_of_all_monotone_bases_passes():
    problem = posed(np.arange(7), [1, 0, 5, 3, 2, 7, 6], "increasing")
    edges = [np.r_[0, np.flatnonzero(code >> np.arange(6) & 1) + 1, 7] for code in range(2**6)]
    passed = [
        e.tolist() for e in edges if optimality_error(problem, solve_runs(problem, e)) <= TOLERANCE
    ]
    assert passed == [[0, 2, 5, 7]]


@pytest.mark.parametrize("shape", ["concave", "increasing_concave", "increasing"])
def test_any_value_moved_by_a_billionth_fails(shape):
    x, y = draw("noisy", 500)
    problem = posed(x, y - x**4, shape)
    fit = (solve_by_pava if shape == "increasing" else solve_by_blocks)(problem).fit
    assert optimality_error(problem, fit) <= TOLERANCE
    for j in range(fit.values.size):
        for change in (1e-9, -1e-9, np.nan):
            moved = fit.values + np.where(np.arange(fit.values.size) == j, change, 0)
            assert optimality_error(problem, Polyline(fit.points, moved)) > TOLERANCE


@pytest.mark.parametrize("edge", [0, -1])
def test_a_fault_at_an_edge_point_does_not_hide_among_a_million(edge):
    x = np.linspace(0, 1, 10**6)
    y = x.copy()
    y[edge] -= 1e-8
    problem = posed(x, y)
    line = as_polyline(solved_chain(problem, np.empty(0, int)))
    assert optimality_error(problem, line) == pytest.approx(1e-8, rel=0.01)


def test_tiny_wrong_bends_add_up():
    x = np.linspace(0, 1, 10**6)
    problem = posed(x, x**2)
    assert optimality_error(problem, Polyline(np.arange(x.size), problem.y)) > 0.1
