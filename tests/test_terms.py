"""Tensors, cycles, multipliers, departures, random slopes, many levels and missing values."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy.interpolate import BSpline
from scipy.optimize import lsq_linear
from scipy.special import expit

from concavereg import Curve, datasets, fit


def sample(n=400, seed=0):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.random((n, 4)), columns=["x", "z", "v", "u"])
    return data.assign(e=rng.normal(size=n), g=rng.choice(list("abc"), n), h=rng.integers(0, 12, n))


DATA = sample()
GRID = pd.DataFrame(
    [(x, z) for x in np.linspace(-0.2, 1.2, 57) for z in np.linspace(-0.2, 1.2, 57)],
    columns=["x", "z"],
)
TERMS = {
    "tensor(increasing(x), smooth(z))": lambda d: d.x * (1.2 + np.sin(5 * d.z)),
    "smooth(x, period=1)": lambda d: np.sin(2 * np.pi * d.x),
    "increasing(x, times=z)": lambda d: 2 * d.z * d.x**2,
    "smooth(x) + smooth(x, by=g)": lambda d: np.sin(4 * d.x) * (1 + 0.5 * (d.g == "a")),
    "unimodal(x)": lambda d: 2 * np.exp(-20 * (d.x - 0.4) ** 2),
    "decreasing_s_shaped(x)": lambda d: 2 * expit(5 - 10 * d.x),
    "concave(x) + random(1 + z | h)": lambda d: np.sin(3 * d.x) + np.sin(d.h) * (1 + d.z) / 2,
}
RESPONSES = {
    "gaussian": lambda eta, d: eta + 0.3 * d.e,
    "binomial": lambda eta, d: 1 * (d.u < expit(2 * (eta - eta.mean()))),
    "poisson": lambda eta, d: np.random.default_rng(0).poisson(np.exp(eta + 1)),
    "ordinal": lambda eta, d: np.digitize(3 * (eta - eta.mean()) + d.e, [-1, 0, 1]),
    "survival": lambda eta, d: -np.log(d.u) / np.exp(1.5 * eta),
    "transformed": lambda eta, d: np.exp(eta + 0.3 * d.e),
    "quantile": lambda eta, d: eta + 0.3 * d.e,
}


@pytest.mark.parametrize("loss", RESPONSES)
@pytest.mark.parametrize("term", TERMS)
def test_every_term_works_under_every_response(term, loss):
    eta = TERMS[term](DATA) + 0.5 * DATA.v
    data = DATA.assign(y=RESPONSES[loss](eta, DATA))
    options = {"quantile": 0.5} if loss == "quantile" else {"family": loss}
    if loss == "quantile" and any(word in term for word in ("random", "unimodal", "s_shaped")):
        with pytest.raises(ValueError, match="A quantile fit cannot take"):
            fit(f"y ~ {term} + v", data, smooth=True, **options)
        return
    results = pickle.loads(pickle.dumps(fit(f"y ~ {term} + v", data, smooth=True, **options)))
    found = results.get_contrast(data, data.head(1))
    assert np.corrcoef(found.estimate, eta)[0, 1] > 0.9
    assert ((found.lower <= found.estimate) & (found.estimate <= found.upper)).all()
    assert results.test_terms(n_draws=199).pvalue.iloc[1] <= 0.01
    assert "nan" not in str(results.summary(n_draws=19))


# Tensors.


@pytest.mark.parametrize(
    ("a", "b"), [("increasing", "decreasing"), ("concave", "increasing_convex")]
)
def test_a_tensor_has_its_shapes_everywhere_whatever_the_data_say(a, b):
    data = DATA.assign(y=np.sin(7 * DATA.x * DATA.z) + 0.1 * DATA.e)
    results = fit(f"y ~ tensor({a}(x), {b}(z))", data)
    surface = results.predict(GRID).to_numpy().reshape(57, 57)
    along, inside = np.diff(surface, axis=1), surface[9:-9, 9:-9]
    assert (along * (1 if "increasing" in b else -1)).min() > -1e-10
    if a == "increasing":
        assert np.diff(surface, axis=0).min() > -1e-10
    else:
        assert np.diff(inside, 2, axis=0).max() < 1e-10 > -np.diff(inside, 2, axis=1).min()


def test_a_tensor_without_a_penalty_is_least_squares_with_signs():
    data = DATA.assign(y=np.sin(5 * DATA.x) * DATA.z + 0.1 * DATA.e)
    results = fit("y ~ tensor(increasing(x), smooth(z), k=4, alpha=0)", data)
    x, z = (
        BSpline.design_matrix((v - v.min()) / np.ptp(v), [0] * 4 + [1] * 4, 3).toarray()
        for v in (data.x.to_numpy(), data.z.to_numpy())
    )
    columns = np.einsum("ia,ib->iab", x @ np.tri(4), z).reshape(len(data), -1)
    best = lsq_linear(columns, data.y, (np.repeat([-np.inf, 0, 0, 0], 4), np.inf), "bvls").x
    assert_allclose(results.fittedvalues, columns @ best, atol=1e-6)


def test_the_short_spellings_of_a_tensor_and_its_smoothing_passed_back():
    data = DATA.assign(y=DATA.x * DATA.z + 0.1 * DATA.e)
    expected = fit("y ~ tensor(increasing(x), increasing(z))", data)
    alpha = expected.smoothing["x, z"]
    for other in (
        fit("y ~ increasing(x, z, smooth=True)", data),
        fit("y ~ increasing(x, z)", data, smooth=True),
        fit(f"y ~ increasing(x, z, alpha={alpha})", data),
    ):
        assert_allclose(other.fittedvalues, expected.fittedvalues, atol=1e-7)


def test_the_test_of_an_interaction_finds_one_and_only_one():
    pvalues = [
        fit("y ~ smooth(x, z)", DATA.assign(y=np.sin(3 * DATA.x) + DATA.z**2 + more + 0.2 * DATA.e))
        .test_terms()
        .pvalue["interaction of x, z"]
        for more in (0, DATA.x * DATA.z)
    ]
    assert pvalues[0] > 0.05 > 0.001 > pvalues[1]


def test_three_axes_and_extrapolation():
    data = DATA.assign(y=1 + DATA.x + 2 * DATA.z + DATA.v + DATA.x * DATA.v + 1e-4 * DATA.e)
    new = {"x": [1.5], "z": [0.5], "v": [0.5]}
    found = {
        rule: fit(f"y ~ increasing(x, z, v, smooth=True, extrapolate='{rule}')", data).predict(new)[
            0
        ]
        for rule in ("auto", "linear", "nan")
    }
    assert_allclose(list(found.values()), [2.5 + 1.5 * data.x.max(), 4.75, np.nan], atol=1e-3)
    assert fit("y ~ increasing(x, extrapolate='linear')", data).curves["x"].extrapolate == "linear"


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ("concave(x, z, smooth=True)", r"tensor\(concave\(x\), concave\(z\)\)"),
        ("tensor(increasing(x), smooth(z)) + smooth(x)", "x is in several"),
        ("tensor(increasing(x))", "two or three axes"),
        ("tensor(x, z)", "Each axis"),
        ("tensor(unimodal(x), smooth(z))", "cannot be unimodal"),
        ("smooth(x, z, by=g)", "takes no by="),
        ("increasing(x, period=1)", "Only smooth"),
        ("smooth(x, period=0)", "positive number"),
        ("increasing(x, times=z) + z", "z is collinear"),
        ("random(0 + x | h)", "has an intercept"),
        ("random(h) + random(1 + x | h)", "several random terms"),
        ("smooth(x, roughness=0.5)", "beyond an end"),
        ("unimodal(x, smooth=True) + u_shaped(z, smooth=True)", "both have a turning point"),
        ("smooth(x, k=5000)", "at most 3,000"),
        ("x + random(u)", r"random\(u\) has as many effects as there are rows"),
    ],
)
def test_what_cannot_be_meant_is_refused(terms, message):
    with pytest.raises(ValueError, match=message):
        fit(f"e ~ {terms}", DATA)


# Cycles and multipliers.


def test_a_cycle_joins_repeats_and_is_stored(tmp_path):
    angle = 360 * DATA.x
    data = DATA.assign(a=angle, y=np.sin(np.radians(angle)) + DATA.x + 0.1 * DATA.e)
    results = fit("y ~ smooth(a, period=360)", data)
    curve = results.curves["a"]
    for part in (curve, curve.slope, curve.second_derivative):
        assert part(1e-9) == pytest.approx(part(360 - 1e-9), abs=1e-8)
    frames = [
        results.get_prediction(np.array([10.0, 200]) + turn).summary_frame() for turn in (0, -720)
    ]
    assert_allclose(*frames)
    curve.save(tmp_path / "cycle.json")
    assert Curve.load(tmp_path / "cycle.json")(370) == pytest.approx(curve(10))


def test_a_season_on_dates():
    days = np.arange(0, 1500, 3)
    season = np.cos(2 * np.pi * days / 365.25)
    data = pd.DataFrame({"day": pd.Timestamp("2020-03-01") + pd.to_timedelta(days, "D")})
    data["y"] = season + 0.2 * np.random.default_rng(0).normal(size=days.size)
    results = fit("y ~ smooth(day, period=365.25)", data[:400])
    assert np.abs(results.predict(data) - season).max() < 0.1


def test_an_exact_curve_times_a_column_is_least_squares_with_signs():
    data = sample(80).assign(z=lambda d: (3 * d.z - 1).round(1))
    data["y"] = data.z * (1 + data.x**2) + data.v + 0.2 * data.e
    results = fit("y ~ increasing(x, times=z) + v", data)
    steps = (data.x.to_numpy()[:, None] >= np.sort(data.x)) * data.z.to_numpy()[:, None]
    columns = np.column_stack([np.ones(80), data.v, steps])
    best = lsq_linear(columns, data.y, ([-np.inf] * 3 + [0] * 79, np.inf), "bvls").x
    assert_allclose(results.fittedvalues, columns @ best, atol=1e-7)
    parts = results.params["Intercept"] + results.params["v"] * data.v
    assert_allclose(parts + data.z * results.curves["x"](data.x), results.fittedvalues, atol=1e-9)
    assert np.isfinite(results.get_prediction().conf_int()).all()


def test_a_stiff_curve_times_a_column_is_a_linear_interaction():
    data = DATA.assign(y=DATA.z * (1 + DATA.x) + 0.2 * DATA.e)
    ours = fit("y ~ smooth(x, times=z, alpha=1e8)", data).get_prediction().summary_frame()
    theirs = smf.ols("y ~ z + z:x", data).fit().get_prediction().summary_frame()
    assert_allclose(ours, theirs, atol=1e-5)


def test_departures_vanish_where_the_levels_agree():
    data = DATA.assign(
        y=np.sin(5 * DATA.x) + DATA.x**2 * (DATA.h < 4) + 0.1 * DATA.e, k=DATA.h // 4
    )
    results = fit("y ~ smooth(x, by=g) + smooth(x) + smooth(x, by=k)", data)
    sizes = {key: np.ptp(curve.values) for key, curve in results.curves.items()}
    assert max(sizes[f"x[g={g}]"] for g in "abc") < 0.15 < 0.7 < sizes["x[k=0]"]
    assert np.std(results.resid) == pytest.approx(0.1, rel=0.1)


# Random slopes and nested groups.


def mixed(seed=0, groups=25):
    rng = np.random.default_rng(seed)
    data = sample(groups * 12, seed).assign(
        a=np.arange(groups * 12) // 12, b=np.arange(groups * 12) % 3
    )
    effects = rng.multivariate_normal([0, 0], [[1, 0.4], [0.4, 0.8]], groups)[data.a]
    inner = rng.normal(size=(groups, 3))[data.a, data.b]
    return data.assign(
        y=data.z + effects[:, 0] + effects[:, 1] * data.x + 0.3 * data.e,
        nested=data.z + effects[:, 0] + 0.6 * inner + 0.3 * data.e,
    )


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ConvergenceWarning")
@pytest.mark.parametrize("seed", [0, 1])
def test_random_slopes_equal_statsmodels(seed):
    data = mixed(seed).assign(x=lambda d: 5 * d.x + 2)
    ours = fit("y ~ x + z + random(1 + x | a)", data)
    theirs = smf.mixedlm("y ~ x + z", data, groups="a", re_formula="~x").fit(
        method="bfgs", gtol=1e-9
    )
    assert_allclose(ours.params, theirs.fe_params, 1e-4)
    assert_allclose(ours.random_variance["a"], theirs.cov_re, 1e-3)
    assert_allclose(ours.random_effects["a"], pd.DataFrame(theirs.random_effects).T, atol=1e-3)
    assert_allclose(ours.bse, theirs.bse_fe, 0.01)
    assert ours.scale == pytest.approx(theirs.scale, 1e-4)


def test_nested_groups_equal_statsmodels():
    data = mixed()
    ours = fit("nested ~ z + random(a / b)", data)
    model = smf.mixedlm(
        "nested ~ z", data, groups="a", re_formula="1", vc_formula={"b": "0 + C(b)"}
    )
    theirs = model.fit(method="bfgs", gtol=1e-9)
    assert_allclose(
        list(ours.random_variance.values()), [theirs.cov_re.iloc[0, 0], *theirs.vcomp], 1e-3
    )
    same = fit("nested ~ z + random(1 | a) + random(a:b)", data)
    assert_allclose(same.predict(data), ours.fittedvalues)
    assert "3:2" in ours.random_effects["a:b"].index


def test_a_singular_covariance_is_a_note_and_a_new_level_gets_the_population():
    data = mixed()
    data["y"] = np.sin(data.a) * (1 + data.x) + 0.3 * np.tile([1, -1], len(data) // 2)
    data["x"] = np.tile(np.arange(6).repeat(2), 25) / 5
    data["y"] = np.sin(data.a) * (1 + data.x) + 0.3 * np.tile([1, -1], len(data) // 2)
    results = fit("y ~ x + random(1 + x | a)", data)
    assert "is singular" in str(results.summary())
    assert results.predict({"x": 1.0, "a": "new"})[0] == pytest.approx(results.params.sum())
    with pytest.raises(ValueError, match="population's curve"):
        results.predict({"x": 1.0})


# Many levels.


@pytest.mark.parametrize(
    "cov", [{}, {"cov_type": "robust"}, {"cov_type": "cluster", "cov_kwds": {"groups": "h"}}]
)
def test_a_factor_without_columns_equals_one_with_them(cov):
    data = sample(1_200).assign(f=np.arange(1_200) % 250)
    data["y"] = np.sin(data.f) + data.z + data.e * (1 + data.v)
    ours = fit("y ~ g + C(f) + z", data, **cov)
    kind = {"robust": "HC1"}.get(cov.get("cov_type"), cov.get("cov_type", "nonrobust"))
    theirs = smf.ols("y ~ g + C(f) + z", data).fit(
        cov_type=kind, cov_kwds={"groups": data.h} if kind == "cluster" else None
    )
    assert ours._model.factor_terms
    assert ours.params.index.tolist() == theirs.params.index.tolist()
    assert_allclose(ours.params, theirs.params, atol=1e-9)
    assert_allclose(ours.bse, theirs.bse, 1e-7)
    assert_allclose(ours.cov_params(), theirs.cov_params(), atol=1e-9)
    assert_allclose(ours.predict(data[::7]), theirs.fittedvalues[::7], atol=1e-9)
    if not cov:
        expected = theirs.compare_f_test(smf.ols("y ~ g + z", data).fit())[0]
        assert ours.test_terms().statistic["C(f)"] == pytest.approx(expected)
    assert len(str(ours.summary()).splitlines()) < 40


def test_thousands_of_levels_beside_an_exact_curve():
    data = sample(20_000).assign(f=np.arange(20_000) % 5_000)
    data["y"] = np.sin(data.f) + np.sqrt(data.x) + 0.1 * data.e
    results = fit("y ~ concave(x) + C(f)", data)
    assert np.abs(results.resid.groupby(data.f).mean()).max() < 1e-9
    assert np.ptp(results.curves["x"]([0.25, 0.81])) == pytest.approx(0.4, abs=0.01)
    assert len(pickle.dumps(results)) < 3 * data[["x", "y", "f"]].memory_usage().sum()
    with pytest.raises(ValueError, match="level is collinear with C"):
        fit("y ~ concave(x) + C(f) + level", data.assign(level=np.cos(data.f)))
    with pytest.raises(ValueError, match="at most 3,000"):
        fit("y ~ concave(x) + C(f)", data, quantile=0.5)


# Missing values.


def gappy():
    data = DATA.assign(
        y=np.sqrt(DATA.x) + DATA.z + (DATA.g == "a") + 2 * (DATA.u < 0.1) + 0.1 * DATA.e
    )
    return data.assign(
        x=data.x.mask(data.u < 0.1), z=data.z.mask(data.v < 0.1), g=data.g.mask(data.h == 0)
    )


def test_a_missing_predictor_gets_the_effect_that_a_dummy_would():
    data = gappy()
    ours = fit("y ~ smooth(x, alpha=1e8) + z + g", data, missing="indicator")
    marked = data.assign(mx=data.x.isna(), mz=data.z.isna()).fillna({"x": 0, "z": 0, "g": "none"})
    theirs = smf.ols("y ~ x + mx + z + mz + g", marked).fit()
    assert (ours.nobs, ours.n_dropped) == (400, 0)
    assert_allclose(
        ours.get_prediction(data).summary_frame(),
        theirs.get_prediction().summary_frame(),
        atol=1e-5,
    )
    assert {"x[missing]", "z[missing]", "g[missing]"} < set(ours.params.index)


@pytest.mark.parametrize(
    "terms",
    [
        "concave(x) + z",
        "concave(x, by=g)",
        "smooth(x, z)",
        "increasing(np.sqrt(x)) + z:v + random(g)",
    ],
)
def test_rows_with_gaps_are_kept_by_every_term(terms):
    data, lacking = gappy(), "xz" if "x, z" in terms else "x"
    results = fit(f"y ~ {terms}", data, missing="indicator")
    assert results.nobs == 400
    assert (
        abs(
            results.resid[
                data[list(lacking)].isna().any(axis=1) & (data.g.notna() | ("by" not in terms))
            ].mean()
        )
        < 1e-6
    )
    assert_allclose(results.predict(data), results.fittedvalues, atol=1e-10)
    assert results.predict(data.head(1).assign(x=np.nan))[0] > data.y.mean()
    assert "[missing]" in str(results.summary(n_draws=19))


def test_terms_that_are_missing_together_share_an_effect_and_a_new_gap_is_nan():
    data = gappy().assign(z=lambda d: DATA.z.mask(d.x.isna()))
    results = fit("y ~ concave(x) + z + v", data, missing="indicator")
    assert results.params.index.tolist() == ["Intercept", "z", "v", "x[missing]"]
    with pytest.warns(UserWarning, match="v is missing in some new rows"):
        found = results.predict(DATA.head(2).assign(v=[np.nan, 0.5]))
    assert found.isna().tolist() == [True, False]


def test_a_trend_and_a_season_on_one_date():
    results = fit(
        "co2 ~ smooth(date, period=365.25) + increasing(date)", datasets.load_co2(), smooth=True
    )
    season, trend = results.curves["date[period=365.25]"], results.curves["date"]
    assert 5.5 < np.ptp(season.values) < 7 < 50 < np.ptp(trend.values)
    assert results.resid.std() < 0.6
    assert len(results.plot()) == 2


@pytest.mark.parametrize(
    "terms", ["increasing(x) + smooth(x, by=g)", "tensor(increasing(x), smooth(v)) + x:z"]
)
def test_a_term_that_can_undo_a_shape_gets_a_warning(terms):
    with pytest.warns(UserWarning, match=r"may undo the shape of increasing\(x\)"):
        fit(f"e ~ {terms}", DATA, smooth=True)


def test_a_gap_that_only_came_with_another_has_no_effect_of_its_own():
    results = fit(
        "y ~ concave(x) + z",
        gappy().assign(z=lambda d: DATA.z.mask(d.x.isna())),
        missing="indicator",
    )
    with pytest.warns(UserWarning, match="That combination"):
        found = results.predict({"x": [np.nan, np.nan, 0.5, 0.5], "z": [np.nan, 0.5, np.nan, 0.5]})
    assert found.isna().tolist() == [False, True, True, False]
