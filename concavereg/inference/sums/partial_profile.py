"""The limits of one exact curve of a sum, were the other terms known.

They are the profile-likelihood limits of a single curve, for the term's partial residuals.
"""

from functools import cached_property

import numpy as np

from ..._typing import Floats
from ...projection import pool
from ...terms.base import multiplier
from ..noise import local_variance
from ..profile.cone import Known
from ..profile.limits import Profile
from .covariance import Covariance


class OwnShare:
    """Margins come as two rows, below and above the fit. All are in the face's ``unit``."""

    def __init__(self, covariance: Covariance, term: int) -> None:
        self.covariance, self.term = covariance, term
        face = self.face = covariance.face
        self.block, self._times = face.blocks[term], multiplier(face.data, term)
        x, curve, limits = face.data.x[term], face.fit.curves[term], face.terms[term].constraints
        self._order = np.argsort(x)[: np.count_nonzero(~np.isnan(x))]
        x, w, residuals = (column[self._order] for column in (x, face.w, face.residuals))
        w, residuals = w * self._times[self._order] ** 2, residuals / self._times[self._order]
        values = (curve.values - curve.values[0]) / face.unit
        self._size = max(np.ptp(values), np.sqrt(face.variance)) or 1.0
        partial = np.interp(self._scaled(x), self._scaled(curve.positions), values) + residuals
        known = Known()
        if limits:
            bounds = (np.array(limits.bounds) - curve.values[0]) / face.unit / self._size
            slope = np.array(limits.slope) / face.unit / self._size
            known = Known(tuple(bounds), tuple(slope), tuple(at for at, _ in limits.through))
        self._profile = Profile(
            pool(x, partial / self._size, w),
            curve.positions,
            values / self._size,
            face.terms[term].shape,
            lambda at: (self.noise(at) / self._size**2, covariance.df),
            known,
        )
        self.grid = self._profile.nodes.x

    def margins(self, x: Floats, alpha: float) -> Floats:
        """Of the curve."""
        fitted = np.interp(self._scaled(x), self._scaled(self.grid), self._profile.fitted)
        return np.abs(self._profile.value_limits(x, alpha) - fitted) * self._size

    def slope_margins(self, x: Floats, alpha: float) -> Floats:
        """Of the slope, times the range of x."""
        limits = self._profile.slope_limits(x, alpha, self.block.span) * self._size
        slopes = self.face.fit.curves[self.term].slope_at(x) * self.block.span / self.face.unit
        return np.abs(limits - slopes)

    def noise(self, x: Floats) -> Floats:
        """The variance near ``x`` of a row whose ``w`` is 1, with what dependence adds to it."""
        covariance, face, order = self.covariance, self.face, self._order
        if not covariance.robust:
            return np.full(x.size, face.variance)
        scores, w = np.sqrt(covariance.squared_scores[order]), face.w[order]
        scores, w = scores * np.abs(self._times[order]), w * self._times[order] ** 2
        local = local_variance(face.data.x[self.term][order], scores, w, self.grid)[0]
        if covariance.dependent:
            overall = scores @ scores / w.sum()
            local *= covariance.effects[self.term] * face.variance / (overall or 1.0)
        return np.interp(self._scaled(x), self._scaled(self.grid), local)

    @cached_property
    def inverse(self) -> Floats:
        """The covariance of the values on the fit's own knots, over the noise."""
        hats = self.block.matrix(self.face.data.x[self.term], self.face.data.beside(self.term))
        gram = (hats.T @ hats.multiply(self.face.w[:, None])).toarray()
        empty = np.flatnonzero(gram.diagonal() == 0)  # fixed points beyond the data
        gram[empty, empty] = gram.max()
        scales = np.outer(*[gram.diagonal() ** -0.5] * 2)
        return np.linalg.inv(gram * scales) * scales

    def _scaled(self, x: Floats) -> Floats:
        return (x - self.block.knots[0]) / self.block.span
