"""The inference of one curve with bounds, slope limits, fixed points, an S-shape or centring."""

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import expit

import concavereg
from concavereg.inference.profile import limits as profile
from tests.test_profile import variance

X = np.linspace(0.1, 1, 10).repeat(2)
NOISE = 0.15 * np.random.default_rng(3).normal(size=20)
SLOPES = np.diff(np.eye(11), axis=0) * 10  # on 0, 0.1, ..., 1


def fit(term, x, y, **options):
    return concavereg.fit(f"y ~ {term}", {"x": x, "y": y}, **options)


@pytest.mark.parametrize(
    ("term", "room"),
    [
        ("increasing(x, bounds=(0.4, 0.9))", lambda v: np.r_[SLOPES @ v, v - 0.4, 0.9 - v]),
        ("increasing(x, slope=(0.2, 1))", lambda v: np.r_[SLOPES @ v - 0.2, 1 - SLOPES @ v]),
        ("concave(x, through=(0, 0))", lambda v: np.r_[-np.diff(v, 2), v[0], -v[0]]),
        ("concave(x, slope=(0.6, None))", lambda v: np.r_[-np.diff(v, 2), SLOPES @ v - 0.6]),
        ("increasing(x, through=(0.5, 0.6))", lambda v: np.r_[SLOPES @ v, v[5] - 0.6, 0.6 - v[5]]),
    ],
)
def test_limits_are_the_extremes_of_the_curves_that_meet_the_constraints(term, room, monkeypatch):
    monkeypatch.setattr(profile, "critical_value", lambda law, reach, *_: 4 + 0 * reach.share)
    x, y = X.round(1), np.sqrt(X) + NOISE
    results, level = fit(term, x, y), np.arange(1, 11).repeat(2)
    most = results.ssr + 4 * variance(results)
    rules = [{"type": "ineq", "fun": f} for f in (room, lambda v: most - sum((y - v[level]) ** 2))]
    start = results.predict(np.arange(11) / 10)
    for at in (1, 4, 10):
        row = np.eye(11)[at]
        ends = [
            s * minimize((s * row).dot, start, constraints=rules, tol=1e-9).fun for s in (1, -1)
        ]
        assert results.get_prediction([at / 10]).conf_int()[0] == pytest.approx(ends, abs=3e-4)


@pytest.mark.parametrize("shape", ["increasing", "increasing_concave", "unimodal", "s_shaped"])
@pytest.mark.parametrize("cov_type", ["nonrobust", "robust"])
def test_at_a_fixed_point_the_interval_has_no_width(shape, cov_type):
    term = f"{shape}(x, through=[(0, 0), (0.55, 0.7)], bounds=(0, 1))"
    results, x = fit(term, X, np.sqrt(X) + NOISE, cov_type=cov_type), np.arange(201) / 200
    lower, upper = results.get_prediction(x).conf_int().T
    assert (upper - lower)[[0, 110]].tolist() == [0, 0]
    assert np.delete(upper - lower, [0, 110]).min() > 0
    assert 0 <= lower.min() < upper.max() <= 1
    assert shape == "unimodal" or np.diff([lower, upper]).min() >= -1e-15
    assert "allow for the constraints" in str(results.summary(n_draws=20))


def test_the_slopes_limits_stay_within_its_own():
    slopes = fit("concave(x, slope=(0.3, 1.2))", X, np.sqrt(X) + NOISE).get_slope()
    assert [slopes["lower"].min(), slopes["upper"].max()] == pytest.approx([0.3, 1.2], abs=1e-3)


@pytest.mark.parametrize(
    ("term", "y", "edf"),
    [
        ("increasing(x, bounds=(1, 4))", [0, 0.5, 2, 3, 5], 2),
        ("increasing(x, slope=(0, 1))", [0, 0.5, 5, 5.5, 5.6], 1),
        ("increasing(x, through=(1.5, 2))", [0, 1, 3, 4, 5], 5),
        ("concave(x, through=(-1, 0))", [1, 1.9, 3, 4.1, 5.3], 1),
        ("concave(x, through=(2, 2))", [0.1, 1, 2, 3, 4.1], 1),
        ("s_shaped(x)", [0, 1, 4, 6, 5], 4),
        ("increasing(x, centered=True)", [0, 2, 1, 3, 4], 4),
    ],
)
def test_edf_counts_what_is_left_free(term, y, edf):
    def fitted(values):
        return fit(term, range(5), values).fittedvalues.to_numpy()

    assert fit(term, range(5), y).edf == edf
    if "centered" not in term:  # the divergence of the fit
        changes = [(fitted(y + 1e-6 * row) - fitted(y)) @ row for row in np.eye(5)]
        assert sum(changes) / 1e-6 == pytest.approx(edf, abs=1e-4)


def test_an_s_shape_reports_its_inflection_and_has_limits():
    x = np.linspace(0, 1, 200)
    truth = expit(10 * (x - 0.4))
    results = fit("s_shaped(x)", x, truth + 0.05 * np.random.default_rng(0).normal(size=200))
    lower, upper = results.get_prediction().conf_int().T
    assert results._model.facts()["Inflection"] == pytest.approx(0.4, abs=0.1)
    assert np.mean((lower < truth) & (truth < upper)) > 0.9
    assert np.mean(upper - lower) < 0.08
    assert results.test_linearity(n_draws=20).null == "the curve is a constant"


@pytest.mark.parametrize("family", [None, "binomial", "poisson"])
def test_a_centred_fit_is_straight_in_the_mean_and_within_its_limits(family):
    y, x = np.array([0.1, 0.5, 0.3, 0.7]), np.linspace(1, 4, 7)
    results = fit("increasing(x, centered=True)", [1, 2, 3, 4], y, weights=[10] * 4, family=family)
    mean, _, lower, upper = results.get_prediction(x).summary_frame().to_numpy().T[:4]
    assert results.curves["x"].knots.tolist() == [1, 2.5, 4]
    assert mean == pytest.approx(np.linspace(0.1, 0.7, 7))
    assert ((lower < mean) & (mean < upper)).all()
