"""Read a column of numbers, whichever decimal mark and thousands separator it uses."""

import math
import re
from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

from .header import Cell
from .messages import CommandError, note
from .table import Column, Table

_MARKS = {"point": ".", "comma": ","}
_OTHER = {"point": "comma", "comma": "point"}
# Not NFKC, which would turn 10² into 102.
_PLAIN_CHARACTERS = {
    **{code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)},  # full-width forms
    **str.maketrans("−–\u00a0\u2009\u202f’", "--   '", "\u200b\u200e\u200f\ufeff"),
}
_CURRENCY = "[$€£¥₹₩₽]"
_DECORATED = re.compile(
    rf"(?P<open>\()?(?P<sign>[+-])? ?(?P<prefix>{_CURRENCY})? *(?P<late_open>\()?(?P<late_sign>-)?"
    r"(?P<digits>[\d.,](?:[\d.,' ]*[\d.,])?(?:[eE][+-]?\d+)?)"
    rf"(?P<trailing_sign>-)? ?(?P<suffix>%|{_CURRENCY})?(?P<close>\))?"
)
# Thousands come in threes behind one kind of separator, or in the Indian manner: 12,34,567.
_DIGITS = {
    "point": re.compile(
        r"\d*(\.\d*)?([eE][+-]?\d+)?"
        r"|([1-9]\d{0,2}([, '])\d{3}(\4\d{3})*|[1-9]\d?(,\d\d)+,\d{3})(\.\d*)?"
    ),
    "comma": re.compile(r"\d*(,\d+)?([eE][+-]?\d+)?|[1-9]\d{0,2}([. '])\d{3}(\3\d{3})*(,\d+)?"),
}
_BARE = {
    name: re.compile(rf"-?\d+(?:[{mark}]\d+)?(?:[eE][+-]?\d+)?") for name, mark in _MARKS.items()
}
_LONGEST_NUMBER = 100


class NotANumberError(CommandError):
    """A cell of text among numbers. The remedy is for a caller that knows the column's role."""

    def __init__(self, column: Column, index: int) -> None:
        super().__init__(f"{column.describe(index)} is not a number")
        self.column = column
        self.index = index


class _Witness(NamedTuple):
    """A cell that is a number with one decimal mark only."""

    mark: str
    citation: str


def parse_number(cell: Cell, mark: str) -> float | None:
    """Return the finite number that a cell spells with the given decimal mark, if any."""
    try:
        if isinstance(cell, str):
            bare = _BARE[mark].fullmatch(cell)
            value = float(cell.replace(",", ".")) if bare else _parse_decorated(cell, mark)
        else:
            value = None if isinstance(cell, datetime) else float(cell)
    except (ValueError, ArithmeticError):
        return None
    return value if value is not None and math.isfinite(value) else None


def is_number(cell: Cell) -> bool:
    return any(parse_number(cell, mark) is not None for mark in _MARKS)


def is_bare(text: str) -> bool:
    """Whether text is a number as a program writes it, with a decimal point if any."""
    return text.isascii() and bool(_BARE["point"].fullmatch(text))


def _parse_decorated(text: str, mark: str) -> float | None:
    if len(text) > _LONGEST_NUMBER:
        return None
    match = _DECORATED.fullmatch(text.translate(_PLAIN_CHARACTERS))
    if not match or not _DIGITS[mark].fullmatch(match["digits"]):
        return None
    signs = "".join(filter(None, match.group("open", "sign", "late_open", "late_sign")))
    signs += match["trailing_sign"] or ""
    if len(signs) > 1 or (signs == "(") != bool(match["close"]):
        return None
    digits = re.sub(f"[{_MARKS[_OTHER[mark]]} ']", "", match["digits"]).replace(",", ".")
    value = float(Decimal(digits).scaleb(-2)) if match["suffix"] == "%" else float(digits)
    return value if signs in ("", "+") else -value


