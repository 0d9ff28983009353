"""Block pivots in knot form, for the curved cones. The default above 1,000 distinct x.

A sweep makes a knot of the most violated index of every segment, solves the basis, and drops the
wrongly bent knots. It starts from any basis. Two things keep the sweeps few and short:

- the first basis is the solution for the means of blocks of points, found the same way, or the
  hull of data that are nearly concave;
- a segment is not read again until its ends have moved by more than its ``margin``, the distance
  from ``priced_value`` within which none of its multipliers can turn negative.
"""

import numpy as np

from .._jit import bare_kernel, kernel
from .._typing import Floats, Indices
from .dropping import drop_by_line_search, drop_greedily
from .hull import fit_if_concave, near_hull
from .knots import (
    ENTRY_TOLERANCE,
    KNOT,
    Chain,
    Knot,
    as_polyline,
    first_beyond,
    last_free,
    place,
    shears,
    slope,
    solve,
    solved_chain,
    span,
)
from .moments import measure
from .standard import Attempt, Problem
from .trial import try_knots

LEAST_LIFT = 1e-12
_BLOCK = 32  # points to a mean in the coarser problem
COARSEN_ABOVE = 4_000
_PATIENCE = 4  # greedy sweeps without progress before line searches take over


class Progress:
    """Sweeps are greedy for as long as they gain knots or leave fewer violations."""

    def __init__(self) -> None:
        self.greedy = _PATIENCE > 0
        self._idle, self._most_knots, self._fewest_violated = 0, 0, 0
        self._seen: set[int] = set()

    def repeats(self, basis: Indices, violated: int) -> bool:
        """Note a sweep, and say whether line searches have come back to an earlier basis."""
        if not self.greedy:
            count = len(self._seen)
            self._seen.add(hash(basis.tobytes()))
            return len(self._seen) == count
        if basis.size > self._most_knots or violated < self._fewest_violated:
            self._idle, self._fewest_violated = 0, violated
            self._most_knots = max(basis.size, self._most_knots)
        else:
            self._idle += 1
            self.greedy = self._idle < _PATIENCE
        return False


def solve_by_blocks(problem: Problem, start: Indices | None = None) -> Attempt:
    """Pivot to the optimum from the knots ``start``. ``n_iter`` counts sweeps over these data."""
    if start is None:
        hull, depth = near_hull(problem)
        if (fit := fit_if_concave(problem, hull, depth)) is not None:
            return Attempt(fit, 1)
        start = hull if hull.size > problem.y.size // _BLOCK else _coarse_knots(problem)
    last = last_free(problem)
    chain = drop_greedily(solved_chain(problem, start), last)
    sweeps, progress = 0, Progress()
    while True:
        sweeps += 1
        entering = np.empty(chain.size, np.int64)
        violated = price(chain, entering, problem.x, problem.y, problem.w)
        if violated == 0 and problem.uneven:
            entering, lift = try_knots(chain, problem.x, problem.y, problem.w)
            entering[lift <= LEAST_LIFT] = -1
            violated = int((entering >= 0).sum())
        if violated == 0:
            break
        if progress.repeats(chain["index"], violated):
            break  # only rounding can undo a line search; the check judges what is left
        grown = _room(chain, chain.size + violated)
        split(chain, entering, grown, problem.x, problem.y, problem.w)
        chain = (drop_greedily if progress.greedy else drop_by_line_search)(grown, last)
    return Attempt(as_polyline(chain), sweeps)


