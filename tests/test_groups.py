import pickle
import threading

import joblib
import numpy as np
import pandas as pd
import polars as pl
import pytest
from dask.distributed import Client, LocalCluster

import concavereg
from concavereg.groups import workers
from concavereg.groups.batches import fit_batch
from concavereg.inference import simulation
from concavereg.inference.parallel import in_parallel
from tests.reference import assert_same_fit, nnls_fit

FORMULA = "y ~ concave(x)"


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        {"field": rng.integers(40, size=900), "x": rng.random(900)}, np.arange(900) // 2
    )
    frame["y"] = 5 - (frame["x"] - frame["field"] / 40) ** 2 + 0.05 * rng.normal(size=900)
    return frame.assign(w=rng.uniform(1, 2, 900), side=np.where(frame["field"] % 2, "east", "west"))


@pytest.mark.parametrize("as_array", [False, True])
def test_each_group_gets_its_own_exact_fit(data, as_array):
    fits = concavereg.fit_groups(
        FORMULA, data, "field", weights=data["w"].to_numpy() if as_array else "w"
    )
    assert list(fits) == list(range(40))
    for key, rows in data.groupby("field"):
        expected = nnls_fit(rows["x"], rows["y"], rows["w"].to_numpy(), "concave")
        assert_same_fit(fits[key].fittedvalues, expected, rows["y"].to_numpy())
        assert fits[key].resid.index.equals(rows.index)


@pytest.mark.parametrize(
    "formula",
    [
        "np.log(y) ~ concave(np.sqrt(x))",
        "I(y - y.mean()) ~ concave(center(x))",
        "y ~ concave(x) + w",
    ],
)
def test_a_formula_is_evaluated_as_on_the_group_alone(data, formula):
    data.iloc[::50, 2] = np.nan
    fits = concavereg.fit_groups(formula, data, "field")
    for key, rows in data.groupby("field"):
        alone = concavereg.fit(formula, rows)
        pd.testing.assert_series_equal(fits[key].fittedvalues, alone.fittedvalues)
        assert fits[key].n_dropped == alone.n_dropped


def test_a_group_that_fails_is_reported_and_loses_no_others(data):
    data.loc[data["field"] == 3, "y"] = np.nan
    data.loc[data["field"] == 7, "x"] = np.inf
    data.loc[data["field"] == 30, "w"] = 0
    with pytest.warns(UserWarning, match="3 of 40 groups failed.*3 gave ValueError"):
        fits = concavereg.fit_groups(FORMULA, data, "field", weights="w")
    assert len(fits) == 37
    assert 7 not in fits
    for key, cause in ((3, "no complete rows"), (7, "x is infinite"), (30, "weights is zero")):
        assert cause in fits.failures[key]
        assert cause in fits.summary().set_index("field").loc[key, "error"]
    with pytest.raises(KeyError, match="x is infinite"):
        fits[7]


def test_a_mistake_in_the_call_stops_at_once(data):
    with pytest.raises(ValueError, match="Did you mean 'field'"):
        concavereg.fit_groups(FORMULA, data, "feld")
    with pytest.raises(ValueError, match="no column 'xx'"):
        concavereg.fit_groups("y ~ concave(xx)", data, "field")
    with pytest.raises(ValueError, match="Did you mean 'smooth'"):
        concavereg.fit_groups(FORMULA, data, "field", smoth=True)


def test_rows_without_a_key_are_counted(data):
    data["side"] = data["side"].where(data["x"] < 0.9)
    with pytest.warns(UserWarning, match=f"missing in {(data['x'] >= 0.9).sum()} rows"):
        fits = concavereg.fit_groups(FORMULA, data, "side")
    assert sum(fit.nobs for fit in fits.values()) == (data["x"] < 0.9).sum()


def test_summary_is_tidy_for_several_keys_and_polars(data):
    fits = concavereg.fit_groups(FORMULA, pl.from_pandas(data), ["side", "field"])
    row = pickle.loads(pickle.dumps(fits)).summary().set_index(["side", "field"]).loc[("east", 21)]
    fit = fits["east", 21]
    assert row["nobs"] == (data["field"] == 21).sum()
    assert (row["scale"], row["optimum"]) == (fit.scale, fit.curves["x"].argmax())


def test_predict_keeps_the_index_and_marks_unknown_groups(data):
    fits = concavereg.fit_groups(FORMULA, data, "field")
    new = pd.DataFrame({"field": [5, 99, 2, 5], "x": [0.1, 0.2, 0.3, np.nan]}, list("abbc"))
    with pytest.warns(UserWarning, match="such as 99, have no fit"):
        predicted = fits.predict(new)
    expected = [fits[5].curves["x"](0.1), np.nan, fits[2].curves["x"](0.3), np.nan]
    pd.testing.assert_series_equal(predicted, pd.Series(expected, list("abbc"), name="predicted"))


@pytest.mark.parametrize("extra", ["offset", "exposure"])
def test_predict_takes_the_offset_or_exposure_that_the_fit_took(extra):
    data = pd.DataFrame({"g": list("abab"), "x": [1, 1, 2, 2], "y": [10, 6, 40, 27]}, list("zyxw"))
    spell = np.log if extra == "offset" else np.asarray
    data["t"], data["twice"] = spell([10, 2, 20, 3]), spell([20, 4, 40, 6])
    named, unnamed = (
        concavereg.fit_groups("y ~ increasing(x)", data, "g", family="poisson", **{extra: source})
        for source in ("t", data["t"].to_numpy())
    )
    assert named.predict(data).tolist() == pytest.approx([10, 6, 40, 27])
    for fits in (named, unnamed):
        for source in ("twice", data["twice"].tolist(), data["twice"][::-1]):
            assert fits.predict(data, **{extra: source}).tolist() == pytest.approx([20, 12, 80, 54])
    with pytest.raises(ValueError, match=f"new rows need {extra}="):
        unnamed.predict(data)
    with pytest.raises(ValueError, match="2 values but new has 4 rows"):
        named.predict(data, **{extra: [1, 2]})


