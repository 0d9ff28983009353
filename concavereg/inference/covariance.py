"""The covariance of a sum of terms, under one kind of dependence among its rows."""

from functools import cached_property

import numpy as np

from .._typing import Floats
from ..inputs import Rows
from ..penalised.normal import Reduced
from .face_model import FaceModel
from .sandwich import Dependence

_CELLS = 4_000_000  # of the largest matrix that is held at once


class Covariance:
    """All are on the scale of the link, and in the face's ``unit`` unless they say otherwise."""

    def __init__(self, face: FaceModel, dependence: Dependence) -> None:
        self.face, self.dependence = face, dependence
        self.robust = dependence.kind != "nonrobust"

    @cached_property
    def bread(self) -> Reduced:
        """A sandwich needs the observed information, where that is positive definite."""
        face, family = self.face, self.face.family
        if not self.robust or family.is_canonical:
            return face.reduced
        w = face.data.weights * family.observed_information(face.data.y, face.eta) / face.heaviest
        w = np.where(family.saturated(face.data.y, face.eta), face.w, w)
        observed = Reduced(face.basis.normal(w), face.reduced.ridge)
        sound = observed.rank == face.reduced.rank and (observed.lead_diagonal > 0).all()
        return observed if sound else face.reduced

    @cached_property
    def scores(self) -> Floats:
        """Each row's term of the gradient, enlarged for the degrees of freedom."""
        face = self.face
        return face.w * face.residuals * np.sqrt(self.dependence.correction(face.df_resid))

    def sandwich(self, solved: Floats) -> Floats:
        """The covariance of ``solved.T @ gradient``, with what the penalties leave open.

        A row at a bound has no residual to judge by, so it gets the size that the family gives it.
        """
        face, basis = self.face, self.face.basis
        if self._lead_is_in_clusters:  # then the clusters' totals carry its variance already
            solved = np.vstack([0 * solved[: basis.lead_size], solved[basis.lead_size :]])
        saturated = face.family.saturated(face.data.y, face.eta)
        alone = np.where(saturated, face.w * face.variance, 0.0)
        result = np.nan_to_num(face.variance) * (solved.T * face.ridge) @ solved
        if self.dependence.kind == "robust":
            alone += self.scores**2
        else:
            count = -(-solved.shape[1] * face.w.size // _CELLS)
            parts = np.array_split(solved, min(count, solved.shape[1]), axis=1)
            totals = np.hstack(
                [self.dependence.totals(basis.times(part) * self.scores[:, None]) for part in parts]
            )
            result += totals.T @ totals
        return result + solved.T @ basis.normal(alone).times(solved) if alone.any() else result

    @cached_property
    def matrix(self) -> Floats:
        """Of the unknowns that follow the lead's."""
        inverse = self.bread.inverse
        if not self.robust:
            return self.face.variance * inverse
        return self.sandwich(np.vstack([-self.bread.coupling @ inverse, inverse]))

    def of_rows(self, rows: Rows) -> Floats:
        """The variance of the linear predictor of each row."""
        coupling, result = self.bread.coupling, np.empty(len(rows.linear))
        spread = np.vstack([-coupling @ self.matrix, self.matrix])
        step = _CELLS // len(self.matrix)
        for start in range(0, result.size, step):
            basis = self.face.basis_at(rows.take(slice(start, start + step)))
            reduced = basis.dense(slice(None)) - basis.lead_matrix @ coupling
            own = basis.lead_matrix @ (self.face.variance / self.bread.lead_diagonal)
            result[start : start + step] = own + (basis.times(spread) * reduced).sum(axis=1)
        return np.maximum(result, 0)

    def of_term(self, term: int) -> Floats:
        """Of one term's unknowns."""
        place = self.face.dense_place(term)
        return self.matrix[place, place]

    def of_coefficients(self) -> Floats:
        """Of the intercept and the linear coefficients, in the data's units.

        It is NaN for any that the face leaves open.
        """
        face, basis = self.face, self.face.basis
        contrasts = np.zeros((basis.size, basis.linear.shape[1]))
        sizes = np.append(1.0, face.whitener.units)  # so that no square overflows
        contrasts[basis.linear_place] = face.whitener.coefficients.T * sizes
        for j, term in enumerate(face.terms[: len(face.fit.curves)]):
            # Centring moved the curve's mean to the constant, or to the columns of its level.
            means, present = face.means(j), ~np.isnan(face.data.x[j])
            shares = np.eye(sizes.size)[0]
            if term.by is not None:
                shares = basis.linear.T @ (face.w * present) / face.w.sum()
                shares = face.whitener.coefficients @ shares * sizes
            own = means if j == face.lead else face.blocks[j].expand.T @ means
            contrasts[basis.places[j]] = np.outer(own, shares)
        solved = self.bread.solve(contrasts)
        covariance = self.sandwich(solved) if self.robust else face.variance * contrasts.T @ solved
        units = face.unit / sizes
        if self.bread.rank < len(self.bread.matrix):
            misses = (
                self.bread.normal.times(solved) + self.bread.ridge[:, None] * solved - contrasts
            )
            units[np.abs(misses).max(axis=0) > 1e-6 * np.abs(contrasts).max(axis=0)] = np.nan
        return (covariance + covariance.T) / 2 * units * units[:, None]

    @property
    def _lead_is_in_clusters(self) -> bool:
        face, groups = self.face, self.dependence.groups
        if groups is None or face.lead is None or face.leads_with_a_curve:
            return False
        levels, cluster = face.data.x[face.lead].astype(int), np.empty(face.basis.lead_size, int)
        cluster[levels] = groups
        return bool((cluster[levels] == groups).all())
