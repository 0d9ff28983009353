import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

from concavereg import ConcaveRegression, Curve, ShapeRegression
from concavereg.projection import Contradiction
from concavereg.projection.limited import solve
from tests.limited_reference import UNIONS, draw_constraints, exact_limited_fit
from tests.reference import SHAPES, assert_same_fit

X, Y = np.arange(6.0), np.array([0, 0, 1, 4, 5, 5.5])


def assert_exact(x, y, w, shape, **constraints):
    """Whether any curve complies. If one does, the fit is the best."""
    model, exact = (
        ShapeRegression(shape, **constraints),
        exact_limited_fit(x, y, w, shape, **constraints),
    )
    if exact is None:
        with pytest.raises(Contradiction, match="contradict"):
            model.fit(x, y, w)
        return False
    fitted = model.fit(x, y, w).predict(x)
    if shape in UNIONS:  # several fits may tie
        error = np.sum((1 if w is None else w) * (fitted - y) ** 2)
        assert error == pytest.approx(exact[1], rel=1e-11, abs=1e-20)
        assert_same_fit(exact_limited_fit(x, fitted, w, shape, **constraints)[0], fitted, [0, 1])
    else:
        assert_same_fit(fitted, exact[0], [0, 1])
    return True


@pytest.mark.parametrize("shape", [*SHAPES, *UNIONS])
def test_fits_equal_those_in_rational_arithmetic(shape):
    rng, feasible = np.random.default_rng(len(shape)), 0
    for case in range(8 if shape in UNIONS else 24):
        whole = case % 3 > 0
        x = np.append([2.0, 5.0], rng.uniform(0, 8, 5).round(0 if whole else 2))
        y = rng.normal(0, 3, x.size).round(0 if whole else 2)
        w = 2.0 ** rng.integers(-12, 12, x.size) if case % 2 else None
        feasible += assert_exact(x, y, w, shape, **draw_constraints(rng, shape, whole))
    assert feasible >= 4


@pytest.mark.parametrize(
    "constraints",
    [
        {"bounds": (0, None), "through": [(0, 0)]},
        {"through": [(0, 0), (2, 2), (4, 4)]},
        {"through": [(0, 0), (1, 1)], "bounds": (0, 5), "slope": (None, 1)},
        {"through": [(3, 3)], "bounds": (None, 3)},
        {"through": [(-1, 1), (7, 1)], "bounds": (1, 2)},
        {"bounds": (2, 2)},
        {"slope": (0.5, 0.5), "bounds": (0, 2.5)},
    ],
)
@pytest.mark.parametrize("shape", ["concave", "increasing_concave", "increasing", "unimodal"])
def test_constraints_that_repeat_each_other(shape, constraints):
    assert assert_exact(X, Y, None, shape, **constraints)


def test_a_bound_is_part_of_the_optimum_and_no_clip():
    free = ShapeRegression("increasing_concave").fit(X, Y).predict(X)
    bounded = ConcaveRegression(increasing=True, bounds=(0, None)).fit(X, Y).predict(X)
    np.testing.assert_allclose(bounded, [*X[:5] * 17 / 15, 5.5], atol=1e-14)
    assert bounded[0] == 0
    assert free[0] < -0.7
    assert np.abs(bounded - free.clip(0)).max() > 0.3


@pytest.mark.parametrize(("a", "b", "c"), [(1e-120, 1e90, 0), (1e150, 1e-100, 0), (3, 1, 1e6)])
@pytest.mark.parametrize("shape", ["concave", "increasing", "increasing_convex", "unimodal"])
def test_units_do_not_matter(shape, a, b, c):
    rng = np.random.default_rng(0)
    x = rng.random(200)
    y, w = np.sin(2 * x) + rng.normal(0, 0.1, 200), rng.uniform(0.1, 3, 200)

    def fit(a, b, c):
        limits = {"bounds": (c, c + 0.9 * b), "slope": (-0.1 * b / a, 1.5 * b / a)}
        model = ShapeRegression(shape, through=(0.4 * a, c + 0.5 * b), **limits)
        return (model.fit(a * x, c + b * y, b * w).predict(a * x) - c) / b

    assert_same_fit(fit(a, b, c), fit(1, 1, 0), y)


