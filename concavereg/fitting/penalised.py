"""Solve a working problem of any terms as one quadratic program.

Before a step, each exact term gains the knots of its own best curve.
"""

from typing import Any

import numpy as np

from .._typing import Floats, Indices
from ..families.base import Family, Working
from ..inputs import Rows
from ..terms.parts import Part
from . import smoothing, variances
from .irls import NEARLY, Step
from .matrix import Basis
from .normal import Normal, Reduced
from .program import Move, Program
from .refusals import require_room

_FREE_CHOICES = 8  # rounds after which the penalties move ever less, lest they go in circles
_MOST_ROUNDS = 300
_LEAST_RIDGE = 1e-11  # on an unknown, as a share of its information
_ALPHAS = (1e-18, 1e8)  # beyond these, a change is lost in rounding
_ROUGHLY = 0.3  # a move after which the working weights will do for choosing a scale


class Separated(Exception):
    """Some rows are on their way to a bound of the mean."""


class Penalised:
    """The inner step of ``irls``. ``data.linear`` is whitened.

    ``count`` is the number of observations, and ``level`` has been taken from y. With ``steady``,
    a row that reaches a bound of the mean raises :class:`Separated`.
    """

    settled = 1e-11
    _normal: Normal | None  # kept while the weights and the knots stay the same

    def __init__(
        self,
        parts: list[Part],
        data: Rows,
        family: Family,
        count: float,
        level: float,
        steady: bool,
    ) -> None:
        self.parts, self.data, self.count, self.level = parts, data, count, level
        self._steady = steady and (any(part.block.groups for part in parts) or not family.has_mean)
        self.lead = lead_of([part.block for part in parts])
        self.penalties = [self._given_penalties(part) for part in parts]
        self._open = [j for j, own in enumerate(self.penalties) if np.isnan(own).any()]
        self._unscaled = [j for j in self._open if not parts[j].block.is_random]
        own = [part.block.start() for part in parts]
        self._rebuild(own, np.append(np.zeros(data.linear.shape[1]), family.parameters))
        start = family.start(data.y, data.weights, self.eta)
        self.unknowns[self.basis.linear_place.start] = start
        self.eta, self.rounds, self._move = self.eta + start, 0, np.inf
        self.chooses = bool(self._open) or self.program.has_turn

    @property
    def is_spent(self) -> bool:
        return self.rounds >= _MOST_ROUNDS

    def propose(self, family: Family, choosing: bool) -> Step:
        self.rounds += 1
        working = self.working(family, self.eta)
        knots, gain = self.refit_exact_terms(working)
        if knots:
            w = working.weights
            self._change_blocks(
                {j: self.parts[j].add_knots(self.own(j), own, w) for j, own in knots.items()}
            )
        if choosing and self._open:
            normal, gradient = self._choose(family, working)
        else:
            normal, gradient = self.equations(family, working)
        if self.rounds == 1 or choosing:
            self._floors = [_LEAST_RIDGE * normal.diagonal[group] for _, group in self._groups()]
        self._step, move = self.step(normal, gradient, choosing)
        self.z, self._change = move.z, self.basis.times(self._step)
        own, ridge, start = self._step[self.basis.spare_place], self.safe_ridge, self.unknowns
        self._move = max(gain, np.abs(self._change * working.matters).max(), *np.abs(own))
        return Step(
            self._change,
            float(self._move),
            lambda share: float(ridge @ (start + share * self._step) ** 2),
            own,
            not move.turned,
            bool(self._unscaled),
        )

    def advance(self, share: float, family: Family) -> None:
        self.unknowns = self.unknowns + share * self._step
        self.eta = self.eta + share * self._change
        if self._steady and family.is_separated(self.data.y, self.eta):
            raise Separated

    def conclude(self, family: Family) -> None:
        self.advance(1.0, family)

    # The working problem.

    def working(self, family: Family, eta: Floats) -> Working:
        """Newton's problem. Where the mean is all but at a bound, it alone must settle."""
        working = family.working(self.data.y, eta, self.data.weights)
        if family.least_squares or not family.has_mean:
            return working
        room = family.room(family.mean(eta))
        most = working.matters.max() * 1e3 * room / room.mean()
        return working._replace(matters=np.minimum(working.matters, most))

    def refit_exact_terms(self, working: Working) -> tuple[dict[int, Floats], float]:
        """The knots of each exact term's best curve, and the furthest that any would move."""
        knots, gain = {}, 0.0
        matters = np.broadcast_to(working.matters, self.eta.shape)
        for j, part in enumerate(self.parts):
            if part.block.is_exact:
                knots[j], moves = part.refit(self.own(j), working.residuals, working.weights)
                gain = max(gain, float(np.abs(moves * matters[part.rows]).max()))
        return knots, gain

    def equations(self, family: Family, working: Working) -> tuple[Normal, Floats]:
        """The normal equations of Newton's step, and the gradient, both without the penalties."""
        w, border = working.unit * working.weights, family.border(self.eta, self.data.weights)
        if self._normal is None or not family.least_squares:
            self._normal = self.basis.normal(w, border)
        gradient, self._size = self.basis.gather(w * working.residuals), float(w.sum())
        if border is not None:
            gradient[self.basis.spare_place] = border.gradient
        return self._normal, gradient

    def step(self, normal: Normal, gradient: Floats, search: bool = False) -> tuple[Floats, Move]:
        """The best step that keeps the shapes."""
        ridge = self.safe_ridge
        reduced, gradient = Reduced(normal, ridge), gradient - ridge * self.unknowns
        start = self.unknowns[reduced.lead_size :]
        move = self.program.solve(
            reduced.matrix, reduced.reduce(gradient), start, self._size, search
        )
        return reduced.complete(gradient, move.step), move

    # The unknowns.

    def own(self, j: int) -> Floats:
        """Those of one term."""
        return self.unknowns[self.basis.places[j]]

    def absorb(self, constants: Floats) -> Floats:
        """The linear unknowns that give ``constants``, which differ only by a factor's level."""
        w = self.data.weights
        return self.basis.linear.T @ (w * constants) / w.sum()

    def _rebuild(self, own: list[Floats], rest: Floats) -> None:
        """For new blocks, with their ``own`` unknowns and the ``rest``."""
        blocks = [part.block for part in self.parts]
        require_room(sum(b.size for j, b in enumerate(blocks) if j != self.lead))
        spare = rest.size - self.data.linear.shape[1]
        self.basis: Basis = Basis(blocks, self.data, self.lead, spare)
        basis, self._normal = self.basis, None
        self.unknowns = np.zeros(basis.size)
        self.unknowns[basis.linear_place.start :] = rest
        for place, unknowns in zip(basis.places, own, strict=True):
            self.unknowns[place] = unknowns
        before = getattr(self, "program", None)
        self.program = Program(self.parts, basis, self.level)
        self.program.turn = before and before.turn
        self.eta: Floats = basis.times(self.unknowns) + self.data.offset

    def _change_blocks(self, changed: dict[int, tuple[Floats, float]]) -> None:
        """Some terms have new blocks, with these unknowns, and have lost these constants."""
        own, lost = [self.own(j) for j in range(len(self.parts))], np.zeros(self.eta.size)
        for j, (own[j], constant) in changed.items():
            lost[self.parts[j].rows] += constant
        self.unknowns[self.basis.linear_place] += self.absorb(lost)
        self._rebuild(own, self.unknowns[self.basis.linear_place.start :])

    def _set(self, settings: dict[int, dict[str, Any]]) -> None:
        """Give some terms other settings of their penalties."""
        self._change_blocks(
            {j: self.parts[j].set(self.own(j), **own) for j, own in settings.items()}
        )

    # The penalties.

    def _given_penalties(self, part: Part) -> Floats:
        """One for each group of unknowns; NaN if the data are to choose it."""
        alpha = np.nan if part.term.alpha is None else np.clip(part.term.alpha, *_ALPHAS)
        count = len(part.block.groups)
        return np.resize(alpha * self.data.weights[part.rows].sum(), count)

    def _groups(self) -> list[tuple[int, Indices]]:
        """The unknowns that share a penalty, with their term."""
        pairs = enumerate(zip(self.parts, self.basis.places, strict=True))
        return [(j, at.start + group) for j, (part, at) in pairs for group in part.block.groups]

    @property
    def ridge(self) -> Floats:
        """The penalty on each unknown."""
        ridge = np.zeros(self.basis.size)
        for part, place, penalties in zip(
            self.parts, self.basis.places, self.penalties, strict=True
        ):
            for group, penalty in zip(part.block.groups, penalties, strict=True):
                ridge[place.start + group] = penalty
        return ridge

    @property
    def safe_ridge(self) -> Floats:
        """The same, with enough that rounding cannot decide a wiggle that no row sees."""
        ridge = self.ridge
        for (_, group), floor in zip(self._groups(), self._floors, strict=True):
            ridge[group] = np.maximum(ridge[group], floor)
        return ridge

    def _keep(self, ridge: Floats) -> None:
        for j in self._open:
            first = [self.basis.places[j].start + group[0] for group in self.parts[j].block.groups]
            self.penalties[j] = ridge[first]

    def spread(self) -> Floats | None:
        """Each random effect is taken given all the others."""
        random = [j for j, part in enumerate(self.parts) if part.block.is_random]
        if not random or self._normal is None:
            return None
        variance, result = 1 / (self._normal.diagonal + self.ridge).clip(1e-300), 0.0 * self.eta
        for j in random:
            part = self.parts[j]
            columns = part.block.matrix(part.x, part.beside) @ part.block.expand
            result += columns.power(2) @ variance[self.basis.places[j]]
        return result

    def _choose(self, family: Family, working: Working) -> tuple[Normal, Floats]:
        """Choose the penalties that are left to the data. Returns the equations under them."""
        working = self._expected(family, working)
        problem = self._problem(family, working)
        random = [j for j in self._open if self.parts[j].block.is_random]
        ridge, diagonal = self.ridge, problem.normal.diagonal
        for j, group in self._groups():
            if np.isnan(ridge[group[0]]):
                ridge[group] = (0.3 if j in random else 1e-3) * diagonal[group].max()
        self._keep(ridge)
        if random:
            ridge, problem = self._choose_variances(family, working, problem, random)
        share = 1 / max(self.rounds - _FREE_CHOICES, 1)
        ridge = (
            ridge ** (1 - share) * smoothing.choose_ridge(problem, ridge, self._splines()) ** share
        )
        self._keep(ridge)
        ready = family.least_squares or self._move < _ROUGHLY or self.rounds >= _FREE_CHOICES / 2
        if self._unscaled and ready:
            self._choose_scales(family, problem)
        return self._last_equations

    def _expected(self, family: Family, working: Working) -> Working:
        """The likelihood of the penalties needs the expected information."""
        if family.is_canonical:
            return working
        y, eta, w = self.data.y, self.eta, self.data.weights
        return Working(family.linearised(y, eta), w * family.information(eta), working.matters)

    def _splines(self) -> list[smoothing.Group]:
        """The groups whose smoothing is left to the data."""
        pairs = ((self.parts[j].block, self.basis.places[j]) for j in self._open)
        return [
            g for block, at in pairs if not block.is_random for g in smoothing.groups_of(block, at)
        ]

    def _problem(self, family: Family, working: Working) -> smoothing.Working:
        normal, gradient = self._last_equations = self.equations(family, working)
        squares, df, pins = 0.0, None, self.program.pins
        if family.has_scale:
            squares = working.unit * float(working.weights @ working.residuals**2)
            free = np.flatnonzero(self.ridge[self.basis.lead_size :] == 0)
            rank = Reduced(Normal.of(normal.dense[np.ix_(free, free)]), np.zeros(free.size)).rank
            df = (
                self.count + pins.fixed.sum() + free.size - rank - np.count_nonzero(self.ridge == 0)
            )
        if pins.fixed.any():
            more = pins.as_observations(self.unknowns, self._size)
            normal, gradient = Normal.of(normal.dense + more[0]), gradient + more[1]
            squares += more[2]
        return smoothing.Working(normal, gradient, squares, self.unknowns, df)

    def _choose_variances(
        self, family: Family, working: Working, problem: smoothing.Working, random: list[int]
    ) -> tuple[Floats, smoothing.Working]:
        tilt = None
        if not family.least_squares and (spread := self.spread()) is not None:
            step = NEARLY / np.max(working.matters)
            above, below = (family.information(self.eta + h) for h in (step, -step))
            tilt = self.basis.gather(spread * self.data.weights * (above - below) / (2 * step))
        terms = [(self.basis.places[j], self.parts[j].block.width) for j in random]
        ridge, turns = variances.choose(problem, self.ridge, terms, tilt)
        self._keep(ridge)
        turned = {
            j: {"rotation": self.parts[j].block.rotation @ turn}
            for j, turn in zip(random, turns, strict=True)
            if len(turn) > 1
        }
        if turned:
            self._set(turned)
        return ridge, self._problem(family, working) if turned else problem

    def _choose_scales(self, family: Family, problem: smoothing.Working) -> None:
        """Choose, once, the scale of each spline's roughness."""
        blocks = {
            j: (self.parts[j].alternatives(self.data.weights), self.basis.places[j])
            for j in self._unscaled
        }
        settings = smoothing.choose_scales(problem, self.ridge, blocks)
        self._unscaled = []
        if settings:
            self._set(settings)
            working = self._expected(family, self.working(family, self.eta))
            self._keep(
                smoothing.choose_ridge(self._problem(family, working), self.ridge, self._splines())
            )


def lead_of(blocks: list) -> int | None:
    """The largest factor, which is eliminated first."""
    sizes = [block.size * block.may_lead for block in blocks]
    return int(np.argmax(sizes)) if any(sizes) else None
