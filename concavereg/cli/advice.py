"""What to do about text where a number is needed. That depends on the column's role in the fit."""

import re

from .arguments import Options
from .events import ask_for_event_value
from .header import Cell
from .messages import CommandError, list_values, quote, warn
from .numbers import is_number
from .table import Column

# As in <0.006, >= 100, <LOD, 65+, and laboratories' codes for "below the limit" or "not detected".
_LIMIT = re.compile(r"[<>≤≥].+|\d[\d.,]* ?\+|b[dq]l|blo?[dq]|l?lo[dq]|nd", re.IGNORECASE)
AS_X_LEVELS = "if the values are ordered levels, list them with --x-levels"
_OTHER_READINGS = {
    "--x": AS_X_LEVELS,
    "--event": "if it is a status, name each value that is an event with --event-value",
}


def is_limit(cell: Cell) -> bool:
    """Whether a cell says only that its value lies beyond some limit."""
    return bool(_LIMIT.fullmatch(str(cell)))


def not_a_number(column: Column, index: int, flag: str, options: Options) -> CommandError:
    """The error for a cell of text in the column that ``flag`` names."""
    has_numbers = any(map(is_number, column.cells))
    if flag == "--event" and not has_numbers:
        return column.fault(
            index, f"is neither 0 (censored) nor 1 (an event); {ask_for_event_value(column)}"
        )
    if len(column.cells) > 1 and not has_numbers:
        remedy = _advice_on_labels(column, flag, options)
        return column.fault(index, f"is not a number, nor is any cell below it; {remedy}")
    if is_limit(column.cells[index]) and flag in ("--x", "--y", "--covariate"):
        return beyond_a_limit(column, index, flag, options)
    return column.unreadable(index, "a number", _OTHER_READINGS.get(flag, ""))


def _advice_on_labels(column: Column, flag: str, options: Options) -> str:
    values = list_values(column.cells)
    if flag == "--x":
        return (
            f"if {values} are ordered levels, list them from the lowest with --x-levels A,B,C, "
            "or else write numbers as 1234.5 and dates as 2024-03-15"
        )
    if flag != "--y":
        return "choose another column, or write numbers as 1234.5"
    if options.law.response == "time":
        return f"--y is the time, and a status such as {values} goes in --event, with --event-value"
    if len(set(column.cells)) == 2:
        return (
            f"for the two outcomes {values}, write yes and no and pass --family binomial, "
            "or pass --family ordinal --levels A,B, which models the chance of B"
        )
    return (
        f"if {values} are ordered levels, pass --family ordinal and list them from the lowest "
        "with --levels A,B,C, or else write numbers as 1234.5"
    )


def beyond_a_limit(column: Column, index: int, flag: str, options: Options) -> CommandError:
    """The error for a cell such as <0.006.

    Choosing rows by their response biases the fit. Choosing them by a predictor leaves the mean of
    y given the predictors as it was, but only over the range that is left.
    """
    cell = column.cells[index]
    if flag == "--y":
        remedy = (
            "dropping such rows, or putting a number in their place, biases the fit, so "
            f"{_how_to_censor(cell, options)}"
        )
    else:
        as_levels = "list them with --x-levels" if flag == "--x" else "pass it as --factor"
        remedy = (
            f"to keep such rows, take the column's values as levels and {as_levels}, after "
            "grouping them if they are many; a number in its place is a guess that can bias the "
            f"fit, and --missing {quote(cell)} gives a fit for the measured range only"
        )
    return column.fault(index, f"is not a number, and seems to mark a value past a limit; {remedy}")


def _how_to_censor(cell: Cell, options: Options) -> str:
    family = "survival" if options.law.response == "time" else "transformed"
    if str(cell).startswith((">", "≥")) or str(cell).endswith("+"):
        return (
            "fit them as censored: write the limit as y, add a column that is 0 in those rows "
            f"and 1 in the others, and pass it as --event, with --family {family}"
        )
    return (
        "fit them as censored, which needs Python: concavereg.fit('interval(low, high) ~ ...', "
        f"data, family={family!r}, smooth=True), with low 0 (-inf if y may be negative) and high "
        "the limit in those rows, and both equal to y in the others"
    )


def warn_of_dropped_limits(response: Column, options: Options) -> None:
    """Point out a --missing that drops responses for being too low or too high."""
    limits = {text.casefold() for text in options.missing if is_limit(text)}
    if not limits:
        return
    dropped = [cell for cell in response.cells if str(cell).casefold() in limits]
    if dropped:
        warn(
            f"--missing dropped the rows where {quote(response.name)} is {list_values(dropped)}; "
            "if those values lie past a limit, that biases the fit, so "
            f"{_how_to_censor(dropped[0], options)}"
        )
