"""The two sets of rows of a contrast, in which a predictor that neither names cancels."""

from typing import Any

import numpy as np
import pandas as pd

from .design import Design, Evaluated
from .table import Table

_SHIFTS = ("offset", "exposure")


def contrast_rows(
    design: Design, new: Any, reference: Any, of_means: bool
) -> tuple[Evaluated, Evaluated]:
    """``reference`` has one row, or one for each of ``new``. What only one names, both have."""
    first, second = _frame(design, new, "new"), _frame(design, reference, "reference")
    if len(first) == 1 < len(second):
        first = first.iloc[np.zeros(len(second), int)].set_axis(second.index)
    if len(second) not in (1, len(first)):
        raise ValueError(
            f"reference has {len(second)} rows and new has {len(first)}. Give it one row, or "
            "one for each."
        )
    second = second.iloc[np.arange(len(first)) % len(second)].set_axis(first.index)
    named = [name for name in design.columns if name in first or name in second]
    if not named:
        raise ValueError(f"new and reference name no predictor. The model has {design.columns}.")
    first, second = (
        a.assign(**{n: b[n] for n in b if n not in a and isinstance(n, str)})
        for a, b in ((first, second), (second, first))
    )
    varied = {
        name
        for name in named
        if not (first[name].astype(object) == second[name].astype(object)).all()
    }
    fill = _unnamed(
        design, [name for name in design.columns if name not in named], varied, of_means
    )
    extras: dict[str, Any] = {}
    for name in (name for name in _SHIFTS if name in design.extras):
        column = design.extras[name] or name
        if of_means and column not in first:
            raise ValueError(
                f"A difference of means depends on the {name}. Give it, as {column!r}."
            )
        extras[name] = column if column in first else 1.0
    found = [design.apply(Table(own.assign(**fill), "new"), extras) for own in (first, second)]
    kept = found[0].kept & found[1].kept
    return tuple(Evaluated(own.rows.take(kept[own.kept]), own.index, kept) for own in found)  # type: ignore[return-value]


def _frame(design: Design, given: Any, argument: str) -> pd.DataFrame:
    if isinstance(given, pd.Series) and set(given.index) & set(design.columns):
        given = dict(given.items())
    table = Table(given, argument) if Table.accepts(given) else design.table_of(given)
    shifts = [design.extras[name] or name for name in _SHIFTS if name in design.extras]
    if isinstance(given, dict) and (
        unknown := [n for n in given if n not in (*design.training_columns, *shifts)]
    ):
        raise ValueError(f"{argument} names {unknown[0]!r}, which is none of {design.columns}.")
    return table.frame([name for name in (*design.columns, *shifts) if name in table.names])


def _unnamed(design: Design, names: list[str], varied: set[str], of_means: bool) -> dict[str, Any]:
    """Values for the predictors that cancel. A random term's factor gets a typical level."""
    formula = design.formula
    fixed = [list(term.factors) for term in formula.linear]
    fixed += [[*term.numbers, *term.factors] for term in formula.shapes if not term.is_random]
    fixed += [term.numbers for term in formula.shapes if term.is_random]
    typical = set(names) - {name for own in fixed for name in design.columns_of(own)}
    for columns in (design.columns_of(own) for own in fixed):
        if (lacking := [n for n in columns if n in names]) and (of_means or varied & set(columns)):
            raise ValueError(
                f"This contrast depends on {lacking[0]}, which does not cancel. Give it a value in "
                "new or in reference."
            )
    if lacking := [name for name in names if name not in typical and name not in design.example]:
        raise ValueError(f"This stored model keeps no value of {lacking[0]}. Give it any, in new.")
    return {name: "a typical level" if name in typical else design.example[name] for name in names}
