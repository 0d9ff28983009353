import random
from datetime import datetime, timezone

import pytest

from concavereg.cli.messages import CommandError
from concavereg.cli.numbers import parse_number


def as_x(*cells, separator=";"):
    return f"x{separator}y\n" + "".join(f'"{cell}"{separator}0\n' for cell in cells)


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("1,234.5", 1234.5),
        ("1.234,5", 1234.5),
        ("1\u00a0234,5", 1234.5),
        ("1’234.5", 1234.5),
        ("1,234,567", 1234567),
        ("1.234.567", 1234567),
        ("12,34,567.5", 1234567.5),
        ("0,123", 0.123),
        ("1234,567", 1234.567),
        ("1,234E+02", 123.4),
        (".5", 0.5),
        ("+5.", 5),
        ("−2.5", -2.5),
        ("(2.5)", -2.5),
        ("2.5-", -2.5),
        ("-$1,200.50", -1200.5),
        ("$ (3.50)", -3.5),
        ("3,50 €", 3.5),
        ("1.1%", 0.011),
        ("１２．５", 12.5),
    ],
)
def test_number_spellings(read, cell, value):
    assert read(as_x(cell)).x == [value]


@pytest.mark.parametrize(
    "cell",
    [
        "abc",
        "-",
        ".",
        "inf",
        "1e999",
        "1_000",
        "10²",
        "½",
        "1 2",
        "1,2,3",
        "1.2.3.4",
        "12 kg",
        "5-6",
        "(5",
        "--5",
        "(-5)",
        "0x10",
        "e5",
    ],
)
def test_a_cell_that_is_not_a_number_is_named_with_its_row_and_a_flag(read, cell):
    with pytest.raises(CommandError, match="row 4, column 'x'.* is not a number.*--skip-rows 4"):
        read(as_x("1", "2", cell))


def test_formatted_numbers_read_back_exactly():
    rng = random.Random(0)
    for _ in range(500):
        value = round(rng.uniform(-1, 1) * 10 ** rng.randrange(10), rng.randrange(5))
        for mark, marks in [("point", ",."), ("point", "'."), ("comma", ".,"), ("comma", " ,")]:
            assert (
                parse_number(f"{value:,.4f}".translate(str.maketrans(",.", marks)), mark) == value
            )


@pytest.mark.parametrize("separator", ",;\t")
def test_an_ambiguous_number_stops_the_run_until_a_flag_settles_it(read, separator):
    content = as_x("12", "1,234", separator=separator)
    with pytest.raises(CommandError, match=r"row 3.*'1,234' is 1234 or 1\.234.*--decimal point"):
        read(content)
    assert read(content, "--decimal", "point").x == [12, 1234]
    assert read(content, "--decimal", ",").x == [12, 1.234]


def test_three_decimals_are_ambiguous_unless_commas_separate_the_cells(read):
    assert read("x,y\n1.234,5\n").x == [1.234]
    with pytest.raises(CommandError, match="--decimal"):
        read("x;y\n1.234;5\n")


@pytest.mark.parametrize(
    ("content", "x", "witness"),
    [
        ("x;y\n1.234;1\n2,5;2\n", [1234, 2.5], "'2,5' in row 3"),
        ("x;y\n1,234;1\n2,5;2\n", [1.234, 2.5], "'2,5' in row 3"),
        ("x;y\n1.234;1\n2;2,5\n", [1234, 2], "'2,5' in row 3"),
        ('x,y\n"1,234",1.5\n', [1234], "'1.5' in row 2"),
    ],
)
def test_another_cell_settles_an_ambiguous_number_and_is_cited(read, content, x, witness):
    result = read(content)
    assert result.x == x
    assert witness in result.notes


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["1.5", "2,5"], "row 3.*decimal comma, unlike '1.5' in row 2"),
        (["5%", "6"], "row 3.*not in the units of '5%'"),
        (["$5", "6", "€7"], r"row 4.*not in the units of '\$5'"),
        (["13/01/2024", "01/14/2024"], "row 3.*another order than '13/01/2024' in row 2"),
        (["2024-01-31", "2024-02-30"], "row 3.*is not a date"),
        (["2024-01-31", "2024-02-01", "45000"], "row 4.*is not a date"),
        (["2024-01-31T00:00Z", "2024-02-01"], "row 3.*no time zone"),
        (["March 4"], "row 2.*is not a number"),
    ],
)
def test_a_column_that_contradicts_itself_is_refused(read, cells, message):
    with pytest.raises(CommandError, match=message):
        read(as_x(*cells))


