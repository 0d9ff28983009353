"""The knots of Pang's path, and the solve of a window of them for y and for the guide g.

The path holds a node for each point, and one for the sentinel of ``knots.py``. A node that is a
knot links to its neighbours, and holds the segment to its right.
"""

from typing import Any

import numpy as np

from .._jit import bare_kernel, record_type
from .._typing import Floats
from .knots import PINNED
from .moments import Moments, carry, hat_residuals, measure, near_value

# Held for the fit to y and, after "g_", for the fit to g. The pulls are as in ``knots.pulls``.
_OF_BOTH = ("mean", "trend", "value", "evidence", "slope", "left_pull", "right_pull")
NODE = record_type(
    [(name, np.uint64) for name in ("before", "after", "event")]  # unsigned: no test for negatives
    + [
        (name, np.float64)
        for name in ("x", "y", "w", "precision", "per_width", *Moments._fields[:4])
    ]
    + [(prefix + name, np.float64) for name in _OF_BOTH for prefix in ("", "g_")]
)
Node = Any
Nodes = Any
Index = Any  # unsigned
ONE = np.uint64(1)
signed: Any = np.int64


@bare_kernel
def start(nodes: Nodes, x: Floats, y: Floats, w: Floats) -> None:
    """Make a knot of every point, in zeroed ``nodes``. The two ends link to themselves."""
    for i in range(x.size + 1):
        node = nodes[i]
        node.before, node.after, node.rest = max(i - 1, 0), min(i + 1, x.size), 1.0
        node.x, node.y, node.w = (x[i], y[i], w[i]) if i < x.size else (np.inf, 0.0, 1.0)
        node.per_width = 1.0 / (x[i + 1] - x[i]) if i + 1 < x.size else 0.0


@bare_kernel
def span(nodes: Nodes, a: Index, x: Floats, y: Floats, w: Floats, g: Floats) -> None:
    """Measure the segment of the knot ``a``, and make ``g`` the guide's excess over its chord."""
    knot, unit = nodes[a], 1.0 / (x[-1] - x[0])
    b, left, right = knot.after, knot.x, nodes[knot.after].x
    m = measure(x, y, w, signed(a + ONE), signed(b), left, right)
    knot.weight, knot.centre, knot.rest, knot.spread, knot.mean, knot.trend = m
    mirror = right if right < np.inf else x[-1] + (x[-1] - left)  # where g is g(a) again
    total = trend = 0.0
    for j in range(a + ONE, b):
        g[j] = (x[j] - left) * unit * ((mirror - x[j]) * unit)
        total += w[j] * g[j]
    mean, scale = total / m.weight if m.weight > 0.0 else 0.0, 1.0 / (right - left)
    for j in range(a + ONE, b):
        trend += w[j] * ((x[j] - left) * scale - m.centre) * (g[j] - mean)
    knot.g_mean, knot.g_trend, knot.per_width = mean, trend, scale


@bare_kernel
def solve_window(nodes: Nodes, low: Index, high: Index) -> None:
    """Solve for the knots from ``low`` to ``high``, holding still an end that is not the data's."""
    knot, i = nodes[low], low
    precision, evidence, g_evidence = knot.w, knot.w * knot.y, 0.0
    if low > 0:
        precision, evidence, g_evidence = PINNED, PINNED * knot.value, PINNED * knot.g_value
    while i != high:
        knot = nodes[i]
        knot.precision, knot.evidence, knot.g_evidence = precision, evidence, g_evidence
        data, guide = _moments(knot)
        g_evidence = carry(precision, g_evidence, guide)[1]
        precision, evidence = carry(precision, evidence, data)
        i = knot.after
        precision, evidence = precision + nodes[i].w, evidence + nodes[i].w * nodes[i].y
    while i != low:
        after, i = nodes[i], nodes[i].before
        knot = nodes[i]
        data, guide = _moments(knot)
        knot.value = near_value(knot.precision, knot.evidence, data, after.value)
        knot.g_value = near_value(knot.precision, knot.g_evidence, guide, after.g_value)
        knot.slope = (after.value - knot.value) * knot.per_width
        knot.g_slope = (after.g_value - knot.g_value) * knot.per_width
        knot.left_pull, knot.right_pull = hat_residuals(data, knot.value, after.value)
        knot.g_left_pull, knot.g_right_pull = hat_residuals(guide, knot.g_value, after.g_value)


@bare_kernel
def _moments(knot: Node) -> tuple[Moments, Moments]:
    shared = knot.weight, knot.centre, knot.rest, knot.spread
    return Moments(*shared, knot.mean, knot.trend), Moments(*shared, knot.g_mean, knot.g_trend)
