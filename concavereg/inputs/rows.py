"""The data of a fit with any number of terms."""

from typing import Any, NamedTuple

import numpy as np

from .._stored import stored
from .._typing import Floats


@stored
class Rows(NamedTuple):
    """Complete rows. ``x`` has positions for each term, NaN where a row is not in it.

    ``linear`` has no constant. A term that needs more than one number of a row has the others in
    ``besides``: a curve its multiplier, a tensor its further axes, and random slopes their x.
    """

    x: tuple[Floats, ...]
    linear: Floats
    y: Any = None
    weights: Any = None
    offset: Any = None
    groups: Any = None  # a code for each row's cluster; a column for each way to cluster
    censoring: Any = None  # three columns: y lies from the first to the second, and past the third
    units: Any = None  # a code for each row's unit in a panel
    times: Any = None  # each row's place in time, if that was given apart
    besides: Any = None  # a matrix, or None, for each term

    @classmethod
    def at(cls, x: Floats) -> "Rows":
        """Rows for a model of one shape term."""
        return cls((x,), np.empty((x.size, 0)))

    def beside(self, term: int) -> Any:
        return self.besides[term] if self.besides else None

    def take(self, index: Any) -> "Rows":
        """The rows at ``index``."""

        def taken(columns: Any) -> Any:
            return tuple(None if column is None else column[index] for column in columns)

        return Rows(taken(self.x), *taken(self[1:-1]), self.besides and taken(self.besides))  # type: ignore[call-arg]

    def of_terms(self, terms: Any) -> "Rows":
        """The same rows, for the terms at these places alone."""
        besides = self.besides and tuple(self.besides[j] for j in terms)
        return self._replace(x=tuple(self.x[j] for j in terms), besides=besides)
