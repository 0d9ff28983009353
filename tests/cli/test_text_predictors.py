"""A predictor that is text has the order of --x-levels, or in Python of its categories."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.isotonic import IsotonicRegression

import concavereg
from concavereg.cli.levels import match_levels

LEVELS = ["None", "5-9", "10, or so", "> 60"]
LISTED = ["--x-levels", 'None,5-9,"10, or so",> 60']
STEPS = np.tile([2, 0, 3, 1], 5)
DATA = pd.DataFrame(
    {
        "x": np.array(LEVELS)[STEPS],
        "y": np.array([0, 2, 1, 4])[STEPS] + np.random.default_rng(0).normal(0, 0.1, 20),
    }
)
TEXT = DATA.to_csv(index=False)


def written(out):
    return pd.read_csv(io.StringIO(out), keep_default_na=False)


def test_the_levels_reach_the_fit_the_summary_the_plot_and_the_output(run):
    flags = ["--shape", "increasing", "--plot", "fit.svg", "--output", "out.csv"]
    status, out, err = run(TEXT, *LISTED, *flags)
    assert (status, err) == (0, "")
    rows = written(Path("out.csv").read_text("utf-8"))
    assert rows["x"].tolist() == DATA["x"].tolist()
    assert_allclose(rows["fitted"], IsotonicRegression().fit_transform(STEPS, DATA["y"]))
    for shown in (out, Path("fit.svg").read_text("utf-8").replace("&gt;", ">")):
        places = [shown.index(level) for level in LEVELS[1:]]
        assert places == sorted(places)


def test_a_level_with_no_rows_keeps_its_step_and_a_point_may_name_a_level(run):
    levels = 'none, 5-9, unseen, "10, or so", >60'
    status, out, err = run(TEXT, "--x-levels", levels, "--through", "10, or so,3", "--output", "-")
    assert (status, "no row of column 'x' has 'unseen'" in err) == (0, True)
    numbered = DATA.assign(x=np.array([0, 1, 3, 4])[STEPS])
    expected = concavereg.fit("y ~ concave(x, through=(3, 3))", numbered)
    assert_allclose(written(out)["fitted"], expected.fittedvalues, atol=1e-9)


def test_a_missing_level_drops_its_row(read):
    result = read("x,y\nlow,1\n,2\nNA,3\n?,4\nhigh,5\n", "--x-levels", "low,high", "--missing", "?")
    assert (result.x, result.y) == (["low", "high"], [1, 5])


def test_each_text_predictor_takes_its_list_and_numbers_stay_numbers(read):
    text = "a,b,c,y\n1,S,1,1\n2+,L,0,2\n0,S,1,3\n"
    flags = ["--x", "a", "--x", "b", "--x", "c", "--x-levels", "S,L", "--x-levels", "0,1,2+"]
    result = read(text, *flags)
    assert result.data.x_levels == {0: ["0", "1", "2+"], 1: ["S", "L"]}
    assert result.columns["c"] == [1, 0, 1]


@pytest.mark.parametrize("step", [1, -1])
def test_a_list_that_lies_within_another_finds_its_predictor(read, step):
    first, second = ["low,mid,high", "low,high"][::step]
    flags = ["--x", "a", "--x", "b", "--x-levels", first, "--x-levels", second]
    result = read("a,b,y\nlow,low,1\nmid,high,2\nhigh,low,3\n", *flags)
    assert result.data.x_levels == {0: ["low", "mid", "high"], 1: ["low", "high"]}


def test_titres_that_look_like_times_are_sent_to_the_levels(run):
    status, _, err = run("x,y\n1:10,1\n1:20,2\n1:40,3\n1:80,4\n")
    assert (status, "list them with --x-levels" in err) == (1, True)


def test_statas_labelled_predictor_is_read_as_its_labels(read):
    file = io.BytesIO()
    DATA.astype({"x": "category"}).to_stata(file)
    assert read(file.getvalue(), *LISTED).x == DATA["x"].tolist()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([], "'10, or so', '> 60', '5-9' are ordered levels, list them from the lowest with --x-"),
        (["--x-levels", "None,5-9"], "is not one of --x-levels; add '10, or so', '> 60', or"),
        (["--x-levels", "None,5-9,10, or so,> 60"], "a comma goes in double quotes"),
        (["--x-levels", "a,b,a"], "--x-levels has 'a' twice"),
        (["--x-levels", "a"], "--x-levels needs two or more"),
        ([*LISTED, *LISTED], "more often than --x"),
        ([*LISTED, "--through", "0,0"], "is not one of --x-levels; choose among 'None'"),
        (["--x", "x", "--x", "z", "--x-levels", "a,b"], "--x-levels 'a', 'b' orders no --x"),
    ],
)
def test_a_missing_or_faulty_order_gets_one_line_that_names_it(run, flags, message):
    status, out, err = run(DATA.assign(z=STEPS).to_csv(index=False), *flags)
    assert (status, out, len(err.splitlines())) == (1, "", 1)
    assert message in err


def test_a_point_at_a_level_needs_the_levels(run, capsys):
    with pytest.raises(SystemExit, match="2"):
        run(TEXT, "--through", "5-9,0")
    assert "a level needs --x-levels" in capsys.readouterr().err


@pytest.mark.parametrize("levels", [["18-29", "> 60"], ["low", "high"], ["S", "M", "L", "XL"]])
def test_python_advises_an_ordered_categorical(levels):
    data = DATA.assign(x=np.resize(levels, len(DATA)))
    with pytest.raises(ValueError, match=r"x holds text.*ordered pandas\.Categorical"):
        concavereg.fit("y ~ increasing(x)", data)


def test_a_cell_that_could_be_either_of_two_levels_is_neither():
    assert match_levels(["AA", "aa", "Aa"], ["aa", "AA"]) == {"AA": "AA", "aa": "aa"}
