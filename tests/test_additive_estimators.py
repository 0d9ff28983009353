"""The additive estimators take what formulas take, and give the same fits."""

import pickle
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
import sklearn
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy.special import expit
from sklearn.base import clone
from sklearn.feature_selection import RFE, RFECV, SelectFromModel
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score
from sklearn.utils import get_tags
from sklearn.utils.estimator_checks import check_estimator
from statsmodels.miscmodels.ordinal_model import OrderedModel

from concavereg import AdditiveShapeClassifier, AdditiveShapeRegression, fit

GRADES, SIZES = ["low", "middle", "high"], ["small", "medium", "large", "huge"]


def sample(n=300, seed=0):
    rng = np.random.default_rng(seed)
    x, z, v = rng.random((3, n))
    g, size = rng.integers(3, size=n), rng.integers(4, size=n)
    eta = 2 * np.sqrt(x) + x * z + v + 0.5 * (g == 1) + 0.3 * size - 2.5
    grade = np.digitize(eta + rng.logistic(size=n), [-0.5, 1])
    return pd.DataFrame(
        {
            "x": x,
            "z": z,
            "v": v,
            "g": np.array(["north", "east", "west"])[g],
            "code": 10 * g,
            "size": pd.Categorical.from_codes(size, SIZES, ordered=True),
            "y": eta + 0.3 * rng.normal(size=n),
            "amount": rng.gamma(5, np.exp(eta) / 5),
            "count": rng.poisson(np.exp(eta)),
            "event": rng.binomial(1, expit(eta)),
            "grade": pd.Categorical.from_codes(grade, GRADES, ordered=True),
            "w": rng.uniform(1, 3, n),
        },
        rng.permutation(n) + 1000,
    )


def with_gaps(data, names):
    rng = np.random.default_rng(len(data))
    return data.assign(**{name: data[name].mask(rng.random(len(data)) < 0.15) for name in names})


DATA, NEW = sample(), sample(40, 1)
MODELS = {
    "increasing(x) + g + v": ("x g v", {"x": "increasing"}),
    "concave(x) + size + g": ("size x g", ["linear", "concave", "linear"]),
    "increasing(size) + g": ("size g", {"size": "increasing"}),
    "smooth(x) + C(code)": ("x code", {"x": "smooth", "code": "factor"}),
    "g": ("g", "linear"),
    "increasing(x, z, smooth=True)": ("x z", {("x", "z"): "increasing"}),
    "tensor(increasing(x), smooth(z)) + concave(v) + g": (
        "g z v x",
        {("x", 1): ("increasing", "smooth"), "v": "concave"},
    ),
}


@pytest.mark.parametrize("smooth", [False, True])
@pytest.mark.parametrize("missing", ["raise", "indicator"])
@pytest.mark.parametrize("terms", MODELS)
def test_the_regressor_is_the_formula(terms, missing, smooth):
    names, shapes = MODELS[terms][0].split(), MODELS[terms][1]
    data, new = (with_gaps(d, names * (missing == "indicator")) for d in (DATA, NEW))
    expected = fit(f"y ~ {terms}", data, "w", missing=missing, smooth=smooth)
    model = AdditiveShapeRegression(shapes, smooth=smooth, missing=missing)
    model = pickle.loads(pickle.dumps(model.fit(data[names], data.y, data.w)))
    assert_allclose(model.predict(new[names]), expected.predict(new), atol=1e-8, equal_nan=False)
    params = expected.params.rename(lambda name: name.replace("C(code)", "code"))
    assert ["Intercept", *model.coef_names_] == list(params.index)
    assert_allclose([model.intercept_, *model.coef_], params, atol=1e-7)
    assert list(model.curves_) == list(expected.curves)
    assert (model.feature_importances_ > 0).sum() == len(names)


@pytest.mark.parametrize(
    ("y", "family", "link"),
    [
        ("amount", "gamma", "log"),
        ("count", "quasipoisson", None),
        ("event", "quasibinomial", "probit"),
    ],
)
def test_families_and_links(y, family, link):
    model = AdditiveShapeRegression({"x": "increasing"}, family, True, link=link)
    expected = fit(f"{y} ~ increasing(x) + g", DATA, family=family, link=link, smooth=True)
    found = model.fit(DATA[["x", "g"]], DATA[y]).predict(NEW[["x", "g"]])
    assert_allclose(found, expected.predict(NEW), 1e-8)


