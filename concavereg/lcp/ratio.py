"""The lexicographic ratio test shared by the pivoting methods."""

import math
from collections.abc import Callable
from itertools import chain

import numpy as np

from .._jit import kernel
from .._typing import Floats, Indices
from .basis import Basis, unit_vector
from .problem import ROUNDING, generic_vector

ZERO_PIVOT = 1e-11
"""A pivot below this share of its column may be a zero with rounding error."""

NEGLIGIBLE_THETA = 1e-11
"""Below this θ a point counts as a solution, if going on would only wander among others."""


def length(vector: Floats) -> float:
    """The Euclidean norm, without the overhead of ``np.linalg.norm``."""
    return math.sqrt(vector.dot(vector))


@kernel
def first_to_vanish(
    values: Floats, falls: Floats, ceiling: float, floor: float, noise: float, fall_noise: float
) -> Indices:
    """The i that minimise values[i] / falls[i], of those below ``ceiling`` with a fall > ``floor``.

    Ratios tie if stepping to any one of them takes no other value below zero by more than noise.
    """
    candidates, count, least = np.empty(values.size, np.int64), 0, np.inf
    for i in range(values.size):
        candidates[count] = i
        count += (falls[i] > floor) & (values[i] < ceiling)
    for i in candidates[:count]:
        least = min(least, values[i] / falls[i])
    allowance, furthest = noise + abs(least) * fall_noise, np.inf
    for i in candidates[:count]:
        furthest = min(furthest, (values[i] + allowance) / falls[i])
    tied = 0
    for i in candidates[:count]:
        if values[i] / falls[i] <= furthest:
            candidates[tied] = i
            tied += 1
    return candidates[:tied]


@kernel
def _from_python(
    values: Floats, falls: Floats, ceiling: float, floor: float, noise: float, fall_noise: float
) -> Indices:
    # Numba can fail to return an array from a cached kernel that other cached kernels call.
    return first_to_vanish(values, falls, ceiling, floor, noise, fall_noise)


def blocking(
    values: Floats, falls: Floats, size: float, speed: float, floor: float = ROUNDING
) -> Indices:
    """Which of the nonnegative ``values`` reach zero first as they drop at the rates ``falls``.

    ``size`` and ``speed`` are the norms of the point and of the direction, which set the noise.
    A rate below the share ``floor`` of the direction is taken for zero. So is a doubtful rate on
    a value that is itself near zero: in a degenerate problem both are rounding error.
    """
    noise = ROUNDING * (1 + size)
    real = (falls > ZERO_PIVOT * (1 + speed)) | (values > 10 * noise)
    return _from_python(
        np.maximum(values, 0.0), falls * real, np.inf, floor * (1 + speed), noise, ROUNDING * speed
    )


def critical(q_bar: Floats, p_bar: Floats, n: int) -> Indices:
    """Which entries of q̄ + θp̄ turn negative first as θ falls to zero: none, if q̄ ≥ 0."""
    noise = ROUNDING * (1 + length(q_bar[:n]))
    return _from_python(q_bar, p_bar, -noise, 0.0, noise, ROUNDING * length(p_bar[:n]))


def break_tie(
    tied: Indices, falls: Floats, basis: Basis, read: Callable[[Floats], Floats] = np.asarray
) -> int:
    """The one of ``tied`` that blocks first when q becomes q + εr + ε²e₁ + ε³e₂ + ….

    The perturbed problem has no ties, so no basis can repeat. The textbook rule has no r, and
    may need n solves; a generic r nearly always settles the matter in one. ``read`` turns a
    solve into the quantities that ``tied`` indexes.
    """
    if tied.size > 1:
        n = basis.n
        for shift in chain([generic_vector(n)], (unit_vector(n, i) for i in range(n))):
            ratios = read(basis.solve(shift, shift)[0])[tied] / falls[tied]
            tied = tied[~(ratios > ratios.min() + 1e-10 * abs(ratios.min()))]
            if tied.size == 1:
                break
    return int(tied[0])


class CycleWatch:
    """Notices, by Brent's method, a cycle that rounding has let past the ratio test."""

    def __init__(self) -> None:
        self._kept, self._count = b"", 0

    def repeats(self, state: bytes) -> bool:
        """Whether ``state`` is the one kept at the last power of two."""
        if state == self._kept:
            return True
        self._count += 1
        if self._count.bit_count() == 1:
            self._kept = state
        return False
