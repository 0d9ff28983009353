from itertools import pairwise

import numpy as np
import pytest

from benchmarks.lcp_problems import mangasarian_problem
from concavereg import lcp
from tests.lcp.support import assert_solves, traced


@pytest.mark.parametrize(
    ("n", "positive_slacks", "least", "most"),
    [(10, False, 20, 32), (10, True, 3, 14), (50, False, 12, 26), (50, True, 0, 1)],
)
def test_the_experiment_of_table_1_solves_only_some(n, positive_slacks, least, most):
    successes = 0
    for seed in range(40):
        M, q = mangasarian_problem(n, seed, positive_slacks)
        result = lcp.solve(M, q, "mangasarian", max_iter=10)
        assert result.success == (abs(np.minimum(result.z, q + M @ result.z)).max() <= 1e-8)
        assert result.status in ("solved", "stalled", "iteration limit")
        successes += result.success
    assert least <= successes <= most


def test_an_infeasible_start_is_not_taken_for_a_solution():
    M, q = np.array([[2, 1], [1, 2]]), np.array([-1, -1])
    result = lcp.solve(M, q, "mangasarian")
    assert_solves(result, M, q)
    assert result.n_iter >= 1


def test_a_stall_is_reported_after_feasible_steps_downhill():
    M, q = mangasarian_problem(30, 0, positive_slacks=True)
    result, steps = traced(M, q, "mangasarian")
    assert (result.status, result.success) == ("stalled", False)
    assert all((q + M @ step.z).min() > -1e-8 for step in steps)
    objective = [np.minimum(step.z, q + M @ step.z).sum() for step in steps]
    assert len(objective) > 3
    assert all(after < before for before, after in pairwise(objective[:-1]))
    assert objective[-1] == pytest.approx(objective[-2])
    assert objective[-1] > 0.1