def _room(chain: Chain, size: int) -> Chain:
    """An array of ``size`` knots, in the memory of ``chain`` if it fits: fresh pages are slow."""
    memory = chain if chain.base is None else chain.base
    return (memory if memory.size >= size else np.empty(size + size // 4, KNOT))[:size]


def _coarse_knots(problem: Problem) -> Indices:
    """Points near the knots of the fit to block means."""
    if (coarse := coarsened(problem)) is None:
        return np.empty(0, np.int64)
    return solve_by_blocks(coarse).fit.points[1:-1] * _BLOCK + _BLOCK // 2


def coarsened(problem: Problem) -> Problem | None:
    """The means of blocks of points, if the points are many."""
    if problem.y.size <= COARSEN_ABOVE:
        return None
    x, y, w = np.empty((3, problem.y.size // _BLOCK))
    _block_means(problem.x, problem.y, problem.w, x, y, w)
    return problem._replace(x=x, y=y, w=w)


@kernel
def _block_means(x: Floats, y: Floats, w: Floats, xs: Floats, ys: Floats, ws: Floats) -> None:
    for j in range(xs.size):
        start = j * _BLOCK
        left, right = x[start], x[start + _BLOCK - 1]
        m = measure(x, y, w, start, start + _BLOCK, left, right)
        xs[j], ys[j], ws[j] = min(left + m.centre * (right - left), right), m.mean, m.weight


@kernel
def _scan(
    x: Floats, y: Floats, w: Floats, end: Knot, stop: int, rate: float, shear: float
) -> tuple[int, float, float]:
    """Sum minus the multipliers from the knot ``end`` to just before the point ``stop``.

    Returns the point where the sum is greatest, if positive, that sum, and the greatest ratio of
    a sum to its distance from the knot.
    """
    step = 1 if stop > end.index else -1
    best, peak, steepest = -1, 0.0, -np.inf
    origin, level = end.x, end.value - ENTRY_TOLERANCE
    total, previous = 0.0, origin
    for signed in range(end.index + step, stop, step):
        i = np.uint64(signed)
        total += shear * abs(x[i] - previous)
        previous = x[i]
        shear -= w[i] * (y[i] - level - rate * (previous - origin))
        steepest = max(steepest, total / abs(previous - origin))
        if total > peak:
            best, peak = signed, total
    return best, peak, steepest


@bare_kernel
def price(chain: Chain, entering: Indices, x: Floats, y: Floats, w: Floats) -> int:
    """Put each segment's most violated point in ``entering``, or -1; return how many there are."""
    count, last = 0, chain.size - 1
    for j in range(last):
        knot, after = chain[j], chain[j + 1]
        knot.margin -= max(
            abs(knot.value - knot.priced_value), abs(after.value - after.priced_value)
        )
        knot.priced_value = knot.value
        entering[j] = -1
        if knot.weight == 0.0 or knot.margin > 4 * ENTRY_TOLERANCE:
            continue
        left, left_mass, right, right_mass, meeting = shears(
            chain[max(j - 1, 0)], knot, after, chain[min(j + 2, last)]
        )
        middle, rate = first_beyond(x, knot.index + 1, after.index, meeting), slope(knot, after)
        best, peak, steepest = _scan(
            x, y, w, knot, middle, rate, left - ENTRY_TOLERANCE * left_mass
        )
        other, other_peak, other_steepest = _scan(
            x, y, w, after, middle - 1, rate, right - ENTRY_TOLERANCE * right_mass
        )
        knot.margin = -max(steepest, other_steepest) / knot.weight
        entering[j] = other if other_peak > peak else best
        count += entering[j] >= 0
    return count


@bare_kernel
def split(chain: Chain, entering: Indices, grown: Chain, x: Floats, y: Floats, w: Floats) -> None:
    """Fill ``grown`` with the knots of ``chain`` and the entering ones, and solve it.

    It is filled from its end, so it may begin with the memory of ``chain``.
    """
    size = grown.size
    for j in range(chain.size - 1, -1, -1):
        grows = j < chain.size - 1 and entering[j] >= 0
        size -= 1 + grows
        grown[size] = chain[j]
        if grows:
            knot, new, after = grown[size], grown[size + 1], grown[size + 2]
            place(new, x, y, w, entering[j])
            new.priced_value = knot.value + slope(knot, after) * (new.x - knot.x)
            span(knot, new, x, y, w)
            span(new, after, x, y, w)
    solve(grown)
