import io
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import concavereg
from concavereg.cli import arguments, main
from concavereg.projection import shapes, solvers

ROOT = Path(__file__).parents[2]
# The concave fit to these points, worked out in exact fractions.
Y = [0, 3, 9, 2, 1, 2, 0, 6]
FITTED = [0, 3, 100 / 21, 88 / 21, 76 / 21, 64 / 21, 52 / 21, 40 / 21]
TABLE = "x,y\n" + "".join(f"{x},{y}\n" for x, y in enumerate(Y))


def as_frame(text):
    return pd.read_csv(io.StringIO(text))


def run_python(*words, **options):
    environment = {**os.environ, "LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    command = [sys.executable, *words]
    return subprocess.run(command, capture_output=True, cwd=ROOT, env=environment, **options)


def test_it_prints_the_summary_and_writes_both_files(run):
    status, out, err = run(TABLE, "--output", "out.csv", "--plot", "fit.PNG")
    assert (status, err) == (0, "")
    assert "concave" in out
    written = pd.read_csv("out.csv")
    assert list(written) == ["x", "y", "fitted", "residual"]
    assert_allclose(written["fitted"], FITTED, atol=1e-12)
    assert_allclose(written["residual"], np.subtract(Y, FITTED), atol=1e-12)
    assert Path("fit.PNG").read_bytes().startswith(b"\x89PNG")


def test_standard_output_gets_only_the_rows_used_in_their_order(run):
    rows = [f"{x};{y},0;plot {x}" for x, y in enumerate(Y)][::-1]
    status, out, err = run("\n".join(["X;Y;site", "9;;lost", *rows]), "--output", "-")
    assert status == 0
    assert list(as_frame(out)["site"]) == [f"plot {x}" for x in range(7, -1, -1)]
    assert_allclose(as_frame(out)["fitted"], FITTED[::-1], atol=1e-12)
    assert err == "concavereg: note: dropped 1 row (row 2) with no value for 'Y'\n"


def test_the_summary_counts_the_dropped_rows(run):
    _, out, _ = run(TABLE + "8,\n,9\n")
    assert re.search(r"Rows dropped \(missing\): +2\b", out)


def test_weights_shape_and_solver_reach_the_fit(run):
    flags = ["--weights", "w", "--shape", "Increasing", "--solver", "pava", "--output", "-"]
    _, out, _ = run("x,y,w\n1,4,3\n2,0,1\n3,5,1\n4,6,2\n5,0,0\n", *flags)
    assert_allclose(as_frame(out)["fitted"], [3, 3, 5, 6, 6])


@pytest.mark.parametrize("clock", ["", " 12:00+02:00"])
def test_dates_work_as_x(run, clock):
    content = "x,y\n" + "".join(f"{13 + x}/03/2024{clock},{y}\n" for x, y in enumerate(Y))
    status, out, _ = run(content + ",1\n", "--output", "-", "--plot", "fit.svg")
    assert status == 0
    assert as_frame(out)["x"][0].startswith("2024-03-13")
    assert_allclose(as_frame(out)["fitted"], FITTED, atol=1e-9)


def test_dates_may_be_centuries_old(run):
    content = "x,y\n" + "".join(f"1348-03-{13 + x},{y}\n" for x, y in enumerate(Y))
    assert_allclose(as_frame(run(content, "--output", "-")[1])["fitted"], FITTED, atol=1e-9)


def test_column_names_are_never_evaluated(run):
    x, y = "open('made'+'.txt'; 'w') `a` ~ 1", r"=cost $\frac$ {"
    content = TABLE.replace("x,y", f"{x},{y}")
    status, out, _ = run(content, "--x", x, "--y", y, "--output", "out.csv", "--plot", "fit.svg")
    assert status == 0
    assert y in out
    assert list(pd.read_csv("out.csv")) == [x, f"'{y}", "fitted", "residual"]
    assert sorted(os.listdir()) == ["fit.svg", "input", "out.csv"]


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        (TABLE + "8,\n9,oops\n", [], "row 11, column 'y': 'oops' is not a number"),
        (TABLE, ["--solver", "pava"], "pava"),
        ("x,y,w\n1,2,0\n2,3,0\n", ["--weights", "w"], "zero"),
        (TABLE, ["--sheet", "a"], "no sheets"),
        (TABLE, ["--plot", "fit.doc"], "must end in .png"),
        (TABLE, ["--plot", "absent/fit.png"], "does not exist"),
        (TABLE, ["--output", "input"], "would overwrite the input"),
        (TABLE, ["--output", "a.png", "--plot", "a.png"], "would overwrite the plot"),
        (TABLE, ["--output", "out.xlsx"], "writes CSV"),
        (TABLE, ["--output", "."], "is a folder"),
    ],
    ids=range(10),
)
def test_a_failure_is_one_line_and_changes_no_file(run, content, flags, message):
    Path("out.csv").write_text("old")
    output = [] if "--output" in flags else ["--output", "out.csv"]
    status, out, err = run(content, *output, *flags)
    assert (status, out, err.count("\n")) == (1, "", 1)
    assert message in err
    assert Path("out.csv").read_text() == "old"
    assert Path("input").read_text() == content
    assert sorted(os.listdir()) == ["input", "out.csv"]


