"""The data of the surface benchmarks, and Clarabel's fit to them."""

import time
from typing import NamedTuple

import clarabel
import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from concavereg.surface.check import TOLERANCE
from concavereg.surface.order import covering_pairs

NEIGHBOURS, ADDED, MOST_ROUNDS = 10, 5, 100  # pairs a row at first, and then in each round


class Run(NamedTuple):
    seconds: float
    values: np.ndarray
    rounds: int = 1


def cobb_douglas(n, d, noise=0.5):
    """Inputs uniform on (1, 10), elasticities that sum to 0.8, and normal noise."""
    rng = np.random.default_rng(0)
    X = rng.uniform(1, 10, (n, d))
    return X, np.prod(X ** (0.8 / d), axis=1) + noise * rng.normal(size=n)


def least_squares(y, A, method):
    """Clarabel's minimum of ``|y - z[:n]|²`` subject to ``A z <= 0``; only its work is timed."""
    linear = np.zeros(A.shape[1])
    linear[: y.size] = -y
    P = sparse.diags(1.0 * (np.arange(linear.size) < y.size), format="csc")
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.direct_solve_method, settings.max_threads = False, method, 1
    A, cones = sparse.csc_matrix(A), [clarabel.NonnegativeConeT(A.shape[0])]
    start = time.process_time()
    found = clarabel.DefaultSolver(P, linear, A, np.zeros(A.shape[0]), cones, settings).solve()
    seconds = time.process_time() - start
    assert found.status == clarabel.SolverStatus.Solved, found.status
    return Run(seconds, np.array(found.x))


def differences(i, j, n):
    """The matrix whose rows give ``u[j] - u[i]``."""
    identity = sparse.identity(n, format="csr")
    return identity[j] - identity[i]


def on_pairs(X, y, i, j):
    """The values, then the gradients, with the plane of each row ``i`` above its row ``j``."""
    n, d = X.shape
    columns = (i[:, None] * d + np.arange(d)).ravel()
    entries = (X[i] - X[j]).ravel(), columns, d * np.arange(i.size + 1)
    steps = sparse.csr_matrix(entries, shape=(i.size, n * d))
    A = sparse.bmat([[differences(i, j, n), steps], [None, -sparse.identity(n * d)]])
    return least_squares(y, A, "qdldl")  # faer takes up to four times as long


def by_constraint_generation(X, y):
    """The increasing concave fit, on standardised data. Only Clarabel's own work is timed.

    It starts from each row's nearest neighbours. Each round adds the pairs that each row's plane
    breaks worst, until none of all n² pairs is broken.
    """
    n, d = X.shape
    X, scaled = (X - X.mean(axis=0)) / X.std(axis=0), (y - y.mean()) / y.std()
    rows, held, seconds = np.arange(n)[:, None], np.zeros((n, n), bool), 0.0
    held[rows, KDTree(X).query(X, NEIGHBOURS + 1)[1]] = True
    np.fill_diagonal(held, False)
    for rounds in range(1, MOST_ROUNDS + 1):
        run = on_pairs(X, scaled, *np.nonzero(held))
        seconds += run.seconds
        u, gradients = run.values[:n], run.values[n:].reshape(n, d)
        broken = u - ((u - (gradients * X).sum(axis=1))[:, None] + gradients @ X.T)
        if broken.max() <= TOLERANCE * np.ptp(scaled):
            return Run(seconds, y.mean() + y.std() * u, rounds)
        broken[held] = 0
        worst = np.argpartition(-broken, ADDED, axis=1)[:, :ADDED]
        held[rows, worst] |= broken[rows, worst] > TOLERANCE * np.ptp(scaled)
    raise AssertionError(f"Pairs are still broken after {MOST_ROUNDS} rounds.")


def on_covering_pairs(X, y):
    """The increasing fit. Finding the pairs is not timed."""
    order = np.lexsort(X.T[::-1])
    lower, upper = (order[points] for points in covering_pairs(X[order]))
    A, scaled = differences(upper, lower, y.size), (y - y.mean()) / y.std()
    run = least_squares(scaled, A, "faer")  # qdldl takes nearly three times as long on 2,000 rows
    return Run(run.seconds, y.mean() + y.std() * run.values)
