"""Fit the groups in batches, on joblib."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import fields
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._typing import Indices
from ..design import Design, ParsedFormula, Table, parse_formula
from ..formula import Options, callers_names, fit_parsed
from ..inference.parallel import in_parallel
from ..inference.simulation import with_progress
from ..inputs import choose
from ..results import ShapeResults
from .results import GroupResults
from .splitting import Split, split

_BATCH_ROWS = 20_000
_LEAST_BATCHES = 16  # so that a few slow groups still spread over the workers


class Recipe(NamedTuple):
    """What is the same for every group."""

    formula: ParsedFormula
    context: Mapping[str, Any]
    missing: str
    options: Options


class Batch(NamedTuple):
    """The rows of some groups, which begin at ``edges``. ``extras`` are column names or arrays."""

    frame: pd.DataFrame
    extras: dict[str, Any]
    edges: Indices

    def part(self, rows: Any, edges: Indices) -> "Batch":
        extras = {key: v if isinstance(v, str) else v[rows] for key, v in self.extras.items()}
        return Batch(self.frame.iloc[rows], extras, edges)


def fit_groups(
    formula: str,
    data: Any,
    by: Any,
    n_jobs: int | None = None,
    *,
    weights: Any = None,
    offset: Any = None,
    exposure: Any = None,
    missing: str = "drop",
    **options: Any,
) -> GroupResults:
    """Fit a formula to each group of rows: each field, firm or option expiry.

    A group that fails is reported in a warning and in ``failures``, and loses no others. Long
    runs show their progress. Inside ``joblib.parallel_config(backend="dask")`` the same call runs
    on a Dask cluster.

    Parameters
    ----------
    formula, data
        As in :func:`fit`.
    by : str or list of str
        The columns that name the groups. With several, keys are tuples.
    n_jobs : int, optional
        Workers for joblib; -1 uses every core.
    weights, offset, exposure, missing, **options
        As in :func:`fit`.

    Returns
    -------
    ~concavereg.groups.GroupResults
        A mapping from each key to its results.
    """
    for name in options:
        choose("an option", name, [field.name for field in fields(Options)])
    table, parsed = Table(data), parse_formula(formula)
    design = Design(parsed, table, callers_names())
    missing = choose("missing", missing, ("drop", "raise"))
    recipe = Recipe(parsed, design.scope.borrowed(), missing, Options(**options))
    groups = split(table, by)
    _report_keyless(len(table.index) - groups.order.size, by, missing)
    if not groups.keys:
        raise ValueError(f"data has no rows with a value of {by!r}, so there are no groups to fit.")

    sources = {"weights": weights, "offset": offset, "exposure": exposure}
    recipe.options.require_usable(sources)
    extras = {
        name: source if isinstance(source, str) else table.numbers(source, name)
        for name, source in sources.items()
        if source is not None
    }
    named = [source for source in extras.values() if isinstance(source, str)]
    whole = Batch(table.frame([*design.training_columns, *named]), extras, groups.edges)
    batches = in_parallel(partial(_fit_batch, recipe), _batches(whole, groups), n_jobs)
    fits = with_progress((fit for batch in batches for fit in batch), len(groups.keys), "groups")
    results = GroupResults(
        dict(zip(groups.keys, list(fits), strict=True)), by, [*design.columns, *named]
    )
    _report_failures(results.failures, len(groups.keys))
    return results


def _batches(whole: Batch, groups: Split) -> Iterator[Batch]:
    size = min(_BATCH_ROWS, max(groups.order.size // _LEAST_BATCHES, 1))
    firsts = np.unique(groups.edges[:-1] // size, return_index=True)[1]
    for first, last in pairwise([*firsts, len(groups.keys)]):
        edges = groups.edges[first : last + 1]
        yield whole.part(groups.order[edges[0] : edges[-1]], edges - edges[0])


def _fit_batch(recipe: Recipe, batch: Batch) -> list[ShapeResults | str]:
    """Each group's results, or why it failed."""
    formula, context, missing, options = recipe
    table, shared = Table(batch.frame), None
    design = Design(formula, table, context)
    if design.is_row_by_row:  # then pandas is paid once a batch, not once a group
        with suppress(ValueError):  # the groups that are at fault are found one by one
            shared = design.learn(table, missing, batch.extras)
            used, before = shared.index[shared.kept], np.append(0, np.cumsum(shared.kept))

    def fit_group(start: int, stop: int) -> ShapeResults:
        if shared is None or before[start] == before[stop]:
            frame, extras, _ = batch.part(slice(start, stop), batch.edges)
            return fit_parsed(formula, Table(frame), context, missing, extras, options)
        rows = slice(before[start], before[stop])
        model = options.build(shared.rows.take(rows), design.terms, design.names)
        return ShapeResults(model, design, used[rows], stop - start - model.rows.y.size)

    fits: list[ShapeResults | str] = []
    for start, stop in pairwise(batch.edges.tolist()):
        try:
            fits.append(fit_group(start, stop))
        except Exception as error:
            fits.append(f"{type(error).__name__}: {error}")
    return fits


def _report_keyless(count: int, by: Any, missing: str) -> None:
    if count and missing == "raise":
        raise ValueError(f"{by!r} is missing in {count} rows. Fill it in, or pass missing='drop'.")
    if count:
        warnings.warn(f"{by!r} is missing in {count} rows, which are in no group.", stacklevel=3)


def _report_failures(failures: Mapping[Any, str], total: int) -> None:
    if failures:
        key, cause = next(iter(failures.items()))
        message = f"{len(failures)} of {total} groups failed: see .failures. {key!r} gave {cause}"
        warnings.warn(message, stacklevel=3)
