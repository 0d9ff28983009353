"""Evaluate a formula on a table, for a fit and then in the same way for new rows."""

import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from formulaic import Formula
from formulaic.errors import DataMismatchWarning, FormulaicError
from formulaic.transforms import TRANSFORMS
from formulaic.utils.stateful_transforms import stateful_eval

from .._typing import Flags, Floats
from ..inputs import Rows, Term, read_x
from ..inputs.columns import as_floats, unwrap
from .parsing import Expression, ParsedFormula, factors, read_syntax
from .scope import Scope
from .table import Table, as_series


class Evaluated(NamedTuple):
    """The complete ``rows`` of a table: those of ``index`` that ``kept`` marks."""

    rows: Rows
    index: pd.Index
    kept: Flags


class Design:
    """A formula with all that it learnt from the training data: axes, levels and transforms."""

    def __init__(self, formula: ParsedFormula, table: Table, context: Mapping[str, Any]) -> None:
        self.formula = formula
        self.terms: list[Term] = []
        self.linear_names: list[str] = []
        self.extras: dict[str, str | None] = {}  # those in use, with their columns if named
        self._linear = [factor for term in formula.linear for factor in factors(term)]
        self._predictors = [predictor for _, predictor in formula.shapes]
        self.scope = Scope([formula.response, *self._predictors, *self._linear], table, context)
        self._state: dict[str, Any] = {}
        self._spec: Any = None

    @property
    def names(self) -> list[str]:
        """Those of the linear columns, and then of the response."""
        return [*self.linear_names, self.formula.response.text]

    @property
    def columns(self) -> list[str]:
        """The columns that a prediction needs."""
        return self._columns_of([*self._predictors, *self._linear])

    @property
    def training_columns(self) -> list[str]:
        """The columns that a fit needs."""
        return self._columns_of([self.formula.response, *self._predictors, *self._linear])

    @property
    def is_row_by_row(self) -> bool:
        """Whether evaluating some rows gives what evaluating all and then choosing them does."""
        expressions = [self.formula.response, *self._predictors]
        return not self._linear and all(read_syntax(e).is_row_by_row() for e in expressions)

    def table_of(self, new: Any) -> Table:
        """New rows as a table. They may also be one row, or the values of the only predictor."""
        columns = self.columns
        if isinstance(new, pd.Series):
            is_row = all(name in new.index for name in columns) or len(columns) != 1
            new = new.to_frame().T.infer_objects() if is_row else new.to_frame(columns[0])
        elif len(columns) == 1 and not Table.accepts(new):
            new = as_series(new if np.ndim(new) else [new], "new").to_frame(columns[0])
        return Table(new, "new")

    def learn(self, table: Table, missing: str, extras: Mapping[str, Any]) -> Evaluated:
        """Evaluate the training data. ``extras`` may hold weights, an offset and an exposure."""
        given = {name: source for name, source in extras.items() if source is not None}
        self.extras = {name: s if isinstance(s, str) else None for name, s in given.items()}
        numbers = {name: table.numbers(source, name) for name, source in given.items()}
        name = self.formula.response.text
        y = as_floats(unwrap(self._evaluate(self.formula.response, table), name)[0], name)
        return self._complete(table, numbers, y, missing)

    def apply(self, table: Table, extras: Mapping[str, Any]) -> Evaluated:
        """Evaluate new rows. Each of ``extras`` that is None is read from its training column."""
        for expression in (*self._predictors, *self._linear):
            if read_syntax(expression).pools_rows_of(self.scope.columns[expression]):
                warnings.warn(
                    f"{expression.text} is worked out afresh from the new rows alone, so it may "
                    "not mean what it did in the fit. Make it a column, or use scale().",
                    stacklevel=4,
                )
        numbers = {}
        for name, source in extras.items():
            column = self.extras.get(name)
            if source is None and column in table.names:
                source = column
            if source is None and name in self.extras and name != "weights":
                found = f"a column {column!r} or " if column else ""
                raise ValueError(f"The model has an {name}, so new rows need {found}{name}=.")
            if source is not None and name not in (*self.extras, "weights"):
                raise ValueError(f"The model was fitted without an {name}, so it cannot take one.")
            if source is not None:
                numbers[name] = table.numbers(source, name)
        return self._complete(table, numbers, None, "drop")

    def _complete(
        self, table: Table, numbers: dict[str, Floats], y: Any, missing: str
    ) -> Evaluated:
        training = y is not None
        raw = [self._evaluate(predictor, table) for predictor in self._predictors]
        used = self.training_columns if training else self.columns
        gaps = [(name, table.column(name).isna().to_numpy()) for name in used]
        gaps += [(name, np.isnan(values)) for name, values in numbers.items()]
        kept = _without(gaps, np.ones(len(table.index), bool), table, missing)
        made = [
            (p.text, values.isna().to_numpy())
            for p, values in zip(self._predictors, raw, strict=True)
        ]
        made += [(self.formula.response.text, np.isnan(y))] if training else []
        kept = _without(made, kept, table, missing, warn=training)
        linear, kept = self._linear_matrix(table, kept, missing, training)
        if training and not kept.any():
            raise ValueError(f"{table.argument} has no complete rows to fit (0 samples).")

        index = table.index[kept]
        raw = [values[kept] for values in raw]
        for predictor, values in zip(self._predictors, raw, strict=True):
            if values.dtype.kind == "f":
                _require_finite(values.to_numpy(float), predictor.text, index)
        if training:
            named = zip(self.formula.shapes, raw, strict=True)
            self.terms = [Term(p.text, shape, read_x(v, p.text)[1]) for (shape, p), v in named]
            y = _require_finite(y[kept], self.formula.response.text, index)
        x = tuple(
            t.axis.read(v, t.name).copy() if v.size else np.empty(0)
            for t, v in zip(self.terms, raw, strict=True)
        )
        numbers = {name: _require_finite(v[kept], name, index) for name, v in numbers.items()}
        rows = Rows(x, linear, y, _weights(numbers, index), _offset(numbers, index))
        return Evaluated(rows, table.index, kept)

    def _columns_of(self, expressions: list[Expression]) -> list[str]:
        return list(dict.fromkeys(name for e in expressions for name in self.scope.columns[e]))

    def _evaluate(self, expression: Expression, table: Table) -> pd.Series:
        if expression.is_column:
            return table.column(expression.text)
        columns = {name: _wide(table.column(name)) for name in self.scope.columns[expression]}
        names = {**TRANSFORMS, **self.scope.borrowed(), **columns, "Q": columns.__getitem__}
        with _evaluating(expression.text):
            values = stateful_eval(expression.text, names, None, self._state, None)
        values = getattr(values, "__wrapped__", values)
        flat = table.one_a_row(np.asarray(values), expression.text)
        return values.reset_index(drop=True) if isinstance(values, pd.Series) else pd.Series(flat)

    def _linear_matrix(
        self, table: Table, kept: Flags, missing: str, training: bool
    ) -> tuple[Floats, Flags]:
        """The linear terms without the intercept. Levels come from the rows that are kept."""
        if not self._linear or not kept.any():
            return np.empty((kept.sum(), len(self.linear_names))), kept
        for factor in self._linear:
            if factor.is_column and table.column(factor.text).dtype.kind in "Mm":
                raise ValueError(
                    f"{factor.text} holds dates or time spans, which only a shape term takes. For "
                    "a linear term, convert it to a number of days."
                )
        columns = {
            name: _wide(_plain(table.column(name)[kept])) for name in self._columns_of(self._linear)
        }
        frame = pd.DataFrame(columns, index=np.flatnonzero(kept))
        source = Formula(list(self.formula.linear)) if training else self._spec
        with _evaluating("the linear terms"):
            matrix = source.get_model_matrix(
                frame, context=self.scope.borrowed(), na_action="ignore"
            )
        names, values = list(matrix.columns[1:]), np.asarray(matrix, float)[:, 1:]
        gaps = np.zeros((len(names), kept.size), bool)
        gaps[:, kept] = np.isnan(values).T
        fewer = _without(list(zip(names, gaps, strict=True)), kept, table, missing, warn=training)
        if training:
            self._spec, self.linear_names = matrix.model_spec, names
        values = values[fewer[kept]]
        for name, column in zip(names, values.T, strict=True):
            _require_finite(column, name, table.index[fewer])
        return values, fewer


