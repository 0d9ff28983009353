import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import BSpline, CubicSpline
from scipy.optimize import lsq_linear

import concavereg
from concavereg import Curve, ShapeRegression, ShapeSplineRegression
from tests.reference import SHAPES, assert_same_fit, truth
from tests.sklearn_checks import run_estimator_checks

FINE = np.linspace(-0.2, 1.2, 20_001)
EVERY_SHAPE = [*SHAPES, "unimodal", "u_shaped"]


def sample(n, curve, noise=0.2, seed=0):
    rng = np.random.default_rng(seed)
    x = np.append([0, 1], rng.random(n - 2))
    return x, curve(x) + noise * rng.normal(size=n), rng.uniform(0.2, 5, n)


def by_b_splines(x, y, w, knots, shape, alpha):
    """Bounded least squares in the level, the slope at one end and f″ at the knots; or, for a
    monotone shape, in the steps of the B-spline coefficients.
    """
    (direction, curvature), size = SHAPES[shape], knots.size + 2
    basis = BSpline(np.pad(knots, 3, "edge"), np.eye(size), 3)
    if curvature:
        end = 0.0 if direction == curvature else 1.0
        forms = np.vstack(
            [basis(0.0), (direction or 1) * basis(end, 1), curvature * basis(knots, 2)]
        )
    else:
        forms = np.vstack([basis(0.0), direction * np.diff(np.eye(size), axis=0)])
    nodes, gauss = np.polynomial.legendre.leggauss(2)
    at = (knots[:-1, None] + np.diff(knots)[:, None] * (nodes + 1) / 2).ravel()
    roots = np.sqrt(alpha * np.diff(knots)[:, None] * gauss / 2).reshape(-1, 1)
    stretch = np.minimum(3 * (knots.size - 1) * np.diff(knots), 1).repeat(2)[:, None]
    second, third = stretch**1.5 * basis(at, 2), stretch**2.5 * basis(at, 3) * 0.05**0.5
    data = np.sqrt(w / w.sum())
    matrix = np.vstack([data[:, None] * basis(x), roots * second, roots * third])
    matrix = matrix @ np.linalg.inv(forms)
    norms, lower = np.linalg.norm(matrix, axis=0), np.zeros(size)
    lower[: 1 if direction else 2] = -np.inf
    target = np.append(data * y, np.zeros(2 * at.size))
    found = lsq_linear(matrix / norms, target, (lower, np.inf), "bvls", tol=1e-14, max_iter=5_000)
    return basis(x) @ np.linalg.solve(forms, found.x / norms)


def assert_has_shape(curve, shape, scale=1.0):
    values, slopes = curve(FINE), curve.slope(FINE)
    if shape in SHAPES:
        direction, curvature = SHAPES[shape]
        assert (direction * np.diff(values)).min() >= -1e-14 * scale
        assert (curvature * np.diff(slopes)).min() >= -1e-11 * scale
    else:
        signs = np.sign(slopes[np.abs(slopes) > 1e-12 * scale])
        assert (np.diff(signs) * (1 if shape == "u_shaped" else -1) >= 0).all()


@pytest.mark.parametrize("alpha", [1e-9, 1e-6, 1e-3])
@pytest.mark.parametrize("shape", SHAPES)
def test_the_fit_is_that_of_an_independent_solver(shape, alpha):
    x, y, w = sample(120, lambda x: truth(x, shape) + 0.3 * np.sin(9 * x))
    model = ShapeSplineRegression(shape, alpha).fit(x, y, w)
    assert_same_fit(
        model.predict(x), by_b_splines(x, y, w, model.curve_.knots, shape, alpha), y, 1e-8
    )
    assert model.n_finishing_pivots_ == 0


@pytest.mark.parametrize("alpha", ["auto", 0, 1e-7, 1e30])
@pytest.mark.parametrize("shape", EVERY_SHAPE)
@pytest.mark.filterwarnings("ignore:The data contradict the shape")
def test_the_shape_holds_between_and_beyond_the_data(shape, alpha):
    for n, seed in [(4, 0), (12, 1), (300, 2)]:
        x, y, w = sample(n, lambda x: np.sin(12 * x) + (x > 0.5), seed=seed)
        assert_has_shape(ShapeSplineRegression(shape, alpha).fit(x, y, w).curve_, shape)


@pytest.mark.parametrize("shape", ["concave", "increasing", "decreasing_convex", "unimodal"])
@pytest.mark.filterwarnings("ignore:The data contradict the shape")
def test_awkward_designs(shape):
    rng = np.random.default_rng(3)
    clusters = rng.choice([0, 0.3, 1], 200) + 1e-9 * rng.random(200)
    for x in (clusters, rng.lognormal(0, 3, 200), rng.integers(0, 3, 200), rng.integers(0, 2, 200)):
        x = (x - x.min()) / np.ptp(x)
        for w in (None, 10.0 ** rng.uniform(-6, 6, 200)):
            model = ShapeSplineRegression(shape).fit(x, np.sqrt(x) + rng.normal(0, 0.1, 200), w)
            assert_has_shape(model.curve_, shape, scale=1e4)


@pytest.mark.parametrize("shape", ["concave", "increasing", "increasing_convex"])
def test_it_is_nearer_to_a_smooth_truth_than_the_plain_fit(shape):
    errors = np.zeros(2)
    for seed in range(20):
        x, y, _ = sample(200, lambda x: truth(x, shape), seed=seed)
        fits = [
            kind(shape).fit(x, y).predict(x) for kind in (ShapeSplineRegression, ShapeRegression)
        ]
        errors += np.mean((fits - truth(x, shape)) ** 2, axis=1)
    assert errors[0] < 0.8 * errors[1]


