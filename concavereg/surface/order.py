"""The partial order of points: one is above another if no coordinate of it is less."""

import numpy as np
from numpy.typing import NDArray

from .._jit import kernel
from .._typing import Floats, Indices


def covering_pairs(x: Floats) -> tuple[Indices, Indices]:
    """Each lower and upper point with none between them. ``x`` is distinct and in lexical order.

    It takes n² bits.
    """
    n = len(x)
    above = np.full((n, -(-n // 64)), ~np.uint64(0))
    for column in x.T:
        _keep_higher(above, np.argsort(column, kind="stable"))
    start = np.zeros(n + 1, np.int64)
    upper = np.empty(16 * n, np.int64)
    if not _covers(above, start, upper):
        _covers(above, start, upper := np.empty(start[-1], np.int64))
    return np.repeat(np.arange(n), np.diff(start)), upper[: start[-1]]


def without_falls(u: Floats, lower: Indices, upper: Indices) -> Floats:
    """``u``, raised in place wherever rounding has left a point under one that is below it."""
    while (fallen := u[lower] > u[upper]).any():
        np.maximum.at(u, upper[fallen], u[lower[fallen]])
    return u


@kernel
def _keep_higher(above: NDArray[np.uint64], order: Indices) -> None:
    """Leave in each point's set of bits only the points that follow it in ``order``."""
    later = np.zeros(above.shape[1], np.uint64)
    for i in order[::-1]:
        for word in range(later.size):
            above[i, word] &= later[word]
        later[i // 64] |= np.uint64(1) << np.uint64(i % 64)


@kernel
def _covers(above: NDArray[np.uint64], start: Indices, upper: Indices) -> bool:
    """List the least points above each, as far as ``upper`` has room. Returns whether it had."""
    left, count = np.empty(above.shape[1], np.uint64), 0
    for i in range(len(above)):
        for word in range(left.size):
            left[word] = above[i, word]
        for word in range(i // 64, left.size):
            for bit in range(64 if left[word] else 0):
                if left[word] >> np.uint64(bit) & np.uint64(1):
                    j = 64 * word + bit
                    if count < upper.size:
                        upper[count] = j
                    count += 1
                    rest, beyond = left[word:], above[j, word:]
                    for later in range(rest.size):
                        rest[later] &= ~beyond[later]
        start[i + 1] = count
    return count <= upper.size
