"""Skewed x, gaps, few groups, dependence, weights, contrasts and wrong shapes."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats
from scipy.signal import lfilter
from scipy.special import expit

from concavereg import fit
from concavereg.results import NoValidMethod


def sample(n=300, seed=0):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.random((n, 3)), columns=["x", "z", "u"])
    data = data.assign(e=rng.normal(size=n), g=rng.choice(list("abc"), n), t=rng.uniform(1, 3, n))
    return data.assign(
        count=rng.poisson(data.t * np.exp(1 + data.x + data.z) * rng.gamma(5, 0.2, n))
    )


DATA = sample()

# Smoothing.


@pytest.mark.parametrize("options", [{}, {"quantile": 0.5}, {"family": "poisson"}])
@pytest.mark.parametrize("side", [1, -1])
def test_the_data_choose_a_log_scale_for_skewed_x(options, side):
    rng = np.random.default_rng(0)
    x, z = rng.lognormal(0, 1.8, 600), rng.random(600)
    mean = np.log(x) / 2 + z + 2
    y = rng.poisson(np.exp(mean)) if "family" in options else mean + 0.2 * rng.normal(size=600)
    data, errors = {"x": side * x, "z": z, "y": y}, []
    for more in ("", ", roughness='x'"):
        results = fit(f"y ~ smooth(x{more}) + z", data, **options)
        found = np.log(results.fittedvalues) if "family" in options else results.fittedvalues
        errors.append(np.average((found - mean) ** 2, weights=np.exp(mean * ("family" in options))))
        assert ("log of the distance" in " ".join(str(results.summary(n_draws=9)).split())) == (
            not more
        )
    assert errors[0] < errors[1] / 1.5


def test_a_chosen_alpha_brings_its_scale_and_a_number_does_not():
    data = DATA.assign(x=np.exp(8 * DATA.x), y=8 * DATA.x + 0.3 * DATA.e)
    first = fit("y ~ increasing(x)", data, smooth=True)
    alpha = first.smoothing["x"]
    assert alpha.roughness < data.x.min()
    assert_allclose(fit("y ~ increasing(x, alpha=alpha)", data).fittedvalues, first.fittedvalues)
    plain = fit("y ~ increasing(x, alpha=float(alpha))", data)
    assert plain.smoothing["x"].roughness == "plain"
    assert plain.ssr > 2 * first.ssr


def test_a_spline_stays_near_its_data_across_a_gap():
    largest = {"auto": [], "plain": []}
    for seed in range(5):
        rng = np.random.default_rng(seed)
        day = np.append(rng.uniform(150, 250, 150), rng.uniform(515, 615, 150))
        data = {"day": day, "y": rng.poisson(4 + 41 * np.exp(-(((day % 365 - 200) / 17) ** 2)))}
        for scale, found in largest.items():
            results = fit(f"y ~ smooth(day, roughness='{scale}')", data, family="poisson")
            found.append(results.predict(np.arange(250, 515)).max())
    assert max(largest["auto"]) < 45 < 200 < np.median(largest["plain"])
    limits = np.log(
        fit("y ~ smooth(day)", data, family="poisson").get_prediction([240, 380]).conf_int()
    )
    assert np.ptp(limits[1]) > 3 * np.ptp(limits[0])


# Weights.


def test_weights_that_cannot_be_counts_are_relative():
    data = sample(2_000).assign(y=lambda d: 1 * (d.u < expit(4 * d.x - 2)))
    survey = np.random.default_rng(1).uniform(500, 5_000, 2_000)
    for weights, cov_type in ((survey / survey.sum(), "nonrobust"), (survey, "robust")):
        found, expected = (
            fit("y ~ increasing(x) + z", data, w, "binomial", smooth=True, cov_type=cov_type)
            for w in (weights, survey / survey.mean())
        )
        assert_allclose([found.params, found.bse], [expected.params, expected.bse], 1e-6)
        assert found.edf < 6


def test_under_least_squares_the_unit_of_the_weights_is_nothing():
    w, data = np.arange(300) % 7 + 1.0, DATA.assign(y=DATA.x**2 + 0.2 * DATA.e)
    fits = [fit("y ~ increasing(x) + z", data, w * k, smooth=True) for k in (1, 1.0000001, 1e6)]
    assert_allclose([own.smoothing["x"] for own in fits], fits[0].smoothing["x"], 1e-6)


# Families.


@pytest.mark.parametrize("family", ["quasipoisson", "quasibinomial"])
def test_a_quasi_family_equals_statsmodels_with_pearsons_scale(family):
    data = DATA.assign(y=DATA["count"] if family == "quasipoisson" else expit(DATA.x + DATA.e))
    law = sm.families.Poisson() if family == "quasipoisson" else sm.families.Binomial()
    theirs = smf.glm("y ~ x + z", data, family=law).fit(scale="X2", use_t=True, tol=1e-13)
    ours = fit("y ~ x + z", data, family=family)
    assert_allclose(ours.conf_int(), theirs.conf_int(), 1e-6)
    assert ours.scale == pytest.approx(theirs.scale)
    with pytest.raises(NoValidMethod, match="likelihood"):
        ours.aic  # noqa: B018


def test_the_scale_of_a_quasi_family_enters_its_smoothing():
    fits = [
        fit("y ~ smooth(x)", DATA.assign(y=k * DATA["count"]), family="quasipoisson")
        for k in (1, 50)
    ]
    assert_allclose(50 * fits[0].fittedvalues, fits[1].fittedvalues, 1e-5)


def test_shares_without_trials_and_a_falling_link_get_warnings():
    with pytest.warns(UserWarning, match="quasibinomial"):
        fit("u ~ x", DATA, family="binomial")
    data = DATA.assign(y=np.exp(DATA.x + 0.2 * DATA.e))
    with pytest.warns(UserWarning, match="inverse link falls.*link='log'"):
        fit("y ~ increasing(x)", data, family="gamma")
    named = fit("y ~ increasing(x)", data, family="gamma", link="log")
    given = fit("y ~ increasing(x)", data, family=sm.families.Gamma(sm.families.links.Log()))
    assert_allclose(named.fittedvalues, given.fittedvalues)
    with pytest.raises(ValueError, match="link of the poisson family"):
        fit("count ~ x", data, family="poisson", link="logit")


# Few groups.


def test_balanced_groups_give_the_t_test_of_their_means():
    rng, g = np.random.default_rng(0), np.arange(60) // 10
    data = pd.DataFrame(
        {"g": g, "treated": g % 2, "y": rng.normal(size=6)[g] + rng.normal(size=60)}
    )
    ours, theirs = (
        fit("y ~ treated + random(g)", data),
        smf.ols("y ~ treated", data.groupby("g").mean()).fit(),
    )
    assert_allclose(ours.conf_int(), theirs.conf_int(), 1e-4)
    contrast = ours.get_contrast({"treated": 1}, {"treated": 0}).iloc[0]
    assert_allclose(
        contrast[1:], [*theirs.conf_int().loc["treated"], theirs.pvalues["treated"]], 1e-4
    )
    mean = ours.get_prediction({"treated": 1, "g": "new"}).conf_int()
    assert_allclose(mean, theirs.get_prediction(pd.DataFrame({"treated": [1]})).conf_int(), 1e-4)


def test_the_smaller_of_two_crossed_factors_has_its_own_degrees_of_freedom():
    rng, rows = np.random.default_rng(0), np.arange(240)
    data = pd.DataFrame({"g": rows % 6, "h": rows // 6, "treated": rows % 2})
    data["y"] = rng.normal(size=6)[data.g] + rng.normal(size=40)[data.h] + rng.normal(size=240)
    ours = fit("y ~ treated + random(g) + random(h)", data)
    theirs = smf.ols("y ~ treated", data.groupby("g").mean()).fit()
    assert_allclose(ours.conf_int().loc["treated"], theirs.conf_int().loc["treated"], 1e-3)


def test_the_dispersion_beside_random_intercepts_is_not_too_small():
    found = []
    for seed in range(25):
        rng, g = np.random.default_rng(seed), np.arange(300) // 3
        mean = np.exp(1.5 + (x := rng.random(300)) + 0.7 * rng.normal(size=100)[g])
        data = {"x": x, "g": g, "y": rng.poisson(mean * rng.gamma(2, 0.5, 300))}
        results = fit("y ~ x + random(g)", data, family="negative_binomial")
        found.append([results.dispersion, results.random_variance["g"]])
    assert_allclose(np.mean(found, axis=0), [0.5, 0.49], atol=0.05)


# Dependent rows.


def panel(firms=20, months=30):
    rng = np.random.default_rng(0)
    z, e = lfilter([1], [1, -0.8], rng.normal(size=(2, firms, months))).reshape(2, -1)
    data = pd.DataFrame(
        {"firm": np.arange(firms).repeat(months), "month": np.tile(np.arange(months), firms)}
    )
    return data.assign(
        z=z, y=e, date=pd.Timestamp("2020-01-01") + pd.to_timedelta(30 * data.month, "D")
    )


@pytest.mark.parametrize(
    ("ours", "theirs"), [({"time": "month"}, "hac-groupsum"), ({"groups": "firm"}, "hac-panel")]
)
def test_a_panel_equals_statsmodels(ours, theirs):
    data = panel()
    given = {"time": data.month.to_numpy()} if "time" in ours else {"groups": data.firm.to_numpy()}
    options = {"maxlags": 4, "use_correction": False, **given}
    expected = smf.ols("y ~ z", data).fit(cov_type=theirs, cov_kwds=options)
    found = fit("y ~ z", data, cov_type="HAC", cov_kwds={"maxlags": 4, **ours})
    assert_allclose(found.cov_params(), expected.cov_params(), 1e-8)


@pytest.mark.parametrize("more", [{}, {"groups": "firm"}])
def test_rows_that_share_a_date_are_one_time_in_any_order(more):
    data = panel()
    found = [
        fit("y ~ smooth(date) + z", rows, cov_type="HAC", cov_kwds=more | time).bse["z"]
        for rows, time in (
            (data, {}),
            (data.sample(frac=1, random_state=0), {}),
            (data, {"time": "month"}),
        )
    ]
    assert_allclose(found, found[0], 1e-6)
    assert found[0] > 1.3 * fit("y ~ smooth(date) + z", data, cov_type="robust").bse["z"]


def test_clusters_in_two_ways_equal_statsmodels():
    data = panel()
    ways = data[["firm", "month"]]
    expected = smf.ols("y ~ z", data).fit(cov_type="cluster", cov_kwds={"groups": ways.to_numpy()})
    for groups in (["firm", "month"], ways, ways.to_numpy()):
        found = fit("y ~ z", data, cov_type="cluster", cov_kwds={"groups": groups})
        assert_allclose(found.cov_params(), expected.cov_params(), 1e-8)
    for formula in ("y ~ increasing(z)", "y ~ smooth(z) + month"):
        results = fit(formula, data, cov_type="cluster", cov_kwds={"groups": ["firm", "month"]})
        assert np.isfinite(results.get_prediction().conf_int()).all()
        assert results.test_terms(n_draws=199).pvalue.min() > 0.01


def test_a_factor_has_no_test_if_it_is_also_the_clusters():
    data = sample(400).assign(f=np.arange(400) % 30)
    results = fit(
        "e ~ increasing(x) + C(f)", data, smooth=True, cov_type="cluster", cov_kwds={"groups": "f"}
    )
    assert np.isnan(results.test_terms().pvalue["C(f)"])
    assert "too few clusters" in str(results.summary())


# Questions.


def test_a_contrast_equals_statsmodels():
    ours = fit("count ~ smooth(x, alpha=1e8) + z * g", DATA, family="poisson", exposure="t")
    theirs = smf.poisson("count ~ x + z * g", DATA, exposure=DATA.t).fit(disp=0)
    found = ours.get_contrast({"x": [0.75, 0.25]}, {"x": 0.25}, exponentiate=True)
    expected = theirs.t_test("0.5 * x")
    assert_allclose(
        found.iloc[0], [*np.exp([*expected.effect, *expected.conf_int()[0]]), expected.pvalue], 1e-3
    )
    assert found.iloc[1].tolist() == [1, 1, 1, 1]
    found = ours.get_contrast({"g": "b", "z": 0.5}, {"g": "a"})
    assert_allclose(
        found.iloc[0, 1:3], theirs.t_test("g[T.b] + 0.5 * z:g[T.b]").conf_int()[0], 1e-4
    )
    with pytest.raises(ValueError, match="depends on z, which does not cancel"):
        ours.get_contrast({"g": "b"}, {"g": "a"})
    with pytest.raises(ValueError, match="names 'X'"):
        ours.get_contrast({"X": 1, "x": 1}, {"x": 0})


def test_a_difference_of_means_and_a_slope_of_the_mean_follow_the_delta_method():
    ours = fit("count ~ smooth(x, alpha=1e8) + z", DATA, family="poisson")
    theirs = smf.poisson("count ~ x + z", DATA).fit(disp=0)
    rows, (b, v) = (
        np.array([[1, 0.8, 0.3], [1, 0.2, 0.3]]),
        (theirs.params.to_numpy(), theirs.cov_params()),
    )
    means = np.exp(rows @ b)
    found = ours.get_contrast({"x": 0.8, "z": 0.3}, {"x": 0.2}, scale="response").iloc[0]
    gradient = means * [1, -1] @ rows
    assert_allclose(
        found[1:3],
        stats.norm(means[0] - means[1], np.sqrt(gradient @ v @ gradient)).interval(0.95),
        1e-4,
    )
    found = ours.get_slope({"x": 0.8, "z": 0.3}, scale="response")
    gradient = means[0] * (b[1] * rows[0] + [0, 1, 0])
    assert_allclose(
        found.iloc[0, 1:],
        stats.norm(b[1] * means[0], np.sqrt(gradient @ v @ gradient)).interval(0.95),
        1e-3,
    )
    assert (found.attrs["scale"], ours.get_slope([0.5]).attrs["scale"]) == ("response", "log")


@pytest.mark.parametrize(
    "terms", ["increasing(x)", "concave(x) + z", "increasing(x, smooth=True) + z"]
)
def test_a_contrast_of_a_curve_covers(terms):
    x, covered = np.array([0.3, 0.6, 0.9]), []
    for seed in range(40):
        data = sample(200, seed).assign(y=lambda d: np.sqrt(d.x) + 0.2 * d.e)
        found = fit(f"y ~ {terms}", data).get_contrast({"x": x}, {"x": 0.15})
        covered.append(
            np.abs(np.sqrt(x) - 0.15**0.5 - (found.upper + found.lower) / 2)
            <= (found.upper - found.lower) / 2
        )
        assert (found.upper - found.lower).max() < 0.6
    assert np.mean(covered) >= 0.93


def test_the_x_behind_a_new_reading_is_fiellers():
    data = DATA.assign(y=2 * DATA.x + 0.1 * DATA.e)
    found = fit("y ~ smooth(x, alpha=1e8)", data).get_inverse(1.0, obs=True).iloc[0]
    limits = (
        smf.ols("y ~ x", data)
        .fit()
        .get_prediction(found[["lower", "upper"]].to_frame("x"))
        .conf_int(obs=True)
    )
    assert_allclose([limits[0, 1], limits[1, 0]], 1.0, atol=1e-4)


@pytest.mark.parametrize(
    "family", [None, "poisson", "negative_binomial", "gamma", "tweedie", "binomial"]
)
def test_the_distribution_of_new_rows_is_that_of_the_data(family):
    rng = np.random.default_rng(0)
    mean = np.exp(2 + (x := rng.random(4_000)))
    y = {
        None: rng.normal(mean),
        "poisson": rng.poisson(mean),
        "negative_binomial": rng.poisson(mean * rng.gamma(3, 1 / 3, x.size)),
        "gamma": rng.gamma(3, mean / 3),
        "tweedie": rng.gamma(rng.poisson(mean**0.5), mean**0.5),
        "binomial": rng.binomial(40, mean / 25) / 40,
    }[family]
    data = pd.DataFrame({"x": x, "y": y, "w": 40 if family == "binomial" else 1})
    results = fit(
        "y ~ increasing(x)",
        data,
        "w",
        family,
        smooth=True,
        link="log" if family == "gamma" else None,
    )
    law = results.get_distribution(data)
    below, upto = law.cdf(y - 1e-6), law.cdf(y)
    assert stats.kstest(below + rng.random(y.size) * (upto - below), "uniform").pvalue > 0.01
    assert_allclose(upto + law.sf(y), 1)
    assert (law.cdf(law.ppf(0.8)) >= 0.8 - 1e-9).all()
    lower, upper = results.get_prediction(data).conf_int(obs=True).T
    assert 0.94 < np.mean((lower <= y) & (y <= upper)) < 0.98
    assert np.isnan(results.get_distribution({"x": [np.nan, 0.5]}).ppf(0.5)).tolist() == [
        True,
        False,
    ]


@pytest.mark.parametrize(
    ("term", "truth", "suggested"),
    [
        ("decreasing(x)", lambda x: x, "increasing"),
        ("increasing(x)", lambda x: np.sin(3 * x), "concave"),
        ("concave(x)", lambda x: (2 * x - 1) ** 2, "convex"),
        ("s_shaped(x, smooth=True)", lambda x: -x, "decreasing"),
        ("unimodal(x, smooth=True)", lambda x: np.cos(12 * x), "none of the shapes"),
        ("tensor(decreasing(x), smooth(u))", lambda x: x, "increasing"),
    ],
)
@pytest.mark.parametrize(
    "options", [{}, {"smooth": True, "cov_type": "robust"}, {"family": "poisson"}]
)
def test_a_wrong_shape_is_found_and_a_better_one_named(term, truth, suggested, options):
    mean = truth(DATA.x) + DATA.z
    y = (
        np.random.default_rng(0).poisson(np.exp(2 + mean))
        if "family" in options
        else mean + 0.2 * DATA.e
    )
    results = fit(f"y ~ {term} + increasing(z)", DATA.assign(y=y), **options)
    assert results.test_shape(term="x").pvalue < 0.01 < results.test_shape("z").pvalue
    assert results.test_terms(n_draws=199).shape_pvalue.min() < 0.01
    text = " ".join(str(results.summary()).split())
    assert text.count("contradict the shape") == 1
    assert f"They suggest {suggested}" in text


@pytest.mark.parametrize(("shape", "slope"), [("increasing", 0), ("concave", 1)])
def test_the_test_of_a_shape_keeps_its_size(shape, slope):
    pvalues = [
        fit(
            f"y ~ {shape}(x) + increasing(z)",
            sample(100, seed).assign(y=lambda d: slope * d.x + d.z + d.e),
        )
        .test_shape("x", n_draws=199)
        .pvalue
        for seed in range(150)
    ]
    assert stats.kstest(pvalues, "uniform").pvalue > 0.01


def test_a_contrast_of_a_centred_fit_is_that_of_its_predictions():
    data = DATA.assign(x=DATA.x.round(1), y=1 * (DATA.u < 0.2 + 0.6 * DATA.x))
    for family, link in (("binomial", stats.logistic.ppf), (None, np.asarray)):
        results, x = fit("y ~ increasing(x, centered=True)", data, family=family), [0.2, 0.45, 0.83]
        expected = link(results.predict(x)) - link(results.predict([0.1]))
        assert_allclose(results.get_contrast(x, {"x": 0.1}).estimate, expected, atol=1e-9)


def test_a_variance_of_zero_leaves_intervals_near_those_without_the_term():
    data = DATA.assign(h=np.arange(300) % 8)
    data["y"] = data.e - data.groupby("h").e.transform("mean")
    found, plain = (
        fit(f"y ~ x{more}", data).get_prediction().conf_int() for more in (" + random(h)", "")
    )
    assert 1 <= np.max(np.ptp(found, axis=1) / np.ptp(plain, axis=1)) < 1.25


@pytest.mark.parametrize(
    "term", ["smooth(date, by=half)", "smooth(date, period=365.25)", "smooth(date, firm)"]
)
def test_time_runs_with_a_date_in_any_term(term):
    data = panel().assign(half=lambda d: d.firm % 2)
    given = fit(f"y ~ {term} + z", data, cov_type="HAC", cov_kwds={"time": "month"})
    found = fit(f"y ~ {term} + z", data.sample(frac=1, random_state=0), cov_type="HAC")
    assert found.bse["z"] == pytest.approx(given.bse["z"], rel=1e-5)


def test_clusters_in_two_ways_never_give_a_negative_variance():
    for seed in range(40):
        data = sample(300, seed).assign(a=np.arange(300) % 10, b=np.arange(300) // 40)
        results = fit(
            "e ~ smooth(x) + z", data, cov_type="cluster", cov_kwds={"groups": ["a", "b"]}
        )
        assert min(results.bse.min(skipna=False), results.get_prediction().se_mean.min()) > 0


def test_gaussian_errors_under_a_log_link_equal_statsmodels():
    data = DATA.assign(y=np.exp(2 * DATA.x - 1) + DATA.e / 2)
    ours = fit("y ~ x + z", data, link="log")
    law, start = sm.families.Gaussian(sm.families.links.Log()), [0, 1, 0]
    theirs = smf.glm("y ~ x + z", data, family=law).fit(start, use_t=True, tol=1e-14)
    assert_allclose(ours.conf_int(), theirs.conf_int(), 1e-6)
    assert "nan" not in str(fit("y ~ increasing(x) + z", data, link="log", smooth=True).summary())


def test_a_lone_exact_curve_of_counts_has_a_distribution_and_a_ratio_needs_its_link():
    results = fit("count ~ increasing(x)", DATA, family="poisson")
    assert_allclose(results.get_distribution().cdf(5), stats.poisson.cdf(5, results.fittedvalues))
    with pytest.raises(ValueError, match="not the log of a ratio"):
        fit("t ~ x", DATA, family="gamma").get_contrast({"x": 1}, {"x": 0}, exponentiate=True)
