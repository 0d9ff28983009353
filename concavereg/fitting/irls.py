"""Minimise the penalised deviance: Newton's method, with a quadratic program for each step.

Before a step, each exact term gains the knots of its own best curve, and the penalties that are
left to the data are chosen afresh, until the fit has nearly settled.
"""

import numpy as np
from scipy.linalg import block_diag

from .._typing import Floats, Indices
from ..families.base import Family, Working
from ..inputs import Rows
from ..terms.base import Cone, Levels, Spline
from ..terms.polyline import Part
from . import smoothing
from .matrix import Basis
from .normal import Normal, Reduced
from .qp import Feasible, minimise

_SETTLED = 1e-11  # a step, relative to the data's scale
_NEARLY = 1e-4  # a step after which the penalties stay as they are
_FREE_CHOICES = 8  # rounds after which the penalties move ever less, lest they go in circles
_MOST_CHOICES = 25
_MOST_ROUNDS = 300
_PATIENCE = 6  # rounds without progress before the check is left to judge
_MOST_UNKNOWNS = 3_000  # outside the lead
_LEAST_RIDGE = 1e-11  # on an unknown, as a share of its information
_ALPHAS = (1e-18, 1e8)  # beyond these, a change is lost in rounding


class Separated(Exception):
    """Some rows are on their way to a bound of the mean."""


