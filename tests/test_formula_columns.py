"""Whatever holds the data, a formula reads the same values from it, in a fit and afterwards."""

import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.formula.api as smf

import concavereg
from concavereg import Curve, fit

D = pd.DataFrame(
    {"x": [1, 2, 3] * 3, "g": [4] * 3 + [6] * 3 + [8] * 3, "y": [0, 2, 3, 10, 12, 13, 20, 22, 23]}
)
NEW = pd.DataFrame({"x": 2, "g": [4, 6, 8]})
SIZES = ["small", "medium", "large"]


def assert_values(found, expected):
    np.testing.assert_allclose(np.asarray(found, float), expected, atol=1e-9)


@pytest.mark.parametrize("term", ["g", "C(g)", "C(g.cat.codes)"])
@pytest.mark.parametrize("dtype", [int, float, "Int8", object, "category"])
def test_a_category_stays_one(term, dtype):
    results = fit(f"y ~ concave(x) + {term}", D.astype({"g": "category"}))
    assert_values(results.predict(NEW.astype({"g": dtype})), [2, 12, 22])
    assert_values(results.predict(NEW.tail(1).astype({"g": dtype})), [22])
    with pytest.raises(ValueError, match="did not see: {5|Cannot evaluate"):
        results.predict(NEW.assign(g=5).astype({"g": dtype}))


@pytest.mark.parametrize("term", ["g", "I(g + 0)", "C(g.astype(str))"])
def test_a_number_stays_one(term):
    results = fit(f"y ~ concave(x) + {term}", D)
    for dtype in ("category", float, object):
        assert_values(results.predict(NEW.astype({"g": dtype})), [2, 12, 22])
    with pytest.raises(ValueError, match="holds text"):
        results.predict(NEW.astype({"g": str}))


def test_decimals_and_booleans_with_gaps_are_numbers():
    data = D.assign(g=[Decimal(int(g)) for g in D.g], high=[*(D.g[:-1] > 5), None])
    assert_values(fit("y ~ concave(x) + g", data).params["g"], 5)
    assert_values(fit("y ~ concave(x) + high + I(g == 8)", data).params[1:], [10, 10])


@pytest.mark.parametrize("term", ["C(pd.cut(g, [3, 5, 7]))", "g.map({4: 'a', 6: 'b'})"])
def test_what_a_formula_makes_missing_is_missing(term):
    formula = f"y ~ concave(x) + {term if term[0] == 'C' else f'I({term})'}"
    with pytest.warns(UserWarning, match="undefined .* in 3 of 9 rows"):
        results = fit(formula, D)
    assert (results.nobs, results.n_dropped) == (6, 3)
    assert_values(results.params[1:], [10])
    assert_values(results.predict(NEW), [2, 12, np.nan])
    with pytest.raises(ValueError, match="is missing"):
        fit(formula, D, missing="raise")


def test_a_value_outside_the_levels_that_were_named_is_refused():
    with pytest.raises(ValueError, match="8"):
        fit("y ~ concave(x) + C(g, levels=[6, 4])", D)


@pytest.mark.parametrize("levels", [[3, 2, 1], SIZES])
@pytest.mark.parametrize("shape", ["increasing", "increasing_concave"])
def test_ordered_levels_keep_their_order(levels, shape, tmp_path):
    data = pd.DataFrame({"e": pd.Categorical(levels, levels, ordered=True), "y": [1, 2, 3]})
    results = fit(f"y ~ {shape}(e)", data)
    assert_values(results.fittedvalues, [1, 2, 3])
    assert_values(results.predict({"e": levels[::-1]}), [3, 2, 1])
    results.curves["e"].save(tmp_path / "curve.json")
    curve = Curve.load(tmp_path / "curve.json")
    assert (curve(levels[1]), curve.argmax(), curve.inverse(1)) == (2, levels[2], levels[0])
    model = concavereg.ShapeRegression(shape).fit(data[["e"]], data["y"])
    assert_values(model.predict(levels), [1, 2, 3])
    with pytest.raises(ValueError, match="did not see: .7. in e"):
        results.predict([7])