def test_a_missing_file_is_one_line(tmp_path, capsys):
    assert main(["fit", str(tmp_path / "absent.csv"), "--x", "x", "--y", "y"]) == 1
    assert "cannot read" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("flag", "value", "message"),
    [
        ("--shape", "wavy", "increasing_concave"),
        ("--solver", "best", "pang"),
        ("--encoding", "hex", "cp1252"),
        ("--skip-rows", "5-2", "range"),
        ("--max-size", "0", "positive"),
        ("--weights", " ", "empty"),
    ],
)
def test_a_bad_argument_is_one_line_that_says_what_is_allowed(capsys, flag, value, message):
    with pytest.raises(SystemExit, match="2"):
        main(["fit", "data.csv", "--x", "x", "--y", "y", flag, value])
    (line,) = capsys.readouterr().err.splitlines()
    assert flag in line
    assert message in line


def test_the_choices_are_those_of_the_library():
    assert set(arguments.SHAPES) == set(shapes.SHAPES)
    assert set(arguments.SOLVERS) == {"auto", *solvers.NATIVE, *solvers.GENERAL}


def test_help_imports_nothing_heavy():
    result = run_python("-X", "importtime", "-m", "concavereg", "fit", "--help")
    assert result.returncode == 0
    assert b"--weights" in result.stdout
    assert b"numpy" not in result.stderr


def test_a_pipe_carries_utf8_under_an_ascii_locale():
    content = TABLE.replace("x,y", "x,产量").encode("utf-16")
    flags = ["--x", "x", "--y", "产量", "--output", "-"]
    result = run_python("-m", "concavereg", "fit", "-", *flags, input=content)
    assert (result.returncode, result.stderr) == (0, b"")
    assert list(as_frame(result.stdout.decode())["产量"]) == Y


def test_the_summary_advises_a_flag_that_exists(capsys):
    engel = str(ROOT / "datasets" / "engel.csv")
    summaries = []
    for flags in ([], ["--robust"]):
        assert main(["fit", engel, "--x", "income", "--y", "foodexp", *flags]) == 0
        summaries.append(capsys.readouterr().out)
    assert ["--robust" in text for text in summaries] == [True, False]
    assert ["nonrobust" in text for text in summaries] == [True, False]


def test_integers_of_nineteen_digits_stay_apart_and_are_written_back(run):
    start = 1_700_000_000_000_000_001
    content = "x,y\n" + "".join(f"{start + x},{y}\n" for x, y in enumerate(Y)) + ",1\n"
    written = as_frame(run(content, "--output", "-")[1])
    assert written["x"].tolist() == list(range(start, start + 8))
    assert_allclose(written["fitted"], FITTED, atol=1e-12)


def test_two_columns_of_one_name_may_be_x_and_y(run):
    flags = ["--x", "a#1", "--y", "a#2", "--output", "-"]
    assert_allclose(
        as_frame(run(TABLE.replace("x,y", "a,a"), *flags)[1])["fitted"], FITTED, atol=1e-12
    )


def test_characters_that_no_font_has_get_one_note(run):
    name = "\U00030000\U00030001"
    status, _, err = run(TABLE.replace("x,y", f"x,{name}"), "--y", name, "--plot", "fit.png")
    assert (status, err.count("\n")) == (0, 1)
    assert "Install one" in err


@pytest.mark.parametrize(
    "flag",
    [
        "--y z",
        "--by z",
        "--weights z",
        "--shape convex",
        "--bounds 0,1",
        "--plot a.png",
        "--sheet a",
    ],
)
def test_a_flag_that_takes_one_value_is_not_repeated(run, capsys, flag):
    with pytest.raises(SystemExit, match="2"):
        run("x,y\n", *flag.split() * 2)
    assert f"{flag.split()[0]}: takes one value" in capsys.readouterr().err


def test_a_response_of_yes_and_no_is_told_its_family(run):
    status, _, error = run("x,y\n1,no\n2,yes\n3,no\n4,yes\n")
    assert (status, "pass --family binomial" in error) == (1, True)


def test_a_covariate_may_be_called_intercept(run, tmp_path):
    rows = "".join(f"{i},{i**0.5 + i % 3},{'ab'[i % 2]},{i % 5}\n" for i in range(20))
    flags = ["--by", "arm", "--covariate", "Intercept", "--plot", "fit.png"]
    assert run("x,y,arm,Intercept\n" + rows, *flags)[0] == 0
    assert (tmp_path / "fit.png").exists()


def test_the_levels_of_a_column_that_begins_with_an_underscore_are_in_the_legend(run, tmp_path):
    rows = "".join(f"{i},{i**0.5 + i % 3},{'ab'[i % 2]},{i % 5}\n" for i in range(20))
    assert run("x,y,_batch,z\n" + rows, "--by", "_batch", "--plot", "fit.png")[0] == 0
    data = pd.read_csv(tmp_path / "input")
    for formula in ("y ~ concave(x, by=_batch)", "y ~ concave(x, by=_batch) + increasing(z)"):
        legend = np.ravel(concavereg.fit(formula, data).plot())[0].get_legend()
        assert [text.get_text() for text in legend.get_texts()][:2] == ["_batch = a", "_batch = b"]