class Search:
    """The state of a fit. ``count`` is the number of observations that the rows stand for."""

    eta: Floats
    _normal: Normal | None  # kept while the weights and the knots stay the same

    def __init__(
        self, parts: list[Part], data: Rows, linear: Floats, family: Family, count: float
    ) -> None:
        self.parts, self.data, self.family, self.count = parts, data, family, count
        sizes = [part.block.size * isinstance(part.block, Levels) for part in parts]
        self.lead = int(np.argmax(sizes)) if any(sizes) else None
        self.penalties = [self._given_penalty(part) for part in parts]
        self._rebuild(linear, [part.start() for part in parts], np.zeros(linear.shape[1]))
        start = family.start(data.y, data.weights, self.eta)
        self.unknowns[self.basis.linear_place.start] = start
        self.eta, self.rounds = self.eta + start, 0

    def run(self, stop_if_separated: bool) -> None:
        y, w = self.data.y, self.data.weights
        choosing = self.family.estimates_dispersion or None in self.penalties
        least_move, idle = np.inf, 0
        while self.rounds < _MOST_ROUNDS and idle < _PATIENCE:
            self.rounds += 1
            if choosing and self.rounds > 2:
                self.family = self.family.fitted_to(y, self.eta, w)
            working = self.working(self.eta)
            knots, gain = self.refit_exact_terms(working)
            if knots:
                self._add_knots(knots, working.weights)
            normal, gradient = self._equations(working, choosing)
            if self.rounds == 1 or choosing:
                self._floors = [_LEAST_RIDGE * normal.diagonal[group] for group in self._groups()]
            step, self.z = self.step(normal, gradient)
            change = self.basis.times(step)
            move = max(gain, float(np.abs(change * working.matters).max()))
            progress = self._advance(step, change, whole=move <= _NEARLY / 100)
            if stop_if_separated and self.family.saturated(y, self.eta).any():
                raise Separated
            if choosing:
                first = self.family.estimates_dispersion and self.rounds <= 3
                limit = _NEARLY**2 if self.family.estimates_dispersion else _NEARLY
                choosing = (move > limit or first) and self.rounds < _MOST_CHOICES
            elif move <= _SETTLED:
                return
            else:
                idle = (
                    0 if (progress and move > 100 * _SETTLED) or move < least_move / 2 else idle + 1
                )
                least_move = min(least_move, move)

    @property
    def ridge(self) -> Floats:
        """The penalty on each unknown."""
        ridge = np.zeros(self.basis.size)
        for group, penalty in zip(self._groups(), self.penalties, strict=True):
            ridge[group] = penalty or 0.0
        return ridge

    @property
    def safe_ridge(self) -> Floats:
        """The same, with enough that rounding cannot decide a wiggle that no row sees."""
        ridge = self.ridge
        for group, floor in zip(self._groups(), self._floors, strict=True):
            ridge[group] = np.maximum(ridge[group], floor)
        return ridge

    def working(self, eta: Floats) -> Working:
        """Newton's problem. Where the mean is all but at a bound, it alone must settle."""
        working = self.family.working(self.data.y, eta, self.data.weights)
        if self.family.least_squares:
            return working
        mean = self.family.mean(eta)
        room = np.minimum(mean, 1 - mean) if self.family.name == "binomial" else mean
        most = working.matters.max() * 1e3 * room / room.mean()
        return working._replace(matters=np.minimum(working.matters, most))

    def own(self, j: int) -> Floats:
        """The unknowns of one term."""
        return self.unknowns[self.basis.places[j]]

    def refit_exact_terms(self, working: Working) -> tuple[dict[int, Floats], float]:
        """The knots of each exact term's best curve, and the furthest that any would move."""
        knots, gain = {}, 0.0
        matters = np.broadcast_to(working.matters, self.eta.shape)
        for j, part in enumerate(self.parts):
            if part.is_exact:
                knots[j], moves = part.refit(self.own(j), working.residuals, working.weights)
                gain = max(gain, float(np.abs(moves * matters[part.rows]).max()))
        return knots, gain

    def equations(self, working: Working) -> tuple[Normal, Floats]:
        """The normal equations of Newton's step, and the gradient, both without the penalties."""
        w = working.unit * working.weights
        if self._normal is None or not self.family.least_squares:
            self._normal = self.basis.normal(w)
        return self._normal, self.basis.gather(w * working.residuals)

    def step(self, normal: Normal, gradient: Floats) -> tuple[Floats, Floats]:
        """The best step that keeps the shapes, and the weights of the generators at its end."""
        ridge, feasible = self.safe_ridge, self._feasible
        reduced, gradient = Reduced(normal, ridge), gradient - ridge * self.unknowns
        start = self.unknowns[reduced.lead_size :]
        z = minimise(reduced.matrix, reduced.reduce(gradient), start, feasible)
        step = reduced.complete(gradient, feasible.origin + feasible.generators @ z - start)
        return step, np.pad(z, (reduced.lead_size, 0))

    def _given_penalty(self, part: Part) -> float | None:
        if not part.block.penalised.any():
            return 0.0
        if part.term.alpha is None:
            return None
        return float(np.clip(part.term.alpha, *_ALPHAS) * self.data.weights[part.rows].sum())

    def _groups(self) -> list[Indices]:
        """Each term's penalised unknowns."""
        pairs = zip(self.parts, self.basis.places, strict=True)
        return [place.start + np.flatnonzero(part.block.penalised) for part, place in pairs]

    def _rebuild(self, linear: Floats, own: list[Floats], coefficients: Floats) -> None:
        blocks = [part.block for part in self.parts]
        if sum(b.size for j, b in enumerate(blocks) if j != self.lead) > _MOST_UNKNOWNS:
            raise ArithmeticError(
                f"The terms have over {_MOST_UNKNOWNS:,} knots and levels, not counting the "
                "largest random term. Make exact terms smooth, lower k, or use fit_groups."
            )
        self.basis = basis = Basis(blocks, self.data.x, linear, self.lead)
        self.unknowns, self._normal = np.zeros(basis.size), None
        self.unknowns[basis.linear_place] = coefficients
        for place, unknowns in zip(basis.places, own, strict=True):
            self.unknowns[place] = unknowns
        sets = [part.feasible() for j, part in enumerate(self.parts) if j != self.lead]
        origin, generators, free, caps, room = zip(
            *sets, Cone().feasible(coefficients), strict=True
        )
        self._feasible = Feasible(
            np.concatenate(origin),
            block_diag(*generators),
            np.concatenate(free),
            block_diag(*caps),
            np.concatenate(room),
        )
        self.eta = basis.times(self.unknowns) + self.data.offset

    def _add_knots(self, knots: dict[int, Floats], w: Floats) -> None:
        own, linear = [self.own(j) for j in range(len(self.parts))], self.basis.linear
        lost = np.zeros(w.size)
        for j, found in knots.items():
            own[j], constant = self.parts[j].add_knots(own[j], found, w)
            lost[self.parts[j].rows] += constant
        coefficients = self.unknowns[self.basis.linear_place] + self.absorb(lost)
        self._rebuild(linear, own, coefficients)

    def absorb(self, constants: Floats) -> Floats:
        """The linear unknowns that give ``constants``, which differ only by a factor's level."""
        w = self.data.weights
        return self.basis.linear.T @ (w * constants) / w.sum()

    def _equations(self, working: Working, choosing: bool) -> tuple[Normal, Floats]:
        if not choosing or not any(part.block.penalised.any() for part in self.parts):
            return self.equations(working)
        # The likelihood of the penalties needs the expected information, not the observed.
        y, eta, family = self.data.y, self.eta, self.family
        if not family.is_canonical:
            weights = self.data.weights * family.information(eta)
            working = Working(family.linearised(y, eta), weights, working.matters)
        normal, gradient = self.equations(working)
        groups, diagonal = self._groups(), normal.diagonal
        splines: list[Indices] = []
        random: list[Indices] = []
        for j, (part, group) in enumerate(zip(self.parts, groups, strict=True)):
            if group.size and part.term.alpha is None:
                spline = isinstance(part.block, Spline)
                (splines if spline else random).append(group)
                if self.penalties[j] is None:
                    self.penalties[j] = (1e-3 if spline else 0.3) * diagonal[group].max()
        ridge, squares, df = self.ridge, 0.0, None
        if family.has_scale:
            squares = working.unit * float(working.weights @ working.residuals**2)
            df = (
                self.count
                - Reduced(normal, ridge).rank
                + np.count_nonzero(ridge[self.basis.lead_size :])
            )
        problem = smoothing.Working(normal, gradient, squares, self.unknowns, df)
        share = 1 / max(self.rounds - _FREE_CHOICES, 1)
        ridge = (
            ridge ** (1 - share) * smoothing.choose_ridge(problem, ridge, splines, random) ** share
        )
        self.penalties = [float(ridge[group[0]]) if group.size else 0.0 for group in groups]
        return normal, gradient

    def _advance(self, step: Floats, change: Floats, whole: bool) -> bool:
        """Halve the step until the objective does not rise. Returns whether it clearly fell."""
        y, w, ridge = self.data.y, self.data.weights, self.safe_ridge

        def objective(share: float) -> float:
            penalty = float(ridge @ (self.unknowns + share * step) ** 2)
            return self.family.deviance(y, self.eta + share * change, w) + penalty

        now, share = objective(0.0), 1.0
        rounding = 1e-13 * (now + self.family.deviance_terms(y, w))
        whole = whole or self.family.least_squares
        while not (then := objective(share)) <= now + rounding and not whole:
            if (share := share / 2) < 1e-12:
                return False
        self.unknowns, self.eta = self.unknowns + share * step, self.eta + share * change
        return then < now * (1 - 1e-13)
