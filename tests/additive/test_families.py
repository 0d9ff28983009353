"""Families against statsmodels and SciPy, and the arguments that come with them."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
import sklearn
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats
from sklearn.model_selection import GridSearchCV, KFold

from concavereg import AdditiveShapeClassifier, AdditiveShapeRegression, fit
from tests.additive.support import frame

DATA = frame(300).assign(hits=lambda d: (d.w * d.binomial).round(), misses=lambda d: d.w - d.hits)
RNG = np.random.default_rng(5)
DATA["spread"] = RNG.poisson(RNG.gamma(2, 1.5 * np.exp(DATA.b**2 + 0.4 * DATA.z)))
DATA["claims"] = RNG.gamma(2 * DATA.poisson + 1e-300, 0.7) * (DATA.poisson > 0)


def test_score_takes_an_exposure_or_an_offset():
    X, y, t = [[1], [2], [3]], [10, 20, 30], [10] * 3
    model = AdditiveShapeRegression("increasing", "poisson").fit(X, y, exposure=t)
    assert model.score(X, y, exposure=t) == pytest.approx(1)
    assert model.score(X, y, offset=np.log(t)) == pytest.approx(1)
    with pytest.warns(UserWarning, match="scored without"):
        model.score(X, y)


@pytest.mark.filterwarnings("ignore:The data contradict the shape")
def test_a_search_routes_the_exposure_and_picks_the_true_shape():
    rng = np.random.default_rng(0)
    x = rng.integers(0, 6, 200) / 5
    t = 100 * np.exp(-3 * x)  # so the counts fall while the rate rises
    search = GridSearchCV(
        AdditiveShapeRegression(family="poisson"),
        {"shapes": ["decreasing", "increasing"]},
        cv=KFold(3),
    )
    with sklearn.config_context(enable_metadata_routing=True):
        search.fit(x[:, None], rng.poisson(t * np.exp(x)), exposure=t)
    assert search.best_params_ == {"shapes": "increasing"}
    assert search.best_score_ > 0.8


def test_the_callers_family_is_neither_kept_nor_changed():
    family, formula = sm.families.Binomial(), "binomial ~ concave(a) + z"
    results = fit(formula, DATA, "w", family)
    model = AdditiveShapeRegression("concave", family).fit(DATA[["a"]], DATA.binomial, DATA.w)
    expected = fit(formula, DATA, "w", "binomial").deviance, model.predict(DATA[["a"]])
    smf.glm("hits + misses ~ z", DATA.head(50), family=family).fit()
    assert fit(formula, DATA, "w", family).deviance == expected[0]
    assert family.n.size == 50
    family.link = sm.families.links.Probit()
    assert results.deviance == expected[0]
    assert np.array_equal(model.predict(DATA[["a"]]), expected[1])


@pytest.mark.parametrize("smooth", [False, True])
def test_successes_and_failures_are_a_share_with_a_binomial_likelihood(smooth):
    options = {"family": "binomial", "smooth": smooth}
    shares = fit("binomial ~ concave(a) + z", DATA, "w", **options)
    empty = DATA.head(1).assign(hits=0, misses=0)
    counts = fit("hits + misses ~ concave(a) + z", pd.concat([DATA, empty]), **options)
    expected = stats.binom.logpmf(DATA.hits, DATA.w, shares.fittedvalues).sum()
    assert [shares.llf, counts.llf] == pytest.approx([expected] * 2)
    assert counts.aic == pytest.approx(2 * shares.edf - 2 * expected)
    assert counts.nobs == len(DATA)
    with pytest.raises(ValueError, match="count is negative"):
        fit("hits + I(-misses) ~ concave(a)", DATA, **options)


def test_a_negative_binomial_estimates_its_dispersion():
    ours = fit("spread ~ b + z", DATA, family="negative_binomial", exposure="t")
    theirs = smf.negativebinomial("spread ~ b + z", DATA, exposure=DATA.t).fit(disp=0)
    theirs = theirs.model.fit(theirs.params, "newton", disp=0)
    np.testing.assert_allclose([*ours.params, ours.dispersion], theirs.params, 1e-6)
    assert (ours.llf, ours.aic) == pytest.approx((theirs.llf, theirs.aic))
    assert pickle.loads(pickle.dumps(ours)).aic == ours.aic


@pytest.mark.parametrize("smooth", [False, True])
def test_the_dispersion_is_the_likeliest_at_the_fit(smooth):
    results = fit("spread ~ convex(b) + z", DATA, family="negative_binomial", smooth=smooth)

    def likelihood(alpha):
        return stats.nbinom.logpmf(
            DATA.spread, 1 / alpha, 1 / (1 + alpha * results.fittedvalues)
        ).sum()

    best = results.dispersion
    assert results.llf == pytest.approx(likelihood(best))
    assert results.llf > max(likelihood(best * 1.001), likelihood(best / 1.001))
    assert 0.3 < best < 0.7


def test_counts_that_vary_too_little_give_the_poisson_fit():
    data = DATA.assign(y=np.round(3 + 4 * DATA.b))
    for smooth in (False, True):
        spread, plain = (
            fit("y ~ increasing(b) + z", data, family=name, smooth=smooth)
            for name in ("negative_binomial", "poisson")
        )
        assert spread.dispersion < 1e-7
        np.testing.assert_allclose(spread.fittedvalues, plain.fittedvalues, 1e-4)


@pytest.mark.parametrize(
    ("response", "family", "same"),
    [
        ("spread", sm.families.NegativeBinomial(alpha=0.7), None),
        ("claims", "tweedie", sm.families.Tweedie(var_power=1.5)),
        ("gamma", sm.families.Tweedie(var_power=2.5), None),
    ],
)
def test_linear_terms_alone_match_statsmodels(response, family, same):
    formula = f"{response} ~ a + z"
    ours = fit(formula, DATA, family=family)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        theirs = smf.glm(formula, DATA, family=same or family).fit(tol=1e-13)
        for name in ("params", "bse", "deviance", "scale", "llf"):
            np.testing.assert_allclose(getattr(ours, name), getattr(theirs, name), 1e-6)


def fit_risks(seed, highest):
    """A log link, on risks that level off at ``highest``."""
    rng = np.random.default_rng(seed)
    x = rng.random(300)
    data = {"x": x, "y": 1 * (rng.random(300) < highest / (1 + np.exp(5 - 12 * x))), "z": x * 7 % 1}
    family = sm.families.Binomial(sm.families.links.Log())
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # that rows are separated
        return fit("y ~ concave(x) + z", data, family=family)


@pytest.mark.parametrize("seed", range(6))
def test_a_log_link_never_returns_a_probability_above_one(seed):
    results = fit_risks(seed, 0.8)
    assert results.fittedvalues.between(0, 1).all()
    assert results.fittedvalues.max() > 0.75
    limits = results.get_prediction().conf_int()
    assert 0 <= limits.min() < 0.99 < limits.max() <= 1
    far = 5 / results.params["z"]  # which multiplies the risk by 148
    with pytest.warns(UserWarning, match="cannot have, so they are NaN"):
        lower, higher = results.predict({"x": [0.8, 0.8], "z": [-far, far]})
    assert 0 < lower < 0.01
    assert np.isnan(higher)


@pytest.mark.parametrize("seed", range(6))
def test_a_log_link_refuses_risks_that_reach_one(seed):
    with pytest.raises(ArithmeticError, match="use the logit link"):
        fit_risks(seed, 1.0)


def test_a_factor_with_a_separated_level_gets_the_likelihood_ratio():
    data = DATA.assign(y=DATA.poisson * (DATA.g != "west"))
    with pytest.warns(UserWarning, match="Separation"):
        found = fit("y ~ g + z", data, family="poisson").test_terms().loc["g"]
    law = sm.families.Poisson()
    without = smf.glm("y ~ z", data, family=law).fit().deviance
    gain = without - smf.glm("y ~ g + z", data[data.g != "west"], family=law).fit().deviance
    assert (found["statistic"], found["pvalue"]) == pytest.approx((gain, stats.chi2.sf(gain, 2)))


def test_the_estimator_interpolates_the_mean_beside_a_separated_row():
    model = AdditiveShapeRegression("increasing", "binomial")
    with pytest.warns(UserWarning, match="Separation"):
        model.fit([[0], [10], [20]], [0, 0.8, 0.9], sample_weight=[10] * 3)
    expected = [0, 0.4, 0.72, 0.8, 6 / 7]  # the last has the odds between 4 and 9
    np.testing.assert_allclose(model.predict([[0], [5], [9], [10], [15]]), expected, atol=1e-8)


def test_the_exact_classifier_interpolates_it_too():
    X, y = np.repeat([[0], [10], [20]], 10, axis=0), np.r_[[0] * 12, [1] * 17, 0]
    with pytest.warns(UserWarning, match="Separation"):
        model = AdditiveShapeClassifier("increasing", smooth=False).fit(X, y)
    chances = model.predict_proba([[0], [5], [9], [15]])[:, 1]
    np.testing.assert_allclose(chances, [0, 0.4, 0.72, 6 / 7], atol=1e-8)
    assert model.predict([[5], [9]]).tolist() == [0, 1]


def test_an_estimator_of_several_columns_interpolates_it_and_keeps_that_in_a_pickle():
    X = [[dose, z] for z in (0, 1) for dose in (0, 10, 20)]
    model, rates = AdditiveShapeRegression(["increasing", "linear"], "poisson"), [0, 2, 8, 0, 6, 24]
    with pytest.warns(UserWarning, match="Separation"):
        model.fit(X, rates)
    for own in (model, pickle.loads(pickle.dumps(model))):
        found = own.predict([[5, 0], [9, 1], [15, 1], [0, 1]], exposure=[1, 10, 1, 1])
        np.testing.assert_allclose(found, [1, 54, 12, 0], atol=1e-7)
        assert (found > 0).all()  # as scikit-learn's Poisson deviance needs
