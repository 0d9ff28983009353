"""A working set of the constraints "plane i lies on or above point j", and its inner loops."""

from typing import NamedTuple

import numpy as np

from .._jit import vector_kernel
from .._typing import Floats, Indices
from .problem import Problem


class Sites(NamedTuple):
    """The n points, and after them the anchors that carry the conditions on direction.

    Plane i has the value ``u[i]`` and the gradient ``b[i]`` at point i. Its slack at site j is
    ``level[j] * u[i] - u[j] + b[i] @ (x[:, j] - level[j] * x[:, i])``, and must not be negative.
    A point has the level 1. An anchor has ``u[j] = 0``; with the level 0 it is a direction in
    which every plane must rise.
    """

    x: Floats  # a column a site
    level: Floats
    n: int

    @classmethod
    def of(cls, problem: Problem) -> "Sites":
        x, anchors = problem.x, problem.anchors
        level = np.append(np.ones(len(x)), anchors[:, -1])
        return cls(np.ascontiguousarray(np.vstack([x, anchors[:, :-1]]).T), level, len(x))


class Pairs(NamedTuple):
    """Plane i has the pairs ``start[i]:start[i + 1]``, in the order of their sites."""

    start: Indices
    site: Indices

    def planes(self) -> Indices:
        """The plane of each pair."""
        return np.repeat(np.arange(self.start.size - 1), np.diff(self.start))


@vector_kernel
def slacks_of_plane(sites: Sites, u: Floats, b: Floats, i: int, out: Floats) -> None:
    """Write the slack of the plane through point i with the gradient ``b``, at every site."""
    x, level, n = sites
    for j in range(n):
        out[j] = u[i] - u[j]
    for j in range(n, level.size):
        out[j] = level[j] * u[i]
    for k in range(b.size):
        column, slope, own = x[k], b[k], x[k, i]
        for j in range(level.size):
            out[j] += slope * (column[j] - level[j] * own)


@vector_kernel
def extend(
    sites: Sites, pairs: Pairs, u: Floats, b: Floats, allowance: Floats, most: int
) -> tuple[Pairs, Indices, Floats]:
    """Scan all pairs, and add to each plane the ``most`` that it breaks worst.

    A pair counts as broken by what its slack lacks beyond its site's ``allowance``. Returns the
    new pairs, the old place of each or -1, and their slacks.
    """
    room = pairs.site.size + sites.n * most
    start, slack = np.empty(sites.n + 1, np.int64), np.empty(room)
    site, source = np.empty(room, np.int64), np.empty(room, np.int64)
    row, margin = np.empty(allowance.size), np.empty(allowance.size)
    found, m, start[0] = np.empty(most, np.int64), 0, 0
    for i in range(sites.n):
        first, last = pairs.start[i], pairs.start[i + 1]
        slacks_of_plane(sites, u, b[i], i, row)
        for j in range(row.size):
            margin[j] = row[j] + allowance[j]
        for e in range(first, last):
            margin[pairs.site[e]] = 0.0
        count, f, e = _most_negative(margin, found), 0, first
        while f < count or e < last:
            if f < count and (e == last or found[f] < pairs.site[e]):
                site[m], source[m], f = found[f], -1, f + 1
            else:
                site[m], source[m], e = pairs.site[e], e, e + 1
            slack[m] = row[site[m]]
            m += 1
        start[i + 1] = m
    return Pairs(start, site[:m]), source[:m], slack[:m]


@vector_kernel
def _most_negative(values: Floats, found: Indices) -> int:
    """Fill ``found`` with the places of the most negative values, in order, and count them."""
    negative = 0
    for j in range(values.size):  # on SIMD lanes; most planes break nothing
        negative += values[j] < 0
    count, highest, bar = 0, 0, 0.0
    for j in range(values.size if negative else 0):
        if values[j] >= bar:
            continue
        if count == found.size:
            count -= 1
            for f in range(highest, count):
                found[f] = found[f + 1]
        found[count] = j
        count += 1
        if count == found.size:
            bar = -np.inf
            for f in range(count):
                if values[found[f]] > bar:
                    highest, bar = f, values[found[f]]
    return count
