"""The multipliers of the pins: the forces with which they hold the fit against its residuals."""

from typing import NamedTuple

import numpy as np

from ..._jit import kernel
from ..._typing import Floats, Indices
from ..knots import REMOTE, Chain, pulls
from .pins import Held, piece_of


class Force(NamedTuple):
    """An upward force, and the weight of the residuals from which it was summed."""

    size: float
    mass: float


def find_forces(chain: Chain, held: Held, pins: list[int]) -> dict[int, Force]:
    """Balance the residuals under each knot's hat function, in a solved chain rid of its pins.

    A pin at a knot takes up what is left there. The other knots determine the pins between them.
    """
    if not pins:
        return {}
    points = np.array(pins)
    pieces = np.array([piece_of(chain, point) for point in pins])
    knots = np.union1d(pieces, np.minimum(pieces + 1, chain.size - 1))
    knots = knots[chain["w"][knots] != REMOTE]
    loads, masses, hats = (
        np.empty(knots.size),
        np.empty(knots.size),
        np.zeros((knots.size, len(pins))),
    )
    _hat_functions(chain, knots, held.x[points], loads, masses, hats)
    at_knot = chain["index"][pieces] == points
    free = ~hats[:, at_knot].any(axis=1)
    sizes = np.zeros(len(pins))
    if free.any() and not at_knot.all():
        sizes[~at_knot] = _balance(hats[free][:, ~at_knot], loads[free], masses[free])
    sizes[at_knot] = -(loads + hats @ sizes) @ hats[:, at_knot]
    weights = np.abs(sizes) + masses @ (hats > 0)
    return dict(zip(pins, map(Force, sizes.tolist(), weights.tolist()), strict=True))


def _balance(hats: Floats, loads: Floats, masses: Floats) -> Floats:
    """The least forces that cancel ``loads``. The lighter a knot, the surer its equation."""
    trust = masses.min() / masses
    matrix = trust[:, None] * hats
    norms = np.maximum(matrix.max(axis=0), np.finfo(float).tiny)
    return np.linalg.lstsq(matrix / norms, -trust * loads, rcond=1e-14)[0] / norms


@kernel
def _hat_functions(
    chain: Chain, knots: Indices, x: Floats, loads: Floats, masses: Floats, hats: Floats
) -> None:
    """For each of ``knots``, the residuals and weights under its hat, and the hat at ``x``."""
    for row, j in enumerate(knots):
        before, knot, after = chain[max(j - 1, 0)], chain[j], chain[min(j + 1, chain.size - 1)]
        loads[row] = knot.w * (knot.y - knot.value) + pulls(knot, after)[0]
        masses[row] = knot.w + knot.weight * knot.rest
        if j > 0:
            loads[row] += pulls(before, knot)[1]
            masses[row] += before.weight * before.centre
        for k in range(x.size):
            other = before.x if x[k] < knot.x else after.x
            if x[k] == knot.x:
                hats[row, k] = 1.0
            elif before.x < x[k] < after.x:
                hats[row, k] = (x[k] - other) / (knot.x - other)


def at_centre(x: Floats, a: int, b: int, left: Force, right: Force) -> dict[int, Force]:
    """Downward forces at the points ``a`` and ``b``, moved to the two points at their centre.

    Under a level top any point may press down. Of all forces with the same sum and centre, these
    leave the multipliers of the bends between ``a`` and ``b`` greatest.
    """
    total, mass = left.size + right.size, left.mass + right.mass
    if b == a + 1 or total >= 0:
        return {a: left, b: right}
    offset = min(max(right.size / total, 0.0), 1.0) * (x[b] - x[a])
    k = min(max(int(np.searchsorted(x, x[a] + offset)), a + 1), b)
    share = min(max((offset - (x[k - 1] - x[a])) / (x[k] - x[k - 1]), 0.0), 1.0)
    return {k - 1: Force(total * (1 - share), mass), k: Force(total * share, mass)}
