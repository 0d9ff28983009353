"""The optimum that a summary reports."""

from typing import Any, NamedTuple

import numpy as np

from ...curve import Curve
from ...projection import SHAPES


class TurningPoint(NamedTuple):
    kind: str  # "maximum" or "minimum"
    location: Any
    position: float
    value: float


def turning_point(curve: Curve, shape: str, constraints: Any = None) -> TurningPoint | None:
    """Where the curve first peaks or dips. One with a direction must bend until it is level, and
    one whose slope is limited to one sign has no turn to look for.
    """
    if (form := SHAPES.get(shape)) is None:
        return None
    if constraints and not form.direction and not constraints.slope[0] < 0 < constraints.slope[1]:
        return None
    levels_off = form.curvature and form.x_sign > 0 and np.ptp(curve.values[-2:]) == 0
    if form.direction and not levels_off:
        return None
    kind, best = ("maximum", curve.argmax()) if form.y_sign > 0 else ("minimum", curve.argmin())
    position = curve.axis.encode([best]).clip(curve.positions[0], curve.positions[-1])
    return TurningPoint(kind, best, position[0], curve.at(position)[0])
