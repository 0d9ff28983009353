"""Read xlsx workbooks."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import islice
from typing import Any

import openpyxl

from .arguments import MEGABYTE, Options
from .header import (
    Row,
    as_cell,
    depths,
    find_header,
    fold,
    locate,
    no_header,
    numbered_header,
    top_rows,
)
from .messages import CommandError, note, quote
from .source import too_large
from .table import Table, collect, without_skipped

_LAST_ROW = 2**20  # of any valid sheet


def read_workbook(data: bytes, options: Options) -> Table:
    with warnings.catch_warnings():
        # openpyxl warns of styles and extensions that it would lose if it saved the workbook.
        warnings.filterwarnings("ignore", module="openpyxl")
        with closing(_open(data, options.max_size)) as book:
            sheet, header = _find_sheet(_candidate_sheets(book.worksheets, options.sheet), options)
            body = islice(_rows(sheet), header.number, None)
            table = collect(header, without_skipped(body, options), None, options)
        _refuse_uncalculated(data, sheet.title, table, options)
    return table


def _open(data: bytes, max_size: int, formulas: bool = False) -> Any:
    with _reading():
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            # zipfile never unpacks more than a member declares, so the declared sizes bound it.
            if sum(part.file_size for part in archive.infolist()) > max_size * MEGABYTE:
                raise too_large("the workbook, once unpacked,", max_size)
        return openpyxl.load_workbook(
            io.BytesIO(data), read_only=True, data_only=not formulas, keep_links=False
        )


@contextmanager
def _reading() -> Iterator[None]:
    """Turn the many kinds of error that a damaged workbook causes into one."""
    try:
        yield
    except (CommandError, MemoryError):
        raise
    except Exception as error:
        raise CommandError(
            f"the input is a damaged workbook or another kind of zip file ({quote(error)}); "
            "save it again as xlsx or CSV"
        ) from None


def _candidate_sheets(sheets: list[Any], name: str | None) -> list[Any]:
    if name is None:
        return [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    named = [sheet for sheet in sheets if sheet.title == name]
    named = named or [sheet for sheet in sheets if fold(sheet.title) == fold(name)]
    if not named:
        raise CommandError(f"no sheet is called {quote(name)}; --sheet takes {_titles(sheets)}")
    return named


def _find_sheet(sheets: list[Any], options: Options) -> tuple[Any, Row]:
    for depth in depths(options):
        tops = {sheet: top_rows(_rows(sheet), depth, options) for sheet in sheets}
        if headers := {s: row for s, top in tops.items() if (row := _header(top, options))}:
            break
    else:
        raise no_header((row for top in tops.values() for row in top), options)
    if len(headers) > 1:
        raise CommandError(
            f"the sheets {_titles(list(headers))} each have these columns; choose with --sheet"
        )
    sheet, header = headers.popitem()
    if len(sheets) > 1:
        note(f"read the sheet {quote(sheet.title)}")
    return sheet, header


def _header(top: list[Row], options: Options) -> Row | None:
    if not options.no_header:
        return find_header(top, options)
    # A sheet's row stops at its last value, so the widest one counts the columns.
    width = max((len(row.cells) for row in top), default=0)
    padded = [Row(number, [*cells, *[""] * (width - len(cells))]) for number, cells in top]
    return numbered_header(padded, options) if width else None


def _titles(sheets: list[Any]) -> str:
    return ", ".join(quote(sheet.title) for sheet in sheets)


def _rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # Some programs declare a wrong size, which would cut the table.
    with _reading():
        for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
            if number > _LAST_ROW:
                raise ValueError("too many rows")
            yield Row(number, ["" if value is None else as_cell(value) for value in values])


def _refuse_uncalculated(data: bytes, title: str, table: Table, options: Options) -> None:
    """A library that writes a formula stores 0 or nothing, and asks the spreadsheet to work it out.

    That request is read from the file itself, since openpyxl reports it for every workbook.
    """
    with _reading(), zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = (archive.read(n) for n in archive.namelist() if n.endswith("workbook.xml"))
        requested = any(re.search(rb"fullCalcOnLoad=.(1|true)", part) for part in parts)
    suspects: dict[int, list[int]] = {}
    for position in {locate(table.header, name) for name in options.columns}:
        column = table.columns[position]
        for row, cell in zip(column.rows, column.cells, strict=True):
            if cell in (0, ""):
                suspects.setdefault(row, []).append(position)
    if not suspects or not (requested or any(_is_blank(table, name) for name in options.columns)):
        return
    with closing(_open(data, options.max_size, formulas=True)) as book, _reading():
        book[title].reset_dimensions()
        for row, cells in enumerate(book[title].iter_rows(max_row=max(suspects)), 1):
            for position in suspects.get(row, []):
                if position < len(cells) and cells[position].data_type == "f":
                    raise CommandError(
                        f"row {row}, column {quote(table.columns[position].name)}: the formula was "
                        "never calculated; open the workbook, recalculate it and save it, so that "
                        "formulas get their values"
                    )


def _is_blank(table: Table, name: str) -> bool:
    return all(cell == "" for cell in table.columns[locate(table.header, name)].cells)
