"""The penalised linear model that a sum of terms is, once the knots of its exact curves are known.

A spline or a random term keeps all its unknowns, with its penalty as their prior. So their
covariance is the Bayesian one of the free model, which allows for the bias of smoothing.
"""

from copy import copy
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import block_diag, null_space

from ..._typing import Floats
from ...families.base import Family
from ...fitting.centring import centring_weights
from ...fitting.iterate import lead_of
from ...fitting.matrix import Basis, Whitener
from ...fitting.normal import Normal, Reduced
from ...fitting.solution import Solution
from ...inputs import Rows, Term
from ...terms.base import value_of
from ...terms.parts import block_of_fit
from ..answers import NoValidMethod

MOST_UNKNOWNS = 4_000  # above this the largest curve becomes the lead, and has no intervals
_LIGHTEST = 1e-20  # working weight, as a share of the heaviest
_LOST = 1e-10  # that of a row whose link is infinite, as a share of the others' mean


class FaceModel:
    """Weighted least squares on the face of ``fit``, on the scale of the link.

    ``data`` has weights, all positive. So that no square overflows, ``residuals`` are divided by
    ``unit``, and the weights ``w`` by ``heaviest``. Rows are ``lost`` if their link is infinite,
    and ``silent`` if they are at a bound, or ``made_up``, so that their residuals say nothing.
    """

    def __init__(
        self, data: Rows, terms: list[Term], fit: Solution, family: Family, made_up: Any = False
    ) -> None:
        terms, family = fit.settled(terms), family.on(data)
        self.data, self.terms, self.fit, self.family = data, terms, fit, family
        self.eta = eta = fit.linear_predictor(data)
        w, residuals = data.weights * family.information(eta), family.linearised(data.y, eta)
        self.silent = family.saturated(data.y, eta) | made_up
        self.lost = family.separated(data.y, eta)
        # Under Gaussian errors these rows still tell of the noise. Otherwise this is 0.
        lost_pearson = float(w[self.lost] @ residuals[self.lost] ** 2)
        if self.lost.any():  # their weights and residuals show only where the iteration stopped
            typical = 1.0 if self.lost.all() else w[~self.lost].mean()
            w = np.where(self.lost, _LOST * typical * data.weights / data.weights.mean(), w)
            residuals = np.where(self.lost, 0.0, residuals)
        self.heaviest = float(w.max())
        self.unit = float(np.abs(residuals).max()) or 1.0 if family.least_squares else 1.0
        self.w, self.residuals = np.maximum(w / self.heaviest, _LIGHTEST), residuals / self.unit
        self.pearson = float(self.w @ self.residuals**2) + lost_pearson / self.heaviest
        triples = zip(terms, fit.fitted, data.x, strict=True)
        self.blocks: list[Any] = [block_of_fit(*own, self.w, self.unit) for own in triples]
        sizes, self.lead = [block.size for block in self.blocks], lead_of(self.blocks)
        if self.lead is None and sum(sizes) > MOST_UNKNOWNS:
            if any(block.groups for block in self.blocks):
                raise NoValidMethod(
                    f"The fit has {sum(sizes):,} knots, and its statistics need at most "
                    f"{MOST_UNKNOWNS:,}. Use fit_groups for so many curves."
                )
            self.lead = int(np.argmax(sizes))
        self._whitened_under = data.weights / data.weights.max() if self.lost.any() else self.w
        self.whitener = Whitener.of(data.linear[:, fit.kept], self._whitened_under)
        self.basis = self.basis_at(data)
        border = family.border(eta, data.weights)
        self.border = border and border.scaled(1 / self.heaviest)
        self.normal = self.basis.normal(self.w, self.border)
        self.ridge = self._ridge()
        self.reduced = Reduced(self.normal, self.ridge + self._gauge())

    def basis_at(self, rows: Rows) -> Basis:
        rows = rows._replace(linear=self.whitener(rows.linear[:, self.fit.kept]))
        return Basis(self.blocks, rows, self.lead, self.family.parameters.size)

    def products(self, columns: Floats) -> Floats:
        """What new ``columns`` would add beside the normal equations."""
        found = self.basis.gather(columns * self.w[:, None])
        if self.border is not None:
            found[self.basis.spare_place] = self.border.cross.T @ columns
        return found

    def values(self, term: int) -> Floats:
        """A fitted term at the rows, in multiples of ``unit``."""
        return (
            value_of(self.fit.fitted[term], self.data.x[term], self.data.beside(term)) / self.unit
        )

    def without(self, term: int) -> "FaceModel":
        """The model without a term, one Newton step from this one. Its unknowns stay at 0."""
        null, values = copy(self), self.values(term)
        null.reduced = self.reduced.holding(self.dense_place(term))
        moves_term = self.free_directions[self.dense_place(term)].any(axis=0)
        null.free_directions = self.free_directions[:, ~moves_term]
        solved = null.reduced.solve(self.products(values[:, None]))[:, 0]
        lost = values - self.basis.times(solved)
        null.residuals, null.eta = self.residuals + lost, self.eta - self.unit * lost
        if self.border is not None:
            null.residuals = (
                null.residuals - self.border.cross @ solved[self.basis.spare_place] / self.w
            )
        null.pearson = float(self.w @ null.residuals**2)
        null.df_resid = self.df_resid + self.term_edf[term] * (
            1.5 if self.blocks[term].is_exact else 1
        )
        return null

    @cached_property
    def gradient(self) -> Floats:
        """Of the penalised fit. It is 0 but for the constraints that bind."""
        found = self.basis.gather(self.w * self.residuals)
        for j, (block, place) in enumerate(zip(self.blocks, self.basis.places, strict=True)):
            if block.groups:
                found[place] -= self.pull(j)
        return found

    @property
    def rounding(self) -> float:
        """A smaller change of the linear predictor is no evidence, even on data without noise."""
        return 1e-10 * np.ptp(self.eta) + 8 * np.spacing(np.abs(self.eta).max())

    @cached_property
    def fixed_points(self) -> Floats:
        """The rows that give the fit at its curves' fixed points."""
        rows = [np.empty((0, len(self.reduced.matrix)))]
        for j, term in enumerate(self.terms):
            if term.is_pinned and term.constraints.through:
                rows.append(self._rows_at(j, term.constraints.fixed()[0]))
        return np.vstack(rows)

    def _rows_at(self, term: int, x: Floats) -> Floats:
        """Those of a curve that is the whole fit in its rows."""
        like = self.data.take(np.full(x.size, np.argmax(~np.isnan(self.data.x[term]))))
        like = like._replace(x=(*like.x[:term], x, *like.x[term + 1 :]))
        return self.basis_at(like).dense(slice(None))

    def _held_points(self) -> Floats:
        """The same where a spline is on a fixed point or a bound."""
        rows = [self.fixed_points]
        for j, term in enumerate(self.terms):
            if term.is_pinned and self.blocks[j].groups:
                x = (curve := self.fit.curves[j]).breaks()  # type: ignore[attr-defined]
                gaps = np.abs(np.subtract.outer(curve.at(x), term.constraints.bounds)).min(axis=1)
                if (on := gaps <= 1e-9 * np.ptp(curve.values)).any():
                    rows.append(self._rows_at(j, x[on]))
        return np.vstack(rows)

    @property
    def leads_with_a_curve(self) -> bool:
        return self.lead is not None and self.blocks[self.lead].is_exact

    def dense_place(self, term: int) -> slice:
        """Where a term's unknowns are among those that follow the lead's."""
        place, lead = self.basis.places[term], self.basis.lead_size
        return slice(place.start - lead, place.stop - lead)

    def means(self, term: int) -> Floats:
        """Each coefficient's share of the mean that centring takes from a term's curve."""
        x, w = self.data.x[term], centring_weights(self.data, self.eta, self.family)
        w = w if w[~np.isnan(x)].any() else self.data.weights
        if not self.blocks[term].is_centred:
            return np.zeros(self.blocks[term].size)
        totals = self.blocks[term].matrix(x, self.data.beside(term)).T @ w
        return totals / totals.sum()

    @cached_property
    def contrasts(self) -> Floats:
        """Columns that take the unknowns to the intercept and the linear coefficients.

        So that no square overflows, each coefficient is times its column's unit in the whitener.
        """
        basis, w, sizes = self.basis, self._whitened_under, np.append(1.0, self.whitener.units)
        contrasts = np.zeros((basis.size, basis.linear.shape[1]))
        contrasts[basis.linear_place] = self.whitener.coefficients.T * sizes
        for j in (j for j, block in enumerate(self.blocks) if block.is_centred):
            # Centring moved the curve's mean to the constant, or to the columns of its level.
            means, shares = self.means(j), np.eye(sizes.size)[0]
            if np.isnan(self.data.x[j]).any():
                shares = basis.linear.T @ (w * ~np.isnan(self.data.x[j])) / w.sum()
                shares = self.whitener.coefficients @ shares * sizes
            own = means if j == self.lead else self.blocks[j].expand.T @ means
            contrasts[basis.places[j]] = np.outer(own, shares)
        return contrasts

    # Degrees of freedom and the scale.

    @property
    def term_edf(self) -> list[float]:
        """Each term's effective degrees of freedom, given the constraints that bind."""
        return [max(edf, 0.0) for edf in self._term_edf]

    @cached_property
    def _term_edf(self) -> list[float]:
        """A curve that its limits hold takes one from the constant too."""
        counts: list[float] = [block.n_unknowns for block in self.blocks]
        idle = [self._idle(j) for j in range(len(counts))]
        if not self.ridge.any():
            return [count - spare for count, spare in zip(counts, idle, strict=True)]
        reduced, face = self.reduced, self.free_directions
        sizes = [
            counts[j] if j == self.lead else directions.shape[1]
            for j, directions in enumerate(self._directions_by_term)
        ]
        if len(held := self._held_points() @ face):
            free = null_space(held / np.linalg.norm(held, axis=1).clip(1e-300)[:, None], 1e-9)
            lost, face = face.shape[1] - free.shape[1], face @ free
            pinned = [j for j, term in enumerate(self.terms) if term.is_pinned]
            sizes = [size - lost / len(pinned) * (j in pinned) for j, size in enumerate(sizes)]
        inverse = np.zeros(reduced.matrix.shape)
        if face.shape[1]:
            inner = Normal.of(face.T @ reduced.matrix @ face)
            inverse = face @ Reduced(inner, np.zeros(face.shape[1])).inverse @ face.T
        lead = reduced.lead_inverse.diagonal() if reduced.lead_size else np.empty(0)
        lead = lead + (reduced.coupling @ inverse * reduced.coupling).sum(1)
        shrunk = self.ridge * np.append(lead, inverse.diagonal())
        return [
            float(sizes[j] - idle[j] - shrunk[at].sum()) for j, at in enumerate(self.basis.places)
        ]

    @cached_property
    def edf(self) -> float:
        """Two exact terms may share a step, which counts once."""
        shared = len(self.reduced.matrix) - self.reduced.rank
        return sum(self._term_edf) + self._others - shared

    @property
    def _others(self) -> int:
        """The linear unknowns, and the family's."""
        return self.basis.size - self.basis.linear_place.start

    @cached_property
    def df_resid(self) -> float:
        """Each knot of an exact term is chosen to fit the noise, and so takes about 1.5 degrees."""
        pairs = zip(self._term_edf, self.blocks, strict=True)
        chosen = self.edf - self._others
        chosen -= sum(edf for edf, block in pairs if not block.is_exact)
        free = self.eta.size - self.edf
        return max(free - chosen / 2, free / 4) if free > 1e-6 else 0.0

    @property
    def variance(self) -> float:
        """Of one of ``residuals`` whose ``w`` is 1."""
        if not self.family.has_scale:
            return 1 / self.heaviest
        return self.pearson / self.df_resid if self.df_resid else np.nan

    def overfit(self, degrees: float) -> float:
        """The factor by which fitted ``degrees`` of freedom understate a binomial variance."""
        trials = max(float(self.data.weights.sum()), self.w.size)
        return trials / max(trials - degrees, trials / 4)

    def random_covariance(self, term: int) -> Floats:
        """Of a level's random effects, in the units of ``variance``; 0 on a bound."""
        place, rotation = self.basis.places[term], self.blocks[term].rotation
        penalties = self.ridge[place][: len(rotation)]
        variances = (
            self.variance / penalties * (penalties < 1e6 * self.normal.diagonal[place].mean())
        )
        return rotation * variances @ rotation.T

    def between_levels(self, rows: Rows) -> Floats:
        """The variance that random effects add to rows of levels that the fit did not see."""
        total = np.zeros(len(rows.linear))
        for j in (j for j, block in enumerate(self.blocks) if block.is_random):
            own = self.blocks[j].runs(0 * rows.x[j], rows.beside(j))[0].values
            total += (rows.x[j] < 0) * (own @ self.random_covariance(j) * own).sum(axis=1)
        return total

    def _idle(self, term: int) -> int:
        """Steps among the lost rows at the ends of a curve, which needs one at each to reach them.

        The rest show only where the iteration stopped.
        """
        block, x = self.blocks[term], self.data.x[term]
        if not (self.lost.any() and block.is_exact):
            return 0
        live, knots = x[~self.lost & ~np.isnan(x)], self.fit.curves[term].positions
        if not live.size:
            return max(int(block.run[-1]) - 1, 0)
        first = block.run[max(np.searchsorted(knots, live.min(), "right") - 1, 0)]
        last = block.run[min(np.searchsorted(knots, live.max()), knots.size - 1)]
        return int(max(first - 1, 0) + max(block.run[-1] - last - 1, 0))

    def _ridge(self) -> Floats:
        ridge, weights = np.zeros(self.basis.size), self.data.weights / self.heaviest
        for j, (block, place) in enumerate(zip(self.blocks, self.basis.places, strict=True)):
            if block.groups:
                total = weights[~np.isnan(self.data.x[j])].sum()
                for group, alpha in zip(
                    block.groups, np.resize(self.fit.alphas[j], len(block.groups)), strict=True
                ):
                    ridge[place.start + group] = max(alpha, 1e-18) * total
        return ridge

    def _gauge(self) -> Floats:
        """A curve that leads keeps its constant, so a ridge holds one of its values."""
        ridge = np.zeros(self.basis.size)
        if self.leads_with_a_curve:
            held = self.blocks[self.lead].held  # type: ignore[index]
            ridge[held] = self.normal.bands[0, held]
        return ridge

    def pull(self, term: int) -> Floats:
        """The force of a term's penalty on its fitted unknowns."""
        unknowns = self.blocks[term].unknowns_in(self.fit.fitted[term])
        return self.ridge[self.basis.places[term]] * unknowns

    @cached_property
    def free_directions(self) -> Floats:
        """Columns that span the changes of the dense coefficients which keep the active set."""
        dense = [columns for j, columns in enumerate(self._directions_by_term) if j != self.lead]
        return block_diag(*dense, np.eye(self._others))

    @cached_property
    def _directions_by_term(self) -> list[Floats]:
        return [self._face_of(j) for j in range(len(self.blocks))]

    def _face_of(self, term: int) -> Floats:
        """Directions in a term's unknowns that keep its binding constraints so."""
        block = self.blocks[term]
        if block.may_lead or not block.groups:
            return np.eye(0 if term == self.lead else block.n_unknowns)
        scales = self.reduced.scales[self.dense_place(term)]
        if not len(scaled := block.binding(self.fit.fitted[term]) * scales):
            return np.diag(scales)
        return scales[:, None] * null_space(scaled / np.linalg.norm(scaled, axis=1)[:, None], 1e-13)
