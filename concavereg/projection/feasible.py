"""Whether any curve of a shape meets the constraints. If one does, here it is."""

import math
from typing import Any

import numpy as np

from .._typing import Floats
from ..inputs import Axis
from ..inputs.ranges import Range, read_range
from .constraints import FREE, Constraints, Contradiction, read_points
from .shapes import PEAKED, S_SHAPED, Shape, find_shape, name_of

ROUNDING = 2.0**-41  # a miss of this share of the fixed values' range is no contradiction


def read_constraints(
    shape: str, axis: Axis, bounds: Any = None, slope: Any = None, through: Any = None
) -> Constraints:
    """Check the arguments against each other and the shape. Slopes on dates are per day.

    What depends on the range of the data is found by the fit, which raises the same error.
    """
    if bounds is None and slope is None and through is None:
        return FREE
    limits = read_range(bounds, "bounds"), read_range(slope, "slope")
    constraints = Constraints(*limits, read_points(through, axis))
    _require_agreement(find_shape(shape), constraints, axis)
    return constraints


def feasible_curve(
    form: Shape, constraints: Constraints, first: float, last: float, level: float
) -> tuple[Floats, Floats]:
    """The knots and values of a curve that meets the constraints, or else ``Contradiction``.

    It spans ``first`` to ``last`` and the fixed points. It joins those straight, and is as level
    as it can be beyond them. Without any it is a line, as near to ``level`` as it can be.
    """
    _require_agreement(form, constraints, Axis())
    (low, high), (least, most) = constraints.bounds, constraints.directed(form.direction).slope
    if not constraints.through:
        return _line(constraints, min(max(0.0, least), most), first, last, level)
    x, y = (list(column) for column in zip(*constraints.through, strict=True))
    chords = [(y[j] - y[i]) / (x[j] - x[i]) for i, j in ((0, 1), (-2, -1)) if len(x) > 1]
    for end, edge, side in ((0, first, -1), (-1, last, 1)):
        if side * (edge - x[end]) > 0:
            rate = 0.0
            if chords and form.curvature:
                rate = (max if side * form.curvature > 0 else min)(rate, chords[end])
            limited = min(max(rate, least), most)
            value = y[end] + limited * (edge - x[end])
            if max(low - value, value - high) > ROUNDING * np.ptp([*y, value]):
                cause = _shape(form) if limited == rate else _named("slope", constraints.slope)
                raise Contradiction(
                    f"through and {_named('bounds', constraints.bounds)} contradict each other: "
                    f"given {cause}, a curve through the fixed points has reached {value:.6g} by "
                    f"the {'first' if side < 0 else 'last'} x of the data. Relax one of them."
                )
            x.insert(len(x) * -end, edge)
            y.insert(len(y) * -end, value)
    return np.array(x), np.array(y)


def _line(
    constraints: Constraints, rate: float, first: float, last: float, level: float
) -> tuple[Floats, Floats]:
    (low, high), half = constraints.bounds, rate * (last - first) / 2 if rate else 0.0
    if 2 * abs(half) > (high - low) * (1 + ROUNDING):
        raise Contradiction(
            f"{_named('slope', constraints.slope)} and {_named('bounds', constraints.bounds)} "
            f"contradict each other: over the range of x the curve must move by at least "
            f"{2 * abs(half):.6g}. Relax one of them."
        )
    level, count = min(max(level, low + abs(half)), high - abs(half)), 1 + (first < last)
    return np.array([first, last][:count]), np.array([level - half, level + half][:count])


def _require_agreement(form: Shape, constraints: Constraints, axis: Axis) -> None:
    least, most = constraints.directed(form.direction).slope
    if least > most:
        raise Contradiction(
            f"{_named('slope', constraints.slope)} and {_shape(form)} contradict each other: the "
            f"shape never {'falls' if form.direction > 0 else 'rises'}. Change one of them."
        )
    if not constraints.through:
        return
    x, y = constraints.fixed()
    slack, gaps, rises = ROUNDING * np.ptp(y), np.diff(x), np.diff(y)

    def refuse(other: str, faults: Any, points: int, reason: str) -> None:
        if np.any(faults):
            chosen = constraints.through[int(np.argmax(faults)) :][:points]
            shown = ", ".join(f"({_x(axis, at)}, {value:.15g})" for at, value in chosen)
            raise Contradiction(
                f"through and {other} contradict each other: {reason.format(shown)}. Change one "
                "of them."
            )

    low, high = constraints.bounds
    refuse(_named("bounds", (low, high)), (y < low) | (y > high), 1, "{} is outside the bounds")
    turn = "falls" if form.direction > 0 else "rises"
    refuse(_shape(form), form.direction * rises < 0, 2, f"a curve through {{}} {turn}")
    with np.errstate(over="ignore"):
        steep = (rises < least * gaps - slack) | (rises > most * gaps + slack)
    refuse(_named("slope", constraints.slope), steep, 2, "the slope between {} is out of range")
    sag = (rises[:-1] + rises[1:]) * (gaps[:-1] / (gaps[:-1] + gaps[1:])) - rises[:-1]
    wrong = form.curvature * sag < -slack
    if form.cone in S_SHAPED:
        wrong = _returns(form.y_sign * sag, slack)
    refuse(_shape(form), wrong, 3, "a curve through {} bends the wrong way")
    if form.cone in PEAKED:
        refuse(_shape(form), _returns(form.y_sign * rises, 0.0), 2, "a curve through {} turns back")


def _returns(values: Floats, slack: float) -> Any:
    """Which ``values`` are positive after an earlier one was negative."""
    return (values > slack) & np.logical_or.accumulate(values < -slack)


def _shape(form: Shape) -> str:
    return f"shape={name_of(form)!r}"


def _named(argument: str, limits: Range) -> str:
    return "{}=({}, {})".format(argument, *(None if math.isinf(v) else f"{v:.15g}" for v in limits))


def _x(axis: Axis, position: float) -> str:
    value = axis.decode(position)
    return f"{value:.15g}" if axis.kind == "number" else str(value)
