"""Write the results: CSV that a spreadsheet will not execute, in files that are never half done."""

import csv
import io
import os
import secrets
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime, time
from pathlib import Path
from typing import Any

import numpy as np

from ..inputs.cells import as_text
from .header import fold
from .messages import CommandError, note, quote
from .reading import Data


def render_csv(data: Data, added: Mapping[str, Sequence[float]]) -> bytes:
    """Return the rows with further columns, as UTF-8 with commas, decimal points and ISO dates."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(as_text, [*_make_way(data.names, list(added)), *added]))
    writer.writerows(zip(*map(_spell_column, [*data.columns, *added.values()]), strict=True))
    return text.getvalue().encode(errors="replace")


def _make_way(names: list[str], added: list[str]) -> list[str]:
    """Rename the input's columns whose names the added ones take, as after an earlier run."""
    names = list(names)
    for position, name in enumerate(names):
        if fold(name) in map(fold, added):
            while names[position] == name or names.count(names[position]) > 1:
                names[position] = f"input_{names[position]}"
            note(f"the column {quote(name)} is called {quote(names[position])} in the output")
    return names


def _spell_column(cells: Any) -> Iterator[str]:
    cells = cells.tolist() if isinstance(cells, np.ndarray) else list(cells)
    timed = any(isinstance(c, datetime) and (c.tzinfo or c.time() != time()) for c in cells)
    for cell in cells:
        if isinstance(cell, str):
            yield as_text(cell)
        elif isinstance(cell, datetime):
            yield cell.isoformat(" ") if timed else cell.date().isoformat()
        else:
            yield repr(cell).removesuffix(".0")


def check_destination(flag: str, file: str, others: Mapping[str, str | None]) -> None:
    """Refuse, before any work is done, a path that cannot or should not be written."""
    path = Path(os.path.realpath(file))
    for role, other in others.items():
        if other is not None and _same_file(path, Path(os.path.realpath(other))):
            raise CommandError(f"{flag} {file!r} would overwrite {role}; choose another name")
    if path.is_dir() or file.endswith(("/", os.sep)):
        raise CommandError(f"{flag} {file!r} is a folder; give a file name")
    if not path.parent.is_dir():
        raise CommandError(f"{flag} {file!r} is in a folder that does not exist; create it first")
    if path.exists() and not os.access(path, os.W_OK):
        raise CommandError(f"{flag} {file!r} is read-only; choose another name")


def _same_file(first: Path, second: Path) -> bool:
    return first.samefile(second) if first.exists() and second.exists() else first == second


def write_files(contents: Mapping[str, bytes]) -> None:
    """Write every file beside its destination, and only then move them all into place."""
    staged: dict[str, Path] = {}
    try:
        for file, content in contents.items():
            with _writing(file):
                if os.path.exists(file) and not os.path.isfile(file):  # a pipe or a device
                    Path(file).write_bytes(content)
                    continue
                staged[file] = Path(file).resolve().with_name(f".{secrets.token_hex(8)}.tmp")
                staged[file].write_bytes(content)
                if os.path.exists(file):
                    shutil.copymode(file, staged[file])
        for file, draft in staged.items():
            with _writing(file):
                draft.replace(Path(file).resolve())
    finally:
        for draft in staged.values():
            draft.unlink(missing_ok=True)


@contextmanager
def _writing(file: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise CommandError(f"cannot write {file!r}: {error.strerror}") from None
