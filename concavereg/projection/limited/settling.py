"""Drop knots from a pinned chain, and pin it to the bounds, until its fit meets them all."""

import numpy as np

from ..._jit import kernel
from ..._typing import Flags, Floats
from ..dropping import absorb, drop_greedily
from ..knots import ENTRY_TOLERANCE, PINNED, REMOTE, Chain, solve
from .pins import Held, Pins, add_weight, bound_margins, outline, values_at

# In ranges of y. Pins can fix a bend at zero, and then its knot must stay, whatever its rounding.
PINNED_ROUNDING = 2.0**-40
_STRAIGHT = 2.0**-51


def settle_greedily(chain: Chain, held: Held, pins: Pins) -> tuple[Chain, Pins] | None:
    """Fast, but the error need not fall. None if too few knots are left to meet the pins."""
    chain, pins = _pinned(chain.view(np.uint8).copy().view(chain.dtype), held, pins), dict(pins)
    while True:
        solve(chain)
        chain = drop_greedily(chain, held.x.size)
        fit = outline(held, chain["index"], chain["value"])
        if (np.abs(values_at(held, fit, list(pins)) - list(pins.values())) > PINNED_ROUNDING).any():
            return None
        points, bounds, margins = bound_margins(held, fit)
        margins[np.isin(points, list(pins))] = 0.0
        if margins.min(initial=0.0) >= -ENTRY_TOLERANCE:
            return chain, pins
        worst = margins.argmin()
        _pin(chain, held, pins, int(points[worst]), float(bounds[worst]))


def settle_by_line_search(
    chain: Chain, held: Held, pins: Pins, start: Floats
) -> tuple[Chain, Pins]:
    """Walk from the feasible values ``start`` towards the solved ones. Each constraint that is
    met on the way then holds, so the pins stay consistent and the error never rises.
    """
    chain, pins = _pinned(chain, held, pins), dict(pins)
    while True:
        solve(chain)
        index, end = chain["index"], chain["value"]
        old, new = _bulges(chain["x"], start), _bulges(chain["x"], end)
        places = np.sort(list(pins))
        beside = np.searchsorted(places, index[2:], "right") > np.searchsorted(places, index[:-2])
        bend_steps = _steps(np.where(old > _STRAIGHT, old, 0.0), new, PINNED_ROUNDING * beside)
        # At the end of a level top, the bound on the next knot does the bend's work, more exactly.
        top = np.isin(index, [point for point in pins if pins[point] == held.limits.bounds[1]])
        if not held.direction:
            bend_steps[
                top[1:-1] & (top[:-2] | top[2:]) & (chain["w"][:-2] + chain["w"][2:] < REMOTE)
            ] = np.inf
        points, bounds, new = bound_margins(held, outline(held, index, end))
        new[np.isin(points, places)] = 0.0
        old = bound_margins(held, outline(held, index, start))[2]
        bound_steps = _steps(old, new, ENTRY_TOLERANCE)
        step = min(bend_steps.min(initial=np.inf), bound_steps.min(initial=np.inf))
        if step == np.inf:
            return chain, pins
        start = start + step * (end - start)
        if step in bend_steps:
            dropped = np.pad(bend_steps == step, 1)
            chain, start = chain[: drop_knots(chain, dropped)], start[~dropped]
        else:
            first = bound_steps.argmin()
            _pin(chain, held, pins, int(points[first]), float(bounds[first]))


def _pinned(chain: Chain, held: Held, pins: Pins) -> Chain:
    for point, value in pins.items():
        add_weight(chain, held.x, point, PINNED, value)
    return chain


def _pin(chain: Chain, held: Held, pins: Pins, point: int, value: float) -> None:
    pins[point] = value
    add_weight(chain, held.x, point, PINNED, value)


def _bulges(x: Floats, values: Floats) -> Floats:
    """The height of each inner knot above the chord of its neighbours."""
    widths = np.diff(x)
    near, far = np.minimum(widths[:-1], widths[1:]), np.maximum(widths[:-1], widths[1:])
    return -np.diff(np.diff(values) / widths) * (near / (1 + near / far))


def _steps(old: Floats, new: Floats, rounding: np.ndarray | float) -> Floats:
    """The share of the way from ``old`` to ``new`` at which each margin ends, or infinity."""
    room, steps = np.maximum(old, 0.0), np.full(new.size, np.inf)
    return np.divide(room, room - new, out=steps, where=-new > rounding)


@kernel
def drop_knots(chain: Chain, dropped: Flags) -> int:
    """Remove the inner knots that ``dropped`` marks, and return the size of what is left."""
    top = 0
    for j in range(1, chain.size):
        if dropped[j]:
            absorb(chain[top], chain[j], chain[j + 1])
        else:
            top += 1
            chain[top] = chain[j]
    return top + 1
