"""From the columns of X to the terms and rows of an additive model."""

from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.utils.validation import check_array

from .._typing import Floats
from ..families.base import Family
from ..inputs import choose, read_numbers
from ..inputs.columns import require_length
from ..inputs.terms import FREE
from ..projection import SHAPES


def name_of(key: Any) -> str:
    return f"column {key!r}"


def columns_of(X: Any) -> list[Any]:
    """A frame's columns, each in its own dtype, or those of a numeric array."""
    if hasattr(X, "columns") and min(X.shape):
        if len(set(X.columns)) < len(X.columns):
            raise ValueError("X has two columns of the same name. Rename one.")
        return [X[name] for name in X.columns]
    if isinstance(X, np.ma.MaskedArray) and np.ma.is_masked(X):
        raise ValueError("X has masked entries. Drop those rows or fill them in first.")
    return list(check_array(X, ensure_all_finite=False, input_name="X").T)


def resolve_shapes(shapes: Any, keys: list[Any]) -> dict[Any, str]:
    if isinstance(shapes, Mapping):
        listed = ["linear"] * len(keys)
        for key, shape in shapes.items():
            if key not in keys and not (isinstance(key, Integral) and 0 <= int(key) < len(keys)):
                raise ValueError(f"shapes names {key!r}, but the columns of X are {keys}.")
            listed[keys.index(key) if key in keys else key] = shape
    elif isinstance(shapes, Iterable) and not isinstance(shapes, str):
        listed = list(shapes)
    else:
        listed = [shapes] * len(keys)
    if len(listed) != len(keys):
        raise ValueError(
            f"shapes has {len(listed)} entries, but X has {len(keys)} feature(s). Give one for "
            "each column, with 'linear' for a straight line."
        )
    return {
        key: choose(f"The shape of {name_of(key)}", shape, ["linear", *SHAPES, FREE])
        for key, shape in zip(keys, listed, strict=True)
    }


def split(shapes: dict[Any, str], columns: list[Any]) -> tuple[dict[Any, Any], dict[Any, Any]]:
    """The shaped columns and the linear ones."""
    shaped = dict(zip(shapes, columns, strict=True))
    linear = {key: shaped.pop(key) for key, shape in shapes.items() if shape == "linear"}
    return shaped, linear


def linear_matrix(columns: dict[Any, Any], size: int) -> Floats:
    matrix = np.empty((size, len(columns)))
    for j, (key, column) in enumerate(columns.items()):
        matrix[:, j] = read_numbers(column, name_of(key))
    return matrix


def total_offset(offset: Any, exposure: Any, family: Family, size: int) -> Floats:
    def read(data: Any, argument: str) -> Floats:
        values = read_numbers(np.full(size, data) if np.isscalar(data) else data, argument)
        require_length(values, argument, size, "X")
        return values

    total = np.zeros(size) if offset is None else read(offset, "offset")
    if exposure is None:
        return total
    family.require_log_link()
    values = read(exposure, "exposure")
    if values.min() <= 0:
        raise ValueError(f"exposure is not positive at position {values.argmin()}. Drop that row.")
    return total + np.log(values)
