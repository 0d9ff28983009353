"""The estimates of a sum of terms, free of where the iteration stopped if rows are separated."""

from functools import cached_property

import numpy as np

from ..._typing import Floats
from ...families.base import Family
from ...fitting.rows import weighted
from ...fitting.solution import Solution
from ...fitting.solver import solve
from ...inputs import Rows, Term
from ..answers import NoValidMethod
from .blending import MOVED
from .separation import Separation
from .working import FaceModel


def refit(data: Rows, terms: list[Term], family: Family) -> FaceModel:
    """The working model of another fit that some statistic needs."""
    try:
        fit = solve(data, terms, family, ["a term"] * (len(terms) + data.linear.shape[1] + 1))
    except ArithmeticError as error:
        raise NoValidMethod(f"A fit that this statistic needs failed. {error}") from error
    return FaceModel(data, terms, fit, fit.family or family)


class Estimates:
    """Of ``fit``, which is to the ``rows``."""

    def __init__(self, rows: Rows, terms: list[Term], fit: Solution, family: Family) -> None:
        self.rows, self.terms, self.fit, self.family = rows, terms, fit, family

    @cached_property
    def face(self) -> FaceModel:
        """A centred fit has the intervals of the least-squares fit that it comes from."""
        if self.family.least_squares and any(term.centered for term in self.terms):
            return refit(
                weighted(self.rows), [t._replace(centered=False) for t in self.terms], self.family
            )
        return FaceModel(weighted(self.rows), self.terms, self.fit, self.family)

    @cached_property
    def separation(self) -> Separation | None:
        return Separation.of(self.face) if self.fit.separation(self.family) else None

    @cached_property
    def finite_face(self) -> FaceModel:
        """That of the fit or, if that is infinite anywhere, of one with half events added."""
        if self.separation is None:
            return self.face
        data = self.separation.with_half_events()
        fit = refit(data, self.terms, self.family).fit
        return FaceModel(data, self.terms, fit, self.family, self.separation.rows)

    def params(self) -> Floats:
        found = np.append(self.fit.intercept, self.fit.coefficients)
        return found if self.separation is None else self.separation.coefficients(found)

    def infinite_knots(self, term: int) -> Floats:
        return np.interp(self.fit.curves[term].positions, *self._sides(term))

    def _sides(self, term: int) -> tuple[Floats, Floats]:
        """Positions that include a curve's knots, and -1 or 1 where it is infinite, else 0."""
        if self.separation is None:
            return self.fit.curves[term].positions, np.zeros(self.fit.curves[term].positions.size)
        return self.separation.blend.nodes[term], self.separation.blend.sides[term]

    def mean(self, rows: Rows) -> Floats:
        if self.separation is None:
            return self._mean(rows)
        return self.separation.blend.mean(rows, self._mean, self._mean_at_knots)

    def difference(self, new: Rows, old: Rows) -> Floats:
        """Of the linear predictors. It is infinite if it shows only where the iteration stopped."""
        if self.separation is None:
            return self.fit.linear_predictor(new) - self.fit.linear_predictor(old)
        fits = [self.fit, *self.separation.blend.probes]
        found, *moves = (fit.linear_predictor(new) - fit.linear_predictor(old) for fit in fits)
        shift = 0.0 if new.offset is None else new.offset - old.offset
        return np.where(
            np.abs(np.array(moves) - shift).max(axis=0) > MOVED, np.copysign(np.inf, found), found
        )

    def _mean(self, rows: Rows) -> Floats:
        return self.family.predict(self.fit.linear_predictor(rows))

    def _mean_at_knots(self, rows: Rows) -> Floats:
        """A bound where the link is infinite. A count that nothing bounds gets the finite fit's."""
        assert self.separation is not None
        eta, infinite = self.fit.linear_predictor(rows), self.separation.blend.is_open(rows)
        high = infinite & (eta - (0 if rows.offset is None else rows.offset) > 0)
        if not self.family.is_share and high.any():
            eta[high] = self.finite_face.fit.linear_predictor(rows.take(high))
            infinite &= ~high
        mean = np.where(high, 1.0, 0.0)
        mean[~infinite] = self.family.predict(eta[~infinite])
        return mean

    def curve_at(self, term: int, x: Floats) -> Floats:
        """A centred curve, which is infinite in a piece with an infinite end."""
        side = np.interp(x, *self._sides(term))
        return np.where(np.abs(side) > 0, np.copysign(np.inf, side), self.fit.curves[term].at(x))

    def slope_at(self, term: int, x: Floats) -> Floats:
        """Likewise its slope, which is NaN between two knots at the same infinity."""
        knots, sides = self.fit.curves[term].positions, self.infinite_knots(term)
        piece = np.searchsorted(knots[1:-1], x, "right")
        rises = np.diff(sides)[piece]
        slopes = np.where(sides[piece] == 0, self.fit.curves[term].slope_at(x), np.nan)
        return np.where(rises == 0, slopes, np.copysign(np.inf, rises))
