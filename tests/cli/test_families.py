"""Links, and ordered, censored and skewed responses, give the fits that their formulas do."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import concavereg
from concavereg.cli.arguments import FAMILIES
from concavereg.families.naming import NAMES
from concavereg.formula import fit_columns

LEVELS = ["none", "average", "good, or better"]
LISTED = ["--levels", 'none,average,"good, or better"']


def sample(n):
    rng = np.random.default_rng(0)
    x, z = rng.random((2, n)).round(4)
    eta = 2 * np.sqrt(x) + z - 2
    stars = np.digitize(eta + rng.logistic(size=n), [-0.7, 0.7])
    life, end = rng.exponential(np.exp(-eta)) + 0.01, rng.uniform(0.1, 2, n)
    return pd.DataFrame(
        {
            "x": x,
            "z": z,
            "amount": rng.gamma(5, np.exp(eta)),
            "count": rng.poisson(3 * np.exp(eta)),
            "hit": (stars > 0).astype(int),
            "stars": np.array([-1, 2, 10])[stars],
            "grade": pd.Categorical.from_codes(stars, LEVELS, ordered=True),
            "time": np.minimum(life, end),
            "dead": (life < end).astype(int),
            "start": np.minimum(life, end) * rng.uniform(0, 0.5, n),
        }
    )


DATA = sample(150)
TEXT = DATA.to_csv(index=False)
SMOOTH = {"smooth": True}
CASES = {
    "--y count --family quasipoisson": ("count", {}),
    "--y count --family poisson --link sqrt": ("count", {"link": "sqrt"}),
    "--y hit --family quasibinomial --smooth": ("hit", SMOOTH),
    "--y hit --family binomial --link probit --smooth": ("hit", SMOOTH | {"link": "probit"}),
    "--y amount --family gamma --link identity": ("amount", {"link": "identity"}),
    "--y amount --family transformed": ("amount", SMOOTH),
    "--y amount --family transformed --link logit": ("amount", SMOOTH | {"link": "logit"}),
    "--y time --family transformed --event dead": ("censored(time, dead)", SMOOTH),
    "--y time --family survival --event dead": ("censored(time, dead)", SMOOTH),
    "--y time --family survival --event dead --entry start": (
        "censored(time, dead, entry=start)",
        SMOOTH,
    ),
}


def test_the_families_are_the_librarys():
    assert set(FAMILIES) <= set(NAMES)


@pytest.mark.parametrize("flags", CASES)
def test_a_family_reaches_the_fit_the_summary_and_the_plot(run, flags):
    (left, options), words = CASES[flags], flags.split()
    rest = ["--shape", "increasing", "--covariate", "z", "--output", "out.csv", "--plot", "fit.svg"]
    status, out, err = run(TEXT, *words, *rest)
    assert (status, err) == (0, "")
    expected = concavereg.fit(f"{left} ~ increasing(x) + z", DATA, family=words[3], **options)
    written = pd.read_csv("out.csv")
    assert_allclose(written["fitted"], expected.fittedvalues, rtol=1e-7)
    assert_allclose(written["residual"], expected.resid, atol=1e-7)
    assert "nan" not in Path("out.csv").read_text("utf-8")
    assert words[3] in out
    assert "<svg" in Path("fit.svg").read_text("utf-8")


@pytest.mark.parametrize("rows", [150, 6000])
@pytest.mark.parametrize(
    ("flags", "levels"),
    [
        (["--y", "grade", *LISTED], LEVELS),
        (["--y", "stars"], [-1, 2, 10]),
        (["--y", "stars", "--levels", "-1,2.0", "--levels", "10"], [-1, "2.0", 10]),
    ],
)
def test_ordered_levels_get_a_column_of_probabilities_each(run, flags, levels, rows):
    data = sample(rows)
    data = data.assign(x=data.x.mask(data.index == 3))
    written = ["--output", "out.csv", *["--plot", "fit.png"] * (rows < 1000)]
    status, out, err = run(data.to_csv(index=False), "--family", "ordinal", *flags, *written)
    assert (status, err) == (0, "concavereg: note: dropped 1 row (row 5) with no value for 'x'\n")
    expected = concavereg.fit("grade ~ concave(x)", data, family="ordinal", smooth=True)
    found = pd.read_csv("out.csv").filter(like="probability")
    assert list(found) == [f"probability_{level}" for level in levels]
    assert_allclose(found, expected.fittedvalues, atol=1e-8)
    assert f"{levels[0]}/{levels[1]}" in out


def test_levels_are_in_the_order_listed_whatever_their_case_and_may_be_unused(run):
    listed = '"Good, or better", fair, AVERAGE, none'
    flags = ["--y", "grade", "--family", "ordinal", "--shape", "convex", "--output", "-"]
    status, out, err = run(TEXT, *flags, "--levels", listed)
    assert (status, "no row has the level 'fair'" in err) == (0, True)
    found = pd.read_csv(io.StringIO(out)).filter(like="probability").to_numpy()
    expected = concavereg.fit("grade ~ concave(x)", DATA, family="ordinal", smooth=True)
    assert_allclose(found[:, [3, 2, 0]], expected.fittedvalues, atol=1e-6)
    assert not found[:, 1].any()


@pytest.mark.parametrize("flags", [[], LISTED])
def test_statas_labelled_levels_are_its_codes_or_its_labels(run, flags):
    file = io.BytesIO()
    DATA[["x", "grade"]].to_stata(file, write_index=False)
    _, out, _ = run(file.getvalue(), "--y", "grade", "--family", "ordinal", "--output", "-", *flags)
    expected = concavereg.fit("grade ~ concave(x)", DATA, family="ordinal", smooth=True)
    found = pd.read_csv(io.StringIO(out)).filter(like="probability")
    assert_allclose(found, expected.fittedvalues, atol=1e-8)


@pytest.mark.parametrize(
    ("flags", "column"),
    [
        ("--y time --family survival --event dead", "dead"),
        ("--y hit --family quasibinomial", "hit"),
    ],
)
def test_yes_and_no_are_one_and_zero(run, flags, column):
    words = DATA.assign(**{column: np.where(DATA[column], "yes", "No")}).to_csv(index=False)
    status, out, err = run(words, *flags.split(), "--smooth")
    # The summary quotes the cells that it counted, which may move the end of a line.
    as_digits = out.replace("'yes'", "'1'").replace("'No'", "'0'")
    expected = run(TEXT, *flags.split(), "--smooth")[1]
    assert (status, as_digits.split(), err) == (0, expected.split(), "")


def test_times_with_no_events_column_get_a_note(run):
    status, _, err = run(TEXT, "--y", "time", "--family", "survival")
    assert (status, "pass --event COL" in err) == (0, True)


def test_the_names_of_a_time_and_an_event_are_never_code():
    names = {"time": "1 / 0", "dead": "a, b)", "start": "`"}
    options = {"family": "survival", "smooth": True}
    found = fit_columns(
        DATA.rename(columns=names), "x", "1 / 0", event="a, b)", entry="`", **options
    )
    expected = concavereg.fit("censored(time, dead) ~ concave(x)", DATA, entry="start", **options)
    assert found.llf == pytest.approx(expected.llf)
    assert_allclose(found.predict(DATA[["x"]]), expected.fittedvalues)


def test_fit_columns_takes_a_link():
    found = fit_columns(DATA, "x", "amount", family="gamma", link="log")
    expected = concavereg.fit("amount ~ concave(x)", DATA, family="gamma", link="log")
    assert_allclose(found.fittedvalues, expected.fittedvalues)


SURVIVAL = "--y time --family survival --event dead"


@pytest.mark.parametrize(
    ("flags", "cells", "message"),
    [
        ("--y grade --family ordinal", {}, "have no order; list them from the lowest"),
        ("--y grade --family ordinal --levels none,average", {}, "is not one of --levels"),
        ("--y grade --family ordinal --levels none", {}, "two or more"),
        ("--y grade --family ordinal --levels a,b,a", {}, "'a' twice"),
        ("--y amount --family ordinal", {}, "--family transformed, or list its levels"),
        (
            "--y stars --family ordinal",
            {"stars": "?"},
            "row 7, column 'stars': '?' is not a number",
        ),
        ("--y grade --levels none,average", {}, "--levels needs --family ordinal"),
        ("--y time --event dead", {}, "--event needs --family survival"),
        ("--y time --family transformed --entry start", {}, "--entry needs --family survival"),
        ("--y time --family survival --event time", {}, "--y and --event both name 'time'"),
        ("--y time --family survival --event gone", {}, "'gone'"),
        (SURVIVAL, {"dead": 2}, "row 7, column 'dead': '2' is neither 0 (censored) nor 1"),
        (SURVIVAL, {"time": -1}, "A time is negative in 1 of 150 rows, first in row 7."),
        (f"{SURVIVAL} --entry start", {"start": 9}, "the exit in 1 of 150 rows, first in row 7."),
        (f"{SURVIVAL} --link logit", {}, "link of the survival family"),
        (f"{SURVIVAL} --quantile 0.5", {}, "--quantile or --family"),
        (f"{SURVIVAL} --x x --x z", {}, "increasing or decreasing, or pass one --x."),
        ("--y amount --link logit", {}, "link of the gaussian family"),
    ],
)
def test_bad_input_gets_one_line_that_names_it(run, flags, cells, message):
    data = DATA.astype(object)
    for name, value in cells.items():
        data.loc[5, name] = value
    status, out, err = run(data.to_csv(index=False), *flags.split())
    assert (status, out, len(err.splitlines())) == (1, "", 1)
    assert message in err


@pytest.mark.parametrize(
    ("dead", "message"), [(DATA.dead + 1, "--event-value 2"), (0, "no events")]
)
def test_events_that_are_coded_otherwise_or_absent_are_refused(run, dead, message):
    status, _, err = run(DATA.assign(dead=dead).to_csv(index=False), *SURVIVAL.split())
    assert (status, message in err) == (1, True)
