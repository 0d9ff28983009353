"""Tables whose cells are not simply under their names."""

import pytest

from concavereg.cli.messages import CommandError

X, Y = [10, 20, 40], [1.5, 4, 6]


def lines(header, pattern, names=(1, 2, 3)):
    return "\n".join([header, *(pattern.format(*row) for row in zip(names, X, Y, strict=True))])


@pytest.mark.parametrize(
    "content",
    [
        lines('"x"\t"y"', '"{}"\t{}\t{}'),
        lines('"x"\t"y"\t"note"', '"{}"\t{}\t{}\t'),
        lines('"x","y","note"', '"{}",{},{},', (7, 2, 31)),
        lines('"x" "y"', '"{}" {} {}', ("Mazda RX4", "Fiat 128", "Valiant")),
        lines("x y", "{} {} {}"),
        lines("    x    y", "{}  {}  {}", (0, 1, 2)),
    ],
)
def test_rows_may_begin_with_their_names(read, content):
    result = read(content)
    assert (result.x, result.y) == (X, Y)
    assert "--row-names no" in result.notes


@pytest.mark.parametrize(
    "content",
    [
        lines("x,y", "{},{},{}"),
        lines("x\ty", "{}\t{}\t{}", "abc"),
        lines('"x","y","note"', '"{}",{},{},', "abc"),
    ],
)
def test_a_first_cell_that_may_be_a_name_stops_the_run_until_a_flag_settles_it(read, content):
    with pytest.raises(CommandError, match="row 2.*--row-names yes"):
        read(content)
    result = read(content, "--row-names", "yes")
    assert (result.x, result.y) == (X, Y)


def test_separators_at_the_ends_of_rows_are_not_names(read):
    assert read(lines('"id","x","y"', '"{}","{}","{}",')).x == X
    assert read(lines('"id","x","y"', '"{}",{},{},'), "--row-names", "no").x == X
    result = read(lines("id\tx\ty", "{}\t{}\t{}\t"))
    assert (result.x, "--row-names yes" in result.notes) == (X, True)


@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize("names", [(1, 2, 3), (7, 2, 31), ("Mazda RX4", "Fiat 128", "Valiant")])
def test_unquoted_names_before_an_empty_last_column_get_a_note(read, names, separator):
    content = lines("z,x,y,note", "{},5,{},{},", names).replace(",", separator)
    assert "--row-names yes" in read(content).notes
    assert read(content, "--row-names", "no").notes == ""
    result = read(content, "--row-names", "yes")
    assert (result.x, result.y, result.notes) == (X, Y, "")


@pytest.mark.parametrize("first", [(1, 1, 2), (0.5, 1, 2), ("2024-01", "2024-02", "2024-03")])
def test_a_first_column_unlike_names_needs_no_note(read, first):
    result = read(lines("z,x,y,w", "{},{},{},7,", first))
    assert (result.x, result.y, result.notes) == (X, Y, "")


@pytest.mark.parametrize(
    "content",
    [
        "# comment\n#  x      y\n  10    1.5\n  20    4\n  40    6\n",
        "#x y\r\n10 1.5 \r\n# a pause\r\n\r\n20 4\r\n40 6\r\n# the end",
        "x y\n10\t1.5\n20 \t 4\n40\t\t6\n",
        lines('"plot name" x y', '"plot {}" {} {}'),
    ],
)
def test_spaces_may_separate_the_cells(read, content):
    result = read(content)
    assert (result.x, result.y, result.notes) == (X, Y, "")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("z x y\n1 2 3\n4   6\n", "row 3 has 2 cells.*spaces do not show which is empty"),
        ("site x y\nOslo 2 3\nNew York 5 6\n", "row 3 has 4 cells"),
        ("x y\n2024-01-01 10:00 3\n2024-01-02 11:00 4\n", "--row-names"),
        ("A plot of x and y\na,b\n1,2\n", "no column is called 'x': row 2 has 'a', 'b'"),
        ("xx y\n1 2\n", "row 1 has 'xx', 'y'; did you mean 'xx'"),
    ],
)
def test_cells_that_spaces_do_not_place_stop_the_run(read, content, message):
    with pytest.raises(CommandError, match=message):
        read(content)


def test_columns_of_one_name_are_told_apart_by_number(read):
    content = "x,Bid,Ask,Bid,Ask#2,Ask\n90,11,12,1,7,2\n100,4,5,3,8,5\n"
    with pytest.raises(CommandError, match="'Bid#1' for the first or 'Bid#2'"):
        read(content, "--y", "Bid")
    picked = [read(content, "--y", name).y for name in ("Bid#1", "bid#2", "Ask#2")]
    assert picked == [[11, 4], [1, 3], [7, 8]]
    with pytest.raises(CommandError, match="no column is called 'Bid#3'"):
        read(content, "--y", "Bid#3")


@pytest.mark.parametrize(
    ("labels", "noted"),
    [
        (['"Population, total"', "GDP", "Exports", "Imports"], False),
        (["GDP", "Exports", "Imports", '"Population, total"'], False),
        (["GDP", "Total fertility rate", "Exports", "Imports"], True),
    ],
)
def test_an_indicator_with_total_in_its_name_is_data(read, labels, noted):
    rows = zip(labels, [1, 3, 4, 4.5], strict=True)
    result = read("name,x,y\n" + "".join(f"{label},1,{y}\n" for label, y in rows))
    assert (result.y, "--skip-rows 3" in result.notes) == ([1, 3, 4, 4.5], noted)


@pytest.mark.parametrize(
    "rows",
    [
        'a,1,2\nb,2,3\n"North, total",3,5\nc,1,9\n',
        "a,1,2\nb,2,3\nNorth total,3,2.5\nc,1,9\n",
        "a,1,7\nb,2,8\nTotal South,3,5\nc,1,2\nd,2,3\n",
    ],
)
def test_a_phrase_marks_a_total_if_its_response_sums_others_up(read, rows):
    with pytest.raises(CommandError, match="row 4.*marks a summary"):
        read("name,x,y\n" + rows)
