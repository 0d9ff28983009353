"""Read the column of --event, which tells the times that are events from the censored ones."""

import re
from collections.abc import Sequence
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from .._typing import Flags
from .arguments import Options
from .arrays import Numbers
from .header import Cell
from .levels import meaning
from .messages import CommandError, list_values, note, quote, warn
from .table import Column

# CNSR is the name in clinical trials' ADaM files, where 0 is the event.
_NAMED_FOR_CENSORING = re.compile(
    r"cnsr|(?<!un)(?<!li)(?<!no[nt])(?<!no[nt].)[cz]ens(?!us)|alive|living|survived|survivor",
    re.IGNORECASE,
)


class Events(NamedTuple):
    """Which rows are events, and the distinct cells that marked each kind of row."""

    column: str
    observed: Flags
    event_cells: list[Cell]
    censored_cells: list[Cell]

    def condition(self) -> str:
        """The events as a formula would give them, such as ``CNSR == 0``."""
        values = list(dict.fromkeys(map(_literal, self.event_cells)))
        name = self.column if self.column.isidentifier() else f"`{self.column}`"
        if len(values) == 1:
            return f"{name} == {values[0]}"
        return f"{name}.isin([{', '.join(values)}])"

    def describe(self) -> str:
        """What was counted, for the summary."""
        count = int(self.observed.sum())
        events = (
            f"Events: {count:,} of {self.observed.size:,} rows, where {quote(self.column)} is "
            f"{list_values(self.event_cells)}."
        )
        if not self.censored_cells:
            return f"{events} None is censored."
        censored = self.observed.size - count
        return f"{events} Censored: {censored:,}, where it is {list_values(self.censored_cells)}."


def read_events(column: Column, values: Sequence[Any], options: Options) -> Events:
    """Find the events by --event-value, or else where ``values``, the column as numbers, are 1."""
    if options.event_value:
        observed = _match_values(column, options)
    else:
        observed = _match_ones(column, values)
    events = Events(
        column.name, observed, _distinct(column, observed), _distinct(column, ~observed)
    )
    if len({meaning(cell) for cell in events.censored_cells}) > 1 and options.event_value:
        note(
            f"in column {quote(column.name)}, {list_values(events.censored_cells)} were all taken "
            "as censored; name any that is an event with --event-value, or unknown with --missing"
        )
    if _NAMED_FOR_CENSORING.search(column.name) and not options.event_value:
        _warn_of_reversal(events)
    return events


def ask_for_event_value(column: Column) -> str:
    return (
        f"the column has {list_values(column.cells)}, so name each value that is an event with "
        "--event-value"
    )


def _match_values(column: Column, options: Options) -> Flags:
    cells = list(column.cells)
    meanings = {cell: meaning(cell, options.decimal) for cell in set(cells)}
    wanted = {text: meaning(text, options.decimal) for text in options.event_value}
    for text, value in wanted.items():
        if value not in meanings.values():
            advice = "; repeat the flag for several values" if "," in text else ""
            raise CommandError(
                f"--event-value {quote(text)} is in no usable row of column {quote(column.name)}, "
                f"which has {list_values(cells)}{advice}"
            )
    event_cells = {cell for cell, value in meanings.items() if value in wanted.values()}
    return np.array([cell in event_cells for cell in cells])


def _match_ones(column: Column, values: Sequence[Any]) -> Flags:
    codes = np.asarray(values, float)
    if (other := (codes != 0) & (codes != 1)).any():
        remedy = ask_for_event_value(column)
        if np.isin(codes, (1, 2)).all():
            remedy = "if it has R's coding by 1 and 2, pass --event-value 2"
        raise column.fault(
            int(other.argmax()), f"is neither 0 (censored) nor 1 (an event); {remedy}"
        )
    if not codes.any():
        raise CommandError(
            f"column {quote(column.name)} is {quote(column.cells[0])} in every row, so there are "
            "no events; if that marks an event, name it with --event-value"
        )
    return codes == 1


def _distinct(column: Column, rows: Flags) -> list[Cell]:
    """The different cells in some rows. A long column of numbers is not spelt cell by cell."""
    if isinstance(column.cells, Numbers):
        at = np.flatnonzero(rows)
        _, first = np.unique(column.cells.values[at], return_index=True)
        return [column.cells[index] for index in at[np.sort(first)].tolist()]
    return list(dict.fromkeys(compress(column.cells, rows)))


def _warn_of_reversal(events: Events) -> None:
    marker = quote(events.event_cells[0])
    opposite = quote(events.censored_cells[0] if events.censored_cells else 0)
    warn(
        f"{marker} in column {quote(events.column)} was counted as an event, in "
        f"{events.observed.sum():,} of {events.observed.size:,} rows, but the name suggests that "
        f"it means censored; if so, pass --event-value {opposite}, and if not, "
        f"--event-value {marker}"
    )


def _literal(cell: Cell) -> str:
    """A cell as Python writes it: a number bare, and text in quotes."""
    value = meaning(cell)
    return repr(str(cell)) if isinstance(value, str) else repr(value).removesuffix(".0")
