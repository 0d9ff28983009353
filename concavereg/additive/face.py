"""A face of the sum of cones, as a linear model on the rows."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._typing import Floats, Indices
from .gram import Gram, gather
from .predictor import Place
from .problem import Columns


class Face:
    """The curves on ``knots``, one array a term, and the linear terms, under the weights ``w``.

    Its unknowns are the terms' values in ``order``, most knots first, and then the coefficients of
    the orthonormal columns ``linear``, which ``whitener`` maps to those of ``columns.linear``.
    """

    def __init__(self, columns: Columns, knots: list[Indices], whitener: Floats, w: Floats) -> None:
        self.order = sorted(range(len(knots)), key=lambda j: -knots[j].size)
        self.predictors = [columns.predictors[j] for j in self.order]
        self.knots = [knots[j] for j in self.order]
        self.sizes = [own.size for own in self.knots]
        self.whitener, self.linear, self.w = whitener, columns.linear @ whitener, w
        self.places = []
        for predictor, own in zip(self.predictors, self.knots, strict=True):
            cell, share = predictor.place(own)
            curved = predictor.form.curvature
            shares = share[predictor.point] if curved else np.zeros(w.size)
            self.places.append(Place(cell[predictor.point], shares))
        self.gram = Gram.of(self.places, self.sizes, self.linear, w)

    def split(self, unknowns: NDArray[Any]) -> list[NDArray[Any]]:
        """The unknowns of each term in ``order``, and then the linear ones."""
        return np.split(unknowns, self.gram.starts[1:])

    def spread(self, unknowns: Floats) -> Floats:
        """The fit at each row."""
        *values, coefficients = self.split(unknowns)
        curves = (place.spread(own) for place, own in zip(self.places, values, strict=True))
        return sum(curves, self.linear @ coefficients)

    def gather(self, rows: Floats) -> Floats:
        """The transpose of :meth:`spread`."""
        totals = [
            gather(rows.reshape(-1, 1), *place, size)[:, 0]
            for place, size in zip(self.places, self.sizes, strict=True)
        ]
        return np.concatenate([*totals, rows @ self.linear])

    def residuals(self, y: Floats) -> Floats:
        """What is left of ``y`` by weighted least squares on the face."""
        return y - self.spread(self.gram.solve(self.gather(self.w * y)))
