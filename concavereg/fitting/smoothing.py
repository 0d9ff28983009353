"""Choose each penalty from the restricted likelihood of the working model without its shapes.

Given the other penalties, a block's wiggles can be made independent, and its criterion is then a
sum over them. That prices a whole grid of penalties at once, so no local optimum can trap the
search. The blocks take turns until none moves.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack, svd
from scipy.optimize import minimize_scalar

from .._typing import Floats, Indices
from .normal import Normal, Reduced
from .qp import damped_cholesky

_GRID = np.arange(-36.0, 12.01, 0.2)  # logs of penalties, over the smoothest wiggle's information
_MOST_TURNS = 2  # the fit calls again until it has settled
_SETTLED = 1e-3  # a change in a log penalty
_RANDOM = (-25.0, 16.0)  # the same range for random intercepts


class Working(NamedTuple):
    """A least-squares problem in the step from ``unknowns``.

    ``gradient`` and ``squares`` are those of its residuals. ``df`` counts the rows less the
    unknowns that have no penalty, and is None where the scale is known to be 1.
    """

    normal: Normal
    gradient: Floats
    squares: float
    unknowns: Floats
    df: float | None

    def cost(self, squares: Floats) -> Floats:
        """Minus twice the log-likelihood, at the best scale."""
        if self.df is None:
            return squares
        return self.df * np.log(np.maximum(squares, 1e-15 * self.squares + np.finfo(float).tiny))


def criterion(working: Working, ridge: Floats) -> float:
    """Minus twice the restricted log-likelihood, but for a constant."""
    reduced = Reduced(working.normal, ridge)
    factor = damped_cholesky(reduced.matrix * reduced.scales * reduced.scales[:, None])
    gradient = working.gradient - ridge * working.unknowns
    rest = lapack.dtrtrs(factor, reduced.scales * reduced.reduce(gradient), lower=1)[0]
    squares = _start(working, reduced, gradient) - rest @ rest
    size = (
        2 * np.log(factor.diagonal() / reduced.scales).sum() + np.log(reduced.lead_diagonal).sum()
    )
    return float(working.cost(np.array(squares)) + size - np.log(ridge[ridge > 0]).sum())


def choose_ridge(
    working: Working, ridge: Floats, splines: list[Indices], random: list[Indices]
) -> Floats:
    """``ridge`` with a new penalty on each of the groups of unknowns that are listed."""
    ridge, diagonal = ridge.copy(), working.normal.diagonal
    if working.df is not None and working.df < 1:  # nothing tells noise from a bend
        for group in (*splines, *random):
            ridge[group] = np.exp(_GRID[-1]) * diagonal[group].max()
        return ridge
    for _ in range(_MOST_TURNS):
        before = ridge.copy()
        for group in random:
            ridge[group] = _variance_ratio(working, ridge, group)
        reduced = Reduced(working.normal, ridge)
        for group in splines:
            ridge[group] = _spline_penalty(working, reduced, group, diagonal[group].max())
            own = group - reduced.lead_size
            reduced.matrix[own, own] = diagonal[group] + ridge[group] - _coupled(reduced, group)
        chosen = before > 0
        moved = np.abs(np.log(ridge[chosen] / before[chosen])).max(initial=0)
        if moved < _SETTLED or len(splines) + len(random) < 2:
            break
    return ridge


def _variance_ratio(working: Working, ridge: Floats, group: Indices) -> float:
    """The likeliest penalty on random intercepts: the scale over their variance."""
    unit, trial = working.normal.diagonal[group].mean(), ridge.copy()

    def cost(log_penalty: float) -> float:
        trial[group] = unit * np.exp(log_penalty)
        return criterion(working, trial)

    # The criterion is level for large penalties, where a search could not tell which way to go.
    coarse = np.append(np.arange(-16.0, 9.0, 3.0), _RANDOM[1])
    near = np.log(ridge[group[0]] / unit)
    if not (near < 6 and cost(near) <= min(cost(near - 0.5), cost(near + 0.5))):
        near = coarse[np.argmin(list(map(cost, coarse)))]
        if near == _RANDOM[1]:
            return float(unit * np.exp(near))
    limits = (_RANDOM[0] if near < -15 else near - 3, near + 3)
    return float(unit * np.exp(minimize_scalar(cost, bounds=limits, options={"xatol": 1e-5}).x))


def _coupled(reduced: Reduced, group: Indices) -> Floats:
    own = group - reduced.lead_size
    return np.einsum("ij,ij->j", reduced.normal.cross[:, own], reduced.coupling[:, own])


def _start(working: Working, reduced: Reduced, gradient: Floats) -> float:
    """The penalised squares, once the lead alone has moved to its best."""
    lead = gradient[: reduced.lead_size]
    penalty = reduced.ridge @ working.unknowns**2
    return float(working.squares + penalty - lead @ reduced.solve_lead(lead))


def _spline_penalty(working: Working, reduced: Reduced, group: Indices, unit: float) -> float:
    """The penalty at which the term has its mean degrees of freedom, under the likelihood.

    The likeliest penalty often gives a straight line where the data allow a bend, and had the
    larger error in simulations.
    """
    own, ridge, unknowns = group - reduced.lead_size, reduced.ridge, working.unknowns
    whole = working.gradient - ridge * unknowns
    gradient, squares = reduced.reduce(whole), _start(working, reduced, whole)
    # Take out the term's own penalty, and then all the other unknowns.
    gradient[own] += ridge[group] * unknowns[group]
    squares -= float(ridge[group] @ unknowns[group] ** 2)
    block = reduced.matrix[np.ix_(own, own)]
    np.fill_diagonal(block, working.normal.diagonal[group] - _coupled(reduced, group))
    others = np.setdiff1d(np.arange(gradient.size), own, assume_unique=True)
    scales = reduced.matrix.diagonal()[others].clip(np.finfo(float).tiny) ** -0.5
    factor = damped_cholesky(reduced.matrix[np.ix_(others, others)] * scales * scales[:, None])
    sides = np.column_stack([reduced.matrix[np.ix_(others, own)], gradient[others]])
    solved = lapack.dtrtrs(factor, scales[:, None] * sides, lower=1)[0]
    taken = solved.T @ solved
    sizes, effects, fitted = _wiggles(
        block - taken[:-1, :-1], block.diagonal(), gradient[own] - taken[-1, :-1], unknowns[group]
    )
    penalties = unit * np.exp(_GRID)
    left = penalties[:, None] / (sizes + penalties[:, None])  # of each wiggle, in the residuals
    costs = working.cost(squares - taken[-1, -1] - fitted + left @ effects**2)
    costs -= np.log(left).sum(axis=1)
    # Before the data, any degrees of freedom are as likely as any other.
    chances = np.exp((costs.min() - costs) / 2) * (left * (1 - left)).sum(axis=1)
    if not chances.any():
        return float(penalties[costs.argmin() if sizes.size else -1])
    lost = left.sum(axis=1)
    return float(unit * np.exp(np.interp(chances @ lost / chances.sum(), lost, _GRID)))


def _wiggles(
    matrix: Floats, diagonal: Floats, gradient: Floats, unknowns: Floats
) -> tuple[Floats, Floats, float]:
    """Each independent wiggle's information and its estimate in standard errors, and how far the
    squares fall from ``unknowns`` if none is penalised.

    The informations span many decades, so they come from a square root of the scaled matrix.
    """
    roots = np.sqrt(diagonal.clip(np.finfo(float).tiny))
    values, vectors = np.linalg.eigh(matrix / roots / roots[:, None])
    values, vectors = np.sqrt(values[values > 1e-11]), vectors[:, values > 1e-11]
    if not values.size:
        return values, values, 0.0
    factor, steps = (vectors * values).T * roots, gradient / roots @ vectors / values
    rotation, sizes, _ = svd(factor, full_matrices=False, lapack_driver="gesvd")
    return sizes**2, (steps + factor @ unknowns) @ rotation, float(steps @ steps)
