import csv
import io
import os
import stat
from datetime import datetime

import pytest

from concavereg.cli.messages import CommandError, Note
from concavereg.cli.reading import Data
from concavereg.cli.writing import render_csv, write_files

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs links, modes and named pipes")


def rendered_rows(names, columns, **added):
    text = render_csv(Data(names, columns, []), added).decode()
    return list(csv.reader(io.StringIO(text, newline="")))


def test_the_output_is_plain_utf8_with_every_digit():
    data = Data(["día", "site"], [[datetime(2024, 3, 4)], ["a, b"]], [])
    expected = 'día,site,fitted,residual\n2024-03-04,"a, b",0.30000000000000004,-2\n'
    assert render_csv(data, {"fitted": [0.1 + 0.2], "residual": [-2.0]}) == expected.encode()


def test_one_time_of_day_gives_all_dates_a_time():
    rows = rendered_rows(["t"], [[datetime(2024, 3, 4), datetime(2024, 3, 4, 6)]])
    assert rows[1:] == [["2024-03-04 00:00:00"], ["2024-03-04 06:00:00"]]


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-2+3", "@SUM(A1)", "＝1+1"])
def test_text_cannot_become_a_formula(text):
    assert rendered_rows([text], [[text]]) == [[f"'{text}"], [f"'{text}"]]


def test_a_carriage_return_cannot_start_a_row_with_a_formula():
    assert rendered_rows(["a"], [["b\r=1+1"]]) == [["a"], ["b\n=1+1"]]


def test_signed_numbers_in_other_columns_stay_numbers():
    assert rendered_rows(["a"], [["-2.5", "+1e-3", "-"]])[1:] == [["-2.5"], ["+1e-3"], ["-"]]


def test_a_column_from_an_earlier_run_is_kept_under_another_name():
    with pytest.warns(Note, match="input_input_fitted"):
        rows = rendered_rows(["fitted", "input_fitted"], [["a"], ["b"]], fitted=[1.5])
    assert rows == [["input_input_fitted", "input_fitted", "fitted"], ["a", "b", "1.5"]]


def test_a_failed_write_changes_no_file_and_leaves_none_behind(tmp_path):
    existing = tmp_path / "out.csv"
    existing.write_bytes(b"old")
    with pytest.raises(CommandError, match="cannot write"):
        write_files({str(existing): b"new", str(tmp_path / "absent" / "plot.png"): b"new"})
    assert existing.read_bytes() == b"old"
    assert list(tmp_path.iterdir()) == [existing]


@posix_only
def test_a_replaced_file_keeps_its_link_and_mode(tmp_path):
    target, link = tmp_path / "target.csv", tmp_path / "link.csv"
    target.touch(mode=0o600)
    link.symlink_to(target)
    write_files({str(link): b"new"})
    assert link.is_symlink()
    assert target.read_bytes() == b"new"
    assert stat.S_IMODE(target.stat().st_mode) == 0o600


@posix_only
def test_a_named_pipe_is_written_to_and_not_replaced(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write_files({str(pipe): b"new"})
        assert reader.read() == b"new"
