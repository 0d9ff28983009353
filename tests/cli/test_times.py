"""Predictors that tell the time in some other way than by a date."""

from datetime import datetime, time, timedelta, timezone

import pytest

from concavereg.cli.messages import CommandError


def as_x(cells, name="x"):
    return f"{name};y\n" + "".join(f"{cell};0\n" for cell in cells.split("|"))


@pytest.mark.parametrize(
    ("cells", "hours"),
    [
        ("00:00:00|00:30:00|01:00:00|01:30:00|25:00:00", [0, 0.5, 1, 1.5, 25]),
        ("0:15|-1:30|100:00", [0.25, -1.5, 100]),
        ("0 days 00:30:00|1 day, 1:00:00|1.02:00:00|-1 days +23:00:00", [0.5, 25, 26, -1]),
        ("0:00:03.6|0:00:07,2", [0.001, 0.002]),
    ],
)
def test_time_spans_are_hours(read, cells, hours):
    result = read(as_x(cells))
    assert result.x == pytest.approx(hours, rel=1e-15)
    assert "hours" in result.notes


def test_time_spans_in_a_workbook_and_as_the_response(read):
    result = read({"Data": [["x", "y"], [time(0, 30), "2:15"], [timedelta(hours=25), "2:30"]]})
    assert (result.x, result.y) == ([0.5, 25], [2.25, 2.5])


@pytest.mark.parametrize(
    ("cells", "first"),
    [
        ("2000-01|2001-02|2002-03", 2000),
        ("2011-12|2012-13|2013-14", 2011),
        ("1998/99|1999/00|2000/01", 1998),
        ("2019–2020|2020–2021|2021–2022", 2019),
    ],
)
def test_seasons_are_consecutive_years(read, cells, first):
    result = read(as_x(cells))
    assert result.x == [first, first + 1, first + 2]
    assert f"season that begins in {first}" in result.notes


def test_months_are_not_seasons(read):
    assert read(as_x("2000-01|2000-02")).x == [datetime(2000, 1, 1), datetime(2000, 2, 1)]
    assert read(as_x("2000-01|2001-02"), "--date-order", "ymd").x[1] == datetime(2001, 2, 1)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ("Jan-15|Jan-22|Jan-29|Feb-05|Feb-12", "January 2015, or a day.*--date-order my"),
        ("Feb-12|Feb-05|Jan-29", "or a day with no year"),
        ("Jan-15|Jan-16|Jan-17", "or a day with no year"),
        ("2000-01|2001-02|2002-04", "row 4.*not a season"),
        ("0:30|1:00|1:75", "row 4.*not a time span"),
        ("2021-W52|2021-W53", "row 3.*not a date"),
    ],
)
def test_doubtful_times_stop(read, cells, message):
    with pytest.raises(CommandError, match=message):
        read(as_x(cells))


@pytest.mark.parametrize(
    ("cells", "flags"),
    [
        ("Nov-15|Dec-15|Jan-16", []),
        ("Nov-15|Jan-99", []),
        ("Nov-15|Dec-15|Jan-16|Nov-15|Dec-15|Jan-16", []),
        ("Nov-15|Nov-16", ["--date-order", "my"]),
    ],
)
def test_months_with_two_digit_years(read, cells, flags):
    assert read(as_x(cells), *flags).x[0] == datetime(2015, 11, 1)


@pytest.mark.parametrize("order", ["excel", "ymd"])
def test_a_spreadsheets_day_numbers_get_a_note_and_a_flag(read, order):
    content, days = as_x("45296|45325|45366.75", "date"), [(1, 5), (2, 3), (3, 15, 18)]
    result = read(content, "--x", "date")
    assert (result.x[0], "2024-01-05, pass --date-order excel" in result.notes) == (45296, True)
    assert read(content, "--x", "date", "--date-order", order).x == [
        datetime(2024, *day) for day in days
    ]
    assert "--date-order excel" in read(as_x("45296|45325")).notes
    assert not read(as_x("25296|45325", "income"), "--x", "income").notes


@pytest.mark.parametrize(
    ("cell", "moment"),
    [
        ("01JAN2020:10:00:00", datetime(2020, 1, 1, 10)),
        ("01OCT20:10:00:00.5", datetime(2020, 10, 1, 10, 0, 0, 500_000)),
        ("10/Oct/2000:13:55:36 -0700", datetime(2000, 10, 10, 20, 55, 36, tzinfo=timezone.utc)),
        ("2020-W01", datetime(2019, 12, 30)),
        ("2020W53-7", datetime(2021, 1, 3)),
        ("2020-S2", datetime(2020, 7, 1)),
    ],
)
def test_dates_of_sas_servers_and_statistical_offices(read, cell, moment):
    assert read(as_x(cell)).x == [moment]
