"""R's ``write.table`` begins each row with its name, and gives that column no name."""

import re
from collections.abc import Iterator
from itertools import chain

from .arguments import Options
from .header import Row, locate
from .messages import CommandError, note, quote


def name_the_rows(
    header: Row, rows: Iterator[Row], body: str, separator: str, options: Options
) -> tuple[Row, Iterator[Row]]:
    """Return the header, with a nameless first column if the rows begin with names, and the rows.

    One cell too many in each row may also be a separator at its end, or one inside a value.
    """
    filled = (row for row in rows if any(row.cells))
    width, first = len(header.cells), next(filled, None)
    if first is None or len(first.cells) != width + 1 or options.row_names == "no":
        return header, chain([first] if first else [], filled)
    table = [first, *filled]
    named = Row(header.number, ["", *header.cells])
    if options.row_names == "yes":
        return named, iter(table)
    names = [str(row.cells[0]) for row in table]
    if len(set(names)) < len(names) or any(len(row.cells) != width + 1 for row in table):
        return header, iter(table)

    line = re.split(r"[\r\n]", body.lstrip(), maxsplit=1)[0]
    start = 0 if names[0] == "0" else 1
    counted = separator != "," and names == [str(start + i) for i in range(len(names))]
    if any(row.cells[-1] for row in table):
        certain, possible = line.startswith('"') or counted, True
    else:  # R quotes a name that is a number, and no other number.
        possible = bool(re.match(rf'"[^"]*".*{re.escape(separator)}-?\d', line))
        certain = possible and all(map(str.isdecimal, names))
    cause = f"each row has one cell more than the header, and begins like {quote(names[0])}"
    if certain:
        note(f"{cause}, which was taken for its name; if that is wrong, pass --row-names no")
        return named, iter(table)
    if possible:
        raise CommandError(
            f"row {first.number}: {cause}; pass --row-names yes if that is the row's name, or else "
            f"--row-names no, with quotes round any value that contains {separator!r}"
        )
    if counted or (_could_be_names(names) and _fits_when_shifted(header, table, options)):
        note(f"{cause}; if that is its name and not a value, pass --row-names yes")
    return header, iter(table)


def _could_be_names(cells: list[str]) -> bool:
    """Whether these are all row numbers or all words. Decimals and dates are seldom names."""
    return all(map(str.isdecimal, cells)) or all(cell[:1].isalpha() for cell in cells)


def _fits_when_shifted(header: Row, table: list[Row], options: Options) -> bool:
    """Whether x, y and the weights would still find numbers, or truths, one cell to the right."""
    numeric = set(options.measures) - set(options.yes_or_no)
    if options.x_levels:
        numeric -= set(options.x)
    return all(
        any(re.search(r"\d", str(row.cells[at + 1])) for row in table)
        for at in (locate(header, name) for name in numeric)
    )
