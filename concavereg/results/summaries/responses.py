"""What a summary adds for an ordered or a censored response."""

from functools import partial
from typing import Any

import numpy as np
from scipy.special import ndtri

from ...model.base import Model
from ..base import Estimates
from ..wholes import family_of, used_rows
from .cells import if_valid, limit_names, number, outcome
from .tables import Block

_REJECTED = 0.01


def response_facts(model: Model) -> dict[str, Any]:
    """How many rows are censored, and how."""
    if model.rows.censoring is None:
        return {}
    lower, upper, entry = model.rows.censoring[used_rows(model)].T
    if family_of(model).response != "time":
        return {"Censored rows": int(np.sum(lower < upper))} if (lower < upper).any() else {}
    counts = {
        "Events within intervals": (lower < upper) & (upper < np.inf),
        "Late entries": entry > 0,
    }
    return {"No. Events": int(np.sum(upper < np.inf))} | {
        k: int(v.sum()) for k, v in counts.items() if v.any()
    }


def response_tables(
    results: Estimates, model: Model, alpha: float
) -> tuple[list[Block], list[str]]:
    """An ordinal model's thresholds, or the check of proportional hazards."""
    kind = getattr(family_of(model), "response", "number")
    if kind == "ordered":
        values, errors = model.inference.thresholds()
        limits = values + np.array([[1], [-1]]) * ndtri(alpha / 2) * errors
        columns = [
            map(partial(number, digits=k), own)
            for k, own in zip((5, 3, 4, 4), (values, errors, *limits), strict=True)
        ]
        rows = list(map(list, zip(results.thresholds.index, *columns, strict=True)))
        return [Block("Thresholds", ["", "value", "std err", *limit_names(alpha)], rows)], []
    if kind != "time":
        return [], []
    tests = (
        if_valid(partial(model.inference.test_proportional_hazards, results._design.linear_terms))
        or {}
    )
    rows = [[name, *outcome(test)] for name, test in tests.items()]
    notes = ["Proportional hazards: score tests that no effect changes with time."] * bool(tests)
    if rejected := [name for name, test in tests.items() if test.pvalue < _REJECTED]:
        notes.append(
            f"Warning: the hazards are not proportional for {rejected[0]}, so its effect is an "
            "average over the follow-up. Fit early and late times apart, with entry=."
        )
    return [Block("Proportional hazards", ["", "chi-squared", "p-value"], rows)], notes
