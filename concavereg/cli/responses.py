"""Read the responses that are more than a number: ordered levels, and whether an event was seen."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .arguments import Options
from .header import Cell
from .messages import CommandError, note, quote
from .numbers import is_number, parse_number
from .table import Column

_SHOWN_LEVELS = 6


def check_family_flags(options: Options) -> None:
    """Refuse a flag that the family has no use for."""
    kind = options.law.response if options.family or options.link else "number"
    for flag, given, usable, needs in (
        ("--levels", options.levels, kind == "ordered", "ordinal"),
        ("--event", options.event, kind in ("time", "measured"), "survival or transformed"),
        ("--entry", options.entry, kind == "time", "survival"),
    ):
        if given and not usable:
            raise CommandError(f"{flag} needs --family {needs}")
    if len(set(options.levels)) < len(options.levels):
        twice = max(options.levels, key=options.levels.count)
        raise CommandError(f"--levels has {quote(twice)} twice; list each level once")
    if len(options.levels) == 1:
        raise CommandError("--levels needs two or more, from the lowest, as in low,middle,high")
    if kind == "time" and options.event is None:
        note("every time was taken for an event; if some are censored, pass --event COL")


def read_levels(column: Column, levels: list[str]) -> list[str]:
    """Each cell as the one of ``levels`` that it spells, whatever its case or, if it is a number,
    its format.
    """

    def meaning(cell: Cell) -> Any:
        number = parse_number(cell, "point")
        return str(cell).casefold() if number is None else number

    meanings, cells = list(map(meaning, levels)), list(column.cells)
    found: dict[Cell, str] = {}
    for cell in dict.fromkeys(cells):
        if cell in levels:
            found[cell] = str(cell)
        elif meanings.count(meaning(cell)) == 1:
            found[cell] = levels[meanings.index(meaning(cell))]
        else:
            raise column.fault(
                cells.index(cell), "is not one of --levels; add it, or drop it with --missing"
            )
    if unused := [level for level in levels if level not in found.values()]:
        note(f"no row has the level {quote(unused[0])}, so its probability is 0")
    return [found[cell] for cell in cells]


def require_numbered_levels(column: Column) -> None:
    """Words have no order but the one that the user gives."""
    cells = list(dict.fromkeys(column.cells))
    if 2 * sum(map(is_number, cells)) <= len(cells):
        shown = ", ".join(map(quote, cells[:_SHOWN_LEVELS])) + ", ..." * (
            len(cells) > _SHOWN_LEVELS
        )
        raise CommandError(
            f"the levels of column {quote(column.name)} ({shown}) have no order; list them from "
            "the lowest, as in --levels low,middle,high"
        )


def check_events(column: Column, values: Sequence[Any]) -> None:
    codes = np.asarray(values, float)
    if (other := (codes != 0) & (codes != 1)).any():
        remedy = "recode the column"
        if np.isin(codes, (1, 2)).all():
            remedy = "if it has R's coding by 1 and 2, subtract 1 from the column"
        raise column.fault(
            int(other.argmax()), f"is neither 0 (censored) nor 1 (an event); {remedy}"
        )
