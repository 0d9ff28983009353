"""Pointwise limits by profile likelihood.

The limits at x are the extremes there of all curves of the shape whose deviance is within c times
the scale of the fit's. They are worked out at fixed sites and joined by straight lines, so they are
continuous, and do not depend on where they are asked for.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import stdtrit

from ..._typing import Floats, Indices
from ...projection import SHAPES, Pooled
from .barrier import SLOPE, VALUE, Moves
from .cone import Cone, Known, directed, is_curved
from .critical import critical_value
from .extremes import Loss, extremes, with_springs
from .nodes import choose_nodes, nearby, share_out

# From positions: the variance there of a row of weight 1, and its degrees of freedom.
Noise = Callable[[Floats], tuple[Any, Any]]

_AROUND = 6  # nodes whose limits another peak or inflection, if within the budget, may widen
_PINNED = 1e10  # a spring, over the whole weight
_QUIETEST = 1e-26  # variance, where the range of y is about 1
_MOST_UNEVEN = 1e-8  # the least variance, as a share of the greatest
_CLOSEST = 1e-30  # gap between nodes, as a share of their range
SIDES = np.array([[-1.0], [1.0]])
_NOTHING = Known()


class Profile:
    """Limits around the least-squares fit to ``data``, which is straight between its ``knots``.

    y should have a range of about 1, and the largest weight be about 1. Limits come as two rows,
    the lower and the upper, and are NaN outside the knots. Errors that rows share may shift the
    whole curve: the variance of that shift is ``common`` times what ``noise`` implies for a mean.
    """

    def __init__(
        self,
        data: Pooled,
        knots: Floats,
        values: Floats,
        shape: str,
        noise: Noise,
        known: Known = _NOTHING,
        common: float = 0.0,
    ) -> None:
        self.common = common
        self.data, self.form, self.noise, self.known = data, SHAPES[shape], noise, known
        self.knots, self.values, self.width = knots, values, float(np.ptp(knots)) or 1.0
        self.nodes = choose_nodes(data, knots, np.array(known.fixed), self._bulges())
        self.gaps = np.maximum(np.diff(self.nodes.x) / self.width, _CLOSEST)
        self.fitted = self._join(self.nodes.x, knots, values)
        rates = np.diff(values) / np.maximum(np.diff(knots) / self.width, _CLOSEST)
        self.slopes = np.repeat(rates, np.diff(self.nodes.knots))
        self.pinned = np.isin(self.nodes.x, known.fixed)
        self._found: dict[tuple[int, float], Floats] = {}

    def value_limits(self, x: Floats, alpha: float) -> Floats:
        """For the curve at ``x``. They follow the curve's direction."""
        return self._at(x, self._limits(VALUE, alpha))

    def slope_limits(self, x: Floats, alpha: float, unit: float = 1.0) -> Floats:
        """For ``unit`` times the slope at ``x`` of a concave or convex curve. They are monotone."""
        with np.errstate(over="ignore"):
            return self._at(x, self._limits(SLOPE, alpha)) * unit / self.width

    def optimum_limits(self, slope: float, alpha: float) -> Floats:
        """The first and the last x between the knots whose slope may be ``slope``."""
        sign, x = self.form.curvature, self.nodes.x
        low, high = sign * (self._limits(SLOPE, alpha)[::sign] - slope * self.width)
        return np.array([crossing(x, high), crossing(x[::-1], -low[::-1])])

    # What another loss replaces.

    def _bulges(self) -> tuple[float, float] | None:
        enough = np.union1d(self.data.x[:3], self.known.fixed).size > 2
        return (-np.inf, np.inf) if is_curved(self.form) and enough else None

    def _bounds(self) -> Floats:
        return np.where(self.pinned, SIDES * np.inf, np.array(self.known.bounds)[:, None])

    def _precisions(self) -> Floats:
        return self.nodes.w

    def _farthest(self) -> float:
        """A change of a value that stands for an infinite one."""
        return np.inf

    @cached_property
    def _pulls(self) -> Floats:
        x, y, w = self.data
        return share_out(x, w * (y - self._join(x, self.knots, self.values)), self.nodes.x)

    def _loss(self, window: slice) -> Loss:
        w, pulls = self.nodes.w[window], self._pulls[window]

        def loss(change: Floats) -> tuple[Floats, Floats, Floats]:
            gradient = w * change - pulls
            rise = np.einsum("ij,ij->i", change, gradient - pulls) / 2
            return rise, gradient, np.tile(w, (len(change), 1))

        return loss

    def _tidy(self, kind: int, margins: Floats) -> Floats:
        """Limits from their distances to the fit, which rounding may have put out of bounds."""
        if kind == VALUE:
            return (self.fitted + SIDES * margins.clip(min=0)).clip(*self.known.bounds)
        return (self.slopes[self._cells] + SIDES * margins.clip(min=0)).clip(*self._slope_range)

    # The limits at the nodes.

    def _limits(self, kind: int, alpha: float) -> Floats:
        if (kind, alpha) not in self._found:
            x, margins = self.nodes.x, self._margins(kind, alpha)
            filled = [self._join(x, x[side == side], side[side == side]) for side in margins]
            direction = self.form.curvature if kind == SLOPE else self.form.direction
            limits = directed(self._tidy(kind, np.array(filled)), direction)
            if kind == VALUE and self.pinned.any():
                limits = self._held(limits)
            self._found[kind, alpha] = limits
        return self._found[kind, alpha]

    def _held(self, limits: Floats) -> Floats:
        """A curve with a direction never passes a fixed point's value on the wrong side of it."""
        for node in np.flatnonzero(self.pinned):
            offsets = np.arange(self.pinned.size) - node
            beyond = np.where(offsets * self.form.direction * SIDES < 0, True, offsets == 0)
            held = np.minimum(SIDES * limits, SIDES * self.fitted[node])
            limits = np.where(beyond, SIDES * held, limits)
        return limits

    @property
    def _slope_range(self) -> tuple[float, float]:
        low, high = (limit * self.width for limit in self.known.slope)
        direction = self.form.direction
        return max(low, 0) if direction > 0 else low, min(high, 0) if direction < 0 else high

    @cached_property
    def _cone(self) -> Cone:
        return Cone(self.form, self.fitted, self.slopes, self._bounds(), self._slope_range)

    @cached_property
    def _cells(self) -> Indices:
        """For each side and node, which of the two slopes that meet there can go further."""
        right = np.arange(self.nodes.x.size)
        return np.array([right - 1, right])[:: self.form.curvature].clip(0, right.size - 2)

    def _margins(self, kind: int, alpha: float) -> Floats:
        """For each side, how far a limit is from the fit; NaN at nodes that are skipped."""
        size = self.nodes.x.size
        margins = np.tile(np.where(self.pinned & (kind == VALUE), 0.0, np.nan), (2, 1))
        wanted, criticals = self.nodes.sites & np.isnan(margins), self._criticals(kind, alpha)
        place = self._cells if kind == SLOPE else np.tile(np.arange(size), (2, 1))
        for inner, window in self.nodes.windows(1 if self._cone.curved else 2):
            side, node = np.nonzero(wanted[:, inner])
            node += inner.start
            at = place[side, node]
            parts = (at, 2.0 * side - 1, self._units[kind, at], criticals[side, node] / 2)
            targets = Moves(np.full(at.size, kind), *parts)
            own, *others = self._cone.turns(self.nodes.knots)
            found = self._reach(window, own, targets)
            for turn in (turn for turn in others if window.start <= turn < window.stop):
                near = np.flatnonzero(np.abs(at - turn) <= _AROUND)
                further = self._reach(window, turn, targets.take(near))
                found[near] = np.maximum(found[near], np.where(further < np.inf, further, 0))
            margins[side, node] = found
        if kind == VALUE and self.common:
            variance, df = self._variance
            w = self._precisions()
            level = (
                stdtrit(np.min(df), alpha / 2) ** 2 * self.common * (w @ variance) / w.sum() ** 2
            )
            margins += np.sqrt(margins**2 + level * ~self.pinned) - np.abs(margins).clip(max=1e300)
        return margins

    def _reach(self, window: slice, turn: int, targets: Moves) -> Floats:
        """The extremes of ``targets``, whose amounts are in units of the variance.

        Where that changes with x, a first pass finds the rows that each extreme leans on.
        """
        pinned, w = self.pinned[window].copy(), self._precisions()[window]
        pinned[:2] |= window.start > 0
        pinned[-2:] |= window.stop < self.pinned.size
        loss = with_springs(self._loss(window), _PINNED * w.sum() * pinned)
        gaps, variance = self.gaps[window.start : window.stop - 1], self._variance[0][window]
        limits = self._cone.limits(window, turn, self._units)
        targets = targets._replace(node=targets.node - window.start)

        def solve(scales: Floats) -> tuple[Floats, Floats]:
            budgeted = targets._replace(amount=targets.amount * scales)
            return extremes(gaps, loss, limits, budgeted, self._farthest())

        found, changes = solve(variance[targets.node])
        if np.ptp(variance) > 0:
            leans = loss(changes)[2] * ~pinned * changes**2 + 1e-300
            found, _ = solve(leans @ variance / leans.sum(axis=1))
        return found

    @cached_property
    def _variance(self) -> tuple[Floats, Any]:
        variance, df = self.noise(self.nodes.x)
        least = max(_QUIETEST, _MOST_UNEVEN * np.max(variance))
        return np.maximum(variance, np.full(self.nodes.x.size, least)), df

    @cached_property
    def _units(self) -> Floats:
        """The rough size of a change in each value, slope and bend."""
        w = self._precisions()
        value = np.sqrt(self._variance[0] / np.maximum(nearby(w), w[w > 0].min()))
        slope = value / nearby(np.append(self.gaps, _CLOSEST))
        return np.array([value, slope, slope / 6])

    def _criticals(self, kind: int, alpha: float) -> Floats:
        nodes, curved, df = self.nodes, self._cone.curved, self._variance[1]
        law = "value" if curved else "level"
        if kind == SLOPE:
            law = "directed slope" if self.form.direction else "slope"
        free = np.isin(nodes.x, self.knots) if curved else np.append(True, self.slopes != 0)
        held = nodes.w > 0
        shares = nearby(free[held]) / nearby(held[held])
        knotted = np.interp(np.arange(held.size), np.flatnonzero(held), shares)
        ends = self._cone.ends(kind, nodes)
        return np.array([critical_value(law, end, knotted, alpha, df) for end in ends])

    # Between the nodes.

    def _join(self, x: Floats, known: Floats, values: Floats) -> Floats:
        """Straight lines through ``values``, at any scale of x."""
        exponent = -np.frexp(self.width)[1]
        with np.errstate(over="ignore"):
            x, known = np.ldexp(x, exponent), np.ldexp(known, exponent)
        return np.interp(x, known, values, np.nan, np.nan)

    def _at(self, x: Floats, limits: Floats) -> Floats:
        return np.array([self._join(x, self.nodes.x, side) for side in limits])


def crossing(x: Floats, rising: Floats) -> float:
    """Where ``rising`` first reaches 0, or else the last x."""
    j = int(np.searchsorted(rising, 0.0))
    if j in (0, x.size) or rising[j] == np.inf:
        return x[max(j - 1, 0)]
    return x[j] + (x[j - 1] - x[j]) * (rising[j] / (rising[j] - rising[j - 1]))
