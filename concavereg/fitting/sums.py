"""Fit any terms under any family: prepare the rows, solve, finish the terms and check."""

from typing import Any

import numpy as np

from .._typing import Flags, Floats
from ..families.base import Family
from ..inputs import Rows, Term
from ..projection import SHAPES
from ..projection.feasible import feasible_curve
from ..projection.standard import finite_range
from ..terms.parts import Budget, Part
from .backfitting.check import TOLERANCE
from .bulges import runaway_terms
from .centring import centring_weights
from .collinear import find_term_aliases, find_term_overlaps
from .exact import give_up, scale_response
from .irls import NEARLY, minimise_deviance
from .iterate import Iterate
from .matrix import Whitener
from .penalised import Penalised, Separated
from .rows import canonical, count_observations
from .solution import Solution, as_alpha

_SPLINE_TOLERANCE = 1e-7  # rounding reaches 2e-8 where x crowds into a few tight clusters
_SORTED_UP_TO = 5_000  # rows, among which rounding could choose between equally good fits


def fit_penalised(
    given: Rows, terms: list[Term], family: Family, names: list[str], budget: Budget | None
) -> Solution:
    """Minimise the deviance plus the penalties, over sums of ``terms`` and linear columns.

    ``given`` has weights and offsets. Raises ``ArithmeticError`` if the check fails.
    """
    count = count_observations(given) if family.has_scale else given.y.size
    data, level, unit = _scaled(_in_order(given, family), terms, family)
    if budget is not None and not any(term.by for term in terms):
        budget = budget._replace(rows=data.y.size)  # repeats count once, as one row of their weight
    kept, aliases = find_term_aliases(data, terms, names)
    overlaps = [] if aliases else find_term_overlaps(data, terms, names)
    whitener = Whitener.of(data.linear[:, kept], data.weights)
    data = data._replace(linear=whitener(data.linear[:, kept]))

    def search_on(rows: Rows, family: Family, steady: bool) -> tuple[Penalised, Family]:
        parts = [Part(t, rows.x[j], rows.beside(j), unit, budget) for j, t in enumerate(terms)]
        law = family.on(rows)
        steady = steady and (any(part.block.groups for part in parts) or not law.has_mean)
        search = Penalised(Iterate(parts, rows, law, level), count, steady)
        return search, minimise_deviance(search, rows, law)

    try:
        (search, law), steadied = search_on(data, family, not family.least_squares), False
    except Separated:
        (search, law), steadied = search_on(*family.steadied(data), False), True
    fitted, unknowns = _finish(search, law, unit)
    if runaways := runaway_terms(search.fit, fitted, law):  # a term gets its corners only once
        parts = search.fit.parts
        terms = [parts[j].cornered if j in runaways else term for j, term in enumerate(terms)]
        return fit_penalised(given, terms, family, names, budget)
    error, drifting = _optimality_error(search, law, unit)
    if not error <= (_SPLINE_TOLERANCE if any(term.smooth for term in terms) else TOLERANCE):
        give_up(error, law, search.fit.data.y, search.eta, aliases or overlaps)
    found, coefficients = whitener.coefficients @ unknowns, np.zeros(given.linear.shape[1])
    coefficients[kept] = found[1:]
    curves, pairs = (
        sum(term.is_curve for term in terms),
        zip(search.fit.parts, search.penalties.values, strict=True),
    )
    return Solution(
        *(fitted[:curves], fitted[curves:], level + float(found[0]), coefficients, kept),
        alphas=[as_alpha(own / data.weights[part.rows].sum()) for part, own in pairs],
        family=law.held(),
        steadied=steadied,
        aliases=aliases,
        overlaps=overlaps,
        n_saturated=int(
            (law.saturated(search.fit.data.y, search.eta) if law.has_mean else drifting).sum()
        ),
        n_iter=search.rounds,
        optimality_error=error,
        settings=[part.settings for part in search.fit.parts],
    )


def _in_order(given: Rows, family: Family) -> Rows:
    """Small data in an order of their own. Weights keep their size where that sets the scale."""
    largest = given.weights.max()
    data = (
        canonical(given)
        if given.y.size <= _SORTED_UP_TO
        else given._replace(weights=given.weights / largest)
    )
    factor = (
        1.0
        if family.has_scale
        else largest * ((given.weights / largest).sum() / data.weights.sum())
    )
    return data._replace(weights=factor * data.weights)


def _scaled(data: Rows, terms: list[Term], family: Family) -> tuple[Rows, float, float]:
    """As ``scale_response``. The limits of a lone curve may take it far from y."""
    if not (terms and terms[0].is_pinned):
        return scale_response(data, family)
    x, y, term = data.x[0], data.y - data.offset, terms[0]
    reach = feasible_curve(SHAPES[term.shape], term.constraints, x.min(), x.max(), y[0])[1]
    level = float(min(y.min(), reach.min()))
    unit = finite_range(level, float(max(y.max(), reach.max())), "y") or 1.0
    return data._replace(y=(y - level) / unit, offset=np.zeros(y.size)), level, unit


def _finish(search: Penalised, family: Family, unit: float) -> tuple[list[Any], Floats]:
    """The fitted terms, centred, and the linear unknowns that go with them."""
    w = centring_weights(search.fit.data, search.eta, family)
    fitted, means = [], np.zeros(w.size)
    for j, part in enumerate(search.fit.parts):
        own = w if w[part.rows].any() else search.fit.data.weights
        term, mean = part.finish(search.fit.own(j), search.z.get(j), own)
        fitted.append(term)
        means[part.rows] += mean
    return fitted, unit * search.fit.unknowns[search.fit.basis.linear_place] + search.fit.absorb(
        means
    )


def _optimality_error(search: Penalised, family: Family, unit: float) -> tuple[float, Flags]:
    """The most that a further step would move the finished terms, relative to the data's scale.

    The objective is convex, so the fit is optimal if and only if neither Newton's step over all
    the unknowns moves it, nor refitting an exact term on all its possible knots. For a peak or an
    S that covers the turning point that was chosen. Also gives the rows that would still move, but
    do not matter: their optimum is infinite.
    """
    basis = search.fit.basis
    eta = basis.linear @ search.fit.unknowns[basis.linear_place] + search.fit.data.offset
    search.fit.eta = eta = sum((part.values / unit for part in search.fit.parts), eta)
    working = search.fit.working(family, eta)
    step = search.step(*search.fit.equations(family, working))[0]
    moves = np.append((change := basis.times(step)) * working.matters, step[basis.spare_place])
    error = max(float(np.abs(moves).max()), search.fit.refit_exact_terms(working)[1])
    return error, np.abs(change) > NEARLY
