"""Kernels that eliminate each plane's own unknowns from the Newton equations.

A plane owns its gradient. It owns its value too unless its point is *shared*, which is to be the
site of some pair. Only points that the fit holds down are, so the dense matrix that remains has
about half as many rows as there are points.
"""

from typing import NamedTuple

import numpy as np

from .._jit import vector_kernel
from .._typing import Floats, Indices
from .pairs import Pairs, Sites


class Blocks(NamedTuple):
    """The pairs as springs. A plane's unknowns are its gradient, and last its value."""

    start: Indices
    level: Floats  # of each pair's site
    slot: Indices  # the row of each pair's site in the dense matrix; past the last for an anchor
    own_slot: Indices  # that of each plane's point; past the last if it is not shared
    stiffness: Floats
    steps: Floats  # a column a pair: its slack's derivatives, in the basis of its plane
    bases: Floats  # for each plane, rows that make its block the identity


@vector_kernel
def eliminate(sites: Sites, pairs: Pairs, blocks: Blocks, ridge: Floats, matrix: Floats) -> None:
    """Fill the steps and bases, and add the Schur complement to ``matrix``'s upper triangle."""
    d, size = sites.x.shape[0], matrix.shape[0]
    pulls, line = np.empty((d + 1, sites.level.size)), np.empty(sites.level.size)
    own = np.empty(d + 1)
    for i in range(sites.n):
        first, last, home = blocks.start[i], blocks.start[i + 1], blocks.own_slot[i]
        site, slot = pairs.site[first:last], blocks.slot[first:last]
        level, weight = blocks.level[first:last], blocks.stiffness[first:last]
        owned = d + (home == size)
        for k in range(owned):
            step, total = blocks.steps[k, first:last], 0.0
            for e in range(site.size):
                step[e] = sites.x[k, site[e]] - level[e] * sites.x[k, i] if k < d else level[e]
            _orthonormalise(blocks, i, k, ridge[i], pulls)
            for e in range(site.size):
                total += pulls[k, e] * level[e]
            own[k] = total
        count = site.size
        while count and slot[count - 1] == size:
            count -= 1
        for e in range(count):
            for f in range(count - e):
                line[f] = 0.0
            for k in range(owned):
                rest, pull = pulls[k, e:count], pulls[k, e]
                for f in range(rest.size):
                    line[f] += pull * rest[f]
            target, later = matrix[slot[e]], slot[e:count]
            for f in range(later.size):
                target[np.uint64(later[f])] -= line[f]
            target[slot[e]] += weight[e]
        if home < size:
            _add_own_value(blocks, i, pulls[:d], own, matrix)


@vector_kernel
def _add_own_value(blocks: Blocks, i: int, pulls: Floats, own: Floats, matrix: Floats) -> None:
    """The row and column of a shared point's value."""
    first, home = blocks.start[i], blocks.own_slot[i]
    for k in range(pulls.shape[0]):
        matrix[home, home] -= own[k] ** 2
    for e in range(first, blocks.start[i + 1]):
        matrix[home, home] += blocks.stiffness[e] * blocks.level[e] ** 2
        slot, cross = blocks.slot[e], -blocks.stiffness[e]
        if slot < matrix.shape[0]:
            for k in range(pulls.shape[0]):
                cross += own[k] * pulls[k, e - first]
            matrix[min(home, slot), max(home, slot)] += cross


@vector_kernel
def _orthonormalise(blocks: Blocks, i: int, k: int, ridge: Floats, pulls: Floats) -> None:
    """Gram and Schmidt's step for unknown k of plane i, twice over: the weights span 20 decades."""
    first, last, basis = blocks.start[i], blocks.start[i + 1], blocks.bases[i]
    step, weight = blocks.steps[k, first:last], blocks.stiffness[first:last]
    basis[k, k] = 1.0
    for turn in range(2 * k):
        h = turn % k
        earlier, overlap = blocks.steps[h, first:last], 0.0
        for e in range(step.size):
            overlap += pulls[h, e] * step[e]
        for c in range(h + 1):
            overlap += ridge[c] * basis[h, c] * basis[k, c]
        for e in range(step.size):
            step[e] -= overlap * earlier[e]
        for c in range(h + 1):
            basis[k, c] -= overlap * basis[h, c]
    square = 0.0
    for e in range(step.size):
        square += weight[e] * step[e] * step[e]
    for c in range(k + 1):
        square += ridge[c] * basis[k, c] * basis[k, c]
    scale = 1 / np.sqrt(square)
    for e in range(step.size):
        step[e] *= scale
        pulls[k, e] = weight[e] * step[e]
    for c in range(k + 1):
        basis[k, c] *= scale


@vector_kernel
def condense(blocks: Blocks, force: Floats, on_planes: Floats, on_shared: Floats) -> None:
    """Add the pairs' ``force`` to the right sides, and pass the planes' share to the shared values.

    ``on_shared`` has one entry more, which takes what falls on anchors and on owned values.
    """
    left = force.copy()
    for i in range(on_planes.shape[0]):
        first, last = blocks.start[i], blocks.start[i + 1]
        weight, given, rest = blocks.stiffness[first:last], force[first:last], left[first:last]
        for k in range(on_planes.shape[1]):
            step, total = blocks.steps[k, first:last], on_planes[i, k]
            for e in range(step.size):
                total += given[e] * step[e]
            for e in range(step.size):
                rest[e] -= weight[e] * step[e] * total
            on_planes[i, k] = total
        total = 0.0
        for e in range(first, last):
            total += left[e] * blocks.level[e]
            on_shared[np.uint64(blocks.slot[e])] -= left[e]
        on_shared[blocks.own_slot[i]] += total


@vector_kernel
def expand(blocks: Blocks, shared: Floats, on_planes: Floats) -> Floats:
    """Turn ``on_planes`` into the planes' step, given the shared values'. Returns the slacks'."""
    change = np.empty(blocks.slot.size)
    for i in range(on_planes.shape[0]):
        first, last, value = blocks.start[i], blocks.start[i + 1], shared[blocks.own_slot[i]]
        weight, own = blocks.stiffness[first:last], change[first:last]
        for e in range(first, last):
            change[e] = blocks.level[e] * value - shared[np.uint64(blocks.slot[e])]
        for k in range(on_planes.shape[1]):
            step, total = blocks.steps[k, first:last], on_planes[i, k]
            for e in range(step.size):
                total -= weight[e] * own[e] * step[e]
            on_planes[i, k] = total
        for k in range(on_planes.shape[1]):
            step, total = blocks.steps[k, first:last], on_planes[i, k]
            for e in range(step.size):
                own[e] += total * step[e]
    return change
