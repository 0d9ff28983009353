"""The user's data, whether a pandas frame, a polars frame or a dict of columns."""

from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Floats
from ..inputs.columns import as_floats, from_arrow, is_polars, one_column, unwrap
from ..inputs.levels import as_categorical


def nearest(name: object, names: Iterable[object]) -> str:
    """A sentence that offers the ``names`` most like ``name``, or else lists the first few."""
    spelt = {str(other).lower(): other for other in names}
    near = get_close_matches(str(name).lower(), spelt, n=3)
    if near:
        return f"Did you mean {' or '.join(repr(spelt[key]) for key in near)}?"
    if not spelt:
        return "Add it."
    listed = [repr(other) for other in spelt.values()]
    return f"Choose from {', '.join(listed[:12])}{', ...' if len(listed) > 12 else '.'}"


def as_series(data: Any, name: str) -> pd.Series:
    """One column from outside pandas, with its time zone or its categories."""
    if (categories := as_categorical(data)) is not None:
        return pd.Series(categories, name=name)
    values, zone = unwrap(data, name)
    series = pd.Series(one_column(values, name), name=name)
    return series if zone is None else series.dt.tz_localize("UTC").dt.tz_convert(zone)


class Table:
    """Columns by name, each as a pandas series numbered from 0, and the rows' own index."""

    def __init__(self, data: Any, argument: str = "data") -> None:
        if isinstance(data, Mapping):
            try:
                scalars = all(np.ndim(column) == 0 for column in data.values())
                data = pd.DataFrame([data] if scalars else dict(data))
            except ValueError as error:
                raise ValueError(f"The columns of {argument} make no table: {error}.") from error
        if not Table.accepts(data):
            raise ValueError(
                f"{argument} must be a pandas or polars DataFrame, or a dict of columns; got "
                f"{type(data).__name__}."
            )
        self._data, self.argument = data, argument
        self.names = list(data.columns)
        self.index = data.index if isinstance(data, pd.DataFrame) else pd.RangeIndex(len(data))

    @staticmethod
    def accepts(data: Any) -> bool:
        framed = isinstance(data, pd.DataFrame) or (is_polars(data) and hasattr(data, "columns"))
        return framed or isinstance(data, Mapping)

    def require(self, name: Any) -> None:
        """Refuse a name that is not that of exactly one column."""
        if name not in self.names:
            raise ValueError(f"{self.argument} has no column {name!r}. {nearest(name, self.names)}")
        if self.names.count(name) > 1:
            raise ValueError(f"{self.argument} has several columns named {name!r}. Rename them.")

    def column(self, name: Any) -> pd.Series:
        self.require(name)
        column = self._data[name]
        if not isinstance(column, pd.Series):
            return as_series(column, name)
        if isinstance(column.dtype, pd.ArrowDtype):
            column = pd.Series(from_arrow(column.array), name=column.name)
            return column.astype(float) if column.dtype == np.float16 else column
        return column.reset_index(drop=True)

    def frame(self, names: Iterable[Any]) -> pd.DataFrame:
        """The columns ``names`` on the rows' own index."""
        columns = {name: self.column(name) for name in names}
        return pd.DataFrame(columns, pd.RangeIndex(len(self.index))).set_axis(self.index)

    def numbers(self, source: Any, argument: str) -> Floats:
        """The column named ``source``, or ``source`` itself as one number a row. NaN may occur."""
        source = self._source(source, argument)
        values = unwrap(source, argument)[0]
        values = np.full(len(self.index), values) if values.ndim == 0 else values
        return as_floats(self.one_a_row(values, argument), argument)

    def codes(self, source: Any, argument: str) -> Floats:
        """Like :meth:`numbers`, for labels of any kind: each gets a whole number of its own.

        Those of a panel's ``time`` and ``units`` are in order.
        """
        source = self._source(source, argument)
        codes = pd.factorize(
            self.one_a_row(unwrap(source, argument)[0], argument), argument in ("time", "units")
        )[0]
        return np.where(codes < 0, np.nan, codes)

    def one_a_row(self, values: Any, argument: str) -> Any:
        values = one_column(values, argument)
        if values.size != len(self.index):
            raise ValueError(
                f"{argument} has {values.size} values but {self.argument} has {len(self.index)} "
                "rows. Pass one for each row, or make it a column."
            )
        return values

    def _source(self, source: Any, argument: str) -> Any:
        if isinstance(source, str):
            return self.column(source)
        if isinstance(source, pd.Series) and not source.index.equals(self.index):
            return self._aligned(source, argument)
        return source

    def _aligned(self, series: pd.Series, argument: str) -> pd.Series:
        if not (series.index.is_unique and self.index.isin(series.index).all()):
            raise ValueError(
                f"The index of {argument} does not match that of {self.argument}. Make it a "
                "column, or pass its .to_numpy() to match rows by position."
            )
        return series.reindex(self.index)
