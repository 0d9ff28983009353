"""Long columns that were parsed at once. As sequences, they still give the cells as they came."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._typing import Indices
from .header import Cell

MANY_ROWS = 5_000  # from which columns are read as arrays
SAMPLED_ROWS = 100
EXACT = 2**53  # every integer up to here is a float


@dataclass(frozen=True, eq=False)
class Parsed(Sequence[Any]):
    """``spell`` gives a row's cell, and ``at`` lists the rows that are left, if not all are."""

    values: Any
    spell: Callable[[int], Cell]
    at: Indices | None = None

    def __len__(self) -> int:
        return self.values.size

    def __getitem__(self, index: Any) -> Any:
        rows = (range(len(self)) if self.at is None else self.at)[index]
        return list(map(self.spell, rows)) if isinstance(index, slice) else self.spell(rows)

    def __iter__(self) -> Iterator[Cell]:
        return map(self.spell, range(len(self)) if self.at is None else self.at.tolist())

    def take(self, at: Indices) -> "Parsed":
        return replace(self, values=self.values[at], at=at if self.at is None else self.at[at])


class Moments(Parsed):
    """Dates with no time zone, and NaT for the missing ones."""


@dataclass(frozen=True, eq=False)
class Numbers(Parsed):
    """Plain numbers, and NaN for the missing ones. ``dotted`` finds rows that end like 1.250."""

    dotted: Callable[[Indices], Any] = np.zeros_like

    def telling(self) -> list[int]:
        """The cells on which the checks of a column turn: the first and the extreme ones among
        whole numbers, among those that may have dotted thousands, and among the others.
        """
        chosen = {int(self.values.argmin()), int(self.values.argmax())}
        chosen.update(range(min(SAMPLED_ROWS, len(self))))
        # One cell whose point is a decimal mark for certain settles the rest.
        if any(re.fullmatch(r"-?\d+\.(\d\d?|\d{4,})", str(self[i])) for i in chosen):
            return sorted(chosen)
        size, rows = np.abs(self.values), np.arange(len(self)) if self.at is None else self.at
        doubtful = self.dotted(rows).astype(bool) & (size >= 1) & (size < 1000)
        whole = (size == np.floor(size)) & ~doubtful
        for kind in map(np.flatnonzero, (doubtful, whole, ~(doubtful | whole))):
            if kind.size:
                sizes = size[kind]
                chosen.update(kind[:SAMPLED_ROWS].tolist())
                chosen.update(kind[[sizes.argmin(), sizes.argmax()]].tolist())
        return sorted(chosen)
