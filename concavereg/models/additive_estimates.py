"""The estimates of a sum of terms, free of where the iteration stopped if rows are separated."""

from functools import cached_property

import numpy as np

from .._typing import Flags, Floats
from ..additive import Family, find_family
from ..additive.problem import weighted
from ..inference.face_model import FaceModel
from ..inference.separation import Separation
from ..inputs import Rows, Term
from ..penalised import Solution
from .base import Model
from .solving import solve


class AdditiveEstimates(Model):
    """The part of :class:`AdditiveModel` that gives coefficients, curves and predictions."""

    fit: Solution

    @cached_property
    def family(self) -> Family:
        return find_family(self.fit.family)

    @cached_property
    def _face(self) -> FaceModel:
        terms = [*self.terms, *self.random_terms]
        return FaceModel(weighted(self.rows), terms, self.fit, self.family)

    def _eta(self, rows: Rows) -> Floats:
        return self.fit.linear_predictor(rows)

    def _refit(self, data: Rows, terms: list[Term]) -> Solution:
        names = ["a term"] * (len(terms) + data.linear.shape[1] + 1)
        try:
            return solve(data, terms, self.family, names)
        except ArithmeticError as error:
            raise self.refuse("this statistic", f"A fit that it needs failed. {error}") from error

    @cached_property
    def _separation(self) -> Separation | None:
        if self.fit.steadied or not self.fit.n_saturated or self._face.lead is not None:
            return None
        found = Separation(self._face)
        return found if found.rows.any() else None

    @cached_property
    def _finite_face(self) -> FaceModel:
        """That of the fit or, if that is infinite anywhere, of one with half events added."""
        if self._separation is None:
            return self._face
        data, terms = self._separation.with_half_events(), self._face.terms
        return FaceModel(data, terms, self._refit(data, terms), self.family, self._separation.rows)

    def params(self) -> Floats:
        found = np.append(self.fit.intercept, self.fit.coefficients)
        return found if self._separation is None else self._separation.coefficients(found)

    def infinite_knots(self, term: int) -> Floats:
        if self._separation is None:
            return super().infinite_knots(term)
        return self._separation.knots(term)

    def at_bound(self) -> Flags:
        return self.family.saturated(self.rows.y, self._eta(self.rows))

    def predict(self, rows: Rows) -> Floats:
        if self._separation is None:
            return self.family.predict(self._eta(rows))
        mean, known = self._blended_mean(rows, 0), ~self._separation.is_open(rows)
        for curve, x in zip(self.curves, rows.x, strict=True):
            known &= ~((x < curve.positions[0]) | (x > curve.positions[-1]))
        if known.any():  # the infinities of two terms may cancel
            mean[known] = self.family.predict(self._eta(rows.take(known)))
        return mean

    def _blended_mean(self, rows: Rows, first: int) -> Floats:
        """In a piece with an infinite end, of the term ``first`` or a later one, it is the mean
        that is straight. Beyond such a piece it is level.
        """
        if first == len(self.terms):
            return self._mean_at_knots(rows)
        knots, sides = self.curves[first].positions, self.infinite_knots(first)
        if knots.size == 1 or not sides.any():
            return self._blended_mean(rows, first + 1)
        piece = np.searchsorted(knots[1:-1], rows.x[first], "right")
        x, left, right = rows.x[first], knots[piece], knots[piece + 1]
        touched = (sides[piece] != 0) | (sides[piece + 1] != 0)
        share = np.where(touched & ~np.isnan(x), ((x - left) / (right - left)).clip(0, 1), 0.0)
        share[(sides[piece] == sides[piece + 1]) & (share < 1)] = 0.0

        def at(positions: Floats, chosen: Flags) -> Floats:
            columns = (*rows.x[:first], positions, *rows.x[first + 1 :])
            return self._blended_mean(rows._replace(x=columns).take(chosen), first + 1)

        mean, before, after = np.zeros(x.size), share < 1, share > 0
        start = np.where(sides[piece] == sides[piece + 1], x.clip(left, right), left + 0 * x)
        if before.any():
            mean[before] = (1 - share[before]) * at(np.where(touched, start, x), before)
        if after.any():
            mean[after] += share[after] * at(right, after)
        return mean

    def _mean_at_knots(self, rows: Rows) -> Floats:
        """A bound where the link is infinite. A count that nothing bounds gets the finite fit's."""
        assert self._separation is not None
        eta, infinite = self._eta(rows), self._separation.is_open(rows)
        high = infinite & (eta - (0 if rows.offset is None else rows.offset) > 0)
        if self.family.name != "binomial" and high.any():
            eta[high] = self._finite_face.fit.linear_predictor(rows.take(high))
            infinite &= ~high
        mean = np.where(high, 1.0, 0.0)
        mean[~infinite] = self.family.predict(eta[~infinite])
        return mean

    def _curve_at(self, term: int, x: Floats) -> Floats:
        """A centred curve, which is infinite in a piece with an infinite end."""
        knots, sides = self.curves[term].positions, self.infinite_knots(term)
        side = np.interp(x, knots, sides)
        return np.where(np.abs(side) > 0, np.copysign(np.inf, side), self.curves[term].at(x))

    def _slope_at(self, term: int, x: Floats) -> Floats:
        """Likewise its slope, which is NaN between two knots at the same infinity."""
        knots, sides = self.curves[term].positions, self.infinite_knots(term)
        piece = np.searchsorted(knots[1:-1], x, "right")
        rises = np.diff(sides)[piece]
        slopes = np.where(sides[piece] == 0, self.curves[term].slope_at(x), np.nan)
        return np.where(rises == 0, slopes, np.copysign(np.inf, rises))
