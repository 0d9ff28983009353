"""The terms of a model as backfitting sees them."""

import numpy as np

from ..._typing import Floats, Indices
from ...inputs import Rows
from ..rows import triangle
from .predictor import Predictor


class Columns:
    """The terms of a model. The linear ones are centred, scaled, and follow a constant."""

    def __init__(self, data: Rows, shapes: list[str], kept: Indices) -> None:
        self.size, self.kept = data.y.size, kept
        self.predictors = [Predictor(x, shape) for x, shape in zip(data.x, shapes, strict=True)]
        if not shapes:  # the solver keeps the constant in a curve
            self.predictors = [Predictor(np.zeros(self.size), "increasing")]
        self.centres, self.units = np.empty((2, kept.size))
        self.linear = np.ones((self.size, kept.size + 1), order="F")
        for j, column in enumerate(self.linear.T[1:]):
            column[:] = data.linear[:, kept[j]]
            low, high = column.min(), column.max()
            self.centres[j], self.units[j] = low / 2 + high / 2, high / 2 - low / 2
            column -= self.centres[j]
            column /= self.units[j]

    def whitener(self, w: Floats) -> Floats:
        """T for which ``linear @ T`` is orthonormal under ``w``, and orthogonal to a constant."""
        if not self.kept.size:
            return np.empty((1, 0))
        return np.linalg.inv(triangle(self.linear, w))[:, 1:].astype(float, copy=False)
