"""Matrix products on one thread.

The pivoting methods take many short products. A threaded BLAS runs those several times slower
whenever another process wants a core, and hardly faster when none does.
"""

import numpy as np
from scipy import sparse

from .._jit import vector_kernel
from .._typing import Floats
from .matrices import Matrix

Four = tuple[float, float, float, float]

_SMALLEST_THREADED = 96


@vector_kernel
def dot(u: Floats, v: Floats) -> float:
    """uᵀv."""
    total = 0.0
    for i in range(u.size):
        total += u[i] * v[i]
    return total


@vector_kernel
def subtract(target: Floats, factor: float, vector: Floats) -> None:
    """``target -= factor * vector``."""
    for i in range(target.size):
        target[i] -= factor * vector[i]


@vector_kernel
def _dense_times(M: Floats, v: Floats) -> Floats:
    out = np.empty(v.size)
    for i in range(v.size):
        out[i] = dot(M[i], v)
    return out


@vector_kernel
def _dense_times_transpose(M: Floats, v: Floats) -> Floats:
    out = np.zeros(v.size)
    for i in range(v.size):
        subtract(out, -v[i], M[i])
    return out


def _never_threaded(M: Matrix) -> bool:
    return sparse.issparse(M) or M.shape[0] < _SMALLEST_THREADED


def times_transpose(M: Matrix, v: Floats) -> Floats:
    """``M.T @ v``."""
    return v @ M if _never_threaded(M) else _dense_times_transpose(M, v)


def times(M: Matrix, v: Floats) -> Floats:
    """``M @ v``."""
    return M @ v if _never_threaded(M) else _dense_times(M, v)


@vector_kernel
def _four(A: Floats, row: int, column: int) -> Four:
    return A[row, column], A[row + 1, column], A[row + 2, column], A[row + 3, column]


@vector_kernel
def _dot_four(a: Four, b: Four) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3]


@vector_kernel
def subtract_product(T: Floats, U: Floats, V: Floats) -> None:
    """``T -= U.T @ V``, with 4 × 4 blocks of U in registers. The rows of U are a multiple of 4."""
    whole = T.shape[0] - T.shape[0] % 4
    for i in range(0, whole, 4):
        a, b, c, d = T[i], T[i + 1], T[i + 2], T[i + 3]
        for k in range(0, U.shape[0], 4):
            to_a, to_b = _four(U, k, i), _four(U, k, i + 1)
            to_c, to_d = _four(U, k, i + 2), _four(U, k, i + 3)
            v0, v1, v2, v3 = V[k], V[k + 1], V[k + 2], V[k + 3]
            for j in range(a.size):
                v = (v0[j], v1[j], v2[j], v3[j])
                a[j] -= _dot_four(to_a, v)
                b[j] -= _dot_four(to_b, v)
                c[j] -= _dot_four(to_c, v)
                d[j] -= _dot_four(to_d, v)
    for i in range(whole, T.shape[0]):
        for k in range(U.shape[0]):
            subtract(T[i], U[k, i], V[k])
