"""The quantile fits: of one exact shape term, and of any sum of terms."""

from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from .._typing import Floats
from ..curve import Curve
from ..curve.cubic import raised
from ..fitting.solution import Solution
from ..inference.sums.quantile_tests import QuantileInference
from ..inputs import Rows, Term
from ..inputs.ranges import UNLIMITED, Range
from ..inputs.terms import RANDOM
from ..projection import SHAPES, fit_shape, pool
from ..projection.shapes import CURVED, MONOTONE
from ..quantile import fit_quantiles
from ..quantile.frontier import as_frontiers
from ..quantile.pins import has_pins
from ..quantile.sums import QuantileSum, fit_sums, solution
from .base import Model, natural_extrapolation
from .quantile_set import QuantileSet


class QuantileCurve(QuantileInference):
    """One exact shape term and nothing else."""

    optimality_error: float

    def __init__(
        self, rows: Rows, term: Term, quantile: float, curve: Curve, error: float, cov_type: str
    ) -> None:
        self.rows, self.terms, self.quantile, self.cov_type = rows, [term], quantile, cov_type
        self.curves, self.optimality_error = [curve], error
        self.curve_label = f"{quantile:g} quantile"

    def __setstate__(self, state: dict[str, Any]) -> None:
        if fitted := state.pop("estimator", None):  # format 1
            state |= {"quantile": fitted.quantile, "optimality_error": fitted.optimality_error_}
        vars(self).update(state)

    @cached_property
    def fit(self) -> Solution:  # type: ignore[override]
        return solution(self.curves, 0.0, np.empty(0), [0.0], self.optimality_error)


class QuantileModel(QuantileInference):
    """Any sum of terms. Unless it is ``additive``, its one curve is the whole fit."""

    def __init__(
        self, rows: Rows, terms: list[Term], quantile: float, found: QuantileSum, cov_type: str
    ) -> None:
        self.rows, self.terms, self.quantile, self.cov_type = rows, terms, quantile, cov_type
        self.fit, self.pulls = found
        self.additive, self.curve_label = not _is_alone(rows, terms), f"{quantile:g} quantile"
        if not self.additive:
            whole = raised(self.fit.curves[0], self.fit.intercept, _bounds(terms[0]))
            self.fit = self.fit._replace(curves=[whole], intercept=0.0)
        self.curves = self.fit.curves


def _bounds(term: Term) -> Range:
    return term.constraints.bounds if term.constraints else UNLIMITED


def quantile_model(
    rows: Rows, terms: list[Term], names: list[str], quantile: Any, cov_type: str
) -> Model:
    """The fit of one quantile, or of a list of them that do not cross."""
    given = _read_quantiles(quantile)
    order = np.sort(given)
    _require_shapes(terms)
    if _is_alone(rows, terms) and not _is_spline(rows, terms[0]):
        models = _exact_curves(rows, terms[0], order, cov_type)
    else:
        _require_inner(order)
        if terms and has_pins(terms[0].constraints):
            _require_consistent(rows, terms[0])
        pairs = zip(order.tolist(), fit_sums(rows, terms, order, names), strict=True)
        models = [QuantileModel(rows, terms, q, found, cov_type) for q, found in pairs]
    members = dict(zip(order.tolist(), models, strict=True))
    return models[0] if isinstance(quantile, Real) else QuantileSet({q: members[q] for q in given})


def _is_alone(rows: Rows, terms: list[Term]) -> bool:
    one = len(terms) == 1 and terms[0].shape != RANDOM and not terms[0].by
    return one and not rows.linear.shape[1] and rows.offset is None


def _is_spline(rows: Rows, term: Term) -> bool:
    """At a single x, a shape has nothing to smooth."""
    x = rows.x[0] if rows.weights is None else rows.x[0][rows.weights > 0]
    return bool(term.smooth) and (term.shape not in SHAPES or x.min() < x.max())


def _exact_curves(rows: Rows, term: Term, quantiles: Floats, cov_type: str) -> list[Model]:
    fit = fit_quantiles(rows.x[0], rows.y, rows.weights, term.shape, quantiles, term.constraints)
    rule, bounds = natural_extrapolation(SHAPES[term.shape]), _bounds(term)
    pairs = zip(fit.knots, fit.values, strict=True)
    curves = [Curve.on_axis(term.axis, knots, values, rule, bounds) for knots, values in pairs]
    by_quantile = dict(zip(quantiles.tolist(), curves, strict=True))
    return [
        QuantileCurve(rows, term, quantile, curve, fit.optimality_error, cov_type)
        for quantile, curve in as_frontiers(by_quantile, term.shape, term.constraints).items()
    ]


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
        if term.shape == RANDOM:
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
