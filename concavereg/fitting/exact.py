"""Fit an additive model: prepare the rows, solve, centre the curves and check."""

from typing import NamedTuple

import numpy as np

from .._stored import stored
from .._typing import Floats, Indices
from ..families.base import Family
from ..inputs import Rows
from ..projection import UNIONS, find_shape
from ..projection.standard import finite_range
from .backfitting.check import TOLERANCE, optimality_error
from .backfitting.state import State
from .backfitting.step import minimise
from .collinear import find_aliases, find_overlaps, listed
from .rows import Columns, canonical, weighted


@stored
class AdditiveFit(NamedTuple):
    """A checked fit. Each curve is straight between its ``values`` at its ``knots``."""

    knots: list[Floats]
    values: list[Floats]
    intercept: float
    coefficients: Floats
    faces: list[Indices]  # each term's knots in the solver's form
    kept: Indices  # the linear columns that were fitted; the others repeat them, and get 0
    aliases: list[str]
    overlaps: list[str]
    n_saturated: int
    n_iter: int
    optimality_error: float

    def linear_predictor(self, rows: Rows) -> Floats:
        """For rows that were fitted."""
        curves = map(np.interp, rows.x, self.knots, self.values)
        return sum(curves, self.intercept + rows.linear @ self.coefficients + rows.offset)


def fit_additive(given: Rows, shapes: list[str], family: Family, names: list[str]) -> AdditiveFit:
    """Maximise the likelihood over sums of curves of ``shapes`` and linear terms.

    ``names`` are those of the shape terms, the linear ones and the response. Raises
    ``ArithmeticError`` if the fit fails its check.
    """
    require_cones(shapes)
    given = weighted(given)
    family.require_valid(given.y, names[-1])
    for name, column in zip(names, [*given.x, *given.linear.T, given.y], strict=True):
        finite_range(float(column.min()), float(column.max()), name)
    data, level, unit = scale_response(canonical(given), family)
    kept, aliases = find_aliases(data, shapes, names)
    columns = Columns(data, shapes, kept)
    overlaps = [] if aliases else find_overlaps(data, columns.predictors, names)
    state, n_iter = minimise(columns, data, family)
    state = _centre(state, columns, data, family)

    point = state.point(columns)
    curves, eta = point.curves, point.fitted(columns) + data.offset
    error = optimality_error(columns, curves, family.working(data.y, eta, data.weights))
    if not error <= TOLERANCE:
        give_up(error, family, aliases or overlaps)

    knots, values = [], []
    for predictor, part, curve in zip(columns.predictors, state.parts, curves, strict=True):
        corners = predictor.corners(part)[:: predictor.form.x_sign]
        knots.append(predictor.form.x_sign * predictor.x[corners] + 0.0)
        values.append(unit * curve[corners])
    coefficients = np.zeros(data.linear.shape[1])
    coefficients[kept] = unit * state.linear[1:] / columns.units
    intercept = float(level + unit * state.linear[0] - coefficients[kept] @ columns.centres)
    del knots[len(shapes) :], values[len(shapes) :]
    faces = [part.knots for part in state.parts]
    fit = AdditiveFit(
        knots, values, intercept, coefficients, faces, kept, aliases, overlaps, 0, n_iter, error
    )
    if not family.saturated(data.y, eta).any():
        return fit
    saturated = family.saturated(given.y, fit.linear_predictor(given))  # as given, not as merged
    return fit._replace(n_saturated=int(saturated.sum()))


def centring_weights(data: Rows, eta: Floats, family: Family) -> Floats:
    """Weights that sum to 1, without the rows at a bound, whose link is arbitrary."""
    saturated = family.saturated(data.y, eta)
    w = data.weights if saturated.all() else data.weights * ~saturated
    return w / w.sum()


def require_cones(shapes: list[str]) -> None:
    """Refuse a shape that is a union of cones: refitting one term at a time cannot verify it."""
    for shape in shapes:
        if (form := find_shape(shape)).cone in UNIONS:
            curved, monotone = (
                ("concave", "increasing") if form.y_sign > 0 else ("convex", "decreasing")
            )
            raise ValueError(
                f"The shape {shape!r} can only be fitted alone and by least squares: with other "
                "terms or a family, its best fit cannot be found exactly. Use "
                f"{monotone if form.direction else curved!r} instead."
            )


def scale_response(data: Rows, family: Family) -> tuple[Rows, float, float]:
    """For least squares, take the offset and a level from y, and divide by its range."""
    if not family.least_squares:
        return data, 0.0, 1.0
    y = data.y - data.offset
    level, unit = float(y.min()), float(np.ptp(y)) or 1.0
    return data._replace(y=(y - level) / unit, offset=np.zeros(y.size)), level, unit


def _centre(state: State, columns: Columns, data: Rows, family: Family) -> State:
    point = state.point(columns)
    w = centring_weights(data, point.fitted(columns) + data.offset, family)
    parts, linear = [], state.linear.copy()
    for predictor, part, curve in zip(columns.predictors, state.parts, point.curves, strict=True):
        first = part.values[0]  # taken out first, so that a constant becomes exactly 0
        mean = first + predictor.totals(w) @ (curve - first)
        parts.append(part._replace(values=part.values - mean))
        linear[0] += mean
    return State(parts, linear)


def give_up(error: float, family: Family, found: list[str]) -> None:
    usual = {"gaussian": "identity", "binomial": "logit"}.get(family.name, "log")
    if found:
        cause = f"{listed(found, '; ')}: drop one of them"
    elif family.link_name != usual:
        cause = (
            f"With the {family.link_name} link the best fit can lie on a bound of the mean, where "
            f"it cannot be verified: use the {usual} link"
        )
    else:
        cause = (
            "This can come from predictors that are nearly collinear, above all on data with "
            "almost no noise: drop a term, or round the predictors"
        )
    distance = f"{error:.1e}" if np.isfinite(error) else "far"
    raise ArithmeticError(f"The additive fit stopped {distance} from optimal. {cause}.")
