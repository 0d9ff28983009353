"""The Newton equations of the interior-point method, factored once and solved several times."""

from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from .._typing import Floats
from .blocks import Blocks, condense, eliminate, expand
from .pairs import Pairs, Sites
from .problem import Problem

_JITTERS = (2e-15, 1e-13, 1e-11, 1e-9)  # shares of the diagonal, tried until the matrix factors


class Move(NamedTuple):
    """A step of the unknowns, and what it does to the pairs' slacks."""

    u: Floats
    b: Floats
    slack: Floats


class Normal:
    """Minimises the energy of springs on the rows' fits, the pairs' slacks and the gradients."""

    def __init__(
        self, problem: Problem, sites: Sites, pairs: Pairs, springs: tuple[Floats, Floats, Floats]
    ) -> None:
        on_rows, on_pairs, on_gradients = springs
        n, d = problem.x.shape
        is_shared = np.bincount(pairs.site, minlength=n)[:n] > 0
        self.problem, self.shared = problem, np.flatnonzero(is_shared)
        slots = np.full(sites.level.size, self.shared.size)
        slots[self.shared] = np.arange(self.shared.size)
        on_values = problem.gather(on_rows)
        ridge = np.column_stack([on_gradients, on_values])
        layout = (pairs.start, sites.level[pairs.site], slots[pairs.site], slots[:n], on_pairs)
        for jitter in _JITTERS:
            steps, bases = np.zeros((d + 1, pairs.site.size)), np.zeros((n, d + 1, d + 1))
            self.blocks, matrix = Blocks(*layout, steps, bases), np.diag(on_values[self.shared])
            eliminate(sites, pairs, self.blocks, ridge, matrix)
            matrix.flat[:: len(matrix) + 1] *= 1 + jitter
            self.factor, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True, clean=False)
            if not failed:
                break
        else:
            raise np.linalg.LinAlgError
        self._eliminate_values(on_rows)

    def _eliminate_values(self, on_rows: Floats) -> None:
        """Find how the planes give way to each covariate, and the stiffness that it has left."""
        z, still = self.problem.z, (np.zeros_like(self.problem.x), np.zeros(self.blocks.slot.size))
        self._border = np.array([self.problem.gather(on_rows * column) for column in z.T])
        self._border = self._border.reshape(z.shape[1], len(self.problem.x))
        moves = [self._move(load, *still) for load in self._border]
        self._yielding = [np.array(part) for part in zip(*moves, strict=True)]
        self.information = (z.T * on_rows) @ z
        if moves:
            floor = 1e-13 * np.diag(self.information.diagonal())
            self.information += floor - self._border @ self._yielding[0].T

    def solve(self, on_rows: Floats, on_gradients: Floats, on_pairs: Floats) -> tuple[Move, Floats]:
        """The move under these forces, and that of the covariates' coefficients."""
        move = self._move(self.problem.gather(on_rows), on_gradients, on_pairs)
        if not self._yielding:
            return move, np.empty(0)
        step: Any = np.linalg.solve(
            self.information, on_rows @ self.problem.z - self._border @ move.u
        )
        parts = zip(move, self._yielding, strict=True)
        return Move(*(part - np.tensordot(step, given, 1) for part, given in parts)), step

    def _move(self, on_values: Floats, on_gradients: Floats, on_pairs: Floats) -> Move:
        loads = np.column_stack([on_gradients, on_values])
        planes = np.einsum("ikc,ic->ik", self.blocks.bases, loads, order="C")
        shared = np.append(on_values[self.shared], 0.0)
        condense(self.blocks, on_pairs, planes, shared)
        if self.shared.size:
            half = blas.dtrsv(self.factor, shared[:-1], lower=True)
            shared[:-1] = blas.dtrsv(self.factor, half, lower=True, trans=1)
        shared[-1] = 0.0
        slack = expand(self.blocks, shared, planes)
        own = np.einsum("ikc,ik->ic", self.blocks.bases, planes)
        return Move(own[:, -1] + shared[self.blocks.own_slot], own[:, :-1], slack)
