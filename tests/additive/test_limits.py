"""The limits and bands of the curves, slopes and optima of a sum."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import concavereg
from concavereg.inference.answers import Draws, NoValidMethod
from concavereg.inference.sums import chords
from concavereg.inputs import Rows

RNG = np.random.default_rng(3)
DATA = pd.DataFrame(RNG.random((200, 3)), columns=["a", "b", "z"])
DATA["mean"] = -4 * (DATA.a - 0.5) ** 2 + np.maximum(2 * DATA.b - 1, 0) + DATA.z
DATA["y"] = DATA["mean"] + 0.2 * RNG.normal(size=200)
DATA["binary"] = RNG.binomial(1, 0.1 + 0.8 * DATA.b)
X = np.linspace(0.02, 0.98, 4_001)


@cache
def model(smooth, formula="y ~ concave(a) + increasing(b) + z", **options):
    return concavereg.fit(formula, DATA, smooth=smooth, **options)._model.inference


@pytest.mark.parametrize("cov_type", ["nonrobust", "robust", "HAC"])
@pytest.mark.parametrize("smooth", [False, True])
def test_limits_are_continuous_follow_the_shape_and_ignore_the_other_x(smooth, cov_type):
    fit = model(smooth)
    for ask, term, direction in ((fit.curve_interval, 1, 1), (fit.term_slope_interval, 0, -1)):
        found = ask(term, X, 0.05, cov_type)
        assert (direction * np.diff(found[2:]) >= -1e-12).all()
        assert ((found.lower < found.estimate) & (found.estimate < found.upper)).all()
        np.testing.assert_array_equal(
            ask(term, X[[777]], 0.05, cov_type), np.array(found)[:, [777]]
        )
    for term, curve in enumerate(fit.curves):
        knots = curve.positions[1:-1]
        sides = [fit.curve_interval(term, knots + h, 0.05, cov_type) for h in (-1e-11, 1e-11)]
        np.testing.assert_allclose(*sides, atol=1e-5)


@pytest.mark.parametrize("smooth", [False, True])
def test_the_optimum_has_the_limits_at_which_the_slope_may_be_the_given_one(smooth):
    fit = model(smooth)
    best, lower, upper = fit.term_optimum_interval(0, 1.0, 0.05)
    assert best == pytest.approx(fit.curves[0].argmax(1.0))
    assert 0.1 < lower < 0.375 < upper < 0.7
    slopes = fit.term_slope_interval(0, np.array([lower, upper]), 0.05, "nonrobust")
    np.testing.assert_allclose([slopes.lower[0], slopes.upper[1]], 1.0)
    with pytest.raises(NoValidMethod, match="concave or convex"):
        fit.term_optimum_interval(1, 0.0, 0.05)


@pytest.mark.parametrize("smooth", [False, True])
def test_the_limits_of_a_slope_keep_to_those_that_were_given(smooth):
    fit = model(smooth, "y ~ increasing_convex(b, slope=(0, 1.5)) + concave(a) + z")
    found = fit.term_slope_interval(0, X, 0.05, "nonrobust")
    assert (found.lower.min(), found.upper.max()) == pytest.approx((0, 1.5))


def test_the_mean_of_one_smooth_term_has_limits_that_rise():
    fit = model(True, "binary ~ increasing(b)", family="binomial")
    rows = Rows.at(X)
    limits = [*fit.mean_interval(rows, 0.05, "nonrobust")[2:], *fit.band(rows, 0.05, Draws())]
    assert (np.diff(limits) >= 0).all()
    assert 0 < np.min(limits) < np.max(limits) < 1


def test_the_band_of_a_straight_line_is_working_and_hotellings():
    data = pd.DataFrame({"x": np.tile([-1.0, 0, 1], 100) ** 3, "y": RNG.normal(size=300)})
    data.loc[:1, "x"] = [-20, 20]  # so that the range spans nearly all directions
    data.loc[:1, "y"] = 0.0
    results = concavereg.fit("y ~ smooth(x, alpha=1e6)", data)
    band, limits = results.confidence_band(n_draws=20_000), results.get_prediction().conf_int()
    ratios = (band["upper"] - band["lower"]) / np.diff(limits)[:, 0]
    np.testing.assert_allclose(ratios, np.sqrt(-2 * np.log(0.05)) / norm.isf(0.025), rtol=0.02)


def test_bands_hold_the_limits_and_the_truth_and_need_smooth_terms():
    fit = model(True)
    lower, upper = fit.band(fit.rows, 0.05, Draws())
    assert ((lower < DATA["mean"]) & (DATA["mean"] < upper)).all()
    few = fit.band(fit.rows.take(slice(3)), 0.05, Draws())
    np.testing.assert_allclose(few, [lower[:3], upper[:3]])
    (lower, upper), found = (
        fit.curve_band(0, X, 0.05, Draws()),
        fit.curve_interval(0, X, 0.05, "nonrobust"),
    )
    assert ((lower < found.lower) & (found.upper < upper)).all()
    with pytest.raises(NoValidMethod, match="smooth=True"):
        model(False).curve_band(0, X, 0.05, Draws())


@pytest.mark.parametrize("cov_type", ["nonrobust", "robust"])
def test_a_spline_has_no_width_at_a_fixed_point_and_stays_within_its_bounds(cov_type):
    formula = "y ~ increasing(b, through=[(-0.1, 0), (0.4, 0.2)], bounds=(0, 1))"
    results = concavereg.fit(formula, DATA, smooth=True, cov_type=cov_type)
    limits = results.get_prediction({"b": [-0.1, 0.4, 0.4001, 0.7, *X]}).conf_int()
    np.testing.assert_allclose(limits[:2], [[0, 0], [0.2, 0.2]], atol=1e-12)
    assert np.diff(limits[2]) < 1e-3 < 0.05 < np.diff(limits[3])
    assert (limits.min(), limits.max()) == pytest.approx((0, 1))


def test_a_spline_takes_k_with_a_fixed_point():
    curve = model(True, "y ~ increasing(b, k=8, through=(0, 0))").curves[0]
    assert (curve(0), curve.positions.size) == (0, 6)


@pytest.mark.parametrize("curvature", [-1, 1])
def test_chords_hold_a_curve_between_three_known_points(curvature):
    x, known = np.arange(5.0), np.array([0, 0, 2, 0, 2])
    limits = -curvature * known + np.array([[-9], [9]]) * (x % 2)
    expected = -curvature * np.array([[0, 1, 2, 2, 2], [0, 2, 2, 3, 2]])[::-curvature]
    np.testing.assert_allclose(chords.values(x, limits, curvature), expected)
