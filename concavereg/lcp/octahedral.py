"""The 2ⁿ-ray algorithm of van der Laan and Talman (1985), whose s is minus our slack.

A box grows from the start z⁰ as λ rises, and reaches the true bounds at λ = 1. The path is the
solution of the LCP on that box: each zⱼ is either *held* on a face by its slack or *free* with no
slack. It ends when every face that holds a zⱼ is a true bound. As in the paper's (3.4), zⱼ is the
position of one of its two faces plus an offset, which is basic when zⱼ is free.

Departures from the paper:

- A face whose bound is infinite, or very far, moves at a set speed and goes on past λ = 1, while
  the others stay on their bounds. This one rule serves finite, infinite and mixed bounds.
- Ties are broken lexicographically instead of being assumed away.
- The path takes a step for each free zⱼ however near it starts. So from a start that is nearly a
  solution, the first step tries a jump to the solution on the same face.
"""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from .._typing import Flags, Floats
from .basis import DenseBasis, complement
from .inputs import as_vector
from .polish import polish
from .problem import ROUNDING, Iterate, Path, Problem
from .products import times
from .ratio import CycleWatch, blocking, break_tie, length
from .result import Status

_WARM = 0.1
_VERY_FAR = 1e6
_VERY_NEAR = 1e-9
_OUTWARD = np.array([[-1.0], [1.0]])


class _GrowingBox:
    """The faces as linear functions of τ ≥ 0, the distance gone since λ last passed a *stop*.

    A stop is a λ at which some face meets its bound. Arrays of faces have a row for the lower
    ones and a row for the upper ones; ``sign`` is the paper's t′, which picks one for each zⱼ.
    """

    def __init__(self, problem: Problem, start: Floats) -> None:
        self.problem, self.start = problem, start
        self.bounds = np.array([problem.lower, problem.upper])
        distance, unit = abs(self.bounds - start), max(1.0, abs(start).max())
        far = distance > _VERY_FAR * unit
        self.speed = np.where(far, unit, distance)
        self.arrival = np.where(far, distance / unit, 1.0)
        self.stops = np.unique(np.append(self.arrival, [0.0, np.inf]))
        self.movable = problem.lower < problem.upper
        self.sign = np.where(problem.slack(start) < -ROUNDING * (1 + length(start)), 1.0, -1.0)
        self.leave_stop(0, 1)

    def leave_stop(self, stop: int, heading: int) -> None:
        """Measure τ from this stop, with λ rising (``heading`` 1) or falling (−1)."""
        self.stop, self.heading = stop, heading
        here, there = self.stops[stop], self.stops[stop + heading]
        travelled = self.start + _OUTWARD * self.speed * here
        self.faces = np.where(self.arrival <= here, self.bounds, travelled)
        speed = np.where(self.arrival > min(here, there), self.speed, 0.0)
        self.pace = speed.max() or 1.0
        self.velocities = heading * _OUTWARD * speed / self.pace
        self.span = abs(there - here) * self.pace
        self._pick_faces()

    def flip(self, j: int) -> None:
        """Measure zⱼ from its other face."""
        self.sign[j] *= -1
        self._pick_faces()

    def _pick_faces(self) -> None:
        self.position, self.velocity, self.bound = (
            np.where(self.sign > 0, pair[1], pair[0])
            for pair in (self.faces, self.velocities, self.bounds)
        )
        self.q, self.p = self.problem.slack(self.position), times(self.problem.M, self.velocity)

    def margins(self, free: Flags, variables: Floats, constant: bool = False) -> Floats:
        """All that must stay nonnegative, or without ``constant`` its rate along ``variables``.

        In order: each offset or slack, signed; each free zⱼ's room to its other face; τ; and the
        way left to the next stop.
        """
        n = self.problem.n
        offset, tau, slack = variables[:n], variables[n], variables[n + 1 :]
        room = tau * (self.velocities[1] - self.velocities[0]) + self.sign * offset
        ends = [tau if self.stop else 0.0, -tau]
        if constant:
            room += self.faces[1] - self.faces[0]
            ends[1] += self.span
        return np.concatenate([-self.sign * (offset + slack) * self.movable, room * free, ends])

    def size(self, variables: Floats) -> float:
        """The norm of the terms that ``variables`` adds to z."""
        n = self.problem.n
        return length(variables[:n]) + abs(variables[n]) * length(self.velocity)

    def point(self, variables: Floats) -> tuple[Floats, float, bool]:
        """z, λ, and whether every zⱼ that has a slack is on a true bound."""
        n = self.problem.n
        tau = variables[n]
        z = self.position + tau * self.velocity + variables[:n]
        noise = ROUNDING * (1 + length(self.position) + self.size(variables))
        solved = np.minimum(abs(z - self.bound), abs(variables[n + 1 :])).max() <= noise
        return z, self.stops[self.stop] + self.heading * tau / self.pace, solved


