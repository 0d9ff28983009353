"""Read columns that are numbers in all but spelling: time spans, seasons, and yes or no."""

import re
from collections.abc import Callable, Collection

from .arrays import SAMPLED_ROWS
from .header import Cell
from .messages import note
from .table import Column

# The days are spelt as by Python, pandas and .NET.
_SPAN = re.compile(
    r"(?P<sign>-)?(?:(?P<d>\d+)(?P<unit> days?,? \+?|\.(?=\d\d:\d\d:)))?"
    r"(?P<h>\d+):(?P<m>[0-5]\d)(?::(?P<s>[0-5]\d(?:[.,]\d+)?))?"
)
_SEASON = re.compile(r"(?:FY ?)?((?:1[5-9]|20)\d\d) ?[-/–] ?(\d\d|\d{4})")
_ANSWERS = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}


def read_hours(column: Column, alternative: str = "") -> list[float] | None:
    """Return time spans such as 25:30:00 in hours, if that is what the column holds.

    If some cell is none, the error offers the ``alternative`` reading.
    """
    if not _mostly(_hours, column.cells[:SAMPLED_ROWS]):
        return None
    hours = _every(_hours, column, "a time span such as 25:30:00", alternative)
    longest = hours.index(max(hours))
    note(f"{column.describe(longest)} was read as {hours[longest]:g} hours, and the others alike")
    return hours


def read_seasons(column: Column) -> list[float] | None:
    """Return the first years of seasons such as 2000-01 and 2001-02, which would pass for months.

    At most one month in twelve follows its year's last two digits.
    """
    if not _SEASON.fullmatch(str(column.cells[0])):
        return None
    distinct = set(column.cells)
    if len(distinct) < 2 or not _mostly(_season, distinct):
        return None
    years = _every(_season, column, "a season like the others (for months, pass --date-order ymd)")
    note(
        f"{column.describe(0)} was read as the season that begins in {years[0]:g}; "
        "if it is a month, pass --date-order ymd"
    )
    return years


def holds_answers(column: Column) -> bool:
    return _answer(column.cells[0]) is not None and _mostly(_answer, column.cells[:SAMPLED_ROWS])


def read_answers(column: Column) -> list[float] | None:
    """Return 1 for TRUE or yes, and 0 for FALSE or no, if that is what the column holds."""
    if not _mostly(_answer, column.cells[:SAMPLED_ROWS]):
        return None
    return _every(_answer, column, "yes or no")


def _mostly(parse: Callable[[Cell], float | None], cells: Collection[Cell]) -> bool:
    return 2 * sum(parse(cell) is not None for cell in cells) > len(cells)


def _every(
    parse: Callable[[Cell], float | None], column: Column, expected: str, alternative: str = ""
) -> list[float]:
    values = []
    for index, cell in enumerate(column.cells):
        if (value := parse(cell)) is None:
            raise column.unreadable(index, expected, alternative)
        values.append(value)
    return values


def _hours(cell: Cell) -> float | None:
    if not (match := _SPAN.fullmatch(str(cell))):
        return None
    days = 24 * int(match["d"] or 0)
    seconds = 60 * int(match["m"]) + float((match["s"] or "0").replace(",", "."))
    hours = int(match["h"]) + seconds / 3600
    if match["sign"] and "day" in (match["unit"] or ""):  # -1 day, 23:00:00 is an hour back
        return hours - days
    return -(days + hours) if match["sign"] else days + hours


def _season(cell: Cell) -> float | None:
    match = _SEASON.fullmatch(str(cell))
    return float(match[1]) if match and str(int(match[1]) + 1).endswith(match[2]) else None


def _answer(cell: Cell) -> float | None:
    return _ANSWERS.get(str(cell).lower())
