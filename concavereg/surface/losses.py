"""Each loss as the interior-point method sees it: a spring and a force on every row.

A loss may bring complementary slacks ``s`` and multipliers ``lam`` of its own.
"""

import numpy as np

from .._typing import Floats
from .problem import Problem

SOFTNESS = 1e-10  # no spring is stiffer than its weight over this, or rounding would hide the data


class Squares:
    """Least squares, which has no slacks."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    def start(self) -> tuple[Floats, Floats]:
        return np.empty(0), np.empty(0)

    def headroom(self, residuals: Floats) -> Floats:
        """How far each point's value is above where its data would put it."""
        problem = self.problem
        return -problem.gather(problem.w * residuals) / problem.gather(problem.w)

    def pull(self, residuals: Floats, lam: Floats) -> Floats:
        """Each row's lift on its point."""
        return self.problem.w * residuals

    def stiffness(self, s: Floats, lam: Floats) -> Floats:
        return self.problem.w

    def force(self, residuals: Floats, s: Floats, lam: Floats, wanted: Floats) -> Floats:
        """The pull after a step that changes ``s * lam`` by ``wanted`` and leaves the fit alone."""
        return self.pull(residuals, lam)

    def multipliers_step(self, change: Floats) -> Floats:
        """The step of ``lam`` that goes with a ``change`` of the pull."""
        return np.empty(0)


class Pinball(Squares):
    """A residual is a part above the fit less a part below it, and each has its cost."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.above, self.below = (problem.w * cost for cost in problem.costs())

    def start(self) -> tuple[Floats, Floats]:
        lam = np.append(self.above, self.below)
        return 1 / lam, lam

    def headroom(self, residuals: Floats) -> Floats:
        starts = np.flatnonzero(np.diff(self.problem.point, prepend=-1))
        return -np.maximum.reduceat(residuals, starts)

    def pull(self, residuals: Floats, lam: Floats) -> Floats:
        up, down = lam.reshape(2, -1)
        return np.where(up < down, self.above - up, down - self.below)

    def stiffness(self, s: Floats, lam: Floats) -> Floats:
        return 1 / ((s / lam).reshape(2, -1).sum(axis=0) + SOFTNESS / self.problem.w)

    def force(self, residuals: Floats, s: Floats, lam: Floats, wanted: Floats) -> Floats:
        over, under = (s + wanted / lam).reshape(2, -1)
        return self.pull(residuals, lam) + self.stiffness(s, lam) * (residuals - over + under)

    def multipliers_step(self, change: Floats) -> Floats:
        return np.append(-change, change)
