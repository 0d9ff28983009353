"""A sum of terms on its way to the optimum: its unknowns, and Newton's equations there."""

from typing import Any

import numpy as np

from .._typing import Floats
from ..families.base import Family, Working
from ..inputs import Rows
from ..terms.base import Block
from ..terms.parts import Part
from .matrix import Basis
from .normal import Normal
from .program import Program
from .refusals import require_room


class Iterate:
    """``data.linear`` is whitened, and ``level`` has been taken from y."""

    basis: Basis
    program: Program
    unknowns: Floats
    eta: Floats
    normal: Normal | None  # the last, which is kept while the weights and the knots stay the same
    total_weight: float  # of the rows in that

    def __init__(self, parts: list[Part], data: Rows, family: Family, level: float) -> None:
        self.parts, self.data, self._level = parts, data, level
        self.lead = lead_of([part.block for part in parts])
        own = [part.block.start() for part in parts]
        self._rebuild(own, np.append(np.zeros(data.linear.shape[1]), family.parameters))
        start = family.start(data.y, data.weights, self.eta)
        self.unknowns[self.basis.linear_place.start] = start
        self.eta = self.eta + start

    # The working problem.

    def working(self, family: Family, eta: Floats) -> Working:
        """Newton's problem. Where the mean is all but at a bound, it alone must settle."""
        working = family.working(self.data.y, eta, self.data.weights)
        if family.least_squares or not family.has_mean:
            return working
        room = family.room(family.mean(eta))
        most = working.matters.max() * 1e3 * (room / room.mean()) ** family.score_power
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
        if self.normal is None or not family.least_squares:
            self.normal = self.basis.normal(w, border)
        gradient, self.total_weight = self.basis.gather(w * working.residuals), float(w.sum())
        if border is not None:
            gradient[self.basis.spare_place] = border.gradient
        return self.normal, gradient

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
        self.basis = Basis(blocks, self.data, self.lead, spare)
        basis, self.normal = self.basis, None
        self.unknowns = np.zeros(basis.size)
        self.unknowns[basis.linear_place.start :] = rest
        for place, unknowns in zip(basis.places, own, strict=True):
            self.unknowns[place] = unknowns
        self.program = Program(self.parts, basis, self._level)
        self.eta = basis.times(self.unknowns) + self.data.offset

    def change_blocks(self, changed: dict[int, tuple[Floats, float]]) -> None:
        """Some terms have new blocks, with these unknowns, and have lost these constants."""
        own, lost = [self.own(j) for j in range(len(self.parts))], np.zeros(self.eta.size)
        for j, (own[j], constant) in changed.items():
            lost[self.parts[j].rows] += constant
        self.unknowns[self.basis.linear_place] += self.absorb(lost)
        turn = self.program.turn
        self._rebuild(own, self.unknowns[self.basis.linear_place.start :])
        self.program.turn = turn

    def set(self, settings: dict[int, dict[str, Any]]) -> None:
        """Give some terms other settings of their penalties."""
        self.change_blocks(
            {j: self.parts[j].set(self.own(j), **own) for j, own in settings.items()}
        )


def lead_of(blocks: list[Block]) -> int | None:
    """The largest factor, which is eliminated first."""
    sizes = [block.size * block.may_lead for block in blocks]
    return int(np.argmax(sizes)) if any(sizes) else None
