import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from sklearn.exceptions import ConvergenceWarning

import concavereg
from concavereg.results import NoValidMethod
from tests.additive.support import columns, dense_fit, frame
from tests.reference import assert_same_fit

DATA = frame()
TERMS = "concave(a) + increasing(b) + z + C(g)"


def assert_same_inference(ours, theirs, columns):
    names = ours.params.index
    for name in ("params", "bse", "pvalues"):
        np.testing.assert_allclose(getattr(ours, name), getattr(theirs, name)[names], 1e-6, 1e-12)
    np.testing.assert_allclose(ours.conf_int(0.1), theirs.conf_int(0.1).loc[names], rtol=1e-6)
    for name in ("scale", "llf", "aic", "df_model", "df_resid", "fittedvalues", *columns):
        np.testing.assert_allclose(getattr(ours, name), getattr(theirs, name), rtol=1e-7)


def test_linear_terms_alone_are_weighted_least_squares():
    formula = "gaussian ~ a + z + C(g)"
    ours, model = concavereg.fit(formula, DATA, "w"), smf.wls(formula, DATA, weights=DATA["w"])
    assert_same_inference(ours, model.fit(), ["ssr", "rsquared"])
    expected = model.fit().get_prediction(DATA, weights=DATA["w"]).summary_frame()
    pd.testing.assert_frame_equal(ours.get_prediction(DATA).summary_frame(), expected, rtol=1e-9)
    robust = concavereg.fit(formula, DATA, "w", cov_type="robust")
    np.testing.assert_allclose(robust.bse, model.fit(cov_type="HC1").bse[robust.bse.index])


@pytest.mark.parametrize(
    ("name", "family", "extras"),
    [
        ("binomial", "binomial", {}),
        ("binomial", sm.families.Binomial(sm.families.links.Probit()), {"offset": DATA["b"]}),
        ("poisson", sm.families.Poisson, {"exposure": DATA["t"]}),
        ("gamma", sm.families.Gamma(sm.families.links.Log()), {}),
        ("gamma", "gamma", {}),
    ],
)
def test_linear_terms_alone_are_a_generalised_linear_model(name, family, extras):
    formula = f"{name} ~ a + b + C(g)"
    ours = concavereg.fit(formula, DATA, "w", family, **extras)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        law = (
            family
            if isinstance(family, sm.families.Family)
            else getattr(sm.families, name.title())()
        )
        model = smf.glm(formula, DATA, family=law, var_weights=DATA["w"], **extras)
        if name == "binomial":  # only with counts does its likelihood have the binomial coefficient
            counts = "I(w * binomial) + I(w - w * binomial) ~ a + b + C(g)"
            model = smf.glm(counts, DATA, family=law, **extras)
        theirs = model.fit(tol=1e-13)
        expected = np.sort(theirs.get_prediction(DATA, **extras).conf_int())
        assert_same_inference(ours, theirs, ["deviance"])
    np.testing.assert_allclose(ours.get_prediction().conf_int(), expected, rtol=1e-6)


def test_standard_errors_are_those_of_least_squares_on_the_knots():
    results = concavereg.fit(f"gaussian ~ {TERMS}", DATA, "w")
    X = np.column_stack([DATA[["a", "b"]], DATA.g == "south", DATA.g == "west", DATA.z])
    y, w = DATA["gaussian"].to_numpy(), DATA["w"].to_numpy()
    assert_same_fit(
        results.fittedvalues, dense_fit(X, y, w, ["concave", "increasing"] + ["linear"] * 3), y
    )
    a, b = results.curves.values()
    steps = b.knots[1:][np.diff(b.values) > 0]
    bends = np.column_stack([np.maximum(X[:, [0]] - a.knots[:-1], 0), X[:, [1]] >= steps])
    bends -= np.average(bends, axis=0, weights=w)
    face = sm.WLS(y, sm.add_constant(np.column_stack([X[:, [4, 2, 3]], bends])), w).fit()
    assert results.edf == face.params.size
    np.testing.assert_allclose(results.params, face.params[:4])
    np.testing.assert_allclose(results.bse, face.bse[:4] * np.sqrt(results.scale / face.scale))
    errors = results.get_prediction().se_mean / face.get_prediction().se_mean
    assert 1 < errors.mean() < errors.max() < 1.5
    assert errors.min() > 0.9  # the shape narrows some limits


