"""Standardise, solve, check, and return to the data's units."""

from itertools import chain
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

from .._progress import task
from .._stored import stored
from .._typing import Floats
from ..projection import SHAPES, pool, project
from .check import TOLERANCE, Errors, check_concave, check_monotone
from .data import Data, Form, without_rounding
from .envelope import Envelope
from .interior import iterates
from .monotone import solve_monotone
from .order import covering_pairs
from .planes import choose_planes
from .problem import Problem, Solution, linear_trend, on_principal_axes, pooled, standardise
from .surface import Levels, Planes, Surface

MOST_CURVED, MOST_MONOTONE = 10_000, 50_000  # distinct rows
_GOOD = Errors(violation=1e-10, imbalance=1e-7, gap=5e-7)  # at which the solver may stop
_MOST_CHECKS = 20


@stored
class SurfaceFit(NamedTuple):
    """A checked fit: ``surface(X) + Z @ coefficients``."""

    surface: Surface
    coefficients: Floats
    n_iter: int
    optimality_error: float
    identified: bool = True  # whether no other coefficients fit as well

    def ambiguity(self) -> str:
        """What to say if the coefficients are not unique, and otherwise nothing."""
        return (not self.identified) * (
            "The surface can mimic some of the linear terms. The fitted values are exact, but the "
            "coefficients are arbitrary. Drop terms that depend only on the surface's predictors."
        )


@task("fitting")
def fit_surface(
    data: Data,
    form: Form,
    quantile: float | None = None,
    alpha: float = 0.0,
    *,
    homogeneous: bool = False,
) -> SurfaceFit:
    """Minimise the weighted squared error, or a quantile's loss, over surfaces of the form.

    ``alpha`` weighs the squared gradients in standard units. A ``homogeneous`` surface is curved,
    and doubles when all its predictors, which are not negative, double. A fit that fails the
    check raises ``ArithmeticError``.
    """
    data = data.take(data.w > 0)
    if alpha and not form.curvature:
        raise ValueError("alpha needs a concave or convex surface, which has gradients. Omit it.")
    if homogeneous:
        return _fit_homogeneous(data, form)
    if data.X.shape[1] == 1 and not (data.Z.size or alpha or quantile is not None):
        return _fit_curve(data, form)
    fit = _fit_rows(data, form, quantile, alpha)
    side = 1 if quantile else -1
    # Many concave surfaces lie under all the rows and none is the tightest. So with convex above.
    if quantile in (0, 1) and not alpha and side != form.curvature:
        fit.surface.envelope = Envelope.of(data.X, data.y - data.Z @ fit.coefficients, form, side)
    return fit


def _fit_rows(data: Data, form: Form, quantile: float | None, alpha: float) -> SurfaceFit:
    given, data = data.X, data._replace(X=without_rounding(data.X)) if form.curvature else data
    if not np.ptp(data.X, axis=0).any():  # one point, which needs no planes
        form = Form(0, form.directions)
    x_signs = np.array([d * (-form.curvature or 1) or 1 for d in form.directions], float)
    problem, units, points = standardise(data, x_signs, -form.curvature or 1)
    if quantile is not None:
        quantile = quantile if units.y_scale > 0 else 1 - quantile
    anchors = np.eye(x_signs.size, x_signs.size + 1)[np.flatnonzero(form.directions)]
    problem = pooled(problem._replace(anchors=anchors, quantile=quantile, alpha=alpha))
    if form.curvature:
        solution, planes, error = _solve_concave(problem)
        surface: Surface = units.planes(planes, solution)
        moved = (given != data.X).any(axis=1)
        missed = np.abs(surface(given[moved]) - surface(data.X[moved])).max(initial=0)
        error = _require_exact(max(error, missed / abs(units.y_scale * problem.span)))
    else:
        solution, corners, error = _solve_monotone(problem._replace(x=points * x_signs))
        values = units.values(solution.u[corners], solution)
        surface = Levels(
            origin=units.x_centre, values=values, corners=points[corners], scale=units.x_scale
        )
    identified = solution.identified or quantile is not None
    return SurfaceFit(surface, units.coefficients(solution), solution.n_iter, error, identified)


