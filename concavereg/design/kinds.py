"""A column keeps the kind that it had in the fit, however new rows hold it."""

from typing import Any

import numpy as np
import pandas as pd

from ..inputs.columns import as_floats, unwrap
from ..inputs.levels import declared_order, label, level_codes

# The name of a NumPy dtype, or for categories their "levels" and whether they are "ordered".
Kind = str | dict[str, Any]
_NUMBERS = ("bool", "int64", "uint64", "float")


def plain(column: pd.Series) -> pd.Series:
    """A column in a NumPy dtype or as categories, on which arithmetic cannot wrap round."""
    if isinstance(column.dtype, pd.CategoricalDtype | pd.PeriodDtype) or column.dtype.kind in "Mm":
        return column
    values = unwrap(column, str(column.name))[0]
    result = pd.Series(values, column.index, values.dtype, column.name)
    if values.dtype.kind == "O":
        return result if is_text(result) else _numbers(result)
    kind, size = values.dtype.kind, values.dtype.itemsize
    wider = np.int64 if kind in "iu" and size < 8 else float if kind == "f" and size < 4 else None
    return result if wider is None else result.astype(wider)


def is_text(column: pd.Series) -> bool:
    return pd.api.types.infer_dtype(column, skipna=True) in ("string", "mixed", "mixed-integer")


def _numbers(column: pd.Series) -> pd.Series:
    """Objects such as decimals, or booleans among gaps, as the numbers that they are."""
    inferred = column.infer_objects()
    numbers = ("decimal", "boolean", "integer", "floating", "mixed-integer-float", "empty")
    if inferred.dtype.kind == "O" and pd.api.types.infer_dtype(column, skipna=True) in numbers:
        return pd.Series(as_floats(column.to_numpy(), str(column.name)), column.index)
    return inferred


def kind_of(column: pd.Series) -> Kind:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return {"levels": list(column.cat.categories), "ordered": bool(column.cat.ordered)}
    return plain(column.dropna()).dtype.name


def as_kind(column: pd.Series, kind: Kind | None) -> pd.Series:
    """``column`` as ``kind``, where that changes none of its values."""
    name = str(column.name)
    if isinstance(kind, dict):
        dtype = pd.CategoricalDtype(kind["levels"], kind["ordered"])
        # Numbers in their own order mean the same without the categories, so new ones are allowed.
        numeric = dtype.categories.dtype.kind in "iuf"
        strict = not numeric or declared_order(pd.Categorical([], dtype=dtype)) is not None
        codes = level_codes(column, [label(level) for level in kind["levels"]], name, strict)
        if not (codes < 0).any():
            found = pd.Categorical.from_codes(np.nan_to_num(codes, nan=-1).astype(int), dtype=dtype)
            return pd.Series(found, column.index, name=column.name)
        kind = "float64"
    if kind is not None and isinstance(column.dtype, pd.CategoricalDtype):
        column = pd.Series(np.asarray(column), column.index, name=column.name)
    column = plain(column)
    if kind is None or not kind.startswith(_NUMBERS) or column.dtype.kind in "Mm":
        return column
    if column.dtype.name == kind:
        return column
    values = as_floats(column.to_numpy(), name)
    with np.errstate(invalid="ignore", over="ignore"):
        cast = values.astype(kind)
    same = np.array_equal(cast, values, equal_nan=True)
    return pd.Series(cast if same else values, column.index, name=column.name)
