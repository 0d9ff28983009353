"""How far the predictions, curves and slopes of a sum of terms may be from the truth.

A spline's margin is a multiple of its standard error. For an exact term, the variance on the face
ignores the bias of a piece, and that its knots were chosen. So the term's own share of the squared
margin is replaced by that of its profile limits, and only what the other terms add is kept.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from ..._typing import Floats
from ...inputs import Rows
from ...terms.base import CurveBlock, multiplier
from ..answers import NoValidMethod
from .covariance import Covariance, Factors
from .partial_profile import OwnShare
from .working import MOST_UNKNOWNS

_IN_A_PIECE = 16  # points at which a spline's limits are worked out
_LEAST_POINTS = 480


class Level(NamedTuple):
    """A confidence level, and the multiple of a standard error that gives it."""

    alpha: float
    critical: float


def critical_value(df: Any, alpha: float) -> Any:
    return -stdtrit(np.clip(df, 1, 1e15), alpha / 2)


class Errors:
    """Margins come as two rows, below and above the fit, on the scale of the link."""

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
        self._shares: dict[int, OwnShare] = {}

    def pointwise(self, alpha: float) -> Level:
        return Level(alpha, float(critical_value(self.covariance.df, alpha)))

    def grid(self, term: int) -> Floats:
        """The positions between which a term's limits are drawn straight."""
        knots = self.block(term).knots
        if knots.size == 1:
            return knots
        if self.is_exact(term):
            return self._share(term).grid
        count = max(_IN_A_PIECE, _LEAST_POINTS // (knots.size - 1))
        known = self.face.terms[term].constraints
        knots = np.union1d(knots, [x for x, _ in known.through]) if known else knots
        return np.union1d(np.linspace(knots[:-1], knots[1:], count, endpoint=False), knots)

    def block(self, term: int) -> CurveBlock:
        return self.face.blocks[term]  # type: ignore[return-value]

    def is_exact(self, term: int) -> bool:
        return self.block(term).is_exact

    def squared_margins(self, factors: Factors, level: Level) -> Floats:
        """Of linear estimates on the face, in its unit. Few groups widen them."""
        usual = critical_value(self.covariance.df, level.alpha)
        widened = critical_value(self.covariance.df_of(factors), level.alpha) / usual
        return (level.critical * widened) ** 2 * self.covariance.of(factors)

    def of_difference(self, new: Rows, old: Rows, weights: tuple[Any, Any], level: Level) -> Floats:
        """Of one multiple of the linear predictor of ``new`` less another of that of ``old``.

        Where an exact curve differs, the profile margins at its two ends stand for its share.
        """
        found = []
        for chunk in self.covariance.in_chunks(len(new.linear)):
            ends = (
                self.covariance.factors(rows.take(chunk)).times(w[chunk])
                for rows, w in zip((new, old), weights, strict=True)
            )
            found.append(self.squared_margins(Factors.less(*ends), level))
        squares = np.tile(np.concatenate(found), (2, 1))
        least = np.zeros(squares.shape)
        for term, (a, b) in enumerate(zip(new.x, old.x, strict=True)):
            block, besides = self.block(term), (new.beside(term), old.beside(term))
            squares[:, block.is_outside(a, besides[0]) | block.is_outside(b, besides[1])] = np.nan
            if self.is_exact(term):
                sizes = [
                    np.where(np.isnan(rows.x[term]), 0, w * multiplier(rows, term))
                    for rows, w in ((new, weights[0]), (old, -weights[1]))
                ]
                own, on_face = self._of_two_points(term, (a, b), sizes, level.alpha)
                squares, least = squares + own - level.critical**2 * on_face, np.maximum(least, own)
        return self.face.unit * np.sqrt(np.maximum(squares, least))

    def _of_two_points(
        self, term: int, x: Any, sizes: list[Floats], alpha: float
    ) -> tuple[Floats, Floats]:
        """For a sum of two values of an exact curve: its squared profile margins, and its variance
        on the face, were the other terms known.
        """
        share, knots = self._share(term), self.block(term).knots
        x = [np.nan_to_num(own, nan=knots[0]).clip(knots[0], knots[-1]) for own in x]
        same = x[0] == x[1]
        sizes = [sizes[0] + same * sizes[1], ~same * sizes[1]]
        own, rows = np.zeros((2, same.size)), 0
        for at, size in zip(x, sizes, strict=True):
            margins = share.margins(at, alpha)
            own += (size * np.where(size < 0, margins[::-1], margins)) ** 2
            rows = rows + share.block.matrix(at).multiply(
                (size * np.sqrt(share.noise(at)))[:, None]
            )
        return own, np.asarray(rows.multiply(rows @ share.inverse).sum(axis=1))  # type: ignore[attr-defined]

    def of_surface(self, term: int, x: Floats, beside: Floats, level: Level) -> Floats:
        """Of a centred tensor at some points, as :meth:`of_curve` is of a curve."""
        block = self.block(term)
        rows = block.matrix(x, beside) @ block.expand - self.face.means(term) @ block.expand
        variances = [(rows @ own * rows).sum(axis=1) for own in self.covariance.of_term(term)]
        variance = np.max(variances, axis=0) + self.covariance.of_level(term)
        return self._margins(
            level, np.where(block.is_outside(x, beside), np.nan, variance), np.zeros((2, 1))
        )

    def of_mean(self, rows: Rows, level: Level) -> Floats:
        """Of the linear predictor. They are NaN outside the data."""
        factors = (
            self.covariance.factors(rows.take(own))
            for own in self.covariance.in_chunks(len(rows.linear))
        )
        squares = np.tile(
            np.concatenate([self.squared_margins(own, level) for own in factors]), (2, 1)
        )
        least = np.zeros(squares.shape)
        for term, x in enumerate(rows.x):
            squares[:, (outside := self.block(term).is_outside(x, rows.beside(term)))] = np.nan
            if self.is_exact(term) and not np.isnan(x).all():
                inside = ~outside & ~np.isnan(x)
                share, x, times = self._share(term), x[inside], multiplier(rows, term)[inside]
                own = share.margins(x, level.alpha) ** 2
                own = times**2 * np.where(times < 0, own[::-1], own)
                on_face = times**2 * share.noise(x) * _along(share.block, share.inverse, x)
                squares[:, inside] += own - level.critical**2 * on_face
                least[:, inside] = np.maximum(least[:, inside], own)
        return self.face.unit * np.sqrt(np.maximum(squares, least))

    def of_curve(self, term: int, level: Level) -> Floats:
        """Of one term's centred curve on its grid, with the variance of the level that centring
        took out. Without that, the interval of a straight fit would close to a point.
        """
        block, x, means = self.block(term), self.grid(term), self.face.means(term)
        variances = []
        for matrix in self._of_coefficients(term):
            with_mean = matrix @ means
            own = _along(block, matrix, x) - 2 * (block.matrix(x) @ with_mean)
            variances.append(own + means @ with_mean)
        variance = np.max(variances, axis=0).clip(min=0) + self.covariance.of_level(term)
        if not self.is_exact(term):
            return self._margins(level, variance, np.zeros((2, 1)))
        share = self._share(term)
        variance -= share.noise(x) * _along(block, share.inverse, x)
        return self._margins(level, variance, share.margins(x, level.alpha))

    def of_slope(self, term: int, level: Level) -> Floats:
        """Of one term's slope on its grid."""
        block, x = self.block(term), self.grid(term)
        if not block.is_exact:
            slopes = block.slope_matrix(x) * block.span
            variances = [(slopes @ own * slopes).sum(1) for own in self.covariance.of_term(term)]
            return self._margins(level, np.max(variances, axis=0), np.zeros((2, 1))) / block.span
        share = self._share(term)
        variance = np.max([_across(block, own, x) for own in self._of_coefficients(term)], axis=0)
        variance -= share.noise(x) * _across(block, share.inverse, x)
        return self._margins(level, variance, share.slope_margins(x, level.alpha)) / block.span

    def _margins(self, level: Level, variance: Floats, own: Floats) -> Floats:
        return self.face.unit * np.hypot(level.critical * np.sqrt(variance.clip(min=0)), own)

    def _of_coefficients(self, term: int) -> list[Floats]:
        expand = self.block(term).expand
        return [expand @ (expand @ matrix).T for matrix in self.covariance.of_term(term)]

    def _share(self, term: int) -> OwnShare:
        if term not in self._shares:
            self._shares[term] = OwnShare(self.covariance, term)
        return self._shares[term]


def _along(block: CurveBlock, matrix: Floats, x: Floats) -> Floats:
    """The variance at ``x`` of a curve whose coefficients have the covariance ``matrix``."""
    first, values = block.runs(x)[0]
    places = np.minimum(first[:, None] + np.arange(values.shape[1]), block.size - 1)
    return np.einsum("ia,iab,ib->i", values, matrix[places[:, :, None], places[:, None]], values)


def _across(block: Any, matrix: Floats, x: Floats) -> Floats:
    """The same for its slope, times the range of x."""
    piece = np.searchsorted(block.knots[1:-1], x, "right")
    a, b = block.run[piece], block.run[piece + 1]
    return (matrix[a, a] + matrix[b, b] - 2 * matrix[a, b]) / block.widths[piece] ** 2
