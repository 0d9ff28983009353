"""The data of a fit with any number of terms."""

from typing import Any, NamedTuple

import numpy as np

from .._stored import stored
from .._typing import Floats


@stored
class Rows(NamedTuple):
    """Complete rows. ``x`` has positions for each term, and ``linear`` has no constant."""

    x: tuple[Floats, ...]
    linear: Floats
    y: Any = None
    weights: Any = None
    offset: Any = None
    groups: Any = None  # a code for each row's cluster

    @classmethod
    def at(cls, x: Floats) -> "Rows":
        """Rows for a model of one shape term."""
        return cls((x,), np.empty((x.size, 0)))

    def take(self, index: Any) -> "Rows":
        """The rows at ``index``."""
        others = (None if column is None else column[index] for column in self[1:])
        return Rows(tuple(column[index] for column in self.x), *others)  # type: ignore[arg-type]
