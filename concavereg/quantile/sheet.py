"""One quantile's sum of terms during a fit, on y of order 1 and weights of mean 1."""

from typing import Any

import numpy as np

from .._typing import Flags, Floats
from ..fitting import smoothing
from ..fitting.matrix import Basis
from ..fitting.penalties import ALPHAS
from ..fitting.pins import Pins
from ..fitting.program import best_point
from ..fitting.refusals import TooLarge
from ..inputs import Rows, Term
from ..terms.bends import BendingPart
from ..terms.parts import Budget
from .density import sparsity
from .interior import factorise

_MOST_UNKNOWNS = 2_000
_FEW_ROWS = 2_000  # up to which none is set aside
_PROBES = 12
_ROUGH_CHOICES = 3  # of the smoothing, after which the fit will do for choosing its scale


def require_quantile_room(size: int) -> None:
    if size > _MOST_UNKNOWNS:
        raise TooLarge(
            f"The quantile fit needs over {_MOST_UNKNOWNS:,} knots and coefficients, which is its "
            "limit. Lower k, make exact terms smooth, round their predictors, or use fit_groups."
        )


class Sheet:
    """``data.linear`` is whitened, and y is the response less ``level``, over ``unit``."""

    basis: Basis
    unknowns: Floats
    pulls: Floats  # the force of each row, from w (quantile - 1) to w quantile
    loads: Floats  # the same, with the forces of the neighbouring quantiles
    pin_forces: Floats

    def __init__(
        self, data: Rows, terms: list[Term], quantile: float, level: float, unit: float
    ) -> None:
        self.level, self.unit = level, unit
        self.data, self.quantile, self.tail = data, quantile, min(quantile, 1 - quantile)
        budget = Budget.of(terms, data)
        self.parts = [
            BendingPart(t, data.x[j], data.beside(j), unit, budget) for j, t in enumerate(terms)
        ]
        for part in self.parts:
            part.start_knots()
        # An alpha for each group of penalised unknowns, and the term that it is in.
        self.owners = np.repeat(np.arange(len(terms)), [len(p.block.groups) for p in self.parts])
        self.totals = np.array([data.weights[self.parts[j].rows].sum() for j in self.owners])
        self.unset = [k for k, j in enumerate(self.owners) if terms[j].alpha is None]
        self.alphas, self._choices, self._scaled = np.full(self.owners.size, 1e-7), 0, False
        for j, term in enumerate(terms):
            if term.alpha is not None:
                self.alphas[self.owners == j] = np.clip(term.alpha, *ALPHAS)
        self.fitted, self.solved = np.full(data.y.size, np.quantile(data.y, quantile)), False
        self.rebuild()

    def rebuild(self) -> None:
        self.basis = self.basis_at(slice(None))
        require_quantile_room(self.basis.size)

    @property
    def pins(self) -> Pins:
        if not (self.parts and self.parts[0].term.is_pinned):
            return Pins.none(self.basis.size)
        return Pins.of(self.parts[0].term, self.parts[0].block, self.level)

    def basis_at(self, rows: object) -> Basis:
        return Basis([part.block for part in self.parts], self.data.take(rows), None)

    def own(self, j: int) -> Floats:
        return self.unknowns[self.basis.places[j]]

    def _groups(self) -> list[smoothing.Group]:
        pairs = zip(self.parts, self.basis.places, strict=True)
        return [own for part, place in pairs for own in smoothing.groups_of(part.block, place)]

    @property
    def ridge(self) -> Floats:
        """The second derivative of the penalty in each unknown."""
        ridge = np.zeros(self.basis.size)
        for group, penalty in zip(self._groups(), 2 * self.alphas * self.totals, strict=True):
            ridge[group.unknowns] = penalty
        return ridge

    @property
    def noise(self) -> float:
        """The size of a typical residual."""
        sizes = np.abs(self.residuals[:: 1 + self.fitted.size // 5_000])
        return max(float(np.quantile(sizes, 0.75)), 1e-4)

    def objective(self) -> float:
        losses = np.maximum(self.quantile * self.residuals, (self.quantile - 1) * self.residuals)
        return float(self.data.weights @ losses + self.ridge @ self.unknowns**2 / 2)

    def inequalities(self) -> tuple[Floats, Floats]:
        """A and b of ``A @ unknowns >= b``."""
        rows, limits = [np.empty((0, self.basis.size))], [np.empty(0)]
        for part, place in zip(self.parts, self.basis.places, strict=True):
            matrix, limit = part.block.inequalities()
            rows.append(np.pad(matrix, ((0, 0), (place.start, self.basis.size - place.stop))))
            limits.append(limit)
        return np.vstack(rows), np.concatenate(limits)

    def accept(self, unknowns: Floats) -> None:
        self.unknowns, self.solved = unknowns, True
        for part, place in zip(self.parts, self.basis.places, strict=True):
            if part.block.is_exact:
                unknowns[place] = part.block.snapped(unknowns[place])
        self.fitted = self.basis.times(unknowns)

    @property
    def residuals(self) -> Floats:
        return self.data.y - self.fitted

    def doubtful_rows(self, breadth: float) -> Flags:
        """The rows that the next fit may pass: those of small residuals for their leverage."""
        size = self.fitted.size
        count = int(max(breadth * np.sqrt(size * self.basis.size), _FEW_ROWS))
        if not self.solved or 2 * count > size:
            return np.ones(size, bool)
        w, rng = self.data.weights, np.random.default_rng(0)
        solve = factorise(self.basis.normal(w).dense + np.diag(self.ridge * self.noise))
        probes = self.basis.gather(rng.uniform(-1, 1, (size, _PROBES)) * w[:, None])
        ranks = np.abs(self.residuals) / np.linalg.norm(self.basis.times(solve(probes)), axis=1)
        return (ranks <= np.partition(ranks, count)[count]) | (np.abs(self.residuals) < 1e-7)

    def better_knots(self, step: float) -> tuple[dict[int, Floats], float]:
        """Push each exact curve by ``step`` times its loads, and project it back on its shape.

        The curve is optimal if and only if it returns to where it was. Gives the knots that it
        then has, and the greatest mean distance by which any curve moved, over ``step``.
        """
        knots, furthest, w = {}, 0.0, self.data.weights
        for j, part in enumerate(self.parts):
            if part.block.is_exact:
                knots[j], moves = part.refit(self.own(j), step * self.loads / w, w)
                furthest = max(furthest, float(w[part.rows] @ np.abs(moves)) / w.size / step)
        return knots, furthest / self.tail

    def choose_smoothing(self) -> float:
        """Set the alphas that are left to the data. Returns the greatest change in a logarithm.

        Near the fit, the expected loss is a sum of squares whose weight is the errors' density.
        Divided by the variance of the pulls, that is a likelihood for the least-squares rule.
        Fixed points join it as observations with almost no noise.
        """
        w, q = self.data.weights, self.quantile
        density = 1 / max(sparsity(self.residuals, w, q, self.basis.size)[0], 1e-9)
        scale = q * (1 - q) * (w @ w) / (density * w.sum())
        normal, gradient = self.basis.normal(w * density / scale), self.basis.gather(self.pulls)
        normal.dense[:] += self.pins.as_observations(self.unknowns, w.sum() * density / scale)[0]
        working = smoothing.Working(normal, gradient / scale, 0.0, self.unknowns, None)
        groups = [self._groups()[k] for k in self.unset]
        ridge = smoothing.choose_ridge(working, self.ridge / scale, groups)
        before, self._choices = self.alphas[self.unset], self._choices + 1
        found = (
            scale * ridge[[group.unknowns[0] for group in groups]] / (2 * self.totals[self.unset])
        )
        self.alphas[self.unset] = found.clip(*ALPHAS)
        change = float(np.abs(np.log(self.alphas[self.unset] / before)).max())
        if not self._scaled and (change < 1 or self._choices == _ROUGH_CHOICES):
            self._scaled = True
            if self._choose_scales(working, ridge):
                self.choose_smoothing()
                return np.inf
        return change

    def _choose_scales(self, working: smoothing.Working, ridge: Floats) -> bool:
        """Choose the scale of each spline's roughness. Returns whether any has changed."""
        blocks = {
            j: (self.parts[j].alternatives(self.data.weights), self.basis.places[j])
            for j in self.owners[self.unset]
        }
        settings = smoothing.choose_scales(working, ridge, blocks)
        unknowns = [self.own(j) for j in range(len(self.parts))]
        for j, own in settings.items():
            unknowns[j] = self.parts[j].set(unknowns[j], **own)[0]
        self.unknowns = np.concatenate([*unknowns, self.unknowns[self.basis.linear_place]])
        self.rebuild()
        return bool(settings)

    def finish(self) -> tuple[list[Any], Floats]:
        """The centred terms, and the linear unknowns that go with them, in the data's units.

        The fitted values become those of these curves, for the check.
        """
        data, curves, means = self.data, [], np.zeros(self.fitted.size)
        linear, unit = self.unknowns[self.basis.linear_place], self.unit
        self.fitted = data.linear @ linear
        for j, part in enumerate(self.parts):
            curve, mean = part.finish(self.own(j), None, data.weights)
            curves.append(curve)
            means[part.rows] += mean
            self.fitted += part.values / unit
        return curves, unit * linear + data.linear.T @ (data.weights * means) / means.size

    def optimality_error(self, spread: float) -> float:
        """How far the fit and its forces are from the conditions for a minimum.

        A row off the fit must pull as hard as it can, and the loads must move no exact curve on
        all its possible knots, nor the other unknowns. Neither test uses the solver's program.
        """
        w, q, residuals = self.data.weights, self.quantile, self.residuals
        pulls = self.pulls.clip((q - 1) * w, q * w)
        self.loads, self.pulls = self.loads + (pulls - self.pulls), pulls
        slack = np.where(residuals > 0, q, q - 1) * w - pulls
        gap = slack @ residuals.clip(-spread, spread) / spread / w.size

        ridge, normal = self.ridge, self.basis.normal(w / spread).dense
        gradient = self.basis.gather(self.loads) - ridge * self.unknowns
        gradient += self.pin_forces @ self.pins.rows
        miss, work = self.pins.errors(self.unknowns, self.pin_forces)
        tilt = np.abs(gradient[self.basis.linear_place]).max()
        moves = [tilt / w.size, miss / spread, work / spread / w.size]
        for j in np.unique(self.owners):
            at, step = self.basis.places[j], np.zeros(ridge.size)
            matrix = (normal[at, at] + np.diag(ridge[at])) * (spread / w.size)
            best = best_point(
                self.parts[j].block, matrix, gradient[at] * (spread / w.size), self.own(j)
            )
            step[at] = best - self.own(j)
            moves.append(w @ np.abs(self.basis.times(step)) / spread / w.size)
        return float(np.max([np.max([gap, *moves]) / self.tail, self.better_knots(spread)[1]]))
