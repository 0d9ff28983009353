"""A cyclic spline, whose value, slope and curvature join at the ends of its period."""

from typing import Any

import numpy as np
from scipy.linalg import null_space

from .._typing import Floats
from ..inputs import Term
from .spline import Spline


class Cyclic(Spline):
    """The splines on ``knots``, one period, that join. No line is left, so all is penalised."""

    def __init__(self, knots: Floats, term: Term, unit: float = 1.0) -> None:
        super().__init__(knots, term._replace(roughness=term.scale), unit)
        own, slopes, widths = self.size - 1, self.slopes, self.widths
        rise = self.expand[-1, :own] - self.expand[0, :own]
        level = np.vstack([-rise[1:] / rise[0], np.eye(own - 1)])  # wiggles that end as they begin
        bends = (slopes[1] - slopes[0]) / widths[0] - (slopes[-1] - slopes[-2]) / widths[-1]
        joins = np.array([slopes[0] - slopes[-1], bends])[:, :own] @ level
        joined = level @ null_space(joins / np.linalg.norm(joins, axis=1)[:, None])
        joined = joined @ np.linalg.svd(self.expand[:, :own] @ joined, full_matrices=False)[2].T
        self.groups = [np.arange(joined.shape[1])]
        if not self.is_centred:
            joined = np.pad(joined, (0, 1))
            joined[-1, -1] = 1.0
        self._open = Spline(knots, self.term, unit)
        self._joined, self.slopes, self.expand = joined, slopes @ joined, self.expand @ joined

    def start(self) -> Floats:
        return np.zeros(self.n_unknowns)

    def unknowns_in(self, fitted: Any) -> Floats:
        return self._open.unknowns_in(fitted)[1:] @ self._joined[1:]
