"""The x axis: numbers, dates or time spans, and their float positions."""

import datetime
import re
import warnings
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._stored import Stored
from .._typing import Floats
from .columns import as_floats, one_column, require_finite, unwrap
from .levels import Label, declared_order, level_codes

_EXACT = 2**53  # every integer up to here is a float
_KINDS = {"M": "date", "m": "span"}
_NOUNS = {"number": "numbers", "date": "dates", "span": "time spans", "level": "categories"}
_TICKS_A_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


@dataclass(frozen=True)
class Axis(Stored):
    """How values of x map to the floats that a fit works on.

    Numbers are their own positions, except that integers too large for a float count from
    ``origin``. Dates and time spans count days from ``origin``, which is in ticks of ``unit``.
    Ordered categories are at 0, 1, 2, ... in the order of their ``levels``.
    """

    kind: str = "number"
    origin: int = 0
    unit: str | None = None
    zone: str | None = None
    levels: tuple[Label, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "levels", tuple(self.levels))
        units = (None,) if self.kind in ("number", "level") else _TICKS_A_SECOND
        if self.kind not in _NOUNS or self.unit not in units or not isinstance(self.origin, int):
            raise ValueError(f"{self} is not a valid axis.")

    def fields(self) -> dict[str, Any]:
        """The axis as plain data. Only categories have ``levels``."""
        return {name: v for name, v in asdict(self).items() if name != "levels" or self.levels}

    def encode(self, data: Any, argument: str = "x") -> Floats:
        """Positions of ``data``, in its own shape. Missing values give NaN."""
        if self.kind == "level":
            return level_codes(data, self.levels, argument)
        if self.kind == "date" and isinstance(data, str):
            import pandas as pd

            if re.match(r"\s*\d\d?[-/.]\d", data):
                raise ValueError(
                    f"Write {argument} with its year first, as 2024-03-15; got {data!r}."
                )
            data = pd.Timestamp(data)
            data = data.tz_localize(self.zone) if data.tz is None else data
        values, zone = _native(data, argument)
        kind = _KINDS.get(values.dtype.kind, "number")
        if kind != self.kind and values.size:
            raise ValueError(
                f"{argument} must hold {_NOUNS[self.kind]}, as in the fit; got "
                f"{_describe(values)}. Convert it first."
            )
        if kind == "date" and values.size and (zone is None) != (self.zone is None):
            fitted = f"are in the time zone {self.zone}" if self.zone else "have no time zone"
            raise ValueError(
                f"The fitted dates {fitted}, unlike {argument}. Make them agree with tz_localize."
            )
        return self._positions(values, argument)

    def read(self, data: Any, argument: str = "X") -> Floats:
        """Positions of one column of new data, all finite."""
        return require_finite(one_column(self.encode(data, argument), argument), argument)

    def decode(self, positions: Any) -> Any:
        """Values of x at ``positions``: a scalar, a NumPy array, or a pandas index of times.

        A position between two categories gives the nearer.
        """
        positions = np.asarray(positions, dtype=float)
        if self.kind == "level":
            places = np.rint(positions).clip(0, len(self.levels) - 1)
            return np.array([*self.levels, np.nan], object)[
                np.nan_to_num(places, nan=-1).astype(int)
            ]
        if self.unit is None:
            return (positions + self.origin if self.origin else positions)[()]
        import pandas as pd

        flat = positions.reshape(-1)
        missing = ~np.isfinite(flat)
        ticks = _whole_ticks(np.where(missing, 0, flat), _TICKS_A_SECOND[self.unit]) + self.origin
        times = ticks.view(f"{'M' if self.kind == 'date' else 'm'}8[{self.unit}]")
        times[missing] = "NaT"
        index = pd.Index(times)
        if self.zone is not None:
            index = index.tz_localize("UTC").tz_convert(self.zone)
        return index if positions.ndim else index[0]

    def _positions(self, values: NDArray[Any], argument: str) -> Floats:
        if values.dtype.kind in "Mm":
            return self._days(values)
        if self.origin and values.dtype.kind in "iu":
            return _distance(values, self.origin)
        floats = as_floats(values, argument)
        return floats - self.origin if self.origin else floats

    def _days(self, times: NDArray[Any]) -> Floats:
        # New data keep their own unit: a cast could overflow or drop a fraction of a second.
        theirs = _TICKS_A_SECOND[np.datetime_data(times.dtype)[0]]
        ours = _TICKS_A_SECOND[self.unit or "s"]
        origin = self.origin // ours * theirs  # the origin is a whole second
        days = _distance(times.view(np.int64), origin) / (86_400 * theirs)
        return np.where(np.isnat(times), np.nan, days)


