"""Parts of the errors and limits of a sum, each against something that shares no code with it."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.miscmodels.ordinal_model import OrderedModel
from statsmodels.tools.numdiff import approx_fprime

from concavereg import fit
from peers.case import printed
from peers.tolerances import THREE_DIGITS


@pytest.mark.parametrize("cov_type", ["nonrobust", "robust"])
def test_errors_of_an_ordinal_fit_equal_those_from_numerical_derivatives(cov_type):
    # x is far from 0, so most of a threshold's error is the intercept's. The noise is uneven, so
    # the sandwich is not the inverse of the information.
    rng = np.random.default_rng(0)
    n = 500
    data = pd.DataFrame({"x": rng.uniform(2, 3, n), "z": rng.normal(size=n)})
    latent = 2 * data.x + data.z + np.exp(0.7 * data.z) * rng.logistic(size=n)
    data["y"] = np.digitize(latent, [4, 5, 6.5])
    results = fit("y ~ x + z", data, family="ordinal", cov_type=cov_type)

    model = OrderedModel(data.y, data[["x", "z"]], distr="logit")
    params = model.fit(method="newton", disp=False).params.to_numpy()
    covariance = np.linalg.inv(-model.hessian(params))
    if cov_type == "robust":
        scores = model.score_obs(params)
        covariance = covariance @ scores.T @ scores @ covariance * n / (n - params.size)
    jacobian = approx_fprime(params, lambda p: model.transform_threshold_params(p)[1:-1])
    expected = np.sqrt(np.diag(jacobian @ covariance @ jacobian.T))

    summary = results.summary()
    errors = [printed(summary, "Thresholds", cut, 1) for cut in results.thresholds.index]
    assert_allclose(errors, expected, THREE_DIGITS)
    assert_allclose(results.cov_params(), covariance[:2, :2], 1e-3)


def test_the_hazards_test_is_chi_squared_when_the_hazards_are_proportional():
    rng = np.random.default_rng(0)
    names = list("abcdefgh")
    statistics = []
    for _ in range(20):
        data = pd.DataFrame(rng.normal(size=(300, len(names))), columns=names)
        death = rng.weibull(1.5, 300) * np.exp(0.3 * (data.a - data.b))
        end = rng.uniform(0.5, 3, 300)
        data = data.assign(t=np.minimum(death, end), dead=death <= end)
        summary = fit(f"censored(t, dead) ~ {' + '.join(names)}", data, family="survival").summary()
        statistics += [printed(summary, "Proportional hazards", name, 0) for name in names]
    # A chi-squared variable on one degree of freedom has a mean of 1 and a variance of 2.
    assert np.mean(statistics) == pytest.approx(1, abs=3 * np.sqrt(2 / len(statistics)))


def test_the_interval_for_a_count_covers_in_a_new_group_and_in_a_known_one():
    rng = np.random.default_rng(0)
    spread = 0.6
    effects = rng.normal(0, spread, 200)
    data = pd.DataFrame({"g": np.arange(2_000) % 200, "x": rng.random(2_000)})
    data["y"] = rng.poisson(np.exp(2.5 + data.x + effects[data.g]))
    results = fit("y ~ x + random(g)", data, family="poisson")

    def coverage(groups, their_effects):
        new = pd.DataFrame({"g": groups, "x": 0.5})
        lower, upper = results.get_prediction(new).conf_int(obs=True).T
        truth = stats.poisson(np.exp(3 + their_effects))
        return np.mean(truth.cdf(upper) - truth.cdf(lower - 1))

    typical_effects = stats.norm(0, spread).ppf((np.arange(200) + 0.5) / 200)
    assert 0.93 < coverage(np.arange(200, 400), typical_effects) < 0.98
    assert 0.93 < coverage(np.arange(200), effects) < 0.98


@pytest.mark.parametrize(
    ("family", "errors"), [("transformed", stats.norm), ("survival", stats.gumbel_l)]
)
def test_the_interval_for_a_transformed_value_covers_in_a_new_group(family, errors):
    """log y = x + the group's effect + an error."""
    rng = np.random.default_rng(0)
    effects = stats.norm.ppf((np.arange(200) + 0.5) / 200)
    data = pd.DataFrame({"g": np.arange(4_000) % 200, "x": rng.random(4_000)})
    data["y"] = np.exp(data.x + effects[data.g] + errors.rvs(size=4_000, random_state=rng))
    results = fit("y ~ x + random(g)", data, family=family)

    for groups in (np.arange(200), np.arange(200, 400)):  # the known ones, and new ones
        new = pd.DataFrame({"g": groups, "x": 0.5})
        lower, upper = np.log(results.get_prediction(new).conf_int(obs=True)).T
        upper[np.isnan(upper)] = np.inf  # beyond the follow-up
        truth = errors(0.5 + effects)
        assert np.mean(truth.cdf(upper) - truth.cdf(lower)) == pytest.approx(0.95, abs=0.02)
        for tail in (truth.cdf(lower), truth.sf(upper)):
            assert np.mean(tail) == pytest.approx(0.025, abs=0.01)


def test_limits_are_the_same_when_a_multiplier_and_its_coefficient_both_change_sign():
    # z f(x) = (−z)(−f(x)). f is flat at first, so that its upper limit there is held down by
    # those further on, and its lower limit is not.
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.random(200), "z": rng.uniform(-2, 2, 200)})
    data["y"] = rng.normal(data.z * 6 * np.maximum(data.x - 0.6, 0), 0.3)
    new = pd.DataFrame({"x": np.linspace(0.02, 0.98, 25), "z": 2.0})
    rising = fit("y ~ increasing(x, times=z)", data, smooth=True).get_prediction(new)
    falling = fit("y ~ decreasing(x, times=z)", data.assign(z=-data.z), smooth=True)
    mirrored = falling.get_prediction(new.assign(z=-new.z))

    lower, upper = rising.conf_int().T
    first = rising.predicted_mean[0]
    assert upper[0] - first < 0.9 * (first - lower[0])
    assert_allclose(mirrored.conf_int(), rising.conf_int(), atol=1e-4 * np.min(upper - lower))


def test_a_robust_contrast_beside_an_absorbed_factor_is_statsmodels():
    rng = np.random.default_rng(0)
    g = np.arange(1_500) // 5
    z = rng.normal(size=300)[g] + rng.normal(size=g.size)
    data = pd.DataFrame({"g": g, "z": z, "y": z + np.exp(z / 3) * rng.normal(size=g.size)})
    results = fit("y ~ z + C(g)", data, cov_type="robust")
    ours = results.get_contrast({"z": [1], "g": [0]}, {"z": [0], "g": [0]})
    theirs = smf.ols("y ~ z + C(g)", data).fit(cov_type="HC1", use_t=True).conf_int().loc["z"]
    assert_allclose(ours[["lower", "upper"]].iloc[0], theirs, rtol=1e-6)
