"""Run a formula's code on some rows. Transforms learn from the complete ones, and remember it."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._typing import Flags
from ..inputs.levels import label, unseen_levels
from .scope import transforms
from .syntax import Expression, read_syntax


class Values(NamedTuple):
    """What an expression gave for the rows that ``rows`` marks.

    ``data`` is a series, a matrix or a dict of columns. ``metadata`` is formulaic's, if any.
    """

    data: Any
    rows: Flags
    metadata: Any = None

    def gaps(self) -> Flags:
        """Which rows of the table it leaves without a value."""
        columns = self.data.values() if isinstance(self.data, dict) else [self.data]
        found = np.zeros(self.rows.size, bool)
        for gap in (np.asarray(pd.isna(column)) for column in columns):
            found[self.rows] |= gap if gap.ndim == 1 else gap.any(axis=1)
        return found

    def at(self, kept: Flags) -> Any:
        """The data of the ``kept`` rows, numbered from 0."""
        wanted = kept[self.rows]
        return self.data if wanted.all() else _each(self.data, lambda part: _take(part, wanted))


def evaluate(
    expression: Expression,
    columns: Mapping[str, pd.Series],
    borrowed: Mapping[str, Any],
    rows: Flags,
    complete: Flags,
    state: dict[str, Any],
) -> Values:
    """``columns`` hold the ``rows`` of a table. An empty ``state`` is filled from the complete."""
    from formulaic.errors import FormulaicError
    from formulaic.utils.stateful_transforms import stateful_eval

    syntax, known = read_syntax(expression), {**transforms(), **borrowed}
    names = {
        name: _adapted(known[name], complete[rows]) for name in syntax.names() if name in known
    }
    names |= columns
    code, stand_ins = syntax.code()
    env = {**names, **{short: names[name] for short, name in stand_ins.items()}}
    try:
        with np.errstate(all="ignore"):
            found = stateful_eval(code, {**env, "Q": names.__getitem__}, None, state, None)
    except (FormulaicError, TypeError, AttributeError, NameError, KeyError) as error:
        raise ValueError(f"Cannot evaluate {expression.text}: {error}") from error
    data = _each(_bare(found), lambda part: _checked(part, int(rows.sum()), expression.text))
    return Values(data, rows, getattr(found, "__formulaic_metadata__", None))


def _bare(values: Any) -> Any:
    while hasattr(values, "__formulaic_metadata__"):
        values = values.__wrapped__
    return values


def _each(data: Any, function: Callable[[Any], Any]) -> Any:
    if not isinstance(data, dict):
        return function(data)
    return {key: function(part) for key, part in data.items() if not str(key).startswith("__")}


def _take(part: Any, wanted: Flags) -> Any:
    if isinstance(part, pd.Series | pd.DataFrame):
        return part[wanted].reset_index(drop=True)
    return np.asarray(part)[wanted]


def _checked(part: Any, size: int, text: str) -> Any:
    if np.shape(part)[:1] != (size,):
        raise ValueError(
            f"{text} has {np.size(part)} values but the data have {size} rows. Give one for each "
            "row, or make it a column."
        )
    if isinstance(part, pd.Series | pd.DataFrame):
        return part.reset_index(drop=True)
    return pd.Series(part) if np.ndim(part) == 1 else np.asarray(part)


def _adapted(value: Any, complete: Flags) -> Any:
    """A transform that sees only the ``complete`` rows, or ``C`` with a check of its levels."""
    if value is transforms()["C"]:
        return _checking_levels(value, complete)
    stateful = getattr(value, "__is_stateful_transform__", False)
    if stateful and "_state" in inspect.signature(value).parameters:
        return _learning(value, complete)
    return value


def _checking_levels(mark: Callable[..., Any], complete: Flags) -> Callable[..., Any]:
    def checked(data: Any, *arguments: Any, levels: Any = None, **options: Any) -> Any:
        if levels is not None:  # formulaic would code any other value as the reference
            known = set(map(label, levels))
            found = pd.Series(_bare(data))[complete].dropna().unique()
            if unseen := [level for level in found if label(level) not in known]:
                raise unseen_levels("C(..., levels=...)", unseen)
        return mark(data, *arguments, levels=levels, **options)

    return checked


def _learning(transform: Callable[..., Any], complete: Flags) -> Callable[..., Any]:
    def on_complete_rows(data: Any, *arguments: Any, **options: Any) -> Any:
        from formulaic import FactorValues

        if isinstance(data, dict) or np.shape(data) != complete.shape:
            return transform(data, *arguments, **options)
        given = pd.Series(_bare(data))
        infinite = np.isinf(given.to_numpy()) if given.dtype.kind == "f" else np.False_
        usable = complete & given.notna().to_numpy() & ~infinite
        if usable.all():
            return transform(data, *arguments, **options)

        def spread(part: Any) -> Any:
            result = np.full((usable.size, *np.shape(part)[1:]), np.nan)
            result[usable], result[infinite & complete] = part, np.inf
            return result

        if not usable.any():
            return spread(np.empty(0))
        found = transform(_take(given, usable), *arguments, **options)
        whole, metadata = (
            _each(_bare(found), spread),
            getattr(found, "__formulaic_metadata__", None),
        )
        return whole if metadata is None else FactorValues(whole, metadata=metadata)

    on_complete_rows.__is_stateful_transform__ = True  # type: ignore[attr-defined]
    return on_complete_rows
