"""Which rows belong to which group."""

from collections.abc import Hashable
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._typing import Indices
from ..design import Table

_ROWS_A_KEY = 10


class Split(NamedTuple):
    """The rows of group ``keys[j]`` are at ``order[edges[j] : edges[j + 1]]``."""

    keys: list[Hashable]
    order: Indices
    edges: Indices

    def rows(self, j: int) -> Indices:
        return self.order[self.edges[j] : self.edges[j + 1]]


def split(table: Table, by: Any) -> Split:
    """Sorted groups, with tuples as keys if ``by`` lists several columns. A row whose key is
    missing is in none.
    """
    names = by if isinstance(by, list) else [by]
    if not names or not all(isinstance(name, Hashable) for name in names):
        shown = repr(by) if isinstance(by, list) and not by else f"a {type(by).__name__}"
        raise ValueError(f"by must be a column name or a list of them; got {shown}.")
    keys, codes = _number_keys([table.column(name) for name in names])
    codes = codes.astype(np.min_scalar_type(-len(keys) - 1))  # NumPy sorts 16 bits by radix.
    order = np.argsort(codes, kind="stable")
    edges = np.searchsorted(codes, np.arange(len(keys) + 1, dtype=codes.dtype), sorter=order)
    filled = np.diff(edges) > 0
    starts = np.append(edges[:-1][filled], edges[-1]) - edges[0]
    return Split(list(compress(keys, filled)), order[edges[0] :], starts)


def _number_keys(columns: list[pd.Series]) -> tuple[list[Hashable], Indices]:
    """The sorted keys, some of which may have no rows, and each row's place among them, or -1."""
    if len(columns) == 1 and columns[0].dtype == np.int64 and columns[0].size:
        numbers = columns[0].to_numpy()
        low, high = int(numbers.min()), int(numbers.max())
        if high - low < numbers.size // _ROWS_A_KEY:  # No worker shares this, so spare the hashing.
            return list(range(low, high + 1)), numbers - low if low else numbers
    if len(columns) == 1:
        codes, keys = pd.factorize(columns[0], sort=True)
        return keys.tolist(), codes
    grouped = columns[0].groupby(columns, observed=True)
    return grouped.size().index.tolist(), grouped.ngroup().fillna(-1).to_numpy(np.int64)
