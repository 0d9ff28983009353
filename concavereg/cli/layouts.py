"""Name the layouts that the command does not read, once a file has failed for having one."""

import re

from .advice import is_limit
from .arguments import Options
from .arrays import SAMPLED_ROWS
from .dates import is_date
from .messages import CommandError
from .numbers import is_number
from .table import MISSING, Table

FIXED_WIDTH = "a fixed-width file must first be saved as CSV"
_ARFF_START = re.compile(rb"(\xef\xbb\xbf)?\s*(%[^\r\n]*[\r\n]\s*)*@relation\s", re.IGNORECASE)
_ARFF_DATA = re.compile(rb"(?:^|[\r\n])[ \t]*@data\b", re.IGNORECASE)
_MOST_FURTHER_HEADERS = 3


def refuse_arff(text: bytes, options: Options) -> None:
    """Stop at an ARFF file, unless --skip-rows passes over its declarations, which leaves CSV."""
    data_line = _ARFF_START.match(text) and _ARFF_DATA.search(text)
    if not data_line:
        return
    row = len(text[: data_line.end()].splitlines())
    if options.first_row <= row or not options.no_header:
        raise CommandError(
            f"the input is an ARFF file; save it as CSV, or pass --skip-rows 1-{row} --no-header "
            "--missing '?' and call the columns 1, 2, ... in the order of its @attribute lines"
        )


def seems_fixed_width(text: str) -> bool:
    """Whether lines are all as long, yet no separator splits them into the same several cells.

    The first half of the sample is passed over, since it may hold titles.
    """
    lines = [line for line in text.splitlines()[: 2 * SAMPLED_ROWS] if line.strip()]
    lines = lines[len(lines) // 2 :]
    if len(lines) < 2 or len(set(map(len, lines))) > 1:
        return False
    for separator in (",", ";", "\t", "|", None):
        widths = {len(line.split(separator)) for line in lines}
        if len(widths) == 1 and widths != {1}:
            return False
    return True


def find_further_headers(table: Table) -> list[int]:
    """The rows just below the header that describe the columns, as units or questions do.

    Qualtrics writes two: the question, and {"ImportId": ...}. Such a row has only words, and none
    of them comes again further down its column.
    """
    samples = [column.cells[:SAMPLED_ROWS] for column in table.columns]
    headers: list[int] = []
    for index, row in enumerate(table.rows[: _MOST_FURTHER_HEADERS + 1]):
        for cells in samples:
            cell = cells[index]
            if str(cell).casefold() in MISSING:
                continue
            if is_number(cell) or is_date(cell) or is_limit(cell) or cell in cells[index + 1 :]:
                return headers
        headers.append(int(row))
    return []  # Every row may be like that.


def further_headers(rows: list[int]) -> str:
    if len(rows) == 1:
        return (
            f"row {rows[0]} seems to be a further header, of units or a survey's questions; "
            f"--skip-rows {rows[0]} drops it"
        )
    return (
        f"rows {rows[0]} to {rows[-1]} seem to be further headers, as in a survey's export; "
        f"--skip-rows {rows[0]}-{rows[-1]} drops them"
    )
