"""Fit some groups together, paying pandas once for all of them where the formula allows."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._typing import Indices
from ..design import Design, Evaluated, ParsedFormula, Table
from ..formula import Options, fit_parsed, results_of
from ..projection import SHAPES
from ..results import ShapeResults
from .splitting import Split

_BATCH_ROWS = 50_000
_LEAST_BATCHES = 16  # so that a few slow groups still spread over the workers


class Recipe(NamedTuple):
    """What is the same for every group."""

    formula: ParsedFormula
    context: Mapping[str, Any]
    missing: str
    options: Options


class Batch(NamedTuple):
    """Some groups, which begin at ``edges`` among the ``rows`` of a frame.

    ``extras`` are column names or arrays. The rows are copied out only by :meth:`cut`.
    """

    frame: pd.DataFrame
    extras: dict[str, Any]
    rows: Indices | slice
    edges: Indices

    def cut(self) -> "Batch":
        extras = {key: v if isinstance(v, str) else v[self.rows] for key, v in self.extras.items()}
        return Batch(self.frame.iloc[self.rows], extras, slice(None), self.edges)


def make_batches(frame: pd.DataFrame, extras: dict[str, Any], groups: Split) -> Iterator[Batch]:
    size = min(_BATCH_ROWS, max(groups.order.size // _LEAST_BATCHES, 1))
    firsts = np.unique(groups.edges[:-1] // size, return_index=True)[1]
    for first, last in pairwise([*firsts, len(groups.keys)]):
        edges = groups.edges[first : last + 1]
        yield Batch(frame, extras, groups.order[edges[0] : edges[-1]], edges - edges[0])


def fit_batch(recipe: Recipe, batch: Batch) -> list[ShapeResults | str]:
    """Each group's results, or why it failed."""
    formula, context, missing, options = recipe
    batch = batch.cut()
    table = Table(batch.frame)
    design = Design(formula, table, context)
    shared = _learn_once(design, table, missing, batch.extras)
    if shared is not None:
        used = shared.index if shared.kept.all() else shared.index[shared.kept]
        starts = np.searchsorted(np.flatnonzero(shared.kept), batch.edges).tolist()
        terms, names = design.terms, design.names

    def fit_group(j: int, start: int, stop: int) -> ShapeResults:
        if shared is None or starts[j] == starts[j + 1]:
            frame, extras, *_ = batch._replace(rows=slice(start, stop)).cut()
            return fit_parsed(formula, Table(frame), context, missing, extras, options)
        rows = slice(starts[j], starts[j + 1])
        model = options.build(shared.rows.take(rows), terms, names)
        return results_of(model, design, used[rows], stop - start - (rows.stop - rows.start))

    fits: list[ShapeResults | str] = []
    for j, (start, stop) in enumerate(pairwise(batch.edges.tolist())):
        try:
            fits.append(fit_group(j, start, stop))
        except Exception as error:
            fits.append(f"{type(error).__name__}: {error}")
    return fits


def is_plain_curve(recipe: Recipe, design: Design, extras: Mapping[str, Any]) -> bool:
    """Whether each fit is one exact least-squares curve: a sort and a few compiled loops."""
    options, (term, *others) = recipe.options, recipe.formula.shapes or [None]
    if term is None or others or term.arguments or len(term.predictors) > 1:
        return False
    squares = options.family_name == "gaussian" and options.quantile is None
    alone = design.is_row_by_row and not {"offset", "exposure"} & set(extras)
    return squares and alone and term.shape in SHAPES and not options.smooth


def _learn_once(
    design: Design, table: Table, missing: str, extras: Mapping[str, Any]
) -> Evaluated | None:
    """The rows of all groups, if each would get the same on its own."""
    columns = map(table.column, design.training_columns)
    if design.is_row_by_row and all(map(_stands_alone, columns)):
        with suppress(ValueError):  # The groups that are at fault are found one by one.
            return design.learn(table, missing, extras)
    return None


def _stands_alone(column: pd.Series) -> bool:
    """Levels, and the origin of integers too long for floats, depend on the other rows."""
    if column.dtype.kind in "iu":
        return not (column.abs() > 2**53).any()
    return column.dtype.kind in "fbMm"
