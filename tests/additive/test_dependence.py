"""Errors that vary, cluster or follow each other, and the notes that point them out."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy.signal import lfilter

import concavereg
from concavereg.inference.sums.absorption import Absorption
from tests.additive.support import frame

DATA = frame().assign(firm=np.arange(200) % 23)
KINDS = {
    "robust": ("HC1", None, None),
    "cluster": ("cluster", {"groups": "firm"}, {"groups": DATA["firm"]}),
    "HAC": ("HAC", {"maxlags": 4}, {"maxlags": 4}),
}


def series(seed, correlation=0.6, n=500):
    rng, t = np.random.default_rng(seed), np.linspace(0, 1, n)
    noise = lfilter([1], [1, -correlation], rng.normal(size=n))
    days = pd.date_range("2020", periods=n)
    return pd.DataFrame({"day": days, "z": rng.normal(size=n), "y": 3 * t**2 + noise})


@pytest.mark.parametrize("cov_type", KINDS)
@pytest.mark.parametrize("name", ["gaussian", "poisson", "gamma"])
def test_linear_terms_alone_have_the_errors_of_statsmodels(name, cov_type):
    formula, (their_type, ours, theirs) = f"{name} ~ a + z + C(g)", KINDS[cov_type]
    family = {"poisson": sm.families.Poisson(), "gamma": sm.families.Gamma(sm.families.links.Log())}
    weights = "w" if name == "gaussian" else None
    results = concavereg.fit(
        formula, DATA, weights, family.get(name), cov_type=cov_type, cov_kwds=ours
    )
    if name == "gaussian":
        expected = smf.wls(formula, DATA, weights=DATA["w"]).fit(
            cov_type=their_type, cov_kwds=theirs
        )
    else:
        model = smf.glm(formula, DATA, family=family[name])
        expected = model.fit(cov_type=their_type, cov_kwds=theirs, tol=1e-13)
    names = results.params.index
    covariance = expected.cov_params().loc[names, names]
    if name != "gaussian" and cov_type == "robust":  # their GLM leaves out HC1's factor
        covariance *= len(DATA) / expected.df_resid
    np.testing.assert_allclose(results.cov_params(), covariance, rtol=1e-5, atol=1e-9)


def test_the_share_that_a_sandwich_finds_is_that_of_dense_matrices():
    model = concavereg.fit("y ~ smooth(day)", series(0, n=120), cov_type="HAC")._model.inference
    face, dependence = model._face, model.dependence
    found = Absorption(face, dependence)
    X, apart = face.basis.dense(slice(None)), np.abs(np.subtract.outer(*[np.arange(120)] * 2))
    rest = np.eye(120) - X @ np.linalg.solve(X.T @ X + np.diag(face.ridge), X.T)
    errors, kernel = found.correlation**apart, np.maximum(1 - apart / (dependence.lags + 1), 0)
    factors = np.linspace(-1, 2, 120)
    share = factors @ (kernel * (rest @ errors @ rest.T)) @ factors / (factors @ errors @ factors)
    assert 0.4 < found.correlation < 0.8
    assert found.kept(factors, factors @ factors) == pytest.approx(share, rel=0.02)


@pytest.mark.parametrize("smooth", [False, True])
def test_a_curve_in_time_is_given_the_long_run_variance(smooth):
    fits = [
        concavereg.fit(
            "y ~ increasing(day) + z", series(seed), smooth=smooth, cov_type="HAC"
        )._model.inference
        for seed in range(12)
    ]
    variances = [fit._covariance("HAC").effects[0] * fit.scale() for fit in fits]
    assert 0.8 < np.mean(variances) * (1 - 0.6) ** 2 < 1.6  # a spline's errs on the high side


def test_autocorrelation_along_a_date_is_pointed_out():
    def noted(data, **options):
        notes = concavereg.fit("y ~ smooth(day) + z", data, **options)._model.notes()
        return sum("autocorrelated" in note for note in notes)

    assert noted(series(1).sample(frac=1, random_state=0)) == 1
    assert noted(series(1), cov_type="HAC") == noted(series(1, 0.0)) == 0


def test_deaths_with_an_exposure_are_not_called_overdispersed():
    rng = np.random.default_rng(0)
    age = rng.random(2_000)
    life = rng.exponential(np.exp(1 - 2 * age))
    data = pd.DataFrame({"age": age, "z": rng.normal(size=age.size), "dead": 1 * (life < 2)})
    data["time"] = np.minimum(life, 2)
    results = concavereg.fit("dead ~ convex(age) + z", data, family="poisson", exposure="time")
    assert np.mean(results.resid**2 / results.fittedvalues) > 3  # by Pearson's statistic they are
    assert not any("variance" in note for note in results._model.notes())