def test_other_columns_lose_their_decimal_commas_and_text_stays(read):
    columns = read("x;y;z;id;list\n1;2,5;1.000,5;007;1,2\n2;3;;008;a,b\n").columns
    assert [columns[name] for name in ("z", "id", "list")] == [
        [1000.5, ""],
        ["007", "008"],
        ["1,2", "a,b"],
    ]


@pytest.mark.parametrize(
    "cell",
    [
        "2024-03-15",
        "2024/3/15",
        "15/03/2024",
        "3/15/2024",
        "15.03.2024",
        "15 Mar 2024",
        "15-Mar-24",
        "15MAR2024",
        "March 15, 2024",
        "Friday, 15th March 2024",
        "2024年3月15日",
    ],
)
def test_date_spellings(read, cell):
    assert read(as_x(cell)).x == [datetime(2024, 3, 15)]


@pytest.mark.parametrize(
    "cell", ["2024-04", "04/2024", "April 2024", "Apr-24", "2024Q2", "2024M04"]
)
def test_a_month_or_quarter_is_its_first_day(read, cell):
    assert read(as_x(cell)).x == [datetime(2024, 4, 1)]


@pytest.mark.parametrize(
    ("cell", "moment"),
    [
        ("2024-03-15 14:30", datetime(2024, 3, 15, 14, 30)),
        ("3/15/2024 2:30:05 PM", datetime(2024, 3, 15, 14, 30, 5)),
        ("2024-03-15T14:30:05.25", datetime(2024, 3, 15, 14, 30, 5, 250_000)),
        ("2024-03-15T14:30:00+05:30", datetime(2024, 3, 15, 9, tzinfo=timezone.utc)),
        ("2024-03-15 14:30:00-04", datetime(2024, 3, 15, 18, 30, tzinfo=timezone.utc)),
        ("2024-03-15 14:30 UTC", datetime(2024, 3, 15, 14, 30, tzinfo=timezone.utc)),
    ],
)
def test_times_of_day_and_offsets(read, cell, moment):
    assert read(as_x(cell)).x == [moment]


def test_an_ambiguous_date_stops_the_run_until_a_flag_settles_it(read):
    content = as_x("01/01/2024", "03/04/2024")
    with pytest.raises(CommandError, match="row 3.*2024-04-03 or 2024-03-04.*--date-order dmy"):
        read(content)
    assert read(content, "--date-order", "dmy").x[1] == datetime(2024, 4, 3)
    assert read(content, "--date-order", "mdy").x[1] == datetime(2024, 3, 4)


def test_one_date_settles_the_order_of_all(read):
    result = read(as_x("03/04/2024", "13/04/2024"))
    assert result.x == [datetime(2024, 4, 3), datetime(2024, 4, 13)]
    assert "dmy, going by '13/04/2024' in row 3" in result.notes


def test_the_century_of_two_digit_years_is_announced(read):
    assert "1969 to 2049" in read(as_x("1-Jan-69", "1-Jan-49")).notes
    assert "2024 to 2068" in read(as_x("1-Jan-24", "1-Jan-68")).notes


def test_eight_digits_are_a_number_unless_a_flag_says_date(read):
    result = read(as_x("20240315"))
    assert result.x == [20240315]
    assert "--date-order ymd" in result.notes
    assert read(as_x("20240315"), "--date-order", "ymd").x == [datetime(2024, 3, 15)]


