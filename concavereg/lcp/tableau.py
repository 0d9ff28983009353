"""A fast opening for Pang's and Lemke's paths on a large problem.

A pivot changes the tableau by a rank-one term. The terms of a batch of pivots are kept apart and
then subtracted in one matrix product, which runs several times faster than a pass over memory
for each. A tableau gathers rounding error, so every batch is checked against M before it counts.
At the first doubt (a small pivot, a lasting tie, a ray, drift) the method goes on from the last
checked basis with the stable factorisation in :mod:`concavereg.lcp.basis`.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._jit import kernel, vector_kernel
from .._typing import Flags, Floats, Indices
from .basis import complement
from .matrices import dense
from .polish import polish_if_need_be
from .problem import ROUNDING, Iterate, Problem, generic_vector
from .products import subtract, subtract_product
from .ratio import NEGLIGIBLE_THETA, CycleWatch, first_to_vanish, length

_SMALLEST_ORDER = 64
_BATCH = 48
_SAFE_PIVOT = 1e-6
_MOST_DRIFT = 1e-11

_GOING, _SOLVED, _IN_DOUBT = range(3)

_complement = kernel(complement)


class _Tableau(NamedTuple):
    """basic = sides[0] + (T − Uᵀ V) nonbasic, with variables numbered as in ``basis``."""

    T: Floats
    U: Floats
    V: Floats
    sides: Floats  # What q, the tie-breaking vector and p have become.
    basic: Indices  # The variable of each row.
    place: Indices  # The row of each basic variable, and the column of each other one.


class _Log(NamedTuple):
    """For each pivot of a batch: the variables exchanged, and z followed by θ."""

    entering: Indices
    leaving: Indices
    points: Floats


@vector_kernel
def _z_length(vector: Floats, basic: Indices) -> float:
    total = 0.0
    for i in range(vector.size):
        total += vector[i] * vector[i] * (basic[i] < basic.size)
    return math.sqrt(total)


@kernel
def _load_column(t: _Tableau, step: int, column: int) -> Floats:
    """Form a column of the tableau in ``U[step]``, where :func:`_pivot` expects it."""
    out = t.U[step]
    for i in range(out.size):
        out[i] = t.T[i, column]
    for j in range(step):
        subtract(out, t.V[j, column], t.U[j])
    return out


@kernel
def _pivot(t: _Tableau, log: _Log, step: int, row: int, entering: int) -> None:
    column, leaving, u, v = t.place[entering], t.basic[row], t.U[step], t.V[step]
    pivot = u[row]
    for j in range(v.size):
        v[j], t.T[row, j] = t.T[row, j] / pivot, 0.0
    for i in range(u.size):
        t.T[i, column] = 0.0
    for j in range(step):
        subtract(v, t.U[j, row] / pivot, t.V[j])
        t.U[j, row] = t.V[j, column] = 0.0
    u[row], v[column] = 1.0, -1 / pivot
    for k in range(3):
        factor, t.sides[k, row] = t.sides[k, row] / pivot, 0.0
        subtract(t.sides[k], factor, u)
    t.basic[row], t.place[entering], t.place[leaving] = entering, row, column
    log.entering[step], log.leaving[step] = entering, leaving


@kernel
def _log_point(t: _Tableau, point: Floats, theta: float) -> None:
    n = t.basic.size
    for j in range(n):
        point[j] = 0.0
    point[n] = theta
    for i in range(n):
        if t.basic[i] <= n:
            point[t.basic[i]] = t.sides[0, i] + theta * t.sides[2, i]


@kernel
def _untie(t: _Tableau, tied: Indices, falls: Floats) -> int:
    """The row that the first lexicographic key picks, θ's if it is tied, or −1 if undecided."""
    best, least, second = -1, np.inf, np.inf
    for i in tied:
        if t.basic[i] == t.basic.size:
            return i
        key = t.sides[1, i] / falls[i]
        second = min(second, max(key, least))
        if key < least:
            best, least = i, key
    return best if second > least + 1e-8 * abs(least) else -1


@kernel
def _critical_rows(t: _Tableau) -> Indices:
    q_bar, p_bar = t.sides[0], t.sides[2]
    noise = ROUNDING * (1 + _z_length(q_bar, t.basic))
    return first_to_vanish(q_bar, p_bar, -noise, 0.0, noise, ROUNDING * _z_length(p_bar, t.basic))


