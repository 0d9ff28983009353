"""Mehrotra's interior-point method for a sum of hinges and a ridge.

A row with the residual r costs ``max(low * r, high * r)``. That is the pinball loss of a data row,
and an inequality is a row with ``low = 0`` and a ``high`` that no multiplier reaches. At the
optimum each row pulls with a force from ``low`` to ``high``, and the forces balance the ridge.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from .._typing import Floats
from ..fitting.matrix import Basis

# The gap, over the whole force. Where a row touches the fit and has no force, as the shape's rows
# do along a straight stretch, the unknowns are only as near as its square root.
_ACCURATE = 1e-19
_ROUNDED = 1e7  # how much larger the misses of the equations may be
_NEARLY = 1e-11  # from here on, rounding may stop the progress
# The least that a row yields to a force, over the noise. Too little lets rounding hide other rows,
# and too much leaves a row unmet. The first nearly always serves.
_GIVES = (1e-8, 1e-6, 1e-10)
_SERVED = 1e-18
_PATIENCE = 4
_MOST_STEPS = 200
_STALLED = 8  # steps without progress, after which Mehrotra's are taken to be in a cycle
_SHARE = 0.9995  # of the way to the boundary


class Hinges(NamedTuple):
    """For each row: its target, the limits of its force, and a guess at its residual."""

    y: Floats
    low: Floats
    high: Floats
    guess: Floats


class Matrix:
    """The rows of each of ``bases`` on unknowns of its own, and then ``rows`` on all of them."""

    def __init__(self, bases: list[Basis], rows: Floats) -> None:
        self.bases, self.size = bases, rows.shape[1]
        self.rows: Any = rows if self.size < 150 else sparse.csr_array(rows)
        self.columns = _slices([basis.size for basis in bases])
        self.places = _slices([len(basis.linear) for basis in bases])
        self.rest = slice(self.places[-1].stop, None)

    def times(self, unknowns: Floats) -> Floats:
        own = (b.times(unknowns[at]) for b, at in zip(self.bases, self.columns, strict=True))
        return np.concatenate([*own, self.rows @ unknowns])

    def gather(self, forces: Floats) -> Floats:
        own = [b.gather(forces[at]) for b, at in zip(self.bases, self.places, strict=True)]
        return np.concatenate(own) + self.rows.T @ forces[self.rest]

    def normal(self, w: Floats) -> Floats:
        total = self.rows.T @ (self.rows * w[self.rest, None])
        total = total.toarray() if sparse.issparse(total) else total
        for basis, place, at in zip(self.bases, self.places, self.columns, strict=True):
            total[at, at] += basis.normal(w[place]).dense
        return total


def _slices(sizes: list[int]) -> list[slice]:
    return [slice(*ends) for ends in pairwise(np.cumsum([0, *sizes]).tolist())]


class _Point(NamedTuple):
    """An iterate, or a step. The residual is ``above - below``, and each is 0 at the optimum
    unless the force is at its limit: ``to_high`` and ``to_low`` are its distances from them.
    """

    unknowns: Floats
    above: Floats
    below: Floats
    forces: Floats
    to_high: Floats
    to_low: Floats

    @property
    def gap(self) -> float:
        return float(self.above @ self.to_high + self.below @ self.to_low)

    def moved(self, step: "_Point", primal: float, dual: float) -> "_Point":
        shares = [primal] * 3 + [dual] * 3
        return _Point(*(a + share * b for a, b, share in zip(self, step, shares, strict=True)))


def minimise(matrix: Matrix, rows: Hinges, ridge: Floats, noise: float) -> tuple[Floats, Floats]:
    """The unknowns that minimise the hinges plus ``ridge @ unknowns**2 / 2``, and the forces.

    Weights and fitted values are of order 1, and the guesses are off by about ``noise``. Where
    rounding ends the progress this returns its best, for the caller's check to judge.
    """
    tries = []
    for give in _GIVES:
        tries.append(_descend(matrix, rows, ridge, noise, give * noise))
        if tries[-1][0] <= _SERVED:
            break
    best = min(tries, key=lambda found: found[0])[1]
    return best.unknowns, best.forces


def _descend(
    matrix: Matrix, rows: Hinges, ridge: Floats, noise: float, give: float
) -> tuple[float, _Point]:
    """The least error on the way, and the point that has it."""
    sizes = np.minimum(rows.high - rows.low, 1.0)  # each row's share of the gap
    whole, curved = np.minimum(rows.high, -rows.low).sum(), bool(ridge.any())
    point = best = _centred(rows, sizes, noise, matrix.size)
    least, idle, stalled = np.inf, 0, 0
    for _ in range(_MOST_STEPS):
        imbalance = matrix.gather(point.forces) - ridge * point.unknowns
        gap, residuals = point.gap, rows.y - matrix.times(point.unknowns)
        misses = np.abs(residuals - point.above + point.below) / (1 + np.abs(rows.y))
        error = max(gap / whole, max(np.abs(imbalance).max() / whole, misses.max()) / _ROUNDED)
        idle = idle + 1 if least < _NEARLY and not error < least / 2 else 0
        stalled = 0 if error < 0.9 * least else stalled + 1
        if error < least:
            best, least = point, error
        if not error > _ACCURATE or idle == _PATIENCE or gap < 1e-5 * _ACCURATE * whole:
            break
        towards = _newton(matrix, ridge, point, residuals, imbalance, give)
        central = gap / (2 * sizes.sum()) * sizes
        if stalled < _STALLED:
            step, reach = _corrected(towards, point, central, curved), _SHARE
        else:  # slow but sure, back towards the central path
            step, reach = towards(central / 2, central / 2), 0.9
        point = point.moved(step, *(reach * share for share in _shares(point, step, curved)))
    return least, best


def _corrected(
    towards: Callable[[Any, Any], _Point], point: _Point, central: Floats, curved: bool
) -> _Point:
    """Mehrotra's step. ``central`` has the products of the central path at the present gap."""
    trial = towards(0.0, 0.0)
    shares = _shares(point, trial, curved)
    aim = (point.moved(trial, *shares).gap / point.gap) ** 3 * central
    trust = min(1.0, 10 * min(shares))  # a trial that was cut short says little of the bend
    return towards(
        aim - trust * trial.above * trial.to_high, aim - trust * trial.below * trial.to_low
    )


