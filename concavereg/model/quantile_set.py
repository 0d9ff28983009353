"""Several quantiles that were fitted together."""

import numpy as np

from .._typing import Floats
from ..inputs import Rows
from ..projection import SHAPES
from .base import Model


class QuantileSet(Model):
    """``members`` holds each quantile's model, in the order in which they were asked for."""

    title, kind = "Shape-constrained quantile regression", "a fit of several quantiles"

    def __init__(self, members: dict[float, Model]) -> None:
        self.members, first = members, next(iter(members.values()))
        self.rows, self.terms, self.cov_type = first.rows, first.terms, first.cov_type
        self.maxlags, self.tensor_terms = first.maxlags, first.tensor_terms

    def predict(self, rows: Rows) -> Floats:
        """A column for each quantile. Away from the rows of the fit they may need putting in order.

        The lesser of two concave curves is concave, and the greater of two convex ones convex.
        Sorting keeps only a direction, but moves the fits less.
        """
        order = sorted(self.members)
        columns = np.column_stack([self.members[quantile].predict(rows) for quantile in order])
        bends = {SHAPES[term.shape].curvature for term in self.terms if term.shape in SHAPES} - {0}
        if bends == {-1}:
            columns = np.minimum.accumulate(columns[:, ::-1], axis=1)[:, ::-1]
        elif bends == {1}:
            columns = np.maximum.accumulate(columns, axis=1)
        else:
            columns.sort(axis=1)
        return columns[:, [order.index(quantile) for quantile in self.members]]
