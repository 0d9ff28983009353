"""Fit a sum of terms by the solver that suits them. Formulas and estimators both come here.

One exact curve under least squares is a projection. Other exact terms go to backfitting, and
anything with a penalty or a binding limit to the quadratic program. Curves that share no unknown
are fitted apart. The solvers of sums are imported late, so that one curve need not wait for them.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._progress import counted
from ..curve import CubicCurve
from ..curve.cubic import raised, within
from ..families.base import Family
from ..inputs import Rows, Term
from ..projection import FREE, SHAPES, fit_shape, pool
from ..terms.cone import extrapolation
from .limits import with_binding_limits
from .refusals import is_union, require_fittable, require_usable_rows
from .rows import weighted
from .solution import Solution


def is_one_curve(rows: Rows, terms: list[Term]) -> bool:
    """Whether the model is a constant and one curve."""
    return len(terms) == 1 and not rows.linear.shape[1] and terms[0].is_curve and not terms[0].times


def with_relative_weights(rows: Rows, family: Family, sampled: bool = False) -> Rows:
    """``rows``, whose weights get a mean of 1 if the family cannot take them for counts of rows."""
    if rows.weights is None or family.has_scale:
        return rows
    used = rows.weights > 0
    if not family.cannot_be_counts(rows.y[used], rows.weights[used], sampled):
        return rows
    weights = rows.weights / rows.weights.max()
    return rows._replace(weights=weights / weights[used].mean())


def solve(
    rows: Rows,
    terms: list[Term],
    family: Family,
    names: list[str],
    solver: str = "auto",
    options: Mapping[str, Any] | None = None,
) -> Solution:
    """``names`` are those of the terms, the linear columns and the response.

    One curve under least squares keeps the constant. Otherwise the curves are centred.
    """
    if family.least_squares and is_one_curve(rows, terms) and not terms[0].smooth:
        return _project(rows, terms[0], solver, options)
    if solver != "auto" or options:
        raise ValueError("solver applies only to a least-squares fit of one shape term. Omit it.")
    from ..terms.parts import Budget

    data = weighted(rows)
    require_usable_rows(data, terms, family, names)
    alone, apart = is_one_curve(data, terms), _are_apart(data, terms, family)
    require_fittable(terms, family, alone or apart)
    budget = Budget.of(terms, data, family.has_scale)

    def fit(own: list[Term]) -> Solution:
        if apart:
            return _apart(data, own, family, names, budget)
        if alone and family.least_squares:
            return _whole_curve(data, own[0], names, None if own[0].shape in SHAPES else budget)
        return _sum(data, own, family, names, budget)

    if any(term.is_pinned for term in terms):  # whose limits must be checked against each other
        return fit(terms)
    return with_binding_limits(terms, lambda own: [fit(own)])[0]


def _project(rows: Rows, term: Term, solver: str = "auto", options: Any = None) -> Solution:
    data = pool(rows.x[0], rows.y if rows.offset is None else rows.y - rows.offset, rows.weights)
    limits = term.constraints or FREE
    fit = fit_shape(data, term.shape, limits, term.centered, solver, options)
    return Solution.of_projection(fit, fit.curve(data, term.axis, extrapolation(term), limits))


def _sum(data: Rows, terms: list[Term], family: Family, names: list[str], budget: Any) -> Solution:
    from .exact import fit_exact
    from .sums import fit_penalised

    if family.has_mean and all(
        t.is_curve and not (t.smooth or t.times or t.constraints) for t in terms
    ):
        return fit_exact(data, terms, family, names)
    return fit_penalised(data, terms, family, names, budget)


def _whole_curve(data: Rows, term: Term, names: list[str], budget: Any) -> Solution:
    """One curve under least squares, with its constant."""
    from .sums import fit_penalised

    limits = term.constraints or FREE
    places, heights = limits.fixed()
    if not term.smooth or (term.shape in SHAPES and np.ptp(np.append(data.x[0], places)) == 0):
        return _project(data, term)._replace(alphas=[term.alpha or 0.0], solver="")
    fit = fit_penalised(data, [term], Family(), names, budget)
    curve = raised(fit.curves[0], fit.intercept, limits.bounds)
    if (held := np.isin(curve.positions, places)).any():  # to the last digit
        assert isinstance(curve, CubicCurve)
        values = curve.values.copy()
        values[held] = heights[np.isin(places, curve.positions)]
        pieces = within(values, curve.rises, limits.bounds)
        curve = curve.from_pieces(
            term.axis, curve.positions, *pieces, curve.extrapolate, limits.bounds
        )
    return fit._replace(curves=[curve], intercept=0.0)


def _are_apart(data: Rows, terms: list[Term], family: Family) -> bool:
    """Whether the model is a curve and a constant for each level of a factor, and no more."""
    if family.estimates_dispersion or not family.has_mean or data.linear.shape[1] != len(terms) - 1:
        return False
    kinds = {(term.name, term.by and term.by[0], term.times) for term in terms}
    if len(kinds) != 1 or not terms[0].by or terms[0].times:
        return False
    return bool(np.all(sum(~np.isnan(x) for x in data.x) == 1))


def _apart(
    data: Rows, terms: list[Term], family: Family, names: list[str], budget: Any
) -> Solution:
    """Each level's own fit, and then the same sum with centred curves."""
    from .centring import centred

    fits, eta = [], np.empty(data.y.size)
    for x, term, name in counted(list(zip(data.x, terms, names, strict=False)), "level"):
        own = np.flatnonzero(~np.isnan(x))
        rows = Rows((x,), data.linear[:, :0], data.y, data.weights, data.offset).take(own)
        if family.least_squares:
            shared = None if term.is_pinned or is_union(term) else budget
            fits.append(_whole_curve(rows, term, [name, names[-1]], shared))
        else:
            fits.append(_sum(rows, [term], family, [name, names[-1]], budget))
        eta[own] = fits[-1].linear_predictor(rows)
    if any(own.steadied for own in fits):  # the events that are added are shared among all levels
        return _apart(family.steadied(data)[0], terms, family, names, budget)._replace(
            steadied=True
        )
    fit = Solution(
        *([own.curves[0] for own in fits], [], 0.0, np.empty(0), np.arange(len(terms) - 1)),
        alphas=[own.alphas[0] for own in fits],
        family=family,
        n_saturated=sum(own.n_saturated for own in fits),
        n_iter=max(own.n_iter for own in fits),
        optimality_error=max(own.optimality_error for own in fits),
        settings=[own.settings[0] if own.settings else {} for own in fits],
    )
    fit = centred(fit, data, eta)
    for term, whole, curve, settings in zip(terms, fits, fit.curves, fit.settings, strict=True):
        if term.is_pinned:
            settings["constraints"] = term.constraints.lowered(
                whole.curves[0].values[0] - curve.values[0]
            )
    return fit
