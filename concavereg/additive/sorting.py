"""Sort a column with its row numbers, at a cost a row that hardly grows with their count.

An indirect sort reads the column out of order at every level, and so leaves the cache. Here the
leading digits of each value and its row number share one integer, and those are sorted directly.
"""

import numpy as np

from .._typing import Floats, Indices


def sort_with_order(x: Floats) -> tuple[Floats, Indices]:
    """Finite ``x`` in increasing order, and the rows that they came from. Ties keep their order."""
    if (x[1:] >= x[:-1]).all():
        return x, np.arange(x.size)
    bits, shares = x.size.bit_length(), x / 2 - x.min() / 2
    shares /= shares.max() or 1.0
    shares *= 2.0 ** (62 - bits)
    order = shares.astype(np.int64)
    order <<= bits
    order |= np.arange(x.size)
    order.sort()
    order &= (1 << bits) - 1
    x = x.take(order)
    if (x[1:] < x[:-1]).any():  # some differ only in later digits; a merge sort finds the runs
        rest = np.argsort(x, kind="stable")
        x, order = x[rest], order[rest]
    return x, order