def test_the_smoothing_follows_the_noise():
    fits = [ShapeSplineRegression().fit(*sample(300, np.sqrt, s)[:2]) for s in (0.001, 0.03, 1)]
    assert fits[0].alpha_ < fits[1].alpha_ < fits[2].alpha_
    assert fits[0].edf_ > fits[1].edf_ > fits[2].edf_ >= 2 - 1e-9


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize(
    "means", [[0.1, 0.6, 0.7], [0.1, 0.12, 0.8, 0.82], [0.1, 0.1, 0.1, 0.8, 0.8]]
)
def test_a_few_well_replicated_levels_are_followed(means, binary):
    rng = np.random.default_rng(0)
    x, means = np.arange(2_000 * len(means)) % len(means), np.array(means)
    y = 1.0 * (rng.random(x.size) < means[x]) if binary else rng.normal(means[x], 0.4)
    assert np.abs(ShapeSplineRegression("increasing").fit(x, y).predict(x) - means[x]).max() < 0.04


def test_few_levels_of_counts_are_still_smoothed():
    rng, x, errors = np.random.default_rng(0), np.repeat(np.arange(1.0, 8), 10), np.zeros(2)
    for y in rng.poisson(1 + np.sqrt(x), (30, x.size)):
        for k, kind in enumerate((ShapeSplineRegression, ShapeRegression)):
            errors[k] += np.mean((kind("increasing").fit(x, y).predict(x) - 1 - np.sqrt(x)) ** 2)
    assert errors[0] < 0.8 * errors[1]


def test_the_curve_bends_where_skewed_data_crowd():
    rng = np.random.default_rng(0)
    x = rng.lognormal(0, 1.5, 500)
    model = ShapeSplineRegression("increasing_concave").fit(x, rng.normal(np.log(x), 0.3))
    assert np.mean((model.predict(x) - np.log(x)) ** 2) < 0.01


def test_much_smoothing_gives_the_least_squares_line():
    x, y, w = sample(80, np.sqrt)
    line = np.polyval(np.polyfit(x, y, 1, w=np.sqrt(w)), x)
    assert_same_fit(ShapeSplineRegression(alpha=1e12).fit(x, y, w).predict(x), line, y)


def test_units_order_and_the_way_weights_are_written_do_not_matter():
    x, y, w = sample(60, np.sqrt)
    w = np.rint(w).astype(int)
    expected = ShapeSplineRegression().fit(x, y, w).predict(x)
    repeated = ShapeSplineRegression().fit(x.repeat(w)[::-1], y.repeat(w)[::-1])
    assert_same_fit(repeated.predict(x), expected, y)
    for a, b in [(1e-150, 1e150), (1e150, -1e-150)]:
        model = ShapeSplineRegression("concave" if b > 0 else "convex").fit(a * x, b * y, w * a)
        assert_same_fit(model.predict(a * x) / b, expected, y)


def test_one_distinct_x_or_a_constant_y():
    assert ShapeSplineRegression().fit([2, 2], [1, 3]).predict([0, 2]).tolist() == [2, 2]
    assert ShapeSplineRegression().fit(range(9), [7] * 9).predict([0.5, 20]).tolist() == [7, 7]


def test_the_curve_has_every_method(tmp_path):
    x, y, _ = sample(200, lambda x: np.sin(2.5 * x), 0.02)
    curve = ShapeSplineRegression().fit(x, y).curve_
    ends = [(1, curve.slope(end)) for end in (0, 1)]
    same = CubicSpline(curve.knots, curve.values, bc_type=ends)  # so f″ is continuous too
    assert_same_fit(curve(x), same(x), y)
    np.testing.assert_allclose(curve.slope(x), same(x, 1), atol=1e-9)
    assert curve.argmax(0.5) == pytest.approx(same.derivative().solve(0.5, extrapolate=False)[0])
    assert curve.argmin() == 0
    both = [curve.inverse(0.8, side) for side in ("left", "right")]
    np.testing.assert_allclose(both, same.solve(0.8, extrapolate=False))
    np.testing.assert_allclose(curve.to_frame()["slope"], same(curve.knots, 1), atol=1e-9)
    curve.save(tmp_path / "curve.json")
    for copy in (Curve.load(tmp_path / "curve.json"), pickle.loads(pickle.dumps(curve))):
        assert np.array_equal(copy(FINE), curve(FINE))


def test_through_a_formula_with_dates():
    co2 = concavereg.datasets.load_co2()
    results = concavereg.fit("co2 ~ increasing_convex(date)", co2, smooth=True)
    direct = ShapeSplineRegression("increasing_convex").fit(co2["date"], co2["co2"])
    assert_same_fit(results.fittedvalues, direct.predict(co2["date"]), co2["co2"])
    assert pd.Timestamp("1987") < results.curves["date"].inverse(350) < pd.Timestamp("1989")
    assert "penalised spline" in results.summary().as_text()
    assert len(results.plot().lines[0].get_xdata()) > 300
    assert results.test_linearity().pvalue < 0.01


@pytest.mark.parametrize("alpha", [-1, np.nan, np.inf, "gcv", None, True, [1.0]])
def test_a_bad_alpha_is_named(alpha):
    with pytest.raises(ValueError, match="alpha must be"):
        ShapeSplineRegression(alpha=alpha).fit([0, 1, 2], [0, 1, 0])


def test_scikit_learns_checks():
    run_estimator_checks(ShapeSplineRegression)
