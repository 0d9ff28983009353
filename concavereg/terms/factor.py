"""The fixed effects of a factor with many levels, which are eliminated and never made columns."""

import numpy as np

from .._typing import Floats
from ..inputs import Term
from .random import Levels


class Factor(Levels):
    """The term's levels are all but the first, which is the reference. Its rows are at -1."""

    is_random = False

    def __init__(self, term: Term, unit: float = 1.0) -> None:
        super().__init__(term, unit)
        self.groups = []


def within_levels(column: Floats, codes: Floats) -> Floats:
    """``column`` less the mean of each level; exactly 0 if no more than rounding is left."""
    levels, column = codes.astype(int) + 1, column - column[0]
    rest = column - (np.bincount(levels, column) / np.bincount(levels).clip(1))[levels]
    return rest if np.abs(rest).max() > 1e-9 * np.abs(column).max() else 0 * rest
