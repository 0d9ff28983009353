"""Standard errors of the predictions, curves and slopes of a sum of terms.

For an exact term, the variance on the face ignores the bias of a piece, and that its knots were
chosen. So where the term's own share of that variance is less than its one-term interval implies,
it is raised to that.
"""

import numpy as np
from scipy.special import ndtri

from .._typing import Floats
from ..inputs import Rows
from ..penalised.blocks import CurveBlock, Polyline
from ..projection import SHAPES, Pooled, pool
from . import pivots
from .answers import NoValidMethod
from .covariance import Covariance
from .face_model import MOST_UNKNOWNS


class Errors:
    """All are on the scale of the link, and NaN outside the data."""

    def __init__(self, covariance: Covariance) -> None:
        self.covariance, self.face = covariance, covariance.face
        face = self.face
        if face.leads_with_a_curve:
            raise NoValidMethod(
                f"The fit has {face.basis.size:,} knots and coefficients, and intervals need at "
                f"most {MOST_UNKNOWNS:,}. Round the predictors to get fewer knots."
            )
        if not face.df_resid and (covariance.robust or face.family.has_scale):
            raise NoValidMethod(
                f"The fit passes through all {face.w.size} rows, so they say nothing of the "
                "noise. Intervals need more rows."
            )

    def of_mean(self, rows: Rows, alpha: float) -> Floats:
        """Of the linear predictor."""
        variance = self.covariance.of_rows(rows)
        for term, x in enumerate(rows.x[: len(self.face.fit.curves)]):
            variance[~np.isnan(x)] += self._shortfall(term, x[~np.isnan(x)], alpha)
        return self.face.unit * np.sqrt(variance)

    def of_curve(self, term: int, x: Floats, alpha: float) -> Floats:
        """Of one term's centred curve, with the variance of the level that centring took out.

        Without that, the interval of a straight fit would close to a point, whatever its bias.
        """
        variance = _quadratic(self.centred(term, x), self.covariance.of_term(term))
        variance += self.level_variance(term, x) + self._shortfall(term, x, alpha)
        return self.face.unit * np.sqrt(variance)

    def of_slope(self, term: int, x: Floats) -> Floats:
        """Of the slope of a spline."""
        block = self._block(term)
        slopes = block.slope_matrix(x) * block.span
        variance = _quadratic(slopes, self.covariance.of_term(term)) + self._outside(term, x)
        return self.face.unit * np.sqrt(variance) / block.span

    def centred(self, term: int, x: Floats) -> Floats:
        """The matrix that takes a term's unknowns to its centred curve at ``x``."""
        block = self._block(term)
        return (block.matrix(x).toarray() - self.face.means(term)) @ block.expand

    def level_variance(self, term: int, x: Floats) -> Floats | float:
        return self._noise(term, x) / self.face.w[~np.isnan(self.face.data.x[term])].sum()

    def _block(self, term: int) -> CurveBlock:
        return self.face.blocks[term]  # type: ignore[return-value]

    def _outside(self, term: int, x: Floats) -> Floats:
        knots = self._block(term).knots
        return np.where((x >= knots[0]) & (x <= knots[-1]), 0.0, np.nan)

    def _shortfall(self, term: int, x: Floats, alpha: float) -> Floats:
        face, block = self.face, self._block(term)
        if not isinstance(block, Polyline):
            return self._outside(term, x)
        own, present = face.data.x[term], ~np.isnan(face.data.x[term])
        data = pool(own[present], face.w[present], face.w[present])
        points = np.searchsorted(data.x, block.knots).clip(max=data.x.size - 1)
        if SHAPES.get(face.terms[term].shape, SHAPES["increasing"]).curvature and points.size > 1:
            pieces = pivots.Pieces.of(Pooled(*data), np.unique(points))
            pivot, variance = "value", pieces.value_spread(x) ** 2
        else:
            weights = pivots.level_weights(data, points, block.run)
            pivot, variance = "level", np.interp(x, block.knots, weights**-0.5) ** 2
        variance *= (pivots.critical_value(pivot, alpha) / ndtri(alpha / 2)) ** 2
        shortfall = np.maximum(variance * self._noise(term, x) - self._own_variance(term, x), 0)
        return shortfall + self._outside(term, x)

    def _own_variance(self, term: int, x: Floats) -> Floats:
        """Of an exact curve on its knots, were the other terms known."""
        face, block = self.face, self._block(term)
        hats = block.matrix(face.data.x[term])
        gram = (hats.T @ hats.multiply(face.w[:, None])).toarray()
        scales = np.outer(*[gram.diagonal() ** -0.5] * 2)
        inverse = np.linalg.inv(gram * scales) * scales
        covariance = face.variance * inverse
        if self.covariance.robust:
            meat = (hats.T @ hats.multiply(self._squared_scores()[:, None])).toarray()
            covariance = inverse @ meat @ inverse.T
        at = block.matrix(x)
        return np.maximum(at.multiply(at @ covariance).sum(axis=1), 0)

    def _squared_scores(self) -> Floats:
        face = self.face
        saturated = face.family.saturated(face.data.y, face.eta)
        return np.where(saturated, face.w * face.variance, self.covariance.scores**2)

    def _noise(self, term: int, x: Floats) -> Floats | float:
        face = self.face
        if not self.covariance.robust:
            return face.variance
        own = face.data.x[term]
        order = np.argsort(own)[: np.count_nonzero(~np.isnan(own))]
        columns = (own, np.sqrt(self._squared_scores()) / face.w, face.w)
        at, residuals, w = (column[order] for column in columns)
        return pivots.local_variance(at, residuals, w, x)[0]


def _quadratic(rows: Floats, covariance: Floats) -> Floats:
    """The diagonal of ``rows @ covariance @ rows.T``."""
    return np.maximum((rows @ covariance * rows).sum(axis=1), 0)
