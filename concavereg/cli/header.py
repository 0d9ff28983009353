"""Find the header: the first row that holds every column name asked for.

The same test picks the separator of a text file and the sheet of a workbook, so neither is guessed.
"""

import difflib
import re
import unicodedata
from collections.abc import Iterable, Sequence
from datetime import date, datetime, time
from decimal import Decimal
from typing import NamedTuple

from .arguments import Options
from .messages import CommandError, quote

Cell = str | float | datetime  # In a text file, every cell is text.
SEARCHED_ROWS = 200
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
        return CommandError("the input is empty; it needs a row of column names and rows of data")
    best = min(filled, key=lambda row: (len(_absent(row, names)), -_count_words(row)))
    name, labels = _absent(best, names)[0], _labels(best)
    listed = ", ".join(map(quote, labels[:_LISTED_NAMES]))
    listed += ", ..." if len(labels) > _LISTED_NAMES else ""
    by_fold = {fold(label): label for label in labels}
    if close := difflib.get_close_matches(fold(name), by_fold, n=1):
        remedy = f"did you mean {quote(by_fold[close[0]])}?"
    else:
        remedy = "--x, --y and the like take names from the header"
    return CommandError(
        f"no column is called {quote(name)}: row {best.number} has {listed}; {remedy}"
    )


def _absent(row: Row, names: Sequence[str]) -> list[str]:
    present = {fold(cell) for cell in set(row.cells) if cell != ""}
    unseen = (name for name in names if fold(name) not in present)
    return [name for name in unseen if "#" not in name or not _matches(row, name)]


def _labels(row: Row) -> list[str]:
    return [label for cell in row.cells if (label := str(cell).strip())]


def _count_words(row: Row) -> int:
    return sum(label[0].isalpha() for label in _labels(row))
