"""The five ways in which Mizuno, Yoshise and Kikuchi (1988) step along the path of centres.

Departures from the paper:

- Its μ = σ⟨x, y⟩ is read as σ⟨x, y⟩/n, and likewise for B and C.
- C's right-hand side is X̃⁻¹(XYe − μe). As printed it would aim at the centre for the stale point.
- Each direction also removes the rounding error in y = Mx + q, which is large after a start at
  ξ = 10⁶.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._typing import Floats
from .matrices import Solve
from .newton import Bordered, UpdatedInverse
from .problem import ROUNDING

Pair = Floats
"""A point or a direction: x in row 0 and y in row 1."""

_SHORTEST_STEP = 1e-9
_DEEPEST_CUT = 1e-6
_BISECTIONS = 20


class Constants(NamedTuple):
    """The paper's π and σ, for A and A′; α, for B, B′ and C; and β, for C."""

    pi: float
    sigma: float
    alpha: float
    beta: float


class _Newton:
    """Directions (14) at ``point``, with the Jacobian taken at ``anchor``. Steps subtract them."""

    def __init__(
        self, M: Bordered, q: Floats, point: Pair, anchor: Pair, factor: Callable[[Floats], Solve]
    ) -> None:
        x, y = point
        drift = y - q - M.times(x)
        self._drift = np.where(abs(drift) > ROUNDING / 10 * (M.terms(x) + abs(q)), drift, 0.0)
        self._products, self._x, self._ratio = x * y, anchor[0], anchor[1] / anchor[0]
        self._solve = factor(self._ratio)
        self.average = float(self._products.mean())

    def _direction(self, excess: Floats | float, drift: Floats | float) -> Pair:
        side = excess / self._x
        dx = self._solve(side - drift)
        return np.array([dx, side - self._ratio * dx])

    def to_centre(self, mu: float) -> Pair:
        """The direction to the centre for ``mu``."""
        return self._direction(self._products - mu, self._drift)

    def further(self, mu: float) -> Pair:
        """What that direction gains if ``mu`` is lowered to zero: μ(Δx″, Δy″)."""
        return self._direction(mu, 0.0)


def _longest_step(point: Pair, direction: Pair, pi: float) -> float:
    """The largest t ≤ 1 before ``point - t * direction`` leaves N₁(π), from n quadratics."""
    (x, y), (dx, dy) = point, direction
    terms = np.array([dx * dy, -(x * dy + y * dx), x * y]) / (x @ y)
    a, b, c = pi * terms - terms.mean(axis=1, keepdims=True)
    c = np.maximum(c, 0.0)
    with np.errstate(invalid="ignore", divide="ignore"):  # No real root: no exit.
        root = np.sqrt(b * b - 4 * a * c)
        exits = np.where(b < 0, 2 * c / (root - b), np.where(a < 0, (root + b) / (-2 * a), np.inf))
    return float(exits.min(initial=1.0, where=~np.isnan(exits)))


def _in_n2(point: Pair, alpha: float) -> bool:
    products = point[0] * point[1]
    deviation = products / products.mean() - 1
    return bool(deviation @ deviation <= alpha**2 and point.min() > 0)


def _short_target(newton: _Newton, n: int, alpha: float) -> float:
    return (1 - alpha / (1 - alpha) / math.sqrt(n)) * newton.average


def _long_steps(M: Bordered, q: Floats, point: Pair, c: Constants, deeper: bool) -> Iterator[Pair]:
    while True:
        newton = _Newton(M, q, point, point, M.factor)
        mu = c.sigma * newton.average
        direction = newton.to_centre(mu)
        t = _longest_step(point, direction, c.pi)
        if t < _SHORTEST_STEP:
            return
        point = point - t * direction
        if deeper and t == 1:
            direction = newton.further(mu * (1 - _DEEPEST_CUT))
            point = point - _longest_step(point, direction, c.pi) * direction
        yield point


def _variant_a(M: Bordered, q: Floats, point: Pair, c: Constants) -> Iterator[Pair]:
    """Aim at σ times the present μ, and go as far as N₁(π) allows."""
    return _long_steps(M, q, point, c, deeper=False)


def _variant_a_prime(M: Bordered, q: Floats, point: Pair, c: Constants) -> Iterator[Pair]:
    """As A, but after a full step lower μ as far as N₁(π) allows."""
    return _long_steps(M, q, point, c, deeper=True)


def _variant_b(M: Bordered, q: Floats, point: Pair, c: Constants) -> Iterator[Pair]:
    """Take full steps, with μ lowered so little that they stay in N₂(α)."""
    while True:
        newton = _Newton(M, q, point, point, M.factor)
        point = point - newton.to_centre(_short_target(newton, q.size, c.alpha))
        yield point


def _variant_b_prime(M: Bordered, q: Floats, point: Pair, c: Constants) -> Iterator[Pair]:
    """As B, but lower μ as far as N₂(α) allows."""
    while True:
        newton = _Newton(M, q, point, point, M.factor)
        mu = _short_target(newton, q.size, c.alpha)
        point, direction = point - newton.to_centre(mu), newton.further(mu)
        inside, outside = 0.0, 1.0
        for _ in range(_BISECTIONS):
            t = (inside + outside) / 2
            if _in_n2(point - t * direction, c.alpha):
                inside = t
            else:
                outside = t
        point = point - inside * direction
        yield point


def _variant_c(M: Bordered, q: Floats, point: Pair, c: Constants) -> Iterator[Pair]:
    """As B, but renew a pair in the Jacobian only once it has moved by a factor of 1 + β.

    A sparse M is factorised afresh, which costs less than one update of its dense inverse.
    """
    factor = M.factor if sparse.issparse(M.M) else UpdatedInverse(M).factor
    anchor = point
    while True:
        stale = (np.maximum(anchor / point, point / anchor) > 1 + c.beta).any(axis=0)
        anchor = np.where(stale, point, anchor)
        newton = _Newton(M, q, point, anchor, factor)
        point = point - newton.to_centre(_short_target(newton, q.size, c.alpha))
        yield point


VARIANTS = {
    "A": _variant_a,
    "B": _variant_b,
    "C": _variant_c,
    "A'": _variant_a_prime,
    "B'": _variant_b_prime,
}


def starting_point(M: Bordered, q: Floats, xi: float, variant: str, c: Constants) -> Pair:
    """A point of N₁(π) by Theorem 3.2, or of N₂(α) by Theorem 3.3. ``q`` ends in nξ."""
    x = np.append(np.full(q.size - 1, xi), 0.0)
    u = np.append((M.times(x) + q)[:-1], 0.0)
    if variant.startswith("A"):
        eta = (u.mean() - c.pi * u.min()) / (c.pi - 1)
    else:
        eta = np.linalg.norm(u - u.mean()) / c.alpha - u.mean()
    x[-1] = max(1 - u.min(), eta)
    return np.array([x, np.append(u[:-1] + x[-1], xi)])
