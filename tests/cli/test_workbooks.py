import io
import re
import zipfile
from datetime import datetime
from pathlib import Path

import pytest

from concavereg.cli.messages import CommandError

ROWS = [["x", "y"], [1, 2.5], [2, 1.234], [3, 4]]


def edit_sheet(path, pattern, replacement, member="sheet1.xml"):
    edited = io.BytesIO()
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(edited, "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            part = old.read(name)
            if name.endswith(member):
                part, count = re.subn(pattern, replacement, part)
                assert count
            new.writestr(name, part)
    return edited.getvalue()


def test_the_table_is_found_on_a_later_sheet_below_a_title(read):
    rows = [["Trial"], [], [None, " X", "Y "], [None, 1, 2.5], [], [None, "2", "3,5"]]
    result = read({"Notes": [["About"]], "Data": rows})
    assert result.columns == {"X": [1, 2], "Y": [2.5, 3.5]}
    assert result.notes == "read the sheet 'Data'"


def test_real_numbers_are_never_ambiguous(read):
    assert read({"Data": [["x", "y"], [1.234, 5.678]]}).data.columns == [[1.234], [5.678]]


def test_a_number_stored_as_text_can_be_ambiguous(read):
    with pytest.raises(CommandError, match="row 5.*--decimal"):
        read({"Data": [*ROWS, [4, "1,234"]]})


def test_two_sheets_with_the_columns_need_a_choice(read):
    sheets = {"2023": ROWS, "Year 2024": [["x", "y"], [7, 8]]}
    with pytest.raises(CommandError, match="'2023', 'Year 2024'.*--sheet"):
        read(sheets)
    assert read(sheets, "--sheet", "year 2024").x == [7]
    with pytest.raises(CommandError, match="no sheet is called '2025'"):
        read(sheets, "--sheet", "2025")


def test_real_dates_are_read(read):
    days = [datetime(2024, 3, 4), datetime(2024, 4, 3, 12, 30)]
    assert read({"Data": [["x", "y"], *([day, 1] for day in days)]}).x == days


def test_dates_that_a_spreadsheet_converted_only_in_part_stop_the_run(read):
    with pytest.raises(CommandError, match="swapped.*--date-order dmy"):
        read({"Data": [["x", "y"], [datetime(2024, 12, 3), 1], ["13/03/2024", 2]]})


@pytest.mark.parametrize("cell", [True, "#DIV/0!", datetime(2024, 3, 4)])
def test_cells_of_other_types_are_not_numbers(read, cell):
    with pytest.raises(CommandError, match="row 5, column 'y'.*is not a number"):
        read({"Data": [*ROWS, [4, cell]]})


def test_a_formula_gives_its_stored_value(read, save):
    sheets = {"Data": [["x", "y"], [3, "=A2*2"]]}
    with pytest.raises(CommandError, match="formulas get their values"):
        read(sheets)
    assert read(edit_sheet(save(sheets), rb"<v ?/>|<v></v>", b"<v>6</v>")).y == [6]


def test_a_wrongly_declared_size_loses_no_rows(read, save):
    assert read(edit_sheet(save({"Data": ROWS}), b'ref="A1:B4"', b'ref="A1:A2"')).x == [1, 2, 3]


def test_the_size_limit_applies_to_the_unpacked_workbook(read, save):
    padded = edit_sheet(save({"Data": ROWS}), b"<sheetData>", b"<sheetData>" + b" " * 10**6)
    assert len(padded) < 10**4
    with pytest.raises(CommandError, match="unpacked.*1 MB.*--max-size"):
        read(padded, "--max-size", "1")


def test_a_damaged_workbook_is_refused(read, save):
    path = save({"Data": ROWS})
    for damaged in (Path(path).read_bytes()[:500], edit_sheet(path, b"</sheetData>", b"")):
        with pytest.raises(CommandError, match="damaged workbook"):
            read(damaged)


@pytest.mark.parametrize("stored", [b"<v>0</v>", b"<v></v>"])
def test_a_formula_that_was_never_calculated_stops_the_run(read, save, stored):
    path = save({"Data": [["x", "y", "z"], [0, 0, "=1"], [3, "=A3*2"]]})
    content = edit_sheet(path, rb"<v ?/>|<v></v>", stored)
    with pytest.raises(CommandError, match="row 3, column 'y'.*never calculated"):
        read(content)
    assert read(content, "--skip-rows", "3").y == [0]


def test_a_formula_that_a_spreadsheet_calculated_may_be_zero(read, save):
    content = edit_sheet(save({"Data": [["x", "y"], [3, "=0"]]}), rb"<v ?/>|<v></v>", b"<v>0</v>")
    assert read(edit_sheet(save(content), b'fullCalcOnLoad="1"', b"", "workbook.xml")).y == [0]
