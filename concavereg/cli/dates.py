"""Read a column of dates, whichever order its days, months and years come in.

The spellings are listed here because general parsers fill in absent fields and swap day and month
cell by cell, both without a word.
"""

import re
from datetime import datetime, time, timezone
from functools import lru_cache

from .header import Cell
from .messages import CommandError, note, quote
from .table import Column

_ORDERS = ("dmy", "mdy", "ymd")
_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
_MONTHS = {
    name[:length]: number
    for number, name in enumerate(_MONTH_NAMES.split(), 1)
    for length in (3, 4, len(name))
}
_YEAR, _SMALL, _NAME = r"(?P<y>\d{4})", r"\d\d?", r"(?P<m>[a-z]{3,9})\.?"
_ANY_YEAR = r"(?P<y>\d{4}|\d\d)"
_DAY = rf"(?P<d>{_SMALL})(?:st|nd|rd|th|\.)?"
_GAP = r"[-/.] ?"
_UNAMBIGUOUS = [
    re.compile(pattern)
    for pattern in (
        rf"{_YEAR}{_GAP}(?P<m>{_SMALL}){_GAP}(?P<d>{_SMALL})\.?",
        rf"{_YEAR}(?P<m>\d\d)(?P<d>\d\d)?",
        rf"{_YEAR}\.(?P<m>\d\d)",
        rf"{_YEAR}年(?P<m>{_SMALL})月(?:(?P<d>{_SMALL})日)?",
        rf"{_YEAR}[-/ ]{_NAME}(?:[-/ ]{_DAY})?",
        rf"{_DAY}[-/ ]?{_NAME}(?:[-/]|,? )?{_ANY_YEAR}",
        rf"{_NAME}[-/ ]{_DAY}(?:[-/ ]|, ?){_ANY_YEAR}",
        rf"{_NAME}(?:[-/]|,? ){_YEAR}",
        rf"{_NAME}-(?P<y>\d\d)",
        rf"{_YEAR}[-/m](?P<m>{_SMALL})",
        rf"(?P<m>{_SMALL})[-/.]{_YEAR}",
        rf"{_YEAR}[- ]?q(?P<q>[1-4])",
        rf"q(?P<q>[1-4])[- ]{_YEAR}",
        rf"{_YEAR}[- ]?[hs](?P<h>[12])",
        rf"{_YEAR}[- ]?w(?P<w>\d\d)(?:-?(?P<d>[1-7]))?",
    )
]
_BY_ORDER = {
    "dmy": re.compile(rf"(?P<d>{_SMALL}){_GAP}(?P<m>{_SMALL}){_GAP}{_ANY_YEAR}"),
    "mdy": re.compile(rf"(?P<m>{_SMALL}){_GAP}(?P<d>{_SMALL}){_GAP}{_ANY_YEAR}"),
    "ymd": re.compile(rf"(?P<y>\d\d){_GAP}(?P<m>{_SMALL}){_GAP}(?P<d>\d\d)"),
}
# 24-Mar-01 has its day first, as spreadsheets write it, unless the user says otherwise.
_YEAR_FIRST = re.compile(r"^(?=\d\d[-/ ][a-z]{3,9}[-/ ]\d\d?\b)(\d\d)(.+?)(\d\d?)", re.IGNORECASE)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
# SAS and web servers put a colon before the time: 01JAN2020:10:00:00.
_AFTER_YEAR = r"(?<=[a-z]{3}\d{4}):|(?<=[a-z]{3}/\d{4}):|(?<=[a-z]{3}\d\d):"
_CLOCK = re.compile(rf"(?:(?<=\d)t|,? |{_AFTER_YEAR})(\d\d?:\d\d.*)")
_CLOCK_FORMATS = [
    hours + seconds + half + zone
    for zone in ("", "%z")
    for hours, half in (("%H:%M", ""), ("%I:%M", "%p"))
    for seconds in (":%S", "", ":%S.%f")
]
ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d)?)?", re.ASCII)
_LONGEST_DATE = 60


def parse_date(cell: Cell, order: str) -> datetime | None:
    """Return the moment that a cell spells, if any. The order matters only if it is needed."""
    if isinstance(cell, datetime):
        return cell
    text = str(cell)
    try:
        if ISO.fullmatch(text):
            return datetime.fromisoformat(text)
        if len(text) > _LONGEST_DATE:
            return None
        day, *clock = _CLOCK.split(" ".join(text.lower().split()))
        moment = _parse_day(_WEEKDAY.sub("", day), order)
        return datetime.combine(moment, _parse_clock(clock[0])) if clock else moment
    except ValueError:
        return None


def is_date(cell: Cell) -> bool:
    return any(parse_date(cell, order) for order in _ORDERS)


