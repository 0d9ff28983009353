"""A long table is split in C and read as arrays, with the same outcome as cell by cell."""

import random
import sys

import numpy as np
import pytest

from concavereg.cli import bulk, delimited
from concavereg.cli.messages import CommandError
from concavereg.cli.writing import render_csv

SPELLINGS = [
    lambda r, i: repr(r.gauss(0, 1)),
    lambda r, i: f"{r.uniform(1, 999):.3f}",
    lambda r, i: f'"{r.uniform(1, 999):.3f}"',
    lambda r, i: f"{r.gauss(0, 1):.18e}",
    lambda r, i: str(r.randrange(999)),
    lambda r, i: f"{7 * i:,}".replace(",", "."),
    lambda r, i: f"{i:03}",
    lambda r, i: str(2**60 + i),
    lambda r, i: str(20240101 + i % 28),
]
DATES = [lambda r, i: f"2024-02-{i % 28 + 1:02}", lambda r, i: f"2024-02-01T{i % 24:02}:30"]
LABELS = [lambda r, i: r.choice(["a", " b ", '"c, d; ""e"""', "NA", "", "é"]), *SPELLINGS[3:7]]
ODD_CELLS = [
    *[
        "NA",
        "nA",
        "-999",
        "inf",
        "1e999",
        "-1",
        "1.250",
        "+5",
        ".5",
        "1_0",
        "TRUE",
        "Total",
        "Mean",
        "$5",
        "5%",
        "2024-02-30",
        "1,5",
    ],
    *["", " ", " 7 ", '"1,234"', '"2,5"', '"', 'a"b', '"a"b', '"a\nb"', '""', "1\r2"],
]


def random_file(seed):
    rng = random.Random(seed)
    kinds = [rng.choice(choices) for choices in (SPELLINGS + DATES, SPELLINGS, LABELS)]
    rows = [[kind(rng, i) for kind in kinds] for i in range(260)]
    for _ in range(rng.choice([0, 1, 1, 2])):
        rows[rng.choice([3, 200, 259])][rng.randrange(3)] = rng.choice(ODD_CELLS)
    if rng.random() < 0.2:
        rows[150] = rng.choice([[], ["", "", ""], ["1", "2"], ["1", "2", "3", "4"]])
    separator, end = rng.choice(",,;\t"), rng.choice(["\n", "\r\n"])
    lines = ["A títle", *map(separator.join, ["xyz", *rows])]
    flags = [[], [], ["--missing", "-999"], ["--weights", "z"], ["--covariate", "z"], ["--by", "z"]]
    return end.join(lines) + end * rng.randrange(3), rng.choice(flags)


def outcome(read, content, flags):
    try:
        result = read(content, *flags)
    except CommandError as error:
        return str(error)
    return render_csv(result.data, {}), result.notes, result.data[2:]


def test_both_ways_give_the_same_values_notes_and_errors(read, monkeypatch):
    files = list(map(random_file, range(100)))
    by_cell = [outcome(read, *file) for file in files]
    monkeypatch.setattr(delimited, "MANY_ROWS", 10)
    monkeypatch.setattr(bulk, "_BLOCK", 101)
    for file, expected in zip(files, by_cell, strict=True):
        assert outcome(read, *file) == expected
    assert 20 < sum(isinstance(each, str) for each in by_cell) < 80


@pytest.mark.parametrize("spell", SPELLINGS[:5])
def test_a_clean_file_is_not_read_cell_by_cell(read, spell):
    rng, calls = random.Random(0), []
    cells = [spell(rng, i) for i in range(40_000)]
    content = "x,y,site\n" + "".join(f'2024-02-01,{cell},"a, b"\n' for cell in cells) + ",NA,c\n"
    read(content)  # for the imports
    sys.setprofile(lambda frame, event, argument: event == "call" and calls.append(None))
    try:
        result = read(content)
    finally:
        sys.setprofile(None)
    assert len(calls) < len(cells)
    assert np.array_equal(result.y, [float(cell.strip('"')) for cell in cells])
    assert "dropped 1 row (row 40002)" in result.notes


def test_a_long_run_of_truths_is_not_numbers(read):
    """pandas parses a table of two columns in blocks of this many rows."""
    block = 2**18
    with pytest.raises(CommandError, match=f"row {block + 2}.*'TRUE' is not a number"):
        read("x,y\n" + "1,2\n" * block + "1,TRUE\n" * 3)
