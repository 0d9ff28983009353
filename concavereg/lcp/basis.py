"""Bases of the system s = q + Mz + pθ, for the pivoting methods.

The 2n + 1 variables are numbered z₀ … zₙ₋₁, θ, s₀ … sₙ₋₁, and a solve returns them in that order
with zeros for the nonbasic ones. Only the block of [M, p] that has the basic z (and θ) for
columns and the nonbasic s for rows is factorised.
"""

import numpy as np

from .._typing import Flags, Floats
from . import qr
from .matrices import Matrix, Submatrices, dense
from .polish import polish_if_need_be
from .problem import Problem


def complement(variable: int, n: int) -> int:
    """sᵢ for zᵢ, and zᵢ for sᵢ."""
    return variable + n + 1 if variable < n else variable - n - 1


def unit_vector(n: int, i: int, value: float = 1.0) -> Floats:
    """``value`` at ``i`` and zero elsewhere."""
    vector = np.zeros(n)
    vector[i] = value
    return vector


class DenseBasis:
    """Any basis, with a QR factorisation that a pivot updates in O(k²) for k basic columns."""

    def __init__(self, M: Matrix, p: Floats, is_basic: Flags | None = None) -> None:
        self.n = n = p.size
        self.columns = np.empty((n + 1, n))
        self.columns[:n], self.columns[n] = dense(M).T, p
        self.is_basic = np.arange(2 * n + 1) > n
        self._Qt, self._R = np.zeros((n + 2, n + 2)), np.zeros((n + 2, n + 2))
        self._rows, self._basic = np.zeros(n + 2, np.int64), np.zeros(n + 2, np.int64)
        self._m = self._k = 0
        if is_basic is not None and is_basic[: n + 1].any():
            self._factorise(is_basic)

    def column(self, variable: int) -> Floats:
        """What one unit of a nonbasic variable adds to q."""
        if variable <= self.n:
            return self.columns[variable]
        return unit_vector(self.n, variable - self.n - 1, -1.0)

    def solve(self, u: Floats, v: Floats) -> Floats:
        """The values of all variables with ``u`` for q, and with ``v`` for q."""
        rows, basic = self._rows[: self._k], self._basic[: self._k]
        return qr.solve_pair(self._Qt, self._R, self.columns, rows, basic, u, v)

    def exchange(self, entering: int, leaving: int) -> None:
        """Pivot: make ``entering`` basic in place of ``leaving``."""
        n = self.n
        if leaving <= n:
            self._remove_column(leaving)
        if entering > n:
            self._remove_row(entering - n - 1)
        else:
            self._add_column(entering)
        if leaving > n:
            self._add_row(leaving - n - 1)
        self.is_basic[entering], self.is_basic[leaving] = True, False

    def replace_covering(self, p: Floats) -> None:
        """Change the column of θ, basic or not."""
        self.columns[self.n] = p
        if self.is_basic[self.n]:
            self._remove_column(self.n)
            self._add_column(self.n)

    def _factorise(self, is_basic: Flags) -> None:
        self.is_basic[:] = is_basic
        basic, rows = (
            np.flatnonzero(is_basic[: self.n + 1]),
            np.flatnonzero(~is_basic[self.n + 1 :]),
        )
        self._m = self._k = k = basic.size
        self._basic[:k], self._rows[:k] = basic, rows
        Q, self._R[:k, :k] = np.linalg.qr(self.columns[np.ix_(basic, rows)].T)
        self._Qt[:k, :k] = Q.T

    def _add_column(self, j: int) -> None:
        column = self.columns[j][self._rows[: self._m]]
        qr.add_column(self._Qt, self._R, self._m, self._k, column)
        self._basic[self._k] = j
        self._k += 1

    def _add_row(self, i: int) -> None:
        qr.add_row(self._Qt, self._R, self._m, self._k, self.columns[:, i][self._basic[: self._k]])
        self._rows[self._m] = i
        self._m += 1

    def _remove_column(self, j: int) -> None:
        position = int((self._basic[: self._k] == j).argmax())
        qr.remove_column(self._Qt, self._R, self._m, self._k, position)
        self._k -= 1
        self._basic[position : self._k] = self._basic[position + 1 : self._k + 1]

    def _remove_row(self, i: int) -> None:
        position = int((self._rows[: self._m] == i).argmax())
        qr.remove_row(self._Qt, self._R, self._m, self._k, position)
        self._m -= 1
        self._rows[position] = self._rows[self._m]


class SparseBasis:
    """A complementary basis, factorised afresh after each pivot: in O(n) if M is banded."""

    def __init__(self, submatrices: Submatrices) -> None:
        self.M, self._submatrices = submatrices.M, submatrices
        self.n = n = self.M.shape[0]
        self.is_basic = np.arange(2 * n + 1) > n

    def column(self, variable: int) -> Floats:
        """What one unit of a nonbasic variable adds to q."""
        if variable < self.n:
            return self.M @ unit_vector(self.n, variable)
        return unit_vector(self.n, variable - self.n - 1, -1.0)

    def solve(self, u: Floats, v: Floats) -> Floats:
        """The values of all variables with ``u`` and with ``v`` for q; NaN if singular."""
        n = self.n
        basic = np.flatnonzero(self.is_basic[:n])
        try:
            solved = self._submatrices.factor(basic)(-np.array([u[basic], v[basic]]).T)
        except np.linalg.LinAlgError:
            return np.full((2, 2 * n + 1), np.nan)
        out = np.zeros((2, 2 * n + 1))
        for values, side, z in zip(out, (u, v), solved.T, strict=True):
            values[basic] = z
            slack = np.add(side, self.M @ values[:n], out=values[n + 1 :])
            slack[basic] = 0.0
        return out

    def exchange(self, entering: int, leaving: int) -> None:
        """Pivot: make ``entering`` basic in place of ``leaving``."""
        self.is_basic[entering], self.is_basic[leaving] = True, False


Basis = DenseBasis | SparseBasis


def refined_point(basis: Basis, problem: Problem) -> Floats:
    """The z of a complementary basis, after one step of iterative refinement.

    The residual is in extended precision, since beside close x it is all rounding otherwise.
    """
    z = basis.solve(problem.q, problem.q)[0, : basis.n]
    slack = (problem.q + problem.M @ z.astype(np.longdouble)).astype(float)
    return polish_if_need_be(problem, z + basis.solve(slack, slack)[0, : basis.n])
