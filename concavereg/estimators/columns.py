"""From the columns of X to the terms and rows of an additive model."""

import warnings
from collections.abc import Iterable, Mapping
from contextlib import suppress
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from sklearn.utils.validation import check_array

from .._typing import Floats
from ..families.base import Family
from ..fitting.refusals import callers_level
from ..inputs import choose, read_numbers
from ..inputs.columns import require_length, unwrap
from ..inputs.levels import as_categorical
from ..inputs.terms import FREE
from ..projection import SHAPES, UNIONS

LINEAR, AS_FACTOR = "linear", "factor"
_OF_A_COLUMN = [LINEAR, *SHAPES, FREE, AS_FACTOR]
_OF_AN_AXIS = [*(name for name, form in SHAPES.items() if form.cone not in UNIONS), FREE]


class Layout(NamedTuple):
    """The shape of every column, by its key, and the columns that are the axes of each tensor."""

    shapes: dict[Any, str]
    tensors: list[tuple[Any, ...]]

    @property
    def linear(self) -> list[Any]:
        """The straight lines and the factors."""
        return [key for key, shape in self.shapes.items() if shape in (LINEAR, AS_FACTOR)]

    @property
    def curves(self) -> list[Any]:
        others = set(self.linear).union(*self.tensors)
        return [key for key in self.shapes if key not in others]


def name_of(key: Any) -> str:
    """A column in a message."""
    return f"column {key!r}"


def label_of(key: Any) -> str:
    """A column in the name of a coefficient. As in scikit-learn, the nameless are x0, x1, ..."""
    return key if isinstance(key, str) else f"x{key}"


def columns_of(X: Any, takes_text: bool = False) -> list[Any]:
    """A frame's columns, each in its own dtype, or those of an array, as numbers or objects."""
    if hasattr(X, "columns") and min(X.shape):
        if len(set(X.columns)) < len(X.columns):
            raise ValueError("X has two columns of the same name. Rename one.")
        return [X[name] for name in X.columns]
    if isinstance(X, np.ma.MaskedArray) and np.ma.is_masked(X):
        raise ValueError("X has masked entries. Drop those rows or fill them in first.")
    if takes_text and isinstance(X, list | tuple | np.ndarray):
        with suppress(ValueError):  # rows of different lengths
            if (array := np.asarray(X)).ndim == 2 and _has_text(array):
                return list(np.asarray(X, object).T)
    return list(check_array(X, ensure_all_finite=False, input_name="X").T)


def _has_text(values: Any) -> bool:
    return values.dtype.kind in "OUT" and any(isinstance(item, str) for item in values.flat)


def _as_numbers(column: Any) -> Any:
    """An array's column of objects as floats, if they are that, as scikit-learn reads it."""
    if isinstance(column, np.ndarray) and column.dtype.kind == "O":
        with suppress(TypeError, ValueError):
            return column.astype(float)
    return column


def with_numbers(shapes: dict[Any, str], columns: list[Any]) -> list[Any]:
    """``columns``, of which only the factors keep numbers as objects."""
    pairs = zip(shapes.values(), columns, strict=True)
    return [column if shape == AS_FACTOR else _as_numbers(column) for shape, column in pairs]


def resolve_shapes(shapes: Any, keys: list[Any]) -> dict[Any, str]:
    """The shape of each column, for a model that has no factors and no tensors."""
    given, tensors = _read_shapes(shapes, keys)
    if tensors:
        raise ValueError(f"shapes names {tensors[0]!r}, but the columns of X are {keys}.")
    names = [LINEAR, *SHAPES, FREE]
    return {k: choose(f"The shape of {name_of(k)}", given.get(k, LINEAR), names) for k in keys}


def resolve_layout(shapes: Any, keys: list[Any], columns: list[Any]) -> Layout:
    given, tensors = _read_shapes(shapes, keys)
    pairs = zip(keys, columns, strict=True)
    return Layout({key: _shape_of(key, column, given) for key, column in pairs}, tensors)


def _read_shapes(shapes: Any, keys: list[Any]) -> tuple[dict[Any, Any], list[Any]]:
    """The shapes that are given, by the columns' keys, and the keys of each tensor's axes."""
    if isinstance(shapes, Mapping):
        return _read_dict(shapes, keys)
    several = isinstance(shapes, Iterable) and not isinstance(shapes, str)
    listed = list(shapes) if several else [shapes] * len(keys)
    if len(listed) != len(keys):
        raise ValueError(
            f"shapes has {len(listed)} entries, but X has {len(keys)} feature(s). Give one for "
            "each column, with 'linear' for a straight line."
        )
    return dict(zip(keys, listed, strict=True)), []