@pytest.mark.parametrize("noise", [0, 1e-7, 0.1])
@pytest.mark.parametrize("shape", ["concave", "unimodal"])
def test_many_points(shape, noise):
    """Weak duality with the residuals: no curve that complies is nearer to y than the fit."""
    rng, x = np.random.default_rng(1), np.linspace(0, 1, 5_001)
    y = np.sin(2.8 * x) + noise * rng.normal(size=x.size)
    model = ShapeRegression(shape, bounds=(0.1, 0.9), slope=(-1, 2), through=(0.2, 0.5))
    fitted = model.fit(x, y).predict(x)
    slopes = np.diff(fitted) / np.diff(x)
    assert [fitted.max(), slopes.min(), slopes.max()] == pytest.approx([0.9, -1, 2], abs=1e-9)
    for _ in range(5):
        nearby = fitted + 0.01 * np.sin(rng.uniform(1, 30) * x + rng.uniform(0, 6))
        other = clone(model).set_params(shape="concave").fit(x, nearby).predict(x)
        assert shape != "concave" or (y - fitted) @ (other - fitted) <= 1e-9
        assert np.sum((y - other) ** 2) >= np.sum((y - fitted) ** 2)


def test_a_long_run_at_a_slope_limit_hangs_from_its_fixed_point():
    x = np.arange(200_000.0)
    y = np.where(x < 100_000, -0.3, 9.0)
    model = ShapeRegression("increasing", slope=(None, 1e-6 / 3), through=(0, 0.7)).fit(x, y)
    assert_same_fit(model.predict(x), 0.7 + x * 1e-6 / 3, [0, 1], 1e-13)


@pytest.mark.parametrize("shape", ["concave", "increasing_convex", "decreasing_concave", "convex"])
def test_clusters_of_x_beside_the_ends_and_the_fixed_points(shape):
    rng = np.random.default_rng(5)
    for constraints in ({"through": [(4, 1)]}, {"slope": (-0.5, 0.5), "bounds": (0, 1.5)}):
        x = np.repeat([0, 2, 4], 3) + 1e-11 * rng.normal(size=9)
        assert assert_exact(x, rng.normal(1, 1, 9), None, shape, **constraints)


@pytest.mark.parametrize(
    ("shape", "constraints", "named"),
    [
        ("increasing", {"slope": (None, -1)}, r"slope=\(None, -1\) and shape='increasing'"),
        (
            "concave",
            {"through": (1, 9), "bounds": (0, 5)},
            r"through and bounds=\(0, 5\).*\(1, 9\)",
        ),
        ("decreasing", {"through": [(0, 0), (1, 1)]}, "through and shape='decreasing'"),
        ("concave", {"through": [(0, 0), (1, 1), (2, 3)]}, "through and shape='concave'"),
        ("unimodal", {"through": [(0, 1), (1, 0), (2, 1)]}, "through and shape='unimodal'"),
        ("s_shaped", {"through": [(0, 0), (1, 2), (2, 3), (3, 5)]}, "through and shape='s_shaped'"),
        ("convex", {"through": [(0, 0), (1, 2)], "slope": (0, 1)}, r"through and slope=\(0, 1\)"),
        ("concave", {"slope": (1, None), "bounds": (0, 4)}, "slope=.* and bounds="),
        ("convex", {"through": [(0, 0), (1, 1)], "bounds": (0, 4)}, "through and bounds=.*convex"),
        ("concave", {"through": [(1, 0), (1, 1)]}, "two values at x = 1"),
        ("concave", {"bounds": (1, 0)}, "lower limit above its upper"),
        ("concave", {"bounds": 0}, "bounds must be a pair"),
        ("concave", {"slope": (0, np.nan)}, "slope must be a pair"),
        ("concave", {"through": (0, 1, 2)}, "through must be a point"),
        ("concave", {"through": (np.inf, 1)}, "x of through must be finite"),
        ("concave", {"centered": True}, "centered=True needs"),
        ("s_shaped", {"slope": (0, 1)}, "no upper limit on its slope"),
    ],
)
def test_what_is_at_fault_is_named(shape, constraints, named):
    with pytest.raises(ValueError, match=named):
        ShapeRegression(shape, **constraints).fit(X, Y)


