"""Exact terms under a log link, where the best mean of some rows is 0."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from sklearn.isotonic import IsotonicRegression

from concavereg import fit
from concavereg.fitting import exact

pytestmark = pytest.mark.filterwarnings("ignore:Separation")
GAUSSIAN = {"family": "gaussian", "link": "log"}


def noisy(seed, n=200):
    rng = np.random.default_rng(seed)
    x, z = rng.random((2, n))
    return {"x": x, "z": z, "y": np.exp(2.5 * x - 1.5 + 0.5 * z) + 0.5 * rng.normal(size=n)}


def claims(seed, n=300):
    rng = np.random.default_rng(seed)
    x, z = rng.random((2, n))
    root_mean = np.exp(x - 0.5 + z / 4)
    return {"x": x, "z": z, "y": rng.gamma(rng.poisson(root_mean), root_mean)}


def test_an_increasing_gaussian_mean_is_the_isotonic_fit_cut_off_at_zero():
    cut = 0
    for data in map(noisy, range(12)):
        isotonic = IsotonicRegression().fit_transform(data["x"], data["y"])
        results = fit("y ~ increasing(x)", data, **GAUSSIAN)
        assert_allclose(results.fittedvalues, isotonic.clip(0), atol=1e-8)
        cut += isotonic.min() < 0
    assert cut >= 5


@pytest.mark.parametrize("seed", [2, 5, 7])
def test_a_gaussian_coefficient_minimises_the_profiled_squares(seed):
    data = noisy(seed)

    def squares(coefficient):
        factor = np.exp(coefficient * data["z"])
        curve = IsotonicRegression().fit_transform(
            data["x"], data["y"] / factor, sample_weight=factor**2
        )
        return np.sum((data["y"] - factor * curve.clip(0)) ** 2)

    best = minimize(squares, 0.0, method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-12})
    with pytest.warns(UserWarning, match="fitted with a mean of 0"):
        results = fit("y ~ increasing(x) + z", data, **GAUSSIAN)
    assert results.params["z"] == pytest.approx(best.x[0], abs=1e-6)
    assert results.scale * results.df_resid == pytest.approx(best.fun)


@pytest.mark.parametrize("seed", [3, 40])
def test_a_fit_goes_on_while_it_converges_slowly(seed):
    results = fit("y ~ concave(x) + increasing(z)", noisy(seed, 60), **GAUSSIAN)
    residuals = results.resid * results.fittedvalues  # the scores, which a constant cannot raise
    assert abs(residuals.sum()) < 1e-8 * np.abs(residuals).sum()


@pytest.mark.parametrize("smooth", [False, True])
def test_a_category_whose_responses_average_below_zero_gets_a_mean_of_zero(smooth):
    data = noisy(0) | {"g": np.arange(200) % 2}
    data["y"][1::2] = np.random.default_rng(1).normal(-0.3, 0.5, 100)
    results = fit("y ~ increasing(x) + C(g)", data, smooth=smooth, **GAUSSIAN)
    assert results.fittedvalues[1::2].max() < 1e-7
    assert results.params["C(g)[T.1]"] < np.log(1e-7)
    assert results.scale > 0.25  # those rows' squares count


@pytest.mark.filterwarnings("error")
def test_a_mean_above_the_noise_is_not_taken_for_zero_beside_huge_ones():
    x = np.linspace(0, 24, 200)
    y = np.exp(x) + 3 * np.random.default_rng(0).normal(size=x.size)
    assert y.min() < 0
    assert_allclose(fit("y ~ x", {"x": x, "y": y}, **GAUSSIAN).params, [0, 1], atol=1e-6)


@pytest.mark.parametrize("other", ["smooth(z)", "random(g)"])
def test_an_exact_curve_reaches_zero_while_a_penalty_is_still_being_chosen(other):
    data = noisy(2) | {"g": np.arange(200) % 20}
    first = data["x"].argmin()
    data["y"][first] = -0.4
    data["y"] += 0.3 * data["x"] * np.sin(data["g"])
    results = fit(f"y ~ increasing(x) + {other}", data, **GAUSSIAN)
    assert results.fittedvalues[first] < 1e-7
    scores = results.resid * results.fittedvalues
    assert abs(scores.sum()) < 1e-6 * np.abs(scores).sum()


@pytest.mark.parametrize("power", [1.5, 1.9, 1.99])
def test_a_separated_tweedie_row_has_no_pull_on_the_others(power):
    family = sm.families.Tweedie(var_power=power)
    data, formula = claims(7), "y ~ increasing(x) + increasing(z)"
    means = fit(formula, data, family=family).fittedvalues.to_numpy()
    live = means > 1e-7
    assert not live.all()
    without = fit(formula, {name: v[live] for name, v in data.items()}, family=family)
    assert_allclose(means[live], without.fittedvalues, 1e-8)


@pytest.mark.parametrize("options", [{}, {"family": "poisson", "link": "sqrt"}])
def test_a_failed_check_names_no_cause_that_is_absent(monkeypatch, options):
    monkeypatch.setattr(exact, "optimality_error", lambda *_: 1e-3)
    data = noisy(0)
    data["y"] = np.round(10 + data["y"])
    with pytest.raises(ArithmeticError, match="1.0e-03 from optimal. No cause was found"):
        fit("y ~ increasing(x) + z", data, **options)
    with pytest.raises(ArithmeticError, match="twice is collinear with z"):
        fit("y ~ increasing(x) + z + twice", data | {"twice": 2 * data["z"]}, **options)


@pytest.mark.filterwarnings("ignore:In a gap")
@pytest.mark.parametrize("smooth", [False, True])
def test_steps_that_overshoot_are_halved_until_the_fit_is_optimal(smooth):
    """A quarter of the real interest rates are negative, so Gauss-Newton's steps are too long."""
    data = sm.datasets.macrodata.load_pandas().data
    formula = "realint ~ increasing(tbilrate) + decreasing(infl)"
    results = fit(formula, data, family="gaussian", link="log", smooth=smooth)
    scores = results.resid * results.fittedvalues  # of the intercept, which no shape constrains
    assert abs(scores.sum()) < 1e-8 * scores.abs().sum()


@pytest.mark.parametrize("tiny", [1e-17, 1e-60])
@pytest.mark.parametrize(
    ("family", "link"),
    [
        ("quasibinomial", "logit"),
        ("quasibinomial", "probit"),
        ("quasipoisson", "log"),
        ("tweedie", "log"),
        ("gaussian", "log"),
    ],
)
def test_a_first_response_within_rounding_of_zero_is_fitted(family, link, tiny):
    """One monotone curve has the same means under every family."""
    y = np.append(tiny, np.random.default_rng(0).beta(2, 2, 59))
    results = fit("y ~ increasing(x)", {"x": np.arange(60), "y": y}, family=family, link=link)
    expected = IsotonicRegression().fit_transform(np.arange(60), y)
    assert_allclose(results.fittedvalues, expected, rtol=0, atol=1e-9)


def test_an_amount_far_below_its_mean_keeps_its_score():
    rng = np.random.default_rng(0)
    data = {"x": rng.random(60), "y": np.append(1e-25, rng.gamma(3, size=59))}
    results = fit("y ~ smooth(x)", data, family="gamma", link="log")
    assert np.mean(data["y"] / results.fittedvalues) == pytest.approx(1, abs=1e-7)
    ratios = data["y"] / results.fittedvalues
    assert results.deviance == pytest.approx(2 * np.sum(ratios - 1 - np.log(ratios)))
