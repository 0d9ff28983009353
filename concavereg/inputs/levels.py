"""Categories, whether pandas', Arrow's or polars', and the labels of their levels."""

import sys
from collections.abc import Container, Sequence
from datetime import date, datetime, time
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np

from .._typing import Floats
from .columns import from_arrow, is_pandas, is_polars, unwrap

Label = str | int | float


def as_categorical(data: Any) -> Any:
    """A column of categories as a pandas ``Categorical``, or None for any other data.

    A polars ``Enum`` is ordered as declared. Its ``Categorical`` has no order, and is sorted.
    """
    if is_polars(data):
        import pandas as pd

        pl = sys.modules["polars"]
        column = data.to_series() if hasattr(data, "columns") and data.width == 1 else data
        dtype = getattr(column, "dtype", None)
        if isinstance(dtype, pl.Enum):
            return pd.Categorical(column.to_list(), dtype.categories.to_list(), ordered=True)
        return pd.Categorical(column.to_list()) if isinstance(dtype, pl.Categorical) else None
    if not is_pandas(data):
        return None
    column = data.iloc[:, 0] if data.ndim == 2 and data.shape[1] == 1 else data
    found = from_arrow(getattr(column, "array", column))
    return found if isinstance(found, sys.modules["pandas"].Categorical) else None


def declared_order(data: Any) -> tuple[Label, ...] | None:
    """The levels of ordered categories, unless they are numbers or times in their own order."""
    found = as_categorical(data)
    if found is None or not found.ordered:
        return None
    levels = found.categories
    measured = levels.dtype.kind in "biufMm" or levels.inferred_type in (
        "integer",
        "floating",
        "mixed-integer-float",
        "decimal",
        "date",
        "period",
    )
    return None if measured and levels.is_monotonic_increasing else tuple(map(label, levels))


def label(level: Any) -> Label:
    """A level as a number or as text, which files can hold and any container matches."""
    if isinstance(level, Integral | np.bool_):
        return int(level)
    return float(level) if isinstance(level, Real) else str(level)


def twin(level: Any) -> Any:
    """The same level as another container holds it: a decimal as a float, a date as its midnight,
    and the reverse. Any other level is its own twin.
    """
    if isinstance(level, datetime):
        midnight = datetime.combine(level, time())
        return level.date() if level.tzinfo is None and level == midnight else level
    if isinstance(level, date):
        return datetime.combine(level, time())
    return float(level) if isinstance(level, Decimal) else level


def level_codes(data: Any, levels: Sequence[Label], argument: str, strict: bool = True) -> Floats:
    """The place of each value among ``levels``; NaN if it is missing, and -1 if it is not there."""
    import pandas as pd

    values = data if is_pandas(data) and data.ndim == 1 else unwrap(data, argument)[0]
    codes, found = pd.factorize(values if values.ndim == 1 else values.reshape(-1))
    known = {level: float(place) for place, level in enumerate(levels)}
    labels = [_label_among(level, known) for level in pd.Index(found)]
    if strict and (unseen := [level for level in labels if level not in known]):
        raise unseen_levels(argument, unseen)
    places = np.array([*(known.get(level, -1.0) for level in labels), np.nan])
    return places[codes].reshape(values.shape)


def _label_among(level: Any, known: Container[Label]) -> Label:
    if (own := label(level)) in known:
        return own
    return other if (other := label(twin(level))) in known else own


def unseen_levels(argument: str, unseen: Sequence[Any]) -> ValueError:
    """The error for values of a factor that are none of its levels."""
    shown = ", ".join(repr(label(level)) for level in unseen[:5]) + ", ..." * (len(unseen) > 5)
    return ValueError(
        f"The new rows have categories that the fit did not see: {{{shown}}} in {argument}. Drop "
        "or recode those rows."
    )
