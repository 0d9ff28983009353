"""The penalised spline with bounds, slope limits or fixed points, and the S-shaped spline.

The unknowns are the value at 0, the first slope and the changes of slope, so that a heavy penalty
bears on the last alone. The shape and the slope limits hold for the slopes' coefficients. A bound
is imposed at the ends, and then wherever the curve still passes it.
"""

import heapq
import math

import numpy as np

from .._typing import Floats
from ..curve import CubicCurve
from ..fitting.active_set import minimise
from ..projection import UNIONS, Constraints, Contradiction, Shape
from ..projection.shapes import S_SHAPED
from ..terms.spline import Design, bezier_rises
from .qp import TOLERANCE, Slopes

_ROUNDING = 1e-12  # in ranges of y
_MOST_CUTS = 60  # rounds; each leaves about a quarter of the excess over a bound
_NO_LIMIT = 1e100


class _Program:
    """The objective and the rows that every cone of the shape shares. x runs from 0 to 1."""

    def __init__(self, design: Design, shape: Shape, alpha: float, limits: Constraints) -> None:
        self.design, self.bounds, size = design, limits.bounds, design.target.size
        self.slopes, level = np.tri(size, size + 1, 1), np.eye(1, size + 1)
        self.slopes[:, 0] = 0.0
        self.bends = np.diff(self.slopes, axis=0)
        blocks = level + design.centre @ self.slopes, design.data @ self.slopes
        self.matrix = np.vstack([*blocks, math.sqrt(alpha) * design.roughness @ self.bends])
        self.target = np.concatenate([[design.mean], design.target, np.zeros(size - 1)])
        self.knots = np.append(0.0, np.cumsum(design.widths))
        steps = bezier_rises(design.widths, self.slopes).reshape(-1, size + 1)
        self.controls = np.cumsum(np.vstack([level, steps]), axis=0)
        self.rows, self.limits = np.empty((0, size + 1)), np.empty(0)
        if shape.curvature:
            self._require(shape.curvature * self.bends, 0.0, math.inf)
        self._require(self.slopes[[0, -1]] if shape.curvature else self.slopes, *limits.slope)
        self._require(self._values(self.knots[[0, -1]]), *limits.bounds)
        for x, y in limits.through:
            self._require(self._values(np.array([x])), y, y)

    def solve(self, signed: Floats) -> tuple[Floats, Slopes] | None:
        """The optimum at which ``signed @ z >= 0`` too, or None if no spline is feasible."""
        low, high = self.bounds
        for rounds in range(1, _MOST_CUTS + 1):  # noqa: B007
            rows, limits = np.vstack([self.rows, signed]), np.pad(self.limits, (0, len(signed)))
            if (optimum := minimise(self.matrix, self.target, rows, limits)) is None:
                return None
            found = optimum
            places = self._extremes(found.z)
            values = self._values(places)
            under, over = low - values @ found.z, values @ found.z - high
            if (excess := max(under.max(), over.max())) <= _ROUNDING:
                break
            self._require(values[under > _ROUNDING], low, math.inf)
            self._require(values[over > _ROUNDING], -math.inf, high)
        objective = self.design.rest + float(np.sum((self.matrix @ found.z - self.target) ** 2))
        edf = float(np.sum(found.image[: 1 + self.design.target.size] ** 2))
        error = max(found.error, excess)
        return found.z, Slopes(self.slopes @ found.z, objective, edf, rounds, found.pivots, error)

    def _require(self, rows: Floats, low: float, high: float) -> None:
        for sign, limit in ((1, low), (-1, high)):
            if abs(limit) < _NO_LIMIT:
                self.rows = np.vstack([self.rows, sign * rows])
                self.limits = np.append(self.limits, np.full(len(rows), sign * limit))

    def _values(self, x: Floats) -> Floats:
        """The rows that give the spline at ``x``."""
        piece = np.searchsorted(self.knots[1:-1], x, side="right")
        u = np.clip((x - self.knots[piece]) / self.design.widths[piece], 0, 1)[:, None]
        shares = (math.comb(3, k) * u**k * (1 - u) ** (3 - k) for k in range(4))
        return np.sum([share * self.controls[3 * piece + k] for k, share in enumerate(shares)], 0)

    def _extremes(self, z: Floats) -> Floats:
        """The knots, and the turning points between them."""
        controls = self.controls @ z
        return CubicCurve(self.knots, controls[::3], np.diff(controls).reshape(-1, 3)).breaks()


def solve_limited(
    design: Design, shape: Shape, alpha: float, constraints: Constraints
) -> tuple[float, Slopes]:
    """The value at 0 and the slopes of the best spline, for ``constraints`` on x from 0 to 1."""
    limits = constraints.directed(shape.direction)
    program = _Program(design, shape, alpha, limits)
    signs = program.bends if shape.cone in S_SHAPED else shape.y_sign * program.slopes
    best = _search(program, signs if shape.cone in UNIONS else signs[:0])
    if best is None:
        raise Contradiction(
            "through and the other limits leave no room for a smooth curve of this shape: only one "
            "with a sharp bend meets them all. Relax them, or use ShapeRegression."
        )
    z, slopes = best
    if not slopes.error <= TOLERANCE:
        raise ArithmeticError(
            f"The spline is {slopes.error:.1e} from optimal under its constraints. This can come "
            "from an extreme alpha, or from weights that differ by many orders of magnitude."
        )
    return float(z[0]), slopes._replace(values=_tidy(slopes.values, shape, limits))


def _search(program: _Program, signs: Floats) -> tuple[Floats, Slopes] | None:
    """The optimum at which the rows ``signs`` are first positive and then negative.

    This is branch and bound. A range of places for the change leaves the rows within it free.
    """
    best, ranges = None, [(0.0, 0, len(signs))]
    while ranges:
        bound, first, last = heapq.heappop(ranges)
        target = math.inf if best is None else best[1].objective * (1 - 1e-12)
        found = program.solve(np.vstack([signs[:first], -signs[last:]])) if bound < target else None
        if found is None or found[1].objective >= target:
            continue
        free = signs[first:last] @ found[0]
        if (free[np.logical_or.accumulate(free < 0)] <= 0).all():
            best = found
            continue
        middle = (first + last) // 2
        for half in ((first, middle), (middle + 1, last)):
            heapq.heappush(ranges, (found[1].objective, *half))
    return best


def _tidy(slopes: Floats, shape: Shape, limits: Constraints) -> Floats:
    """Undo the rounding by which the slopes miss their shape and limits."""
    slopes = np.where(np.abs(slopes) < _ROUNDING, 0.0, slopes)
    if shape.curvature:
        slopes = shape.curvature * np.maximum.accumulate(shape.curvature * slopes)
    return np.clip(slopes, *limits.slope)
