"""The best fits of one or more sheets on their present knots.

Rows that are far from the last fit are merged into one above it and one below. That can only
understate the loss, and it does not if they all stay on their side, so any that cross are put back.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from .._typing import Flags, Floats, Indices
from .interior import Hinges, Matrix, minimise
from .sheet import Sheet

_UNREACHED = 1e4  # the limit of an inequality's force, over the whole weight
_BREADTH = 3.0  # the rows that are kept, over the root of rows times unknowns


class _Dense(NamedTuple):
    matrix: Floats
    hinges: Hinges


def solve_sheets(sheets: list[Sheet], contacts: list[Indices]) -> list[Floats]:
    """Fit the sheets, each no higher than the next at its rows in ``contacts``.

    Returns the forces at those rows.
    """
    breadth = _BREADTH
    kept = [sheet.doubtful_rows(breadth) for sheet in sheets]
    guesses = [sheet.residuals for sheet in sheets]
    while True:
        unknowns, forces = _solve(sheets, kept, contacts)
        crossed = [
            ~rows & (guess * (sheet.data.y - sheet.basis.times(own)) < 0)
            for sheet, rows, guess, own in zip(sheets, kept, guesses, unknowns, strict=True)
        ]
        if not any(rows.any() for rows in crossed):
            break
        for sheet, rows, wrong in zip(sheets, kept, crossed, strict=True):
            if wrong.sum() > rows.sum() / 4:  # a wild fit, which says little of which rows matter
                breadth *= 2
                wrong = sheet.doubtful_rows(breadth)
            rows |= wrong
    for sheet, own in zip(sheets, unknowns, strict=True):
        sheet.accept(own)
        sheet.loads = sheet.pulls.copy()
    for lower, upper, at, force in zip(sheets, sheets[1:], contacts, forces, strict=False):
        lower.loads[at] -= force
        upper.loads[at] += force
    return forces


def _solve(
    sheets: list[Sheet], kept: list[Flags], contacts: list[Indices]
) -> tuple[list[Floats], list[Floats]]:
    """Each sheet's unknowns, and the forces at the contacts. Sets the sheets' pulls."""
    noise, whole = min(sheet.noise for sheet in sheets), sheets[0].residuals.size * len(sheets)
    pairs = list(zip(sheets, kept, strict=True))
    bases = [sheet.basis if rows.all() else sheet.basis_at(rows) for sheet, rows in pairs]
    data = [
        _pinball(s, s.data.y[rows], s.data.weights[rows], s.residuals[rows]) for s, rows in pairs
    ]
    merged = [_merged(sheet, rows) for sheet, rows in pairs]
    pins, shapes = [s.pins for s in sheets], [s.inequalities() for s in sheets]
    order = _order(sheets, contacts)
    rows = np.vstack(
        [block_diag(*(p.rows for p in pins)), order, block_diag(*(own for own, _ in shapes))]
    )
    limits = [*(p.limits for p in pins), np.zeros(len(order)), *(own for _, own in shapes)]
    fixed = np.flatnonzero(np.concatenate([p.fixed for p in pins]))
    held = _inequalities(rows, np.concatenate(limits), fixed, whole, noise)

    matrix = Matrix(bases, np.vstack([block_diag(*(m.matrix for m in merged)), held.matrix]))
    parts = [*data, *(m.hinges for m in merged), held.hinges]
    hinges = Hinges(*map(np.concatenate, zip(*parts, strict=True)))
    ridge = np.concatenate([sheet.ridge for sheet in sheets])
    unknowns, forces = minimise(matrix, hinges, ridge, 0.1 * noise)
    edges = np.cumsum([*(p.limits.size for p in pins), *(own.size for own in contacts)])
    holding = np.split(forces[forces.size - len(rows) :] / _norms(rows), edges)
    for (sheet, own), place, pinning in zip(pairs, matrix.places, holding, strict=False):
        sheet.pulls = sheet.data.weights * (sheet.quantile - (sheet.residuals < 0))
        sheet.pulls[own], sheet.pin_forces = forces[place], pinning
    return [unknowns[at] for at in matrix.columns], holding[len(sheets) : -1]


def _pinball(sheet: Sheet, y: Floats, w: Floats, residuals: Floats) -> Hinges:
    return Hinges(y, (sheet.quantile - 1) * w, sheet.quantile * w, residuals)


def _merged(sheet: Sheet, kept: Flags) -> _Dense:
    sides = [side for side in (sheet.residuals > 0, sheet.residuals < 0) if (side & ~kept).any()]
    members = np.array(sides, bool).reshape(-1, kept.size) * ~kept * sheet.data.weights
    totals = members.sum(axis=1)
    shares = members / totals[:, None]
    hinges = _pinball(sheet, shares @ sheet.data.y, totals, shares @ sheet.residuals)
    return _Dense(sheet.basis.gather(shares.T).T, hinges)


def _order(sheets: list[Sheet], contacts: list[Indices]) -> Floats:
    """The rows that give each sheet's height over the one before."""
    edges = np.cumsum([0, *(sheet.basis.size for sheet in sheets)])
    found = [np.empty((0, edges[-1]))]
    for k, rows in enumerate(contacts):
        if rows.size:
            lower, upper = (sheet.basis_at(rows).dense(slice(None)) for sheet in sheets[k : k + 2])
            margins = ((0, 0), (edges[k], edges[-1] - edges[k + 2]))
            found.append(np.pad(np.hstack([-lower, upper]), margins))
    return np.vstack(found)


def _norms(rows: Floats) -> Floats:
    return np.abs(rows).max(axis=1)


def _inequalities(rows: Floats, limits: Floats, fixed: Indices, whole: int, noise: float) -> _Dense:
    """The ``fixed`` rows are equations, which may pull either way."""
    norms = _norms(rows)
    high, low = _UNREACHED * whole * np.maximum(norms, 1.0), np.zeros(norms.size)
    guess = np.full(norms.size, -0.1 * noise)
    low[fixed], guess[fixed] = -high[fixed], 0.0
    return _Dense(rows / norms[:, None], Hinges(limits / norms, low, high, guess))
