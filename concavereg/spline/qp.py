"""The penalised spline of a shape for one alpha: a small least-squares problem with signs.

The slopes are a sum of generators whose coefficients may not be negative, so the shape holds by
construction. Those coefficients solve an LCP with a positive definite matrix.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from .. import lcp
from .._typing import Floats
from ..projection.shapes import PEAKED, Shape
from ..terms.spline import Design

TOLERANCE = 1e-10


class Slopes(NamedTuple):
    """A checked solution."""

    values: Floats
    objective: float  # the mean squared error plus the penalty
    edf: float
    n_iter: int
    n_finishing_pivots: int
    error: float


class _Cone(NamedTuple):
    """Slopes ``generators @ z``. The first ``free`` entries of z may take either sign.

    The generators make a square matrix. Any that follow it are sums of those.
    """

    generators: Floats
    free: int = 0

    @classmethod
    def of_signs(cls, signs: Floats) -> "_Cone":
        """Each slope alone, and then each run of slopes of one sign.

        A heavy penalty ties neighbouring slopes, so that only a run shows what there is to gain.
        """
        first, last = np.triu_indices(signs.size, 1)
        index = np.arange(signs.size)[:, None]
        runs = ((index >= first) & (index <= last))[:, signs[first] == signs[last]]
        return cls(signs[:, None] * np.hstack([np.eye(signs.size), runs]))


def solve_slopes(design: Design, shape: Shape, alpha: float) -> Slopes:
    """Minimise the mean squared error plus ``alpha`` times the roughness."""
    if shape.cone not in PEAKED:
        return _solve_cone(design, _cone(design.widths, shape), alpha)
    best = None
    for bound, cone in _peaks(design, shape, alpha):
        if best is not None and bound >= best.objective * (1 - 1e-12):
            break
        fit = _solve_cone(design, cone, alpha)
        if best is None or fit.objective < best.objective * (1 - 1e-12):
            best = fit
    assert best is not None
    return best


def _cone(widths: Floats, shape: Shape) -> _Cone:
    size = widths.size + 2
    if not shape.curvature:
        return _Cone.of_signs(np.full(size, float(shape.direction)))
    after = np.tri(size)  # column j moves the slopes from the j-th on
    if shape.direction:
        return _Cone(shape.direction * (after if shape.direction == shape.curvature else after.T))
    # Each bend moves the shorter side. Moving the longer would nearly repeat the free line.
    early = np.append(False, np.cumsum(np.append(0.0, widths)) < 0.5)
    return _Cone(shape.curvature * (after - early), free=1)


def _peaks(design: Design, shape: Shape, alpha: float) -> Iterator[tuple[float, _Cone]]:
    """A cone for each place of the peak, in the order of a lower bound on its objective.

    The bound is the least objective when only the slope whose sign costs most is constrained.
    """
    size = design.target.size
    stacked, target = _stack(design, np.eye(size), alpha)
    basis, triangle = np.linalg.qr(stacked)
    inverse, explained = np.linalg.inv(triangle), target @ basis
    least = design.rest + np.sum((target - basis @ explained) ** 2)
    scores = inverse @ explained / np.linalg.norm(inverse, axis=1)
    signs = shape.y_sign * np.where(np.arange(size + 1)[:, None] > np.arange(size), 1.0, -1.0)
    bounds = least + np.minimum(signs * scores, 0.0).min(axis=1) ** 2
    for peak in np.argsort(bounds, kind="stable"):
        yield bounds[peak], _Cone.of_signs(signs[peak])


def _stack(design: Design, generators: Floats, alpha: float) -> tuple[Floats, Floats]:
    """The matrix and target whose squared difference is the objective, but for a constant."""
    penalty = np.sqrt(alpha) * design.roughness @ np.diff(generators, axis=0)
    target = np.append(design.target, np.zeros(len(penalty)))
    return np.vstack([design.data @ generators, penalty]), target


def _solve_cone(design: Design, cone: _Cone, alpha: float) -> Slopes:
    stacked, target = _stack(design, cone.generators, alpha)
    norms = np.linalg.norm(stacked, axis=0)
    stacked /= norms
    # The free line, of unit norm, is projected out of the other columns.
    line, bends = stacked[:, : cone.free], stacked[:, cone.free :]
    bends, rest = bends - line @ (line.T @ bends), target - line @ (line.T @ target)
    single = bends[:, : len(cone.generators) - cone.free]
    result = lcp.solve(single.T @ single, -rest @ single, method="pang")
    used = np.pad(result.z > 0, (0, bends.shape[1] - result.z.size))
    z, edf, error = _solve_face(design, stacked, target, used, cone.free)
    finishing = 0
    if error > TOLERANCE:  # the LCP squares the condition number, and these pivots do not
        finished = nnls(bends, rest, maxiter=100 * used.size)[0] > 0
        finishing = max(int((finished != used).sum()), 1)
        z, edf, error = _solve_face(design, stacked, target, finished, cone.free)
    if not error <= TOLERANCE:
        raise ArithmeticError(
            f"The spline is {error:.1e} from optimal, even after exact pivots. This can come from "
            "weights or gaps in x that differ by many orders of magnitude: bring them closer."
        )
    objective = design.rest + float(np.sum((stacked @ z - target) ** 2))
    return Slopes(cone.generators @ (z / norms), objective, edf, result.n_iter, finishing, error)


def _solve_face(
    design: Design, stacked: Floats, target: Floats, used: np.ndarray, free: int
) -> tuple[Floats, float, float]:
    """Solve for the ``used`` generators. Returns z, the degrees of freedom and the error.

    The error is the largest gradient that the optimality conditions forbid, relative to the
    standard deviation of y.
    """
    used = np.append(np.ones(free, bool), used)
    basis, triangle = np.linalg.qr(stacked[:, used])
    z = np.zeros(used.size)
    z[used] = np.linalg.solve(triangle, target @ basis)
    z[free:] = np.maximum(z[free:], 0.0)
    gains = (target - stacked @ z) @ stacked
    worst = np.where(used, np.abs(gains), gains).max(initial=0.0)
    deviation = np.sqrt(design.rest + target @ target)
    edf = 1 + float(np.sum(basis[: design.target.size] ** 2))
    return z, edf, float(worst / deviation) if worst else 0.0