def _centred(rows: Hinges, sizes: Floats, noise: float, count: int) -> _Point:
    """The point with the guessed residuals at which all products are in proportion to ``sizes``."""
    width, products = rows.high - rows.low, noise * sizes
    ratio = np.abs(rows.guess) * width / products
    near = width * 2 / (2 + ratio + np.hypot(ratio, 2))
    up = rows.guess > 0
    to_high, to_low = np.where(up, near, width - near), np.where(up, width - near, near)
    forces = np.where(up, rows.high - near, rows.low + near)
    return _Point(np.zeros(count), products / to_high, products / to_low, forces, to_high, to_low)


def _newton(
    matrix: Matrix, ridge: Floats, point: _Point, residuals: Floats, imbalance: Floats, give: float
) -> Callable[[Any, Any], _Point]:
    """The step as a function of the two products that it aims for."""
    up, down = point.above / point.to_high, point.below / point.to_low
    w = 1 / (up + down + give)
    solve = factorise(matrix.normal(w) + np.diag(ridge))

    def towards(high: Any, low: Any) -> _Point:
        above, below = high / point.to_high, low / point.to_low
        misses = residuals - above + below
        unknowns = solve(imbalance + matrix.gather(w * misses))
        forces = w * (misses - matrix.times(unknowns))
        above += up * forces - point.above
        below -= down * forces + point.below
        return _Point(unknowns, above, below, forces, -forces, forces)

    return towards


def factorise(matrix: Floats) -> Callable[[Floats], Floats]:
    """A solver for a semidefinite matrix, damped as little as lets Cholesky's method finish."""
    scales = np.maximum(matrix.diagonal(), 1e-300) ** -0.5
    scaled = matrix * scales * scales[:, None]
    for damping in 1e-15 * 10.0 ** np.arange(12):
        np.fill_diagonal(scaled, 1 + damping)
        factor, failed = lapack.dpotrf(scaled, lower=1)
        if not failed:
            break
    return lambda right: (scales * lapack.dpotrs(factor, (scales * right.T).T, lower=1)[0].T).T


def _shares(point: _Point, step: _Point, together: bool) -> tuple[float, float]:
    """The longest primal and dual shares of ``step``, up to 1, that keep the signs."""
    primal = -min((step.above / point.above).min(), (step.below / point.below).min(), -1.0)
    dual = -min((step.to_high / point.to_high).min(), (step.to_low / point.to_low).min(), -1.0)
    return (1 / max(primal, dual),) * 2 if together else (1 / primal, 1 / dual)
