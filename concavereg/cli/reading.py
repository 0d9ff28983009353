"""From a file to the rows and values that the fit will use."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from concavereg.cli.arguments import Options
from concavereg.cli.dates import is_date, parse_date, read_dates
from concavereg.cli.delimited import read_delimited
from concavereg.cli.header import Cell, locate
from concavereg.cli.messages import CommandError, count_rows, note, quote
from concavereg.cli.numbers import is_number, parse_number, read_numbers
from concavereg.cli.source import decode, read_bytes
from concavereg.cli.table import Column, Table
from concavereg.cli.totals import note_unlabelled_total, refuse_labelled_totals

# A dash is not here, since accountants write it for zero.
_MISSING = {"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "nat", "null", "none"}
_SAMPLED_CELLS = 100
_DATE_LIKE = re.compile(r"(19|20)\d\d(\d{4}|\.?\d\d)|\d\d?\.(19|20)\d\d")


class Data(NamedTuple):
    """The usable rows, with x, y and the weights read as values and other columns as they came."""

    names: list[str]
    columns: list[Sequence[Cell]]
    used: list[int]  # the positions of x, y and, if given, the weights
    incomplete: int = 0  # how many other rows were dropped for a missing value


def read_data(options: Options) -> Data:
    table = _read_table(options)
    used = [locate(table.header, name) for name in options.columns]
    if used[0] == used[1]:
        raise CommandError(f"--x and --y both name {quote(options.x)}; give two columns")
    all_rows = len(table.rows)
    table = _drop_incomplete(table, used, options)
    if not options.keep_totals:
        refuse_labelled_totals(table)
    columns = _read_values(table, used, options)
    if not options.keep_totals:
        note_unlabelled_total(table.columns[used[1]], columns[used[1]])
    if options.weights is not None:
        _check_weights(table.columns[used[2]], columns[used[2]])
    # Separators at the ends of the rows leave columns with no name and no cells.
    kept = [i for i, c in enumerate(table.columns) if c.name or c.cells.count("") < len(c.cells)]
    return Data(
        [table.columns[i].name for i in kept],
        [columns[i] for i in kept],
        [kept.index(i) for i in used],
        all_rows - len(table.rows),
    )


def _read_table(options: Options) -> Table:
    data = read_bytes(options.file, options.max_size)
    if data.startswith(b"PK\x03\x04"):
        from concavereg.cli.workbook import read_workbook  # openpyxl is slow to import

        return read_workbook(data, options)
    if options.sheet is not None:
        raise CommandError("the input is a text file and has no sheets; leave out --sheet")
    return read_delimited(decode(data, options.encoding, options.columns), options)


def _drop_incomplete(table: Table, used: list[int], options: Options) -> Table:
    if not table.rows:
        raise CommandError(f"there are no data below the header in row {table.header.number}")
    is_missing = _missing_test(options)
    keep = [True] * len(table.rows)
    gappy = []
    for column in (table.columns[i] for i in dict.fromkeys(used)):
        gaps = [i for i, cell in enumerate(column.cells) if is_missing(cell)]
        gappy += [quote(column.name)] if gaps else []
        for index in gaps:
            keep[index] = False
    if not gappy:
        return table
    cause = f"no value for {' or '.join(gappy)}"
    if not any(keep):
        hint = "" if table.separator else ", or save the workbook so that formulas get their values"
        raise CommandError(f"every row has {cause}; choose other columns{hint}")
    dropped = [row for row, kept in zip(table.rows, keep, strict=True) if not kept]
    note(f"dropped {count_rows(dropped)} with {cause}")
    return table.select(keep)


def _missing_test(options: Options) -> Callable[[Cell], bool]:
    """A marker that is a number matches however that number is spelt: -999, -999.0 or -999,00."""
    marks = [options.decimal] if options.decimal else ["point", "comma"]

    def value(cell: Cell) -> float | None:
        return next((v for mark in marks if (v := parse_number(cell, mark)) is not None), None)

    texts = _MISSING | {marker.casefold() for marker in options.missing}
    codes = set(map(value, options.missing)) - {None}
    return lambda cell: str(cell).casefold() in texts or (bool(codes) and value(cell) in codes)


def _read_values(table: Table, used: list[int], options: Options) -> list[Sequence[Cell]]:
    columns: list[Sequence[Cell]] = [column.cells for column in table.columns]
    x, numeric = table.columns[used[0]], used
    if options.date_order or _holds_dates(x):
        columns[used[0]], numeric = read_dates(x, options.date_order), used[1:]
    elif all(_DATE_LIKE.fullmatch(str(c)) and parse_date(c, "ymd") for c in x.cells):
        note(f"{x.describe(0)} was read as a number; if it is a date, pass --date-order ymd")
    values, marks = read_numbers(
        [table.columns[i] for i in numeric], options.decimal, table.separator
    )
    if marks == {"comma"}:
        columns = [c if i in used else _without_decimal_commas(c) for i, c in enumerate(columns)]
    for position, numbers in zip(numeric, values, strict=True):
        columns[position] = numbers
    return columns


def _holds_dates(column: Column) -> bool:
    sample = column.cells[:_SAMPLED_CELLS]
    others = [cell for cell in sample if not is_number(cell)]
    return sum(map(is_date, others)) > len(sample) - len(others)


def _without_decimal_commas(cells: Sequence[Cell]) -> Sequence[Cell]:
    """Read another column of numbers too, so that the output has one decimal mark."""
    if not any("," in str(cell) for cell in cells):
        return cells
    converted: list[Cell] = []
    for cell in cells:
        number = parse_number(cell, "comma")
        if number is None and str(cell).casefold() not in _MISSING:
            return cells
        converted.append(cell if number is None else number)
    return converted


def _check_weights(column: Column, weights: Sequence[Cell]) -> None:
    for index, weight in enumerate(weights):
        if isinstance(weight, float) and weight < 0:
            raise column.fault(
                index, f"is a negative weight; correct it, or pass --skip-rows {column.rows[index]}"
            )
