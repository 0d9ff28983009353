"""Solve a working problem of any terms as one quadratic program.

Before a step, each exact term gains the knots of its own best curve.
"""

import numpy as np

from .._typing import Floats
from ..families.base import Family
from .irls import Step
from .iterate import Iterate
from .normal import Normal, Reduced
from .penalties import Penalties
from .program import Move

_MOST_ROUNDS = 300
_LEAST_RIDGE = 1e-11  # on an unknown, as a share of its information


class Separated(Exception):
    """Some rows are on their way to a bound of the mean."""


class Penalised:
    """The inner step of ``irls``. ``count`` is the number of observations.

    With ``steady``, a fit on its way to an infinite estimate raises :class:`Separated`.
    """

    z: dict[int, Floats]  # by term, the weights of the generators at the end of the last step

    def __init__(self, fit: Iterate, count: float, steady: bool) -> None:
        self.fit, self.penalties, self._steady = fit, Penalties(fit, count), steady
        self.rounds, self._move = 0, np.inf
        # No step can be surer than the rounding of a sum over the rows.
        self.settled = max(1e-11, fit.eta.size * float(np.finfo(float).eps))
        self.chooses = bool(self.penalties.open) or fit.program.has_turn

    @property
    def eta(self) -> Floats:
        return self.fit.eta

    @property
    def is_spent(self) -> bool:
        return self.rounds >= _MOST_ROUNDS

    def spread(self) -> Floats | None:
        return self.penalties.spread()

    def propose(self, family: Family, choosing: bool) -> Step:
        fit, self.rounds = self.fit, self.rounds + 1
        working = fit.working(family, fit.eta)
        knots, gain = fit.refit_exact_terms(working)
        if knots:
            w = working.weights
            fit.change_blocks(
                {j: fit.parts[j].add_knots(fit.own(j), own, w) for j, own in knots.items()}
            )
        if choosing and self.penalties.open:
            normal, gradient = self.penalties.choose(family, working, self._move)
        else:
            normal, gradient = fit.equations(family, working)
        if self.rounds == 1 or choosing:
            self._floors = _LEAST_RIDGE * normal.diagonal[self.penalties.ridge > 0]
        self._step, move = self.step(normal, gradient, choosing)
        self.z, self._change = move.z, fit.basis.times(self._step)
        own, ridge, start = self._step[fit.basis.spare_place], self._safe_ridge(), fit.unknowns
        self._move = float(max(gain, np.abs(self._change * working.matters).max(), *np.abs(own)))

        def penalty(share: float) -> float:
            return float(ridge @ (start + share * self._step) ** 2)

        return Step(
            self._change, self._move, penalty, own, not move.turned, self.penalties.lacks_scales
        )

    def advance(self, share: float, family: Family) -> None:
        fit = self.fit
        fit.unknowns, fit.eta = fit.unknowns + share * self._step, fit.eta + share * self._change
        if self._steady and family.is_separated(fit.data.y, fit.eta):
            raise Separated

    def conclude(self, family: Family) -> None:
        self.advance(1.0, family)

    def step(self, normal: Normal, gradient: Floats, search: bool = False) -> tuple[Floats, Move]:
        """The best step that keeps the shapes."""
        fit, ridge = self.fit, self._safe_ridge()
        reduced, gradient = Reduced(normal, ridge), gradient - ridge * fit.unknowns
        start, right = fit.unknowns[reduced.lead_size :], reduced.reduce(gradient)
        move = fit.program.solve(reduced.matrix, right, start, fit.total_weight, search)
        return reduced.complete(gradient, move.step), move

    def _safe_ridge(self) -> Floats:
        """The penalties, with enough that rounding cannot decide a wiggle that no row sees."""
        ridge = self.penalties.ridge
        ridge[ridge > 0] = np.maximum(ridge[ridge > 0], self._floors)
        return ridge
