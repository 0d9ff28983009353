"""Fit a sum of exact terms by backfitting: prepare the rows, solve, centre the curves and check."""

from typing import NoReturn

import numpy as np

from .._typing import Floats
from ..curve import Curve
from ..families.base import Family
from ..inputs import Rows, Term
from ..terms.cone import extrapolation
from .backfitting.check import TOLERANCE, optimality_error
from .backfitting.columns import Columns
from .backfitting.state import State
from .backfitting.step import minimise
from .centring import centred, centring_weights
from .collinear import find_aliases, find_overlaps, listed
from .rows import canonical, filled
from .solution import Solution


def fit_exact(given: Rows, terms: list[Term], family: Family, names: list[str]) -> Solution:
    """Maximise the likelihood over sums of curves of the terms' shapes and linear columns.

    ``given`` has weights and offsets. Raises ``ArithmeticError`` if the fit fails its check.
    """
    shapes = [term.shape for term in terms]
    data, level, unit = scale_response(canonical(filled(given)), family)
    kept, aliases = find_aliases(data, shapes, names)
    columns = Columns(data, shapes, kept)
    overlaps = [] if aliases else find_overlaps(data, columns.predictors, names)
    state, n_iter, family = minimise(columns, data, family)
    state = _centre(state, columns, data, family)

    point = state.point(columns)
    eta = point.fitted(columns) + data.offset
    error = optimality_error(columns, point.curves, family.working(data.y, eta, data.weights))
    if not error <= TOLERANCE:
        give_up(error, family, data.y, eta, aliases or overlaps)

    curves = []
    for term, predictor, part, values in zip(
        terms, columns.predictors, state.parts, point.curves, strict=False
    ):
        corners = predictor.corners(part)[:: predictor.form.x_sign]
        knots = predictor.form.x_sign * predictor.x[corners] + 0.0
        curves.append(Curve.on_axis(term.axis, knots, unit * values[corners], extrapolation(term)))
    coefficients = np.zeros(data.linear.shape[1])
    coefficients[kept] = unit * state.linear[1:] / columns.units
    intercept = float(level + unit * state.linear[0] - coefficients[kept] @ columns.centres)
    fit = Solution(curves, [], intercept, coefficients, kept, [0.0] * len(terms), family.held())
    fit = fit._replace(aliases=aliases, overlaps=overlaps, n_iter=n_iter, optimality_error=error)
    if any(np.isnan(x.min()) for x in given.x):
        fit = centred(fit, given, fit.linear_predictor(filled(given)))
    if not family.saturated(data.y, eta).any():
        return fit
    saturated = family.saturated(given.y, fit.linear_predictor(given))  # as given, not as merged
    return fit._replace(n_saturated=int(saturated.sum()))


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


def give_up(error: float, family: Family, y: Floats, eta: Floats, collinear: list[str]) -> NoReturn:
    """Refuse a fit that failed its check, naming only a cause that was found."""
    if family.is_at_finite_bound(y, eta):
        cause = (
            f"It reached a bound of the mean, where a fit with the {family.link_name} link cannot "
            f"be verified: use the {family.usual_link} link"
        )
    elif collinear:
        cause = f"{listed(collinear, '; ')}: drop one of them"
    else:
        cause = "No cause was found. A simpler model may pass the check"
    distance = f"{error:.1e}" if np.isfinite(error) else "far"
    raise ArithmeticError(f"The additive fit stopped {distance} from optimal. {cause}.")