@pytest.mark.parametrize("shape", ["unimodal", "s_shaped", "decreasing_s_shaped"])
def test_a_smooth_peak_or_s_stands_beside_other_columns(shape):
    data = DATA.assign(y=DATA.y * (-1 if shape.startswith("decreasing") else 1))
    model = AdditiveShapeRegression({"x": shape}, smooth=True).fit(data[["x", "v"]], data.y)
    expected = fit(f"y ~ {shape}(x) + v", data, smooth=True).predict(NEW)
    assert_allclose(model.predict(NEW[["x", "v"]]), expected, atol=1e-8)


@pytest.mark.parametrize("levels", [1, 5, 250])
def test_a_factor_of_any_size_is_least_squares(levels):
    data = sample(1000).assign(firm=[f"f{k % levels:03}" for k in range(1000)])
    X, expected = data[["x", "firm", "v"]], smf.ols("y ~ x + firm + v", data).fit()
    model = AdditiveShapeRegression("linear").fit(X, data.y)
    assert_allclose(model.predict(X), expected.fittedvalues, atol=1e-9)
    assert_allclose(model.coef_, expected.params[model.coef_names_], atol=1e-9)
    effects = [expected.params.get(f"firm[T.{firm}]", 0.0) for firm in data.firm]
    assert model.feature_importances_[1] == pytest.approx(np.std(effects))


@pytest.mark.parametrize(
    "container",
    [
        lambda X: X.to_numpy(),
        lambda X: X.to_numpy().tolist(),
        lambda X: X.astype({"g": "category"}),
        lambda X: X.convert_dtypes(dtype_backend="pyarrow"),
        pl.from_pandas,
        lambda X: pl.from_pandas(X.astype({"g": "category"})),
    ],
)
def test_any_container_holds_a_factor_and_gaps(container):
    data, new = (with_gaps(d, ["x", "g", "v"]) for d in (DATA, NEW))
    expected = fit("y ~ increasing(x) + g + v", data, missing="indicator").predict(new)
    model = AdditiveShapeRegression({0: "increasing"}, missing="indicator")
    model.fit(container(data[["x", "g", "v"]]), data.y)
    assert list(model.shapes_.values()) == ["increasing", "factor", "linear"]
    assert_allclose(model.predict(container(new[["x", "g", "v"]])), expected, atol=1e-8)
    singly = [model.predict(container(new[["x", "g", "v"]][k : k + 1]))[0] for k in range(15)]
    assert_allclose(singly, expected[:15], atol=1e-8)


def test_categories_of_numbers_are_a_factor_unless_they_are_given_a_shape():
    X = DATA[["x", "code"]].astype({"code": "category"})
    for shapes, terms in [({}, "C(code)"), ({"code": "linear"}, "code")]:
        found = AdditiveShapeRegression(shapes).fit(X, DATA.y).predict(DATA[["x", "code"]])
        assert_allclose(found, smf.ols(f"y ~ x + {terms}", DATA).fit().fittedvalues, atol=1e-9)


def test_the_names_of_columns_are_never_code():
    names = {"x": "y", "g": "1 / 0", "v": "Intercept"}
    X, expected = DATA[list(names)], fit("y ~ concave(x) + g + v", DATA).fittedvalues
    model = AdditiveShapeRegression({"y": "concave"}).fit(X.rename(columns=names), DATA.y)
    assert_allclose(model.predict(X.rename(columns=names)), expected, atol=1e-8)


def test_the_alphas_give_the_same_fit_again():
    X = DATA[["x", "z", "v"]]
    model = AdditiveShapeRegression({("x", "z"): "increasing", "v": "smooth"}).fit(X, DATA.y)
    assert list(model.alphas_) == ["v", ("x", "z")]
    again = clone(model).set_params(alpha=model.alphas_).fit(X, DATA.y)
    assert_allclose(again.predict(X), model.predict(X), atol=1e-8)


