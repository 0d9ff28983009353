import numpy as np
import pytest
from scipy.optimize import linprog

from concavereg import ShapeRegression, SurfaceRegression
from concavereg.surface import Data, Form, check, fit_surface, fitting
from concavereg.surface.order import covering_pairs
from tests.surface.support import assert_close, cobb_douglas, cone, least_pinball, projection

SHAPES = [
    "concave",
    "convex",
    "increasing_concave",
    "increasing_convex",
    "increasing",
    ["decreasing_concave", "concave"],
    ["increasing_convex", "decreasing_convex"],
    ["decreasing", "increasing"],
]
every_shape = pytest.mark.parametrize("shape", SHAPES, ids=str)


def fitted(shape, X, y, w=None, **options):
    return SurfaceRegression(shape, **options).fit(X, y, w).predict(X)


@every_shape
@pytest.mark.parametrize("tied", [False, True])
def test_least_squares_equals_a_dense_projection(shape, tied):
    X, y = cobb_douglas(16, 2, noise=1.5)
    X, w = (X / 3).round() if tied else X, np.random.default_rng(1).uniform(0.1, 5, 16)
    expected = projection(y, cone(X, shape), w)
    assert np.abs(expected - y).max() > 0.1
    assert_close(fitted(shape, X, y, w), expected, y)


@pytest.mark.parametrize("shape", ["concave", "increasing_concave", "increasing"])
def test_three_predictors(shape):
    X, y = cobb_douglas(15, 3, noise=2, seed=3)
    assert_close(fitted(shape, X, y), projection(y, cone(X, shape)), y)


def test_a_large_partial_order():
    X, y = cobb_douglas(150, 2)
    A, (lower, upper) = cone(X, "increasing"), covering_pairs(points := np.unique(X, axis=0))
    assert_close(fitted("increasing", X, y), projection(y, A), y, 1e-12)
    below = (points[:, None] < points).all(axis=2)
    np.testing.assert_array_equal(np.nonzero(below & ~(below @ below)), [lower, upper])


def test_an_order_with_many_covering_pairs():
    t = np.linspace(0, 1, 40)
    X, y = np.r_[np.c_[t, -t], np.c_[t + 2, 2 - t]], np.random.default_rng(0).normal(size=80)
    assert_close(fitted("increasing", X, y), projection(y, cone(X, "increasing")), y, 1e-12)


@every_shape
def test_covariates_leave_residuals_that_neither_part_can_reduce(shape):
    X, y = cobb_douglas(18, 2, noise=1.5)
    z = np.random.default_rng(2).normal(50, 10, 18)
    y += 0.3 * z
    model = SurfaceRegression([*np.broadcast_to(shape, 2), "linear"]).fit(np.c_[X, z], y)
    partial = y - model.coef_ * z
    expected = projection(partial, cone(X, shape))
    assert_close(model.surface_(X), expected, y)
    assert abs((partial - expected) @ (z - z.mean())) < 1e-6 * np.ptp(y) * np.ptp(z)


@every_shape
@pytest.mark.parametrize(("quantile", "covariates"), [(0.3, 0), (0.8, 1)])
def test_quantiles_reach_the_least_loss(shape, quantile, covariates):
    X, y = cobb_douglas(16, 2, noise=1.5)
    rng = np.random.default_rng(3)
    X, w, Z = X.round(), rng.uniform(0.5, 2, 16), rng.normal(size=(16, covariates))
    shapes = [*np.broadcast_to(shape, 2), *["linear"] * covariates]
    residuals = y - fitted(shapes, np.c_[X, Z], y, w, quantile=quantile)
    least = least_pinball(y, cone(X, shape), quantile, w, Z)
    assert w @ (residuals * (quantile - (residuals < 0))) == pytest.approx(least, rel=1e-7)


@pytest.mark.parametrize("d", [2, 3, 4])
def test_the_top_quantile_is_the_dea_frontier(d):
    X, y = cobb_douglas(60, d)
    rows = np.r_[X, (X[:20] + X[20:40]) / 2, X[:5] + 20] if d < 4 else X
    dea = [-linprog(-y, X.T, x, np.ones((1, 60)), [1]).fun for x in rows]
    assert_close(SurfaceRegression("increasing_concave", 1).fit(X, y).predict(rows), dea, y)
    assert_close(SurfaceRegression("decreasing_convex", 0).fit(X, -y).predict(rows), -np.r_[dea], y)


def test_the_top_quantile_of_a_monotone_surface_is_the_free_disposal_hull():
    X, y = cobb_douglas(60, 2)
    hull = [y[(x >= X).all(axis=1)].max() for x in X]
    assert_close(fitted("increasing", X, y, quantile=1), hull, y)


def test_the_ridge_equals_a_projection_in_values_and_gradients():
    (X, y), n, alpha = cobb_douglas(14, 2), 14, 0.05
    i, j = np.nonzero(~np.eye(n, dtype=bool))
    slopes = np.zeros((i.size, n, 2))
    slopes[np.arange(i.size), i] = (X[j] - X[i]) / X.std(axis=0)
    A = np.c_[np.eye(n)[i] - np.eye(n)[j], slopes.reshape(i.size, -1)]
    both = projection(np.r_[y, np.zeros(2 * n)], A, np.r_[np.ones(n), np.full(2 * n, alpha)])
    model = SurfaceRegression("concave", alpha=alpha).fit(X, y)
    assert_close(model.predict(X), both[:n], y)
    assert_close(model.gradient(X) * X.std(axis=0), both[n:].reshape(n, 2), y, 1e-5)


