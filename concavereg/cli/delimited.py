"""Read CSV and its relatives."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice

from .arguments import Options
from .arrays import MANY_ROWS
from .header import SEARCHED_ROWS, Cell, Row, find_header, locate, no_header
from .messages import CommandError, count_rows, note
from .row_names import name_the_rows
from .table import Table, collect, without_skipped

_SEPARATORS = ",;\t|"
_SEARCHED_BYTES = 1_000_000
_QUOTED_NUMBER = re.compile(r'"[^\d",\n]{0,3}[1-9]\d{0,2}\.\d{3}[^\d",\n]{0,3}"')
_SPLIT_NUMBER = re.compile(r"\D?[1-9]\d{0,2},\d{3}(\.\d+)?")


def read_delimited(data: bytes, options: Options) -> Table:
    """Read a table in UTF-8."""
    csv.field_size_limit(2**31 - 1)  # The size of the input is limited already.
    top = data[:_SEARCHED_BYTES].decode(errors="ignore")
    header, separator, end = _find_header(top, options)
    start, table = len(top[:end].encode()), None
    # Rows that are skipped and decimal commas are for the csv module.
    regular = separator != " " and not options.skip_rows and options.decimal != "comma"
    if regular and (len(data) > _SEARCHED_BYTES or top.count("\n") >= MANY_ROWS):
        from .bulk import read_regular  # pandas is slow to import

        table = read_regular(header, data, start, separator, options)
    table = table or _read_by_row(header, data[start:].decode(), separator, options)
    return replace(table, quotes_numbers='"' in top and bool(_QUOTED_NUMBER.search(top)))


def _find_header(text: str, options: Options) -> tuple[Row, str, int]:
    """Return the header, its separator, and the position in the text at which its line ends."""
    searched: list[Row] = []
    headers: dict[str, Row] = {}
    for separator in _SEPARATORS:
        top = list(islice(_split(io.StringIO(text, newline=""), separator), SEARCHED_ROWS))
        if header := find_header(top, options):
            headers[separator] = header
        searched += top
    if not headers:  # Spaces are the last resort, since names and titles have them too.
        top = list(islice(_split(io.StringIO(text, newline=""), " "), SEARCHED_ROWS))
        top = [Row(number, _uncommented(cells)) for number, cells in top]
        header = find_header(top, options)
        if header is None or not _heads_a_table(header, top):
            spaced = not header and all(len(row.cells) < 2 for row in searched[-1:] + searched[:1])
            raise no_header(searched + top if spaced else searched, options)
        headers[" "] = header
    # A title such as "Dose, yield" passes for a header, but stands above the real one.
    separator, header = max(headers.items(), key=lambda item: item[1].number)
    lines = io.StringIO(text, newline="")
    next(islice(_split(lines, separator), header.number - 1, None))
    return header, separator, lines.tell()


def _uncommented(cells: Sequence[Cell]) -> list[Cell]:
    """The names in a line such as "# x y", as NumPy and gnuplot write it."""
    first = str(cells[0]).lstrip("#") if cells else ""
    return [first, *cells[1:]] if first else list(cells[1:])


def _heads_a_table(header: Row, rows: list[Row]) -> bool:
    """Whether the words below a line of words are as many, or one more for a row's name."""
    widths = [len(row.cells) - len(header.cells) for row in rows[header.number :] if row.cells]
    return not widths or 2 * sum(width in (0, 1) for width in widths) >= len(widths)


def _read_by_row(header: Row, body: str, separator: str, options: Options) -> Table:
    """Split the data strictly, as an unclosed quote would swallow rows. A title may be untidy."""
    if separator == " ":
        body = re.sub(r"(?m)^[ \t]*#[^\r\n]*", "", body)
    else:
        padding_after_quote = rf'"(?<![^{separator}\n]"") +(?=[{separator}\r\n]|\Z)'
        body = re.sub(padding_after_quote, '"', body)
    rows = _split(io.StringIO(body, newline=""), separator, header.number + 1, strict=True)
    header, rows = name_the_rows(header, without_skipped(rows, options), body, separator, options)
    if separator == ",":
        rows = _check_thousands(rows, max(locate(header, name) for name in options.columns))
    return collect(header, _check_widths(header, rows, separator), separator, options)


def _split(
    lines: Iterable[str], separator: str, first: int = 1, strict: bool = False
) -> Iterator[Row]:
    if separator == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)
    number, line, spanning = first, 0, []
    try:
        for cells in reader:
            # Two stray quotes, such as ditto marks, turn the rows between them into one cell.
            if strict and reader.line_num > line + 1 and _holds_a_row(cells, separator):
                spanning.append(number)
            yield Row(number, list(map(str.strip, cells)))
            number, line = number + 1, reader.line_num
    except csv.Error:
        raise CommandError(
            f"row {number}: a cell opens with a quote and does not end with one; "
            "close or remove the quote"
        ) from None
    if spanning:
        note(f"{count_rows(spanning)} with a quoted cell that seems to hold other rows")


def _holds_a_row(cells: list[str], separator: str) -> bool:
    later_lines = (line for cell in cells for line in cell.splitlines()[1:])
    return any(line.count(separator) >= len(cells) - 1 for line in later_lines)


def _check_widths(header: Row, rows: Iterable[Row], separator: str) -> Iterator[Row]:
    """Pass on the rows that are not empty, watching for cells that have slipped sideways."""
    width = len(header.cells)
    short: list[int] = []
    first = None
    for row in rows:
        if not any(row.cells):
            continue
        first = first or row
        if len(row.cells) < width and separator == " ":
            raise CommandError(
                f"row {row.number} has {len(row.cells)} cells and the header has {width}, and "
                "spaces do not show which is empty; write NA for it, put quotes round names with "
                f"spaces, or pass --skip-rows {row.number}"
            )
        if len(row.cells) < width and any(header.cells[len(row.cells) :]):
            short.append(row.number)
        # Empty cells past the header are harmless only if every row has as many.
        if len(row.cells) > width and (len(row.cells) > len(first.cells) or any(row.cells[width:])):
            raise _too_wide(row, width, separator)
        if len(first.cells) > max(width, len(row.cells)):
            raise _too_wide(first, width, separator)
        yield row
    if short:
        note(f"{count_rows(short)} with fewer cells than the header; the last were taken as empty")


def _check_thousands(rows: Iterable[Row], last: int) -> Iterator[Row]:
    """Stop if some rows end at the ``last`` column used, and another seems to spill over it."""
    ended, spilt = False, None
    for row in rows:
        ended = ended or (len(row.cells) == last + 1 and any(row.cells))
        text = ",".join(map(str, row.cells[last : last + 2]))
        if spilt is None and len(row.cells) > last + 1 and _SPLIT_NUMBER.fullmatch(text):
            spilt = f"row {row.number}: {text!r} is one number or two cells", row.number
        yield row
    if ended and spilt:
        raise CommandError(
            f"{spilt[0]}; put quotes round it, give every row as many cells as the header, "
            f"or pass --skip-rows {spilt[1]}"
        )


def _too_wide(row: Row, width: int, separator: str) -> CommandError:
    return CommandError(
        f"row {row.number} has {len(row.cells)} cells and the header has {width}; put quotes "
        f"round any value that contains {separator!r}, or pass --skip-rows {row.number}"
    )