@contextmanager
def _evaluating(what: str) -> Iterator[None]:
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("error", DataMismatchWarning)  # formulaic would code the level as 0
        try:
            yield
        except DataMismatchWarning as error:
            levels = re.search(r"\{.*\}", str(error))
            raise ValueError(
                f"The new rows have categories that the fit did not see: "
                f"{levels[0] if levels else error}. Drop or recode those rows."
            ) from error
        except (FormulaicError, TypeError, AttributeError, NameError) as error:
            raise ValueError(f"Cannot evaluate {what}: {error}") from error


def _wide(column: pd.Series) -> pd.Series:
    """A column on which a formula's arithmetic cannot wrap round or lose most of its digits."""
    kind, size = column.dtype.kind, getattr(column.dtype, "itemsize", 8)
    if kind in "iu" and size < 8:
        return column.astype("int64" if isinstance(column.dtype, np.dtype) else "Int64")
    return column.astype(float) if kind == "f" and size < 4 else column


def _plain(column: pd.Series) -> pd.Series:
    """A column without gaps in a dtype that formulaic codes rightly, and with no unused level."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.remove_unused_categories()
    if column.dtype.kind in "Mm":
        return column
    values = unwrap(column, str(column.name))[0]
    if values.dtype.kind == "O" and not isinstance(values[0], str):
        return pd.Series(values, column.index).infer_objects()
    return pd.Series(values, column.index, values.dtype)


def _without(
    gaps: list[tuple[str, Flags]], kept: Flags, table: Table, missing: str, warn: bool = False
) -> Flags:
    for name, gap in gaps:
        lost = gap & kept
        if not lost.any():
            continue
        first = table.index[lost][:1].tolist()[0]
        where = f"in {lost.sum()} of {kept.size} rows, first at index {first!r}"
        if missing == "raise":
            raise ValueError(
                f"{name} is missing (NaN) {where}. Fill it in, or pass missing='drop'."
            )
        if warn:
            warnings.warn(f"{name} is undefined (NaN) {where}. They are dropped.", stacklevel=6)
        kept = kept & ~gap
    return kept


def _refuse_rows(bad: Flags, index: pd.Index, fault: str, remedy: str) -> None:
    if bad.any():
        first = index[bad][:1].tolist()[0]
        raise ValueError(
            f"{fault} in {bad.sum()} of {bad.size} rows, first at index {first!r}. {remedy}"
        )


def _require_finite(values: Floats, name: str, index: pd.Index) -> Floats:
    _refuse_rows(np.isinf(values), index, f"{name} is infinite (inf)", "Drop those rows.")
    return values


def _weights(numbers: dict[str, Floats], index: pd.Index) -> Floats | None:
    if "weights" in numbers:
        remedy = "Give a row weight 0 to leave it out."
        _refuse_rows(numbers["weights"] < 0, index, "weights is negative", remedy)
    return numbers.get("weights")


def _offset(numbers: dict[str, Floats], index: pd.Index) -> Floats | None:
    if "exposure" not in numbers:
        return numbers.get("offset")
    _refuse_rows(numbers["exposure"] <= 0, index, "exposure is not positive", "Drop those rows.")
    return numbers.get("offset", 0.0) + np.log(numbers["exposure"])
