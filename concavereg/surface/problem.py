"""Rows in a canonical order and in standard units, with the shape made concave or increasing."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._typing import Floats, Indices
from .data import Data
from .surface import Planes

_COLLINEAR = 1e-7  # the share of a column's spread that the others must leave, or it is collinear


class Problem(NamedTuple):
    """Fit ``y`` by ``u[point] + z @ coefficients``, with u concave in the distinct points ``x``.

    The points are in lexical order, and their weights have a mean of 1. The columns of ``z`` are
    orthonormal under the weights. Each row of ``anchors`` is a site of ``pairs.Sites`` and then
    its level.
    """

    x: Floats
    point: Indices
    y: Floats
    w: Floats
    z: Floats
    span: float  # the range of the response
    anchors: Floats
    quantile: float | None = None
    alpha: float = 0.0

    def gather(self, values: Floats) -> Floats:
        """The sum of ``values`` over the rows of each point."""
        return np.bincount(self.point, values, len(self.x)).astype(float, copy=False)

    def residuals(self, u: Floats, coefficients: Floats) -> Floats:
        return self.y - u[self.point] - self.z @ coefficients

    def costs(self) -> tuple[Floats, Floats]:
        """The pinball loss of a unit above the fit and of one below it, scaled to a least of 1.

        No row bears more than the weight of all, so a cost beyond that, as for the quantiles 0
        and 1, is cut to a finite one that gives the same fit.
        """
        assert self.quantile is not None
        odds = max(self.quantile, 1e-300) / max(1 - self.quantile, 1e-300)
        most = 2 * self.w.sum() / self.w
        return np.clip(odds, 1, most), np.clip(1 / odds, 1, most)


class Solution(NamedTuple):
    """A fit, and the multipliers that prove it.

    ``force[e]`` lifts the point ``upper[e]`` and presses down the site ``lower[e]``. For a
    quantile, ``pull`` is each row's lift on its point.
    """

    u: Floats
    coefficients: Floats
    gradients: Floats
    upper: Indices
    lower: Indices
    force: Floats
    pull: Floats
    n_iter: int
    identified: bool = True  # whether no other coefficients fit as well


class Units(NamedTuple):
    """The way back: the data are ``centre + scale * standard``, where a scale may be negative."""

    x_centre: Floats
    x_scale: Floats
    y_centre: float
    y_scale: float
    z_centre: Floats
    z_trend: Floats  # the coefficients that were taken out of y beforehand
    z_basis: Floats

    def coefficients(self, solution: Solution) -> Floats:
        return self.z_trend + self.y_scale * self.z_basis @ solution.coefficients

    def values(self, u: Floats, solution: Solution) -> Floats:
        """The surface's values, which take in the model's constant."""
        return self.y_scale * u + (self.y_centre - self.z_centre @ self.coefficients(solution))

    def planes(self, standard: Planes, solution: Solution) -> Planes:
        values = self.values(standard.values, solution)
        return Planes(
            origin=self.x_centre,
            values=values,
            slopes=standard.slopes * self.y_scale / self.x_scale + 0.0,
            curvature=-np.sign(self.y_scale),
            tolerance=standard.tolerance * abs(self.y_scale) + 4 * np.spacing(abs(values).min()),
        )


def standardise(
    data: Data, x_signs: Floats, y_sign: int, *, centred: bool = True
) -> tuple[Problem, Units, Floats]:
    """The problem without anchors, its units, and its points in the data's own numbers.

    The signs reflect x and y. Unless ``centred``, y and the covariates keep their origin.
    """
    order = np.lexsort((data.w, data.y, *data.Z.T, *(data.X * x_signs).T[::-1]))
    X, y, w, Z, names = data.take(order)
    w /= w.max()
    first = np.append(True, (X[1:] != X[:-1]).any(axis=1))
    w *= first.sum() / w.sum()
    x_centre, x_scale = _moments(X, w)
    x_scale *= x_signs
    z_centre, z_scale = _moments(Z, w, centred)
    x, z = (X - x_centre) / x_scale, (Z - z_centre) / z_scale
    z_basis = _orthonormal_basis(z, x, w, names)
    z = z @ z_basis

    (y_centre,), (y_scale,) = _moments(y[:, None], w, centred)
    y = (y - y_centre) / y_scale
    span = np.ptp(y) if centred else np.abs(y).max()
    trend = _least_squares(np.column_stack([z, x, w > 0]), y, w)[: z.shape[1]]
    y = y - z @ trend
    left = max(np.sqrt(np.average(y**2, weights=w)), 1e-6)
    z_basis /= z_scale[:, None]
    units = Units(
        x_centre,
        x_scale,
        y_centre,
        y_sign * y_scale * left,
        z_centre,
        y_scale * z_basis @ trend,
        z_basis,
    )
    anchors = np.empty((0, X.shape[1] + 1))
    point = np.cumsum(first) - 1
    problem = Problem(x[first], point, y_sign * y / left, w, z, span / left or 1.0, anchors)
    return problem, units, X[first]


def pooled(problem: Problem) -> Problem:
    """The same problem with one row for each run of rows that the loss cannot tell apart."""
    keys = [problem.point, problem.z, *([] if problem.quantile is None else [problem.y])]
    first = np.append(True, np.diff(np.column_stack(keys), axis=0).any(axis=1))
    starts = np.flatnonzero(first)
    w = np.add.reduceat(problem.w, starts)
    y = np.add.reduceat(problem.w * problem.y, starts) / w
    return problem._replace(point=problem.point[first], y=y, w=w, z=problem.z[first])


def on_principal_axes(problem: Problem) -> tuple[Problem, Floats]:
    """The problem with its points turned, and the turn. Collinear columns leave axes of zeros."""
    x = problem.x - problem.x.mean(axis=0)
    turn = np.linalg.svd(np.linalg.qr(x, "r"))[2].T if x.size else np.eye(0)
    x = problem.x @ turn
    x *= x.std(axis=0) > _COLLINEAR
    anchors = np.column_stack([problem.anchors[:, :-1] @ turn, problem.anchors[:, -1]])
    return problem._replace(x=x, anchors=anchors), turn


def linear_trend(x: Floats, u: Floats, w: Floats) -> Floats:
    """The gradient of the least-squares plane through ``u``; the shortest, if x is collinear."""
    x = x - np.average(x, axis=0, weights=w)
    return _least_squares(x, u - np.average(u, weights=w), w)


def _least_squares(matrix: Floats, y: Floats, w: Floats) -> Any:
    return np.linalg.lstsq(matrix * np.sqrt(w)[:, None], y * np.sqrt(w), rcond=_COLLINEAR)[0]


def _moments(columns: Floats, w: Floats, centred: bool = True) -> tuple[Floats, Floats]:
    """Weighted means and standard deviations that cannot overflow. A constant has a scale of 1."""
    share = w / w.sum()
    start = columns[0] * centred
    size = np.abs(columns - start).max(axis=0)
    unit = (columns - start) / np.where(size > 0, size, 1)
    mean = share @ unit * centred
    spread = size * np.sqrt(share @ (unit - mean) ** 2)
    return start + size * mean, np.where(spread > 0, spread, 1)


def _orthonormal_basis(z: Floats, x: Floats, w: Floats, names: Sequence[str]) -> Floats:
    """What makes the covariates orthonormal. It refuses one that a plane and the rest mimic."""
    if not z.size:
        return np.empty((0, 0))
    root = np.sqrt(w / w.sum())[:, None]
    plane = np.column_stack([x * root, root])
    apart = z * root - plane @ np.linalg.lstsq(plane, z * root, rcond=_COLLINEAR)[0]
    shares = np.zeros(z.shape[1])
    shares[: len(z)] = np.abs(np.linalg.qr(apart)[1].diagonal())
    if shares.min() < _COLLINEAR:
        name = names[int(np.argmax(shares < _COLLINEAR))]
        raise ValueError(
            f"{name} is constant, or a linear combination of the surface's predictors and the "
            "other linear terms, so it has no coefficient. Drop it."
        )
    return np.linalg.inv(np.linalg.qr(z * root, "r"))
