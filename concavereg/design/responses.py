"""The response of a formula: numbers, shares of trials, ordered categories or censored values."""

from typing import Any

import numpy as np
import pandas as pd

from .._typing import Floats
from ..inputs import Rows
from ..inputs.columns import as_floats, unwrap
from ..inputs.levels import as_categorical, label
from .complete import refuse_rows, require_finite
from .kinds import is_text, plain
from .parsing import ParsedFormula
from .table import Table


def with_response(
    rows: Rows,
    formula: ParsedFormula,
    given: list[pd.Series],
    entry: Any,
    index: pd.Index,
    kind: str,
) -> Rows:
    """``rows`` with the response whose columns are ``given``, unless it is ordered."""
    names = [expression.text for expression in formula.responses]
    columns = list(map(as_numbers, given, names))
    if kind != "number":
        censoring = formula.censoring and formula.censoring.shape
        columns += [] if entry is None else [entry]
        y, limits = censoring_of(censoring, columns, names, index, kind == "time")
        return rows._replace(y=y, censoring=limits)
    y, *failures = (
        require_finite(own, name, index) for own, name in zip(columns, names, strict=True)
    )
    if not failures:
        return rows._replace(y=y)
    y, trials = shares_of(y, failures[0], rows.weights, index)
    return rows._replace(y=y, weights=trials)


def require_both_ends(table: Table, ends: list[list[str]]) -> None:
    """R writes an open end as NA. To drop those rows would drop just the censored ones."""
    lower, upper = (table.frame(names).isna().any(axis=1).to_numpy() for names in ends)
    remedy = "Write an open end as inf, or as 0 or -inf below; or drop those rows."
    refuse_rows(lower != upper, table.index, "One end of the interval is missing", remedy)


def as_numbers(column: pd.Series, name: str) -> Floats:
    return as_floats(unwrap(column, name)[0], name).copy()


def shares_of(
    successes: Floats, failures: Floats, weights: Floats | None, index: pd.Index
) -> tuple[Floats, Floats]:
    """The share of successes, and the trials as its weight."""
    remedy = "The left side must count successes and failures."
    refuse_rows(np.minimum(successes, failures) < 0, index, "A count is negative", remedy)
    trials = successes + failures
    return successes / np.where(trials > 0, trials, 1), trials * (1 if weights is None else weights)


def ordered_levels(column: pd.Series, name: str) -> tuple[Floats, list[Any]]:
    """Each row's place among the levels of ordered categories, or among whole numbers."""
    found = as_categorical(column)
    numeric = found is not None and found.categories.dtype.kind in "iufb"
    if found is None and not is_text(plain(column)):
        if (as_numbers(column, name) % 1 != 0).any():
            raise ValueError(
                f"{name} has fractions, so it is not a grade. For a measurement use "
                "family='transformed', or make it an ordered category."
            )
        found = pd.Categorical(plain(column), ordered=True)
    if found is None or not (
        found.ordered or (numeric and found.categories.is_monotonic_increasing)
    ):
        raise ValueError(
            f"The levels of {name} have no order. Give them one, from the lowest, as in "
            f"pd.Categorical(data[{name!r}], ['low', 'middle', 'high'], ordered=True)."
        )
    return found.codes.astype(float), [label(level) for level in found.categories]


def censoring_of(
    kind: str | None, columns: list[Floats], names: list[str], index: pd.Index, is_time: bool
) -> tuple[Floats, Floats]:
    """A finite value near each response, and the three columns of ``Rows.censoring``.

    ``columns`` are the response alone, or the two of ``kind``, and then any time of entry.
    """
    count = 1 if kind is None else 2
    lower = upper = columns[0]
    if kind == "interval":
        upper = columns[1]
        fault = f"The interval from {names[0]} to {names[1]} runs backwards"
        refuse_rows(lower > upper, index, fault, "The lower end comes first.")
        refuse_rows(
            (lower == np.inf) | (upper == -np.inf),
            index,
            "An interval is empty",
            "Drop those rows.",
        )
    else:
        require_finite(lower, names[0], index)
    if kind == "censored":
        event, coded = columns[1], set(np.unique(columns[1]))
        remedy = (
            f"For R's coding by 1 and 2, write {names[1]} == 2."
            if coded <= {1, 2}
            else "Compare it with the code of the event."
        )
        refuse_rows(
            (event != 0) & (event != 1),
            index,
            f"{names[1]} is neither 0 (censored) nor 1 (an event)",
            remedy,
        )
        upper = np.where(event == 1, lower, np.inf)
    entry = np.full(lower.size, -np.inf)
    if len(columns) > count:
        entry = require_finite(columns[count], "entry", index)
        late = (entry > np.where(lower > 0, lower, upper)) | ((entry == upper) & (upper > 0))
        refuse_rows(
            late, index, "The entry is not before the exit", "Drop those rows, or mend their times."
        )
    if is_time:
        negative = (
            (np.isfinite(lower) & (lower < 0)) | (upper < 0) | (np.isfinite(entry) & (entry < 0))
        )
        refuse_rows(
            negative, index, "A time is negative", "Count the times from the start of follow-up."
        )
    y = np.where(np.isfinite(upper), upper, np.where(np.isfinite(lower), lower, 0.0))
    return y, np.column_stack([lower, upper, entry])
