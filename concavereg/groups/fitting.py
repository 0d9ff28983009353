"""Fit a formula to each group of rows."""

import warnings
from collections.abc import Mapping
from dataclasses import fields
from functools import partial
from itertools import chain
from typing import Any

import pandas as pd

from ..design import Table, parse_formula
from ..design.design import MISSING
from ..formula import Options, callers_names, design_for
from ..inference.simulation import with_progress
from ..inputs import choose
from .batches import Recipe, fit_batch, is_plain_curve, make_batches, pays_together
from .results import GroupResults
from .splitting import split
from .workers import run_batches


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
        The most workers to use; -1 allows every core. They are used only where they save time.
    weights, offset, exposure, missing, **options
        As in :func:`fit`, except that there is no ``entry``.

    Returns
    -------
    ~concavereg.groups.GroupResults
        A mapping from each key to its results.
    """
    for name in options:
        choose("an option", name, [field.name for field in fields(Options)])
    table, context = Table(data), callers_names()
    chosen = Options(**options)
    parsed = parse_formula(formula, context, chosen.smooth)
    design = design_for(parsed, table, context, chosen)
    recipe = Recipe(parsed, design.scope.borrowed(), choose("missing", missing, MISSING), chosen)
    groups = split(table, by)
    _report_keyless(len(table.index) - groups.order.size, by, missing)
    if not groups.keys:
        raise ValueError(f"data has no rows with a value of {by!r}, so there are no groups to fit.")

    sources = {"weights": weights, "offset": offset, "exposure": exposure}
    recipe.options.require_usable(sources)
    extras = {
        name: _as_extra(table, name, source)
        for name, source in (sources | recipe.options.extras()).items()
        if source is not None
    }
    named = [source for source in extras.values() if isinstance(source, str)]
    columns = {name: table.column(name) for name in (*design.training_columns, *named)}
    frame = pd.DataFrame(columns, copy=False)  # Each batch copies its own rows, in its worker.
    frame.index = table.index
    batches = list(make_batches(frame, extras, groups))
    plain = is_plain_curve(recipe, design, extras)
    recipe = recipe._replace(together=plain and pays_together(recipe, len(groups.keys)))
    fits = chain.from_iterable(run_batches(partial(fit_batch, recipe), batches, n_jobs, plain))
    by_key = zip(groups.keys, with_progress(fits, len(groups.keys), "groups"), strict=True)
    results = GroupResults(dict(by_key), by, [*design.columns, *named])
    design.warn_of_undone_shapes(table)
    _report_failures(results.failures, len(groups.keys))
    return results


def _as_extra(table: Table, name: str, source: Any) -> Any:
    """A column's name, or else one number a row, which can be split with the rows."""
    if isinstance(source, str):
        return source
    return table.codes(source, name) if name == "groups" else table.numbers(source, name)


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
