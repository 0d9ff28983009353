"""A long table is split in C and read as arrays, with the same outcome as cell by cell."""

import random
import sys
from datetime import datetime, timedelta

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


TYPES = [
    *SPELLINGS,
    *DATES,
    *LABELS[:1],
    lambda r, i: str(datetime(1, 1, 1) + timedelta(seconds=r.randrange(315 * 10**9))),
    lambda r, i: f'"{1896 + 4 * i}-02-{r.choice([1, 28]):02}"',
    lambda r, i: f"{i % 28 + 1}/03/2024",
    lambda r, i: f"{i}:30:00",
    lambda r, i: f"{2000 + i}-{(i + 1) % 100:02}",
    lambda r, i: str(45000 + i),
    lambda r, i: r.choice(["TRUE", "FALSE"]),
    lambda r, i: r.choice(["0", "1"]),
    lambda r, i: f"{r.randrange(99)}%",
]
FLAGS = [
    *["", "", "--weights z", "--covariate z", "--factor z", "--x x --x z", "--family binomial"],
    *["--date-order ymd", "--date-order excel", "--decimal point", "--keep-totals"],
    *["--missing -999", "--missing 2024-02-01", "--missing 0000-00-00 --by z"],
]


# Seeds with None as a level, ISO dates under --date-order excel, one cell like 012.345, a
# byte-order mark in the first cell, and one decimal point among whole numbers.
RARE = [741, 829, 401, 2595, 3305, 100290, 101197]


def damage(rng, cell):
    """Another cell altogether, or this one with a digit changed, or a character slipped in."""
    at, way = rng.randrange(len(cell) + 1), rng.randrange(5)
    if way == 0:
        return rng.choice(
            [*ODD_CELLS, "0000-00-00", "None", "-nan", "-0", rng.choice(TYPES)(rng, 1)]
        )
    if way == 1:
        return cell[:at] + cell[at + 1 :]
    if way == 2:
        return cell[:at] + rng.choice("0-+.,:eEdT_ \t\x0b\x1c\xa0\ufeff٣é") + cell[at:]
    return "".join(rng.choice("0369") if c.isdigit() and rng.random() < 0.3 else c for c in cell)


def damaged_file(seed, size=130):
    """Three columns, of which x and z take each type in turn, with a few damaged cells."""
    rng = random.Random(seed)
    y = rng.choice(TYPES if rng.random() < 0.2 else SPELLINGS[:5])
    kinds = [TYPES[seed % len(TYPES)] if seed % 2 else rng.choice(TYPES), y, rng.choice(TYPES)]
    rows = [[kind(rng, i % 500) for kind in kinds] for i in range(size)]
    for _ in range(rng.choice([1, 1, 2, 3])):
        row, column = rng.choice([0, 3, size - 20, size - 1]), rng.randrange(3)
        rows[row][column] = damage(rng, rows[row][column])
    return "\n".join(map(rng.choice(",,;\t").join, ["xyz", *rows])), rng.choice(FLAGS).split()


def test_both_ways_agree_on_damaged_cells_of_every_type(read, monkeypatch):
    files = list(map(damaged_file, [*range(8 * len(TYPES)), *RARE]))
    by_cell = [outcome(read, *file) for file in files]
    monkeypatch.setattr(delimited, "MANY_ROWS", 10)
    for file, expected in zip(files, by_cell, strict=True):
        assert outcome(read, *file) == expected
    assert 0.2 < np.mean([isinstance(each, str) for each in by_cell]) < 0.8


@pytest.mark.parametrize(
    "date",
    [
        *["2021-02-30", "0000-00-00", "0000-01-01", "1900-02-29", "2021-13-01", "2021-04-00"],
        *["2021-01-01 25:00", "2021-01-01T10:60", "2021-01-01 23:59:60"],
    ],
)
def test_an_impossible_date_in_a_long_file_is_text_or_is_named(read, date):
    dates = ["2020-02-29" + date[10:11] + "23:59:59"[: max(len(date) - 11, 0)]] * 6000
    dates[4000] = date
    rows = "".join(f"{i},{i % 7},{each}\n" for i, each in enumerate(dates))
    assert list(read("x,y,day\n" + rows).columns["day"]) == dates
    with pytest.raises(CommandError, match=f"row 4002, column 'x': '{date}' is not a date"):
        read("n,y,x\n" + rows)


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
