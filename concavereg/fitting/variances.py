"""The variances of random effects, by restricted maximum likelihood.

As in lme4 (Bates et al., 2015), the search is over a triangular factor of each term's covariance,
relative to the scale. Every factor gives a valid covariance, and a variance of 0 or a correlation
of ±1 is an ordinary point. Newton's method by differences needs a few dozen factorisations.
"""

from collections.abc import Callable
from itertools import combinations

import numpy as np

from .._progress import tick
from .._typing import Floats
from .smoothing import Working, criterion

_LEAST, _MOST = np.exp(-16.0), np.exp(25.0)  # variance, over that of a typical level's mean
_STEP = 1e-3  # of a difference
_SETTLED = 1e-3  # a Newton step, after which the error is about its square
_LONGEST = 2.0
_MOST_ROUNDS = 40
_NUDGE = 0.01  # a variance that is added at the start, since 0 is always a stationary point


def choose(
    working: Working, ridge: Floats, terms: list[tuple[slice, int]], tilt: Floats | None
) -> tuple[Floats, list[Floats]]:
    """``ridge`` with the likeliest penalties on the ``terms``: places, with their effects a level.

    Also gives each term's turn: its unknowns are that times the new ones, which are independent.
    """
    units = [working.normal.diagonal[place].mean() for place, _ in terms]
    edges = np.cumsum([width * (width + 1) // 2 for _, width in terms])

    def penalties(point: Floats) -> tuple[Floats, list[Floats]]:
        trial, turns = ridge.copy(), []
        for (place, width), unit, own in zip(terms, units, np.split(point, edges), strict=False):
            factor = np.zeros((width, width))
            factor[np.tril_indices(width)] = np.sinh(own.clip(-20, 20))
            variances, turn = np.linalg.eigh(factor @ factor.T)
            trial[place] = np.resize(unit / variances.clip(_LEAST, _MOST), place.stop - place.start)
            turns.append(turn)
        return trial, turns

    def cost(point: Floats) -> float:
        tick("variances")
        (trial, turns), normal = penalties(point), working.normal
        vectors = np.array(
            [working.gradient, working.unknowns, 0 * ridge if tilt is None else tilt]
        )
        for (place, width), turn in zip(terms, turns, strict=True):
            if width > 1:
                normal = normal.turned(place, turn)
                vectors[:, place] = (vectors[:, place].reshape(-1, width) @ turn).reshape(3, -1)
        turned = working._replace(normal=normal, gradient=vectors[0], unknowns=vectors[1])
        return criterion(turned, trial, None if tilt is None else vectors[2])

    starts = []
    for (place, width), unit in zip(terms, units, strict=True):
        factor = np.diag(np.maximum(unit / ridge[place][:width], _NUDGE) ** 0.5)
        starts.append(np.arcsinh(factor[np.tril_indices(width)]))
    start = np.concatenate(starts)
    return penalties(0 * start if working.is_exhausted else _newton(cost, start))


def _newton(cost: Callable[[Floats], float], point: Floats) -> Floats:
    """A minimum of a smooth ``cost``. Where it curves down, the step goes down its slope."""
    now, steps = cost(point), _STEP * np.eye(point.size)
    for _ in range(_MOST_ROUNDS):
        above, below = (np.array([cost(point + side * h) for h in steps]) for side in (1, -1))
        hessian = np.diag(above + below - 2 * now)
        for i, j in combinations(range(point.size), 2):
            mixed = cost(point + steps[i] + steps[j]) - above[i] - above[j] + now
            hessian[i, j] = hessian[j, i] = mixed
        values, vectors = np.linalg.eigh(hessian / _STEP**2)
        slopes = (above - below) / (2 * _STEP) @ vectors
        lengths = -slopes / np.abs(values).clip(1e-4)
        lengths = np.where(values < -1e-2, np.copysign(np.abs(lengths).clip(0.3), lengths), lengths)
        step = vectors @ lengths.clip(-_LONGEST, _LONGEST)
        if np.abs(step).max() < _SETTLED:
            return point + step
        while not (then := cost(point + step)) < now:
            if np.abs(step := step / 3).max() < _SETTLED / 10:
                return point
        point, now = point + step, then
    return point
