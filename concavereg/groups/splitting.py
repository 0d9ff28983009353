"""Which rows belong to which group."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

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
    grouped = table.frame(names).reset_index(drop=True).groupby(names, observed=True)
    codes = grouped.ngroup().fillna(-1).to_numpy(np.int64)
    order = np.argsort(codes, kind="stable")[np.count_nonzero(codes < 0) :]
    sizes = grouped.size()
    return Split(sizes.index.tolist(), order, np.append(0, np.cumsum(sizes.to_numpy(np.int64))))
