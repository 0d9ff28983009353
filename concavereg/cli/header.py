"""Find the header: the first row that holds every column name asked for.

The same test picks the separator of a text file and the sheet of a workbook, so neither is guessed.
"""

import difflib
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from datetime import date, datetime, time
from decimal import Decimal
from itertools import islice
from typing import NamedTuple

from .arguments import Options
from .messages import CommandError, note, quote

Cell = str | float | datetime  # In a text file, every cell is text.
_DEPTHS = (200, 10_000)  # rows; the second search is for an instrument's long list of settings
_LISTED_NAMES = 12


class Row(NamedTuple):
    number: int  # from 1, as a spreadsheet shows it
    cells: Sequence[Cell]

    @property
    def names(self) -> list[str]:
        return [" ".join(str(cell).split()) for cell in self.cells]


def as_cell(value: object) -> Cell:
    """Reduce a value from a workbook or a data frame to text, a number or a moment."""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float | datetime):
        return value
    if isinstance(value, date):
        return datetime.combine(value, time())
    if isinstance(value, Decimal):
        return float(value)
    return str(value).strip()


def fold(name: Cell) -> str:
    """Reduce a name to what is left when letter case, spacing and underscores are ignored."""
    folded = unicodedata.normalize("NFKC", str(name)).casefold()
    # NumPy and gnuplot begin the header with a comment sign.
    return re.sub(r"[\s_\u200b\ufeff]+", "", folded.removeprefix("# "))


def depths(options: Options) -> Sequence[int]:
    """How many rows to search at each try. Far down, names such as 1 and 2 would match data."""
    return _DEPTHS[:1] if _are_positions(options.columns) else _DEPTHS


def top_rows(rows: Iterable[Row], depth: int, options: Options) -> list[Row]:
    """Search from the first row that --skip-rows leaves."""
    start = options.first_row - 1
    return list(islice(rows, start, start + depth))


def usual_width(rows: Iterable[Row]) -> int:
    """The commonest number of cells in a row that is not empty, or 0."""
    widths = Counter(len(row.cells) for row in rows if _labels(row))
    return max(widths, key=lambda width: (widths[width], width), default=0)


def numbered_header(rows: Iterable[Row], options: Options) -> Row:
    """The names 1, 2, ... for --no-header, as if they stood just above the first row of data."""
    filled = [row for row in rows if _labels(row) and not options.skips(row.number)]
    if not filled:
        raise _empty(options)
    width = usual_width(filled)
    header = Row(filled[0].number - 1, [str(i + 1) for i in range(width)])
    if absent := _absent(header, options.columns):
        raise CommandError(
            f"no column is called {quote(absent[0])}: with --no-header, the columns are numbered "
            f"from 1 to {width}"
        )
    return header


def note_numeric_header(header: Row, options: Options) -> None:
    if not options.no_header and _are_positions(options.columns) and not _count_words(header):
        note(f"row {header.number} was taken for the header; if it is data, pass --no-header")


def find_header(rows: Iterable[Row], options: Options) -> Row | None:
    candidates = (row for row in rows if not options.skips(row.number))
    return next((row for row in candidates if not _absent(row, options.columns)), None)


def locate(header: Row, name: str) -> int:
    """Return the position of a column. Bid#2 is the second of those called Bid."""
    found = _matches(header, name)
    if len(found) > 1:
        raise CommandError(
            f"row {header.number}: columns {found[0] + 1} and {found[1] + 1} are both called "
            f"{quote(name)}; pass {name + '#1'!r} for the first or {name + '#2'!r} for the second"
        )
    return found[0]


def _matches(row: Row, name: str) -> list[int]:
    """An exact spelling wins over a loose one, and either over a numbered one."""
    cells = [(i, cell) for i, cell in enumerate(row.cells) if cell != ""]
    found = [i for i, cell in cells if str(cell).strip() == name]
    folded = fold(name)
    found = found or [i for i, cell in cells if fold(cell) == folded]
    if not found and (numbered := re.fullmatch(r"(.+)#([1-9]\d{0,3})", name)):
        return _matches(row, numbered[1])[int(numbered[2]) - 1 :][:1]
    return found


def no_header(rows: Iterable[Row], options: Options) -> CommandError:
    """Explain a failed search by the row that looks most like a header."""
    names = options.columns
    filled = [row for row in rows if _labels(row) and not options.skips(row.number)]
    if not filled:
        return _empty(options)
    best = min(filled, key=lambda row: (len(_absent(row, names)), -_count_words(row)))
    name, labels = _absent(best, names)[0], _labels(best)
    listed = ", ".join(map(quote, labels[:_LISTED_NAMES]))
    listed += ", ..." if len(labels) > _LISTED_NAMES else ""
    by_fold = {fold(label): label for label in labels}
    if _are_positions(names) or not _count_words(best):
        remedy = "if the columns have no names, pass --no-header and call them 1, 2, ..."
    elif close := difflib.get_close_matches(fold(name), by_fold, n=1):
        remedy = f"did you mean {quote(by_fold[close[0]])}?"
    else:
        remedy = "--x, --y and the like take names from the header"
    return CommandError(
        f"no column is called {quote(name)}: row {best.number} has {listed}; {remedy}"
    )


def _empty(options: Options) -> CommandError:
    if options.skip_rows:
        return CommandError("--skip-rows leaves no rows; name fewer")
    return CommandError("the input is empty; it needs a row of column names and rows of data")


def _are_positions(names: Sequence[str]) -> bool:
    return all(re.fullmatch(r"[1-9]\d{0,2}", name) for name in names)


def _absent(row: Row, names: Sequence[str]) -> list[str]:
    present = {fold(cell) for cell in set(row.cells) if cell != ""}
    unseen = (name for name in names if fold(name) not in present)
    return [name for name in unseen if "#" not in name or not _matches(row, name)]


def _labels(row: Row) -> list[str]:
    return [label for cell in row.cells if (label := str(cell).strip())]


def _count_words(row: Row) -> int:
    return sum(label[0].isalpha() for label in _labels(row))
