"""Which quantile fits are frontiers, and what those are away from the rows."""

from ..curve import Curve
from ..curve.frontier import FrontierCurve
from ..projection import FREE, Constraints, find_shape


def as_frontiers(
    curves: dict[float, Curve], shape: str, limits: Constraints | None, confined: bool = True
) -> dict[float, Curve]:
    """``curves``, by quantile, with a lone quantile of 0 or 1 made the frontier of its rows.

    Several quantiles stay as they are, since steps would cross the others between the rows. So does
    a curve with limits on its slope, which say more than the rows do. Unless ``confined``, a
    frontier keeps the curve's own extrapolation.
    """
    (quantile, curve), *others = curves.items()
    if others or quantile not in (0, 1) or (limits and limits.slope != FREE.slope):
        return curves
    form = find_shape(shape)
    free = form.direction if quantile else -form.direction
    return {quantile: FrontierCurve.of(curve, free, not form.curvature, confined)}
