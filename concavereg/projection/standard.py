"""The standard form in which every solver sees the data, and the form of its answer.

Data are reflected into a standard cone and scaled by powers of two, which rounds nothing. x is
never shifted, since that could merge neighbours. Unless it is moderate already, its range is put
near 2^700, and the largest weight near 2^150: far enough up that the gap between two subnormal x
has a finite reciprocal, and low enough that no sum of weight times distance overflows. So solvers
must never square x.
"""

import math
from typing import NamedTuple

import numpy as np

from .._typing import Floats, Indices
from .pooling import Pooled
from .shapes import CURVED, S_SHAPED, Shape

X_EXPONENT = 700
_WEIGHT_EXPONENT = 150
_SMALLEST = 2.0**-930
UNEVEN = 1e-3
_SAFE_EXPONENT = 500  # of the range of y, below which no checked fit overflows


class Problem(NamedTuple):
    """Pooled data in standard form. The range of ``y`` is at most 1, and ``|y| <= 2``."""

    x: Floats  # empty unless bends or constraints need it
    y: Floats
    w: Floats
    cone: str
    y_range: float  # between 1/2 and 1: the unit of every tolerance
    y_rounding: float  # the spacing of floats at the user's largest |y|, in these units
    y_offset: float
    y_exponent: int
    uneven: bool  # whether the weights span enough to need trial.py

    def part(self, start: int, stop: int) -> "Problem":
        """The points ``start`` to ``stop - 1``, in the same units."""
        return self._replace(x=self.x[start:stop], y=self.y[start:stop], w=self.w[start:stop])


class Polyline(NamedTuple):
    """A fit: straight between ``values`` at the indices ``points``, which include both ends.

    A monotone fit lists the first and the last point of each level.
    """

    points: Indices
    values: Floats


class Attempt(NamedTuple):
    """What a solver returns, before the check. ``trouble`` says why it gave up, if it did."""

    fit: Polyline
    n_iter: int
    trouble: str | None = None


class Checked(NamedTuple):
    """A fit with the work that it took, and its optimality error."""

    fit: Polyline
    n_iter: int
    n_finishing_pivots: int
    error: float


def standardise(data: Pooled, shape: Shape, reach: Floats | None = None) -> Problem:
    """Reflect and scale ``data``. The arrays are contiguous; ``x`` may still be the user's.

    ``reach`` holds values to which constraints drive the fit. They count in the range of y.
    """
    x, y, w = data if shape.x_sign > 0 else (column[::-1] for column in data)
    low, high = data.y.item(data.y.argmin()), data.y.item(data.y.argmax())
    if reach is not None:
        low, high = min(low, float(reach.min())), max(high, float(reach.max()))
    y_range, y_exponent = math.frexp(finite_range(low, high, "y") or abs(high) or 1.0)
    # Within a factor of two, subtraction is exact. Beyond it, the offset is not worth removing.
    offset = low if high - low <= min(abs(low), abs(high)) else 0.0
    rounding = math.ldexp(math.ulp(max(-low, high)), -y_exponent)
    y = _times_power_of_two(y - offset if offset else y, -y_exponent, shape.y_sign)
    finite_range(data.x.item(0), data.x.item(-1), "x")
    spaced = shape.cone in CURVED + S_SHAPED or reach is not None
    x = _scale_x(x, shape.x_sign) if spaced else np.empty(0)
    w, uneven = _scale_weights(w)
    return Problem(x, y, w, shape.cone, y_range, rounding, offset, y_exponent, uneven)


def restore(fit: Polyline, problem: Problem, shape: Shape) -> Polyline:
    """``fit`` in the user's units, indexing the pooled data."""
    if problem.y_exponent < _SAFE_EXPONENT and problem.y_offset == 0:
        values = _times_power_of_two(fit.values, problem.y_exponent, shape.y_sign) + 0.0
    else:
        with np.errstate(over="ignore"):
            values = _times_power_of_two(fit.values, problem.y_exponent, shape.y_sign)
            values += problem.y_offset
        if not np.isfinite(values).all():
            raise ValueError("y is so large that the fit overflows. Scale it down.")
    if shape.x_sign > 0:
        return Polyline(fit.points, values)
    return Polyline(problem.y.size - 1 - fit.points[::-1], values[::-1])


def finite_range(low: float, high: float, argument: str) -> float:
    """``high - low``, which must not overflow."""
    if math.isinf(high - low):
        raise ValueError(f"The range of {argument}, {low} to {high}, overflows. Scale it down.")
    return high - low


def _times_power_of_two(values: Floats, exponent: int, sign: int = 1) -> Floats:
    if abs(exponent) < 1000:
        return values * math.ldexp(sign, exponent)
    return np.ldexp(sign * values, exponent)


def _is_moderate(x: Floats) -> bool:
    """Whether the range and every gap of increasing ``x`` are far from the limits of floats."""
    first, last = x.item(0), x.item(-1)
    if first > 1e-30 and last < 1e30:
        return True
    zero = int(x.searchsorted(0.0))
    nearest = x[max(zero - 1, 0) : zero + 2].tolist()
    return all(not value or 1e-30 < abs(value) < 1e30 for value in (first, last, *nearest))


def _scale_x(x: Floats, sign: int) -> Floats:
    if sign > 0 and x.flags.carray and _is_moderate(x):
        return x
    exponent = X_EXPONENT - math.frexp(abs(x[-1] - x[0]) or abs(x[0]))[1]
    scaled = _times_power_of_two(x, exponent, sign)
    if exponent < 150 and x.size > 1 and np.diff(scaled).min() < _SMALLEST:
        raise ValueError(
            "The range of x is over 1e490 times its smallest gap, more than floats can hold. "
            "Round x, or transform it."
        )
    return scaled


def _scale_weights(w: Floats) -> tuple[Floats, bool]:
    if w.strides == (0,):
        return w.copy() if w.item(0) == 1 else np.ones(w.size), False
    scaled = _times_power_of_two(w, _WEIGHT_EXPONENT - math.frexp(w.max())[1])
    lightest = scaled.min()
    if lightest < _SMALLEST:
        raise ValueError(
            "The largest weight is over 1e325 times the smallest, more than floats can hold. "
            "Set negligible weights to zero."
        )
    return scaled, bool(lightest < UNEVEN * 2.0**_WEIGHT_EXPONENT)
