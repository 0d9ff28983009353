"""The covariance of a sum of terms, under one kind of dependence among its rows."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy import sparse

from ..._typing import Floats
from ...families.base import Border
from ...fitting.normal import Reduced, square_root
from ...inputs import Rows
from ..dependence import Dependence
from .absorption import Absorption
from .few_groups import Satterthwaite
from .working import FaceModel

_CELLS = 4_000_000  # of the largest matrix that is held at once
# The weights of two estimates of a spline's squared bias. The first is right on average along x.
# The second shows where the bias is, but is too small, since its curve is already smoothed.
_EXPECTED, _SEEN = 0.5, 2.5
_DEGREE = 3  # of the polynomials by which a curve's design effect is measured


class Factors(NamedTuple):
    """Linear estimates, a row each: their factors on the other unknowns, and on the lead's."""

    dense: Floats
    lead: Any

    def times(self, weights: Any) -> "Factors":
        column = np.broadcast_to(weights, len(self.dense))[:, None]
        return Factors(self.dense * column, sparse.csr_array(self.lead.multiply(column)))

    def less(self, other: "Factors") -> "Factors":
        return Factors(self.dense - other.dense, self.lead - other.lead)


class Absorbed(NamedTuple):
    """The share of a variance that the sandwich finds, and the whole over the model's own."""

    kept: float
    effect: float


