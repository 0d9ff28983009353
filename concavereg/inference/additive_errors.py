"""Standard errors of an additive fit's predictions and curves.

The variance on the face ignores the bias of a piece, and that its knots were chosen. So where a
term's own share of that variance is less than its one-term interval implies, it is raised to that.
"""

import numpy as np
from scipy import sparse
from scipy.special import ndtri

from .._typing import Floats
from ..inputs import Rows
from ..projection import Pooled
from . import pivots
from .answers import NoValidMethod
from .face_model import FaceModel

_MOST_UNKNOWNS = 4_000
_CELLS = 2_000_000  # of a block of rows times the covariance


class Errors:
    """For one ``cov_type``. All are on the scale of the link, and NaN outside the data."""

    def __init__(self, model: FaceModel, cov_type: str) -> None:
        self.model, self.robust = model, cov_type == "robust"
        size = len(model.face.gram.dense)
        if size > _MOST_UNKNOWNS:
            raise NoValidMethod(
                f"The fit has {size:,} knots and coefficients, and intervals need at most "
                f"{_MOST_UNKNOWNS:,}. Round the predictors to get fewer knots."
            )
        if not model.df_resid and (self.robust or model.family.has_scale):
            raise NoValidMethod(
                f"The fit passes through all {model.w.size} rows, so they say nothing of the "
                "noise. Intervals need more rows."
            )
        meat = _gram(model.design(model.data), model.scores() ** 2) if self.robust else None
        self.covariance = self._covariance(model.face.gram.solve(np.eye(size)), meat)
        self.own = []  # each term's covariance, were the other terms known
        for term, x in enumerate(model.data.x):
            gram, at = _gram(model.hats(term, x), model.w), model.unknowns(term)
            scales = np.outer(*[gram.diagonal() ** -0.5] * 2)
            inverse = np.linalg.inv(gram * scales) * scales
            self.own.append(self._covariance(inverse, None if meat is None else meat[at, at]))

    def of_mean(self, rows: Rows, alpha: float) -> Floats:
        """Of the linear predictor."""
        variance = _quadratic(self.model.design(rows), self.covariance)
        for term, x in enumerate(rows.x):
            variance += self._shortfall(term, x, alpha)
        return self.model.unit * np.sqrt(variance)

    def of_curve(self, term: int, x: Floats, alpha: float) -> Floats:
        """Of one term's centred curve, with the variance of the level that centring took out.

        Without that, the interval of a straight fit would close to a point, whatever its bias.
        """
        at, hats = self.model.unknowns(term), self.model.hats(term, x)
        centring = np.eye(hats.shape[1]) - self.model.means()[at]
        variance = _quadratic(hats, centring @ self.covariance[at, at] @ centring.T)
        variance += self._noise(term, x) / self.model.w.sum()
        return self.model.unit * np.sqrt(variance + self._shortfall(term, x, alpha))

    def _covariance(self, inverse: Floats, meat: Floats | None) -> Floats:
        return self.model.variance * inverse if meat is None else inverse @ meat @ inverse.T

    def _shortfall(self, term: int, x: Floats, alpha: float) -> Floats:
        model, predictor = self.model, self.model.columns.predictors[term]
        knots = model.face.knots[model.face.order.index(term)]
        upright, totals = predictor.form.x_sign * x, predictor.totals(model.w)
        if predictor.form.curvature and predictor.x.size > 1:
            corners = np.union1d(knots, [predictor.x.size - 1])
            pieces = pivots.Pieces.of(Pooled(predictor.x, totals, totals), corners)
            pivot, variance = "value", pieces.value_spread(upright) ** 2
        else:
            levels = np.add.reduceat(totals, knots)
            spreads = np.repeat(levels**-0.5, np.diff(knots, append=totals.size))
            pivot, variance = "level", np.interp(upright, predictor.x, spreads) ** 2
        variance *= (pivots.critical_value(pivot, alpha) / ndtri(alpha / 2)) ** 2
        variance *= self._noise(term, x)
        shortfall = np.maximum(variance - _quadratic(model.hats(term, x), self.own[term]), 0)
        inside = (upright >= predictor.x[0]) & (upright <= predictor.x[-1])
        return np.where(inside, shortfall, np.nan)

    def _noise(self, term: int, x: Floats) -> Floats | float:
        model = self.model
        if not self.robust:
            return model.variance
        order = np.argsort(model.data.x[term])
        columns = (model.data.x[term], model.scores() / model.w, model.w)
        at, residuals, w = (column[order] for column in columns)
        return pivots.local_variance(at, residuals, w, x)[0]


def _gram(design: sparse.csr_array, w: Floats) -> Floats:
    return (design.T @ design.multiply(w[:, None])).toarray()


def _quadratic(design: sparse.csr_array, covariance: Floats) -> Floats:
    """The diagonal of ``design @ covariance @ design.T``."""
    result, step = np.empty(design.shape[0]), _CELLS // len(covariance)
    for start in range(0, result.size, step):
        block = design[start : start + step]
        result[start : start + step] = block.multiply(block @ covariance).sum(axis=1)
    return np.maximum(result, 0)