def test_separated_levels_are_fitted_as_in_the_formula():
    data = DATA.assign(event=DATA.event * (DATA.g != "west"))
    with pytest.warns(UserWarning, match="Separation"):
        expected = fit("event ~ increasing(x) + g", data, family="binomial").fittedvalues
    model = AdditiveShapeClassifier({"x": "increasing"}, smooth=False)
    with pytest.warns(UserWarning, match="Separation"):
        model.fit(data[["x", "g"]], data.event)
    assert_allclose(model.predict_proba(data[["x", "g"]])[:, 1], expected, atol=1e-7)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"shapes": {"g": "increasing"}}, "column 'g' holds text.*ordered pandas.Categorical"),
        ({"shapes": {("x", "g"): "smooth"}}, "column 'g' holds text"),
        ({"shapes": {("x", "q"): "smooth"}}, "shapes names 'q'"),
        ({"shapes": {("x",): "smooth"}}, "two or three columns"),
        ({"shapes": {("x", "z"): ["smooth"]}}, "one for each"),
        ({"shapes": {("x", "z"): "unimodal"}}, r"shape of column 'x' in \('x', 'z'\)"),
        ({"shapes": {("x", "z"): "smooth", "x": "concave"}}, "column 'x' twice"),
        ({"shapes": {("x", 0): "smooth"}}, "column 'x' twice"),
        ({"missing": "drop"}, "missing must be"),
        ({"link": "logit"}, "link of the gaussian family"),
        ({"family": "ordinal"}, r"no mean.*AdditiveShapeClassifier\(ordinal=True\)"),
        ({"family": "survival"}, "no mean.*concavereg.fit"),
        ({"family": "transformed"}, "no mean.*concavereg.fit"),
    ],
)
def test_bad_arguments_are_named_and_leave_the_fit(params, message):
    X = DATA[["x", "z", "g"]]
    model = AdditiveShapeRegression({"x": "concave"}).fit(X, DATA.y)
    before = model.predict(X)
    with pytest.raises(ValueError, match=message):
        model.set_params(**params).fit(X, DATA.y)
    assert np.array_equal(model.predict(X), before)


@pytest.mark.parametrize("name", ["x", "g", "v"])
def test_gaps_are_refused_by_default(name):
    X, model = DATA[["x", "g", "v"]], AdditiveShapeRegression({"x": "concave"})
    assert not get_tags(model).input_tags.allow_nan
    with pytest.raises(ValueError, match=f"column '{name}' contains NaN"):
        model.fit(with_gaps(X, [name]), DATA.y)
    with pytest.raises(ValueError, match=f"column '{name}' contains NaN"):
        model.fit(X, DATA.y).predict(with_gaps(X, [name]))


def test_a_new_level_is_refused():
    model = AdditiveShapeRegression({"x": "concave"}).fit(DATA[["x", "g"]], DATA.y)
    with pytest.raises(ValueError, match="did not see: {'south'} in g"):
        model.predict(NEW[["x", "g"]].assign(g="south"))


@pytest.mark.parametrize("ordinal", [False, True])
@pytest.mark.parametrize("rows", [1, 3])
@pytest.mark.filterwarnings("ignore:The classes of y run")
def test_a_gap_that_the_fit_never_saw_has_no_prediction(rows, ordinal):
    model = AdditiveShapeClassifier({"x": "increasing"}, missing="indicator", ordinal=ordinal)
    assert get_tags(model).input_tags.allow_nan
    model.fit(DATA[["x", "v"]], DATA.grade if ordinal else DATA.event)
    new = pd.DataFrame({"x": [np.nan, 0.2, 0.4], "v": 0.5})[:rows]
    with pytest.warns(UserWarning, match="x is missing in some new rows"):
        found = model.predict_proba(new)
    assert np.isnan(found[0]).all()
    assert_allclose(found[1:].sum(axis=1), 1)
    with (
        pytest.warns(UserWarning, match="x is missing"),
        pytest.raises(ValueError, match="no class"),
    ):
        model.predict(new)


# The classifier.


@pytest.mark.parametrize("link", [None, "probit", "cloglog"])
def test_the_classifier_is_the_binomial_formula(link):
    data, new = (with_gaps(d, ["x", "g"]) for d in (DATA, NEW))
    options = {"link": link, "missing": "indicator"}
    results = fit("event ~ increasing(x) + g", data, family="binomial", smooth=True, **options)
    model = AdditiveShapeClassifier({"x": "increasing"}, **options)
    model.fit(data[["x", "g"]], data.event)
    expected = results.predict(new)
    assert_allclose(model.predict_proba(new[["x", "g"]])[:, 1], expected, 1e-8)
    assert np.array_equal(model.predict(new[["x", "g"]]), expected > 0.5)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("class_weight", ["balanced", {"yes": 4}, {"no": 0.5, "yes": 2}])
def test_class_weights_are_scikit_learns(class_weight, weighted):
    X, y, w = DATA[["x", "v"]], np.where(DATA.event, "yes", "no"), DATA.w if weighted else None
    theirs = LogisticRegression(C=1e15, tol=1e-12, solver="newton-cg", class_weight=class_weight)
    ours = AdditiveShapeClassifier("linear", class_weight=class_weight)
    assert_allclose(ours.fit(X, y, w).predict_proba(X), theirs.fit(X, y, w).predict_proba(X), 1e-6)


