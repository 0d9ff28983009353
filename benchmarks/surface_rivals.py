"""The data of the surface benchmarks, and Clarabel's fit to them."""

import time
from typing import NamedTuple

import clarabel
import numpy as np
from scipy import sparse

from concavereg.surface.order import covering_pairs


class Run(NamedTuple):
    seconds: float
    values: np.ndarray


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
    return Run(seconds, np.array(found.x[: y.size]))


def differences(i, j, n):
    """The matrix whose rows give ``u[j] - u[i]``."""
    identity = sparse.identity(n, format="csr")
    return identity[j] - identity[i]


def on_all_pairs(X, y):
    """The increasing concave fit, in values and gradients, on standardised data."""
    n, d = X.shape
    X = (X - X.mean(axis=0)) / X.std(axis=0)
    i, j = np.nonzero(~np.eye(n, dtype=bool))
    columns = (i[:, None] * d + np.arange(d)).ravel()
    steps = sparse.csr_matrix(((X[i] - X[j]).ravel(), columns, d * np.arange(i.size + 1)))
    A = sparse.bmat([[differences(i, j, n), steps], [None, -sparse.identity(n * d)]])
    run = least_squares((y - y.mean()) / y.std(), A, "qdldl")  # faer takes over twice as long
    return Run(run.seconds, y.mean() + y.std() * run.values)


def on_covering_pairs(X, y):
    """The increasing fit. Finding the pairs is not timed."""
    order = np.lexsort(X.T[::-1])
    lower, upper = (order[points] for points in covering_pairs(X[order]))
    A, scaled = differences(upper, lower, y.size), (y - y.mean()) / y.std()
    run = least_squares(scaled, A, "faer")  # qdldl takes nearly three times as long on 2,000 rows
    return Run(run.seconds, y.mean() + y.std() * run.values)