def test_the_check_refuses_a_fit_that_complies_but_is_not_the_best(monkeypatch):
    solver, sweep = solve.solve_curved, solve.Sweep
    monkeypatch.setattr(solve, "solve_curved", lambda p, c: solver(p._replace(y=p.y + 1e-8), c))
    monkeypatch.setattr(solve, "Sweep", lambda p, *rest: sweep(p._replace(y=p.y + 1e-8), *rest))
    for shape in ("concave", "increasing"):
        with pytest.raises(ArithmeticError, match="from optimal"):
            ShapeRegression(shape, through=(0, 0), slope=(None, 2)).fit(X, Y)


def test_a_named_solver_serves_until_a_constraint_binds():
    assert ShapeRegression(solver="lemke", bounds=(-5, 9)).fit(X, Y).solver_ == "lemke"
    model = ShapeRegression(solver="lemke", bounds=(0, 9)).fit(X, Y)
    assert (model.solver_, model.predict([0])[0]) == ("block", 0)


def test_dates_take_slopes_per_day_and_a_fixed_date():
    days = pd.date_range("2024-01-02", periods=6)
    model = ShapeRegression("increasing", slope=(None, 1), through=("2024-01-01", 0)).fit(days, Y)
    expected = exact_limited_fit(X + 1, Y, None, "increasing", slope=(None, 1), through=[(0, 0)])
    assert_same_fit(model.predict(days), expected[0], Y)
    assert model.curve_.knots[0] == pd.Timestamp("2024-01-01")


def test_predictions_keep_to_the_bounds_and_files_remember_them(tmp_path):
    curve = ShapeRegression(bounds=(-1, 10)).fit([0, 1, 2], [0, 2, 3]).curve_
    curve.save(tmp_path / "curve.json")
    stored = Curve.load(Path(__file__).with_name("stored") / "bounded-2.json")
    for copy in (stored, Curve.load(tmp_path / "curve.json"), pickle.loads(pickle.dumps(curve))):
        assert copy([-9, -0.25, 5, 1e300]).tolist() == [-1, -0.5, 6, 10]
        assert copy.slope([-9, -0.25, 5, 99]).tolist() == [0, 2, 1, 0]
        np.testing.assert_array_equal(copy.inverse([-2, 10, 11]), [np.nan, 9, np.nan])
    with pytest.raises(ValueError, match="within bounds"):
        Curve([0, 1], [0, 2], bounds=(None, 1))


def test_centred_isotonic_regression():
    model = ShapeRegression("increasing", centered=True).fit([1, 2, 3, 4], [0, 2, 1, 3])
    assert model.curve_.knots.tolist() == [1, 2.5, 4]
    assert model.predict([1, 2, 3, 4]).tolist() == [0, 1, 2, 3]
    model = ShapeRegression("decreasing", centered=True).fit(range(4), [3, 4, 1, 1], [1, 3, 1, 4])
    assert model.curve_.knots.tolist() == pytest.approx([0.75, 2.8])
    expected = model.predict(range(4))
    model.set_params(extrapolate="raise").fit(range(4), [3, 4, 1, 1], [1, 3, 1, 4])
    assert model.predict(range(4)).tolist() == expected.tolist()


def test_a_centred_level_shrinks_to_its_fixed_point():
    model = ShapeRegression("increasing", centered=True, through=(0, 0), bounds=(None, 4))
    curve = model.fit(X, Y).curve_
    assert (curve.knots.tolist(), curve.values.tolist()) == ([0, 2, 4], [0, 1, 4])
