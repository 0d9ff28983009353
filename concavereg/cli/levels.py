"""Read the columns whose order the user lists: y with --levels, and x with --x-levels."""

from collections.abc import Iterable, Sequence
from datetime import datetime

from .arguments import Options
from .arrays import Parsed
from .header import Cell, fold
from .messages import CommandError, list_values, note, quote
from .numbers import is_number, parse_number
from .table import MISSING, Column, Table


def check_level_flags(options: Options) -> None:
    """Refuse a list that gives no order."""
    lists = [("--levels", options.levels)]
    lists += [("--x-levels", levels) for levels in options.x_levels]
    for flag, levels in lists:
        if len(set(levels)) < len(levels):
            twice = max(levels, key=levels.count)
            raise CommandError(f"{flag} has {quote(twice)} twice; list each level once")
        if len(levels) == 1:
            raise CommandError(f"{flag} needs two or more, from the lowest, as in low,middle,high")
    if len(options.x_levels) > len(options.x):
        raise CommandError(
            "--x-levels was given more often than --x; put all of a predictor's levels in one list"
        )


def meaning(cell: Cell, decimal: str | None = None) -> float | str:
    """What is compared when a flag names a cell: the number that it spells, in any format, or else
    its text without letter case and spacing.
    """
    for mark in (decimal or "point", "point", "comma"):
        if (number := parse_number(cell, mark)) is not None:
            return number
    return fold(cell)


def match_levels(cells: Iterable[Cell], levels: Sequence[str]) -> dict[Cell, str]:
    """The level of each cell that spells one. An exact spelling wins."""
    meanings = [meaning(level) for level in levels]
    matches: dict[Cell, str] = {}
    for cell in dict.fromkeys(cells):
        if cell in levels:
            matches[cell] = str(cell)
        elif meanings.count(meaning(cell)) == 1:
            matches[cell] = levels[meanings.index(meaning(cell))]
    return matches


def assign_x_levels(table: Table, at: dict[str, int], options: Options) -> dict[int, list[str]]:
    """The list of --x-levels for each predictor that takes one, by its position in the table.

    Among several predictors, each that holds text takes the list that has most of its values, or
    the shortest of several.
    """
    if not options.x_levels:
        return {}
    if len(options.x) == 1:
        return {at[options.x[0]]: options.x_levels[0]}
    shortest_first = sorted(options.x_levels, key=len)
    assigned = {}
    for name in options.x:
        words = _words(table.columns[at[name]])
        counts = [len(match_levels(words, levels)) for levels in shortest_first]
        if max(counts) > 0:
            assigned[at[name]] = shortest_first[counts.index(max(counts))]
    for levels in options.x_levels:
        if levels not in assigned.values():
            raise CommandError(
                f"--x-levels {list_values(levels)} orders no --x; among several predictors, give "
                "one list for each that holds text"
            )
    return assigned


def _words(column: Column) -> set[Cell]:
    if isinstance(column.cells, Parsed):
        return set()
    filled = {cell for cell in set(column.cells) if str(cell).casefold() not in MISSING}
    return {cell for cell in filled if not is_number(cell)}


def read_response_levels(column: Column, levels: list[str]) -> list[str]:
    values = _read_levels(column, levels, "--levels")
    if unused := _unused(levels, values):
        note(f"no row has the level {quote(unused[0])}, so its probability is 0")
    return values


def read_predictor_levels(column: Column, levels: list[str]) -> list[str]:
    values = _read_levels(column, levels, "--x-levels")
    if unused := _unused(levels, values):
        note(
            f"no row of column {quote(column.name)} has {list_values(unused)}; each of --x-levels "
            "still counts as one step of x"
        )
    return values


def _read_levels(column: Column, levels: list[str], flag: str) -> list[str]:
    """Each cell as the one of ``levels`` that it spells."""
    cells = list(column.cells)
    matches = match_levels(cells, levels)
    unlisted = [cell for cell in dict.fromkeys(cells) if cell not in matches]
    if not unlisted:
        return [matches[cell] for cell in cells]
    remedy = "add it, or drop it with --missing"
    if len(unlisted) > 1:
        remedy = f"add {list_values(unlisted)}, or drop them with --missing"
    if any("," in str(cell) for cell in unlisted):
        remedy += f"""; a level with a comma goes in double quotes, as in {flag} 'a,"b, c"'"""
    raise column.fault(cells.index(unlisted[0]), f"is not one of {flag}; {remedy}")


def _unused(levels: list[str], values: list[str]) -> list[str]:
    used = set(values)
    return [level for level in levels if level not in used]


def level_of_point(x: float | datetime | str, levels: list[str]) -> str:
    """The level that the X of --through names."""
    matches = match_levels([x], levels)
    if not matches:
        raise CommandError(
            f"the X of --through, {quote(x)}, is not one of --x-levels; "
            f"choose among {list_values(levels)}"
        )
    return matches[x]


def require_numbered_levels(column: Column) -> None:
    """Words have no order but the one that the user gives."""
    cells = list(dict.fromkeys(column.cells))
    words = [cell for cell in cells if not is_number(cell)]
    if 2 * len(words) >= len(cells):
        raise column.fault(
            column.cells.index(words[0]),
            "is text, so the levels have no order; list them from the lowest, as in "
            f"--levels low,middle,high (the column has {list_values(cells)})",
        )
