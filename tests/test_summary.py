"""What the summary of a sum of terms says, in each of its formats."""

import csv
import io
import re

import numpy as np
import pandas as pd
import pytest
from scipy.special import logit
from sklearn.exceptions import ConvergenceWarning

import concavereg
from concavereg.formula import fit_columns
from concavereg.results.summaries.cells import pvalue
from concavereg.results.summaries.tables import Block, Summary


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.uniform(-1, 1, (400, 3)), columns=["x", "t", "z"])
    frame["g"], frame["site"] = rng.choice(list("abc"), 400), rng.integers(0, 20, 400)
    frame["size"] = pd.Categorical(rng.choice(list("SML"), 400), list("SML"), ordered=True)
    mean = np.sin(3 * frame["t"]) - frame["x"] ** 2 + frame["size"].cat.codes
    return frame.assign(y=mean + rng.normal(size=20)[frame["site"]] + rng.normal(0, 0.2, 400))


@pytest.fixture(scope="module")
def results(data):
    formula = "y ~ concave(x, smooth=True) + increasing(size) + smooth(t) + z + g + random(site)"
    return concavereg.fit(formula, data)


def rows_of(summary, title):
    table = next(table for table in summary.tables if table.title.startswith(title))
    return {row[0]: row[1:] for row in table.data[1:]}


def test_a_sum_fits_on_one_screen_with_a_row_a_term(results):
    summary = results.summary(n_draws=199)
    lines = str(summary).splitlines()
    assert len(lines) <= 45
    assert max(map(len, lines)) <= 80
    assert "Knots" not in str(summary)
    rows, tests = rows_of(summary, "Terms"), results.test_terms(n_draws=199).drop("z")
    assert list(rows) == list(tests.index)
    shown = np.array([row[:2] for row in rows.values()], float)
    np.testing.assert_allclose(shown, tests[["edf", "statistic"]], rtol=5e-3)
    assert [rows[name][2] for name in ("concave(x)", "random(site)")] == ["<=0.005", "<0.001"]
    assert rows["random(site)"][3] == "sd"
    assert float(rows["random(site)"][4]) ** 2 == pytest.approx(
        results.random_variance["site"], rel=1e-3
    )
    optimum = results.get_optimum(term="x")
    np.testing.assert_allclose(np.array(rows["concave(x)"][4:], float), optimum, rtol=1e-3)
    assert optimum["optimum"] == results.curves["x"].argmax()
    assert -0.1 < optimum["lower"] < 0 < optimum["upper"] < 0.1


def test_knots_come_on_request_and_levels_keep_their_labels(results):
    summary = results.summary(n_draws=9, knots=True)
    knots = np.array([[x, *row] for x, row in rows_of(summary, "Knots of smooth").items()], float)
    np.testing.assert_allclose(knots[:, [0, 1, 4]], results.curves["t"].to_frame(), rtol=1e-3)
    levels = rows_of(summary, "Levels of increasing(size)")
    assert list(levels) == ["S", "M", "L"]
    step = results.curves["size"]("M") - results.curves["size"]("S")
    assert float(levels["S"][-1]) == pytest.approx(step, rel=1e-3)
    with pytest.raises(ValueError, match="knots must be"):
        results.summary(knots="all")


@pytest.mark.parametrize(
    ("value", "method", "text"),
    [
        (0.001, "999 draws", "<0.001"),
        (0.0, "", "<0.001"),
        (1 / 2_000, "1,999 draws", "<0.001"),
        (1 / 20, "19 draws", "<=0.050"),
        (1 / 300, "299 draws", "<=0.004"),
        (2 / 20, "19 draws", "0.100"),
        (0.05, "Wald F", "0.050"),
        (np.nan, "", ""),
    ],
)
def test_a_p_value_claims_no_more_than_its_draws(value, method, text):
    assert pvalue(value, method) == text


@pytest.mark.parametrize(("slope", "turns"), [((-1, 0), False), ((-1, 1), True)])
def test_a_price_that_can_only_fall_has_no_minimum(slope, turns):
    strike = np.linspace(0, 2, 60)
    price = np.maximum(1 - strike, 0) + np.random.default_rng(0).normal(0, 0.01, 60)
    results = concavereg.fit(f"y ~ convex(x, slope={slope})", {"x": strike, "y": price})
    assert ("minimum over x" in str(results.summary(n_draws=9))) == turns


def test_separated_doses_are_infinite_and_never_huge():
    trial = {"dose": [0, 10, 20, 30], "ok": [0, 8, 9, 10], "bad": [10, 2, 1, 0]}
    with pytest.warns(ConvergenceWarning):
        summary = concavereg.fit("ok + bad ~ increasing(dose)", trial, family="binomial").summary()
    rows = np.array([row[:4] for row in rows_of(summary, "Knots").values()], float)
    shares = np.array([0, 0.8, 0.9, 1])
    np.testing.assert_allclose(rows[:, [0, 3]].T, [shares, logit(shares)], rtol=1e-4)
    assert not re.search(r"\d{5}\.|e\+\d|\bnan\b", str(summary))


def test_an_infinite_coefficient_or_knot_shows_its_sign(data):
    rng = np.random.default_rng(1)
    chance = np.where(data["g"] == "b", 0, np.where(data["x"] > 0.8, 1, 0.5))
    with pytest.warns(ConvergenceWarning):
        results = concavereg.fit(
            "e ~ increasing(x) + g", data.assign(e=rng.binomial(1, chance)), family="binomial"
        )
    summary = results.summary(n_draws=9, knots=True)
    assert rows_of(summary, "Linear")["g[T.b]"][0] == "-inf"
    assert list(rows_of(summary, "Knots").values())[-1][0] == "inf"
    cells = [cell for table in summary.tables[1:] for row in table.data[1:] for cell in row[1:-1]]
    sizes = pd.to_numeric(pd.Series(cells), errors="coerce").abs()
    assert sizes[np.isfinite(sizes)].max() < 200


def test_bounds_and_infinities_in_each_format():
    summary = Summary([Block("T", ["", "a", "b", "p"], [["x", "-inf", "inf", "<=0.050"]])], ["N."])
    assert re.search(r"\$-\\infty\$ *& *\$\\infty\$ *& *\$\\le\$0.050", summary.as_latex())
    assert "&lt;=0.050" in summary.as_html()
    assert summary.as_csv().splitlines() == ["T", ",a,b,p", "x,-inf,inf,<=0.050", "", "N."]


def test_a_spreadsheet_takes_no_name_for_a_formula(data):
    named = data.rename(columns={"x": "=1+1", "y": "@SUM(A1)", "z": "-2+3"})
    results = fit_columns(named, "=1+1", "@SUM(A1)", covariates=["-2+3"])
    text = results.summary(n_draws=9, knots=True).as_csv()
    cells = [cell for row in csv.reader(io.StringIO(text)) for cell in row]
    assert {"'=1+1", "'@SUM(A1)", "'-2+3"} <= set(cells)
    assert all(np.isfinite(float(cell)) for cell in cells if cell.startswith(("=", "@", "+", "-")))


def test_integers_beyond_a_float_stay_apart():
    x = 2**60 + np.arange(5)
    results = concavereg.fit("y ~ concave(x)", {"x": x, "y": [0, 4, 7, 9, 10]})
    assert list(rows_of(results.summary(n_draws=9), "Knots")) == list(map(str, x))
    assert results.plot().get_xlabel() == f"x − {2**60}"
