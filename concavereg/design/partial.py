"""Evaluate a part of a formula: one term alone, or all the others at given values."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Floats
from ..inputs import Rows
from ..inputs.levels import label, level_codes
from .design import Design, Evaluated
from .specials import Special
from .syntax import Expression
from .table import Table

_SHIFTS = ("offset", "exposure")


def term_rows(design: Design, terms: list[int], new: Any) -> Evaluated:
    """Rows with the positions of ``terms`` alone: one term, or all the levels of one's ``by``."""
    special, predictor = design.source(terms[0])
    by = special.by if len(terms) > 1 else None
    wanted = [predictor] if by is None else [predictor, by]
    table = design.table_of(new, design.columns_of(wanted))
    columns, kept = design.evaluate(wanted, table)
    if not columns:
        return Evaluated(Rows((np.empty(0),) * len(terms), np.empty((0, 0))), table.index, kept)
    x = [design.terms[terms[0]].positions(columns[predictor])]
    if by is not None:
        codes = level_codes(columns[by], list(map(label, design.levels(by))), by.text)
        x = [np.where(codes == code, x[0], np.nan) for code in range(len(terms))]
    return Evaluated(Rows(tuple(x), np.empty((x[0].size, 0))), table.index, kept)


class Along:
    """Rows that differ only in one term's predictor, with all else as ``at`` gives it.

    ``terms`` are one term, or the levels of one's ``by``, of which ``at`` then chooses ``term``.
    A random term that ``at`` leaves out adds nothing. ``position`` is any within the data.
    """

    def __init__(self, design: Design, terms: list[int], at: Any, position: float) -> None:
        self._design, self.term, self._at = design, terms[0], _one_row(at)
        special, self._predictor = design.source(terms[0])
        for name in (own := design.columns_of([self._predictor])):
            self._at.pop(name, None)
        if len(terms) == 1:
            self._choose_level(special)
        randoms = [e for s in design.formula.shapes if s.is_random for e in s.factors]
        self._typical = [e for e in randoms if self._is_left_out(e)]
        others = [e for e in design.predictors if e not in (self._predictor, *self._typical)]
        needed = design.columns_of(others)
        if not self._predictor.is_column and set(own) & set(needed):
            raise ValueError(
                f"{self._predictor.text} cannot vary while the other terms that use {own[0]} stay "
                "as they are. Make it a column, and write them with that."
            )
        self._require([name for name in needed if name not in own])
        first = self.rows(np.array([position]))
        held = [j for j in terms if not np.isnan(first.x[j][0])]
        if not held:
            raise ValueError(f"at must give the level of {design.terms[self.term].key}, or none.")
        self.term = held[0]

    def rows(self, positions: Floats) -> Rows:
        """A row for each of the term's ``positions``."""
        design, predictor, size = self._design, self._predictor, positions.size
        axis = design.terms[self.term].axis
        values = pd.Series(axis.decode(positions))
        frame = pd.DataFrame([self._at]).iloc[np.zeros(size, int)].reset_index(drop=True)
        if predictor.is_column:
            frame[predictor.text] = values
        given = {predictor: values} | {e: pd.Series([object()] * size) for e in self._typical}
        extras = {
            name: None if design.extras[name] in self._at else self._at[name]
            for name in _SHIFTS
            if name in design.extras
        }
        found = design.apply(Table(frame, "at"), extras, given)
        if not found.kept.all():
            raise ValueError("at leaves a term without a value. Give none that is missing.")
        x = list(found.rows.x)
        x[self.term] = np.where(np.isnan(x[self.term]), np.nan, positions)
        return found.rows._replace(x=tuple(x))

    def _choose_level(self, special: Special) -> None:
        """Give the factor of ``by`` the level that the term is for."""
        design, by = self._design, special.by
        if by is not None and (by.is_column or by.text.startswith("C(")):
            before = [design.source(j)[0] is special for j in range(self.term)]
            self._at.setdefault(design.columns_of([by])[0], design.levels(by)[sum(before)])

    def _is_left_out(self, factor: Expression) -> bool:
        formula = self._design.formula
        fixed = [e for term in formula.linear for e in term.factors]
        fixed += [
            e for term in formula.shapes for e in term.numbers + term.factors * (not term.is_random)
        ]
        return factor not in fixed and not set(self._design.columns_of([factor])) & set(self._at)

    def _require(self, columns: list[str]) -> None:
        extras, at = self._design.extras, self._at
        for name in _SHIFTS:
            if name in extras and name not in at:
                columns.append(extras[name] or name)
            elif name in at and name not in (*extras, *extras.values(), *columns):
                raise ValueError(f"The model was fitted without an {name}, so at cannot give one.")
        if lacking := [name for name in columns if name not in at]:
            example = ", ".join(f"{name!r}: ..." for name in lacking)
            raise ValueError(
                f"The mean also depends on {', '.join(map(str, lacking))}. Give a value for each: "
                f"at={{{example}}}."
            )


def _one_row(at: Any) -> dict[str, Any]:
    if at is None or (isinstance(at, Mapping) and not at):
        return {}
    if isinstance(at, pd.Series):
        return dict(at.items())
    table = Table(at, "at")
    if len(table.index) != 1:
        raise ValueError(
            f"at must give one value for each predictor; got {len(table.index)} rows. Ask once "
            "for each row."
        )
    return {name: table.column(name).iloc[0] for name in table.names}
