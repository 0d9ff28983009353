"""Read each column that the fit uses as what it holds: numbers, dates or labels."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .advice import AS_X_LEVELS, beyond_a_limit, is_limit, not_a_number
from .arguments import Options
from .arrays import EXACT, SAMPLED_ROWS, Moments, Numbers, Parsed
from .dates import ISO, is_date, read_dates
from .header import Cell, fold
from .levels import read_predictor_levels, read_response_levels, require_numbered_levels
from .messages import CellError, note, quote
from .numbers import NotANumberError, is_number, parse_number, read_numbers
from .periods import (
    holds_dates,
    looks_like_serials,
    note_dates_among_numbers,
    read_serials,
    refuse_days_without_years,
)
from .spans import holds_answers, read_answers, read_hours, read_seasons
from .table import MISSING, Column, Table

_FLOAT_DIGITS = 15
_LEAST_RESOLUTION = 1e-9  # of x's range


def holds_labels(column: Column, options: Options) -> bool:
    """Whether a covariate is text. One that is mostly numbers must be all numbers."""
    if isinstance(column.cells, Numbers):
        return False
    markers = MISSING | {marker.casefold() for marker in options.missing}
    cells = [cell for cell in dict.fromkeys(column.cells) if str(cell).casefold() not in markers]
    words = [cell for cell in cells if not is_number(cell)]
    if words and holds_dates(column._replace(cells=cells)):
        cause = "is a date, which --covariate does not take; pass the column as --x or as --factor"
    elif words and 2 * len(words) <= len(cells):
        if is_limit(words[0]):
            raise beyond_a_limit(column, column.cells.index(words[0]), "--covariate", options)
        cause = (
            "is not a number; correct it, name it with --missing, or pass the column as --factor"
        )
    else:
        return bool(words)
    raise column.fault(column.cells.index(words[0]), cause)


def read_values(
    table: Table,
    at: dict[str, int],
    factors: set[int],
    x_levels: dict[int, list[str]],
    options: Options,
) -> list[Sequence[Any]]:
    """Return all columns, with those ``at`` the names asked for read as values.

    Factors stay as they are, as does a column of events whose values the user has named.
    """
    predictors = {at[name] for name in options.x}
    read: dict[int, Any] = {}
    for position in dict.fromkeys(at.values()):
        column = table.columns[position]
        if position == at[options.y] and options.levels:
            read[position] = read_response_levels(column, options.levels)
        elif position in x_levels:
            read[position] = read_predictor_levels(column, x_levels[position])
        elif position == at.get(options.event or "") and options.event_value:
            read[position] = column.cells
        elif position in factors:
            _note_near_labels(column)
        elif position in predictors:
            read[position] = _read_times(column, options)
        elif position in map(at.get, options.yes_or_no):
            read[position] = read_answers(column)
        elif position == at[options.y] and options.is_ordinal:
            if not isinstance(column.cells, Numbers):
                require_numbered_levels(column)
            read[position] = None
        else:
            if position == at[options.y] and holds_answers(column):
                raise column.fault(0, "is not a number; for yes and no, pass --family binomial")
            read[position] = read_hours(column)
    numeric = [position for position, values in read.items() if values is None]
    try:
        values, marks = _read_numbers(table, numeric, predictors, options.decimal)
    except NotANumberError as error:
        flags = (flag for flag, name in options.roles if table.columns[at[name]] is error.column)
        raise not_a_number(error.column, error.index, next(flags, ""), options) from None
    read.update(zip(numeric, values, strict=True))
    others = _without_decimal_commas if marks == {"comma"} else lambda cells: cells
    return [
        read[i] if i in read else column.cells if i in factors else others(column.cells)
        for i, column in enumerate(table.columns)
    ]


def _read_times(column: Column, options: Options) -> Any:
    """A predictor's dates, hours or seasons; None if it is ordinary numbers."""
    order = options.date_order
    if isinstance(column.cells, Moments):
        return column.cells.values
    if order == "excel" and all(ISO.fullmatch(str(cell)) for cell in column.cells):
        order = None
    if order and len(options.x) > 1 and is_number(column.cells[0]):
        order = order if _may_be_dates(column, order) else None  # It is meant for another --x.
    if order == "excel" or (order and looks_like_serials(column)):
        dates = read_serials(column)
        note(f"{column.describe(0)} was read as a spreadsheet's number for {dates[0].date()}")
        return dates
    if not order and (found := read_hours(column, AS_X_LEVELS) or read_seasons(column)):
        return found
    if not order and not holds_dates(column):
        return None
    dates = read_dates(column, "mdy" if order == "my" else order)
    if order != "my":
        refuse_days_without_years(column, dates)
    return dates