def read_numbers(
    columns: Sequence[Column], mark: str | None, table: Table
) -> tuple[list[list[float]], set[str]]:
    """Read columns of numbers. Return their values and the decimal marks that they showed.

    Unless the mark is given, a column's own cells settle it, and failing that the other columns'.
    """
    if mark:
        given = _Witness(mark, f"--decimal {mark}")
        return [_parse_column(column, given) for column in columns], {mark}
    witnesses = [_find_witness(column) for column in columns]
    marks = {witness.mark for witness in witnesses if witness}
    shared = next(filter(None, witnesses)) if len(marks) == 1 else None
    if not marks and table.separator == ",":
        # Where commas separate cells, 1.234 has a decimal point. A quoted 1,234 is still in doubt.
        shared = None if any(map(_has_comma, columns)) else _Witness("point", "the separator")
    values = []
    for column, own in zip(columns, witnesses, strict=True):
        witness = own or shared
        if not own and shared and shared.mark == "point" and _suggests_dotted_thousands(column):
            witness = None
        values.append(_parse_column(column, witness or _Witness("point", "")))
        if not (witness and witness.mark == "point" and _is_plain(column, own, table)):
            _account_for_doubt(column, witness)
    return values, marks


def _has_comma(column: Column) -> bool:
    return any("," in str(cell) for cell in column.cells)


def _is_plain(column: Column, own: _Witness | None, table: Table) -> bool:
    """Whether reading the column's points as decimal marks needs no note.

    Commas between the cells do not settle it where numbers are quoted, as in a German export.
    """
    unquoted = table.separator == "," and not table.quotes_numbers
    return (own is not None or unquoted) and not _has_comma(column)


def _suggests_dotted_thousands(column: Column) -> bool:
    """Whether a column with no witness runs like 500, 950, 1.000, 2.500."""
    cells = [cell for cell in column.cells if isinstance(cell, str)]
    dotted = [abs(parse_number(cell, "point") or 0) for cell in cells if "." in cell]
    whole = (abs(parse_number(cell, "point") or 0) for cell in cells if "." not in cell)
    return bool(dotted) and 10 * min(dotted) < max(whole, default=0)


def _find_witness(column: Column) -> _Witness | None:
    for index, cell in enumerate(column.cells):
        if isinstance(cell, str) and not cell.isdecimal():
            valid = [mark for mark in _MARKS if parse_number(cell, mark) is not None]
            if len(valid) == 1:
                return _Witness(valid[0], column.cite(index))
    return None


def _parse_column(column: Column, witness: _Witness) -> list[float]:
    values = []
    for index, cell in enumerate(column.cells):
        value = parse_number(cell, witness.mark)
        if value is None and is_number(cell):
            raise column.fault(
                index,
                f"has a decimal {_OTHER[witness.mark]}, unlike {witness.citation}; correct it, "
                f"or pass --skip-rows {column.rows[index]}",
            )
        if value is None:
            raise NotANumberError(column, index)
        values.append(value)
    _check_units(column)
    return values


def _account_for_doubt(column: Column, witness: _Witness | None) -> None:
    """Stop at a cell such as 1,234 if nothing settles it, or say how it was read."""
    for index, cell in enumerate(column.cells):
        if not isinstance(cell, str) or cell.isdecimal():
            continue
        readings = {mark: parse_number(cell, mark) for mark in _MARKS}
        if None in readings.values() or readings["point"] == readings["comma"]:
            continue
        if witness is None:
            raise column.fault(
                index,
                f"is {readings['point']:g} or {readings['comma']:g}; "
                "pass --decimal point for the first or --decimal comma for the second",
            )
        note(
            f"{column.describe(index)} was read as {readings[witness.mark]:g}, "
            f"going by {witness.citation}; for {readings[_OTHER[witness.mark]]:g}, "
            f"pass --decimal {_OTHER[witness.mark]}"
        )
        return


def _check_units(column: Column) -> None:
    """Refuse two currencies in a column, or percentages among plain numbers."""
    units = re.compile(f"%|{_CURRENCY}")
    text = "".join(cell for cell in column.cells if isinstance(cell, str))
    if not units.search(text.translate(_PLAIN_CHARACTERS)):
        return
    first: dict[str, int] = {}
    for index, cell in enumerate(column.cells):
        unit = "".join(units.findall(str(cell).translate(_PLAIN_CHARACTERS)))
        first.setdefault(unit, index)
    if "%" not in first:
        first.pop("", None)
    if len(first) > 1:
        earlier, later = list(first.values())[:2]
        raise column.fault(
            later,
            f"is not in the units of {column.cite(earlier)}; correct it, "
            f"or pass --skip-rows {column.rows[later]}",
        )
