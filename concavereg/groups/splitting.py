"""Which rows belong to which group."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._typing import Indices
from ..design import Table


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
    return Split(keys, order[edges[0] :], edges - edges[0])


def _number_keys(columns: list[pd.Series]) -> tuple[list[Hashable], Indices]:
    """The sorted keys, and each row's place among them, or -1."""
    if len(columns) == 1:
        codes, keys = pd.factorize(columns[0], sort=True)
        return keys.tolist(), codes
    grouped = columns[0].groupby(columns, observed=True)
    return grouped.size().index.tolist(), grouped.ngroup().fillna(-1).to_numpy(np.int64)
