"""Headers that are absent, late or prefixed, and tables with another below them."""

import pytest

from concavereg.cli.messages import CommandError

ROWS = [[1, 1.5], [2, 2.25], [3, 2.5]]
X, Y = map(list, zip(*ROWS, strict=True))
NUMBERED = ["--x", "1", "--y", "2"]


def text(rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


@pytest.mark.parametrize(
    "content",
    [
        *(text(ROWS, separator) for separator in [",", ", ", ";", "\t", "|", "   "]),
        "# sensor log, May\n\n" + text(ROWS, "  "),
        "# sensor log\n" + text(ROWS),
        text(ROWS, ";").replace(".", ","),
        {"data": [[], *ROWS]},
    ],
)
def test_columns_with_no_names_are_numbered(read, content):
    with pytest.raises(CommandError, match="pass --no-header"):
        read(content, *NUMBERED)
    result = read(content, *NUMBERED, "--no-header")
    assert (result.x, result.y, result.data.names) == (X, Y, ["1", "2"])


def test_a_long_file_with_no_header_loses_no_row(read):
    result = read(text([i, i + 0.5] for i in range(6000)), *NUMBERED, "--no-header")
    assert list(result.x) == list(range(6000))


def test_a_title_over_numbered_columns_is_named(read):
    content = "Sensor log\n" + text(ROWS, " ")
    with pytest.raises(CommandError, match="row 1, column '1'.*--skip-rows 1"):
        read(content, *NUMBERED, "--no-header")
    assert read(content, *NUMBERED, "--no-header", "--skip-rows", "1").y == Y
    with pytest.raises(CommandError, match="numbered from 1 to 2"):
        read(content, "--no-header")


def test_a_row_of_data_that_passes_for_the_header_gets_a_note(read):
    assert "row 2 was taken for the header" in read(text([[0, 0], [1, 2], *ROWS]), *NUMBERED).notes


@pytest.mark.parametrize("form", [",", " ", "sheet"])
@pytest.mark.parametrize("flags", [[], ["--skip-rows", "1-250"]])
def test_a_header_is_found_below_a_long_list_of_settings(read, form, flags):
    rows = [*([f"setting{i}", i] for i in range(250)), ["x", "y"], *ROWS]
    assert read({"data": rows} if form == "sheet" else text(rows, form), *flags).y == Y


def test_the_search_begins_below_the_rows_that_are_skipped(read):
    content = text([*[["setting", "a" * 100]] * 11_000, ["x", "y"], *ROWS])
    assert read(content, "--skip-rows", "1-11000").y == Y
    with pytest.raises(CommandError, match="--skip-rows leaves no rows"):
        read(content, "--skip-rows", "1-")


def test_a_word_before_the_names_is_passed_over(read):
    body = text(ROWS, "  ")
    assert read("Source: y against x, room 4\n\nData:  x  y\n" + body).y == Y
    content = "Source: room 4, May\n\nThe data  x  y\n" + body
    with pytest.raises(CommandError, match="row 3 has these names.*--skip-rows 1-3 --no-header"):
        read(content)
    assert read(content, *NUMBERED, "--skip-rows", "1-3", "--no-header").y == Y


@pytest.mark.parametrize("form", ["\t", " ", "sheet"])
@pytest.mark.parametrize(
    "below", [[["Results"], ["", 1], ["A", 0.5]], [["well", "rate", "lag"], ["A", 0.5, 2]]]
)
def test_a_second_table_is_named(read, form, below):
    rows = [["x", "y"], *ROWS, [], *below]
    content = {"data": rows} if form == "sheet" else text(rows, form)
    with pytest.raises(CommandError, match="row 6 seems to begin a second table.*--skip-rows 6- "):
        read(content)
    assert read(content, "--skip-rows", "6-").y == Y


def test_a_second_table_of_numbers_gets_a_note_and_a_footnote_none(read):
    first = text([["x", "y"], *ROWS, []])
    assert "--skip-rows 6- " in read(first + text([["Blanks"], *ROWS])).notes
    assert "second table" not in read(first + "Source: bench\n").notes
    assert read(first + text(ROWS)).notes == ""
