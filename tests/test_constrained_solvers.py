"""Constraints in the quantile fit, the spline and the assembled LCP."""

import numpy as np
import pytest
from scipy.interpolate import BSpline
from scipy.optimize import nnls

from concavereg import ShapeQuantileRegression, ShapeSplineRegression, assemble_lcp, lcp
from concavereg.projection import Contradiction
from concavereg.quantile import fitting
from tests.limited_reference import (
    UNIONS,
    assert_complies,
    draw_constraints,
    exact_limited_fit,
    least_pinball_loss,
)
from tests.reference import SHAPES, assert_same_fit


def cases(shape, count, size):
    rng = np.random.default_rng(len(shape))
    for case in range(count):
        x = rng.uniform(0, 8, size).round(case % 2)
        y = (3 * np.sin(x / 2 + case) + rng.normal(size=size)).round(case % 3)
        yield x, y, rng.integers(1, 5, size), draw_constraints(rng, shape, case % 2 == 0)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.filterwarnings("ignore:The data contradict the shape")
def test_the_quantile_loss_is_that_of_a_dense_program(shape):
    fitted = 0
    for case, (x, y, w, constraints) in enumerate(cases(shape, 8, 25)):
        quantiles = [[0.5], [0.2, 0.3, 0.9]][case % 3 == 0]
        model = ShapeQuantileRegression(shape, quantiles, **constraints)
        least = least_pinball_loss(x, y, w, shape, quantiles, **constraints)
        if least is None:
            with pytest.raises(Contradiction):
                model.fit(x, y, w)
            continue
        assert abs(model.fit(x, y, w).loss_.sum() - least) <= 1e-9
        for curve in model.curves_.values():
            assert_complies(curve, shape, **constraints)
        fitted += 1
    assert fitted >= 3


@pytest.mark.parametrize("shape", ["concave", "increasing"])
@pytest.mark.filterwarnings("ignore:The data contradict the shape")
def test_the_units_of_a_constrained_quantile_do_not_matter(shape):
    x, y, w, _ = next(cases(shape, 1, 200))

    def fit(a, b):
        limits = {"bounds": (None, 2.5 * b), "slope": (None, b / a), "through": (-a, 0)}
        return ShapeQuantileRegression(shape, 0.7, **limits).fit(a * x, b * y, w).predict(a * x) / b

    assert_same_fit(fit(1e-80, 1e60), fit(1, 1), y)


@pytest.mark.parametrize("shape", ["increasing_concave", "increasing"])
def test_a_frontier_through_the_origin(shape):
    model = ShapeQuantileRegression(shape, 1, through=(0, 0), slope=(0.25, 2))
    assert model.fit([1, 2, 3], [1, 4, 3]).predict(range(4)).tolist() == [0, 2, 4, 4.25]
    with pytest.raises(Contradiction, match="quantile of 0 or 1"):
        model.set_params(bounds=(0, 3)).fit([1, 2, 3], [1, 4, 3])


def test_a_constrained_quantile_that_is_not_optimal_is_refused(monkeypatch):
    concave, levels = fitting.fit_concave, fitting.limited_levels
    monkeypatch.setattr(fitting, "fit_concave", lambda r, q, *rest: concave(r, q + 0.2, *rest))
    monkeypatch.setattr(fitting, "limited_levels", lambda r, q, *rest: levels(r, q + 0.2, *rest))
    for shape in ("concave", "increasing"):
        with pytest.raises(ArithmeticError, match="duality gap"):
            ShapeQuantileRegression(shape, through=(0, 0), slope=(None, 1)).fit(
                *next(cases(shape, 1, 99))[:2]
            )


def test_the_lcp_has_the_rows_of_the_constraints():
    solved = 0
    for shape in SHAPES:
        for x, y, w, constraints in cases(shape, 4, 7):
            for at, value in constraints.get("through", []):
                x, y, w = np.append(x, at), np.append(y, value), np.append(w, 1)
            if exact := exact_limited_fit(x, y, w.tolist(), shape, **constraints):
                problem = assemble_lcp(x, y, w, shape, **constraints)
                fitted = problem.fitted(lcp.solve(problem.M, problem.q).z)
                assert_same_fit(fitted[np.searchsorted(problem.x, x)], exact[0], y)
                np.testing.assert_allclose(problem.q, problem.A @ problem.y - problem.b, atol=1e-9)
                solved += bool(constraints)
    assert solved >= 10
    assert assemble_lcp(range(99), range(99), bounds=(0, 9), slope=(0, 1)).M.offsets.max() < 9
    with pytest.raises(ValueError, match="x without data"):
        assemble_lcp([1, 2, 3], [1, 2, 2], through=(0, 0))


