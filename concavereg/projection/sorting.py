"""Sort rows by x, several times faster than ``numpy.argsort`` and a gather.

Rows are dealt into buckets of equal width, and each large bucket is dealt again, by its own range
and within the cache. An insertion sort finishes the order.
"""

import numpy as np

from .._jit import bare_kernel
from .._typing import Floats, Indices

_DEAL_ABOVE = 50_000  # rows; fewer do not repay the compiling of the kernels
_FEW = 24  # rows that are left to the insertion sort
_CACHED = 8_192  # rows that get a bucket each
_BUCKETS = 512  # for more rows than that
_MOST_DEALS = 6  # a row; x that spans hundreds of orders of magnitude would take far more

Columns = tuple[Floats, Floats, Floats]  # x, y, and weights, which may be empty


def sort_rows(x: Floats, y: Floats, weights: Floats | None) -> tuple[Floats, Floats, Floats | None]:
    """The columns in the order of x."""
    if _DEAL_ABOVE < x.size < 2**32:
        given = x, y, np.empty(0) if weights is None else weights
        source = tuple(np.require(column, float, ["C", "W"]) for column in given)
        rows, spare = (tuple(np.empty(column.size) for column in source) for _ in range(2))
        counts, ranges = (
            np.empty(_CACHED + 1, np.int64),
            np.empty((x.size // _FEW + 1, 2), np.int64),
        )
        if _sort(source, rows, spare, counts, ranges, np.empty(x.size, np.uint32)):  # type: ignore[arg-type]
            return rows[0], rows[1], None if weights is None else rows[2]
    order = np.argsort(x)
    return x[order], y[order], None if weights is None else weights[order]


@bare_kernel
def _sort(
    source: Columns,
    rows: Columns,
    spare: Columns,
    counts: Indices,
    ranges: Indices,
    places: np.ndarray,
) -> bool:
    """Fill ``rows``, or give up. ``ranges`` is a stack of the buckets that are yet to be dealt."""
    size = source[0].size
    ranges[0, 0], ranges[0, 1], top, work = 0, size, 1, 0
    while top > 0:
        top -= 1
        start, stop = ranges[top, 0], ranges[top, 1]
        for i in range(stop - start if work else 0):
            _copy(rows, start + i, spare, i)
        buckets = _deal(spare if work else source, rows, start, stop - start, counts, places)
        work += stop - start
        if buckets < 0 or work > _MOST_DEALS * size:
            return False
        first = start
        for j in range(buckets):
            if counts[j] - first > _FEW:
                ranges[top, 0], ranges[top, 1], top = first, counts[j], top + 1
            first = counts[j]
    for i in range(1, size):
        if rows[0][i] < rows[0][i - 1]:
            _copy(rows, i, spare, 0)
            while i > 0 and spare[0][0] < rows[0][np.uint64(i - 1)]:
                _copy(rows, i - 1, rows, i)
                i -= 1
            _copy(spare, 0, rows, i)
    return True


@bare_kernel
def _deal(
    source: Columns, rows: Columns, start: int, size: int, ends: Indices, places: np.ndarray
) -> int:
    """Deal the first ``size`` rows of ``source`` to ``rows`` from ``start`` on.

    Returns how many buckets need more sorting, whose ``ends`` are filled in: none if x is constant,
    and -1 if its range is beyond floats.
    """
    x, buckets = source[0], size if size <= _CACHED else _BUCKETS
    low = high = x[0]
    for i in range(size):
        low, high = min(low, x[i]), max(high, x[i])
    scale = (buckets - 0.5) / (high - low) if high > low else 0.0
    if high > low and not 0 < scale < np.inf:
        return -1
    for j in range(buckets):
        ends[j] = 0
    # Each loop does little, so that no store waits long for its address.
    for i in range(size):
        places[i] = np.int32((x[i] - low) * scale)
    for i in range(size):
        ends[places[i]] += 1
    for j in range(buckets):
        ends[j], start = start, start + ends[j]
    for i in range(size):
        bucket = places[i]
        places[i] = place = ends[bucket]
        ends[bucket] = place + 1
    for column in range(3):
        given, dealt = source[column], rows[column]
        for i in range(min(size, given.size)):
            dealt[places[i]] = given[i]
    return buckets if high > low else 0


@bare_kernel
def _copy(source: Columns, row: int, target: Columns, place: int) -> None:
    i, j = np.uint64(row), np.uint64(place)
    target[0][j], target[1][j] = source[0][i], source[1][i]
    if source[2].size:
        target[2][j] = source[2][i]
