"""Read the formats whose columns have types: Parquet, Arrow and Stata."""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import timezone
from itertools import chain

import numpy as np
import pandas as pd

from .arguments import MEGABYTE, Options
from .arrays import EXACT, MANY_ROWS, Moments, Numbers
from .header import Cell, Row, as_cell, find_header, locate, no_header
from .levels import match_levels
from .messages import CommandError, count_rows, note, quote
from .source import too_large
from .table import Column, Table

_SHOWN_LABELS = 5


def read_frame(data: bytes, kind: str, options: Options) -> Table:
    """Rows are numbered as in a spreadsheet that has the column names in row 1."""
    with _reading(kind):
        frame, labels = _stata(data) if kind == "Stata" else (_arrow(data, kind, options), {})
    header = Row(1, [str(name) for name in frame.columns])
    if not find_header([header], options):
        raise no_header([header], options)
    measured = {frame.columns[locate(header, name)] for name in options.measures}
    measured -= _named_by_label(header, labels, options)
    for name, codes in labels.items():
        frame[name] = _labelled(frame[name], codes, name in measured)
    rows = range(2, len(frame) + 2)
    columns = [Column(str(name), _cells(column), rows) for name, column in frame.items()]
    table = Table(header, columns, None)
    if options.skip_rows and (skipped := list(filter(options.skips, rows))):
        note(f"dropped {count_rows(skipped)} named by --skip-rows")
        return table.select([not options.skips(row) for row in rows])
    return table


@contextmanager
def _reading(kind: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)
            yield
    except (CommandError, MemoryError):
        raise
    except ImportError:
        raise CommandError(
            f"the input is in {kind} format, which needs pyarrow; "
            "run pip install 'concavereg[parquet]', or save it as CSV"
        ) from None
    except Exception as error:
        raise CommandError(
            f"the input is a damaged {kind} file ({quote(error)}); save it again"
        ) from None


def _arrow(data: bytes, kind: str, options: Options) -> pd.DataFrame:
    from pyarrow import BufferReader, ipc, parquet

    room, what = options.max_size * MEGABYTE, "the input, once unpacked,"
    if kind == "Parquet":
        file = parquet.ParquetFile(BufferReader(data))
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        # As in a CSV file, a cell counts for two bytes at least.
        if sum(max(g.total_byte_size, 2 * g.num_rows * g.num_columns) for g in groups) > room:
            raise too_large(what, options.max_size)
        table = file.read()
    else:
        table = ipc.open_file(BufferReader(data)).read_all()
        if table.nbytes > room:
            raise too_large(what, options.max_size)
    frame = table.to_pandas(integer_object_nulls=True)
    named = [name for name in frame.index.names if name is not None and name not in frame]
    return frame.reset_index(named) if named else frame


def _stata(data: bytes) -> tuple[pd.DataFrame, dict[str, dict[int, str]]]:
    """The codes, and the value labels of each column that has some."""
    frame = pd.read_stata(io.BytesIO(data), convert_categoricals=False)
    try:
        named = pd.read_stata(io.BytesIO(data))
    except ValueError:  # Two codes share a label, so the codes say more.
        return frame, {}
    labels = {}
    for name in named.select_dtypes("category"):
        pairs = zip(frame[name].tolist(), named[name].tolist(), strict=True)
        labels[name] = {code: text for code, text in pairs if isinstance(text, str)}
    return frame, labels


def _named_by_label(header: Row, labels: dict[str, dict[int, str]], options: Options) -> set[str]:
    """The columns for which --x-levels or --event-value gives labels, and not codes."""
    listed = {name: list(chain.from_iterable(options.x_levels)) for name in options.x}
    if options.event is not None:
        listed[options.event] = options.event_value
    named = set()
    for name, texts in listed.items():
        column = str(header.cells[locate(header, name)])
        if match_levels(labels.get(column, {}).values(), texts):
            named.add(column)
    return named


def _labelled(column: pd.Series, labels: dict[int, str], measured: bool) -> pd.Series:
    """A column's labels if all its codes have one, unless the fit needs it as numbers."""
    if measured and labels:
        first = sorted(labels)[:_SHOWN_LABELS]
        shown = ", ".join(f"{code:g} is {quote(labels[code])}" for code in first)
        note(
            f"column {quote(column.name)} was read as its codes, in which {shown}; "
            "--missing CODE drops one"
        )
    if measured or not column.dropna().isin(list(labels)).all():
        return column
    return column.map(labels)


def _cells(column: pd.Series) -> Sequence[Cell]:
    if column.dtype == np.float32:  # 0.1, as it was typed, and not 0.10000000149
        column = pd.Series(column.to_numpy().astype(str).astype(float))
    if column.dtype.kind in "iuf" and column.count() >= MANY_ROWS and column.abs().max() < EXACT:
        values = column.to_numpy(float, na_value=np.nan)
        return Numbers(values, lambda i: "" if np.isnan(values[i]) else float(values[i]))
    if column.dtype == "datetime64[us]" and len(column) >= MANY_ROWS:
        moments = column.to_numpy()
        return Moments(moments, lambda i: moments[i].item() or "")
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        column = column.dt.tz_convert(timezone.utc)
    cells = zip(column.tolist(), column.isna().tolist(), strict=True)
    return ["" if missing else as_cell(value) for value, missing in cells]