@pytest.mark.parametrize("shape", ["concave", "decreasing", "increasing_convex", *UNIONS])
@pytest.mark.filterwarnings("ignore:The data contradict the shape")
def test_a_spline_complies_everywhere(shape):
    x, y, w, _ = next(cases(shape, 1, 60))
    constraints = {"bounds": (-1, 2), "slope": (-0.8, 0.9), "through": [(1.5, 1)]}
    model = ShapeSplineRegression(shape, **constraints).fit(x, y, w)
    assert_complies(model.curve_, shape, **constraints)
    assert model.predict([1.5]) == 1
    assert (np.abs(model.predict([-1e9, 1e9]) - 0.5) <= 1.5).all()


def test_a_constrained_spline_is_stationary_in_another_basis():
    """With no penalty, the residuals are a sum of the normals of the constraints that bind."""
    rng, x = np.random.default_rng(0), np.linspace(0, 1, 400)
    y = np.sin(2.6 * x) + rng.normal(0, 0.02, x.size)
    model = ShapeSplineRegression(
        alpha=0, bounds=(None, 0.97), slope=(-1.5, None), through=(0, 0.1)
    )
    curve = model.fit(x, y).curve_
    knots, peak = curve.knots, curve.argmax()
    basis = BSpline(np.pad(knots, 3, mode="edge"), np.eye(knots.size + 2), 3)
    assert [curve(peak), curve.slope(1)] == pytest.approx([0.97, -1.5], abs=1e-10)
    straight = knots[np.abs(curve.second_derivative(knots)) < 1e-7]
    normals = [
        basis(0),
        -basis(0),
        -basis(1, 1),
        *basis(straight, 2),
        *basis(knots[curve(knots) > 0.97 - 1e-10]),
        *basis(peak + np.array([-1e-5, 0, 1e-5])),
    ]
    assert nnls(np.transpose(normals), (y - curve(x)) @ basis(x) / x.size)[1] < 1e-10


@pytest.mark.parametrize("shape", ["increasing_concave", "unimodal"])
def test_idle_constraints_leave_the_spline_as_it_is(shape):
    x, y, w, _ = next(cases(shape, 1, 80))
    free = ShapeSplineRegression(shape).fit(x, y, w)
    held = ShapeSplineRegression(shape, bounds=(-99, 99), slope=(-1e59, None)).fit(1e-50 * x, y, w)
    assert_same_fit(held.predict(1e-50 * x), free.predict(x), y)
    assert held.edf_ == pytest.approx(free.edf_, rel=1e-6)


@pytest.mark.parametrize("repeats", [1, 2])
def test_a_spline_of_straight_data_bends_to_reach_a_fixed_point(repeats):
    x = np.linspace(1, 10, 40).repeat(repeats)
    y = 3 + 0.2 * x + 0.3 * (-1) ** np.arange(x.size)
    free = ShapeSplineRegression("increasing_concave").fit(x, y)
    assert np.abs(free.predict(x) - np.polyval(np.polyfit(x, y, 1), x)).max() < 0.3 / 10
    bent = ShapeSplineRegression("increasing_concave", through=(0, 0)).fit(x, y)
    assert np.abs(bent.predict([3, 6, 9]) - [3.6, 4.2, 4.8]).max() < 0.2
    straight = ShapeSplineRegression("increasing_concave", through=(0, 3)).fit(x, y)
    assert np.abs(straight.predict(x) - (3 + 0.2 * x)).max() < 0.3 / 10
    if repeats == 2:  # the means are on the line, so no bend is left to allow for
        assert free.edf_ < 2.1
        assert straight.edf_ < 1.1


@pytest.mark.parametrize("shape", ["increasing", "concave", "increasing_convex"])
def test_a_spline_joins_one_x_to_a_fixed_point_by_a_line(shape):
    model = ShapeSplineRegression(shape, through=(16, 10)).fit([7, 7], [0, 2])
    assert np.abs(model.predict([7, 10, 16]) - [1, 4, 10]).max() < 1e-8


def test_an_s_shaped_spline_and_its_second_derivative():
    x = np.linspace(0, 2, 41)
    model = ShapeSplineRegression("s_shaped", alpha=0).fit(x, 3 * x**2 - x**3)
    assert model.inflection_ == pytest.approx(1, abs=1e-5)
    np.testing.assert_allclose(
        model.curve_.second_derivative([0.3, 1.5, 3]), [4.2, -3, 0], atol=1e-4
    )


def test_fixed_points_that_only_a_kink_can_join():
    model = ShapeSplineRegression(through=[(0, 0), (1, 1), (2, 2), (3, 2), (4, 2)])
    with pytest.raises(Contradiction, match="sharp bend"):
        model.fit(range(5), range(5))