@kernel
def _pang_batch(t: _Tableau, log: _Log, _entering: int) -> tuple[int, int]:
    for step in range(_BATCH):
        tied = _critical_rows(t)
        if tied.size == 0:
            return step, _SOLVED
        row = _untie(t, tied, t.sides[2])
        if row < 0:
            return step, _IN_DOUBT
        entering = _complement(t.basic[row], t.basic.size)
        rates = _load_column(t, step, t.place[entering])
        if not rates[row] > _SAFE_PIVOT * (1 + _z_length(rates, t.basic)):
            return step, _IN_DOUBT
        _log_point(t, log.points[step], -t.sides[0, row] / t.sides[2, row])
        _pivot(t, log, step, row, entering)
    return _BATCH, _GOING


@kernel
def _lemke_batch(t: _Tableau, log: _Log, entering: int) -> tuple[int, int]:
    n = theta = t.basic.size
    values, falls = np.empty(n), np.empty(n)
    for step in range(_BATCH):
        rates = _load_column(t, step, t.place[entering])
        speed = _z_length(rates, t.basic)
        for i in range(n):
            values[i], falls[i] = max(t.sides[0, i], 0.0), -rates[i]
        if entering == theta:
            row = _untie(t, _critical_rows(t), rates)
        elif values[t.place[theta]] <= NEGLIGIBLE_THETA:
            return step, _IN_DOUBT
        else:
            floor, noise = ROUNDING * (1 + speed), ROUNDING * (1 + _z_length(values, t.basic))
            tied = first_to_vanish(values, falls, np.inf, floor, noise, ROUNDING * speed)
            row = _untie(t, tied, falls)
        if row < 0 or not abs(rates[row]) > _SAFE_PIVOT * (1 + speed):
            return step, _IN_DOUBT
        _pivot(t, log, step, row, entering)
        _log_point(t, log.points[step], 0.0)
        if log.leaving[step] == theta:
            return step + 1, _SOLVED
        entering = _complement(log.leaving[step], n)
    return _BATCH, _GOING


class Opening:
    """Iterate over it for the steps that a tableau can safely take, which may be none.

    Afterwards ``solution`` is z if the path was followed to its end. Otherwise it is None,
    ``is_basic`` marks the basis reached, and ``entering`` is Lemke's next variable.
    """

    def __init__(self, problem: Problem, p: Floats, theta_unit: float, *, principal: bool) -> None:
        self._problem, self._p, self._theta_unit = problem, p, theta_unit
        self._batch = _pang_batch if principal else _lemke_batch
        self.is_basic: Flags = np.arange(2 * problem.n + 1) > problem.n
        self.entering = problem.n
        self.solution: Floats | None = None

    def __iter__(self) -> Iterator[Iterate]:
        n = self._problem.n
        if n < _SMALLEST_ORDER:
            return
        t, watch = self._first_tableau(), CycleWatch()
        while not watch.repeats(self.is_basic.tobytes()):
            entering, leaving = np.empty((2, _BATCH), np.int64)
            log = _Log(entering, leaving, np.empty((_BATCH, n + 1)))
            steps, outcome = self._batch(t, log, self.entering)
            z = self._checked_point(t)
            if z is not None and outcome == _SOLVED:
                z = self.solution = self._exact(z)
            if z is None:
                return
            yield from self._replay(log, steps)
            if outcome != _GOING:
                return
            subtract_product(t.T, t.U, t.V)

    def _first_tableau(self) -> _Tableau:
        problem, n = self._problem, self._problem.n
        return _Tableau(
            T=np.column_stack([dense(problem.M), self._p]),
            U=np.empty((_BATCH, n)),
            V=np.empty((_BATCH, n + 1)),
            sides=np.array([problem.q, generic_vector(n), self._p]),
            basic=np.arange(n + 1, 2 * n + 1),
            place=np.arange(2 * n + 1) % (n + 1),
        )

    def _checked_point(self, t: _Tableau) -> Floats | None:
        """The tableau's z, if its variables still satisfy s = q + Mz + pθ."""
        n = self._problem.n
        variables = np.zeros(2 * n + 1)
        variables[t.basic] = t.sides[0]
        z, theta, slack = variables[:n], variables[n], variables[n + 1 :]
        drift = abs(self._problem.slack(z) + theta * self._p - slack) / (1 + length(z) + abs(slack))
        return z if drift.max() <= _MOST_DRIFT else None

    def _exact(self, z: Floats) -> Floats | None:
        z = polish_if_need_be(self._problem, z)
        return z if self._problem.is_exact(z) else None

    def _replay(self, log: _Log, steps: int) -> Iterator[Iterate]:
        n = self._problem.n
        exchanges = zip(log.entering[:steps].tolist(), log.leaving[:steps].tolist(), strict=True)
        for (entering, leaving), point in zip(exchanges, log.points, strict=False):
            self.is_basic[entering], self.is_basic[leaving] = True, False
            self.entering = complement(leaving, n)
            yield Iterate(point[:n], self.is_basic[:n], point[n] * self._theta_unit)