def _solve_concave(problem: Problem) -> tuple[Solution, Planes, float]:
    _require_size(len(problem.x), MOST_CURVED, "concave or convex")
    turned, turn = on_principal_axes(problem)
    checked, steps = [], iterates(turned)
    first = next(steps)  # before the bar's clock starts, since it may compile the kernels
    with tqdm(
        desc="Fitting the surface", unit=" steps", leave=False, mininterval=1, delay=2
    ) as bar:
        for solution, mu, settled in chain([first], steps):
            bar.set_postfix_str(f"barrier {mu:.0e}, falling to about 1e-15", refresh=False)
            bar.update()
            if settled:
                errors = check_concave(turned, solution)
                checked.append((max(np.divide(errors, _GOOD)), errors, solution))
                if checked[-1][0] < 1 or len(checked) == _MOST_CHECKS:
                    break
    if checked:
        _, errors, solution = min(checked, key=lambda entry: (max(entry[1]) > TOLERANCE, entry[0]))
    else:
        errors = check_concave(turned, solution)
    _require_exact(max(errors))
    solution = solution._replace(gradients=solution.gradients @ turn.T)
    planes = choose_planes(problem._replace(x=turned.x @ turn.T), solution, errors.violation)
    missed = np.abs(planes(problem.x) - solution.u).max() / problem.span if problem.x.size else 0.0
    return solution, planes, _require_exact(max(*errors, missed))


def _solve_monotone(problem: Problem) -> tuple[Solution, np.ndarray, float]:
    """The solution, the extreme points of its levels from the lowest up, and the error."""
    n = len(problem.x)
    _require_size(n, MOST_MONOTONE, "monotone")
    lower, upper = covering_pairs(problem.x)
    solution = solve_monotone(problem, lower, upper)
    error = _require_exact(max(check_monotone(problem, solution)))
    level, order = solution.u[lower] == solution.u[upper], np.argsort(solution.u, kind="stable")
    inner = np.bincount(lower, level, n) * np.bincount(upper, level, n) > 0
    return solution, order[~inner[order]], error


def _fit_homogeneous(data: Data, form: Form) -> SurfaceFit:
    """The surface is a row's size times a function of its shares, which has one predictor less.

    A plane's values at the corners of the simplex of shares are the slopes, times the units.
    """
    unit = data.X.max(axis=0)
    size, d = (data.X / unit).sum(axis=1), unit.size
    shares, y_sign = (data.X / unit / size[:, None])[:, :-1].round(12), -form.curvature
    scaled = Data(shares, data.y / size, data.w * size**2, data.Z / size[:, None], data.names)
    problem, units, _ = standardise(scaled, np.ones(d - 1), y_sign, centred=False)
    corners = (np.eye(d, d - 1) - units.x_centre) / units.x_scale
    signs = np.array(form.directions)
    anchors = (y_sign * signs[:, None] * np.column_stack([corners, np.ones(d)]))[signs != 0]
    solution, planes, error = _solve_concave(pooled(problem._replace(anchors=anchors)))
    slopes = units.y_scale * (planes.values[:, None] + planes.slopes @ corners.T) / unit
    surface = Planes(
        origin=np.zeros(d),
        values=np.zeros(len(slopes)),
        slopes=np.where(slopes * signs < 0, 0.0, slopes),
        curvature=form.curvature,
        tolerance=planes.tolerance * abs(units.y_scale) * size.max(),
    )
    coefficients = units.coefficients(solution)
    return SurfaceFit(surface, coefficients, solution.n_iter, error, solution.identified)


def _fit_curve(data: Data, form: Form) -> SurfaceFit:
    """One predictor needs no pairs, and has no limit on its rows."""
    (direction,), sample = form.directions, pool(data.X[:, 0], data.y, data.w)
    names = [
        k for k, s in SHAPES.items() if (s.curvature, s.direction) == (form.curvature, direction)
    ]
    fit = project(sample, names[0])
    x, values = sample.x[fit.points], fit.values
    if form.curvature:
        slopes = np.diff(values) / np.diff(x) if x.size > 1 else np.zeros(1)
        at_first = (values - (x - x[0]) * np.resize(slopes, x.size))[: slopes.size]
        order = np.argsort(
            np.abs(
                slopes - linear_trend(sample.x[:, None], np.interp(sample.x, x, values), sample.w)
            )
        )
        surface: Surface = Planes(
            origin=x[:1],
            values=at_first[order],
            slopes=slopes[order, None],
            curvature=form.curvature,
            tolerance=1e-12 * np.ptp(values),
        )
    else:
        scale = [direction * (np.ptp(x) or 1.0)]
        surface = Levels(
            origin=x[:1], values=values[::direction], corners=x[::direction, None], scale=scale
        )
    return SurfaceFit(surface, np.empty(0), fit.n_iter, fit.optimality_error)


def _require_size(count: int, most: int, kind: str) -> None:
    if count > most:
        raise ValueError(
            f"A {kind} surface takes at most {most:,} distinct rows of predictors; got {count:,}. "
            "Round the predictors, since tied rows are pooled, or fit a sample, or give each "
            "predictor a term of its own in an additive model."
        )


def _require_exact(error: float) -> float:
    if not error <= TOLERANCE:
        raise ArithmeticError(
            f"The surface is {error:.1e} of the range of y from optimal. This can come from "
            "weights that differ by many orders of magnitude, or rows that almost coincide: bring "
            "the weights closer, or round the predictors."
        )
    return float(error)
