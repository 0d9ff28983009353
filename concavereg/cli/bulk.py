"""Split a long, regular text table with pandas' C parser. Anything irregular is left to csv."""

import codecs
import io
from collections.abc import Sequence
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from .._typing import Floats, Indices
from .arguments import MEGABYTE, Options
from .arrays import EXACT, SAMPLED_ROWS, Moments, Numbers
from .dates import ISO
from .header import Cell, Row
from .numbers import is_bare, is_number
from .table import MISSING, Column, Table

_NEWLINE, _QUOTE, _POINT = b'\n".'
_ZEROS = bytes.maketrans(b"123456789", b"0" * 9)
_MONTH = np.timedelta64(1, "M")
_BLOCK = 2**17  # bytes, so that the masks stay in the processor's cache
# Before 3.1, the default parser of pandas may round the last digit wrongly.
_RELEASE = tuple(map(int, pd.__version__.split(".")[:2]))
_EXACTLY: Any = {"float_precision": "round_trip"} if _RELEASE < (3, 1) else {}


class _Grid:
    """The bytes of a table from ``first`` on. Cell ``j`` of row ``i`` stops at ``ends[i, j]``."""

    def __init__(self, data: bytes, first: int, ends: Indices) -> None:
        self.first = first
        self.data, self.ends, self._flat = data, ends, ends.reshape(-1)
        self._codes = np.frombuffer(data, np.uint8)

    def text(self, column: int, row: int) -> str:
        at = row * self.ends.shape[1] + column
        cell = self.data[self._flat[at - 1] + 1 if at else self.first : self._flat[at]].decode()
        return (cell[1:-1].replace('""', '"') if cell[:1] == '"' else cell).strip()

    def numbers(self, column: int, values: Floats) -> Numbers:
        def dotted(rows: Indices) -> Any:
            # In 012.345 and 1.5e1 the point is a decimal mark for certain.
            before = 6 + np.digitize(np.abs(values[rows]), [10, 100])
            found = self._last_bytes(column, rows, 4) == _POINT
            for back, signs in ((before, b"0"), (3, b"eE"), (2, b"eE")):
                found &= ~np.isin(self._last_bytes(column, rows, back), list(signs))
            return found

        return Numbers(values, partial(self.text, column), dotted=dotted)

    def has_truths(self, column: int, values: Floats) -> bool:
        """Whether pandas has made 1 and 0 of a run of TRUE and FALSE."""
        last = self._last_bytes(column, np.flatnonzero((values == 0) | (values == 1)), 1)
        return bool(np.isin(last, list(b"eE")).any())

    def _last_bytes(self, column: int, rows: Indices, back: int | Indices) -> Any:
        ends = self.ends[:, column][rows]
        return self._codes.take(ends - back - (self._codes[ends - 1] == _QUOTE), mode="wrap")

    def moments(self, column: int) -> Moments | None:
        """Read a column whose cells are empty, or else ISO dates spelt just like the first."""
        first = self.text(column, 0)
        if not ISO.fullmatch(first):
            return None
        ends = self.ends[:, column]
        lengths = (
            ends
            - 1
            - (
                self.ends[:, column - 1]
                if column
                else np.append(self.first - 1, self.ends[:-1, -1])
            )
        )
        quoted = int(self._codes[ends[0] - 1] == _QUOTE)
        filled = lengths > 0
        if (lengths[filled] != len(first) + 2 * quoted).any():
            return None
        cells = sliding_window_view(self._codes, lengths[0])[ends[filled] - lengths[0]]
        if cells.tobytes().translate(_ZEROS) != cells[0].tobytes().translate(_ZEROS) * len(cells):
            return None
        valid = _from_digits(cells[:, quoted : quoted + len(first)])
        if valid is None:
            return None
        values = np.full(filled.size, "NaT", "datetime64[us]")
        values[filled] = valid
        return Moments(values, partial(self.text, column))


def _from_digits(codes: Any) -> Any:
    """The moments that rows of bytes spell in ISO form, or None if one is like 30 February.

    NumPy's own cast from text crashes the interpreter at such a date in a long array.
    """

    def field(start: int, size: int = 2) -> Any:
        number = np.zeros(len(codes), np.int32)
        for digit in codes.T[start : start + size]:  # A field that is left out is zero.
            number = 10 * number + (digit - ord("0"))
        return number

    year, month, day, hour, minute, second = field(0, 4), *map(field, (5, 8, 11, 14, 17))
    months = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
    dated = (year > 0) & (month > 0) & (month <= 12) & (day > 0) & (days < months + _MONTH)
    if not (dated & (hour < 24) & (minute < 60) & (second < 60)).all():
        return None
    return days + (3600 * hour + 60 * minute + second).astype("timedelta64[s]")