def test_ordered_numbers_keep_their_distances():
    data = pd.DataFrame({"e": pd.Categorical([1, 2, 10], ordered=True), "y": [1, 2, 10]})
    assert_values(fit("y ~ concave(e)", data).predict([5]), [5])


def test_a_polars_enum_keeps_its_order():
    data = pl.DataFrame({"e": pl.Series(SIZES * 2, dtype=pl.Enum(SIZES)), "y": [1, 2, 4] * 2})
    assert_values(fit("y ~ increasing(e)", data).fittedvalues, data["y"])
    assert_values(
        concavereg.ShapeRegression("convex").fit(data["e"], data["y"]).predict(SIZES), [1, 2, 4]
    )
    assert fit("y ~ e", data).params.round(9).to_dict() == {
        "Intercept": 1,
        "e[T.medium]": 1,
        "e[T.large]": 3,
    }
    assert list(concavereg.fit_groups("y ~ 1", data, "e")) == SIZES


@pytest.mark.parametrize(
    "term", ["e.cat.codes", "I(e.cat.codes)", "increasing_convex(e.cat.codes)"]
)
def test_codes_are_the_declared_ones(term):
    e = pd.Categorical(["b", "c", "e"] * 2, list("abcde"), ordered=True)
    results = fit(f"y ~ {term if '(' in term else '{' + term + '}'}", {"e": e, "y": 2.0 * e.codes})
    assert_values(results.predict({"e": ["e", "d"]}), [8, 6])


def test_comparisons_follow_the_declared_order():
    data = pd.DataFrame({"e": pd.Categorical(SIZES, SIZES, ordered=True), "y": [0, 1, 1]})
    assert_values(fit("y ~ I(e > 'small')", data).predict({"e": SIZES}), [0, 1, 1])


@pytest.mark.parametrize("column", ["x", "y"])
@pytest.mark.parametrize("term", ["concave(scale(x))", "scale(x)", "bs(x, df=3)", "poly(x, 2)"])
def test_transforms_learn_from_the_complete_rows(term, column):
    data = D.assign(x=np.arange(9.0) ** 2)
    data.loc[8, column] = np.nan
    results, expected = (fit(f"y ~ {term}", rows) for rows in (data, data.dropna()))
    assert results.nobs == 8
    assert_values(results.params, expected.params)
    assert_values(results.predict(data.head(2)), expected.fittedvalues[:2])
    for name, curve in results.curves.items():
        assert_values(curve.knots, expected.curves[name].knots)


def test_a_transform_learns_from_the_rows_that_other_terms_leave():
    with pytest.warns(UserWarning, match="undefined"):
        results = fit("y ~ scale(np.sqrt(x - 1.5)) + center(g * x)", D)
    assert_values(results.params, fit(results.formula, D[D.x > 1]).params)


@pytest.mark.parametrize(
    "terms",
    [
        "concave(scale(`a b` + a_b))",
        "concave(scale(`a b`)) + increasing(scale(a_b))",
        "scale(`a b`) + scale(a_b) + scale(`a-b`)",
        "I(scale(`a b`) - scale(`a-b`))",
    ],
)
def test_names_that_look_alike_stay_apart(terms):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(30, 4)) * [1, 2, 3, 1], columns=["a b", "a_b", "a-b", "y"])
    plain = terms.replace("`a b`", "p").replace("`a-b`", "q")
    expected = fit(f"y ~ {plain}", data.rename(columns={"a b": "p", "a-b": "q"}))
    results = fit(f"y ~ {terms}", data)
    assert_values(results.params, expected.params)
    assert_values(results.predict(data.head(3)), expected.fittedvalues[:3])


