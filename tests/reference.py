"""Solvers that share nothing with the package, and the data that tests draw."""

from fractions import Fraction

import numpy as np
from scipy.optimize import nnls

# name: (direction, curvature)
SHAPES = {
    "concave": (0, -1),
    "convex": (0, 1),
    "increasing": (1, 0),
    "decreasing": (-1, 0),
    "increasing_concave": (1, -1),
    "decreasing_concave": (-1, -1),
    "increasing_convex": (1, 1),
    "decreasing_convex": (-1, 1),
}


def own_solvers(shape):
    return ["pang", "block" if SHAPES[shape][1] else "pava"]


CASES = [(shape, solver) for shape in SHAPES for solver in own_solvers(shape)]


def generators(x, shape):
    """Columns with free coefficients, and columns whose coefficients may not be negative."""
    direction, curvature = SHAPES[shape]
    free = [[1] * len(x)]
    if curvature == 0:
        return free, [[direction * (t >= k) for t in x] for k in x[1:]]
    if direction == 0:
        hinges = [[curvature * max(t - k, 0) for t in x] for k in x[1:-1]]
        return free + [[t - x[0] for t in x]] * (len(x) > 1), hinges
    if direction == curvature:  # level on the left, bending away to the right
        return free, [[curvature * max(t - k, 0) for t in x] for k in x[:-1]]
    return free, [[curvature * max(k - t, 0) for t in x] for k in x[1:]]


def nnls_fit(x, y, w, shape):
    """The fit at every row, by SciPy's NNLS on the cone's generators."""
    x, y = np.asarray(x, float), np.asarray(y, float)
    root = np.sqrt(np.ones(x.size) if w is None else w)
    distinct, row = np.unique(x, return_inverse=True)
    free, cone = generators(distinct.tolist(), shape)
    basis = np.linalg.qr(np.array(free, float).T[row] * root[:, None])[0]
    residual = root * y - basis @ (basis.T @ (root * y))
    if cone:
        columns = np.array(cone, float).T[row] * root[:, None]
        columns -= basis @ (basis.T @ columns)
        columns /= np.linalg.norm(columns, axis=0)
        residual = residual - columns @ nnls(columns, residual, maxiter=100 * x.size)[0]
    return y - residual / root


def exact_fit(x, y, w, shape):
    """The fit at every row in rational arithmetic, by Murty's least-index pivots."""
    x, y = [Fraction(v) for v in x], [Fraction(v) for v in y]
    w = [Fraction(1)] * len(x) if w is None else [Fraction(v) for v in w]
    distinct = sorted(set(x))
    free, cone = generators(distinct, shape)
    columns = [[column[distinct.index(t)] for t in x] for column in free + cone]

    def dot(a, b):
        return sum(wi * ai * bi for wi, ai, bi in zip(w, a, b, strict=True))

    # Row i reads: gradient[i] = tableau[i][:-1] . coefficients + tableau[i][-1].
    tableau = [[dot(a, b) for b in columns] + [-dot(a, y)] for a in columns]
    basic = set()
    for i in range(len(free)):
        exchange(tableau, basic, i)
    while wrong := [i for i in range(len(free), len(columns)) if tableau[i][-1] < 0]:
        exchange(tableau, basic, wrong[0])
    return np.array(
        [float(sum(tableau[i][-1] * columns[i][r] for i in basic)) for r in range(len(x))]
    )


def exchange(tableau, basic, k):
    pivot = tableau[k][k]
    row = [-v / pivot for v in tableau[k]]
    row[k] = 1 / pivot
    for i, other in enumerate(tableau):
        factor, other[k] = other[k], 0
        tableau[i] = row if i == k else [a + factor * b for a, b in zip(other, row, strict=True)]
    basic ^= {k}


def truth(x, shape):
    """A curve on [0, 1] that has the shape strictly."""
    direction, curvature = SHAPES[shape]
    return curvature * (x - 0.5) ** 2 + 1.05 * direction * x


def assert_same_fit(fitted, expected, y, tolerance=1e-9):
    assert np.abs(np.asarray(fitted) - expected).max() <= tolerance * np.ptp(y)
