"""Fit any terms under any family: prepare the rows, solve, finish the curves and check."""

from typing import Any

import numpy as np

from .._typing import Floats
from ..curve import Curve
from ..families.base import Family
from ..inputs import Rows, Term
from ..inputs.terms import RANDOM
from ..projection import SHAPES
from ..projection.standard import finite_range
from ..terms.polyline import Part
from .backfitting.check import TOLERANCE
from .collinear import find_aliases
from .exact import centring_weights, give_up, require_cones, scale_response
from .irls import Search, Separated
from .matrix import Whitener
from .rows import canonical, weighted
from .solution import Solution

_SPLINE_TOLERANCE = 1e-7  # rounding reaches 2e-8 where x crowds into a few tight clusters
_SORTED_UP_TO = 5_000  # rows, among which rounding could choose between equally good fits


def fit_penalised(
    given: Rows, terms: list[Term], family: Family, names: list[str], count: float | None = None
) -> Solution:
    """Minimise the deviance plus the penalties, over sums of ``terms`` and linear columns.

    ``names`` are those of the terms, the linear columns and the response. ``count`` is the number
    of observations, if not that of the rows. Raises ``ArithmeticError`` if the check fails.
    """
    require_cones([term.shape for term in terms if term.shape in SHAPES])
    given = weighted(given)
    family.require_valid(given.y, names[-1])
    for name, column in zip(names, [*given.x, *given.linear.T, given.y], strict=True):
        if np.isnan(column).all():
            raise ValueError(f"{name} has no row with a positive weight. Drop that level's rows.")
        finite_range(float(np.nanmin(column)), float(np.nanmax(column)), name)
    count = given.y.size if count is None else count
    data, level, unit = scale_response(_in_order(given, terms, family), family)
    kept, aliases = find_term_aliases(data, terms, names)
    whitener = Whitener.of(data.linear[:, kept], data.weights)
    linear, splines = whitener(data.linear[:, kept]), max(sum(bool(t.smooth) for t in terms), 1)

    def search_on(rows: Rows, steady: bool) -> Search:
        parts = [Part(term, x, unit, splines) for term, x in zip(terms, rows.x, strict=True)]
        search = Search(parts, rows, linear, family, count)
        search.run(steady and any(part.block.penalised.any() for part in parts))
        return search

    try:
        search, steadied = search_on(data, not family.least_squares), False
    except Separated:
        y = family.steadied(data.y, data.weights, data.offset)
        search, steadied = search_on(data._replace(y=y), False), True
    curves, effects, unknowns = _finish(search, unit)
    error = _optimality_error(search, unit)
    if not error <= (_SPLINE_TOLERANCE if any(term.smooth for term in terms) else TOLERANCE):
        give_up(error, family, aliases)
    found, coefficients = whitener.coefficients @ unknowns, np.zeros(data.linear.shape[1])
    coefficients[kept] = found[1:]
    totals = [data.weights[part.rows].sum() for part in search.parts]
    alphas = [float((p or 0.0) / total) for p, total in zip(search.penalties, totals, strict=True)]
    saturated = int(family.saturated(search.data.y, search.eta).sum())
    estimates = (curves, effects, level + float(found[0]), coefficients, kept, alphas)
    law, rounds = search.family.family, search.rounds
    return Solution(*estimates, law, steadied, aliases, [], saturated, rounds, error)


def _in_order(given: Rows, terms: list[Term], family: Family) -> Rows:
    """Small data in an order of their own. Weights keep their size where that sets the scale."""
    largest = given.weights.max()
    data = given._replace(weights=given.weights / largest)
    total = data.weights.sum()
    if given.y.size <= _SORTED_UP_TO and not any(term.by for term in terms):
        data = canonical(data)
    factor = 1.0 if family.has_scale else largest * total / data.weights.sum()
    return data._replace(weights=factor * data.weights)


def find_term_aliases(data: Rows, terms: list[Term], names: list[str]) -> tuple[Any, list[str]]:
    """Dependence among the straight lines of the curves and the linear columns."""
    curves = [j for j, term in enumerate(terms) if term.shape != RANDOM]
    x = tuple(
        data.x[j] if terms[j].by is None else np.nan_to_num(data.x[j] - np.nanmin(data.x[j]))
        for j in curves
    )
    shapes = [terms[j].shape if terms[j].shape in SHAPES else "concave" for j in curves]
    return find_aliases(data._replace(x=x), shapes, [*names[: len(curves)], *names[len(terms) :]])


def _finish(search: Search, unit: float) -> tuple[list[Curve], list[Floats], Floats]:
    """The centred curves, the random intercepts, and the linear unknowns that go with them."""
    w = centring_weights(search.data, search.eta, search.family)
    curves, effects, means = [], [], np.zeros(w.size)
    for j, part in enumerate(search.parts):
        if part.term.shape == RANDOM:
            effects.append(unit * search.own(j))
            continue
        own = w if w[part.rows].any() else search.data.weights
        curve, mean = part.curve(search.own(j), search.z[search.basis.places[j]], own)
        curves.append(curve)
        means[part.rows] += mean
    return curves, effects, unit * search.unknowns[search.basis.linear_place] + search.absorb(means)


def _optimality_error(search: Search, unit: float) -> float:
    """The most that a further step would move the finished curves, relative to the data's scale.

    The objective is convex, so the fit is optimal if and only if neither Newton's step over all
    the unknowns moves it, nor refitting an exact term on all its possible knots.
    """
    data, basis = search.data, search.basis
    eta = basis.linear @ search.unknowns[basis.linear_place] + data.offset
    for j, part in enumerate(search.parts):
        random = part.term.shape == RANDOM
        eta += search.own(j)[part.x.astype(int)] if random else part.values / unit
    working = search.working(eta)
    moves = basis.times(search.step(*search.equations(working))[0]) * working.matters
    return max(float(np.abs(moves).max()), search.refit_exact_terms(working)[1])
