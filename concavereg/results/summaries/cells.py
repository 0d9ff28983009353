"""Numbers, p-values and values of x as the cells of a summary."""

import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ..._typing import Floats
from ...curve import Curve
from ...inference.answers import HypothesisTest, NoValidMethod

_DRAWS = re.compile(r"([\d,]+) draws")


def if_valid(ask: Callable[[], Any]) -> Any:
    """The answer, or None if the model has no valid method for it."""
    try:
        return ask()
    except NoValidMethod:
        return None


def number(value: Any, digits: int = 5) -> str:
    """A float to so many significant ``digits``, with NaN left blank. Anything else as it is."""
    if not isinstance(value, float):
        return str(value)
    if np.isnan(value):
        return ""
    whole = 10**digits - 0.5 <= abs(value) < 1e15
    return f"{value:.0f}" if whole else f"{value + 0.0:.{digits}g}"


def fixed(value: float, decimals: int) -> str:
    """A float to so many ``decimals``, unless it is huge."""
    return f"{round(value, decimals) + 0.0:.{decimals}f}" if abs(value) < 1e6 else number(value, 3)


def pvalue(value: float, method: str = "") -> str:
    """Three decimals. The least value that the draws of ``method`` can give is only a bound."""
    if value <= 0.001:
        return "<0.001"
    draws = _DRAWS.search(method)
    if draws and value < 1 and math.isclose(value * (1 + int(draws[1].replace(",", ""))), 1):
        return f"<={math.ceil(1_000 * value - 1e-9) / 1_000:.3f}"
    return fixed(value, 3)


def limit_names(alpha: float) -> list[str]:
    """The headers of two confidence limits."""
    return [f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]


def digits_for(values: Floats, least: int = 5) -> int:
    """So many significant digits, and more where the values share their leading ones."""
    values = values[np.isfinite(values)]
    if not values.size or not np.ptp(values):
        return least
    return least + int(np.clip(np.log10(np.abs(values).max() / np.ptp(values)), 0, 12))


def positions(curve: Curve, x: Floats, digits: int = 5) -> list[str]:
    """The values of x at some positions on a curve: numbers, times or the labels of levels."""
    axis, values = curve.axis, curve.axis.decode(x)
    if axis.kind == "level":
        return list(map(str, values))
    if not isinstance(values, pd.Index):
        if axis.origin:
            return [str(axis.origin + round(v)) if np.isfinite(v) else number(v) for v in x]
        digits = digits_for(curve.positions[[0, -1]], digits)
        return [number(value, digits) for value in values]
    days = np.ptp(curve.positions)
    if axis.kind == "date":
        values = values.tz_localize(None)
    rounded = values.floor("D") if days > 100 else values.round("s") if days > 0.01 else values
    return list(rounded.astype(str))


def outcome(test: HypothesisTest | None) -> list[str]:
    """The statistic and the p-value."""
    return (
        [number(float(test.statistic), 4), pvalue(test.pvalue, test.method)] if test else ["", ""]
    )
