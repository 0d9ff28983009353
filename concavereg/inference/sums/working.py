"""The penalised linear model that a sum of terms is, once the knots of its exact curves are known.

A spline or a random term keeps all its unknowns, with its penalty as their prior. So their
covariance is the Bayesian one of the free model, which allows for the bias of smoothing.
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import block_diag, null_space

from ..._typing import Flags, Floats
from ...curve import CubicCurve, Curve
from ...families.base import Family
from ...fitting.exact import centring_weights
from ...fitting.matrix import Basis, Whitener
from ...fitting.normal import Normal, Reduced
from ...fitting.solution import Solution
from ...inputs import Rows, Term
from ...terms.base import Block, Levels, Polyline, Spline
from ...terms.polyline import cone_of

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
        self.data, self.terms, self.fit, self.family = data, terms, fit, family
        self.eta = eta = fit.linear_predictor(data)
        w, residuals = data.weights * family.information(eta), family.linearised(data.y, eta)
        bound = family.saturated(data.y, eta)
        self.silent, self.lost = bound | made_up, bound & _link_is_infinite(family, data.y)
        if self.lost.any():  # their weights and residuals show only where the iteration stopped
            typical = 1.0 if self.lost.all() else w[~self.lost].mean()
            w = np.where(self.lost, _LOST * typical * data.weights / data.weights.mean(), w)
            residuals = np.where(self.lost, 0.0, residuals)
        self.heaviest = float(w.max())
        self.unit = float(np.abs(residuals).max()) or 1.0 if family.least_squares else 1.0
        self.w, self.residuals = np.maximum(w / self.heaviest, _LIGHTEST), residuals / self.unit
        self.pearson = float(self.w @ self.residuals**2)
        self.blocks = [self._block(*own) for own in zip(terms, fit.curves, data.x, strict=False)]
        self.blocks += [Levels(effects.size) for effects in fit.effects]
        sizes = [block.size for block in self.blocks]
        self.lead = None
        if fit.effects:
            self.lead = len(fit.curves) + int(np.argmax(sizes[len(fit.curves) :]))
        elif sum(sizes) > MOST_UNKNOWNS and not any(fit.alphas):
            self.lead = int(np.argmax(sizes))
        self._whitened_under = data.weights / data.weights.max() if self.lost.any() else self.w
        self.whitener = Whitener.of(data.linear[:, fit.kept], self._whitened_under)
        self.basis = self.basis_at(data)
        self.normal = self.basis.normal(self.w)
        self.ridge = self._ridge()
        self.reduced = Reduced(self.normal, self.ridge + self._gauge())

    def basis_at(self, rows: Rows) -> Basis:
        return Basis(self.blocks, rows.x, self.whitener(rows.linear[:, self.fit.kept]), self.lead)

    @property
    def leads_with_a_curve(self) -> bool:
        return self.lead is not None and isinstance(self.blocks[self.lead], Polyline)

    def dense_place(self, term: int) -> slice:
        """Where a term's unknowns are among those that follow the lead's."""
        place, lead = self.basis.places[term], self.basis.lead_size
        return slice(place.start - lead, place.stop - lead)

    def means(self, term: int) -> Floats:
        """Each coefficient's share of the mean that centring takes from a term's curve."""
        x, w = self.data.x[term], centring_weights(self.data, self.eta, self.family)
        w = w if w[~np.isnan(x)].any() else self.data.weights
        totals = self.blocks[term].matrix(x).T @ w
        return totals / totals.sum()

    @cached_property
    def contrasts(self) -> Floats:
        """Columns that take the unknowns to the intercept and the linear coefficients.

        So that no square overflows, each coefficient is times its column's unit in the whitener.
        """
        basis, w, sizes = self.basis, self._whitened_under, np.append(1.0, self.whitener.units)
        contrasts = np.zeros((basis.size, basis.linear.shape[1]))
        contrasts[basis.linear_place] = self.whitener.coefficients.T * sizes
        for j, term in enumerate(self.terms[: len(self.fit.curves)]):
            # Centring moved the curve's mean to the constant, or to the columns of its level.
            means, shares = self.means(j), np.eye(sizes.size)[0]
            if term.by is not None:
                shares = basis.linear.T @ (w * ~np.isnan(self.data.x[j])) / w.sum()
                shares = self.whitener.coefficients @ shares * sizes
            own = means if j == self.lead else self.blocks[j].expand.T @ means
            contrasts[basis.places[j]] = np.outer(own, shares)
        return contrasts

    # Degrees of freedom and the scale.

    @cached_property
    def term_edf(self) -> list[float]:
        """Each term's effective degrees of freedom, given the constraints that bind."""
        counts: list[float] = [block.penalised.size for block in self.blocks]
        idle = [self._idle(j) for j in range(len(counts))]
        if not self.ridge.any():
            return [count - spare for count, spare in zip(counts, idle, strict=True)]
        reduced, faces = self.reduced, [self._face_of(j) for j in range(len(self.blocks))]
        own = [face for j, face in enumerate(faces) if j != self.lead]
        face = block_diag(*own, np.eye(self.basis.linear.shape[1]))
        inner = Normal(np.empty((2, 0)), face[:0], face.T @ reduced.matrix @ face)
        inverse = face @ Reduced(inner, np.zeros(face.shape[1])).inverse @ face.T
        lead = 1 / reduced.lead_diagonal + (reduced.coupling @ inverse * reduced.coupling).sum(1)
        shrunk = self.ridge * np.append(lead, inverse.diagonal())
        sizes = [counts[j] if j == self.lead else face.shape[1] for j, face in enumerate(faces)]
        return [
            max(float(sizes[j] - idle[j] - shrunk[at].sum()), 0.0)
            for j, at in enumerate(self.basis.places)
        ]

    @cached_property
    def edf(self) -> float:
        """Two exact terms may share a step, which counts once."""
        shared = len(self.reduced.matrix) - self.reduced.rank
        return sum(self.term_edf) + self.basis.linear.shape[1] - shared

    @cached_property
    def df_resid(self) -> float:
        """Each knot of an exact term is chosen to fit the noise, and so takes about 1.5 degrees."""
        pairs = zip(self.term_edf, self.blocks, strict=True)
        chosen = self.edf - self.basis.linear.shape[1]
        chosen -= sum(edf for edf, block in pairs if not isinstance(block, Polyline))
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

    def random_variance(self, term: int) -> float:
        """Of a random term's intercepts, in the units of ``variance``; 0 on its bound."""
        penalty, place = self.ridge[self.basis.places[term]][0], self.basis.places[term]
        return self.variance / penalty * (penalty < 1e6 * self.normal.diagonal[place].mean())

    def _block(self, term: Term, curve: Curve, x: Floats) -> Block:
        knots = curve.positions
        if isinstance(curve, CubicCurve):
            return Spline(knots)
        cone, rises, gaps = cone_of(term, 1.0), np.diff(curve.values), np.diff(knots)
        bound = [np.isclose(rises, limit * gaps, 1e-9, 0) for limit in (cone.low, cone.high)]
        present = ~np.isnan(x)
        nearest = np.searchsorted(knots[:-1] / 2 + knots[1:] / 2, x[present])
        held = int(np.bincount(nearest, self.w[present]).argmax())
        return Polyline(knots, ~(bound[0] | bound[1]), held)

    def _idle(self, term: int) -> int:
        """Steps among the lost rows at the ends of a curve, which needs one at each to reach them.

        The rest show only where the iteration stopped.
        """
        block, x = self.blocks[term], self.data.x[term]
        if not (self.lost.any() and isinstance(block, Polyline)):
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
            if block.penalised.any():
                total = weights[~np.isnan(self.data.x[j])].sum()
                ridge[place] = max(self.fit.alphas[j], 1e-18) * total * block.penalised
        return ridge

    def _gauge(self) -> Floats:
        """A curve that leads keeps its constant, so a ridge holds one of its values."""
        ridge = np.zeros(self.basis.size)
        if self.lead is not None and isinstance(block := self.blocks[self.lead], Polyline):
            ridge[block.held] = self.normal.bands[0, block.held]
        return ridge

    def pull(self, term: int) -> Floats:
        """The force of a spline's penalty on its fitted unknowns."""
        block: Any = self.blocks[term]
        unknowns = np.linalg.solve(block.slopes, self._slopes(term) / self.unit)
        return self.ridge[self.basis.places[term]] * unknowns

    def _slopes(self, term: int) -> Floats:
        """The coefficients of a spline's slope, on x scaled to run from 0 to 1."""
        block: Any = self.blocks[term]
        rises = self.fit.curves[term].rises * (3 / block.widths[:, None])  # type: ignore[attr-defined]
        return np.concatenate([rises[0, :1], rises[:, 1], rises[-1, 2:]])

    def _face_of(self, term: int) -> Floats:
        """Directions in a term's unknowns that keep its binding constraints so."""
        block, size = self.blocks[term], self.blocks[term].penalised.size
        if not isinstance(block, Spline):
            return np.eye(0 if term == self.lead else size)
        slopes = self._slopes(term)
        cone = cone_of(self.terms[term], block.span)
        rows, limits = cone.rows(np.eye(size))
        binding = rows[rows @ slopes - limits <= 1e-9 * np.abs(slopes).max()]
        scales = self.reduced.scales[self.dense_place(term)]
        if not len(binding):
            return np.diag(scales)
        scaled = binding @ block.slopes * scales
        return scales[:, None] * null_space(scaled / np.linalg.norm(scaled, axis=1)[:, None], 1e-13)


def _link_is_infinite(family: Family, y: Floats) -> Flags:
    """At each y that is a bound of the mean."""
    if family.link_name in ("identity", "sqrt", "power"):
        return np.zeros(y.size, bool)
    return (y == 0) | (family.link_name != "log")
