"""One column of numbers, from any container that holds one."""

import re
import sys
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._typing import Floats

_FLOAT = np.dtype(float)
_ORDER_THE_LEVELS = (
    "If it is a predictor whose values are levels, make it an ordered pandas.Categorical: "
    "pandas.Categorical(values, levels, ordered=True), with the levels from the lowest."
)


def column_name(data: Any) -> str | None:
    """The name of a series or of a frame's only column, if it has one."""
    columns = getattr(data, "columns", None)
    name = columns[0] if columns is not None and len(columns) == 1 else getattr(data, "name", None)
    return name if isinstance(name, str) and name else None


def is_pandas(data: object) -> bool:
    """Whether ``data`` is a pandas container, found without importing pandas."""
    pd = sys.modules.get("pandas")
    return pd is not None and isinstance(
        data, (pd.Series, pd.DataFrame, pd.Index, pd.api.extensions.ExtensionArray)
    )


def is_polars(data: object) -> bool:
    """Whether ``data`` is a polars container, found without importing polars."""
    pl = sys.modules.get("polars")
    return pl is not None and isinstance(data, (pl.Series, pl.DataFrame))


def from_arrow(array: Any) -> Any:
    """A pandas array of Arrow's categories, text or 16-bit floats, in pandas' own form.

    pandas does not take those for what they are. Anything else comes back as it is.
    """
    kind = getattr(getattr(array, "dtype", None), "pyarrow_dtype", None)
    if kind is None or array.ndim != 1:
        return array
    import pyarrow as pa

    if pa.types.is_dictionary(kind):
        chunks = array.__arrow_array__()
        if str(kind.value_type) == "string_view":  # as polars writes it
            chunks = chunks.cast(pa.dictionary(pa.int64(), pa.large_string(), kind.ordered))
        return chunks.to_pandas().array
    if str(kind) in ("string", "large_string", "string_view", "halffloat"):
        return array.__arrow_array__().to_numpy()
    return array


def unwrap(data: Any, argument: str) -> tuple[NDArray[Any], Any]:
    """``data`` as a NumPy array of its own shape and kind, and its time zone if it has one.

    Missing values come out as NaN or NaT, and zoned times in UTC.
    """
    if isinstance(data, np.ma.MaskedArray) and np.ma.is_masked(data):
        raise ValueError(f"{argument} has masked entries. Drop those rows or fill them in first.")
    if is_pandas(data):
        return _unwrap_pandas(data)
    if is_polars(data):
        dtypes = data.dtypes if hasattr(data, "columns") else [data.dtype]
        return data.to_numpy(), getattr(dtypes[0], "time_zone", None) if dtypes else None
    if hasattr(data, "toarray"):
        raise ValueError(
            f"{argument} is sparse, which is not supported. Pass {argument}.toarray()."
        )
    try:
        return np.asarray(data), None
    except ValueError as error:
        raise ValueError(f"{argument} has rows of different lengths. Pass one column.") from error


def _unwrap_pandas(data: Any) -> tuple[NDArray[Any], Any]:
    import pandas as pd

    if data.ndim == 2:
        if data.shape[1] != 1:
            return data.to_numpy(), None
        values, zone = _unwrap_pandas(data.iloc[:, 0])
        return values[:, None], zone
    if isinstance(data.dtype, np.dtype):
        return data.to_numpy(), None
    data = from_arrow(getattr(data, "array", data))
    dtype = data.dtype
    if isinstance(dtype, np.dtype):
        return np.asarray(data), None
    if isinstance(dtype, pd.CategoricalDtype):
        return np.asarray(data), None
    if isinstance(dtype, pd.PeriodDtype):
        return pd.PeriodIndex(data).to_timestamp().to_numpy(), None
    if dtype.kind == "M":
        times = pd.DatetimeIndex(data)
        return (times if times.tz is None else times.tz_convert(None)).to_numpy(), times.tz
    if dtype.kind == "m":
        return pd.TimedeltaIndex(data).to_numpy(), None
    if dtype.kind in "biuf":
        if pd.isna(data).any():
            return data.to_numpy(dtype=float, na_value=np.nan), None
        return data.to_numpy(dtype=getattr(dtype, "numpy_dtype", float)), None
    return data.to_numpy(dtype=object, na_value=np.nan), None


