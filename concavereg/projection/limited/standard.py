"""Constraints in the standard form of ``projection.standard``."""

import math

import numpy as np

from ..._typing import Floats, Indices
from ..constraints import Constraints
from ..feasible import feasible_curve
from ..pooling import Pooled
from ..shapes import Shape
from ..standard import Polyline, Problem, finite_range, standardise

_NO_LIMIT = 2.0**200  # a slope limit that allows this many ranges of y over the range of x


def with_fixed_points(data: Pooled, constraints: Constraints) -> Pooled:
    """``data`` with a point at each fixed x that it lacks. That point's residual will be zero."""
    if not constraints.through:
        return data
    x, y = constraints.fixed()
    places = np.searchsorted(data.x, x)
    near = places.clip(max=data.x.size - 1)
    new = data.x[near] != x
    if not new.any():
        return data
    columns = zip(data, (x, y, data.w[near]), strict=True)
    return Pooled(*(np.insert(column, places[new], added[new]) for column, added in columns))


def standardise_limited(
    data: Pooled, form: Shape, constraints: Constraints
) -> tuple[Problem, Constraints]:
    """Reflect and scale data that hold the fixed points. The direction becomes a slope limit."""
    first, last = float(data.x[0]), float(data.x[-1])
    width = finite_range(first, last, "x")
    reach = feasible_curve(form, constraints, first, last, float(data.y[data.y.size // 2]))[1]
    problem = standardise(data, form, reach)
    span = float(problem.x[-1] - problem.x[0])
    x_exponent = math.frexp(span)[1] - math.frexp(width)[1]
    with np.errstate(over="ignore", under="ignore"):
        heights = np.array([*constraints.bounds, *(y for _, y in constraints.through)])
        low, high, *values = np.ldexp(heights - problem.y_offset, -problem.y_exponent).tolist()
        slope = constraints.directed(form.direction).slope
        least, most = np.ldexp(slope, -problem.y_exponent - x_exponent).tolist()
    slope = (
        least if least * span > -_NO_LIMIT else -math.inf,
        most if most * span < _NO_LIMIT else math.inf,
    )
    places = np.searchsorted(data.x, constraints.fixed()[0])
    positions = form.x_sign * problem.x[:: form.x_sign][places]
    limits = Constraints((low, high), slope, tuple(zip(positions.tolist(), values, strict=True)))
    return problem, limits.reflected(form.x_sign, form.y_sign)


def fixed_points(problem: Problem, limits: Constraints) -> tuple[Indices, Floats]:
    """The indices of the fixed points, and their values."""
    x, y = limits.fixed()
    return np.searchsorted(problem.x, x), y


def join(left: Polyline, right: Polyline, start: int) -> Polyline:
    """Two fits as one. The right one begins at the point ``start``, which they may share."""
    kept = left.points < start
    return Polyline(
        np.concatenate((left.points[kept], start + right.points)),
        np.concatenate((left.values[kept], right.values)),
    )
