"""Groups that are solved a batch at a time get what each gets alone."""

import pickle

import numpy as np
import pandas as pd
import pytest

import concavereg
from concavereg.groups import batches, fitting
from concavereg.projection import SHAPES, many
from tests.reference import assert_same_fit, nnls_fit

FORMULA = "y ~ concave(x)"
CONES = [name for name, shape in SHAPES.items() if shape.cone in many.CONES]
RECORDS = (many.KNOT, many._TASK)


@pytest.fixture(autouse=True)
def alone(monkeypatch):
    """Solve even a few groups together, and list the sizes of those that are fitted alone."""
    sizes, build = [], batches.Options.build

    def spy(options, rows, *rest):
        sizes.append(rows.y.size)
        return build(options, rows, *rest)

    monkeypatch.setattr(batches, "_FEWEST_TOGETHER", 1)
    monkeypatch.setattr(batches, "_LEAST_BATCHES", 2)
    monkeypatch.setattr(batches.Options, "build", spy)
    return sizes


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    g, x = rng.integers(8, size=400), rng.uniform(-1, 1, 400)
    y = np.sin(2 * x + g) + 0.2 * rng.normal(size=400) + 100 * (g % 3 - 1)
    return pd.DataFrame({"g": g, "x": x, "y": y}, rng.permutation(400) // 2)


def assert_as_alone(fits, formula, data, **options):
    for key, rows in data.groupby("g"):
        fit, expected = fits[key], concavereg.fit(formula, rows, **options)
        ours, theirs = fit.curves["x"], expected.curves["x"]
        np.testing.assert_array_equal(ours.knots, theirs.knots)
        tolerance = 1e-12 * np.nanmax(abs(rows["y"]))
        np.testing.assert_allclose(ours.values, theirs.values, rtol=0, atol=tolerance)
        assert ours.extrapolate == theirs.extrapolate
        assert fit.resid.index.equals(expected.resid.index)
        assert (fit.nobs, fit.n_dropped) == (expected.nobs, expected.n_dropped)


@pytest.mark.parametrize("shape", CONES)
@pytest.mark.parametrize("kind", ["plain", "ties", "weights", "dates"])
def test_each_group_gets_the_fit_of_its_rows(data, alone, shape, kind):
    formula, options = f"y ~ {shape}(x)", {}
    if kind != "plain":
        data["x"] = data["x"].round(1)
        data.iloc[::17, 2] = np.nan
    if kind == "weights":
        data["w"], options = 1e6 * (np.arange(400) % 7), {"weights": "w"}
    if kind == "dates":
        data["x"] = pd.Timestamp("2024-03-01") + pd.to_timedelta((10 * data["x"]).round(), "D")
    fits = concavereg.fit_groups(formula, data, "g", **options)
    assert alone == []
    assert_as_alone(fits, formula, data, **options)


@pytest.mark.parametrize("shape", CONES)
def test_the_fits_match_an_independent_solver(data, shape):
    data["w"] = 1.0 + np.arange(400) % 3
    fits = concavereg.fit_groups(f"y ~ {shape}(x)", data, "g", weights="w")
    for key, rows in data.groupby("g"):
        expected = nnls_fit(rows["x"], rows["y"], rows["w"].to_numpy(), shape)
        assert_same_fit(fits[key].fittedvalues, expected, rows["y"].to_numpy())


def test_unusual_groups_are_fitted_alone_among_the_others(data, alone):
    data["w"] = np.where((data["g"] == 0) & (data["x"] > 0), 1e-9, 1.0)
    data.loc[data["g"] == 1, "x"] *= 1e-200
    data.loc[data["g"] == 2, "y"] *= 1e200
    data.loc[data["g"] == 3, "y"] = 7.0
    data["x"] = data["x"].where(data["g"] != 4, np.sign(data["x"]))
    fits = concavereg.fit_groups(FORMULA, data, "g", weights="w")
    assert alone == data.groupby("g").size().tolist()[:5]
    assert_as_alone(fits, FORMULA, data, weights="w")


def test_an_exact_plateau_is_level_and_not_a_rise_of_one_rounding(data):
    data["x"] = data["x"].round(1)
    data["y"] = data["x"].clip(upper=0.3)
    fits = concavereg.fit_groups("y ~ increasing_concave(x)", data, "g")
    for key, rows in data.groupby("g"):
        assert fits[key].edf <= concavereg.fit("y ~ increasing_concave(x)", rows).edf


def test_groups_with_nothing_to_fit_are_reported(data):
    data["w"] = 1.0 * (data["g"] != 0)
    data.loc[data["g"] == 7, "y"] = np.nan
    with pytest.warns(UserWarning, match="2 of 8 groups failed"):
        fits = concavereg.fit_groups(FORMULA, data, "g", weights="w")
    assert "weights is zero" in fits.failures[0]
    assert "no complete rows" in fits.failures[7]
    assert_as_alone(fits, FORMULA, data[data["g"].between(1, 6)], weights="w")


@pytest.mark.parametrize("shape", ["concave", "increasing"])
def test_a_wrong_fit_fails_the_check_and_is_solved_again(data, alone, monkeypatch, shape):
    """The loops run as Python, around solvers that see no violation."""
    for name in ("_solve_curved", "_solve_monotone"):
        monkeypatch.setattr(many, name, as_python(getattr(many, name)))
    monkeypatch.setattr(many, "price", lambda *_: 0)
    monkeypatch.setattr(many, "join_runs", lambda *_: False)
    data["y"] -= 3 * data["x"] ** 2
    fits = concavereg.fit_groups(f"y ~ {shape}(x)", data, "g")
    assert len(alone) == 8
    assert_as_alone(fits, f"y ~ {shape}(x)", data)


def as_python(kernel):
    def with_attributes(value):
        return value.view(np.recarray) if getattr(value, "dtype", "") in RECORDS else value

    return lambda *arguments: kernel.py_func(*map(with_attributes, arguments))


@pytest.mark.parametrize(
    "options", [{"solver": "pang"}, {"cov_type": "HAC", "cov_kwds": {"maxlags": 2}}]
)
def test_options_that_a_batch_cannot_honour_are_kept(data, alone, options):
    concavereg.fit_groups(FORMULA, data, "g", **options)
    assert len(alone) == 8


def test_results_are_whole_built_once_and_apart_from_the_data(data):
    expected = concavereg.fit(FORMULA, data[data["g"] == 2], cov_type="robust", solver="block")
    fits = concavereg.fit_groups(FORMULA, data, "g", cov_type="robust")
    data.iloc[:, 1:] = 0.0
    assert fits[2] is fits[2]
    assert vars(fits[2]._model).keys() == vars(expected._model).keys()
    assert fits[2]._model.kind == expected._model.kind
    ours, theirs = (fit.get_prediction([0.0, 0.5]).summary_frame() for fit in (fits[2], expected))
    pd.testing.assert_frame_equal(ours, theirs)
    assert "block" in str(fits[2].summary())


def test_a_pickle_holds_only_finished_results(data):
    fits = concavereg.fit_groups(FORMULA, data, "g")
    stored = pickle.dumps(fits)
    assert b"together" not in stored
    assert b"ManyFits" not in stored
    assert_as_alone(pickle.loads(stored), FORMULA, data)


def test_pending_results_can_be_sent_from_a_worker(data, monkeypatch):
    def sent(*arguments):
        return pickle.loads(pickle.dumps(batches.fit_batch(*arguments)))

    monkeypatch.setattr(fitting, "fit_batch", sent)
    fits = concavereg.fit_groups(FORMULA, data, "g")
    assert_as_alone(fits, FORMULA, data)