def one_column(values: NDArray[Any], argument: str) -> NDArray[Any]:
    """Flatten an (n,) or (n, 1) array, and refuse any other shape."""
    if values.ndim == 1 or values.shape[1:] == (1,):
        return values.reshape(-1)
    if values.ndim == 0:
        raise ValueError(
            f"{argument} must be a column of values; got the single value {values.item()!r}. "
            "Wrap it in a list."
        )
    if values.shape[1] == 0:
        raise ValueError(
            f"{argument} has 0 feature(s) (shape={values.shape}) while a minimum of 1 is required. "
            "Pass one column."
        )
    raise ValueError(
        f"{argument} must have one column (1 feature); got shape {values.shape}. Select one "
        "column, or use AdditiveShapeRegression for several predictors."
    )


def as_floats(values: NDArray[Any], argument: str) -> Floats:
    """``values`` as float64, without a copy where it already is. Text is never parsed."""
    kind = values.dtype.kind
    if kind == "c":
        raise ValueError(f"Complex data not supported in {argument}. Pass its real part.")
    if kind in "Mm":
        raise ValueError(f"{argument} holds dates or time spans. Convert it to numbers first.")
    if kind in "USTO":
        text = next((item for item in values.flat if isinstance(item, (str, bytes))), None)
        if text is not None:
            shown = text.item() if isinstance(text, np.generic) else text
            raise ValueError(f"{argument} holds text, such as {shown!r}. {_advice_on_text(values)}")
    if kind == "O" and "pandas" in sys.modules:
        values = np.where(sys.modules["pandas"].isna(values), np.nan, values)
    try:
        with np.errstate(over="ignore"):
            return values.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{argument} must hold only numbers ({error}). Convert it.") from error


def _advice_on_text(values: NDArray[Any]) -> str:
    """Numbers and dates that were read as text need parsing, but labels need a coding."""
    items = values.ravel().tolist()
    texts = {item for item in items if isinstance(item, (str, bytes)) and item.strip()}
    numeric = any(re.match(r"b?.\W*\d", repr(text)) for text in texts)
    if numeric or not texts or any(isinstance(i, Real) and np.isfinite(float(i)) for i in items):
        return (
            "Convert it to numbers first, for instance with pandas.to_numeric or, for dates in x, "
            f"pandas.to_datetime. {_ORDER_THE_LEVELS}"
        )
    if len(texts) <= 2:
        return (
            f"Code its labels as 0 and 1, for instance with == {max(texts, key=str)!r}. Such a "
            f"response usually takes family='binomial'. {_ORDER_THE_LEVELS}"
        )
    return f"Map its labels to numbers. {_ORDER_THE_LEVELS}"


def require_finite(values: Floats, argument: str) -> Floats:
    """Return ``values``, or name the first row that is missing or infinite."""
    finite = np.isfinite(values)
    if np.count_nonzero(finite) == finite.size:  # quicker than all() on few rows
        return values
    row = int(finite.argmin())
    cause = "NaN (a missing value)" if np.isnan(values[row]) else "inf (an infinite value)"
    raise ValueError(
        f"{argument} contains {cause} at position {row}, and {finite.size - finite.sum()} of its "
        f"{finite.size} values are not finite. Drop those rows or fill them in first."
    )


def is_plain(data: Any) -> bool:
    """Whether ``data`` is a flat array of floats already."""
    return type(data) is np.ndarray and data.ndim == 1 and data.dtype == _FLOAT


def read_numbers(data: Any, argument: str) -> Floats:
    """One column of finite numbers. It may share memory with ``data``: never write to it."""
    if is_plain(data):
        return require_finite(data, argument)
    values = one_column(unwrap(data, argument)[0], argument)
    return require_finite(as_floats(values, argument), argument)


def require_length(values: Floats, argument: str, rows: int, other: str) -> None:
    """Refuse a column that has not as many rows as ``other``."""
    if values.size != rows:
        raise ValueError(
            f"{other} and {argument} have inconsistent numbers of samples: their lengths are "
            f"{rows} and {values.size}. Pass one value of {argument} for each row of {other}."
        )


def read_weights(data: Any, argument: str, rows: int, other: str = "X") -> Floats | None:
    """Weights for ``rows`` rows: finite, not negative and not all zero. None stays None."""
    if data is None:
        return None
    if isinstance(data, (int, float, np.number)):
        data = np.full(rows, data)
    weights = read_numbers(data, argument)
    require_length(weights, argument, rows, other)
    if weights.min() < 0:
        row = int(weights.argmin())
        raise ValueError(
            f"{argument} is negative at position {row} ({weights[row]:g}). Weights must be zero or "
            "more; give a row weight 0 to leave it out."
        )
    if weights.max() == 0:
        raise ValueError(
            f"{argument} is zero in every row. With all weights zero there is nothing to fit: "
            "give at least one row a positive weight."
        )
    return weights
