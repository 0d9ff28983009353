"""Solve a batch of plain curves at once, and build each group's results when they are wanted."""

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._typing import Indices
from ..curve import Curve
from ..design import Design
from ..fitting.solution import Solution
from ..formula import results_of
from ..inputs import Rows
from ..model.regression import Regression
from ..projection import SHAPES
from ..projection.many import ManyFits, fit_many
from ..results import ShapeResults
from ..terms.cone import extrapolation

Pending = partial[ShapeResults]  # of a fit that is solved and checked: calling it cannot fail


class Shared(NamedTuple):
    """The complete ``rows`` of a batch, among which the groups begin at ``starts``."""

    design: Design
    rows: Rows
    index: pd.Index
    starts: Indices
    n_dropped: Indices

    def own(self, j: int) -> tuple[Rows, pd.Index, int]:
        """The rows of group ``j``, their index, and how many more were dropped."""
        rows = slice(*self.starts[j : j + 2].tolist())
        return self.rows.take(rows), self.index[rows], self.n_dropped.item(j)


def solve_together(shared: Shared, cov_type: str) -> dict[int, Pending]:
    """By their places in the batch, the groups that need no care of their own."""
    rows, shape = shared.rows, SHAPES[shared.design.terms[0].shape]
    fits = fit_many(rows.x[0], rows.y, rows.weights, shared.starts, shape)
    if fits is None:
        return {}
    solved = np.flatnonzero(fits.solved).tolist()
    return {j: partial(_results, shared, fits, cov_type, j) for j in solved}


def _results(shared: Shared, fits: ManyFits, cov_type: str, j: int) -> ShapeResults:
    rows, index, n_dropped = shared.own(j)
    term, fit = shared.design.terms[0], fits.fit(j)
    curve = Curve.on_axis(term.axis, fit.positions, fit.values, extrapolation(term))
    model = Regression(rows, [term], Solution.of_projection(fit, curve), False, cov_type)
    return results_of(model, shared.design, index, n_dropped)
