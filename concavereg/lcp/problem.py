"""The equilibrated problem that every method works on, and the residual that judges them all."""

from collections.abc import Generator
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from .._typing import Flags, Floats
from .matrices import Matrix, Submatrices, absolute, largest, rescaled
from .products import times, times_transpose
from .result import Status

ROUNDING = 1e-14
"""The share of a sum's terms that is taken for rounding error."""

_MOST_CANCELLATION = 1e7
_WEIGHT_OF_TERMS = 1e-3
_WELL_SCALED = 8.0


class Iterate(NamedTuple):
    """A method's point after one step, in the units of its :class:`Problem`."""

    z: Floats
    basic: Flags
    parameter: float


Path = Generator[Iterate, None, tuple[Status, Floats]]
"""A method yields an iterate a step, then returns how it thinks it ended, and where."""


@lru_cache(maxsize=4)
def generic_vector(n: int) -> Floats:
    """A fixed positive vector with no linear relation among its entries. Do not write to it."""
    return np.random.default_rng(0).uniform(1.0, 2.0, n)


def reciprocal(sizes: Floats) -> Floats:
    """The powers of two nearest to ``1 / sizes``, so that scaling by them is exact."""
    sizes = np.where(sizes > 0, sizes, sizes.max() or 1.0)
    return np.exp2(-np.round(np.log2(sizes)).clip(-1000, 1000))


def _symmetric_factors(M: Matrix, magnitudes: Matrix) -> Floats | None:
    """Factors for a unit diagonal, if ``M`` looks symmetric positive semidefinite."""
    diagonal = M.diagonal()
    if diagonal.min() <= 0:
        return None
    factors = reciprocal(np.sqrt(diagonal))
    probe = factors * generic_vector(diagonal.size)
    size = times(magnitudes, probe)
    symmetric = (abs(times(M, probe) - times_transpose(M, probe)) <= 1e-10 * size).all()
    return factors if symmetric and (factors * size).max() <= 4 * diagonal.size else None


def _equilibrate(M: Matrix, magnitudes: Matrix) -> tuple[Floats, Floats]:
    """Row and column factors that bring the large entries of ``M`` near to 1."""
    factors = _symmetric_factors(M, magnitudes)
    if factors is not None:
        return factors, factors
    row = reciprocal(largest(magnitudes, axis=1))
    return row, reciprocal(largest(rescaled(magnitudes, row, np.ones(row.size)), axis=0))


def _size_of_z(
    M: Matrix, q: Floats, lower: Floats, upper: Floats, row: Floats, column: Floats
) -> Floats:
    """A power of two near the feasible point closest to 0, or near the push on that point."""
    rest = np.clip(0.0, lower, upper)
    slack = row * (q + times(M, rest))
    room = np.where(slack < 0, upper - rest, rest - lower) / column
    size = np.maximum(np.minimum(abs(slack), room), abs(rest) / column).max()
    return 1 / reciprocal(np.array([size or abs(slack).max()]))


class Problem:
    """An LCP with bounds, rescaled so that ``M``, and what pushes ``z`` from rest, are near 1.

    The caller's z is ``z_unit * z`` and the caller's slack is ``slack_unit * slack``. Tolerances
    stated in these units are therefore relative. A well-scaled ``M`` is left as it is, and may
    be the caller's own array: never write to it.
    """

    def __init__(self, M: Matrix, q: Floats, lower: Floats, upper: Floats) -> None:
        self.n = q.size
        self.given_M, self.given_q = M, q
        self.M, self.magnitudes = M, abs(M)
        row, column = _equilibrate(M, self.magnitudes)
        extremes = np.array([row.min() * column.min(), row.max() * column.max()])
        if extremes[0] >= 1 / _WELL_SCALED and extremes[1] <= _WELL_SCALED:
            row = column = np.ones(self.n)
        else:
            self.M = rescaled(M, row, column)
            self.magnitudes = absolute(self.M, reusing=self.magnitudes)

        size = _size_of_z(M, q, lower, upper, row, column)
        self.z_unit, self.slack_unit = size * column, size / row
        self.q = q / self.slack_unit
        if not np.isfinite([self.z_unit, self.q]).all():
            raise ValueError("q is so large beside M that z would overflow. Rescale M or q.")
        self.lower, self.upper = lower / self.z_unit, upper / self.z_unit

    @cached_property
    def submatrices(self) -> Submatrices:
        """The factoriser of ``M``."""
        return Submatrices(self.M)

    def clip(self, z: Floats) -> Floats:
        """The nearest point within the bounds."""
        return np.minimum(np.maximum(z, self.lower), self.upper)

    def slack(self, z: Floats) -> Floats:
        """``q + Mz``."""
        return self.q + times(self.M, z)

    def _violation(self, z: Floats, weight: float) -> float:
        """The largest |min(z, slack)|, or its like for other bounds, with relative slacks.

        The terms of Mz count with ``weight``, and only up to a limit: a huge z along a null
        vector must not excuse every error.
        """
        terms = np.minimum(times(self.magnitudes, abs(z)), _MOST_CANCELLATION)
        slack = self.slack(z) / (1 + abs(self.q) + weight * terms)
        worst = abs(np.minimum(np.maximum(slack, z - self.upper), z - self.lower)).max()
        return float(worst) if np.isfinite(worst) else np.inf

    def residual(self, z: Floats) -> float:
        """The largest violation, relative to q, with room for the rounding error in Mz."""
        return self._violation(z, _WEIGHT_OF_TERMS)

    def is_exact(self, z: Floats) -> bool:
        """Whether ``z`` is a solution but for rounding."""
        return self._violation(z, 1.0) <= ROUNDING