@lru_cache(maxsize=4096)
def _parse_day(text: str, order: str) -> datetime:
    for pattern in (_BY_ORDER[order], *_UNAMBIGUOUS):
        if match := pattern.fullmatch(text):
            fields = match.groupdict()
            year = int(fields["y"])
            if len(fields["y"]) == 2:
                year += 2000 if year < 69 else 1900  # as POSIX has it
            if "w" in fields:
                return datetime.fromisocalendar(year, int(fields["w"]), int(fields["d"] or 1))
            month = fields.get("m") or 3 * int(fields.get("q") or 2 * int(fields["h"]) - 1) - 2
            return datetime(year, int(_MONTHS.get(str(month), month)), int(fields.get("d") or 1))
    raise ValueError(text)


@lru_cache(maxsize=4096)
def _parse_clock(text: str) -> time:
    text = re.sub("(UTC|GMT)$", "Z", text.upper().replace(" ", ""))
    text = re.sub(r"[.,](\d{1,6})\d*", r".\1", text)
    text = re.sub(r"([+-]\d\d)$", r"\1:00", text)
    for spelling in _CLOCK_FORMATS:
        try:
            return datetime.strptime(text, spelling).timetz()
        except ValueError:
            continue
    raise ValueError(text)


def read_dates(column: Column, order: str | None) -> list[datetime]:
    """Read a column of dates. Unless the order is given, only one may suit all the cells."""
    readings, reason = _read_in_every_order(column, order)
    (chosen, dates), *rivals = readings.items()
    for rival, others in rivals:
        if others != dates:
            index = next(i for i, other in enumerate(others) if other != dates[i])
            raise column.fault(
                index,
                f"is {dates[index].date()} or {others[index].date()}; pass --date-order {chosen} "
                f"for the first or --date-order {rival} for the second",
            )
    if reason and not order:
        _account_for_order(column, chosen, reason)
    dates = _in_one_zone(column, dates)
    _account_for_centuries(column, dates)
    return dates


def _account_for_centuries(column: Column, dates: list[datetime]) -> None:
    texts = ((i, cell) for i, cell in enumerate(column.cells) if isinstance(cell, str))
    short = [index for index, text in texts if not re.search(r"\d{4}", text)]
    if not short:
        return
    first, last = min(short, key=dates.__getitem__), max(short, key=dates.__getitem__)
    early, late = dates[first].year, dates[last].year
    if early < 2000 and late >= 2050:
        raise column.fault(last, f"is in {late} or {late - 100}; write the years with four digits")
    note(
        f"two-digit years were read as {early} to {late}, "
        f"and {column.cite(last)} as {dates[last].date()}"
    )


def _read_in_every_order(
    column: Column, given: str | None
) -> tuple[dict[str, list[datetime]], str]:
    """Return the dates in each order that suits all cells, and what last ruled an order out."""
    readings: dict[str, list[datetime]] = {order: [] for order in ([given] if given else _ORDERS)}
    reason = f"--date-order {given}" if given else ""
    for index, cell in enumerate(column.cells):
        if given == "ymd" and isinstance(cell, str):
            cell = _YEAR_FIRST.sub(r"\3\2\1", cell)
        valid = {order: date for order in readings if (date := parse_date(cell, order))}
        if not valid and is_date(cell):
            raise column.fault(
                index,
                f"has its day, month and year in another order than {reason}; correct it, "
                f"or pass --skip-rows {column.rows[index]}",
            )
        if not valid:
            raise column.unreadable(index, "a date")
        if len(valid) < len(readings):
            readings, reason = {order: readings[order] for order in valid}, column.cite(index)
        for order, date in valid.items():
            readings[order].append(date)
    return readings, reason


def _account_for_order(column: Column, order: str, reason: str) -> None:
    # A spreadsheet that expects the other order converts the dates that it can, wrongly.
    if any(isinstance(cell, datetime) for cell in column.cells):
        raise CommandError(
            f"column {quote(column.name)} has both real dates and text, such as {reason}, so days "
            f"and months may have been swapped; check them, then pass --date-order {order}"
        )
    note(f"dates were read in the order {order}, going by {reason}")


def _in_one_zone(column: Column, dates: list[datetime]) -> list[datetime]:
    """Move dates that have an offset to UTC. Either all or none must have one."""
    zoned = [date.tzinfo is not None for date in dates]
    if not any(zoned):
        return dates
    if not all(zoned):
        raise column.fault(
            zoned.index(False),
            f"has no time zone, unlike {column.cite(zoned.index(True))}; give it one, "
            f"or pass --skip-rows {column.rows[zoned.index(False)]}",
        )
    return [date.astimezone(timezone.utc) for date in dates]
