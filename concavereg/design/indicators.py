"""``missing="indicator"``: a row that lacks a predictor gets an effect of its own for that term.

The gaps are first filled with a value that occurs, so that the formula can be evaluated. Each term
then leaves those rows, and a column that marks them takes its place.
"""

import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import null_space

from .._stored import stored
from .._typing import Flags, Floats
from ..inputs import Rows, Term
from .table import Table


def donors_of(table: Table, names: list[str]) -> dict[str, Any]:
    """A central value of each column that has gaps."""
    found = {}
    for name in names:
        if (known := (column := table.column(name)).dropna()).size < column.size:
            if known.empty:
                raise ValueError(f"{name} is missing in every row. Drop it from the formula.")
            ordered = known.dtype.kind in "iufMm"
            found[name] = known.sort_values().iloc[known.size // 2] if ordered else known.iloc[0]
    return found


def filled(
    table: Table, names: list[str], donors: dict[str, Any]
) -> tuple[Table, dict[str, Flags]]:
    """The columns ``names`` with the ``donors`` in their gaps, and where those were."""
    columns, gaps = {name: table.column(name) for name in names}, {}
    for name in donors.keys() & columns.keys():
        gaps[name] = columns[name].isna().to_numpy()
        if gaps[name].any():
            columns[name] = pd.Series(
                [
                    donors[name] if gap else value
                    for gap, value in zip(gaps[name], columns[name], strict=True)
                ],
                dtype=_dtype(columns[name], donors[name]),
            )
    return Table(pd.DataFrame(columns).set_axis(table.index), table.argument), gaps


def _dtype(column: pd.Series, donor: Any) -> Any:
    """That of ``column`` if it can hold ``donor``; otherwise pandas is to infer one."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.dtype if donor in column.cat.categories else None
    return None if column.isna().all() or column.dtype.kind == "O" else column.dtype


def warn_of_new_gaps(names: list[str]) -> None:
    if names:
        warnings.warn(
            f"{names[0]} is missing in some new rows but in none of the fit, so it has no effect "
            "for that, and their predictions are NaN.",
            stacklevel=5,
        )


@stored
class Indicators(NamedTuple):
    """What a fit learnt of the gaps. ``fills`` has the value of each linear column in a gap."""

    donors: dict[str, Any]
    kept: tuple[int, ...] = ()  # the terms whose marks are columns
    fills: Any = None
    unseen: Any = None  # the combinations of a constant, the factors and the marks that were all 0


def marked(
    rows: Rows,
    special: list[tuple[Term, Flags, Flags]],
    linear: list[tuple[list[int], Flags, bool]],
    known: Indicators,
    training: bool,
) -> tuple[Rows, Indicators, Flags]:
    """``rows`` whose terms leave out their gaps, with the columns that mark those.

    A ``special`` term comes with the rows that lack its level, and those that lack its numbers. A
    ``linear`` one has its columns, the rows that lack it, and whether it is a factor. Also gives
    the rows whose marks no combination of those of the fit makes.
    """
    x, marks = list(rows.x), []
    for j, (term, level, own) in enumerate(special):
        if term.joint:
            raise ValueError("A surface takes no missing='indicator'. Use a tensor(), or 'drop'.")
        marks.append(level if term.is_random else own & ~level & ~np.isnan(x[j]))
        x[j] = np.where(level | own, -1.0 if term.is_random else np.nan, x[j])
    absent, dummies = np.zeros(rows.linear.shape, bool), np.zeros(rows.linear.shape[1], bool)
    for places, gap, is_factor in linear:
        absent[:, places], dummies[places] = gap[:, None], is_factor
        marks.append(gap)
    columns = np.column_stack(marks).astype(float)
    present = np.where(absent, 0.0, rows.linear)
    patterns = np.column_stack([np.ones(len(columns)), present[:, dummies], columns])
    if training:
        known = known._replace(unseen=null_space(patterns.T @ patterns, 1e-11))
        fills = np.where(dummies, 0.0, present.sum(axis=0) / (~absent).sum(axis=0).clip(1))
        known = known._replace(kept=_independent(columns, present[:, dummies]), fills=fills)
    whole = np.hstack([np.where(absent, known.fills, rows.linear), columns[:, list(known.kept)]])
    return (
        rows._replace(x=tuple(x), linear=whole),
        known,
        (np.abs(patterns @ known.unseen) > 1e-6).any(axis=1),
    )


def _independent(marks: Floats, others: Floats) -> tuple[int, ...]:
    """The columns of ``marks`` that a constant, the ``others`` and earlier ones cannot make.

    Terms that are always missing together share one effect.
    """
    some = np.flatnonzero(marks.any(axis=0))
    whole = np.column_stack([np.ones(len(marks)), others, marks[:, some]])
    gram, chosen = whole.T @ whole, list(range(whole.shape[1] - some.size))
    kept = []
    for place, term in enumerate(some, len(chosen)):
        own = np.linalg.lstsq(gram[np.ix_(chosen, chosen)], gram[chosen, place], rcond=None)[0]
        if gram[place, place] - own @ gram[chosen, place] > 1e-6:
            chosen.append(place)
            kept.append(int(term))
    return tuple(kept)
