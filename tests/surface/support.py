"""Dense references for surfaces. They have no gradients: each point is above every simplex."""

from itertools import combinations, permutations

import numpy as np
from scipy.optimize import linprog, lsq_linear

from concavereg.projection import SHAPES


def cobb_douglas(n, d, noise=0.5, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.uniform(1, 10, (n, d))
    return X, np.prod(X ** (0.8 / d), axis=1) + noise * rng.normal(size=n)


def cone(X, shapes, homogeneous=False):
    """A such that the values u at the rows have the shape if and only if ``A @ u >= 0``."""
    n, d = X.shape
    forms = [SHAPES[shape] for shape in np.broadcast_to(shapes, d)]
    bend, signs, unit = -forms[0].curvature, np.array([f.direction for f in forms]), np.eye(n)
    if not bend:
        pairs = permutations(range(n), 2)
        return np.array([unit[i] - unit[j] for i, j in pairs if ((X[i] - X[j]) * signs >= 0).all()])
    width = d + (not homogeneous)
    rays = (np.eye(d, d + 1) * bend * signs[:, None])[signs != 0]
    atoms = np.vstack([np.column_stack([X, np.ones(n)]), rays])[:, :width]
    rows = []
    for chosen in map(list, combinations(range(len(atoms)), width)):
        if abs(np.linalg.det(atoms[chosen])) > 1e-9:
            shares = np.zeros((n, len(atoms)))
            shares[:, chosen] = np.linalg.solve(atoms[chosen].T, atoms[:n].T).T
            rows += list((unit - shares[:, :n])[(shares > -1e-12).all(axis=1)])
    A = np.array(rows)[np.unique(np.round(rows, 9), axis=0, return_index=True)[1]]
    return bend * A[np.abs(A).max(axis=1) > 1e-9]


def projection(y, A, w=1.0):
    root = np.sqrt(w) * np.ones(y.size)
    polar = -(A / root).T
    return y - polar @ lsq_linear(polar, root * y, (0, np.inf), "bvls", tol=1e-12).x / root


def least_pinball(y, A, quantile, w, Z):
    n, p = Z.shape
    cost = np.r_[np.zeros(n + p), quantile * w, (1 - quantile) * w]
    equal = np.hstack([np.eye(n), Z, np.eye(n), -np.eye(n)])
    shape = np.hstack([-A, np.zeros((len(A), p + 2 * n))])
    bounds = [(None, None)] * (n + p) + [(0, None)] * (2 * n)
    return linprog(cost, shape, np.zeros(len(A)), equal, y, bounds).fun


def assert_close(found, expected, y, share=1e-6):
    np.testing.assert_allclose(found, expected, rtol=0, atol=share * np.ptp(y))