def test_a_lag_reaches_across_a_row_that_is_dropped():
    data = pd.DataFrame({"z": [1, 5, 2, 7, 3, 9], "y": [0, 1, None, 2, 7, 3]})
    with pytest.warns(UserWarning, match="undefined"):
        assert_values(fit("y ~ I(z.shift(1))", data).params, [0, 1])


def test_exp10_is_a_power_of_ten():
    assert_values(fit("y ~ exp10(x)", {"x": [0, 1, 2], "y": [1, 10, 100]}).params, [0, 1])


def test_later_changes_to_the_callers_variables_do_not_reach_the_results():
    bins = [3, 5, 7, 9]
    results = fit("y ~ concave(x) + C(np.digitize(g, bins))", D)
    bins[1] = 6.5
    assert_values(results.predict(NEW), [2, 12, 22])


def test_the_callers_smooth_and_random_win():
    def smooth(x, power):
        return x**power

    def random(x):
        return -x

    data = D.assign(y=D.x**2 - D.g)
    assert_values(fit("y ~ smooth(x, 2) + random(g)", data).params, [0, 1, 1])
    assert callable(smooth) is callable(random)


def test_predicting_in_threads_leaves_the_filters_alone():
    results, before = fit("y ~ concave(np.log(x)) + C(g)", D), list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(results.predict, [NEW] * 24))
    assert [f for f in warnings.filters if f[0] == "error"] == [
        f for f in before if f[0] == "error"
    ]
    assert_values(found, [[2, 12, 22]] * 24)


# Random formulas, dtypes, containers and gaps.

SHAPED = ["concave(a)", "increasing(scale(a))", "convex(np.log(a))", "increasing(size)"]
SHAPED += ["concave(a, smooth=True, by=flag)", "smooth(center(a), k=6)", "random(name)"]
LINEAR = ["b", "center(b)", "name", "C(code)", "size", "flag", "b:name", "np.sqrt(b)", "I(code**2)"]
DTYPES = {
    "a": [float, "Float64", "float32", object],
    "b": [float, "Int16", "UInt8", object],
    "code": [float, "Int64", "UInt8", object],
    "name": [object, "string", "category"],
    "flag": ["boolean", object],
}


def random_data(rng, size=60):
    data = pd.DataFrame(
        {
            "a": rng.integers(1, 40, size) / 4,
            "b": rng.integers(0, 200, size),
            "code": rng.choice([3, 20, 100], size),
            "name": rng.choice(["z", "m", "a"], size),
            "size": pd.Categorical(rng.choice(SIZES, size), ["tiny", *SIZES], ordered=True),
            "flag": rng.random(size) < 0.5,
            "y": rng.normal(size=size),
        },
        rng.permutation(size) + 100,
    )
    return data.astype({"flag": "boolean", "b": float}).mask(rng.random(data.shape) < 0.03)


def in_any_container(data, rng, training):
    data = data.astype({name: kinds[rng.integers(len(kinds))] for name, kinds in DTYPES.items()})
    if not training and rng.random() < 0.5:
        data["size"] = data["size"].astype([object, "category"][rng.integers(2)])
        data["code"] = data["code"].astype("category")
    listed = {name: [None if pd.isna(v) else v for v in data[name].tolist()] for name in data}
    choice = rng.integers(3)
    if choice == 1:
        return listed | {"size": data["size"].array}
    if choice == 2:
        return pl.DataFrame(listed).cast({"size": pl.Enum(["tiny", *SIZES])})
    return data


def random_formula(rng, shaped):
    """No two terms use the same column in the same way, so that none is collinear."""
    terms = [SHAPED[rng.integers(len(SHAPED))]] * shaped
    for term in rng.permutation(LINEAR)[:4]:
        used = [name for name in ("b", "code", "name", "size", "flag") if name in term]
        if not any(name in other.replace("by=", "") for name in used for other in terms):
            terms.append(str(term))
    return "y ~ " + " + ".join(terms)