def test_plot_has_a_panel_for_each_group(data):
    fits = concavereg.fit_groups(FORMULA, data, "field")
    axes = fits.plot([3, 1, 4, 15, 9])
    assert [ax.get_title() for ax in axes] == [f"field = {key}" for key in (3, 1, 4, 15, 9)]
    assert np.array_equal(axes[1].lines[0].get_xdata(), fits[1].curves["x"].knots)
    assert len(axes[0].figure.axes) == 5


def test_a_long_run_shows_progress(data, monkeypatch, capsys):
    concavereg.fit_groups(FORMULA, data.head(), "side")
    capsys.readouterr()
    concavereg.fit_groups(FORMULA, data, "side")
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(simulation, "_QUIET_SECONDS", 0)
    concavereg.fit_groups(FORMULA, data, "field")
    assert "0/40" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("settings", "place"),
    [({}, None), ({"_THREADED_ROWS": 10}, "threads"), ({"_START_SECONDS": -60}, "processes")],
)
def test_workers_are_used_where_they_pay_and_give_the_same_fits(data, monkeypatch, settings, place):
    alone, places = concavereg.fit_groups(FORMULA, data, "field"), []

    def spy(function, tasks, n_jobs, threads=False):
        places.append("threads" if threads else "processes")
        return in_parallel(function, tasks, n_jobs, threads=threads)

    for name, value in {**settings, "in_parallel": spy}.items():
        monkeypatch.setattr(workers, name, value)
    together = concavereg.fit_groups(FORMULA, data, "field", n_jobs=2)
    assert places == ([place] if place else [])
    pd.testing.assert_frame_equal(together.summary(), alone.summary(), check_exact=True)


@pytest.mark.parametrize(
    "config",
    [{"require": "sharedmem"}, {"prefer": "threads"}, {"backend": "loky", "require": "sharedmem"}],
)
def test_a_wish_for_threads_is_kept(data, monkeypatch, config):
    alone, threads = concavereg.fit_groups(FORMULA, data, "field"), []

    def spy(*arguments):
        threads.append(threading.get_ident())  # Another process would append to a copy.
        return fit_batch(*arguments)

    monkeypatch.setattr("concavereg.groups.fitting.fit_batch", spy)
    monkeypatch.setattr(workers, "_START_SECONDS", -60)
    with joblib.parallel_config(**config):
        together = concavereg.fit_groups(FORMULA, data, "field", n_jobs=2)
    assert set(threads) - {threading.get_ident()}
    pd.testing.assert_frame_equal(together.summary(), alone.summary(), check_exact=True)


def test_a_wish_for_processes_starts_no_threads(data, monkeypatch):
    monkeypatch.setattr(workers, "_THREADED_ROWS", 10)
    monkeypatch.setattr(workers, "_START_SECONDS", np.inf)
    monkeypatch.setattr(workers, "in_parallel", None)
    with joblib.parallel_config(prefer="processes"):
        assert len(concavereg.fit_groups(FORMULA, data, "field", n_jobs=2)) == 40


@pytest.mark.parametrize(
    "key",
    [
        pd.Categorical(["low", "high", None, "low"], ["low", "unused", "high"]),
        pd.array([7, 300, None, 7], "Int64"),
        pd.to_datetime(["2024-01-01", "2024-02-01", None, "2024-01-01"]),
        [1, "one", None, 1],
    ],
)
def test_keys_of_any_kind_come_in_pandas_order(key):
    frame = pd.DataFrame({"key": key, "x": [1, 2, 3, 4], "y": [5, 6, 7, 8]})
    with pytest.warns(UserWarning, match="missing in 1 rows"):
        fits = concavereg.fit_groups(FORMULA, frame, "key")
    assert list(fits) == [key[0], key[1]]
    assert [fit.fittedvalues.to_dict() for fit in fits.values()] == [{0: 5, 3: 8}, {1: 6}]


def test_integer_keys_may_be_negative_and_have_gaps(data):
    data["field"] = 2 * data["field"] - 7
    fits = concavereg.fit_groups(FORMULA, data, "field")
    assert {key: fit.nobs for key, fit in fits.items()} == data["field"].value_counts().to_dict()


def test_long_integers_count_from_the_start_of_their_own_group():
    x = np.tile([0, 1, 2], 40) + np.repeat(np.arange(40) * 2**57, 3) + 2**54
    data = {"g": np.repeat(np.arange(40), 3), "x": x, "y": [0, 2, 3] * 40}
    for fit in concavereg.fit_groups(FORMULA, data, "g").values():
        assert fit.fittedvalues.tolist() == [0, 2, 3]


@pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)
def test_the_same_call_runs_on_a_dask_cluster(data):
    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **settings) as cluster, Client(cluster) as client:
        with joblib.parallel_config(backend="dask"):
            scattered = concavereg.fit_groups(FORMULA, data, "field")
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 0
    expected = concavereg.fit_groups(FORMULA, data, "field")
    pd.testing.assert_frame_equal(scattered.summary(), expected.summary(), check_exact=True)
