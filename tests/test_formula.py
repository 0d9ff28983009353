"""Formulas, frames and the results' attributes."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest

import concavereg
from concavereg.formula import fit_columns
from tests.reference import SHAPES, assert_same_fit, nnls_fit, truth


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    exper = rng.uniform(1, 40, 80)
    wage = np.exp(np.sqrt(exper) / 3 + 0.1 * rng.normal(size=80))
    return pd.DataFrame(
        {"exper": exper, "wage": wage, "w": rng.uniform(1, 4, 80)}, list("abcd") * 20
    )


def halve(values):
    return values / 2


@pytest.mark.parametrize("shape", SHAPES)
def test_each_shape_is_a_term_and_weights_are_precisions(shape, data):
    x, w = data["exper"].to_numpy(), data["w"].to_numpy()
    y = truth(x / 40, shape) + np.random.default_rng(1).normal(size=80) / 30
    results = concavereg.fit(f"y ~ {shape}(exper)", data.assign(y=y), weights="w")
    expected = nnls_fit(x, y, w, shape)
    assert_same_fit(results.fittedvalues, expected, y)

    order = np.argsort(x)
    steps = np.diff(expected[order])
    slopes = steps / np.diff(x[order])
    dimension = 1 + np.sum(np.abs(steps) > 1e-9)
    if SHAPES[shape][1]:
        dimension = 2 + np.sum(np.abs(np.diff(slopes)) > 1e-7) - (np.abs(slopes).min() < 1e-9)
    assert (results.edf, results.df_model, results.nobs) == (dimension, dimension - 1, 80)
    assert results.scale == pytest.approx(w @ (y - expected) ** 2 / (80 - 1.5 * dimension))


def test_transforms_and_the_callers_names_work_and_pickle(data):
    shift = 2  # noqa: F841 (the formula uses it)
    results = concavereg.fit("np.log(wage) ~ concave(halve(center(exper)) + shift)", data)
    plain = nnls_fit(data["exper"], np.log(data["wage"]), None, "concave")
    restored = pickle.loads(pickle.dumps(results))
    assert restored.predict(data.head(3)).to_numpy() == pytest.approx(plain[:3])
    assert str(restored.summary()) == str(results.summary())


@pytest.mark.parametrize("name", ["years of work", "a~b + 1", "it's", "concave", "x.1", "年数"])
def test_back_quotes_hold_any_name(data, name):
    renamed = data.rename(columns={"exper": name})
    expected = concavereg.fit("wage ~ concave(exper)", data).fittedvalues
    assert list(concavereg.fit(f"wage ~ concave(`{name}`)", renamed).curves) == [name]
    pd.testing.assert_series_equal(fit_columns(renamed, name, "wage").fittedvalues, expected)
    if name != "concave":
        scaled = concavereg.fit(f"wage ~ concave(2 * `{name}`)", renamed)
        pd.testing.assert_series_equal(scaled.fittedvalues, expected)


def test_missing_rows_are_dropped_counted_and_indexed(data):
    data = data.astype({"wage": "Float64"}).assign(unused=np.nan)
    data.iloc[1, 0] = data.iloc[2, 1] = data.iloc[5, 2] = np.nan
    results = concavereg.fit("wage ~ concave(exper)", data, weights=data["w"].to_numpy())
    complete = data.drop(columns="unused").dropna()
    assert (results.nobs, results.n_dropped) == (77, 3)
    assert results.resid.index.equals(complete.index)
    assert (results.fittedvalues + results.resid).to_numpy() == pytest.approx(
        complete["wage"].to_numpy(float)
    )
    assert ["Rows dropped (missing):", "3"] in [row[:2] for row in results.summary().tables[0].data]
    for answer in (
        results.predict(data),
        results.confidence_band(data)["lower"],
        results.get_slope(data)["slope"],
    ):
        assert answer.index.equals(data.index)
        assert np.flatnonzero(answer.isna()).tolist() == [1]
    with pytest.raises(ValueError, match="wage is missing.*1 of 80 rows, first at index 'c'"):
        concavereg.fit("wage ~ concave(exper)", data, missing="raise")


def test_a_transform_that_loses_rows_says_so(data):
    with pytest.warns(UserWarning, match=r"np.sqrt\(exper - 5\) is undefined"):
        results = concavereg.fit("wage ~ concave(np.sqrt(exper - 5))", data)
    assert results.n_dropped == (data["exper"] < 5).sum() > 0


def test_rows_of_weight_zero_are_predicted_but_not_counted(data):
    weights = np.arange(80) % 4 > 0
    results = concavereg.fit("wage ~ concave(exper)", data, weights=weights)
    without = concavereg.fit("wage ~ concave(exper)", data[weights])
    assert (results.nobs, len(results.resid), results.scale) == (60, 80, without.scale)
    assert results.test_shape() == without.test_shape()


def test_a_series_of_weights_is_aligned_on_the_index(data):
    data = data.reset_index(drop=True)
    by_name, by_series = (
        concavereg.fit("wage ~ concave(exper)", data, w) for w in ("w", data["w"][::-1])
    )
    assert by_series.scale == by_name.scale


def test_later_changes_to_the_frame_do_not_reach_the_results(data):
    results = concavereg.fit("wage ~ concave(exper)", data, weights="w")
    before = results.resid
    data.iloc[:, :] = 1.0
    pd.testing.assert_series_equal(results.resid, before)


@pytest.mark.parametrize("container", [pl.from_pandas, lambda frame: frame.to_dict("list")])
def test_polars_and_dicts_with_zoned_dates(container):
    days = pd.date_range("2024-01-01", periods=7, tz="Europe/Oslo")
    frame = pd.DataFrame({"day": days, "y": [0, 3, 2, 4, 1, None, 0.5]})
    results = concavereg.fit("y ~ concave(day)", container(frame))
    expected = nnls_fit([0, 1, 2, 3, 4, 6], frame["y"].dropna(), None, "concave")
    assert results.predict(container(frame)).drop(5).to_numpy() == pytest.approx(expected)
    assert results.get_optimum()["optimum"] == results.curves["day"].argmax() == days[3]


def test_new_rows_may_be_the_values_of_the_only_predictor(data):
    results = concavereg.fit("wage ~ concave(np.log(exper))", data)
    expected = results.curves["np.log(exper)"](np.log(7))
    for new in (
        7,
        [7],
        np.array([7]),
        {"exper": 7},
        pd.Series([7]),
        pd.Series({"exper": 7, "w": 1}),
    ):
        assert results.predict(new).tolist() == [expected]
    assert results.predict(data.head(0)).empty


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("wage ~ concave(expr)", {}, "no column 'expr'. Did you mean 'exper'"),
        ("np.log(Wage) ~ concave(exper)", {}, "no column 'Wage'. Did you mean 'wage'"),
        ("wage ~ concav(exper)", {}, "'concav' is neither a shape.*Did you mean 'concave'"),
        ("wage ~ concave(exper)", {"weights": "ww"}, "no column 'ww'"),
        ("wage ~ concave(exper)", {"weights": [1, 2]}, "weights has 2 values but data has 80"),
        ("wage ~ concave(exper)", {"weights": -np.ones(80)}, "weights is negative"),
        ("wage ~ concave(exper)", {"weights": np.zeros(80)}, "weights is zero in every row"),
        ("wage ~ concave(exper)", {"missing": "none"}, "missing must be one of"),
        ("wage ~ concave(exper)", {"cov_type": "HC3"}, "cov_type must be one of"),
        ("wage ~ concave(exper)", {"quantile": 0.5, "family": "gamma"}, "not both"),
        ("wage ~ concave(exper)", {"smooth": 0.1}, "True or False.*alpha="),
        ("wage ~ concave(exper, k=2)", {}, "k in concave.* from 4"),
        ("wage ~ concave(exper, alpha=-1)", {}, "alpha in concave.*zero or more"),
        ("wage ~ concave(exper, df=5)", {}, "no argument 'df'"),
        ("wage ~ concave(exper, k=many)", {}, "'many', which is not defined"),
        ("wage ~ concave(exper)", {"cov_type": "cluster"}, "needs the clusters"),
        ("wage ~ concave(exper)", {"cov_kwds": {"groups": "w"}}, "cov_kwds must be None"),
        ("wage ~ concave(exper) + w", {"solver": "pang"}, "solver applies only"),
        ("wage ~ concave(exper / 0)", {}, "is infinite.*first at index 'a'"),
        ("wage ~ concave(exper.astype(str))", {}, "holds text"),
        ("wage ~ concave(np.lgo(exper))", {}, "Cannot evaluate np.lgo"),
        ("wage ~ smooth(exper):w", {}, "one predictor"),
        ("wage ~ concave(exper):w", {}, "stands alone.*fit_groups"),
        ("wage ~ concave(exper) + increasing(exper)", {}, "several shape terms"),
        ("wage ~ concave(exper) - 1", {}, "intercept"),
        ("wage ~ concave(years of work)", {}, "back-quotes"),
        ("concave(exper)", {}, "one response"),
        ("wage + w ~ concave(exper)", {}, "one response"),
        ("wage ~ concave(exper) | w", {}, "one response"),
    ],
)
def test_mistakes_are_explained(data, formula, options, message):
    with pytest.raises(ValueError, match=message):
        concavereg.fit(formula, data, **options)


def test_data_must_be_a_table_with_rows(data):
    with pytest.raises(ValueError, match="must be a pandas or polars DataFrame"):
        concavereg.fit("wage ~ concave(exper)", data.to_numpy())
    with pytest.raises(ValueError, match="no complete rows"):
        concavereg.fit("wage ~ concave(exper)", data.head(0))


@pytest.mark.parametrize(
    ("options", "estimator"),
    [
        ({"quantile": 0.8}, lambda: concavereg.ShapeQuantileRegression("concave", 0.8)),
        ({"smooth": True}, lambda: concavereg.ShapeSplineRegression("concave")),
    ],
)
def test_quantile_and_smooth_reach_their_estimators(data, options, estimator):
    data["day"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(data["exper"].round(), "D")
    results = pickle.loads(
        pickle.dumps(concavereg.fit("wage ~ concave(day)", data, "w", **options))
    )
    expected = estimator().fit(data["day"], data["wage"], data["w"]).predict(data["day"])
    assert results.predict(data).to_numpy() == pytest.approx(expected)
    assert results.curves["day"](data["day"]) == pytest.approx(expected)
    assert results.plot().get_xlabel() == results.plot_slope().get_xlabel() == "day"
    assert results.test_shape().null == "the curve is concave"
    with pytest.raises(NotImplementedError, match="no valid method"):
        results.get_survival(data, 1.0)


SMALL = pd.DataFrame({"x": np.arange(1, 21), "y": np.sqrt(np.arange(20.0)), "z": np.arange(20) % 3})


@pytest.mark.parametrize("left", ["y - z", "y**2", "y - typo", "`y` - z"])
def test_arithmetic_on_the_response_is_never_discarded(left):
    with pytest.raises(ValueError, match=r"inside I\(\)"):
        concavereg.fit(f"{left} ~ concave(x)", SMALL)


@pytest.mark.parametrize("name", ["area (m²)", "dose (µg)", "CO₂", "yield", "class"])
def test_any_back_quoted_name_works_inside_a_call(name):
    data = SMALL.rename(columns={"x": name})
    assert list(concavereg.fit(f"y ~ concave(`{name}`)", data).curves) == [name]
    for formula in ("y ~ concave(np.log({}))", "np.log({}) ~ concave(y)", "y ~ np.log({})"):
        ours = concavereg.fit(formula.format(f"`{name}`"), data).predict(data)
        np.testing.assert_allclose(ours, concavereg.fit(formula.format("x"), SMALL).fittedvalues)


@pytest.mark.parametrize("term", ["concave(x - x.min())", "concave(x) + I(z / np.max(z))"])
def test_predicting_warns_if_a_term_depends_on_the_other_rows(term):
    results = concavereg.fit(f"y ~ {term}", SMALL)
    with pytest.warns(UserWarning, match="afresh from the new rows"):
        results.predict(SMALL.tail(2))


@pytest.mark.parametrize("dtype", ["int8", "uint8", "Int8"])
@pytest.mark.parametrize("term", ["concave(x**2)", "concave(np.log(x))", "I(x**2)"])
def test_narrow_integers_do_not_overflow(term, dtype):
    fits = [concavereg.fit(f"y ~ {term}", data) for data in (SMALL.astype({"x": dtype}), SMALL)]
    np.testing.assert_allclose(fits[0].fittedvalues, fits[1].fittedvalues)


def test_groups_of_dates_take_text_keys_and_a_bad_solver_raises():
    data = SMALL.assign(day=pd.to_datetime(["2024-03-15", "2024-06-21"] * 10))
    fits = concavereg.fit_groups("y ~ concave(x)", data, "day")
    expected = fits[pd.Timestamp("2024-03-15")].predict([5]).item()
    assert fits.predict({"day": ["2024-03-15"], "x": [5]}).item() == expected
    assert fits.plot("2024-06-21")[0].get_title() == "day = 2024-06-21"
    with pytest.raises(ValueError, match="Did you mean 'pang'"):
        concavereg.fit_groups("y ~ concave(x)", data, "day", solver="pnag")