@pytest.mark.parametrize("link", [None, "probit", "cloglog"])
@pytest.mark.parametrize("levels", [GRADES, ["none", "low", "fair", "middle", "high", "top"]])
@pytest.mark.filterwarnings("ignore:The classes of y run")
def test_ordered_classes_are_the_ordinal_formula(levels, link):
    data = DATA.assign(grade=DATA.grade.cat.set_categories(levels))
    results = fit("grade ~ increasing(x) + g", data, "w", "ordinal", smooth=True, link=link)
    model = AdditiveShapeClassifier({"x": "increasing"}, ordinal=True, link=link)
    model = pickle.loads(pickle.dumps(model.fit(data[["x", "g"]], data.grade, data.w)))
    expected = results.predict(NEW)
    assert model.classes_.tolist() == levels
    assert_allclose(model.predict_proba(NEW[["x", "g"]]), expected, atol=1e-9)
    assert model.predict(NEW[["x", "g"]]).tolist() == expected.idxmax(axis=1).tolist()
    assert_allclose(model.thresholds_, results.thresholds, atol=1e-8)


def test_ordered_numbers_are_sorted_and_equal_statsmodels():
    X, y = DATA[["x", "v"]].to_numpy(), np.array([-1, 2, 10])[DATA.grade.cat.codes]
    theirs = OrderedModel(y, X, distr="logit").fit(method="newton", disp=False)
    model = AdditiveShapeClassifier("linear", ordinal=True).fit(X, y)
    assert model.classes_.tolist() == [-1, 2, 10]
    assert_allclose(model.predict_proba(X), theirs.predict(X), atol=1e-6)
    assert_allclose(model.coef_, theirs.params[:2], atol=1e-5)
    assert not hasattr(model.set_params(ordinal=False).fit(X, y > 0), "thresholds_")


def test_two_ordered_classes_are_logistic_regression():
    X = DATA[["x", "v"]]
    found, expected = (
        AdditiveShapeClassifier("linear", ordinal=ordinal).fit(X, DATA.event).decision_function(X)
        for ordinal in (True, False)
    )
    assert_allclose(found, expected, atol=1e-7)


@pytest.mark.parametrize(
    ("params", "y", "message"),
    [
        ({"ordinal": True}, DATA.grade.astype(str), "no order.*ordered=True"),
        ({"ordinal": True}, DATA.grade.cat.as_unordered(), "no order"),
        ({"ordinal": True}, with_gaps(DATA, ["grade"]).grade, "y contains NaN"),
        ({"ordinal": True, "smooth": False}, DATA.grade, "smooth=True"),
        ({"ordinal": GRADES}, DATA.grade, "True or False"),
        ({}, DATA.grade, "ordinal=True"),
        ({"class_weight": "even"}, DATA.event, "dict, 'balanced' or None"),
        ({"class_weight": {"1": 2}}, DATA.event, r"names '1', but the classes of y are \[0, 1\]"),
        ({"class_weight": {1: -2}}, DATA.event, "zero or more"),
        ({"class_weight": {1: 0}}, DATA.event, "only one class"),
    ],
)
def test_bad_classes_are_refused(params, y, message):
    with pytest.raises(ValueError, match=message):
        AdditiveShapeClassifier(**params).fit(DATA[["x"]], y)


# Weights and exposures.


def test_weights_that_sum_to_one_do_not_flatten_the_classifier():
    rng = np.random.default_rng(0)
    X = rng.random((2000, 1))
    y = rng.binomial(1, expit(40 * X[:, 0] - 20))
    model = AdditiveShapeClassifier("increasing").fit(X, y, np.full(2000, 1 / 2000))
    assert_allclose(model.predict_proba([[0.05], [0.95]])[:, 1], [0, 1], atol=1e-3)
    assert_allclose(model.predict_proba(X), clone(model).fit(X, y).predict_proba(X), atol=1e-8)


@pytest.mark.parametrize("factor", [1.0000001, 1000])
def test_the_unit_of_the_weights_does_not_change_a_smooth_fit(factor):
    X, w = DATA[["x", "v"]], DATA.w.round()
    whole, scaled = (
        AdditiveShapeRegression(smooth=True).fit(X, DATA.y, own) for own in (w, factor * w)
    )
    assert_allclose(scaled.predict(X), whole.predict(X), atol=1e-9)
    assert scaled.alphas_ == pytest.approx(whole.alphas_)


