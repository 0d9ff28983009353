"""Arguments that give a lower and an upper limit."""

import math
from numbers import Real
from typing import Any

import numpy as np

Range = tuple[float, float]
UNLIMITED: Range = (-math.inf, math.inf)


def read_range(value: Any, argument: str) -> Range:
    """A pair (lower, upper), in which None stands for no limit."""
    if value is None or value is UNLIMITED:
        return UNLIMITED
    low, high = value if is_sequence(value) and len(value) == 2 else (math.nan, math.nan)
    low, high = -math.inf if low is None else low, math.inf if high is None else high
    if not (is_number(low) and is_number(high) and low < math.inf and high > -math.inf):
        raise ValueError(
            f"{argument} must be a pair of numbers (lower, upper), with None for no limit, such as "
            f"(0, None); got {value!r}."
        )
    if low > high:
        raise ValueError(f"{argument}={value!r} has its lower limit above its upper. Swap them.")
    return float(low), float(high)


def is_sequence(value: object) -> bool:
    """Whether ``value`` is a tuple, a list or an array with a length."""
    return isinstance(value, (tuple, list)) or (isinstance(value, np.ndarray) and value.ndim > 0)


def is_number(value: Any) -> bool:
    """Whether ``value`` is one real number, other than NaN or a truth value."""
    return isinstance(value, Real) and not isinstance(value, bool) and not math.isnan(value)
