"""The cells below the header, before any of them is read as a number or a date."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from .._typing import Flags
from .arguments import MEGABYTE, Options
from .arrays import Parsed
from .header import Cell, Row
from .messages import CellError, CommandError, count_rows, note, quote
from .source import too_large

# A dash is not here, since accountants write it for zero.
MISSING = {"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "nat", "null", "none"}
_VALUE = re.compile(r"\W*\d|(yes|no|true|false)$")


class Column(NamedTuple):
    name: str
    cells: Sequence[Cell]
    rows: Sequence[int]

    def fault(self, index: int, cause: str) -> CommandError:
        """Return an error about one cell. The cause continues a sentence that the cell begins."""
        cause, _, remedy = cause.partition("; ")
        return CellError(self.rows[index], f"{self.describe(index)} {cause}", remedy)

    def unreadable(self, index: int, expected: str, alternative: str = "") -> CommandError:
        cause = (
            f"is not {expected}; correct it, or drop the row with --skip-rows {self.rows[index]} "
            "(--missing TEXT drops all like it)"
        )
        return self.fault(index, f"{cause}; {alternative}" if alternative else cause)

    def describe(self, index: int) -> str:
        return f"row {self.rows[index]}, column {quote(self.name)}: {quote(self.cells[index])}"

    def cite(self, index: int) -> str:
        return f"{quote(self.cells[index])} in row {self.rows[index]}"

    def excerpt(self, at: Sequence[int]) -> "Column":
        return Column(self.name, [self.cells[i] for i in at], [self.rows[i] for i in at])


@dataclass(frozen=True)
class Table:
    header: Row
    columns: list[Column]
    separator: str | None  # None unless the input is text
    quotes_numbers: bool = False  # whether some cell is like "1.250", quotes and all

    @property
    def rows(self) -> Sequence[int]:
        return self.columns[0].rows

    def select(self, keep: Sequence[bool] | Flags) -> "Table":
        at, flags = np.flatnonzero(keep), np.asarray(keep, bool).tobytes()
        rows: Any = self.rows
        rows = (np.arange(rows.start, rows.stop) if isinstance(rows, range) else np.array(rows))[at]

        def take(cells: Sequence[Cell]) -> Sequence[Cell]:
            return cells.take(at) if isinstance(cells, Parsed) else list(compress(cells, flags))

        return replace(self, columns=[Column(c.name, take(c.cells), rows) for c in self.columns])


def collect(header: Row, body: Iterable[Row], separator: str | None, options: Options) -> Table:
    """Gather the rows that are not empty into columns, cut or padded to the header's width."""
    width = len(header.cells)
    # A cell takes two bytes of a CSV file, but a sparse input can imply many more than it spells.
    room = options.max_size * MEGABYTE // 2
    rows: list[int] = []
    flat: list[Cell] = []
    for number, cells in body:
        room -= len(cells)
        if cells.count("") < len(cells):
            rows.append(number)
            flat += cells[:width]
            if len(cells) < width:
                flat += [""] * (width - len(cells))
                room -= width - len(cells)
        if room < 0:
            raise too_large("the table, with its empty cells,", options.max_size)
    columns = [Column(name, flat[i::width], rows) for i, name in enumerate(header.names)]
    return Table(header, columns, separator)


def is_heading(cells: Iterable[Cell]) -> bool:
    """Whether a row has words and no values, like a title or a header."""
    texts = {str(cell).casefold() for cell in cells} - MISSING
    return bool(texts) and not any(map(_VALUE.match, texts))


def find_second_table(table: Table, options: Options) -> int | None:
    """The first heading that follows an empty row, unless it is the last row, as a footnote is."""
    rows = table.rows
    if rows[-1] - rows[0] < len(rows):
        return None
    for i in np.flatnonzero(np.diff(rows[:-1]) > 1).tolist():
        if not options.skips(rows[i] + 1) and is_heading(c.cells[i + 1] for c in table.columns):
            return int(rows[i + 1])
    return None


def second_table(row: int) -> str:
    return f"row {row} seems to begin a second table below the first; --skip-rows {row}- drops it"


def without_skipped(rows: Iterable[Row], options: Options) -> Iterator[Row]:
    """Pass on the rows that --skip-rows does not name, and count the others at the end."""
    skipped = []
    for row in rows:
        if not options.skips(row.number):
            yield row
        elif any(cell != "" for cell in row.cells):
            skipped.append(row.number)
    if skipped:
        note(f"dropped {count_rows(skipped)} named by --skip-rows")
