import re

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import nnls

from concavereg import lcp

BLAME = "Rounding to float32 has made M indefinite"


def least_squares(seed):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(15, 30)).astype(np.float32), rng.normal(size=15).astype(np.float32)


def complaint(M, q, method):
    try:
        result = lcp.solve(M, q, method)
    except lcp.MatrixClassError as error:
        return str(error)
    return None if result.success else result.message


@pytest.mark.parametrize("method", ["pang", "lemke", "mizuno"])
@pytest.mark.parametrize("store", [np.asarray, np.float64, sparse.csr_array])
def test_a_failure_on_a_float32_gram_matrix_blames_rounding(method, store):
    problems = map(least_squares, range(12))
    complaints = [complaint(store(A.T @ A), -A.T @ b, method) for A, b in problems]
    assert any(complaints)
    assert all(BLAME in text for text in filter(None, complaints))


@pytest.mark.parametrize("seed", range(6))
def test_both_remedies_work(seed):
    A, b = least_squares(seed)
    rounded, q = (A.T @ A).astype(float), -A.T @ b
    nudge = float(re.search(r"by 1 \+ (\S+)", complaint(rounded, q, "mizuno"))[1])
    A, b = A.astype(float), b.astype(float)
    best = A @ nnls(A, b)[0]
    for M, push, error in (
        (A.T @ A, -A.T @ b, 1e-8),
        (rounded + nudge * np.diag(rounded.diagonal()), q, 1e-3),
    ):
        result = lcp.solve(M, push)
        assert result.success
        assert np.abs(A @ result.z - best).max() < error


@pytest.mark.parametrize("M", [[[1, -2], [-2, 1]], [[1, -1], [-1, 1]], [[0, 0], [0, 0]]])
def test_rounding_is_not_blamed_for_other_failures(M):
    assert "Rounding to" not in complaint(np.float32(M), [-1, -1], "lemke")
