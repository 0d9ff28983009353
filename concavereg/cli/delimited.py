"""Read CSV and its relatives."""

import csv
import io
import re
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice

from .arguments import Options
from .arrays import MANY_ROWS
from .header import (
    Cell,
    Row,
    depths,
    find_header,
    locate,
    no_header,
    numbered_header,
    top_rows,
    usual_width,
)
from .layouts import FIXED_WIDTH, seems_fixed_width
from .messages import CommandError, count_rows, note
from .row_names import name_the_rows
from .table import Table, collect, is_heading, second_table, without_skipped

_SEPARATORS = ",;\t|"
_SEARCHED_BYTES = 1_000_000
_ROWS_BELOW = 200
_QUOTED_NUMBER = re.compile(r'"[^\d",\n]{0,3}[1-9]\d{0,2}\.\d{3}[^\d",\n]{0,3}"')
_SPLIT_NUMBER = re.compile(r"\D?[1-9]\d{0,2},\d{3}(\.\d+)?")


def read_delimited(data: bytes, options: Options) -> Table:
    """Read a table in UTF-8."""
    csv.field_size_limit(2**31 - 1)  # The size of the input is limited already.
    top = data[: None if options.first_row > 1 else _SEARCHED_BYTES].decode(errors="ignore")
    find = _number_the_columns if options.no_header else _find_header
    try:
        header, separator = find(top, options)
    except CommandError as error:
        if not seems_fixed_width(top):
            raise
        fault = str(error).partition("; ")[0]
        raise CommandError(
            f"{fault}; the lines are equally long and no separator splits them, and {FIXED_WIDTH}"
        ) from None
    start, table = len(top[: _end_of(header, top, separator)].encode()), None
    # Rows that are skipped and decimal commas are for the csv module.
    regular = separator != " " and not options.skip_rows and options.decimal != "comma"
    if regular and (len(data) > _SEARCHED_BYTES or top.count("\n") >= MANY_ROWS):
        from .bulk import read_regular  # pandas is slow to import

        table = read_regular(header, data, start, separator, options)
    table = table or _read_by_row(header, data[start:].decode(), separator, options)
    return replace(table, quotes_numbers='"' in top and bool(_QUOTED_NUMBER.search(top)))


def _find_header(text: str, options: Options) -> tuple[Row, str]:
    """Return the header and its separator."""
    for depth in depths(options):
        tops = {each: _top(text, each, depth, options) for each in _SEPARATORS}
        headers = [(row, each) for each, top in tops.items() if (row := find_header(top, options))]
        if headers:
            # A title such as "Dose, yield" passes for a header, but stands above the real one.
            return max(headers, key=lambda pair: pair[0].number)
        # Spaces are the last resort, since names and titles have them too.
        words = [Row(n, _uncommented(cells)) for n, cells in _top(text, " ", depth, options)]
        named = [i for i, row in enumerate(words) if find_header([row], options)]
        for i in named:
            if header := _over_a_table(words[i], words[i + 1 : i + _ROWS_BELOW], options):
                return header, " "
    searched = [row for top in tops.values() for row in top]
    if named and (width := usual_width(words[named[-1] + 1 :])) > 1:
        number, cells = words[named[-1]]
        raise CommandError(
            f"row {number} has these names among {len(cells)} words, but the rows below have "
            f"{width} cells; put quotes round names with spaces, or pass --skip-rows 1-{number} "
            f"--no-header and call the columns 1, 2, ...; {FIXED_WIDTH}"
        )
    spaced = not named and all(len(row.cells) < 2 for row in searched[-1:] + searched[:1])
    raise no_header(searched + words if spaced else searched, options)


def _number_the_columns(text: str, options: Options) -> tuple[Row, str]:
    """With no names to go by, take the separator that splits most rows and is least often part of
    a value: 1,5;2,5 is two cells.
    """
    for separator in "\t;| ," if options.decimal == "comma" else "\t;|, ":
        top = _top(text, separator, depths(options)[0], options)
        top = [row for row in top if not "".join(map(str, row.cells)).startswith("#")]
        if usual_width(row for row in top if not options.skips(row.number)) > 1:
            break
    return numbered_header(top, options), separator


def _top(text: str, separator: str, depth: int, options: Options) -> list[Row]:
    return top_rows(_split(io.StringIO(text, newline=""), separator), depth, options)


def _end_of(header: Row, text: str, separator: str) -> int:
    """The position in the text at which the header's line ends."""
    lines = io.StringIO(text, newline="")
    deque(islice(_split(lines, separator), header.number), maxlen=0)
    return lines.tell()


def _uncommented(cells: Sequence[Cell]) -> list[Cell]:
    """The names in a line such as "# x y", as NumPy and gnuplot write it."""
    first = str(cells[0]).lstrip("#") if cells else ""
    return [first, *cells[1:]] if first else list(cells[1:])


def _over_a_table(line: Row, below: list[Row], options: Options) -> Row | None:
    """A line of words as a header, if those below are as many, or one more for a row's name.

    A first word such as "Data:" may name no column.
    """
    widths = [len(row.cells) for row in below if row.cells]
    if 2 * sum(width - len(line.cells) in (0, 1) for width in widths) >= len(widths):
        return line
    if str(line.cells[0]).endswith(":") and usual_width(below) == len(line.cells) - 1:
        return find_header([Row(line.number, line.cells[1:])], options)
    return None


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
    return collect(header, _check_widths(header, rows, separator, options), separator, options)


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


def _check_widths(
    header: Row, rows: Iterable[Row], separator: str, options: Options
) -> Iterator[Row]:
    """Pass on the rows that are not empty, watching for cells that have slipped sideways."""
    width = len(header.cells)
    short: list[int] = []
    first, last, second = None, header.number, None
    for row in rows:
        if not any(row.cells):
            continue
        if first and not second and row.number > last + 1 and not options.skips(last + 1):
            second = row.number if is_heading(row.cells) else None
        first, last = first or row, row.number
        if second and (any(row.cells[width:]) or (len(row.cells) < width and separator == " ")):
            raise CommandError(f"{_count_cells(row, width)}; {second_table(second)}")
        if len(row.cells) < width and separator == " ":
            raise CommandError(
                f"{_count_cells(row, width)}, and spaces do not show which is empty; write NA "
                f"for it, put quotes round names with spaces, or pass --skip-rows {row.number}; "
                f"{FIXED_WIDTH}"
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
    message = (
        f"{_count_cells(row, width)}; put quotes round any value that contains {separator!r}, "
        f"or pass --skip-rows {row.number}"
    )
    return CommandError(f"{message}; {FIXED_WIDTH}" if separator == " " else message)


def _count_cells(row: Row, width: int) -> str:
    return f"row {row.number} has {len(row.cells)} cells and the header has {width}"
