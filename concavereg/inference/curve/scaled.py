"""The data of one least-squares curve, in the form that its inference works on."""

from typing import NamedTuple

import numpy as np

from ..._typing import Floats, Indices
from ...curve import Curve
from ...inputs import Rows
from ...projection import Constraints, Pooled, pool
from ..dependence import Dependence
from ..noise import design_effect, local_variance
from ..profile.cone import Known
from ..profile.limits import Noise
from .linearity import MOST_POINTS, Sample


class Scaled(NamedTuple):
    """The data with y less ``offset`` over ``unit`` and weights over ``heaviest``, so that no
    square overflows. ``rows`` is unpooled, and sorted by ``order``.
    """

    rows: Pooled
    order: Indices
    pooled: Pooled
    residuals: Floats
    within: float
    offset: float
    unit: float
    heaviest: float

    @classmethod
    def of(cls, given: Rows, curve: Curve) -> "Scaled":
        x, y, w = given.x[0], given.y, given.weights
        if w is None:
            w = np.ones(y.size)
        elif not w.all():
            x, y, w = x[w > 0], y[w > 0], w[w > 0]
        order = np.arange(x.size)
        if (np.diff(x) <= 0).any():  # where signs are drawn row by row, ties are sorted too
            order = np.lexsort((w, y, x)) if x.size <= MOST_POINTS else np.argsort(x)
            x, y, w = x[order], y[order], w[order]
        offset, unit, heaviest = y.min(), np.ptp(y) or np.abs(curve.values - y[0]).max(), w.max()
        rows = Pooled(x, (y - offset) / (unit or 1.0), w / heaviest)
        pooled, within = pool(*rows), 0.0
        if pooled.x.size < x.size:
            within = float(rows.w @ (rows.y - pooled.y[np.searchsorted(pooled.x, x)]) ** 2)
        residuals = (y - curve.at(x)) / (unit or 1.0)
        return cls(rows, order, pooled, residuals, within, offset, unit or 1.0, heaviest)

    @property
    def ssr(self) -> float:
        return float(self.rows.w @ self.residuals**2)

    @property
    def sample(self) -> Sample:
        return Sample(self.rows, self.pooled, self.within)

    def known(self, constraints: Constraints) -> Known:
        """The constraints in these units."""
        low, high = ((limit - self.offset) / self.unit for limit in constraints.bounds)
        least, most = (limit / self.unit for limit in constraints.slope)
        return Known((low, high), (least, most), tuple(constraints.fixed()[0]))

    def noise(self, edf: float, dependence: Dependence) -> tuple[Noise, float]:
        """The variance of a row of the heaviest weight, about a fit of dimension ``edf``; and
        the ``common`` part of a profile.

        Its divisor is about n - 1.5 D, but falls more slowly where D is a large share of n.
        """
        at, _, w = self.rows
        df = (at.size - edf) * (1 - edf / at.size / 2)
        if dependence.kind == "nonrobust":
            variance = self.ssr / df
            return lambda x: (variance, max(df, 1)), 0.0
        given, enlarged = np.empty_like(self.order), at.size / df
        given[self.order] = np.arange(at.size)
        rows = Pooled(*(column[given] for column in self.rows))
        effect = design_effect(rows, self.residuals[given] * np.sqrt(enlarged), edf, dependence)

        def local(x: Floats) -> tuple[Floats, Floats]:
            variance, count = local_variance(at, w * self.residuals, w, x)
            return variance * enlarged * effect.factor, (count / enlarged).clip(1, effect.df)

        return local, effect.common
