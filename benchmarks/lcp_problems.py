"""The test problems of the LCP papers, and the figures that the papers report for them."""

import numpy as np
from scipy import sparse

from concavereg._typing import Floats

LCP = tuple[Floats, Floats]

MIZUNO_SIZES = (8, 16, 32, 64, 128)
# Iterations in Tables 1, 2 and 3 (its means) of Mizuno, Yoshise and Kikuchi.
MIZUNO_ITERATIONS: dict[int, dict[str, tuple[float, ...]]] = {
    1: {
        "A": (77, 81, 86, 92, 100),
        "A'": (37, 40, 44, 49, 56),
        "B": (112, 166, 245, 361, 530),
        "B'": (28, 29, 30, 32, 33),
        "C": (112, 166, 250, 370, 548),
    },
    2: {
        "A": (81, 85, 90, 96, 102),
        "A'": (41, 44, 49, 53, 58),
        "B": (118, 177, 264, 393, 582),
        "B'": (32, 34, 36, 38, 39),
        "C": (118, 177, 270, 404, 605),
    },
    3: {
        "A": (74.9, 79.5, 84.7, 90.5, 99),
        "A'": (37.4, 42.2, 45.9, 51.4, 58),
        "B": (110.1, 164.1, 243.4, 360.7, 535),
        "B'": (29.3, 32.1, 33.5, 35.5, 37),
        "C": (110.1, 164.1, 247.8, 370.1, 554),
    },
}


def mizuno_problem(number: int, m: int, seed: int = 0) -> LCP:
    """Problem 1 (Murty's), 2 (Fathi's) or 3 (random, positive semidefinite)."""
    if number == 3:
        rng = np.random.default_rng(seed)
        A = rng.uniform(-1, 1, (m, m))
        return A.T @ A, rng.uniform(-1, 1, m)
    U = np.eye(m) + 2 * np.triu(np.ones((m, m)), 1)
    return U if number == 1 else U.T @ U, -np.ones(m)


def mangasarian_problem(n: int, seed: int, positive_slacks: bool) -> LCP:
    """M uniform on [−5, 5], and a planted z uniform on [0, 5] with about half of it zero."""
    rng = np.random.default_rng(seed)
    M = rng.uniform(-5, 5, (n, n))
    z = rng.uniform(0, 5, n) * (rng.random(n) < 0.5)
    slack = rng.uniform(0, 5, n) * (z == 0) * positive_slacks
    return M, slack - M @ z


def minkowski(n: int, rng: np.random.Generator) -> Floats:
    """sI − B for a nonnegative B, with s just above its spectral radius."""
    B = rng.random((n, n)) ** 4
    return 1.05 * abs(np.linalg.eigvals(B)).max() * np.eye(n) - B


def row_dominant(n: int, rng: np.random.Generator) -> Floats:
    """Entries of both signs and very different sizes, under a diagonal that just dominates."""
    M = rng.normal(size=(n, n)) ** 5
    np.fill_diagonal(M, 0.0)
    return M + np.diag(1.01 * abs(M).sum(axis=1) + 0.01)


def h_matrix(n: int, rng: np.random.Generator) -> Floats:
    """A dominant matrix whose columns are rescaled, which hides the dominance."""
    return row_dominant(n, rng) * 10 ** rng.uniform(-1, 1, n)


def concave_problem(y: Floats) -> LCP:
    """Concave regression of equally spaced ``y``."""
    A = -np.diff(np.eye(len(y)), 2, axis=0)
    return A @ A.T, A @ y


def obstacle_problem(side: int) -> tuple[sparse.csr_array, Floats, Floats]:
    """M, q and the obstacle for a loaded membrane over a dome, on a ``side`` × ``side`` grid."""
    second = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    grid = np.linspace(0, 1, side + 2)[1:-1] - 0.5
    dome = 0.3 - 3 * np.add.outer(grid**2, grid**2).ravel()
    return (
        sparse.csr_array(sparse.kronsum(second, second) * (side + 1) ** 2),
        np.ones(side**2),
        dome,
    )
