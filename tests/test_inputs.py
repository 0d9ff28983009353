"""Input as analysts hold it, and errors that say what to do."""

import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse

from concavereg import ConcaveRegression, IsotonicRegression, ShapeRegression

X, Y, FIT = [0, 1, 2, 3, 4], [0, 3, 2, 4, 1], [0, 2.5, 3, 3.5, 1]


def read_only(values):
    array = np.array(values, float)
    array.flags.writeable = False
    return array


CONTAINERS = {
    "tuple": tuple,
    "decimals": lambda v: [Decimal(item) for item in v],
    "read-only": read_only,
    "strided": lambda v: np.repeat(np.array(v, float), 3)[::3],
    "polars": pl.Series,
    "polars frame": lambda v: pl.DataFrame({"a": v}),
    "pandas frame": lambda v: pd.DataFrame({"a": v}, dtype="Int64"),
    "index": pd.Index,
    "arrow": pa.array,
    **{t: lambda v, t=t: np.array(v, t) for t in ("i1", "u8", "f2", "f4", "g", ">f8", "O")},
    **{
        t: lambda v, t=t: pd.Series(v, dtype=t)
        for t in ("Int8", "Float32", "int64[pyarrow]", "double[pyarrow]", "category")
    },
}


@pytest.mark.parametrize("kind", CONTAINERS)
def test_containers_give_the_same_fit(kind):
    x, y, w = (CONTAINERS[kind](values) for values in (X, Y, [2] * 5))
    assert ShapeRegression().fit(x, y, w).predict(x) == pytest.approx(FIT, abs=1e-14)


@pytest.mark.parametrize("solver", ["pang", "block"])
def test_inputs_are_neither_changed_nor_kept(solver):
    x, y, w = np.array([X, Y, [1, 1, 1, 1, 1]], float)
    model = ShapeRegression(solver=solver).fit(x, y, w)
    assert [x.tolist(), y.tolist(), w.tolist()] == [X, Y, [1] * 5]
    x[:] = y[:] = 0
    assert model.predict(X) == pytest.approx(FIT)


DAYS = pd.date_range("2024-03-01", periods=5)
TIMES = {
    "index": DAYS,
    "series": pd.Series(DAYS),
    "frame": pd.DataFrame({"day": DAYS}),
    "zoned": pd.Series(DAYS.tz_localize("Asia/Tokyo")),
    "numpy days": DAYS.to_numpy().astype("M8[D]"),
    "dates": list(DAYS.date),
    "datetimes": list(DAYS.to_pydatetime()),
    "periods": pd.Series(DAYS.to_period("D")),
    "arrow": pd.Series(DAYS).astype("timestamp[us][pyarrow]"),
    "arrow dates": pd.Series(list(DAYS.date), dtype="date32[pyarrow]"),
    "polars": pl.Series(list(DAYS.date)),
    "polars zoned": pl.Series(list(DAYS.to_pydatetime())).dt.replace_time_zone("Europe/Oslo"),
    "year 1500": np.datetime64("1500-01-01") + np.arange(5),
    "spans": pd.Series(DAYS - DAYS[0]),
    "arrow spans": pd.Series(DAYS - DAYS[0]).astype("duration[s][pyarrow]"),
    "timedeltas": [datetime.timedelta(days=day) for day in X],
}


@pytest.mark.parametrize("kind", TIMES)
def test_dates_and_spans_work_as_x_with_slopes_per_day(kind):
    model = ShapeRegression().fit(TIMES[kind], Y)
    assert model.predict(TIMES[kind]) == pytest.approx(FIT)
    assert model.curve_.slope(model.curve_.knots) == pytest.approx([2.5, 0.5, -2.5, -2.5])


def test_dates_a_nanosecond_apart_are_distinct():
    x = np.datetime64("2024-01-01T00:00:00.7", "ns") + np.arange(5)
    assert ShapeRegression().fit(x, Y).predict(x) == pytest.approx(FIT, abs=1e-6)


def test_dates_too_close_for_their_range_warn():
    x = pd.to_datetime(["1990-01-01", "2024-01-01", "2024-01-01"]).as_unit("ns") + pd.to_timedelta(
        [0, 0, 1]
    )
    with pytest.warns(UserWarning, match="fitted as ties"):
        ShapeRegression().fit(x, [0, 1, 2])


