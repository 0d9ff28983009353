"""Update K = QR by plane rotations as K gains and loses rows and columns, each in O(k²).

K has ``m`` rows and ``k`` columns. Qᵀ fills ``Qt[:m, :m]`` and R the upper triangle of
``R[:m, :k]``, so that every rotation runs along two rows of memory. Rotations keep Q orthogonal:
unlike a tableau, the factors do not remember an ill-conditioned basis on the way.
"""

import math

import numpy as np

from .._jit import kernel, vector_kernel
from .._typing import Floats, Indices
from .products import dot


@vector_kernel
def _rotate(u: Floats, v: Floats, cos: float, sin: float) -> None:
    for i in range(u.size):
        u[i], v[i] = cos * u[i] + sin * v[i], cos * v[i] - sin * u[i]


@vector_kernel
def _two_dots(u: Floats, a: Floats, b: Floats) -> tuple[float, float]:
    first = second = 0.0
    for i in range(u.size):
        first += u[i] * a[i]
        second += u[i] * b[i]
    return first, second


@vector_kernel
def _add_twice(u: Floats, to_a: float, a: Floats, to_b: float, b: Floats) -> None:
    for i in range(u.size):
        entry = u[i]
        a[i] += to_a * entry
        b[i] += to_b * entry


@kernel
def _fold(Qt: Floats, R: Floats, m: int, k: int, keep: int, clear: int, a: float, b: float) -> None:
    """Rotate rows ``keep`` and ``clear`` of both factors so that (a, b) turns to (length, 0)."""
    if b != 0.0:
        length = math.sqrt(a * a + b * b) if abs(b) > 1e-150 else math.hypot(a, b)
        first = min(keep, clear, k)
        _rotate(R[keep, first:k], R[clear, first:k], a / length, b / length)
        _rotate(Qt[keep, :m], Qt[clear, :m], a / length, b / length)


@kernel
def add_column(Qt: Floats, R: Floats, m: int, k: int, column: Floats) -> None:
    """Append ``column``. K may have at most one more row than columns."""
    for i in range(m):
        R[i, k] = dot(Qt[i, :m], column)


@kernel
def add_row(Qt: Floats, R: Floats, m: int, k: int, row: Floats) -> None:
    """Append ``row``."""
    for j in range(k):
        R[m, j] = row[j]
    for i in range(m):
        Qt[m, i] = Qt[i, m] = 0.0
    Qt[m, m] = 1.0
    for j in range(min(m, k)):
        _fold(Qt, R, m + 1, k, j, m, R[j, j], R[m, j])
        R[m, j] = 0.0


@kernel
def remove_column(Qt: Floats, R: Floats, m: int, k: int, position: int) -> None:
    """Delete a column, and move those after it one place left."""
    for i in range(m):
        tail = R[i, max(position, i - 1) : k]
        for j in range(tail.size - 1):
            tail[j] = tail[j + 1]
    for j in range(position, min(m, k) - 1):
        _fold(Qt, R, m, k - 1, j, j + 1, R[j, j], R[j + 1, j])
        R[j + 1, j] = 0.0


@kernel
def remove_row(Qt: Floats, R: Floats, m: int, k: int, position: int) -> None:
    """Delete a row, and move the last row to its place."""
    last = m - 1
    for i in range(last - 1, -1, -1):
        _fold(Qt, R, m, k, last, i, Qt[last, position], Qt[i, position])
    for i in range(last):
        Qt[i, position] = Qt[i, last]


@kernel
def solve_pair(
    Qt: Floats, R: Floats, columns: Floats, rows: Indices, basic: Indices, u: Floats, v: Floats
) -> Floats:
    """For ``u`` and for ``v``: the x on ``basic`` that zeroes s = u + xᵀ``columns`` on ``rows``.

    Each row of the answer is x followed by s. Two systems share one pass over the memory.
    """
    k, first_slack = rows.size, columns.shape[0]
    out, work = np.zeros((2, first_slack + u.size)), np.zeros((4, k))
    u_rows, v_rows, x_u, x_v = work[0], work[1], work[2], work[3]
    s_u, s_v = out[0, first_slack:], out[1, first_slack:]
    for i in range(k):
        u_rows[i], v_rows[i] = u[rows[i]], v[rows[i]]
    for i in range(k - 1, -1, -1):
        side_u, side_v = _two_dots(Qt[i, :k], u_rows, v_rows)
        known_u, known_v = _two_dots(R[i, i + 1 : k], x_u[i + 1 :], x_v[i + 1 :])
        x_u[i], x_v[i] = -(side_u + known_u) / R[i, i], -(side_v + known_v) / R[i, i]
    for i in range(u.size):
        s_u[i], s_v[i] = u[i], v[i]
    for j in range(k):
        out[0, basic[j]], out[1, basic[j]] = x_u[j], x_v[j]
        _add_twice(columns[basic[j]], x_u[j], s_u, x_v[j], s_v)
    for i in rows:
        s_u[i] = s_v[i] = 0.0
    return out
