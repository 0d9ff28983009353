"""Each method as a function from x and y to a function that predicts.

Each rival has the best formulation found for it, and raises unless it reports convergence.
"""

import clarabel
import numpy as np
import osqp
import quadprog
from pygam import LinearGAM, s
from scipy import sparse
from scipy.optimize import isotonic_regression, nnls
from sklearn.isotonic import IsotonicRegression

from concavereg import ShapeRegression, assemble_lcp


class NotConverged(RuntimeError):
    """A rival stopped short of its own tolerances, so its time is not that of a solve."""


def in_values_and_slopes(solve):
    """Fit by ``solve(P, q, A, equalities)``, which minimises ½zᵀPz + qᵀz subject to ``A z <= 0``,
    with equality in the first rows.

    z holds the values at the pooled x, and then the slopes between them. Second differences of the
    values alone are so badly conditioned that Clarabel fails from 1,000 points, and OSQP from 100.
    Of the row scalings tried, dividing each link by the root of its gap converges soonest.
    """

    def fit(x, y):
        problem = assemble_lcp(x, y)
        n, root = problem.x.size, np.sqrt(np.diff(problem.x) / np.ptp(problem.x))
        links = [sparse.diags(1 / root) @ differences(n), sparse.diags(-root)]
        A = sparse.bmat([links, [None, differences(n - 1)]], format="csc")
        P = sparse.diags(np.append(problem.weights, np.zeros(n - 1)), format="csc")
        values = solve(P, np.append(-problem.weights * problem.y, np.zeros(n - 1)), A, n - 1)[:n]
        return lambda new: np.interp(new, problem.x, values)

    return fit


def differences(n):
    return sparse.diags([-1.0, 1.0], [0, 1], shape=(n - 1, n))


@in_values_and_slopes
def by_clarabel(P, q, A, equalities):
    settings, rows = clarabel.DefaultSettings(), A.shape[0]
    settings.verbose = False
    cones = [clarabel.ZeroConeT(equalities), clarabel.NonnegativeConeT(rows - equalities)]
    solution = clarabel.DefaultSolver(P, q, A, np.zeros(rows), cones, settings).solve()
    if solution.status != clarabel.SolverStatus.Solved:
        raise NotConverged(f"Clarabel ended with {solution.status}.")
    return np.array(solution.x)


@in_values_and_slopes
def by_osqp(P, q, A, equalities):
    solver, rows = osqp.OSQP(), A.shape[0]
    lower = np.where(np.arange(rows) < equalities, 0.0, -np.inf)
    options = {"eps_abs": 1e-6, "eps_rel": 1e-6, "max_iter": 20_000, "polishing": True}
    solver.setup(P, q, A, lower, np.zeros(rows), verbose=False, **options)
    solution = solver.solve(raise_error=False)
    if solution.info.status != "solved":
        raise NotConverged(f"OSQP ended with {solution.info.status}.")
    return solution.x


def by_quadprog(x, y):
    """In values alone, since it needs a definite matrix. It takes the inverse Cholesky factor."""
    problem = assemble_lcp(x, y)
    w, A = problem.weights, sparse.diags(1 / problem.A.diagonal(1)) @ problem.A
    try:
        values, *_ = quadprog.solve_qp(
            np.diag(w**-0.5), w * problem.y, A.T.toarray(), np.zeros(A.shape[0]), factorized=True
        )
    except ValueError as error:
        raise NotConverged(f"quadprog ended with {error}.") from error
    return lambda new: np.interp(new, problem.x, values)


def by_nnls(x, y):
    """Lawson and Hanson's method on the hinge functions, with the line projected out."""
    order = np.argsort(x)
    x, y = x[order], y[order]
    line = np.linalg.qr(np.column_stack([np.ones(x.size), x]))[0]
    hinges = -np.maximum(x[:, None] - np.unique(x)[1:-1], 0)
    hinges -= line @ (line.T @ hinges)
    hinges /= np.linalg.norm(hinges, axis=0)
    trend = line @ (line.T @ y)
    try:
        values = trend + hinges @ nnls(hinges, y - trend, maxiter=100 * x.size)[0]
    except RuntimeError as error:
        raise NotConverged(f"NNLS ended with {error}") from error
    return lambda new: np.interp(new, x, values)


def by_pygam(x, y, splines=20):
    model = LinearGAM(s(0, n_splines=splines, constraints="concave")).fit(x[:, None], y)
    if not model.logs_["diffs"][-1] < model.tol:
        raise NotConverged("pyGAM reached its limit of iterations.")
    return model.predict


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
    "pyGAM, 10 splines": lambda x, y: by_pygam(x, y, 10),
}
ISOTONIC = {
    "concavereg, isotonic": ours("increasing"),
    "scikit-learn isotonic": lambda x, y: IsotonicRegression().fit(x, y).predict,
    "SciPy PAVA": by_pava,
}