def read_x(data: Any, argument: str = "X") -> tuple[Floats, Axis]:
    """Positions of one column of training data, all finite, and the axis that they are on."""
    if len(levels := declared_order(data) or ()) and len(data):
        axis = Axis("level", levels=levels)
        return axis.read(data, argument), axis
    values, zone = _native(data, argument)
    values = one_column(values, argument)
    if values.size == 0:
        raise ValueError(f"{argument} has no rows (0 samples). Pass at least one.")
    axis = _axis_for(values, zone)
    positions = require_finite(axis._positions(values, argument), argument)
    if axis != Axis():
        _warn_if_merged(values, positions, argument)
    return positions, axis


def _axis_for(values: NDArray[Any], zone: Any) -> Axis:
    if values.dtype.kind in "Mm":
        unit = np.datetime_data(values.dtype)[0]
        second = _TICKS_A_SECOND[unit]
        first = int(values.view(np.int64).min()) // second * second
        return Axis(_KINDS[values.dtype.kind], first, unit, _zone_name(zone))
    if values.dtype.kind in "iu" and max(-int(values.min()), int(values.max())) > _EXACT:
        return Axis(origin=int(values.min()))
    return Axis()


def _zone_name(zone: Any) -> str | None:
    """A name that pandas reads back. A zone that has none keeps its instants, shown in UTC."""
    if zone is None or isinstance(zone, str):
        return zone
    if isinstance(zone, datetime.timezone):
        return str(datetime.timezone(zone.utcoffset(None)))
    return getattr(zone, "key", None) or getattr(zone, "zone", None) or "UTC"


def _warn_if_merged(values: NDArray[Any], positions: Floats, argument: str) -> None:
    ticks = values.view(np.int64) if values.dtype.kind in "Mm" else values
    if int(ticks.max()) - int(ticks.min()) < _EXACT // 4:
        return
    if np.any((np.diff(np.sort(positions)) == 0) & (np.diff(np.sort(ticks)) != 0)):
        warnings.warn(
            f"{argument} has values closer together than 1e-16 of its range, which are fitted as "
            "ties. Round them, or fit a shorter range.",
            stacklevel=5,
        )


def _distance(ticks: NDArray[Any], origin: int) -> Floats:
    """``ticks - origin`` as floats, rounded once, where the integers might overflow."""
    ticks = ticks if ticks.dtype == np.uint64 else ticks.astype(np.int64, copy=False)
    high, low = divmod(origin, 2**32)
    return ((ticks // 2**32).astype(float) - high) * 2.0**32 + ((ticks % 2**32).astype(float) - low)


def _whole_ticks(days: Floats, second: int) -> NDArray[np.int64]:
    """Days as ticks. A time that is a whole second, millisecond or microsecond comes back so."""
    ticks = np.rint(days * (86_400 * second)).astype(np.int64)
    rounding = np.abs(ticks) * 2.0**-51
    for step in (10**3, 10**6, 10**9):
        rounded = (ticks + step // 2) // step * step
        ticks = np.where(np.abs(rounded - ticks) <= rounding, rounded, ticks)
    return ticks


def _native(data: Any, argument: str) -> tuple[NDArray[Any], Any]:
    """Like ``unwrap``, with date objects as datetime64 and times in seconds or finer."""
    values, zone = unwrap(data, argument)
    if values.dtype.kind == "O":
        values, zone = _from_objects(values, argument)
    if values.dtype.kind in "Mm" and np.datetime_data(values.dtype)[0] not in _TICKS_A_SECOND:
        finer = np.datetime_data(values.dtype)[0] in ("ps", "fs", "as")
        values = values.astype(f"{values.dtype.kind}8[{'ns' if finer else 's'}]")
    return values, zone


def _from_objects(values: NDArray[Any], argument: str) -> tuple[NDArray[Any], Any]:
    first = next((item for item in values.flat if not _is_missing(item)), None)
    is_span = isinstance(first, (datetime.timedelta, np.timedelta64))
    is_period = hasattr(first, "to_timestamp")
    if not (is_span or is_period or isinstance(first, (datetime.date, np.datetime64))):
        return values, None
    import pandas as pd

    index = pd.PeriodIndex if is_period else pd.TimedeltaIndex if is_span else pd.DatetimeIndex
    try:
        if any(
            isinstance(item, (str, int, float)) and not _is_missing(item) for item in values.flat
        ):
            raise ValueError("it also holds text or numbers")
        times, zone = unwrap(index(values.reshape(-1)), argument)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"{argument} mixes kinds of values or time zones ({error}). Convert it with "
            "pandas.to_datetime or pandas.to_timedelta first."
        ) from error
    return times.reshape(values.shape), zone


def _is_missing(item: object) -> bool:
    return item is None or (isinstance(item, float) and np.isnan(item))


def _describe(values: NDArray[Any]) -> str:
    if values.dtype.kind in "Mm":
        return _NOUNS[_KINDS[values.dtype.kind]]
    return "text" if isinstance(values.flat[0], (str, bytes)) else "numbers"