def _may_be_dates(column: Column, order: str) -> bool:
    head = column.excerpt(range(min(SAMPLED_ROWS, len(column.cells))))
    return looks_like_serials(head) or (order != "excel" and all(map(is_date, head.cells)))


def _read_numbers(
    table: Table, positions: list[int], predictors: set[int], mark: str | None
) -> tuple[list[Any], set[str]]:
    """A column that is an array already is judged by its telling cells, as any other would be."""
    columns = [table.columns[position] for position in positions]
    telling = [c.cells.telling() if isinstance(c.cells, Numbers) else None for c in columns]
    excerpts = [c if at is None else c.excerpt(at) for c, at in zip(columns, telling, strict=True)]
    try:
        parsed, marks = read_numbers(excerpts, mark, table)
    except CellError as error:
        if not (any(telling) and error.remedy.startswith("pass --decimal")):
            raise
        # Any cell may settle the decimal mark, such as one 5.0 among whole numbers.
        parsed, marks = read_numbers(columns, mark, table)
        parsed = [
            p if at is None else [p[i] for i in at] for p, at in zip(parsed, telling, strict=True)
        ]
    values: list[Any] = list(map(_as_integers, excerpts, parsed))
    for j, (position, column, at) in enumerate(zip(positions, columns, telling, strict=True)):
        if position in predictors:
            note_dates_among_numbers(excerpts[j])
            _note_lost_digits(excerpts[j], values[j])
        if isinstance(column.cells, Numbers):
            agreed = np.array_equal(column.cells.values[at], values[j])
            values[j] = (
                column.cells.values if agreed else read_numbers([column], "comma", table)[0][0]
            )
    return values, marks


def _as_integers(column: Column, values: list[float]) -> Sequence[float]:
    """Whole numbers too long for a float, such as times in nanoseconds, keep every digit."""
    if max(map(abs, values)) < EXACT:
        return values
    try:
        return [int(str(cell)) for cell in column.cells]
    except ValueError:
        return values


def _note_lost_digits(column: Column, values: Sequence[float]) -> None:
    low, high = min(values), max(values)
    if isinstance(low, int) and -(2**63) <= low <= high < 2**63:
        return
    if np.spacing(float(max(-low, high))) <= _LEAST_RESOLUTION * (high - low):
        return
    for index, cell in enumerate(column.cells):
        if not isinstance(cell, float) and sum(map(str.isdigit, str(cell))) > _FLOAT_DIGITS:
            note(
                f"{column.describe(index)} is fitted to 16 digits only, so close values may be "
                "tied; subtract a constant from the column"
            )
            return


def _note_near_labels(column: Column) -> None:
    seen: dict[str, Cell] = {}
    for label in dict.fromkeys(column.cells):
        if (other := seen.setdefault(fold(label), label)) != label:
            note(f"column {quote(column.name)}: {quote(other)} and {quote(label)} are two levels")
            return


def _without_decimal_commas(cells: Sequence[Cell]) -> Sequence[Cell]:
    """Read another column of numbers too, so that the output has one decimal mark."""
    if isinstance(cells, Parsed) or not any("," in str(cell) for cell in cells):
        return cells
    converted: list[Cell] = []
    for cell in cells:
        number = parse_number(cell, "comma")
        if number is None and str(cell).casefold() not in MISSING:
            return cells
        converted.append(cell if number is None else number)
    return converted
