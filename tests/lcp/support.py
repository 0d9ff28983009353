"""Problems with known answers, and checks that share nothing with the solvers."""

from itertools import combinations

import numpy as np
from scipy import sparse
from scipy.optimize import nnls

from concavereg import lcp


def traced(M, q, method, **options):
    steps = []
    return lcp.solve(M, q, method, callback=steps.append, **options), steps


def assert_solves(result, M, q, lower=0.0, upper=np.inf, tolerance=1e-10):
    assert result.success, result.message
    z = result.z
    assert np.abs(z - np.clip(z - (q + M @ z), lower, upper)).max() <= tolerance * np.abs(q).max()


def assert_close(z, expected, tolerance=1e-9):
    assert np.abs(z - expected).max() <= tolerance * np.abs(expected).max()


def positive_definite(n, rng):
    A = rng.normal(size=(n, n))
    return A @ A.T + 0.1 * np.eye(n)


def stieltjes(n, rng):
    B = rng.random((n, n))
    return np.diag(1.1 * (B + B.T).sum(axis=1)) - B - B.T


def second_differences(n):
    return sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n), format="csr")


def planted(M, rng, degenerate=0.0):
    """q and a solution z, with about that share of the pairs zᵢ, sᵢ both zero."""
    n = M.shape[0]
    draw = rng.random(n)
    z = np.where(draw < 0.4, rng.integers(1, 4, n), 0.0)
    z[0], draw[0] = 1.0, 0.0
    slack = np.where(draw > 0.4 + degenerate, rng.integers(1, 4, n), 0.0)
    return slack - M @ z, z


def by_nnls(M, q):
    """The solution for a symmetric positive definite M."""
    L = np.linalg.cholesky(M)
    return nnls(L.T, -np.linalg.solve(L, q), maxiter=50 * len(q))[0]


def index_sets(n):
    return [list(L) for size in range(1, n + 1) for L in combinations(range(n), size)]


def is_n_step(M, p):
    """Pang's condition (5), checked on every index set."""
    solved = (np.linalg.solve(M[np.ix_(L, L)], p[L]) for L in index_sets(len(p)))
    return p.min() > 0 and all(x.min() >= -1e-9 * x.max() for x in solved)
