"""Isotonic least squares on a partial order, by splitting blocks at minimum cuts.

A block's points are given its mean. Residuals then flow upward along the covering pairs, from
points that are above the mean to those below it. If all cancel, the block is a level of the fit
and the flow is its multipliers. If not, the points that cannot reach a deficit lie higher than
the rest. No flow crosses that cut, so each half starts from the flow that it has.
"""

from typing import NamedTuple

import numpy as np

from .._jit import kernel
from .._typing import Floats, Indices
from .order import without_falls

_ROUNDING = 1e-13  # a residual that counts as none


class Network(NamedTuple):
    """Point i has the arcs ``start[i]:start[i + 1]``, which lead to ``head``.

    ``room`` is infinite upward, and downward it is the flow that came up. ``twin`` is the way back.
    """

    start: Indices
    head: Indices
    twin: Indices
    room: Floats


def isotonic(
    y: Floats, w: Floats, lower: Indices, upper: Indices
) -> tuple[Floats, Floats, Indices]:
    """The fit, each pair's multiplier, and each point's block."""
    n, flow = y.size, np.zeros(lower.size)
    block, live, split = np.zeros(n, np.int64), np.arange(lower.size), np.ones(n, bool)
    while True:
        u = (np.bincount(block, w * y) / np.bincount(block, w))[block]
        below, above = lower[live], upper[live]
        excess = w * (y - u) - np.bincount(below, flow[live], n) + np.bincount(above, flow[live], n)
        network, downward = _network(n, below, above, flow[live])
        stranded = _drain(network, excess * split, _ROUNDING * w) == n
        flow[live] = network.room[downward]
        higher = np.bincount(block, stranded)
        split = ((higher > 0) & (higher < np.bincount(block)))[block]
        if not split.any():
            break
        block = np.unique(2 * block + stranded, return_inverse=True)[1]
        live = live[split[below] & (block[below] == block[above])]
    return without_falls(u, lower, upper), flow, block


def _network(n: int, lower: Indices, upper: Indices, flow: Floats) -> tuple[Network, Indices]:
    """The network, and the place in it of each pair's downward arc."""
    tail, m = np.append(lower, upper), lower.size
    order = np.argsort(tail.astype(np.uint16), kind="stable")  # a radix sort
    place = np.empty_like(order)
    place[order] = np.arange(2 * m)
    start = np.append(0, np.bincount(tail, minlength=n).cumsum())
    room = np.append(np.full(m, np.inf), flow)
    arcs = (np.append(upper, lower)[order], np.roll(place, m)[order], room[order])
    return Network(start, *arcs), place[m:]


@kernel
def _drain(network: Network, excess: Floats, rounding: Floats) -> Indices:
    """Push excess toward deficits by Goldberg and Tarjan's method, until none can reach one.

    Returns each point's distance from a deficit, which is n if there is no way.
    """
    start, head, twin, room = network
    n = excess.size
    distance, queue = np.empty(n, np.int64), np.empty(n, np.int64)
    while True:
        reached = _measure(network, excess, rounding, distance, queue)
        work = 0
        for _ in range(3):  # sweeps, from the farthest point to the nearest
            for i in queue[:reached][::-1]:
                if excess[i] <= rounding[i] or distance[i] == n:
                    continue
                work, nearest = work + 1, n - 1
                for arc in range(start[i], start[i + 1]):
                    j = head[arc]
                    if room[arc] > 0 and distance[j] < distance[i]:
                        amount = min(excess[i], room[arc])
                        room[arc] -= amount
                        room[twin[arc]] += amount
                        excess[j] += amount
                        excess[i] -= amount
                        if excess[i] == 0:
                            break
                    elif room[arc] > 0:
                        nearest = min(nearest, distance[j])
                if excess[i] > 0:
                    distance[i] = nearest + 1
        if not work:
            return distance


@kernel
def _measure(
    network: Network, excess: Floats, rounding: Floats, distance: Indices, queue: Indices
) -> int:
    """Search back from the deficits, breadth first. Returns how many points ``queue`` lists."""
    start, head, twin, room = network
    n, reached, done = excess.size, 0, 0
    for i in range(n):
        distance[i] = n
        if excess[i] < -rounding[i]:
            distance[i], queue[reached] = 0, i
            reached += 1
    while done < reached:
        i, done = queue[done], done + 1
        for arc in range(start[i], start[i + 1]):
            j = head[arc]
            if distance[j] == n and room[twin[arc]] > 0:
                distance[j], queue[reached] = distance[i] + 1, j
                reached += 1
    return reached
