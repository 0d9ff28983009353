"""Notice rows that sum up other rows, which would pass for observations."""

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from .arrays import Parsed
from .header import Cell
from .messages import note
from .numbers import parse_number
from .table import Column, Table

_STEMS = ("tota", "sum", "gesamt", "итого", "合計", "合计")  # one is in each label for a total
_TOTAL = re.compile(r"((grand |sub-?)?total[set]?|sum|summe|gesamt|totaal|итого|合計|合计) ?:?")
# "North total" is a total, but "Total fertility" and "Population, total" are indicators.
_PHRASE = re.compile(r"((grand |sub-?)?total[set]? .*|.* total) ?:?")
# These are common as plain labels too, so they count only once in a column, and at its end.
_STATISTIC = re.compile(r"(average|avg\.?|mean|median|all|overall|mittelwert|moyenne) ?:?")
# Max is also a name and SD a state, so these count only beside another.
_SPREAD = re.compile(r"(min(imum)?|max(imum)?|s\.?[de]m?\.?|st(d|dev|andard dev).*|count|n) ?:?")
_FEWEST_SUMMED = 4


def refuse_labelled_totals(table: Table, response: Column, graded: bool = False) -> None:
    """Stop at a row labelled as a total. A phrase needs the last row, or a response to match.

    Average may be a level of a response that is ``graded``.
    """
    for column in table.columns:
        if graded and column is response:
            continue
        found = [] if isinstance(column.cells, Parsed) else _find_labels(column.cells)
        if not found or _names_a_category(column.cells, found):
            continue
        edges, doubtful = [-1, *found, len(column.cells)], []
        for before, index, after in zip(edges, found, edges[2:], strict=False):
            label = str(column.cells[index]).lower()
            indicator = label.endswith(", total")
            if (
                not _PHRASE.fullmatch(label)
                or _TOTAL.fullmatch(label)
                or (index == len(column.cells) - 1 and not indicator)
                or _sums_up(response.cells, index, range(before + 1, index))
                or _sums_up(response.cells, index, range(index + 1, after))
            ):
                raise column.fault(
                    index,
                    f"marks a summary of other rows; pass --skip-rows {column.rows[index]} "
                    "to drop it, or --keep-totals to use it",
                )
            doubtful += [] if indicator else [index]
        if doubtful:
            note(
                f"{column.describe(doubtful[0])} was kept; if it marks a total, "
                f"pass --skip-rows {column.rows[doubtful[0]]}"
            )


def _names_a_category(cells: Sequence[Cell], found: list[int]) -> bool:
    """A label on most rows does."""
    all_differ = 1 < len({cells[index] for index in found}) == len(found) < len(cells)
    return 2 * len(found) > len(cells) and not all_differ


def _find_labels(cells: Sequence[Cell]) -> list[int]:
    words = [cell for cell in set(cells) if isinstance(cell, str)]
    text, found = "\n".join(words).lower(), []
    if any(stem in text for stem in _STEMS):
        labels = {w for w in words if _TOTAL.fullmatch(w.lower()) or _PHRASE.fullmatch(w.lower())}
        found = [index for index, cell in enumerate(cells) if cell in labels] if labels else []
    block: list[int] = []
    for index in reversed(range(len(cells))):
        label = str(cells[index]).lower()
        named = any(pattern.fullmatch(label) for pattern in (_STATISTIC, _SPREAD, _TOTAL, _PHRASE))
        if not named or cells.count(cells[index]) > 1:
            break
        block.append(index)
    if len(block) > 1 or _STATISTIC.fullmatch(str(cells[-1]).lower()):
        found += block
    return sorted(set(found))


def _sums_up(cells: Sequence[Cell], index: int, others: range) -> bool:
    """Whether a cell is the sum or the mean of some others, but for rounding."""
    for mark in ("point", "comma") if others else ():
        value = parse_number(cells[index], mark) or 0.0
        total = sum(parse_number(cells[i], mark) or 0.0 for i in others)
        if value and any(math.isclose(value, total / n, rel_tol=0.01) for n in (1, len(others))):
            return True
    return False


def note_unlabelled_total(column: Column, values: Sequence[Any]) -> None:
    """Point out a last value that is the sum of the others. It may be chance, so it stays."""
    numbers = np.asarray(values, float)
    others = numbers[:-1]
    if np.count_nonzero(others) >= _FEWEST_SUMMED and math.isclose(
        numbers[-1], others.sum(), rel_tol=1e-4
    ):
        note(
            f"{column.describe(-1)} is the sum of the cells above it; "
            f"if it is a total, pass --skip-rows {column.rows[-1]}"
        )