def read_regular(
    header: Row, data: bytes, start: int, separator: str, options: Options
) -> Table | None:
    """Return the table from ``start`` on, if each line has the header's cells and tidy quotes."""
    first = start - data.count(b"\r\n", 0, start)
    grid = _find_cells(data, first, separator, len(header.cells))
    if grid is None or grid.ends.size > options.max_size * MEGABYTE // 2:
        return None
    count, width = grid.ends.shape
    markers = MISSING | {text.casefold() for text in options.missing if not is_number(text)}
    numeric = [j for j in range(width) if _starts_with_numbers(grid, j, markers)]
    if not numeric:
        return None
    dates = [grid.moments(j) for j in range(width)]
    stream = io.BytesIO(grid.data)
    stream.seek(first)
    try:
        frame = pd.read_csv(
            stream,
            sep=separator,
            header=None,
            usecols=[j for j in range(width) if not dates[j]],
            dtype={j: float if j in numeric else object for j in range(width)},
            na_values=dict.fromkeys(numeric, _spellings(markers)),
            keep_default_na=False,
            skip_blank_lines=False,
            **_EXACTLY,
        )
    except ValueError:  # a cell further down is no plain number
        return None
    rows = range(header.number + 1, header.number + 1 + count)
    cells = [dates[j] or _cells(grid, j, frame[j].to_numpy()) for j in range(width)]
    columns = [Column(*pair, rows) for pair in zip(header.names, cells, strict=True)]
    table = Table(header, columns, separator)
    gaps = np.flatnonzero(np.logical_and.reduce([np.isnan(frame[j].to_numpy()) for j in numeric]))
    empty = [i for i in gaps.tolist() if not any(column[i] for column in cells)]
    return table.select(~np.isin(np.arange(count), empty)) if empty else table


def _find_cells(data: bytes, first: int, separator: str, width: int) -> _Grid | None:
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n")
    if b"\r" in data:
        return None
    if not data.endswith(b"\n") or data.endswith(b"\n\n"):
        data = data.rstrip(b"\n") + b"\n"
    if len(data) <= first or data.startswith(codecs.BOM_UTF8, first):  # pandas would remove that
        return None
    codes, has_quotes = np.frombuffer(data, np.uint8), data.find(b'"', first) >= 0
    borders = np.isin(np.arange(256), [_NEWLINE, _QUOTE, ord(separator)])  # "" stands for a quote
    found, count, inside = [], 0, 0
    for start in range(first, codes.size, _BLOCK):
        block = codes[start : start + _BLOCK]
        breaks = block == _NEWLINE
        count += int(np.count_nonzero(breaks))
        breaks |= block == ord(separator)
        ends = np.flatnonzero(breaks) + start
        if has_quotes:
            quotes = np.flatnonzero(block == _QUOTE) + start
            ends = ends[np.searchsorted(quotes, ends) & 1 == inside]
            outer = np.append(quotes[inside::2] - 1, quotes[1 - inside :: 2] + 1)
            if not borders[codes[outer]].all():
                return None
            inside = (inside + quotes.size) % 2
        found.append(ends)
    ends = np.concatenate(found)
    if ends.size != count * width or (codes[ends[width - 1 :: width]] != _NEWLINE).any():
        return None
    return _Grid(data, first, ends.reshape(count, width))


def _starts_with_numbers(grid: _Grid, column: int, markers: set[str]) -> bool:
    head = (grid.text(column, row) for row in range(min(SAMPLED_ROWS, len(grid.ends))))
    filled = [cell for cell in head if cell.casefold() not in markers]
    return bool(filled) and all(map(is_bare, filled))


def _spellings(markers: set[str]) -> list[str]:
    """The markers in the usual letter cases. Any other case takes the slow way."""
    cases = (str.lower, str.upper, str.title)
    return [*{case(text) for case, text in product(cases, markers)}, "NaN", "NaT"]


def _cells(grid: _Grid, column: int, values: Any) -> Sequence[Cell]:
    if values.dtype == object:
        return list(map(str.strip, values))
    if max(np.nanmax(values), -np.nanmin(values)) < EXACT and not grid.has_truths(column, values):
        return grid.numbers(column, values)
    return [grid.text(column, row) for row in range(values.size)]