def octahedral(problem: Problem, *, start: ArrayLike | None = None) -> Path:
    """Follow the path from ``start``. Each step is one of its straight pieces."""
    z = np.zeros(problem.n) if start is None else as_vector(start, "start", problem.n)
    z = problem.clip(z / problem.z_unit)
    if start is not None and not problem.is_exact(z) and problem.residual(z) <= _WARM:
        jump = polish(problem, z)
        if problem.is_exact(jump):
            yield Iterate(jump, (problem.lower < jump) & (jump < problem.upper), 1.0)
            return Status.SOLVED, jump
    status, z = yield from _follow(problem, z)
    if status is Status.SOLVED and problem.residual(z) > _VERY_NEAR:
        # A start far out brings rounding error of its own size, which a second path sheds.
        status, z = yield from _follow(problem, z)
    return status, z


def _follow(problem: Problem, start: Floats) -> Path:
    n = tau = problem.n
    z = _starting_point(problem, start)
    if problem.is_exact(z):
        return Status.SOLVED, z
    box = _GrowingBox(problem, z)
    basis, watch = DenseBasis(problem.M, box.p), CycleWatch()

    entering = tau
    while not watch.repeats(_state(basis, box)):
        values, rates = basis.solve(box.q, basis.column(entering))
        rates[entering] = 1.0
        if entering != tau:
            rates *= -box.sign[entering % (n + 1)]
        free = basis.is_basic[:n] | (np.arange(n) == entering)
        margins, falls = box.margins(free, values, constant=True), -box.margins(free, rates)
        tied = blocking(margins, falls, length(box.position) + box.size(values), box.size(rates))
        if tied.size == 0:
            return Status.RAY, z
        hit = break_tie(tied, falls, basis, partial(box.margins, free))

        z, lam, solved = box.point(values + max(margins[hit], 0.0) / falls[hit] * rates)
        yield Iterate(z, free, lam)
        if solved:
            return Status.SOLVED, polish(problem, z)
        entering = _turn(basis, box, entering, hit)
    return Status.STALLED, z


def _turn(basis: DenseBasis, box: _GrowingBox, entering: int, hit: int) -> int:
    """Pivot on the margin that reached zero, and return the variable that enters next."""
    n = tau = basis.n
    if hit < n:  # Step 1: a slack vanished. Or step 3: an offset did.
        leaving = hit if basis.is_basic[hit] else complement(hit, n)
        basis.exchange(entering, leaving)
        return complement(leaving, n)

    leaving = min(hit - n, tau)
    if leaving != entering:
        basis.exchange(entering, leaving)
    if leaving != tau:  # Step 2: a free z crossed the box.
        box.flip(leaving)
    elif hit == 2 * n:
        box.leave_stop(box.stop, -box.heading)
    else:
        box.leave_stop(box.stop + box.heading, box.heading)
    basis.replace_covering(box.p)
    return tau if leaving == tau else complement(leaving, n)


def _state(basis: DenseBasis, box: _GrowingBox) -> bytes:
    return basis.is_basic.tobytes() + np.append(box.sign, [box.stop, box.heading]).tobytes()


def _starting_point(problem: Problem, start: Floats) -> Floats:
    """``start`` in the box. A face that hardly moves would make the bases nearly singular."""
    z = problem.clip(start)
    for bound in (problem.lower, problem.upper):
        z = np.where(abs(z - bound) <= _VERY_NEAR * abs(z).max(), bound, z)
    return z