class Covariance:
    """All are on the scale of the link, and in the face's ``unit`` unless they say otherwise."""

    def __init__(self, face: FaceModel, dependence: Dependence) -> None:
        self.face, self.dependence = face, dependence
        self.robust = dependence.kind != "nonrobust"
        self.dependent = dependence.links_rows

    @property
    def df(self) -> float:
        """The degrees of freedom of a t ratio."""
        own = self.face.df_resid if self.face.family.has_t_ratios else np.inf
        return min(own, self.dependence.df)

    @cached_property
    def bread(self) -> Reduced:
        """A sandwich needs the observed information, where that is positive definite."""
        face, family = self.face, self.face.family
        if not self.robust or family.is_canonical:
            return face.reduced
        w = face.data.weights * family.observed_information(face.data.y, face.eta) / face.heaviest
        observed = Reduced(face.basis.normal(np.where(face.silent, face.w, w)), face.reduced.ridge)
        sound = observed.rank == face.reduced.rank and (observed.lead_pivots > 0).all()
        return observed if sound else face.reduced

    @cached_property
    def inverse(self) -> Floats:
        """The bread's, for the changes that leave the curves on their fixed points."""
        inverse, pins = self.bread.inverse, self.face.fixed_points
        if not len(pins):
            return inverse
        moved = inverse @ pins.T
        return inverse - moved @ np.linalg.pinv(pins @ moved, 1e-13, True) @ moved.T

    def solve(self, contrasts: Floats) -> Floats:
        return self.bread.complete(contrasts, self.inverse @ self.bread.reduce(contrasts))

    @cached_property
    def scores(self) -> Floats:
        """Each row's term of the gradient, enlarged for the degrees of freedom."""
        return self.face.w * self.face.residuals * self._enlargement

    @property
    def _enlargement(self) -> float:
        face = self.face
        df = face.df_resid + (face.term_edf[face.lead] if self._lead_is_in_clusters else 0)  # type: ignore[index]
        return float(np.sqrt(self.dependence.correction(df)))

    @cached_property
    def squared_scores(self) -> Floats:
        """A row at a bound has no residual to judge by, so it gets what the family gives it."""
        return np.where(self.face.silent, self.face.w * self.face.variance, self.scores**2)

    def sandwich(self, solved: Floats) -> Floats:
        """The covariance of ``solved.T @ gradient``, with what the penalties leave open."""
        face, solved = self.face, self._of_scores(solved)
        result = np.nan_to_num(face.variance) * (solved.T * face.ridge) @ solved
        alone, border = self.squared_scores, None
        if self.dependent:
            alone, totals = alone * face.silent, self._totals(solved)
            result += self.dependence.covariance(totals)
        elif (own := self._own_scores) is not None:
            border = Border(own * self.scores[:, None], own.T @ own, own.sum(axis=0))
        if not alone.any():
            return result
        return result + solved.T @ face.basis.normal(alone, border).times(solved)

    @cached_property
    def _own_scores(self) -> Floats | None:
        """As :attr:`scores`, for the family's own parameters."""
        face = self.face
        if face.border is None:
            return None
        return face.family.own_scores(face.eta, face.data.weights) * (
            self._enlargement / face.heaviest
        )

    def influence(self, solved: Floats, columns: Any = 0.0) -> Floats:
        """Each row's term of ``solved.T @ gradient``, and of that in further ``columns``."""
        basis, own = self.face.basis, self._own_scores
        found = (basis.times(solved) + columns) * self.scores[:, None]
        return found if own is None else found + own @ solved[basis.spare_place]

    @cached_property
    def matrices(self) -> list[Floats]:
        """Of the unknowns that follow the lead's. Whatever is asked gets its largest variance.

        At one x, the sandwich of dependent rows may rest on a few clusters or a short time. So
        beside it stands the model's own covariance, with each term scaled by its design effect.
        """
        expected, seen = self._squared_biases()
        model = self.face.variance * self.inverse - (1 - _EXPECTED) * expected
        if not self.robust:
            return [model + seen]
        # B M B = R (R' M R) R' for the bread B = R R'. The direct product would square the bread's
        # condition, and a nearly unpenalised spline would leave nothing but rounding.
        root = square_root(self.inverse)
        plain = root @ self.sandwich(np.vstack([-self.bread.coupling @ root, root])) @ root.T
        plain -= (1 - _EXPECTED) * expected
        return [plain + seen, *([self._scaled(model, plain) + seen] if self._corrects else [])]

    def _squared_biases(self) -> tuple[Floats, Floats]:
        """What smoothing does to the splines: as their penalties expect, and as the fits show."""
        face, ridge, seen = self.face, np.zeros(len(self.inverse)), np.zeros(self.inverse.shape)
        for term, block in enumerate(face.blocks):
            if block.groups and not block.is_random:
                at, pull = face.dense_place(term), face.pull(term)
                ridge[at] = face.ridge[face.basis.places[term]]
                # The bias of the fit with its own bias put back: Tukey's twicing.
                bias = self.inverse[:, at] @ (pull + ridge[at] * (self.inverse[at, at] @ pull))
                seen += _SEEN * np.outer(bias, bias)
        return face.variance * (self.inverse * ridge) @ self.inverse, seen

    @cached_property
    def effects(self) -> list[float]:
        """The factor by which dependence raises the variance of each curve's broad features."""
        return [self._effect(j) for j in range(len(self.face.fit.curves))]

    def factors(self, rows: Rows) -> "Factors":
        """Those of the linear predictor of each row."""
        basis = self.face.basis_at(rows)
        return Factors(basis.dense(slice(None)), basis.lead_matrix)

    def reduce(self, factors: "Factors") -> tuple[Floats, Floats]:
        """The factors on the unknowns of ``matrices``, and the lead's own variance."""
        dense, lead = factors
        if not lead.shape[1]:
            return dense, np.zeros(len(dense))
        own = (lead @ self.bread.lead_inverse).multiply(lead).sum(axis=1)
        return dense - lead @ self.bread.coupling, self.face.variance * own

    def of(self, factors: "Factors") -> Floats:
        """The variance of each estimate."""
        reduced, own = self.reduce(factors)
        variances = [(reduced @ matrix * reduced).sum(axis=1) for matrix in self.matrices]
        return np.maximum(own + np.max(variances, axis=0), 0)

    def df_of(self, factors: "Factors") -> Any:
        """The degrees of freedom of each estimate's t ratio."""
        return self.df if self._few_groups is None else self._few_groups.df(*factors)

    @cached_property
    def _few_groups(self) -> Satterthwaite | None:
        random = any(block.is_random for block in self.face.blocks)
        return (
            Satterthwaite(self.face)
            if random and not self.dependent and self.face.df_resid
            else None
        )

    def in_chunks(self, size: int) -> list[slice]:
        """Runs of so many rows, whose factors can be held at once."""
        step = _CELLS // len(self.inverse)
        return [slice(start, start + step) for start in range(0, max(size, 1), step)]

    def of_rows(self, rows: Rows) -> Floats:
        """The variance of the linear predictor of each row."""
        chunks = self.in_chunks(len(rows.linear))
        return np.concatenate([self.of(self.factors(rows.take(own))) for own in chunks])

    def of_term(self, term: int) -> list[Floats]:
        """Of one term's unknowns, from each of ``matrices``."""
        place = self.face.dense_place(term)
        return [matrix[place, place] for matrix in self.matrices]

    def of_level(self, term: int) -> float:
        """The variance of the mean of a term's rows, were it one of the curve's own features."""
        face, present = self.face, ~np.isnan(self.face.data.x[term])
        if not face.blocks[term].is_centred:
            return 0.0
        total = face.w[present].sum()
        if self.robust and not self.dependent:
            return float(self.squared_scores[present].sum() / total**2)
        return (
            face.variance
            * (self.effects[term] if self.dependent and term < len(self.effects) else 1.0)
            / total
        )

    def of_coefficients(self, unknowns: Any = ()) -> Floats:
        """Of the intercept, the linear coefficients and any further ``unknowns``, in the data's
        units. It is NaN for any that the face leaves open.
        """
        face, further = self.face, np.zeros((self.face.basis.size, len(unknowns)))
        further[np.asarray(unknowns, int), np.arange(len(unknowns))] = 1.0
        contrasts = np.hstack([face.contrasts, further])
        solved = self.solve(contrasts)
        units = face.unit / np.concatenate([[1.0], face.whitener.units, np.ones(len(unknowns))])
        covariance = self.sandwich(solved) if self.robust else face.variance * contrasts.T @ solved
        if self._corrects:
            own = face.contrasts.shape[1]
            units[:own] /= np.sqrt([self._absorbed(column).kept for column in solved.T[:own]])
        if self.bread.rank < len(self.bread.matrix):
            misses = (
                self.bread.normal.times(solved) + self.bread.ridge[:, None] * solved - contrasts
            )
            units[np.abs(misses).max(axis=0) > 1e-6 * np.abs(contrasts).max(axis=0)] = np.nan
        return (covariance + covariance.T) / 2 * units * units[:, None]

    def of_levels(self, term: int) -> Floats:
        """The variance of each effect of a factor, in the data's units."""
        face, place = self.face, self.face.basis.places[term]
        unknowns, found = np.arange(place.start, place.stop), []
        if self.robust and (self.dependence.kind == "HAC" or term != face.lead):
            for own in np.array_split(unknowns, -(-unknowns.size * face.w.size // (10 * _CELLS))):
                found.append(self.of_coefficients(own).diagonal()[face.contrasts.shape[1] :])
            return np.concatenate(found)
        if term != face.lead:
            return face.variance * self.inverse.diagonal()[face.dense_place(term)] * face.unit**2
        through, own = -self.bread.coupling @ self.inverse, 1 / self.bread.lead_pivots
        if not self.robust:
            return (
                face.variance * (own - (through * self.bread.coupling).sum(axis=1)) * face.unit**2
            )
        # A level's error is its own rows' mean error, and its share of the other unknowns'.
        rest = self.dependence.totals(
            self.influence(np.vstack([-self.bread.coupling, np.eye(through.shape[1])]))
        )
        alone = self.dependence.totals(
            sparse.csr_array(face.basis.lead_matrix.multiply(self.scores[:, None]))
            @ sparse.diags_array(own)
        )
        meat = self.dependence.products(rest, rest) + face.variance * np.diag(
            face.ridge[place.stop :]
        )
        mixed = through @ meat + 2 * self.dependence.products(alone, rest)
        return (
            self.dependence.products(alone, alone).diagonal() + (mixed * through).sum(axis=1)
        ).clip(0) * face.unit**2

    def df_of_coefficients(self) -> Any:
        contrasts, size = self.face.contrasts, self.face.basis.lead_size
        return self.df_of(Factors(contrasts[size:].T, sparse.csr_array(contrasts[:size].T)))

    # Dependent rows.

    @property
    def _corrects(self) -> bool:
        return self.dependent and bool(self.face.fit.curves) and not self.face.leads_with_a_curve

    @cached_property
    def _absorption(self) -> Absorption:
        return Absorption(self.face, self.dependence)

    @cached_property
    def _lead_is_in_clusters(self) -> bool:
        face, groups = self.face, self.dependence.groups
        if (
            groups is None
            or self.dependence.other_groups is not None
            or face.lead is None
            or not face.blocks[face.lead].is_random
        ):
            return False
        levels, cluster = face.data.x[face.lead].astype(int), np.empty(face.basis.lead_size, int)
        cluster[levels] = groups
        return bool((cluster[levels] == groups).all())

    def _of_scores(self, solved: Floats) -> Floats:
        """``solved`` without the lead, if the clusters' totals carry its variance already."""
        size = self.face.basis.lead_size
        return (
            np.vstack([0 * solved[:size], solved[size:]]) if self._lead_is_in_clusters else solved
        )

    def _totals(self, solved: Floats) -> Floats:
        count = -(-solved.shape[1] * self.face.w.size // _CELLS)
        parts = np.array_split(solved, min(count, solved.shape[1]), axis=1)
        return np.hstack([self.dependence.totals(self.influence(part)) for part in parts])

    def _absorbed(self, solved: Floats, extra: Floats | float = 0.0) -> Absorbed:
        """For the sum of the scores times the fit of ``solved``, plus ``extra``, at each row."""
        face, whole = self.face, solved[:, None]
        factors = face.basis.times(self._of_scores(whole))[:, 0] + extra
        variance = float(face.w * factors @ (face.basis.times(solved) + extra))
        kept = self._absorption.kept(factors * np.sqrt(face.w), variance)
        totals = self.dependence.totals(
            self.influence(self._of_scores(whole), np.reshape(extra, (-1, 1)))
        )
        found = self.dependence.covariance(totals).item()
        return Absorbed(kept, found / kept / (variance * face.variance or np.inf))

    def _effect(self, term: int) -> float:
        """The mean over polynomials in the rank of x, less what the other terms explain of them."""
        face, x = self.face, self.face.data.x[term]
        present, ridge = ~np.isnan(x), face.ridge.copy()
        _, level, counts = np.unique(x[present], return_inverse=True, return_counts=True)
        ranks = ((2 * np.cumsum(counts) - counts) / counts.sum() - 1)[level]
        shapes = np.zeros((x.size, min(_DEGREE, counts.size - 1)))
        shapes[present] = legvander(ranks, shapes.shape[1])[:, 1:]
        if face.terms[term].times:
            shapes *= face.data.beside(term)
        place = face.basis.places[term]
        ridge[place] += 1e12 * face.normal.diagonal[place]  # which leaves the term out
        solved = Reduced(face.normal, ridge).solve(face.products(shapes))
        found = [
            self._absorbed(-own, shape).effect
            for own, shape in zip(solved.T, shapes.T, strict=True)
        ]
        return float(np.mean(found)) if found else 1.0

    def _scaled(self, model: Floats, plain: Floats) -> Floats:
        """Scaled about the mean of the rows, which has a design effect of its own."""
        face, basis, size = self.face, self.face.basis, self.face.basis.lead_size
        means, constant = basis.gather(face.w) / face.w.sum(), basis.linear_place.start
        means[:size], factors = 0.0, np.ones(basis.size)
        for term, effect in enumerate(self.effects):
            factors[basis.places[term]] = effect
        own = model.diagonal()
        ratios = np.divide(plain.diagonal(), own, out=np.ones(own.size), where=own > 0)
        factors[constant:] = ratios[constant - size :]
        factors[constant] = self._absorbed(self.solve(means)).effect
        roots = np.sqrt(factors)
        scaling = np.diag(roots[size:])
        scaling[constant - size] += (means * (roots[constant] - roots))[size:]
        return scaling @ model @ scaling.T
