"""One least-squares curve, with everything that is known of it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._stored import stored
from .._typing import Floats
from ..curve import Curve
from ..inputs import Axis
from .centring import centre_levels, read_centered
from .constraints import FREE, Constraints
from .limited import infeasibility, solve_limited, standardise_limited, with_fixed_points
from .pooling import Pooled
from .project import Projection, as_projection, project
from .s_shaped import solve_s_shaped, steepest_place
from .shapes import S_SHAPED, Shape, find_shape


@stored
class ShapeFit(NamedTuple):
    """A checked curve, straight between ``values`` at ``positions``.

    The positions span the data and the fixed points, except that a centred fit may stop short of
    either end, and is level from there.
    """

    positions: Floats
    values: Floats
    solver: str
    n_iter: int
    n_finishing_pivots: int
    optimality_error: float
    inflection: float | None  # of an S: the middle of its steepest piece

    def curve(self, data: Pooled, axis: Axis, extrapolate: str, constraints: Constraints) -> Curve:
        """The fit to ``data`` as a curve, for which no x of theirs is out of range."""
        x, values = self.positions, self.values
        if extrapolate in ("nan", "raise"):
            x = np.union1d(x, data.x[[0, -1]])
            values = values[np.searchsorted(self.positions, x).clip(max=values.size - 1)]
        return Curve.on_axis(axis, x, values, extrapolate, constraints.bounds)


def fit_shape(
    data: Pooled,
    shape: str,
    constraints: Constraints = FREE,
    centered: bool = False,
    solver: str = "auto",
    options: Mapping[str, Any] | None = None,
) -> ShapeFit:
    """Minimise the weighted squared error over the curves of ``shape`` that meet ``constraints``.

    A named ``solver`` fits the shape alone, and its fit stands if it meets them. Raises
    ``Contradiction`` if no curve does, and ``ArithmeticError`` if the fit fails its check.
    """
    form = find_shape(shape)
    centered = read_centered(centered, form)
    x, fit = data.x, None
    if not constraints or solver != "auto" or options is not None:
        fit = project(data, shape, solver, options)
    if fit is None or (constraints and not _meets(constraints, x[fit.points], fit.values)):
        x, fit = _project_limited(data, form, constraints)
    positions, values = x[fit.points], fit.values
    if centered:
        positions, values = centre_levels(data, positions, values, constraints)
    inflection = steepest_place(positions, values) if form.cone in S_SHAPED else None
    return ShapeFit(positions, values, *fit[2:], inflection)


def _meets(constraints: Constraints, positions: Floats, values: Floats) -> bool:
    return not constraints.through and infeasibility(constraints, positions, values) == 0


def _project_limited(
    data: Pooled, form: Shape, constraints: Constraints
) -> tuple[Floats, Projection]:
    """The x of the data and the fixed points, and the fit on them."""
    data = with_fixed_points(data, constraints)
    problem, limits = standardise_limited(data, form, constraints)
    checked = (solve_s_shaped if form.cone in S_SHAPED else solve_limited)(problem, limits)
    solver = "block" if form.curvature or form.cone in S_SHAPED else "sweep"
    fit = as_projection(checked, problem, form, solver)
    return data.x, fit._replace(values=np.clip(fit.values, *constraints.bounds) + 0.0)