@pytest.mark.parametrize("seed", range(30))
def test_any_training_rows_predict_their_fitted_values(seed):
    rng = np.random.default_rng(seed)
    data, formula = random_data(rng), random_formula(rng, shaped=True)
    expected = fit(formula, data).fittedvalues.reindex(data.index)
    results = pickle.loads(pickle.dumps(fit(formula, in_any_container(data, rng, True))))
    np.testing.assert_allclose(results.fittedvalues, expected.dropna(), atol=1e-5)  # for float32
    expected[expected.notna()] = results.fittedvalues.to_numpy()
    for count in (1, 7):
        rows = rng.choice(expected.dropna().index, count, replace=False)
        assert_values(results.predict(in_any_container(data.loc[rows], rng, False)), expected[rows])


@pytest.mark.parametrize("seed", range(15))
def test_linear_terms_alone_are_statsmodels(seed):
    rng = np.random.default_rng([1, seed])
    data, formula = random_data(rng), random_formula(rng, shaped=False)
    results = fit(formula, in_any_container(data, rng, True))
    complete = data.dropna(subset=[name for name in data if name in formula and name != "a"])
    complete = complete.astype({"flag": float, "name": object})
    complete["size"] = complete["size"].cat.remove_unused_categories()
    theirs = smf.ols(formula, complete).fit()
    assert results.nobs == theirs.nobs
    assert_values(results.fittedvalues, theirs.fittedvalues)
    for name in ("params", "bse"):
        assert_values(np.sort(getattr(results, name)), np.sort(getattr(theirs, name)))


@pytest.mark.parametrize(("fitted", "given"), [(int, str), (str, int)])
def test_a_random_level_of_another_type_is_not_taken_for_a_new_one(fitted, given):
    data = D.assign(y=D.y + np.sin(D.index)).astype({"g": fitted})
    results = fit("y ~ x + random(g)", data)
    with pytest.raises(ValueError, match="type that it had in the fit"):
        results.predict(NEW.astype({"g": given}))
    unseen = results.predict({"x": [2], "g": [given(5)]})
    assert_values(unseen, [results.params @ [1, 2]])


def test_by_refuses_a_measurement():
    with pytest.raises(ValueError, match="Give by= a factor"):
        fit("y ~ concave(x, by=z)", D.assign(z=np.sin(D.index)))
    assert len(fit("y ~ concave(x, by=z)", D.assign(z=D.g / 8)).curves) == 3


@pytest.mark.parametrize("terms", ["increasing(x)", "increasing(x) + z"])
def test_the_warning_of_separation_points_at_the_callers_line(terms):
    data = {"x": [0, 1, 1, 2, 2], "z": [0, 0, 1, 0, 1], "s": [0, 5, 6, 8, 9], "f": [9, 5, 4, 2, 1]}
    with pytest.warns(UserWarning, match="1 row is fitted") as caught:
        fit(f"s + f ~ {terms}", data, family="binomial")
    assert [warning.filename for warning in caught] == [__file__]


def test_a_column_may_be_called_intercept():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.random((40, 3)), columns=["x", "y", "z"])
    named = data.rename(columns={"z": "Intercept"})
    found, expected = fit("y ~ concave(x) + Intercept", named), fit("y ~ concave(x) + z", data)
    assert list(found.params.index) == ["Intercept", "Q('Intercept')"]
    np.testing.assert_allclose(found.params, expected.params)
    np.testing.assert_allclose(found.predict(named), expected.fittedvalues)


def test_a_column_with_the_name_of_a_level_is_refused():
    data = {"y": np.arange(8.0) ** 2, "g": list("abababab"), "g[T.b]": np.arange(8.0)}
    with pytest.raises(ValueError, match=r"both be called 'g\[T.b\]'"):
        fit("y ~ g + `g[T.b]`", data)
