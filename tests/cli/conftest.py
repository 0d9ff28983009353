import warnings
from types import SimpleNamespace

import openpyxl
import pytest

from concavereg.cli import main
from concavereg.cli.arguments import parse_arguments
from concavereg.cli.messages import Note
from concavereg.cli.reading import read_data


def with_columns(flags):
    """The columns are called x and y, unless the flags name others."""
    unnamed = [name for name in "xy" if f"--{name}" not in flags]
    return [*(word for name in unnamed for word in (f"--{name}", name)), *flags]


@pytest.fixture
def save(tmp_path):
    """Save text, bytes or a dict of sheets as the input file, and return its path."""

    def save(content):
        path = tmp_path / "input"
        if isinstance(content, dict):
            book = openpyxl.Workbook()
            book.remove(book.active)
            for title, rows in content.items():
                sheet = book.create_sheet(title)
                for row in rows:
                    sheet.append(row)
            book.save(path)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return str(path)

    return save


@pytest.fixture
def read(save):
    """Read some content as the command does, up to the fit."""

    def read(content, *flags):
        options = parse_arguments(["fit", save(content), *with_columns(flags)])
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", Note)
            data = read_data(options)
        return SimpleNamespace(
            data=data,
            x=data.columns[data.used[0]],
            y=data.columns[data.used[1]],
            columns=dict(zip(data.names, data.columns, strict=True)),
            notes="\n".join(str(warning.message) for warning in caught),
        )

    return read


@pytest.fixture
def run(save, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(content, *flags):
        status = main(["fit", save(content), *with_columns(flags)])
        return status, *capsys.readouterr()

    return run
