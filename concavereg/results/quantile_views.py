"""The summary of several quantiles."""

from functools import partial

import numpy as np

from ..inference.answers import Draws
from .results import ShapeResults
from .summaries.cells import fixed, if_valid, number
from .summaries.summary import coefficients
from .summaries.tables import Block, Summary
from .summaries.terms import contradictions, terms_table
from .terms import shape_tests


def summarise(fits: dict[float, ShapeResults], alpha: float, draws: Draws) -> Summary:
    """Each table of a single quantile's summary, with the quantiles of a row side by side."""
    first, linear, terms = next(iter(fits.values())), {}, {}
    notes = [f"Formula: {first.formula}", "The quantiles were fitted together, and do not cross."]
    for quantile, fit in fits.items():
        linear[quantile] = coefficients(fit, fit._model, alpha)
        shapes = shape_tests(fit._model, draws)
        terms[quantile], methods = terms_table(fit._model, fit._design, alpha, draws)
        warnings = contradictions(fit._model, shapes, draws)
        notes += [
            *methods,
            *fit._model.notes(),
            *(f"{own} (quantile {quantile:g})" for own in warnings),
        ]
    blocks = [_overview(first), _quantiles(fits), _interleaved(linear), _interleaved(terms)]
    return Summary([block for block in blocks if block.rows], list(dict.fromkeys(notes)))


def _overview(fit: ShapeResults) -> Block:
    facts = fit._model.facts()
    rows = [
        ["Dep. Variable:", fit.response, "Covariance type:", facts["Covariance type"]],
        [
            "No. Observations:",
            str(fit.nobs),
            "Optimality error:",
            f"{facts['Optimality error']:.0e}",
        ],
        ["Rows dropped (missing):", str(fit.n_dropped), "", ""],
    ]
    return Block(fit._model.title, None, rows)


def _quantiles(fits: dict[float, ShapeResults]) -> Block:
    rows = []
    for quantile, fit in fits.items():
        edf = if_valid(partial(fit._model.statistic, "edf"))
        rows.append([f"{quantile:g}", fixed(np.nan if edf is None else edf, 2), number(fit.loss)])
    return Block("Quantiles", ["quantile", "effective df", "mean pinball loss"], rows)


def _interleaved(blocks: dict[float, Block]) -> Block:
    """One table, with each row's quantiles together. A block may lack columns that others have."""
    widest = max(blocks.values(), key=lambda block: len(block.headers or []))
    headers, rows = (widest.headers or [""])[1:], []
    for name, *_ in widest.rows:
        for k, (quantile, block) in enumerate(blocks.items()):
            own = next((row for row in block.rows if row[0] == name), [])
            cells = dict(zip((block.headers or [])[1:], own[1:], strict=False))
            rows.append([name * (k == 0), f"{quantile:g}", *(cells.get(h, "") for h in headers)])
    return Block(widest.title, ["", "quantile", *headers], rows)
