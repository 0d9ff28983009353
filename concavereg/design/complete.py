"""Which rows are complete, and which values no fit can take."""

import warnings
from collections.abc import Iterable

import numpy as np
import pandas as pd

from .._typing import Flags, Floats


def without(
    gaps: Iterable[tuple[str, Flags]],
    kept: Flags,
    index: pd.Index,
    missing: str,
    warn: bool = False,
) -> Flags:
    """``kept`` less the named ``gaps``."""
    for name, gap in gaps:
        lost = gap & kept
        if not lost.any():
            continue
        first = index[lost][:1].tolist()[0]
        where = f"in {lost.sum()} of {kept.size} rows, first at index {first!r}"
        if missing == "raise":
            raise ValueError(
                f"{name} is missing (NaN) {where}. Fill it in, or pass missing='drop'."
            )
        if warn:
            warnings.warn(f"{name} is undefined (NaN) {where}. They are dropped.", stacklevel=6)
        kept = kept & ~gap
    return kept


def refuse_rows(bad: Flags, index: pd.Index, fault: str, remedy: str) -> None:
    if bad.any():
        first = index[bad][:1].tolist()[0]
        raise ValueError(
            f"{fault} in {bad.sum()} of {bad.size} rows, first at index {first!r}. {remedy}"
        )


def require_finite(values: Floats, name: str, index: pd.Index) -> Floats:
    refuse_rows(~np.isfinite(values), index, f"{name} is infinite (inf)", "Drop those rows.")
    return values


def weights_of(numbers: dict[str, Floats], index: pd.Index) -> Floats | None:
    if "weights" in numbers:
        remedy = "Give a row weight 0 to leave it out."
        refuse_rows(numbers["weights"] < 0, index, "weights is negative", remedy)
    return numbers.get("weights")


def offset_of(numbers: dict[str, Floats], index: pd.Index) -> Floats | None:
    if "exposure" not in numbers:
        return numbers.get("offset")
    refuse_rows(numbers["exposure"] <= 0, index, "exposure is not positive", "Drop those rows.")
    return numbers.get("offset", 0.0) + np.log(numbers["exposure"])