def test_new_dates_may_have_another_unit_or_zone():
    model = ShapeRegression().fit(DAYS.as_unit("s").tz_localize("UTC"), Y)
    noon = pd.DatetimeIndex(["2024-03-01 21:00"], tz="Asia/Tokyo").as_unit("ns")
    assert model.predict(noon) == pytest.approx([1.25])
    with pytest.raises(ValueError, match="time zone"):
        model.predict(DAYS)


def test_dates_and_numbers_do_not_mix():
    with pytest.raises(ValueError, match="X must hold dates"):
        ShapeRegression().fit(DAYS, Y).predict(X)
    with pytest.raises(ValueError, match="X must hold numbers"):
        ShapeRegression().fit(X, Y).predict(DAYS)


@pytest.mark.parametrize("estimator", [ShapeRegression, IsotonicRegression])
@pytest.mark.parametrize(
    ("x", "y", "w", "message"),
    [
        ([0, np.nan], [0, 1], None, "X contains NaN.*position 1.*Drop"),
        ([0, None], [0, 1], None, "X contains NaN"),
        ([0, pd.NA], [0, 1], None, "X contains NaN"),
        (pd.to_datetime(["2024", None]), [0, 1], None, "X contains NaN"),
        ([0, 1], pd.Series([1, None], dtype="Int64"), None, "y contains NaN"),
        ([0, 1], pl.Series([1, None]), None, "y contains NaN"),
        ([0, 1], np.ma.masked_equal([0, 1], 1), None, "y has masked"),
        ([0, 1], [np.inf, 1], None, "y contains inf"),
        ([0, 1], [0, 1], [1, np.nan], "sample_weight contains NaN"),
        ([0, 1], [0, 1, 2], None, "X and y.*2 and 3"),
        ([0, 1], [0, 1], [1], "X and sample_weight.*2 and 1"),
        ([0, 1], [0, 1], [1, -1], "sample_weight is negative"),
        ([0, 1], [0, 1], [0, 0], "sample_weight is zero in every row"),
        (["1", "2"], [0, 1], None, "X holds text.*to_numeric"),
        ([0, 1], pd.Series(["a", "b"], dtype="string"), None, "y holds text"),
        ([datetime.date(2024, 1, 1), 3], [0, 1], None, "X mixes kinds"),
        ([0, 1], DAYS[:2], None, "y holds dates"),
        ([0, 1j], [0, 1], None, "Complex data not supported in X"),
        (np.eye(2), [0, 1], None, "X must have one column"),
        ([0, 1], np.eye(2), None, "y must have one column"),
        ([[0], [1, 2]], [0, 1], None, "X has rows of different lengths"),
        (sparse.csr_array([[0], [1]]), [0, 1], None, "X is sparse"),
        ([], [], None, "X has no rows"),
        (3, 3, None, "X must be a column"),
        ([0, 1], [-1e308, 1e308], None, "range of y.*overflows"),
    ],
)
def test_bad_data_name_the_argument_and_the_cause(estimator, x, y, w, message):
    with pytest.raises(ValueError, match=message):
        estimator().fit(x, y, w)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (ShapeRegression("concav"), "shape must be one of.*'decreasing_convex'.*mean 'concave'"),
        (ShapeRegression(solver="simplex"), "solver must be one of 'auto', 'pang'"),
        (ShapeRegression(solver="pava"), "does not apply to shape='concave'.*'block'"),
        (ShapeRegression("increasing", "block"), "does not apply.*'pava'"),
        (ShapeRegression(extrapolate="clip"), "extrapolate must be one of"),
        (ShapeRegression(solver_options={"tol": 1}), "takes no solver_options"),
        (ConcaveRegression(increasing="yes"), "increasing must be True, False or None"),
        (IsotonicRegression(y_min=2, y_max=1), "y_min.*above y_max"),
        (IsotonicRegression(out_of_bounds="linear"), "out_of_bounds must be one of"),
    ],
)
def test_bad_parameters_list_the_valid_ones(model, message):
    with pytest.raises(ValueError, match=message):
        model.fit(X, Y)


def test_a_failed_fit_keeps_the_last_good_one():
    model = ShapeRegression().fit(X, Y)
    with pytest.raises(ValueError, match="NaN"):
        model.fit(DAYS, [np.nan] * 5)
    assert model.predict(X) == pytest.approx(FIT)
