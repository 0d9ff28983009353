"""The estimates of a sum of terms, free of where the iteration stopped if rows are separated."""

from functools import cached_property

import numpy as np

from .._typing import Flags, Floats
from ..families.base import Family
from ..families.naming import find_family
from ..fitting.rows import weighted
from ..fitting.solution import Solution
from ..fitting.solver import solve
from ..inference.sums.separation import Separation
from ..inference.sums.working import FaceModel
from ..inputs import Rows, Term
from ..model.base import Model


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
        return Separation.of(self._face) if self.fit.separation(self.family) else None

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
        return np.interp(self.curves[term].positions, *self._sides(term))

    def _sides(self, term: int) -> tuple[Floats, Floats]:
        """Positions that include a curve's knots, and -1 or 1 where it is infinite, else 0."""
        if self._separation is None:
            return self.curves[term].positions, super().infinite_knots(term)
        return self._separation.blend.nodes[term], self._separation.blend.sides[term]

    def at_bound(self) -> Flags:
        return self.family.saturated(self.rows.y, self._eta(self.rows))

    def predict(self, rows: Rows) -> Floats:
        if self._separation is None:
            return self._mean(rows)
        return self._separation.blend.mean(rows, self._mean, self._mean_at_knots)

    def _mean(self, rows: Rows) -> Floats:
        return self.family.predict(self._eta(rows))

    def _mean_at_knots(self, rows: Rows) -> Floats:
        """A bound where the link is infinite. A count that nothing bounds gets the finite fit's."""
        assert self._separation is not None
        eta, infinite = self._eta(rows), self._separation.blend.is_open(rows)
        high = infinite & (eta - (0 if rows.offset is None else rows.offset) > 0)
        if self.family.name != "binomial" and high.any():
            eta[high] = self._finite_face.fit.linear_predictor(rows.take(high))
            infinite &= ~high
        mean = np.where(high, 1.0, 0.0)
        mean[~infinite] = self.family.predict(eta[~infinite])
        return mean

    def _curve_at(self, term: int, x: Floats) -> Floats:
        """A centred curve, which is infinite in a piece with an infinite end."""
        side = np.interp(x, *self._sides(term))
        return np.where(np.abs(side) > 0, np.copysign(np.inf, side), self.curves[term].at(x))

    def _slope_at(self, term: int, x: Floats) -> Floats:
        """Likewise its slope, which is NaN between two knots at the same infinity."""
        knots, sides = self.curves[term].positions, self.infinite_knots(term)
        piece = np.searchsorted(knots[1:-1], x, "right")
        rises = np.diff(sides)[piece]
        slopes = np.where(sides[piece] == 0, self.curves[term].slope_at(x), np.nan)
        return np.where(rises == 0, slopes, np.copysign(np.inf, rises))
