"""What the command tells its user on standard error."""

import sys
import warnings
from collections.abc import Iterable, Sequence

_LONGEST_QUOTE = 40
_MOST_ROWS = 5
_MOST_VALUES = 8


class CommandError(Exception):
    """A fault that the user can mend. The message gives the place, the cause and the remedy."""


class CellError(CommandError):
    """A fault in one cell, for which a better ``remedy`` may be found further up the file."""

    def __init__(self, row: int, fault: str, remedy: str) -> None:
        super().__init__(f"{fault}; {remedy}" if remedy else fault)
        self.row, self.fault, self.remedy = row, fault, remedy


class Note(UserWarning):
    """A choice that the command made and the user should know of."""


class Caution(Note):
    """A sign that the fit answers another question than the one that the user meant."""


def warn(message: str) -> None:
    warnings.warn(message, Caution, stacklevel=2)


def note(message: str) -> None:
    warnings.warn(message, Note, stacklevel=2)


def report(kind: str, message: str) -> None:
    """Print a message as one line."""
    print(f"concavereg: {kind}:", *message.splitlines(), file=sys.stderr)


def quote(cell: object) -> str:
    """Show a piece of the file, shortened and with control characters escaped."""
    text = str(cell)
    return repr(text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "...")


def list_values(cells: Iterable[object]) -> str:
    """Quote the first few distinct cells."""
    values = list(dict.fromkeys(cells))
    listed = ", ".join(map(quote, values[:_MOST_VALUES]))
    if len(values) > _MOST_VALUES:
        return f"{listed} and {len(values) - _MOST_VALUES:,} more"
    return listed


def count_rows(numbers: Sequence[int]) -> str:
    """Count some rows and name the first few, as in "2 rows (4, 9)"."""
    if len(numbers) == 1:
        return f"1 row (row {numbers[0]})"
    listed = ", ".join(map(str, numbers[:_MOST_ROWS]))
    return f"{len(numbers):,} rows (rows {listed}{', ...' if len(numbers) > _MOST_ROWS else ''})"
