"""The checked projection of data on a shape."""

import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

from .._stored import stored
from .._typing import Floats, Indices
from .check import TOLERANCE
from .finishing import attempt_with, finish
from .pooling import Pooled
from .s_shaped import solve_s_shaped
from .shapes import S_SHAPED, Shape, find_shape
from .solvers import GENERAL, find_solver
from .standard import Checked, Problem, restore, standardise


@stored
class Projection(NamedTuple):
    """A checked fit: straight between ``values`` at the indices ``points`` of the pooled data.

    A curved fit lists its ends and kinks, a monotone one the first and last point of each level.
    """

    points: Indices
    values: Floats
    solver: str
    n_iter: int
    n_finishing_pivots: int
    optimality_error: float


def project(
    data: Pooled, shape: str, solver: str = "auto", options: Mapping[str, Any] | None = None
) -> Projection:
    """Minimise the weighted squared error over curves of ``shape``.

    A fit that fails the optimality check is finished by exact pivots. If it fails again, this
    raises ``ArithmeticError``.
    """
    form = find_shape(shape)
    name, run = find_solver(solver, shape, data.x.size, options)
    problem = standardise(data, form)
    if form.cone in S_SHAPED:
        checked, trouble = solve_s_shaped(problem), None
    else:
        attempt = attempt_with(run, problem)
        checked, trouble = finish(problem, attempt), attempt.trouble
    projection = as_projection(checked, problem, form, name)
    if name in GENERAL and (checked.n_finishing_pivots or trouble):
        _warn_of_finish(name, trouble, checked.n_finishing_pivots)
    return projection


def as_projection(checked: Checked, problem: Problem, form: Shape, solver: str) -> Projection:
    """The fit in the user's units, or ``ArithmeticError`` if it failed its check."""
    if not checked.error <= TOLERANCE:
        raise ArithmeticError(
            f"The fit is {checked.error:.1e} of the range of y from optimal, even after exact "
            "pivots. This can come from weights that differ by many orders of magnitude: bring "
            "them closer."
        )
    points, values = restore(checked.fit, problem, form)
    return Projection(points, values, solver, *checked[1:])


def _warn_of_finish(name: str, trouble: str | None, pivots: int) -> None:
    from sklearn.exceptions import ConvergenceWarning

    outcome = f"{pivots} exact pivots finished the fit" if pivots else "Its basis was still right"
    warnings.warn(
        f"solver={name!r} did not solve the problem by itself: {trouble or 'it lost accuracy'}. "
        f"{outcome}, and the curve passed the optimality check. solver='auto' avoids this.",
        ConvergenceWarning,
        stacklevel=5,
    )
