"""Turn what the caller passed into float arrays, or say what is wrong with it."""

import math
from numbers import Integral, Real
from typing import Any

import numpy as np
from scipy import sparse

from .._typing import Floats
from .matrices import Matrix, best_storage


def _floats(value: Any, name: str) -> Floats:
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries. Fill them in first.")
    try:
        array = np.asarray(value)
        if array.dtype.kind in "biufO":
            return array.astype(np.float64, copy=False)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be an array of real numbers: {error}") from error
    raise ValueError(f"{name} must hold real numbers; got dtype {array.dtype}.")


def _require_finite(values: Floats, name: str) -> None:
    if not np.isfinite(values).all():
        raise ValueError(f"{name} contains NaN or infinity. Every entry must be finite.")


def as_square(value: Any, name: str = "M") -> Any:
    """``value`` as a square array, dense or sparse, without a copy of either."""
    is_array = sparse.issparse(value) or isinstance(value, np.ndarray)
    array = value if is_array else _floats(value, name)
    if array.shape == (0,):
        return np.zeros((0, 0))
    if len(array.shape) != 2 or array.shape[0] != array.shape[1]:
        raise ValueError(f"{name} must be a square matrix; got shape {array.shape}.")
    return array


def as_matrix(value: Any, name: str = "M") -> Matrix:
    """A finite square matrix, stored as its pattern of zeros deserves."""
    array = as_square(value, name)
    if sparse.issparse(array):
        matrix = sparse.csr_array(array, copy=True)
        matrix.data = _floats(matrix.data, name)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        _require_finite(matrix.data, name)
    else:
        matrix = np.require(_floats(array, name), requirements=["C", "W"])
        _require_finite(matrix, name)
    return best_storage(matrix)


def _with_length(value: Any, name: str, n: int) -> Floats:
    if sparse.issparse(value) and value.shape in ((n,), (n, 1)):
        value = value.toarray()
    vector = _floats(value, name)
    if vector.shape not in ((n,), (n, 1)):
        raise ValueError(
            f"{name} must be a vector of length {n}, the order of M; got shape {vector.shape}."
        )
    return vector.flatten()


def as_vector(value: Any, name: str, n: int) -> Floats:
    """A copy of ``value`` as ``n`` finite floats."""
    vector = _with_length(value, name, n)
    _require_finite(vector, name)
    return vector


def as_positive_vector(value: Any, name: str, n: int) -> Floats:
    """Like :func:`as_vector`, with every entry above zero."""
    vector = as_vector(value, name, n)
    if (vector <= 0).any():
        i = int(np.argmin(vector))
        raise ValueError(f"{name} must be positive; {name}[{i}] is {vector[i]:g}.")
    return vector


def _bound(value: Any, name: str, n: int, absent: float) -> Floats:
    bound = _floats(value, name)
    bound = np.full(n, bound) if bound.ndim == 0 else _with_length(bound, name, n)
    if np.isnan(bound).any() or (bound == -absent).any():
        raise ValueError(f"{name} contains NaN or {-absent}. Use {absent} for no bound.")
    return bound


def as_bounds(lower: Any, upper: Any, n: int) -> tuple[Floats, Floats]:
    """Both bounds as vectors, 0 and infinity by default."""
    low = _bound(0.0 if lower is None else lower, "lower", n, -np.inf)
    high = _bound(np.inf if upper is None else upper, "upper", n, np.inf)
    if (low > high).any():
        i = int(np.argmax(low > high))
        hint = " lower is 0 unless given; pass lower=-np.inf for none." if lower is None else ""
        raise ValueError(
            f"lower must not be above upper; at index {i} they are {low[i]:g} and {high[i]:g}."
            + hint
        )
    return low, high


def as_number(value: Any, name: str, above: float = 0.0, below: float = math.inf) -> float:
    """A real number strictly between ``above`` and ``below``."""
    if isinstance(value, bool) or not isinstance(value, Real) or not above < float(value) < below:
        raise ValueError(f"{name} must be a number in ({above:g}, {below:g}); got {value!r}.")
    return float(value)


def as_count(value: Any, name: str) -> int:
    """A whole number, zero or more."""
    whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not whole or int(value) < 0:
        raise ValueError(f"{name} must be a whole number, 0 or more; got {value!r}.")
    return int(value)
