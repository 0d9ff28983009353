"""Fit some groups together, paying pandas once for all of them where the formula allows."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._typing import Indices
from ..design import Design, ParsedFormula, Table
from ..formula import Options, design_for, fit_parsed, results_of
from ..projection import SHAPES
from ..projection.many import CONES
from ..results import ShapeResults
from .splitting import Split
from .together import Pending, Shared, solve_together

_BATCH_ROWS = 50_000
_LEAST_BATCHES = 16  # so that a few slow groups still spread over the workers
_FEWEST_TOGETHER = 500  # groups; fewer do not repay the compiling of more kernels


class Recipe(NamedTuple):
    """What is the same for every group."""

    formula: ParsedFormula
    context: Mapping[str, Any]
    missing: str
    options: Options
    together: bool = False  # whether to solve a batch at once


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


def fit_batch(recipe: Recipe, batch: Batch) -> list[ShapeResults | Pending | str]:
    """Each group's results, or why it failed."""
    formula, context, missing, options, together = recipe
    batch = batch.cut()
    table = Table(batch.frame)
    design = design_for(formula, table, context, options)
    shared = _learn_once(design, table, missing, batch)
    solved = solve_together(shared, options.cov_type) if together and shared else {}

    def fit_group(j: int) -> ShapeResults | str:
        try:
            if shared is None or shared.starts[j] == shared.starts[j + 1]:
                frame, extras, *_ = batch._replace(rows=slice(*batch.edges[j : j + 2])).cut()
                return fit_parsed(formula, Table(frame), context, missing, extras, options)
            rows, index, n_dropped = shared.own(j)
            model = options.build(rows, design.terms, design.names)
            return results_of(model, design, index, n_dropped)
        except Exception as error:
            return f"{type(error).__name__}: {error}"

    return [solved.get(j) or fit_group(j) for j in range(batch.edges.size - 1)]


def is_plain_curve(recipe: Recipe, design: Design, extras: Mapping[str, Any]) -> bool:
    """Whether each fit is one exact least-squares curve: a sort and a few compiled loops."""
    options, (term, *others) = recipe.options, recipe.formula.shapes or [None]
    if term is None or others or term.arguments or len(term.predictors) > 1:
        return False
    squares = options.law().least_squares and options.quantile is None
    alone = design.is_row_by_row and not {"offset", "exposure"} & set(extras)
    alone = alone and recipe.missing != "indicator"
    return squares and alone and term.shape in SHAPES and not options.smooth


def pays_together(recipe: Recipe, groups: int) -> bool:
    """Whether plain curves can be solved a batch at a time, and are enough to be worth it."""
    options, cone = recipe.options, SHAPES[recipe.formula.shapes[0].shape].cone
    default = options.solver == "auto" and options.solver_options is None
    independent = options.cov_type in ("nonrobust", "robust")  # the others may refuse a group
    return groups >= _FEWEST_TOGETHER and cone in CONES and default and independent


def _learn_once(design: Design, table: Table, missing: str, batch: Batch) -> Shared | None:
    """The rows of all groups, if each would get the same on its own."""
    columns = map(table.column, design.training_columns)
    if design.is_row_by_row and all(map(_stands_alone, columns)):
        with suppress(ValueError):  # The groups that are at fault are found one by one.
            rows, index, kept = design.learn(table, missing, batch.extras)
            starts = np.searchsorted(np.flatnonzero(kept), batch.edges)
            used = index if kept.all() else index[kept]
            return Shared(design, rows, used, starts, np.diff(batch.edges - starts))
    return None


def _stands_alone(column: pd.Series) -> bool:
    """Levels, and the origin of integers too long for floats, depend on the other rows."""
    if column.dtype.kind in "iu":
        return not (column.abs() > 2**53).any()
    return column.dtype.kind in "fbMm"
