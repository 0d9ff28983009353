"""Each method as a function from x and y to a function that predicts."""

import clarabel
import numpy as np
import osqp
import quadprog
from pygam import LinearGAM, s
from scipy import sparse
from scipy.optimize import isotonic_regression, nnls
from sklearn.isotonic import IsotonicRegression

from concavereg import ShapeRegression, assemble_lcp


def as_quadratic_program(solve):
    """Fit by ``solve(w, y, A)``, which minimises the weighted error subject to ``A u >= 0``.

    Ties are pooled and each row of A is scaled to a largest entry of 1, as a careful user would.
    """

    def fit(x, y):
        problem = assemble_lcp(x, y)
        A = sparse.csc_matrix(sparse.diags(1 / problem.A.diagonal(1)) @ problem.A)
        values = solve(problem.weights, problem.y, A)
        return lambda new: np.interp(new, problem.x, values)

    return fit


@as_quadratic_program
def by_clarabel(w, y, A):
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    cones = [clarabel.NonnegativeConeT(A.shape[0])]
    solver = clarabel.DefaultSolver(
        sparse.diags(w, format="csc"), -w * y, -A, np.zeros(A.shape[0]), cones, settings
    )
    return np.array(solver.solve().x)


@as_quadratic_program
def by_osqp(w, y, A):
    solver, zeros = osqp.OSQP(), np.zeros(A.shape[0])
    options = {"eps_abs": 1e-6, "eps_rel": 1e-6, "verbose": False}
    solver.setup(sparse.diags(w, format="csc"), -w * y, A, zeros, zeros + np.inf, **options)
    return solver.solve(raise_error=False).x


@as_quadratic_program
def by_quadprog(w, y, A):
    return quadprog.solve_qp(np.diag(w), w * y, A.T.toarray(), np.zeros(A.shape[0]))[0]


def by_nnls(x, y):
    """Lawson and Hanson's method on the hinge functions, with the line projected out."""
    order = np.argsort(x)
    x, y = x[order], y[order]
    line = np.linalg.qr(np.column_stack([np.ones(x.size), x]))[0]
    hinges = -np.maximum(x[:, None] - np.unique(x)[1:-1], 0)
    hinges -= line @ (line.T @ hinges)
    hinges /= np.linalg.norm(hinges, axis=0)
    trend = line @ (line.T @ y)
    values = trend + hinges @ nnls(hinges, y - trend, maxiter=100 * x.size)[0]
    return lambda new: np.interp(new, x, values)


def by_pygam(x, y):
    return LinearGAM(s(0, constraints="concave")).fit(x[:, None], y).predict


def by_pava(x, y):
    """Sorted y only: it neither validates, sorts nor pools."""
    values = isotonic_regression(y).x
    return lambda new: np.interp(new, x, values)


def ours(shape, solver="auto"):
    return lambda x, y: ShapeRegression(shape, solver).fit(x, y).predict


CONCAVE = {
    "concavereg": ours("concave"),
    "concavereg, pang": ours("concave", "pang"),
    "Clarabel": by_clarabel,
    "OSQP": by_osqp,
    "quadprog": by_quadprog,
    "SciPy NNLS": by_nnls,
    "pyGAM": by_pygam,
}
ISOTONIC = {
    "concavereg, isotonic": ours("increasing"),
    "scikit-learn isotonic": lambda x, y: IsotonicRegression().fit(x, y).predict,
    "SciPy PAVA": by_pava,
}
