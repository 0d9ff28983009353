"""Choose each penalty from the restricted likelihood of the working model without its shapes.

Given the other penalties, a block's wiggles can be made independent, and its criterion is then a
sum over them. That prices a whole grid of penalties at once, so no local optimum can trap the
search. The blocks take turns until none moves.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import lapack, svd

from .._progress import counted
from .._typing import Floats, Indices
from ..terms.base import Alternatives, Block
from .normal import Normal, Reduced
from .qp import damped_cholesky

_GRID = np.arange(-36.0, 12.01, 0.2)  # logs of penalties, over the smoothest wiggle's information
_COARSE = np.arange(-26.0, 6.0, 0.5)  # the same, to compare penalties of different kinds
_MOST_TURNS = 2  # the fit calls again until it has settled
_SETTLED = 1e-3  # a change in a log penalty


class Group(NamedTuple):
    """Unknowns that share a penalty, and whether they are as likely as not to be absent."""

    unknowns: Indices
    may_vanish: bool = False


def groups_of(block: Block, place: slice) -> list[Group]:
    return [Group(place.start + own, block.may_vanish(own)) for own in block.groups]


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

    @property
    def is_exhausted(self) -> bool:
        """Whether no row is left to tell noise from a bend."""
        return self.df is not None and self.df < 1

    def cost(self, squares: Floats) -> Floats:
        """Minus twice the log-likelihood, at the best scale."""
        if self.df is None:
            return squares
        return self.df * np.log(np.maximum(squares, 1e-15 * self.squares + np.finfo(float).tiny))


def criterion(working: Working, ridge: Floats, tilt: Floats | None = None) -> float:
    """Minus twice the restricted log-likelihood, but for a constant.

    In Laplace's approximation the working weights move with the fit. ``tilt`` is the gradient, in
    the unknowns, of what that does to the log-determinant.
    """
    reduced = Reduced(working.normal, ridge)
    factor = damped_cholesky(reduced.matrix * reduced.scales * reduced.scales[:, None])
    gradient = working.gradient - ridge * working.unknowns
    rest = lapack.dtrtrs(factor, reduced.scales * reduced.reduce(gradient), lower=1)[0]
    squares = _start(working, reduced, gradient) - rest @ rest
    size = 2 * np.log(factor.diagonal() / reduced.scales).sum() + np.log(reduced.lead_pivots).sum()
    if tilt is not None:
        step = reduced.scales * lapack.dtrtrs(factor, rest, lower=1, trans=1)[0]
        size += tilt @ reduced.complete(gradient, step)
    return float(working.cost(np.array(squares)) + size - np.log(ridge[ridge > 0]).sum())


def choose_ridge(working: Working, ridge: Floats, splines: list[Group]) -> Floats:
    """``ridge`` with a new penalty on each of the groups of unknowns that are listed."""
    ridge, diagonal = ridge.copy(), working.normal.diagonal
    if working.is_exhausted:
        for group, _ in splines:
            ridge[group] = np.exp(_GRID[-1]) * diagonal[group].max()
        return ridge
    reduced = Reduced(working.normal, ridge) if splines else None
    for _ in range(min(_MOST_TURNS, len(splines))):
        assert reduced is not None
        before = ridge.copy()
        for group, may_vanish in counted(splines, "penalty"):
            ridge[group] = _spline_penalty(working, reduced, group, may_vanish)
            own = group - reduced.lead_size
            reduced.matrix[own, own] = diagonal[group] + ridge[group] - reduced.coupled[own]
        if np.abs(np.log(ridge[before > 0] / before[before > 0])).max() < _SETTLED:
            break
    return ridge


def choose_scales(
    working: Working, ridge: Floats, terms: dict[int, tuple[Alternatives | None, slice]]
) -> dict[int, dict[str, Any]]:
    """New settings for those of the ``terms``, at their places, that do better with another."""
    reduced, settings = Reduced(working.normal, ridge), {}
    for j, (others, place) in terms.items():
        if others is not None:
            unknowns = place.start + np.arange(others.changes.shape[-1])
            if best := _likeliest(working, reduced, unknowns, others):
                settings[j] = others.settings[best]
    return settings


def _likeliest(working: Working, reduced: Reduced, unknowns: Indices, others: Alternatives) -> int:
    """Which of the ``others`` has the greatest posterior probability, each at its best size.

    The unknown that has no penalty gets a prior with the information of one row. That is the same
    for all of them, so it drops out.
    """
    if working.is_exhausted:
        return 0
    matrix, _, gradient, squares = _alone(working, reduced, unknowns)
    now, changes = working.unknowns[unknowns], others.changes
    squares += float(now @ (2 * gradient + matrix @ now))
    gradient = gradient + matrix @ now
    matrices, gradients = changes.swapaxes(1, 2) @ matrix @ changes, gradient @ changes
    line = matrices[:, :1, 0].clip(np.finfo(float).tiny)
    shares, left = matrices[:, 1:, 0] / line, squares - gradients[:, :1] ** 2 / line
    sizes, vectors = np.linalg.eigh(matrices[:, 1:, 1:] - shares[..., None] * matrices[:, :1, 1:])
    effects = np.einsum("ki,kij->kj", gradients[:, 1:] - shares * gradients[:, :1], vectors)
    sizes = sizes.clip(0)[:, None]
    penalties = (sizes.max(axis=2) + np.finfo(float).tiny)[..., None] * np.exp(_COARSE)[:, None]
    costs = working.cost(left - (effects[:, None] ** 2 / (sizes + penalties)).sum(axis=2))
    costs += np.log1p(sizes / penalties).sum(axis=2)
    return int(np.argmin(costs.min(axis=1) - 2 * np.log(others.chances)))


def _start(working: Working, reduced: Reduced, gradient: Floats) -> float:
    """The penalised squares, once the lead alone has moved to its best."""
    lead = gradient[: reduced.lead_size]
    penalty = reduced.ridge @ working.unknowns**2
    return float(working.squares + penalty - lead @ reduced.solve_lead(lead))


def _alone(
    working: Working, reduced: Reduced, group: Indices
) -> tuple[Floats, Floats, Floats, float]:
    """The problem in some unknowns without their penalty, with all the others at their best: its
    matrix, the diagonal before the others took their part, its gradient and its squares.
    """
    own, ridge, unknowns = group - reduced.lead_size, reduced.ridge, working.unknowns
    whole = working.gradient - ridge * unknowns
    gradient, squares = reduced.reduce(whole), _start(working, reduced, whole)
    gradient[own] += ridge[group] * unknowns[group]
    squares -= float(ridge[group] @ unknowns[group] ** 2)
    block = reduced.matrix[np.ix_(own, own)]
    np.fill_diagonal(block, working.normal.diagonal[group] - reduced.coupled[own])
    others = np.delete(np.arange(gradient.size), own)
    scales = reduced.matrix.diagonal()[others].clip(np.finfo(float).tiny) ** -0.5
    factor = damped_cholesky(reduced.matrix[np.ix_(others, others)] * scales * scales[:, None])
    sides = np.column_stack([reduced.matrix[np.ix_(others, own)], gradient[others]])
    solved = lapack.dtrtrs(factor, scales[:, None] * sides, lower=1)[0]
    taken = solved.T @ solved
    rest = gradient[own] - taken[-1, :-1], squares - taken[-1, -1]
    return block - taken[:-1, :-1], block.diagonal(), *rest


def _spline_penalty(working: Working, reduced: Reduced, group: Indices, may_vanish: bool) -> float:
    """The penalty at which the term has its mean degrees of freedom, under the likelihood.

    The likeliest penalty often gives a straight line where the data allow a bend, and had the
    larger error in simulations. It is taken only for a group that ``may_vanish``.
    """
    matrix, diagonal, gradient, squares = _alone(working, reduced, group)
    sizes, effects, fitted = _wiggles(matrix, diagonal, gradient, working.unknowns[group])
    unit = working.normal.diagonal[group].max()
    penalties = unit * np.exp(_GRID)
    left = penalties[:, None] / (sizes + penalties[:, None])  # of each wiggle, in the residuals
    costs = working.cost(squares - fitted + left @ effects**2)
    costs -= np.log(left).sum(axis=1)
    # Before the data, any degrees of freedom are as likely as any other.
    chances = np.exp((costs.min() - costs) / 2) * (left * (1 - left)).sum(axis=1)
    if may_vanish or not chances.any():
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
    values, vectors = np.sqrt(values[values > 1e-9]), vectors[:, values > 1e-9]
    if not values.size:
        return values, values, 0.0
    factor, steps = (vectors * values).T * roots, gradient / roots @ vectors / values
    rotation, sizes, _ = svd(factor, full_matrices=False, lapack_driver="gesvd")
    return sizes**2, (steps + factor @ unknowns) @ rotation, float(steps @ steps)
