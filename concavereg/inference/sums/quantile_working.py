"""The working linear model of a quantile fit, which gives it the intervals and tests of a sum.

Near the fit, a row pulls with a force of variance q (1 - q), and its mean force changes with the
fit at the rate of the errors' density there. That is weighted least squares: the weights are the
densities, the residuals are the forces over them, and the covariance is a sandwich.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._typing import Floats
from ...families.base import Family
from ...fitting.solution import Solution, as_alpha
from ...inputs import Rows, Term
from ...quantile.density import ON_THE_FIT, relative_spreads, sparsity
from ...quantile.sums import typical_size
from .covariance import Covariance
from .working import FaceModel


class _Working(Family):
    """Least squares with a given weight and residual for each row of the fit."""

    def __init__(self, weights: Floats, residuals: Floats) -> None:
        self._weights, self._residuals = weights, residuals

    def information(self, eta: Floats) -> Floats:
        return self._weights

    def linearised(self, y: Floats, eta: Floats) -> Floats:
        return self._residuals


class Noise(NamedTuple):
    """What the residuals say of the errors' density."""

    rows: float  # that it rests on; 0 if the fit passes through nearly all
    tied: float  # the share of the rows that lie on the fit without having been made to


def _ranks(values: Floats, rounding: float) -> Floats:
    """Dense ranks, in which values that differ by ``rounding`` alone are tied, as on a flat fit."""
    distinct, places = np.unique(values, return_inverse=True)
    return np.append(0.0, np.cumsum(np.diff(distinct) > rounding))[places]


class QuantileFace(FaceModel):
    """``fit`` has the alphas of the pinball loss. A lone exact curve's knots give its pulls."""

    def __init__(self, data: Rows, terms: list[Term], fit: Solution, quantile: float) -> None:
        pulls = fit.pulls
        w, eta = data.weights / data.weights.max(), fit.linear_predictor(data)
        unit = typical_size(data.y - data.offset, w)[1]
        residuals = (data.y - eta) / unit
        residuals[np.abs(data.y - eta) <= ON_THE_FIT * unit + 8 * np.spacing(np.abs(eta))] = 0.0
        # The rows on the fit are at most its unknowns, unless the response has ties.
        made = data.linear.shape[1] + 1 + sum(curve.positions.size for curve in fit.curves)
        made += sum(tensor.coefficients.size for tensor in fit.effects)
        besides = [column for own in data.besides or () if own is not None for column in own.T]
        fit_ranks = _ranks(eta, ON_THE_FIT * unit + 8 * np.spacing(np.abs(eta).max()))
        spreads = relative_spreads(residuals, [*data.x, *besides, *data.linear.T, fit_ranks, w])
        slope, count = sparsity(residuals / spreads, w, quantile, made)
        tied = max(np.count_nonzero(residuals == 0) - made, 0) / w.size
        self.noise, slope = Noise(count * (slope > 0), tied), slope or ON_THE_FIT
        fit = fit._replace(alphas=[as_alpha(2 * slope * np.array(own)) for own in fit.alphas])
        sparsities = unit * slope * spreads

        known = np.where(residuals == 0, quantile - 0.5, quantile - (residuals < 0))
        self.deviations = np.sqrt(quantile * (1 - quantile)) * sparsities
        working = _Working(1 / spreads, sparsities * (known if pulls is None else pulls))
        super().__init__(data, terms, fit, working)
        self.deviations /= self.unit
        if pulls is None:
            on = np.flatnonzero(residuals == 0)
            rows = self.basis_at(data.take(on)).dense(slice(None)) * w[on, None]
            known[on] -= np.linalg.lstsq(rows.T, self.basis.gather(w * known), rcond=None)[0]
            self.residuals = known.clip(quantile - 1, quantile) * sparsities / self.unit

    @property
    def variance(self) -> float:
        return float(np.mean(self.w * self.deviations**2))


class QuantileCovariance(Covariance):
    """A force's variance is known, so the residuals need only show the dependence among rows."""

    face: QuantileFace

    @property
    def df(self) -> float:
        """The density is a sum of spacings, each as sure as two squares."""
        return min(super().df, max(2 * self.face.noise.rows, 1.0))

    @cached_property
    def squared_scores(self) -> Floats:
        return (self.face.w * self.face.deviations) ** 2

    @cached_property
    def scores(self) -> Floats:
        return super().scores if self.dependent else np.sqrt(self.squared_scores)