@pytest.mark.parametrize("argument", ["offset", "exposure"])
def test_predict_and_score_warn_once_without_the_exposure(argument):
    X, y = DATA[["x", "g"]], DATA["count"]
    model = AdditiveShapeRegression({"x": "increasing"}, "poisson", True)
    model.fit(X, y, **{argument: DATA.w})
    with pytest.warns(UserWarning, match="predicts without") as caught:
        rates = model.predict(X)
    with pytest.warns(UserWarning, match="scored without") as scored:
        model.score(X, y)
    assert [each.filename for each in (*caught, *scored)] == [__file__] * 2
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert_allclose(model.predict(X, exposure=DATA.w), rates * DATA.w)
        assert_allclose(model.predict(X, offset=0), rates)
        model.fit(X, y).predict(X)


@pytest.mark.filterwarnings("ignore:The data contradict the shape")
def test_a_named_scorer_warns_of_the_exposure_and_works_on_rates():
    rng = np.random.default_rng(0)
    X = rng.integers(0, 6, (200, 1)) / 5
    t = 100 * np.exp(-3 * X[:, 0])  # so the counts fall while the rate rises
    y, model = rng.poisson(t * np.exp(X[:, 0])), AdditiveShapeRegression("increasing", "poisson")
    routing = sklearn.config_context(enable_metadata_routing=True)
    with routing, pytest.warns(UserWarning, match="scoring=None"):
        cross_val_score(model, X, y, scoring="r2", params={"exposure": t})
    grid, scoring = {"shapes": ["decreasing", "increasing"]}, "neg_mean_poisson_deviance"
    search = GridSearchCV(model, grid, scoring=scoring).fit(X, y / t, sample_weight=t)
    assert search.best_params_ == {"shapes": "increasing"}
    assert_allclose(search.predict(X), model.fit(X, y, exposure=t).predict(X, offset=0), 1e-8)


# The selection of features.


@pytest.mark.parametrize(("rows", "tolerance"), [(300, 1e-7), (20_000, 0.03)])
def test_importances_are_the_deviations_of_the_terms(rows, tolerance):
    data = sample(rows)
    X, w = data[["v", "x"]], data.w * (data.x > 0.2)
    model = AdditiveShapeRegression({"x": "concave"}).fit(X, data.y, w)
    terms = [model.coef_[0] * X.v, model.curves_["x"](X.x)]
    expected = np.sqrt(np.cov(terms, aweights=w, ddof=0).diagonal())
    assert_allclose(model.feature_importances_, expected, tolerance)


@pytest.mark.parametrize("getter", ["auto", "feature_importances_"])
@pytest.mark.parametrize("kind", [AdditiveShapeRegression, AdditiveShapeClassifier])
def test_selectors_find_the_columns_that_matter(kind, getter):
    rng = np.random.default_rng(0)
    X = rng.random((400, 4))
    y = 2 * X[:, 3] - 8 * (X[:, 1] - 0.5) ** 2 + 0.3 * rng.normal(size=400)
    y = y > 0.3 if kind is AdditiveShapeClassifier else y
    for selector in (
        RFE(kind(), n_features_to_select=2, importance_getter=getter),
        RFECV(kind(), min_features_to_select=2, step=2, cv=KFold(2), importance_getter=getter),
        SelectFromModel(kind(), importance_getter=getter),
        SelectFromModel(kind({1: "concave"}), importance_getter=getter),
    ):
        chosen = set(selector.fit(X, y).get_support(indices=True))
        assert chosen >= {1, 3} if isinstance(selector, RFECV) else chosen == {1, 3}
    assert selector.estimator_.coef_.shape == (3,)


def test_selectors_get_coef_only_if_it_covers_the_columns():
    X = DATA[["x", "z", "v"]] * [100, 1, 1]
    ours, theirs = (
        RFE(model, n_features_to_select=1).fit(X, DATA.y).ranking_
        for model in (AdditiveShapeRegression("linear"), LinearRegression())
    )
    assert np.array_equal(ours, theirs)
    with pytest.raises(AttributeError, match="importance_getter='feature_importances_'"):
        RFE(AdditiveShapeRegression(), importance_getter="coef_").fit(X, DATA.y)


@pytest.mark.parametrize(
    "model",
    [
        AdditiveShapeRegression(missing="indicator"),
        AdditiveShapeRegression("linear", "gamma", link="log"),
        AdditiveShapeClassifier(missing="indicator", class_weight="balanced"),
        AdditiveShapeClassifier(link="probit"),
        AdditiveShapeClassifier(ordinal=True),
    ],
    ids=repr,
)
def test_scikit_learns_checks(model):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        results = check_estimator(model, on_fail=None)
    failed = {r["check_name"]: r["exception"] for r in results if r["status"] == "failed"}
    if getattr(model, "ordinal", False):  # it demands a fit to "one", "two" and "three"
        assert "have no order" in str(failed.pop("check_classifiers_classes"))
    assert len(results) > 50
    assert failed == {}
