"""From a file to the rows and values that the fit will use."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from .._typing import Flags
from .advice import warn_of_dropped_limits
from .arguments import Options
from .arrays import Moments, Numbers
from .dates import ISO
from .delimited import read_delimited
from .events import Events, read_events
from .formats import unpack
from .header import Cell, locate, note_numeric_header
from .layouts import find_further_headers, further_headers, refuse_arff
from .levels import assign_x_levels
from .messages import CellError, CommandError, count_rows, note, quote
from .numbers import parse_number
from .source import as_utf8, read_bytes
from .table import MISSING, Column, Table, find_second_table, second_table
from .totals import note_unlabelled_total, refuse_labelled_totals
from .values import holds_labels, read_values


class Data(NamedTuple):
    """The usable rows, with numbers and dates read in the columns used, and the rest as it came."""

    names: list[str]
    columns: list[Sequence[Any]]
    used: list[int]  # the position of each of Options.columns
    incomplete: int = 0  # how many other rows were dropped for a missing value
    factors: Sequence[int] = ()  # the positions of those that hold labels
    rows: Sequence[int] = ()  # their numbers in the file
    x_levels: Mapping[int, list[str]] = {}  # the order of each text predictor, by its position
    events: Events | None = None


def read_data(options: Options) -> Data:
    content, kind = unpack(read_bytes(options.file, options.max_size), options.max_size)
    try:
        return _usable_rows(_read_table(content, kind, options), options)
    except CommandError:
        refuse_arff(content, options)
        raise


def _usable_rows(table: Table, options: Options) -> Data:
    at = _locate_columns(table, options)
    if not len(table.rows):
        raise CommandError(f"there are no data below the header in row {table.header.number}")
    note_numeric_header(table.header, options)
    second = find_second_table(table, options)
    try:
        return _read_columns(table, at, second, options)
    except CellError as error:
        if error.row in (headers := find_further_headers(table)):
            raise CommandError(f"{error.fault}; {further_headers(headers)}") from None
        if second is None or error.row < second:
            raise
        raise CommandError(f"{error.fault}; {second_table(second)}") from None


def _read_columns(table: Table, at: dict[str, int], second: int | None, options: Options) -> Data:
    factors = {at[name] for flag, name in options.roles if flag in ("--by", "--factor")}
    factors |= {at[n] for n in options.covariate if holds_labels(table.columns[at[n]], options)}
    all_rows, y = len(table.rows), at[options.y]
    x_levels = assign_x_levels(table, at, options)
    labels = factors | set(x_levels)
    if options.levels:
        labels.add(y)
    if options.event is not None and options.event_value:
        labels.add(at[options.event])
    warn_of_dropped_limits(table.columns[y], options)
    table = _drop_incomplete(table, list(at.values()), labels, options)
    if second is not None and table.rows[-1] > second:
        note(second_table(second))
    if not options.keep_totals:
        refuse_labelled_totals(table, table.columns[y], options.is_ordinal)
    columns = read_values(table, at, factors, x_levels, options)
    if not (options.keep_totals or options.is_ordinal):
        note_unlabelled_total(table.columns[y], columns[y])
    if options.weights is not None:
        _check_weights(table.columns[at[options.weights]], columns[at[options.weights]])
    events = None
    if options.event is not None:
        events = read_events(table.columns[at[options.event]], columns[at[options.event]], options)
    # Separators at the ends of the rows leave columns with no name and no cells.
    kept = [i for i, c in enumerate(table.columns) if c.name or any(v != "" for v in c.cells)]
    return Data(
        [table.columns[i].name for i in kept],
        [columns[i] for i in kept],
        [kept.index(at[name]) for name in options.columns],
        all_rows - len(table.rows),
        [kept.index(i) for i in factors],
        _compact(table.rows),
        {kept.index(i): levels for i, levels in x_levels.items()},
        events,
    )


def _compact(rows: Sequence[int]) -> Sequence[int]:
    whole = range(rows[0], rows[-1] + 1)
    return whole if len(whole) == len(rows) else np.asarray(rows).tolist()


def _read_table(data: bytes, kind: str, options: Options) -> Table:
    """Each reader's library is slow to import, so only the one that is needed is."""
    if kind == "xlsx":
        from .workbook import read_workbook

        return read_workbook(data, options)
    if options.sheet is not None:
        raise CommandError(f"the input is in {kind} format and has no sheets; leave out --sheet")
    if kind == "text":
        return read_delimited(as_utf8(data, options.encoding, options.columns), options)
    if options.no_header:
        raise CommandError(f"the input is in {kind} format and has names; leave out --no-header")
    from .frames import read_frame

    return read_frame(data, kind, options)


def _locate_columns(table: Table, options: Options) -> dict[str, int]:
    at = {name: locate(table.header, name) for name in options.columns}
    for (flag, name), (other_flag, other) in combinations(options.roles, 2):
        if at[name] == at[other] and "--weights" not in (flag, other_flag):
            raise CommandError(f"{flag} and {other_flag} both name {quote(name)}; give two columns")
    return at


def _drop_incomplete(table: Table, used: list[int], factors: set[int], options: Options) -> Table:
    gaps = {i: _find_gaps(table.columns[i].cells, i in factors, options) for i in used}
    gappy = [quote(table.columns[i].name) for i in gaps if gaps[i].any()]
    if not gappy:
        return table
    lost, cause = np.logical_or.reduce(list(gaps.values())), f"no value for {' or '.join(gappy)}"
    if lost.all():
        raise CommandError(f"every row has {cause}; choose other columns")
    dropped = [table.rows[i] for i in np.flatnonzero(lost).tolist()]
    note(f"dropped {count_rows(dropped)} with {cause}")
    return table.select(~lost)


def _find_gaps(cells: Sequence[Cell], labels: bool, options: Options) -> Flags:
    """A marker that is a number matches however that number is spelt: -999, -999.0 or -999,00.

    Among labels, None is a treatment.
    """
    marks = [options.decimal] if options.decimal else ["point", "comma"]

    def value(cell: Cell) -> float | None:
        return next((v for mark in marks if (v := parse_number(cell, mark)) is not None), None)

    codes = {code for code in map(value, options.missing) if code is not None}
    texts = MISSING - ({"none"} if labels else set()) | {m.casefold() for m in options.missing}
    if isinstance(cells, Moments) and not any(map(ISO.match, options.missing)):
        return np.isnat(cells.values)
    if isinstance(cells, Numbers):
        gaps = np.isnan(cells.values)
        if labels:
            gaps[gaps] = [str(cells[i]).casefold() in texts for i in np.flatnonzero(gaps)]
        return gaps | np.isin(cells.values, list(codes))
    gaps = np.fromiter(
        map(texts.__contains__, map(str.casefold, map(str, cells))), bool, len(cells)
    )
    return gaps | [value(cell) in codes for cell in cells] if codes else gaps


def _check_weights(column: Column, weights: Sequence[Any]) -> None:
    numbers = np.asarray(weights)
    if numbers.dtype.kind in "if" and (numbers < 0).any():
        index = int(np.argmax(numbers < 0))
        raise column.fault(
            index, f"is a negative weight; correct it, or pass --skip-rows {column.rows[index]}"
        )
