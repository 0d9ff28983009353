"""Quantile fits of any sum of terms: prepare the rows, find the knots and smoothing, and check."""

from itertools import pairwise
from typing import Any

import numpy as np

from .._progress import tick
from .._typing import Floats, Indices
from ..families.base import Family
from ..fitting.collinear import find_term_aliases, find_term_overlaps, listed
from ..fitting.limits import with_binding_limits
from ..fitting.matrix import Whitener
from ..fitting.refusals import requested_size, require_usable_rows
from ..fitting.rows import weighted
from ..fitting.solution import Solution, as_alpha
from ..inputs import Rows, Term
from .program import solve_sheets
from .sheet import Sheet, require_quantile_room

TOLERANCE = 1e-7  # rounding reaches 2e-8 where x crowds into a few tight clusters
_SETTLED = 1e-11  # the move of a curve that is pushed by its loads
_CROSSING = 1e-10
_MOST_ROUNDS = 200  # 5 to 25 are usual
_MOST_CHOICES = 6  # of the smoothing
_NEW_CONTACTS = 30  # in a round, for each pair of quantiles


def typical_size(y: Floats, w: Floats) -> tuple[float, float]:
    """The median of y, and the median distance from it of the rows that differ from it."""

    def median(values: Floats, weights: Floats) -> float:
        order = np.argsort(values)
        totals = np.cumsum(weights[order])
        return float(values[order[np.searchsorted(totals, totals[-1] * (0.5 - 1e-12))]])

    level = median(y, w)
    sizes = np.abs(y - level)
    return level, median(sizes[sizes > 0], w[sizes > 0]) if sizes.any() else 1.0


def fit_sums(given: Rows, terms: list[Term], quantiles: Floats, names: list[str]) -> list[Solution]:
    """Minimise the summed mean pinball losses and penalties, with the fits in order at each row.

    ``quantiles`` increase, strictly between 0 and 1. ``names`` are those of the linear columns and
    the response. A spline's penalty is its alpha times its roughness, over the typical size of y.
    Raises ``ArithmeticError`` if the check fails.
    """
    data, names = weighted(given), [term.label for term in terms] + names
    _require_identified(data, terms, names)
    overlaps = find_term_overlaps(data, terms, names)
    fits = with_binding_limits(terms, lambda tried: _fit(data, tried, quantiles))
    return [fit._replace(overlaps=overlaps) for fit in fits]


def _fit(data: Rows, terms: list[Term], quantiles: Floats) -> list[Solution]:
    y, w = data.y - data.offset, data.weights / data.weights.max()
    w = np.maximum(w / w.mean(), 1e-30)
    level, unit = typical_size(y, w)
    whitener = Whitener.of(data.linear, w)
    data = Rows(data.x, whitener(data.linear), (y - level) / unit, w, besides=data.besides)
    sheets = [Sheet(data, terms, float(quantile), level, unit) for quantile in quantiles]
    for sheet in sheets:
        _search([sheet], sheet.unset != [])
    contacts, forces = _search(sheets, False) if _crossings(sheets) else ([], [])

    finished = [sheet.finish() for sheet in sheets]
    error = _optimality_error(sheets, contacts, forces)
    if not error <= TOLERANCE:
        raise ArithmeticError(
            f"The quantile fit stopped {error:.1e} from optimal. This can come from predictors "
            "that are nearly collinear, weights that differ by many orders of magnitude, or a "
            "quantile very near 0 or 1: drop a term, or make them less extreme."
        )
    fits, curves = [], sum(term.is_curve for term in terms)
    for sheet, (fitted, linear) in zip(sheets, finished, strict=True):
        params = whitener.coefficients @ linear
        fit = Solution(
            *(fitted[:curves], fitted[curves:], float(level + params[0]), params[1:]),
            kept=np.arange(params.size - 1),
            alphas=[as_alpha(sheet.alphas[sheet.owners == j]) for j in range(len(terms))],
            optimality_error=error,
            settings=[part.settings for part in sheet.parts],
            pulls=sheet.pulls / w,
        )
        fits.append(fit)
    return fits


def _require_identified(data: Rows, terms: list[Term], names: list[str]) -> None:
    require_usable_rows(data, terms, Family(), names)
    require_quantile_room(requested_size(terms) - len(terms))  # they share one constant
    if aliases := find_term_aliases(data, terms, names)[1]:
        raise ValueError(
            f"{listed(aliases, '; ')}. The data cannot tell their effects apart. Drop a term from "
            "the formula."
        )


def _search(sheets: list[Sheet], choosing: bool) -> tuple[list[Indices], list[Floats]]:
    """Solve, and add knots and contacts, until none is wanted. Returns the contacts and forces.

    Idle knots are dropped only after the objective has changed, so this cannot cycle.
    """
    contacts: list[Any] = [np.empty(0, int) for _ in sheets[1:]]
    before = np.inf
    _add_contacts(sheets, contacts)
    for count in range(1, _MOST_ROUNDS + 1):
        tick(f"round {count}")
        forces = solve_sheets(sheets, contacts)
        if count == _MOST_ROUNDS:
            break
        now = sum(sheet.objective() for sheet in sheets)
        choosing = choosing and count <= _MOST_CHOICES
        again, choosing = choosing, choosing and sheets[0].choose_smoothing() > 0.3
        added = _add_contacts(sheets, contacts)
        changed = abs(before - now) > 1e-9 * sheets[0].residuals.size and count < _MOST_ROUNDS / 2
        grown = [_add_knots(sheet, changed) for sheet in sheets]
        if not (again or added or any(grown)):
            break
        before = now
    return contacts, forces


def _add_knots(sheet: Sheet, drop: bool) -> bool:
    knots, move = sheet.better_knots(sheet.noise / sheet.tail)
    if move <= _SETTLED or not any(sheet.parts[j].lacks(found) for j, found in knots.items()):
        return False
    for j, found in knots.items():
        sheet.parts[j].move_to(found, sheet.own(j) if drop else None)
    sheet.rebuild()
    return True


def _crossings(sheets: list[Sheet]) -> bool:
    return any((a.fitted - b.fitted).max() > _CROSSING for a, b in pairwise(sheets))


def _add_contacts(sheets: list[Sheet], contacts: list[Indices]) -> bool:
    """Add some of the rows at which a sheet is above the next, from the worst to the mildest."""
    added = False
    for k, (lower, upper) in enumerate(pairwise(sheets)):
        excess = lower.fitted - upper.fitted
        known = excess[contacts[k]].max(initial=0.0)
        rows = np.flatnonzero(excess > known + _CROSSING)
        if rows.size:
            rows = rows[np.unique(-excess[rows], return_index=True)[1]]
            picks = np.linspace(0, rows.size - 1, _NEW_CONTACTS).astype(int)
            contacts[k], added = np.union1d(contacts[k], rows[picks]), True
    return added


def _optimality_error(sheets: list[Sheet], contacts: list[Indices], forces: list[Floats]) -> float:
    """That of the worst sheet, or of their order: only sheets that touch may press each other."""
    y, tail = sheets[0].data.y, min(sheet.tail for sheet in sheets)
    spread = max(1.0, *(float(np.abs(sheet.fitted).max()) for sheet in sheets))
    errors = [sheet.optimality_error(spread) for sheet in sheets]
    heights = [(upper.fitted - lower.fitted) / spread for lower, upper in pairwise(sheets)]
    errors += [-height.min() for height in heights]
    for height, rows, force in zip(heights, contacts, forces, strict=False):
        errors.append(
            (np.abs(force * height[rows]).sum() - force.clip(max=0).sum()) / y.size / tail
        )
    return float(np.max(errors))
