"""The cells below the header, before any of them is read as a number or a date."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import NamedTuple

from concavereg.cli.arguments import MEGABYTE, Options
from concavereg.cli.header import Cell, Row
from concavereg.cli.messages import CommandError, count_rows, note, quote
from concavereg.cli.source import too_large


class Column(NamedTuple):
    name: str
    cells: list[Cell]
    rows: list[int]

    def fault(self, index: int, cause: str) -> CommandError:
        """Return an error about one cell. The cause continues a sentence that the cell begins."""
        return CommandError(f"{self.describe(index)} {cause}")

    def unreadable(self, index: int, expected: str) -> CommandError:
        return self.fault(
            index,
            f"is not {expected}; correct it, or drop the row with --skip-rows {self.rows[index]} "
            "(--missing TEXT drops all like it)",
        )

    def describe(self, index: int) -> str:
        return f"row {self.rows[index]}, column {quote(self.name)}: {quote(self.cells[index])}"

    def cite(self, index: int) -> str:
        return f"{quote(self.cells[index])} in row {self.rows[index]}"


@dataclass(frozen=True)
class Table:
    header: Row
    columns: list[Column]
    separator: str | None  # None for a workbook

    @property
    def rows(self) -> list[int]:
        return self.columns[0].rows

    def select(self, keep: Sequence[bool]) -> "Table":
        rows = list(compress(self.rows, keep))
        columns = [Column(c.name, list(compress(c.cells, keep)), rows) for c in self.columns]
        return Table(self.header, columns, self.separator)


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
    names = [" ".join(str(cell).split()) for cell in header.cells]
    return Table(header, [Column(n, flat[i::width], rows) for i, n in enumerate(names)], separator)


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
