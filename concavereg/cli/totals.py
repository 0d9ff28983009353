"""Notice rows that sum up other rows, which would pass for observations."""

import math
import re
from collections.abc import Sequence

from concavereg.cli.header import Cell
from concavereg.cli.messages import note
from concavereg.cli.table import Column, Table

_TOTAL = re.compile(
    r"((grand |sub-?)?total[set]?( .*)?|.* total|sum|summe|gesamt|totaal|итого|合計|合计) ?:?"
)
# These are common as plain labels too, so they count only once in a column, and at its end.
_STATISTIC = re.compile(r"(average|avg\.?|mean|median|all|overall|mittelwert|moyenne) ?:?")
# Max is also a name and SD a state, so these count only beside another.
_SPREAD = re.compile(r"(min(imum)?|max(imum)?|s\.?[de]m?\.?|st(d|dev|andard dev).*|count|n) ?:?")
_FEWEST_SUMMED = 4


def refuse_labelled_totals(table: Table) -> None:
    for column in table.columns:
        found = _find_labels(column.cells)
        # A label on most rows names a category.
        labels = {column.cells[index] for index in found}
        if found and (
            2 * len(found) <= len(column.cells) or 1 < len(labels) == len(found) < len(column.cells)
        ):
            raise column.fault(
                found[0],
                f"marks a summary of other rows; pass --skip-rows {column.rows[found[0]]} "
                "to drop it, or --keep-totals to use it",
            )


def _find_labels(cells: list[Cell]) -> list[int]:
    words = ((i, c) for i, c in enumerate(cells) if isinstance(c, str) and not _is_digital(c))
    found = [index for index, word in words if _TOTAL.fullmatch(word.lower())]
    block: list[int] = []
    for index in reversed(range(len(cells))):
        label = str(cells[index]).lower()
        named = any(pattern.fullmatch(label) for pattern in (_STATISTIC, _SPREAD, _TOTAL))
        if not named or cells.count(cells[index]) > 1:
            break
        block.append(index)
    if len(block) > 1 or _STATISTIC.fullmatch(str(cells[-1]).lower()):
        found += block
    return sorted(set(found))


def _is_digital(text: str) -> bool:
    return text[:1].isdigit() and text[-1:].isdigit()


def note_unlabelled_total(column: Column, values: Sequence[Cell]) -> None:
    """Point out a last value that is the sum of the others. It may be chance, so it stays."""
    *others, last = (value for value in values if isinstance(value, float))
    if sum(map(bool, others)) >= _FEWEST_SUMMED and math.isclose(last, sum(others), rel_tol=1e-4):
        note(
            f"{column.describe(-1)} is the sum of the cells above it; "
            f"if it is a total, pass --skip-rows {column.rows[-1]}"
        )
