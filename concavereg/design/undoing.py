"""Warn when other terms move with a shaped predictor, so that the sum need not keep its shape."""

import warnings
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from ..fitting.refusals import callers_level
from ..projection import SHAPES, UNIONS
from .parsing import ParsedFormula
from .specials import Special
from .syntax import Expression
from .table import Table

_LINE = "line"

Sources = Mapping[Expression, list[str]]  # the columns of the data that each expression reads


class _Dependence(NamedTuple):
    """How the ``term`` of this text moves with one ``predictor``, the rest being held fixed."""

    term: str
    predictor: Expression
    shape: str | None  # or a line, or None if nothing is known of it
    others: tuple[Expression, ...] = ()  # the term's other predictors and factors
    times: Expression | None = None  # what multiplies it, if it is a varying coefficient
    joint: tuple[Expression, ...] = ()  # the predictors in which a surface has its shape at once


def warn_of_undone_shapes(formula: ParsedFormula, sources: Sources, table: Table) -> None:
    """A shape holds for its own term. The sum has it too, unless another can move against it."""
    dependences = list(_dependences(formula, table))
    for shaped in dependences:
        if shaped.shape not in SHAPES:
            continue
        columns = set(sources[shaped.predictor])
        against = [
            other
            for other in dependences
            if other is not shaped
            and not columns.isdisjoint(sources[other.predictor])
            and not _keeps(shaped, other, sources, table)
        ]
        # A ratio x / z can still move by x alone, if the other terms read only z.
        moving = {name for other in against for name in sources[other.predictor]}
        if against and columns <= moving:
            name = shaped.predictor.text
            warnings.warn(
                f"{against[0].term} may undo the shape of {shaped.shape}({name}), which holds for "
                f"that term alone. For a shape of the whole fit in {name}, give {name} one term: "
                "with by= for a curve in each group, or in a tensor() for an interaction.",
                stacklevel=callers_level(),
            )
            return


def _dependences(formula: ParsedFormula, table: Table) -> Iterator[_Dependence]:
    for term in formula.shapes:
        # A season is meant to ride on its trend, and the shape is then the trend's alone.
        if term.period is None:
            yield from _of_special(term, table)
    for product in formula.linear:
        for factor in product.factors:
            others = tuple(other for other in product.factors if other != factor)
            yield _Dependence(product.text, factor, _line_in(factor, table), others)


def _of_special(term: Special, table: Table) -> Iterator[_Dependence]:
    text, parts = _text(term), (*term.numbers, *term.factors)
    shapes: dict[Expression, str | None] = dict.fromkeys(term.factors)
    for multiplier in (*term.slopes, *filter(None, [term.times])):
        shapes[multiplier] = _line_in(multiplier, table)
    if not term.is_random:
        for curve in term.margins or [term]:
            shapes |= dict.fromkeys(curve.predictors, curve.shape)
    joint = () if term.margins or term.is_random else term.predictors
    for predictor, shape in shapes.items():
        others = tuple(other for other in parts if other != predictor)
        yield _Dependence(text, predictor, shape, others, term.times, joint)


def _keeps(shaped: _Dependence, other: _Dependence, sources: Sources, table: Table) -> bool:
    """Whether the sum of the two is sure to have the shape of the first."""
    if shaped.times is not None:
        # The shape is that of a coefficient, to which only a term in its multiplier can add.
        read = {name for e in (other.predictor, *other.others) for name in sources[e]}
        if read.isdisjoint(sources[shaped.times]):
            return True
    form = SHAPES[str(shaped.shape)]
    if other.predictor != shaped.predictor or form.cone in UNIONS:
        return False
    if other.shape == _LINE:  # which adds no bend, unless it multiplies an axis of the same surface
        return not form.direction and set(other.others).isdisjoint(shaped.joint)
    added = SHAPES.get(str(other.shape))
    if added is None or not (other.times == shaped.times or _is_never_negative(other.times, table)):
        return False
    return form.direction in (0, added.direction) and form.curvature in (0, added.curvature)


def _line_in(predictor: Expression, table: Table) -> str | None:
    """A linear term is a line in its predictor, unless that is a column of categories."""
    is_factor = predictor.is_column and table.column(predictor.text).dtype.kind == "O"
    return None if is_factor else _LINE


def _is_never_negative(multiplier: Expression | None, table: Table) -> bool:
    if multiplier is None or not multiplier.is_column:
        return False
    column = table.column(multiplier.text)
    return column.dtype.kind in "biuf" and not (column < 0).any()


def _text(term: Special) -> str:
    """The term as it was written, without its constant arguments."""
    names = [predictor.text for predictor in term.predictors]
    if term.is_random:
        slopes = "".join(f" + {slope.text}" for slope in term.slopes)
        groups = ":".join(names)
        return f"random(1{slopes} | {groups})" if slopes else f"random({groups})"
    if term.margins:
        names = list(map(_text, term.margins))
    if term.by is not None:
        names.append(f"by={term.by.text}")
    if term.times is not None:
        names.append(f"times={term.times.text}")
    return f"{term.shape}({', '.join(names)})"
