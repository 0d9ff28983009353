"""The quantile fits: of one exact shape term, and of any sum of terms."""

import warnings
from numbers import Real
from typing import Any

import numpy as np

from .._typing import Floats
from ..curve import Curve
from ..curve.cubic import raised
from ..fitting.centring import with_intercept
from ..fitting.refusals import callers_level, require_own_level
from ..fitting.solution import Solution
from ..fitting.solver import is_one_curve
from ..inputs import Rows, Term
from ..inputs.ranges import UNLIMITED, Range
from ..projection import SHAPES, fit_shape, pool
from ..projection.shapes import CURVED, MONOTONE
from ..quantile import fit_quantiles
from ..quantile.frontier import as_frontiers
from ..quantile.sums import fit_sums
from ..terms.cone import extrapolation
from .base import Model
from .quantile_set import QuantileSet
from .regression import Regression


def _bounds(term: Term) -> Range:
    return term.constraints.bounds if term.constraints else UNLIMITED


def quantile_model(
    rows: Rows,
    terms: list[Term],
    names: list[str],
    quantile: Any,
    cov_type: str,
    maxlags: int | None = None,
) -> Model:
    """The fit of one quantile, or of a list of them that do not cross."""
    given, alone = _read_quantiles(quantile), is_one_curve(rows, terms)
    order = np.sort(given)
    for term in terms:
        require_own_level(term, alone, False)
    _require_shapes(terms)
    if alone:
        shifted = (
            rows if rows.offset is None else rows._replace(y=rows.y - rows.offset, offset=None)
        )
        fits = _whole_curves(shifted, terms[0], order, names)
    else:
        _require_inner(order)
        fits = fit_sums(rows, terms, order, names)
        if message := fits[0].collinearity():
            warnings.warn(message, stacklevel=callers_level())
    if alone and rows.offset is not None and not terms[0].is_pinned:
        fits, alone = [with_intercept(fit, rows) for fit in fits], False
    members: dict[float, Model] = {
        q: Regression(rows, terms, fit, not alone, cov_type, maxlags, q)
        for q, fit in zip(order.tolist(), fits, strict=True)
    }
    return (
        members[given[0]]
        if isinstance(quantile, Real)
        else QuantileSet({q: members[q] for q in given})
    )


def _whole_curves(rows: Rows, term: Term, quantiles: Floats, names: list[str]) -> list[Solution]:
    if not _is_spline(rows, term):
        return _exact_curves(rows, term, quantiles)
    _require_inner(quantiles)
    if term.is_pinned:
        _require_consistent(rows, term)
    return [
        fit._replace(curves=[raised(fit.curves[0], fit.intercept, _bounds(term))], intercept=0.0)
        for fit in fit_sums(rows, [term], quantiles, names)
    ]


def _is_spline(rows: Rows, term: Term) -> bool:
    """At a single x, a shape has nothing to smooth."""
    x = rows.x[0] if rows.weights is None else rows.x[0][rows.weights > 0]
    return bool(term.smooth) and (term.shape not in SHAPES or x.min() < x.max())


def _exact_curves(rows: Rows, term: Term, quantiles: Floats) -> list[Solution]:
    fit = fit_quantiles(rows.x[0], rows.y, rows.weights, term.shape, quantiles, term.constraints)
    rule, bounds = extrapolation(term), _bounds(term)
    pairs = zip(fit.knots, fit.values, strict=True)
    curves = [Curve.on_axis(term.axis, knots, values, rule, bounds) for knots, values in pairs]
    by_quantile = dict(zip(quantiles.tolist(), curves, strict=True))
    frontiers = as_frontiers(by_quantile, term.shape, term.constraints)
    return [Solution.of_curve(curve, fit.optimality_error) for curve in frontiers.values()]


def _require_consistent(rows: Rows, term: Term) -> None:
    """Limits that no curve meets get the least-squares fit's error, which names those at fault."""
    if term.shape in SHAPES:
        fit_shape(pool(rows.x[0], rows.y, rows.weights), term.shape, term.constraints)


def _read_quantiles(quantile: Any) -> list[float]:
    given = list(quantile) if np.iterable(quantile) else [quantile]
    if not given or any(
        isinstance(q, bool) or not isinstance(q, Real) or not 0 <= float(q) <= 1 for q in given
    ):
        raise ValueError(
            f"quantile must be a number from 0 to 1, or a list of them; got {quantile!r}. The "
            "90th percentile is quantile=0.9."
        )
    if len(set(given)) < len(given):
        raise ValueError(f"quantile repeats a value; got {quantile!r}. Give each once.")
    return list(map(float, given))


def _require_inner(quantiles: Floats) -> None:
    if quantiles[0] == 0 or quantiles[-1] == 1:
        raise ValueError(
            "quantile=0 and quantile=1 need one exact shape term and nothing else: otherwise many "
            "fits lie on one side of all the data. Use a quantile such as 0.01 or 0.99."
        )


def _require_shapes(terms: list[Term]) -> None:
    for term in terms:
        if term.is_random:
            raise ValueError(
                f"A quantile fit cannot take {term.label}. Use C({term.name}) for an effect of "
                f"each level, or cov_type='cluster' with cov_kwds={{'groups': {term.name!r}}}."
            )
        form = SHAPES.get(term.shape)
        if form and form.cone not in CURVED + MONOTONE:
            raise ValueError(
                f"A quantile fit cannot take {term.label}, whose best fit cannot be found exactly. "
                f"Use a monotone, concave or convex shape, or smooth({term.name})."
            )
