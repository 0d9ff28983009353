"""A face of the sum of cones, or a coarse part of it, as a linear model on the rows."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._typing import Floats, Indices
from .columns import Columns
from .gram import normal_equations
from .predictor import Part, among
from .state import State, Weights


class Face:
    """The curves on the knots of ``state``, and the linear terms, as a model for ``residuals``.

    Its unknowns are the terms' values in ``order``, most knots first, and then the coefficients of
    ``weights.linear``. ``gram`` and ``gradient`` are the two sides of its normal equations.

    Given ``most``, only so many of each term's knots have unknowns, and the values at the others
    lie on straight lines between them.
    """

    def __init__(
        self,
        columns: Columns,
        weights: Weights,
        state: State,
        residuals: Floats,
        most: int | None = None,
    ) -> None:
        self.order = sorted(range(len(state.parts)), key=lambda j: -state.parts[j].knots.size)
        self.predictors = [columns.predictors[j] for j in self.order]
        self.knots = [state.parts[j].knots for j in self.order]
        self.free = [_spaced(knots, most) for knots in self.knots]
        self.whitener = weights.whitener
        shape = (len(self.order), columns.size)
        cells, shares = np.empty(shape, np.uint32), np.empty(shape)
        for predictor, knots, free, cell, share in zip(
            self.predictors, self.knots, self.free, cells, shares, strict=True
        ):
            stepped = not predictor.form.curvature and free.size < knots.size
            predictor.place_rows(knots if stepped else free, cell, share)
            if stepped:  # every row of a level goes where its knot does
                levels = among(predictor.x[free], predictor.x[knots])
                share[:], cell[:] = levels.share.take(cell), levels.cell.take(cell)
        sizes = [free.size for free in self.free]
        self.gram, self.gradient = normal_equations(cells, shares, sizes, weights, residuals)

    def split(self, unknowns: NDArray[Any]) -> list[NDArray[Any]]:
        """The unknowns of each term in ``order``, and then the linear ones."""
        return np.split(unknowns, self.gram.starts[1:])

    def as_state(self, parts: list[Part], unknowns: Floats) -> State:
        """``parts``, which are in ``order``, with the linear ones of ``unknowns``."""
        ordered = [parts[self.order.index(j)] for j in range(len(parts))]
        return State(ordered, self.whitener @ unknowns[self.gram.starts[-1] :])

    def best(self) -> State:
        """The least-squares fit to the residuals, whatever its bends."""
        unknowns, parts = self.gram.solve(self.gradient), []
        for predictor, knots, free, values in zip(
            self.predictors, self.knots, self.free, self.split(unknowns), strict=False
        ):
            parts.append(Part(knots, among(predictor.x[free], predictor.x[knots]).spread(values)))
        return self.as_state(parts, unknowns)


def _spaced(knots: Indices, most: int | None) -> Indices:
    """At most ``most`` of ``knots``, evenly by rank, with both ends."""
    if most is None or knots.size <= most:
        return knots
    return knots[np.arange(most) * (knots.size - 1) // (most - 1)]
