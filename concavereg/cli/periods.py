"""Dates that are easily taken for something else: day numbers, and months with two digits."""

import re
from datetime import datetime, timedelta
from itertools import pairwise
from typing import Any

from .arrays import SAMPLED_ROWS
from .dates import is_date, parse_date
from .messages import note
from .numbers import is_number, parse_number
from .table import Column

_DATE_LIKE = re.compile(r"(19|20)\d\d(\d{4}|\.?\d\d)|\d\d?\.(19|20)\d\d")
_SERIAL_LIKE = re.compile(r"[2-5]\d{4}([.,]\d+)?")  # 1954 to 2064
_DATE_NAME = re.compile(r"dat[eau]|day|time|week|month|period|fecha|jour|tag\b|日", re.IGNORECASE)
_MONTH_AND_NUMBER = re.compile(r"[a-z]{3,9}\.?-\d\d", re.IGNORECASE)
# Spreadsheets count a 29 February 1900, so their numbers hold from the day after.
_DAY_ZERO, _FIRST_SERIAL, _LAST_SERIAL = datetime(1899, 12, 30), 61, 2_958_465
_SHORTEST_MONTH = 28


def note_dates_among_numbers(column: Column) -> None:
    """Point out a column of numbers that may be dates."""
    if all(_DATE_LIKE.fullmatch(str(c)) and parse_date(c, "ymd") for c in column.cells):
        note(f"{column.describe(0)} was read as a number; if it is a date, pass --date-order ymd")
    elif looks_like_serials(column) and (_DATE_NAME.search(column.name) or _is_recent(column)):
        day = read_serials(column.excerpt([0]))[0].date()
        note(
            f"{column.describe(0)} was read as a number; if it is a spreadsheet's number for "
            f"{day}, pass --date-order excel"
        )


def looks_like_serials(column: Column) -> bool:
    return all(_SERIAL_LIKE.fullmatch(str(cell)) for cell in column.cells)


def _is_recent(column: Column) -> bool:
    """Whether day numbers keep to 2009 to 2036, and are not round, as sums of money would be."""
    days = [str(cell)[:5] for cell in column.cells]
    return all(day[0] == "4" for day in days) and not all(day[-1] == "0" for day in days)


def read_serials(column: Column) -> list[datetime]:
    """Read a spreadsheet's day numbers. A fraction is the time of day, to the nearest second."""
    dates = []
    for index, cell in enumerate(column.cells):
        days = parse_number(cell, "comma" if "," in str(cell) else "point")
        if isinstance(cell, datetime):
            dates.append(cell)
        elif days is not None and _FIRST_SERIAL <= days <= _LAST_SERIAL:
            dates.append(_DAY_ZERO + timedelta(seconds=round(days * 86_400)))
        else:
            raise column.unreadable(index, "a spreadsheet's number for a day")
    return dates


def refuse_days_without_years(column: Column, dates: Any) -> None:
    """Stop if Jan-15, read as January 2015, may as well be 15 January.

    It is a year if some number is no day of its month, if the dates are then a few years of
    months or quarters with no gap, or if the rows are in much better order that way.
    """
    if not all(_MONTH_AND_NUMBER.fullmatch(str(cell)) for cell in column.cells):
        return
    days = [(date.month, date.year % 100) for date in dates]
    months = sorted({12 * date.year + date.month for date in dates})
    gaps, years = {b - a for a, b in pairwise(months)}, len({date.year for date in dates})
    if (
        years == 1
        or (gaps in ({1}, {3}) and years < _SHORTEST_MONTH)
        or 2 * _turns(dates) < _turns(days)
    ):
        return
    if all(parse_date(f"2000-{month}-{day}", "ymd") for month, day in set(days)):
        raise column.fault(
            0,
            f"is {dates[0]:%B %Y}, or a day with no year; pass --date-order my for the first, "
            "or write the year in each date",
        )


def holds_dates(column: Column) -> bool:
    sample = column.cells[:SAMPLED_ROWS]
    others = [cell for cell in sample if not is_number(cell)]
    return sum(map(is_date, others)) > len(sample) - len(others)


def _turns(items: list[Any]) -> int:
    """How many steps go against the prevailing direction."""
    steps = [later > earlier for earlier, later in pairwise(items) if later != earlier]
    return min(steps.count(True), steps.count(False))
