"""Evaluate a formula on a table, for a fit and then in the same way for new rows."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._stored import Stored, stored
from .._typing import Flags, Floats
from ..inputs import Axis, Rows, Term
from ..inputs.levels import label, level_codes
from ..inputs.terms import FACTOR
from . import indicators, responses
from .complete import offset_of, require_finite, weights_of, without
from .evaluation import Values, evaluate
from .kinds import Kind, as_kind, kind_of
from .linear import absorbable, is_factor, levels_of, linear_matrix
from .parsing import ParsedFormula, Product
from .scope import Scope
from .specials import Special
from .syntax import Expression, read_syntax
from .table import Table, as_series
from .terms import Place, make_terms, term_columns
from .undoing import warn_of_undone_shapes
from .upgrade import from_format_1

MISSING = ("drop", "raise", "indicator")
_LABELS = ("groups", "other groups", "units", "time")

Columns = dict[Expression, pd.Series]


@stored
class Evaluated(NamedTuple):
    """The complete ``rows`` of a table: those of ``index`` that ``kept`` marks."""

    rows: Rows
    index: pd.Index
    kept: Flags


class Design(Stored):
    """A formula with all that it learnt from the training data: axes, levels and transforms."""

    response_kind = "number"  # or "ordered", "measured" or "time", as the family has it
    response_levels: Sequence[Any] = ()
    absorbed_from = np.inf  # the levels from which a factor gets no columns
    absorbed: tuple[Product, Term, int] | None = None  # with its place among the linear columns
    example: Mapping[str, Any] = {}  # the predictors of one row of the fit
    _indicators: indicators.Indicators | None = None

    def __init__(self, formula: ParsedFormula, table: Table, context: Mapping[str, Any]) -> None:
        self.formula = formula
        self.linear_names: list[str] = []
        self.linear_terms: dict[str, list[int]] = {}  # each one's places among the names
        self.extras: dict[str, str | None] = {}  # those in use, with their columns if named
        self._terms: list[list[Term]] = []  # of each special term
        self._kinds: dict[str, Kind] = {}
        self._levels: dict[Expression, list[Any]] = {}
        self._states: dict[Expression, dict[str, Any]] = {}
        constants = [value for term in formula.shapes for value in term.constants]
        self.scope = Scope([*self._responses, *self.predictors], constants, table, context)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(from_format_1(state) if "_spec" in state else state)

    @property
    def terms(self) -> list[Term]:
        return [*(term for terms in self._terms for term in terms), *(self.absorbed or ())[1:2]]

    @property
    def names(self) -> list[str]:
        """Those of the linear columns, and then of the response."""
        return [*self.linear_names, self.formula.response_text]

    @property
    def columns(self) -> list[str]:
        """The columns that a prediction needs."""
        return self.columns_of(self.predictors)

    @property
    def training_columns(self) -> list[str]:
        """The columns that a fit needs."""
        return self.columns_of([*self._responses, *self.predictors])

    @property
    def is_row_by_row(self) -> bool:
        """Whether evaluating some rows gives what evaluating all and then choosing them does."""
        expressions = [*self._responses, *self.predictors]
        simple = all(read_syntax(e).is_row_by_row() for e in expressions)
        return simple and not self._linear and not self._factors

    @property
    def _responses(self) -> list[Expression]:
        return self.formula.responses

    @property
    def _linear(self) -> list[Expression]:
        return [factor for term in self.formula.linear for factor in term.factors]

    @property
    def _factors(self) -> list[Expression]:
        """The expressions that name levels, even if they are numbers."""
        return [factor for term in self.formula.shapes for factor in term.factors]

    @property
    def _shaped(self) -> list[Expression]:
        return [predictor for term in self.formula.shapes for predictor in term.numbers]

    @property
    def predictors(self) -> list[Expression]:
        return list(dict.fromkeys([*self._shaped, *self._factors, *self._linear]))

    def warn_of_undone_shapes(self, table: Table) -> None:
        """Warn if the sum of the terms need not keep the shape of one of them."""
        warn_of_undone_shapes(self.formula, self.scope.columns, table)

    def levels(self, factor: Expression) -> list[Any]:
        return self._levels.get(factor, [])

    def source(self, term: int) -> tuple[Special, Expression]:
        """The part of the formula that one of :attr:`terms` comes from, and its predictor."""
        pairs = zip(self.formula.shapes, self._terms, strict=True)
        return [(s, s.predictors[k * t.joint]) for s, own in pairs for k, t in enumerate(own)][term]

    def table_of(self, new: Any, columns: list[str] | None = None) -> Table:
        """New rows as a table. They may also be one row, or the values of the only predictor."""
        columns = self.columns if columns is None else columns
        if isinstance(new, pd.Series):
            is_row = all(name in new.index for name in columns) or len(columns) != 1
            new = new.to_frame().T.infer_objects() if is_row else new.to_frame(columns[0])
        elif len(columns) == 1 and not Table.accepts(new):
            new = as_series(new if np.ndim(new) else [new], "new").to_frame(columns[0])
        return Table(new, "new")

    def learn(self, table: Table, missing: str, extras: Mapping[str, Any]) -> Evaluated:
        """Evaluate the training data.

        ``extras`` may hold weights, an offset, an exposure, and the ``groups`` that are clusters.
        """
        given = {name: source for name, source in extras.items() if source is not None}
        self.extras = {name: s if isinstance(s, str) else None for name, s in given.items()}
        numbers = {
            name: (table.codes if name in _LABELS else table.numbers)(source, name)
            for name, source in given.items()
        }
        if self.formula.censoring and self.formula.censoring.shape == "interval":
            responses.require_both_ends(table, [self.columns_of([e]) for e in self._responses[:2]])
        gaps: dict[str, Flags] = {}
        if missing == "indicator":
            names = [name for name in self.columns if name not in self.columns_of(self._responses)]
            self._indicators = indicators.Indicators(indicators.donors_of(table, names))
            table, gaps = indicators.filled(table, self.training_columns, self._indicators.donors)
        expressions = list(dict.fromkeys([*self._responses, *self.predictors]))
        coded = self.columns_of([e for e in expressions if not e.is_column])
        self._kinds = {name: kind_of(table.column(name)) for name in coded}
        found, kept = self._evaluate_all(expressions, table, numbers, missing, training=True)
        if not kept.any():
            raise ValueError(f"{table.argument} has no complete rows to fit (0 samples).")
        factors = [*self._factors, *(e for e in self._linear if is_factor(found[e]))]
        self._levels = {e: levels_of(_column(found[e], kept, e)) for e in factors}
        rows = self._rows(found, kept, table, numbers, True)
        if len(self.columns) > 1:
            self.example = {name: table.column(name).iloc[kept.argmax()] for name in self.columns}
        return Evaluated(self._marked(rows, gaps, kept, True)[0], table.index, kept)

    def evaluate(self, wanted: list[Expression], table: Table) -> tuple[Columns, Flags]:
        """Some of the predictors on new rows, and the rows in which they all have a value."""
        found, kept = self._evaluate_all(wanted, table, {}, "drop", training=False)
        return {e: _column(values, kept, e) for e, values in found.items()}, kept

    def apply(
        self, table: Table, extras: Mapping[str, Any], given: Columns | None = None
    ) -> Evaluated:
        """Evaluate new rows, but for the predictors whose values are ``given``.

        Each of ``extras`` that is None is read from its training column.
        """
        known = {e: Values(v, np.ones(v.size, bool)) for e, v in (given or {}).items()}
        wanted = [e for e in self.predictors if e not in known]
        for expression in (e for e in wanted if not e.is_column):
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
        self._require_groups(wanted, table)
        gaps: dict[str, Flags] = {}
        if self._indicators is not None:
            names = self.columns_of(wanted)
            table, gaps = indicators.filled(table, names, self._indicators.donors)
            indicators.warn_of_new_gaps([name for name in names if table.column(name).isna().any()])
        values, kept = self._evaluate_all(wanted, table, numbers, "drop", training=False)
        if not kept.any():
            return Evaluated(self._no_rows(), table.index, kept)
        rows = self._rows(values | known, kept, table, numbers, False)
        rows, unseen = self._marked(rows, gaps, kept, False)
        if unseen.any():
            indicators.warn_of_new_gaps(["That combination of predictors"])
            rows, kept[np.flatnonzero(kept)[unseen]] = rows.take(~unseen), False
        return Evaluated(rows, table.index, kept)

    def _no_rows(self) -> Rows:
        widths = [
            len(term.margins[1:] or term.slopes) or int(bool(term.times)) for term in self.terms
        ]
        besides = tuple(np.empty((0, width)) if width else None for width in widths)
        x, linear = (np.empty(0),) * len(widths), np.empty((0, len(self.linear_names)))
        return Rows(x, linear, besides=besides)

    def _require_groups(self, wanted: list[Expression], table: Table) -> None:
        random = [e for term in self.formula.shapes if term.is_random for e in term.factors]
        for name in self.columns_of([e for e in random if e in wanted]):
            if name not in table.names:
                raise ValueError(
                    f"{table.argument} has no column {name!r}, a random term's groups. For the "
                    f"population's curve, give it a level that the fit did not see, as in "
                    f"new.assign({name}='new')."
                )

    def _marked(
        self, rows: Rows, gaps: dict[str, Flags], kept: Flags, training: bool
    ) -> tuple[Rows, Flags]:
        """``rows`` whose terms leave out the ``gaps``, with the columns that mark those; and which
        of them have gaps whose effects the fit could not tell apart.
        """
        if self._indicators is None or not self._indicators.donors:
            return rows, np.zeros(0, bool)

        def lacks(expressions: Sequence[Expression]) -> Flags:
            own = [gaps[name][kept] for name in self.columns_of(list(expressions)) if name in gaps]
            return np.any([np.zeros(len(rows.linear), bool), *own], axis=0)

        pairs = zip(self.formula.shapes, self._terms, strict=True)
        special = [(term, lacks(s.factors), lacks(s.numbers)) for s, own in pairs for term in own]
        linear = [
            (self.linear_terms[p.text], lacks(p.factors), any(map(self.levels, p.factors)))
            for p in self.formula.linear
        ]
        rows, self._indicators, unseen = indicators.marked(
            rows, special, linear, self._indicators, training
        )
        names = [*(term.key for term in self.terms), *(p.text for p in self.formula.linear)]
        for name in (f"{names[k]}[missing]" for k in self._indicators.kept if training):
            self.linear_terms[name] = [len(self.linear_names)]
            self.linear_names = [*self.linear_names, name]
        return rows, unseen

    def _evaluate_all(
        self,
        expressions: list[Expression],
        table: Table,
        numbers: dict[str, Floats],
        missing: str,
        training: bool,
    ) -> tuple[dict[Expression, Values], Flags]:
        """Each expression's values, and the rows in which all have one."""
        columns = {name: table.column(name) for name in self.columns_of(expressions)}
        gaps = [(name, column.isna().to_numpy()) for name, column in columns.items()]
        gaps += [(name, np.isnan(values)) for name, values in numbers.items()]
        kept = given = without(gaps, np.ones(len(table.index), bool), table.index, missing)
        while kept.any():
            if training:
                self._states = {e: {} for e in expressions}
            found = {e: self._evaluate(e, columns, given, kept) for e in expressions}
            made = ((e.text, values.gaps()) for e, values in found.items() if not e.is_column)
            before, kept = kept, without(made, kept, table.index, missing, warn=training)
            if (kept == before).all() or not (training and any(self._states.values())):
                return found, kept
        return {}, kept

    def _evaluate(
        self, expression: Expression, columns: dict[str, pd.Series], given: Flags, kept: Flags
    ) -> Values:
        """A factor's code sees only the rows that were ``given`` whole, unless it needs all."""
        rows = np.ones(kept.size, bool)
        if expression.is_column:
            return Values(columns[expression.text], rows)
        borrowed, syntax = self.scope.borrowed(), read_syntax(expression)
        used = [borrowed[name] for name in syntax.names() if name in borrowed]
        sized = (value for value in used if isinstance(value, np.ndarray | pd.Series))
        aligned = any(value.shape[:1] == kept.shape for value in sized)
        if not (aligned or syntax.is_sequential() or expression in self._shaped + self._responses):
            rows = given
        own = {
            name: as_kind(columns[name][rows].reset_index(drop=True), self._kinds.get(name))
            for name in self.scope.columns[expression]
        }
        return evaluate(expression, own, borrowed, rows, kept, self._states[expression])

    def _rows(
        self,
        found: dict[Expression, Values],
        kept: Flags,
        table: Table,
        numbers: dict[str, Floats],
        training: bool,
    ) -> Rows:
        index, shapes = table.index if kept.all() else table.index[kept], self.formula.shapes
        columns = {e: _column(found[e], kept, e) for e in (*self._shaped, *self._factors)}
        for predictor in self._shaped:
            if columns[predictor].dtype.kind == "f":
                require_finite(columns[predictor].to_numpy(float), predictor.text, index)
        if training:
            self._learn_terms(columns)
        pairs = zip(shapes, self._terms, strict=True)
        places = [own for pair in pairs for own in term_columns(*pair, columns, self._levels)]
        linear = self._linear_columns(found, kept, index, training)
        if self.absorbed is not None:
            factor = self.absorbed[0].factors[0]
            known = list(map(label, self._levels[factor]))
            places.append(
                Place(level_codes(_column(found[factor], kept, factor), known, factor.text) - 1)
            )
        numbers = {name: require_finite(v[kept], name, index) for name, v in numbers.items()}
        groups = numbers.get("groups")
        if "other groups" in numbers:
            groups = np.column_stack([numbers["groups"], numbers["other groups"]])
        besides = tuple(place.beside for place in places)
        rows = Rows(
            *(tuple(place.x for place in places), linear, None, weights_of(numbers, index)),
            offset=offset_of(numbers, index),
            groups=groups,
            units=numbers.get("units"),
            times=numbers["time"] if "time" in numbers else self._only_date(columns),
            besides=besides if any(own is not None for own in besides) else None,
        )
        if not training:
            return rows
        given = [_column(found[e], kept, e) for e in self._responses]
        if self.response_kind != "ordered":
            return responses.with_response(
                rows, self.formula, given, numbers.get("entry"), index, self.response_kind
            )
        y, self.response_levels = responses.ordered_levels(given[0], self.formula.response.text)
        return rows._replace(y=y)

    def _only_date(self, columns: Columns) -> Floats | None:
        """The positions of the predictor that is dates, if just one is."""
        dates = {
            predictor: term.axis
            for special, terms in zip(self.formula.shapes, self._terms, strict=True)
            for predictor, term in zip(special.predictors, terms[0].margins or terms, strict=False)
            if term.axis.kind == "date"
        }
        return next(axis.read(columns[e]) for e, axis in dates.items()) if len(dates) == 1 else None

    def _learn_terms(self, columns: Columns) -> None:
        shapes, value = self.formula.shapes, self.scope.constant
        self._terms = []
        for k, special in enumerate(shapes):
            same = [
                (place < k, other)
                for place, other in enumerate(shapes)
                if place != k and other.predictors == special.predictors and not other.is_random
            ]
            # A cycle or a multiplier sets a curve apart. Otherwise the later one is a departure.
            shares_x = bool(same and (special.times or special.period)) or any(
                earlier and not (other.times or other.period) for earlier, other in same
            )
            self._terms.append(make_terms(special, value, columns, self._levels, shares_x))
        surface = any(term.joint for term in self.terms)
        least = np.inf if surface or self._indicators else self.absorbed_from
        self.absorbed = None
        if product := absorbable(self.formula, self._levels, least):
            levels = tuple(map(label, self._levels[product.factors[0]][1:]))
            self.absorbed = product, Term(product.text, FACTOR, Axis("level", levels=levels)), 0

    def _linear_columns(
        self, found: dict[Expression, Values], kept: Flags, index: pd.Index, training: bool
    ) -> Floats:
        products = tuple(
            p for p in self.formula.linear if not self.absorbed or p != self.absorbed[0]
        )
        if not products:
            return np.empty((index.size, 0))
        linear, names, places = linear_matrix(products, found, self._levels, kept)
        if training:
            self.linear_names, self.linear_terms = names, places
        if training and self.absorbed:
            before = self.formula.linear[: self.formula.linear.index(self.absorbed[0])]
            self.absorbed = (*self.absorbed[:2], sum(len(places[p.text]) for p in before))
        for name, column in zip(names, linear.T, strict=True):
            require_finite(column, name, index)
        return linear

    def columns_of(self, expressions: list[Expression]) -> list[str]:
        return list(dict.fromkeys(name for e in expressions for name in self.scope.columns[e]))


def _column(values: Values, kept: Flags, expression: Expression) -> pd.Series:
    data = values.at(kept)
    if isinstance(data, pd.Series):
        return data
    matrix = np.column_stack(list(data.values())) if isinstance(data, dict) else np.asarray(data)
    return as_series(matrix, expression.text)