@pytest.mark.parametrize(
    ("cell", "flags"),
    [
        ("-999.0", ["--missing", "-999"]),
        ("-999,00", ["--missing", "-999"]),
        ("-999", ["--missing=-999.0"]),
        ("-9,99", ["--missing", "-9,99"]),
        ("--", ["--missing", "--"]),
        ("--", ["--missing=--"]),
    ],
)
def test_a_missing_code_matches_however_it_is_spelt(read, cell, flags):
    assert read(f"x;y\n1;1\n2;{cell}\n3;999\n", *flags).y == [1, 999]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x;y\n500;1.5\n950;2.5\n1.000;2.7\n", "row 4.*is 1 or 1000"),
        ("x,y\n500 €,1\n1.000 €,2\n", "row 3.*is 1 or 1000"),
        ("x,y,note\n1,800\n2,950\n3,1,100\n", "row 4: '1,100' is one number or two"),
        ("id,x,y\na,1,2\nb,2,4\nc,3,5\nMean,2,3.7\nSD,1,1.5\n", "row 5.*summary"),
        ("id,x,y\na,1,2\nb,2,4\nAvg,2,3\nMin,1,2\nMax,2,4\n", "row 4.*summary"),
        ("id,x,y\na,1,2\nb,2,4\nTotal 2023,3,6\n", "row 4.*summary"),
        ("x,y\n3/15/58,1\n5/17/99,2\n", "row 2.*2058 or 1958"),
        ("x,y\nlow,1\nhigh,2\n", "nor is any cell below it"),
    ],
)
def test_doubtful_tables_stop(read, text, message):
    with pytest.raises(CommandError, match=message):
        read(text)


def test_quoted_thousands_in_the_last_column_are_one_number(read):
    assert read('x,y\n1,2.5\n2,"1,006.75"\n').y == [2.5, 1006.75]


def test_points_that_another_column_settles_get_a_note(read):
    found = read("x;y\n1.250;1.5\n2.500;2.5\n")
    assert (found.x, "going by '1.5'" in found.notes) == ([1.25, 2.5], True)


def test_a_last_label_that_may_be_a_name_is_data(read):
    assert read("id,x,y\nAnn,1,2\nBo,2,4\nMax,3,5\n").y == [2, 4, 5]


@pytest.mark.parametrize(
    "cells", [("12.2023", "01.2024"), ("202312", "202401"), ("2023.12", "2024.01")]
)
def test_months_that_look_like_numbers(read, cells):
    text = "x,y\n{},1\n{},2\n".format(*cells)
    assert "--date-order" in read(text).notes
    assert read(text, "--date-order", "ymd").x == [datetime(2023, 12, 1), datetime(2024, 1, 1)]


def test_the_given_order_applies_to_named_months(read):
    text = "x,y\n24-Mar-01,1\n24-Mar-15,2\n"
    assert read(text, "--date-order", "ymd").x == [datetime(2024, 3, 1), datetime(2024, 3, 15)]
    assert "'24-Mar-15' in row 3 as 2015-03-24" in read(text).notes


def test_a_title_that_names_the_columns_is_not_the_header(read):
    assert read("x, y\nX;Y\n1;2,5\n2;3\n").y == [2.5, 3]


def test_quoted_points_between_commas_get_a_note(read):
    content = '"x","y"\n"2019M01","14.847"\n"2019M02","14.790"\n'
    assert "for 14847, pass --decimal comma" in read(content).notes
    assert read(content, "--decimal", "comma").y == [14847, 14790]
    assert not read(content + '"2019M03","14.79"\n').notes


@pytest.mark.parametrize("start", ["1700000000.00000000", "170000000000000000000"])
def test_digits_that_the_fit_cannot_keep_get_a_note(read, start):
    assert "subtract a constant" in read(as_x(f"{start}1", f"{start}2")).notes


def test_a_covariate_is_numbers_or_labels_and_never_a_mixture(read):
    def covariate(*cells, flag="--covariate"):
        result = read("x;y;z\n" + "".join(f"1;2;{cell}\n" for cell in cells), flag, "z")
        return result.columns["z"], list(result.data.factors), result.notes

    assert covariate("1,5", "2")[:2] == ([1.5, 2], [])
    assert covariate("None", "NA", "urea", "dung", "1")[:2] == (["None", "urea", "dung", "1"], [2])
    assert covariate("1", "2", "3+", flag="--factor")[:2] == (["1", "2", "3+"], [2])
    assert "'North' and 'north' are two levels" in covariate("North", "north")[2]
    with pytest.raises(CommandError, match=r"row 4.*'3\+' is not a number"):
        covariate("1", "2", "3+")
    with pytest.raises(CommandError, match="is a date.*--factor"):
        covariate("2024-01-01", "2024-01-02")


def test_a_binomial_response_may_be_words(read):
    assert read("x,y\n1,TRUE\n2,no\n3,Yes\n", "--family", "binomial").y == [1, 0, 1]