def find_key(key: Any, keys: list[Any], argument: str) -> Any:
    """The key of a column, from its name or its position; of a tensor, from a tuple of those."""
    if isinstance(key, tuple):
        return tuple(find_key(own, keys, argument) for own in key)
    if key in keys:
        return keys[keys.index(key)]
    if isinstance(key, Integral) and 0 <= int(key) < len(keys):
        return keys[int(key)]
    raise ValueError(f"{argument} names {key!r}, but the columns of X are {keys}.")


def by_column(given: Mapping[Any, Any], keys: list[Any], argument: str) -> dict[Any, Any]:
    """A dict that names columns, or gives their positions, under the columns' ``keys``."""
    values: dict[Any, Any] = {}
    for name, value in given.items():
        key = find_key(name, keys, argument)
        if values.setdefault(key, value) is not value and values[key] != value:
            raise ValueError(
                f"{argument} has {name_of(key)} twice, by its name and by its position, with "
                f"{values[key]!r} and {value!r}. Give it once."
            )
    return values


def resolve_alphas(alpha: Any, layout: Layout, smooth: bool) -> dict[Any, Any]:
    """The smoothing of every column and every tensor, by its key."""
    keys = list(layout.shapes)
    if not isinstance(alpha, Mapping):
        return dict.fromkeys([*keys, *layout.tensors], alpha)
    given = by_column(alpha, keys, "alpha")
    splines = [key for key in layout.curves if smooth or layout.shapes[key] == FREE]
    splines += layout.tensors
    # A search over shapes or smooth may leave an entry idle, so this is no error.
    if idle := [key for key in given if key not in splines]:
        remedy = f"The splines are {splines}." if splines else "A shape needs smooth=True for that."
        warnings.warn(
            f"alpha names {idle[0]!r}, which is not a spline, so that has no effect. {remedy}",
            stacklevel=callers_level(),
        )
    return {key: given.get(key, "auto") for key in [*keys, *layout.tensors]}


def _read_dict(shapes: Mapping[Any, Any], keys: list[Any]) -> tuple[dict[Any, Any], list[Any]]:
    entries = by_column(shapes, keys, "shapes").items()
    given = {key: shape for key, shape in entries if not isinstance(key, tuple)}
    tensors = [(key, shape) for key, shape in entries if isinstance(key, tuple)]
    for axes, shape in tensors:
        own = list(shape) if isinstance(shape, list | tuple) else [shape] * len(axes)
        if len(axes) not in (2, 3) or len(own) != len(axes):
            raise ValueError(
                "An interaction has two or three columns, and one shape for all or one for each; "
                f"got {axes!r}: {shape!r}."
            )
        for key, name in zip(axes, own, strict=True):
            if key in given:
                raise ValueError(
                    f"shapes has {name_of(key)} twice. An interaction includes the main effect of "
                    "each of its columns, so name it once."
                )
            given[key] = choose(f"The shape of {name_of(key)} in {axes!r}", name, _OF_AN_AXIS)
    return given, [axes for axes, _ in tensors]


def _shape_of(key: Any, column: Any, given: Mapping[Any, Any]) -> str:
    """Text with no shape is a factor. So are categories of numbers, unless ``given`` one."""
    name = name_of(key)
    shape = choose(f"The shape of {name}", given.get(key, LINEAR), _OF_A_COLUMN)
    if shape == AS_FACTOR or getattr(getattr(column, "dtype", None), "kind", "O") in "biufMm":
        return shape
    categories = as_categorical(column)
    if categories is not None and key not in given:
        return AS_FACTOR
    if not _has_text(unwrap(_as_numbers(column), name)[0]):
        return shape
    if shape == LINEAR:
        return AS_FACTOR
    if categories is None or not categories.ordered:
        raise ValueError(
            f"{name} holds text, which has no order and so cannot be {shape!r}. For a factor, give "
            "it the shape 'factor', or leave it out of a dict of shapes. For a curve, make it an "
            "ordered pandas.Categorical, or convert it with pandas.to_numeric or to_datetime."
        )
    return shape


def split(shapes: dict[Any, str], columns: list[Any]) -> tuple[dict[Any, Any], dict[Any, Any]]:
    """The shaped columns and the linear ones."""
    shaped = dict(zip(shapes, columns, strict=True))
    linear = {key: shaped.pop(key) for key, shape in shapes.items() if shape == LINEAR}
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
