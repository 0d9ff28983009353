"""One model, written in R and in Python, and the quantities in which the two must agree."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from concavereg import fit


class Reference(NamedTuple):
    """R's values of a quantity, and the unit in which a gap from each is measured."""

    values: list[float]
    units: list[float]


@dataclass(frozen=True)
class Quantity:
    """A number or an array, as an expression in each language.

    The two agree if |ours − R's| ≤ ``tolerance`` × ``unit`` in every element. ``unit`` is an R
    expression, usually for a standard error. Without one the tolerance is relative.
    ``fault`` says why they do not agree, where this package is known to be wrong.
    """

    name: str
    r: str
    python: str
    tolerance: float
    unit: str = ""
    fault: str = ""


@dataclass(frozen=True)
class Case:
    """``r`` and ``python`` are statements that fit the model to ``data``.

    They and the quantities may also use ``new``, the rows at which to predict.
    """

    package: str
    title: str
    data: Callable[[], pd.DataFrame]
    r: str
    python: str
    quantities: list[Quantity]

    @property
    def name(self) -> str:
        return f"{self.package}: {self.title}"

    def frames(self) -> dict[str, pd.DataFrame]:
        """The data, and as new rows about 20 of its own, evenly spaced in their order."""
        data = self.data()
        step = len(data) // 20
        return {"data": data, "new": data.iloc[step // 2 :: step]}

    def evaluate(self) -> dict[str, NDArray[np.float64]]:
        """Our value of each quantity."""
        names = {"fit": fit, "np": np, "printed": printed, **self.frames()}
        exec(self.python, names)
        return {
            quantity.name: np.asarray(eval(quantity.python, names), float).ravel()
            for quantity in self.quantities
        }


def gap(ours: ArrayLike, reference: Reference) -> float:
    """The largest of |ours − R's| / unit. It is infinite if a value of ours is missing."""
    if np.shape(ours) != np.shape(reference.values) or np.isnan(ours).any():
        return np.inf
    return float(np.max(np.abs(np.subtract(ours, reference.values)) / reference.units))


def printed(summary: object, title: str, label: str, column: int) -> float:
    """The number that a summary shows in the table ``title``. Columns count from 0."""
    table_and_row = rf"^ *{re.escape(title)}$.*?^{re.escape(label)} +(.*?)$"
    row = re.search(table_and_row, str(summary), re.MULTILINE | re.DOTALL)
    if row is None:
        raise LookupError(f"The summary has no row {label!r} under {title!r}.")
    return float(row[1].split()[column])
