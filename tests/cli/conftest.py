import warnings
from types import SimpleNamespace

import openpyxl
import pytest

from concavereg.cli import main
from concavereg.cli.arguments import parse_arguments
from concavereg.cli.messages import Note
from concavereg.cli.reading import read_data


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
        x = [] if "--x" in flags else ["--x", "x"]
        options = parse_arguments(["fit", save(content), *x, "--y", "y", *flags])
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
        x = [] if "--x" in flags else ["--x", "x"]
        status = main(["fit", save(content), *x, "--y", "y", *flags])
        return status, *capsys.readouterr()

    return run