@pytest.mark.parametrize("cov_type", ["nonrobust", "robust"])
@pytest.mark.parametrize("name", ["gaussian", "binomial", "poisson", "gamma"])
def test_the_tests_tell_real_effects_from_none(name, cov_type):
    data = frame(600, 1).assign(idle=lambda d: np.arange(len(d)) % 9)
    family = sm.families.Gamma(sm.families.links.Log()) if name == "gamma" else name
    extras = {"exposure": "t"} if name == "poisson" else {"weights": "w"}
    formula = f"{name} ~ {TERMS} + decreasing(idle)"
    results = concavereg.fit(formula, data, family=family, cov_type=cov_type, **extras)
    a, b, idle = (results.test_linearity(term, n_draws=99) for term in results.curves)
    assert a.pvalue == b.pvalue == 0.01
    assert idle.pvalue > 0.05
    assert (a.null, b.null) == ("the curve of a is a straight line", "the curve of b is a constant")


def test_data_that_are_exactly_linear_show_no_bend():
    results = concavereg.fit("y ~ concave(a) + z", DATA.assign(y=0.1 * DATA.a + DATA.z))
    assert results.test_linearity(n_draws=50).pvalue == 1


def test_the_information_criterion_prefers_the_true_shape():
    shapes = ["concave", "convex", "increasing"]
    fits = [
        concavereg.fit(f"poisson ~ {s}(a) + b + z", DATA, family="poisson", exposure="t")
        for s in shapes
    ]
    assert np.argmin([fit.aic for fit in fits]) == 0


def test_zero_weights_units_and_pickling_change_nothing():
    data = DATA.assign(w=DATA.w * (DATA.index % 4 > 0))
    expected = concavereg.fit(f"gaussian ~ {TERMS}", data[data.w > 0], "w")
    scaled = data.assign(gaussian=1e120 * data.gaussian, w=1e-200 * data.w)
    results = concavereg.fit(f"gaussian ~ {TERMS}", scaled, "w")
    results.get_prediction().summary_frame()
    results = pickle.loads(pickle.dumps(results))
    np.testing.assert_allclose(results.bse / 1e120, expected.bse)
    np.testing.assert_allclose(
        results.get_prediction(DATA).conf_int() / 1e120, expected.get_prediction(DATA).conf_int()
    )
    tests = [fit.test_linearity("b", n_draws=20).statistic for fit in (results, expected)]
    assert tests[0] == pytest.approx(tests[1])


def test_robust_errors_claim_nothing_of_separated_rows():
    data = DATA.assign(poisson=DATA.poisson * (DATA.g != "west") * (DATA.b > 0))
    with pytest.warns(ConvergenceWarning, match="Separation"):
        results = concavereg.fit(f"poisson ~ {TERMS}", data, family="poisson", cov_type="robust")
    assert results.params["C(g)[T.west]"] == -np.inf
    assert np.isnan(results.pvalues["C(g)[T.west]"])
    assert results.pvalues["z"] < 0.001
    for separated in ((data.b == 0) & (data.g != "west"), (data.b > 0) & (data.g == "west")):
        # No event among some rows leaves room for 3.7 in all, by the exact interval.
        assert 3.7 < results.get_prediction(data[separated]).conf_int()[:, 1].sum() < 40


def test_a_mean_that_the_family_cannot_have_is_nan():
    results = concavereg.fit("gamma ~ concave(b) + z", DATA, family="gamma")
    with pytest.warns(UserWarning, match="In 1 of 2 rows the inverse link"):
        frame = results.get_prediction({"b": [0.5, 0.5], "z": [0, 100]}).summary_frame()
    assert frame.isna().sum(axis=1).tolist() == [0, 4]


@pytest.mark.parametrize(
    ("term", "message"), [("day", "day holds dates"), ("offset(t)", "Pass offset=")]
)
def test_terms_that_a_formula_lacks_point_the_way(term, message):
    data = DATA.assign(day=pd.date_range("2024", periods=len(DATA)))
    with pytest.raises(ValueError, match=message):
        concavereg.fit(f"gaussian ~ concave(a) + {term}", data)


def test_separated_rows_have_limits_that_reach_the_bound():
    data = pd.DataFrame({"dose": range(6), "dead": [0, 0, 0.2, 0.5, 0.9, 1], "trials": 20})
    with pytest.warns(ConvergenceWarning, match="Separation: 3 rows"):
        results = concavereg.fit("dead ~ increasing(dose)", data, "trials", "binomial")
    lower, upper = results.get_prediction().conf_int().T
    np.testing.assert_allclose(results.fittedvalues, data["dead"], atol=1e-9)
    assert (lower[0], upper[5]) == (0, 1)
    assert 0.05 < upper[0] < upper[2]
    assert lower[4] < lower[5] < 0.95
    assert 0.2 < upper[2] < 0.5
    assert "Warning: Separation" in results.summary(n_draws=20).as_text()
    assert np.abs(results.plot().get_ylim()).max() < 5