@pytest.mark.parametrize("shape", ["increasing_concave", "increasing_convex"])
@pytest.mark.parametrize("d", [1, 2, 3])
def test_constant_returns_equal_a_dense_projection(shape, d):
    X, y = cobb_douglas(14, d)
    data = Data(X, y, np.ones(14), X[:, :0])
    surface = fit_surface(data, Form.of([shape] * d), homogeneous=True).surface
    assert_close(surface(X), projection(y, cone(X, shape, homogeneous=True)), y)
    np.testing.assert_allclose(surface(3 * X), 3 * surface(X))


@pytest.mark.parametrize("shape", ["concave", "decreasing_convex", "increasing", "decreasing"])
def test_one_predictor_gives_the_curve_and_so_does_a_copy_of_it(shape):
    x, y = cobb_douglas(80, 1)
    y, new = -y if "decreasing" in shape else y, np.linspace(-2, 13, 200)[:, None]
    curve = ShapeRegression(shape).fit(x, y).predict(new)
    assert_close(SurfaceRegression(shape).fit(x, y).predict(new), curve, y, 1e-12)
    twice = SurfaceRegression(shape).fit(np.c_[x, 2 * x], y)
    assert_close(twice.predict(np.c_[new, 2 * new]), curve, y, 1e-5)


@pytest.mark.parametrize("shape", ["increasing_concave", "increasing"])
def test_units_and_rounding_do_not_matter(shape):
    X, y = cobb_douglas(120, 2)
    X = X.round(1)
    expected = fitted(shape, X, y)
    moved = fitted(shape, X * [1e-30, 1e12] + [0, 1e15], 1e20 * y + 1e23)
    assert_close(moved / 1e20 - 1e3, expected, y)
    if shape != "increasing":
        blurred = X * (1 + 1e-13 * np.random.default_rng(0).normal(size=X.shape))
        assert_close(fitted(shape, blurred, y), expected, y)


@pytest.mark.parametrize("quantile", [None, 0.8])
def test_collinear_and_nearly_collinear_predictors(quantile):
    X, y = cobb_douglas(100, 3)

    def loss(columns):
        residuals = y - fitted("concave", columns, y, quantile=quantile)
        return residuals @ (residuals if quantile is None else quantile - (residuals < 0))

    mixed = X[:, 0] - 2 * X[:, 1]
    assert loss(np.c_[X[:, :2], mixed, np.ones(100)]) == pytest.approx(loss(X[:, :2]), rel=1e-6)
    assert loss(np.c_[X[:, :2], mixed + 1e-5 * X[:, 2]]) == pytest.approx(loss(X), rel=1e-6)


def test_a_grid_in_four_predictors():
    axes = (np.linspace(1, 10, k) for k in (5, 5, 6, 7))
    X = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 4)
    y = np.prod(X**0.2, axis=1) + 0.5 * np.random.default_rng(1).normal(size=len(X))
    u = fitted("increasing_concave", X, y)
    assert abs((y - u) @ u) < 1e-7 * (y @ y)
    assert ((y - u) @ np.sqrt(X) < 0).all()  # no such surface would improve it


@pytest.mark.parametrize("d", [2, 10])
def test_data_that_have_the_shape_are_returned(d):
    X, y = cobb_douglas(150, d, noise=0)
    for response in (y, X.sum(axis=1)):
        assert_close(fitted("increasing_concave", X, response), response, response)
    assert fitted("concave", X, np.full(150, 3.0)) == pytest.approx(3, abs=1e-9)


@pytest.mark.parametrize("shape", ["concave", "increasing"])
@pytest.mark.parametrize("quantile", [None, 0.5])
def test_the_check_refuses_values_that_are_slightly_wrong(shape, quantile, monkeypatch):
    name = "check_concave" if shape == "concave" else "check_monotone"

    def spoilt(problem, solution):  # which keeps the shape, but is no longer the best
        scaled = {"u": 1.0001 * solution.u, "gradients": 1.0001 * solution.gradients}
        return getattr(check, name)(problem, solution._replace(**scaled))

    monkeypatch.setattr(fitting, name, spoilt)
    with pytest.raises(ArithmeticError, match="from optimal"):
        fitted(shape, *cobb_douglas(40, 2), quantile=quantile)


def test_the_check_sees_pairs_that_the_solvers_left_out(monkeypatch):
    from concavereg.surface import interior

    extend, (X, y) = interior.extend, cobb_douglas(150, 2)
    monkeypatch.setattr(interior, "extend", lambda *a: extend(*a[:4], a[4] + np.inf, a[5]))
    monkeypatch.setattr(fitting, "covering_pairs", lambda x: [p[::2] for p in covering_pairs(x)])
    for shape in ("concave", "increasing"):
        with pytest.raises(ArithmeticError, match="from optimal"):
            fitted(shape, X, y)