def test_one_panel_a_term_with_its_partial_residuals():
    results = concavereg.fit(f"gaussian ~ {TERMS}", DATA)
    for ax, (name, curve) in zip(results.plot(), results.curves.items(), strict=True):
        assert (ax.get_xlabel(), ax.get_ylabel()) == (name, "effect on gaussian")
        expected = np.column_stack([DATA[name], curve(DATA[name]) + results.resid])
        np.testing.assert_allclose(ax.collections[0].get_offsets(), expected)


def test_overdispersion_is_pointed_out():
    data = concavereg.datasets.load_randhie()
    fits = [
        concavereg.fit("visits ~ decreasing(coinsurance)", data, family="poisson", cov_type=kind)
        for kind in ("nonrobust", "robust")
    ]
    assert ["The variance is" in fit.summary(n_draws=20).as_text() for fit in fits] == [True, False]


def test_collinear_terms_are_named():
    with pytest.raises(ValueError, match=r"a is collinear with concave\(a\)"):
        concavereg.fit("gaussian ~ concave(a) + a", DATA)
    with pytest.warns(UserWarning, match=r"high is collinear with increasing\(b\)"):
        results = concavereg.fit(
            "gaussian ~ increasing(b) + high + z", DATA.assign(high=1.0 * (DATA.b > 0.8))
        )
    assert np.isfinite(results.bse["z"])


def test_what_has_no_valid_method_says_so():
    results = concavereg.fit(f"poisson ~ {TERMS}", DATA, family="poisson", exposure="t")
    for ask in (
        results.confidence_band,
        results.test_shape,
        results.get_slope,
        results.get_optimum,
        lambda: results.rsquared,
    ):
        with pytest.raises(NoValidMethod, match="no valid method .* a poisson model"):
            ask()
    with pytest.warns(UserWarning, match="NaN at a = 2"):
        outside = results.get_prediction(DATA.head(1).assign(a=2.0)).summary_frame()
    assert outside.notna().sum().tolist() == [1, 0, 0, 0]
    with pytest.raises(ValueError, match="east"):
        results.predict(DATA.assign(g="east"))


def test_groups_take_additive_formulas():
    formula = "gaussian ~ concave(a) + increasing(b)"
    fits = concavereg.fit_groups(formula, DATA, by="g")
    expected = concavereg.fit(formula, DATA[DATA.g == "west"])
    pd.testing.assert_series_equal(fits["west"].fittedvalues, expected.fittedvalues)
    assert len(fits.summary()) == 3


@pytest.mark.filterwarnings("ignore:Separation")
@pytest.mark.parametrize("family", ["binomial", "poisson"])
@pytest.mark.parametrize("seed", range(8))
def test_fitted_values_meet_the_optimality_conditions_where_pieces_pass_separated_rows(
    seed, family
):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.random((120, 3)), columns=["a", "b", "z"])
    mean = 1 / (1 + np.exp(9 - 12 * data.a - 2 * data.b - data.z))
    data["y"] = rng.binomial(1 if family == "binomial" else 5, mean)
    shapes = ["concave", ["increasing", "convex"][seed % 2], "linear"]
    results = concavereg.fit(f"y ~ concave(a) + {shapes[1]}(b) + z", data, family=family)
    residuals = (data.y - results.predict(data)).to_numpy()
    free, cone = columns(data[["a", "b", "z"]].to_numpy(), shapes)
    assert np.abs(residuals @ free).max() < 1e-7
    assert (residuals @ cone).max() < 1e-7
    np.testing.assert_allclose(results.resid, residuals, atol=1e-12)


def test_the_mean_is_blended_from_the_last_separated_x_on():
    counts = np.outer([1, 3], [0, 0, 0, 4, 5]).ravel()
    data = {"x": np.tile(np.arange(5), 2), "z": np.repeat([0, 1], 5), "y": counts}
    with pytest.warns(ConvergenceWarning, match="Separation"):
        results = concavereg.fit("y ~ concave(x) + z", data, family="poisson")
    found = results.predict({"x": [0.5, 1, 2, 2.25, 3], "z": [1] * 5})
    np.testing.assert_allclose(found, [0, 0, 0, 3, 12], atol=1e-7)
