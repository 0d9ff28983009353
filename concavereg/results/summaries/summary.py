"""What a summary says. Whatever the model has no valid method for is left out."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ...curve import CubicCurve
from ...design import Design
from ...inference.answers import Draws, HypothesisTest
from ...model.base import Model
from ...projection import SHAPES
from ..base import Estimates
from ..terms import linear_tests
from .cells import fixed, if_valid, limit_names, number, positions, pvalue
from .knots import knots_table, optimum_table
from .optimum import turning_point
from .tables import Block, Summary

_FEW_KNOTS = 16
_STATISTICS = {
    "edf": "Effective df",
    "df_resid": "Df residuals",
    "scale": "Scale",
    "rsquared": "R-squared",
    "loss": "Mean pinball loss",
    "deviance": "Deviance",
    "aic": "AIC",
}


def summarise(
    results: Estimates, model: Model, alpha: float, draws: Draws, knots: bool | None = None
) -> Summary:
    """The tables and notes for ``results``, whose model is ``model``."""
    design, notes = results._design, [f"Formula: {results.formula}"]
    alone = len(model.terms) == 1 and not model.random_terms and not design.linear_names
    if knots is None and alone and not isinstance(model.curves[0], CubicCurve):
        count = model.curves[0].positions.size
        knots = count <= _FEW_KNOTS
        notes += [f"The curve has {count:,} knots. summary(knots=True) lists them."] * (not knots)
    listed = [knots_table(model, design, j, alpha) for j in range(len(model.curves)) if knots]
    blocks = [overview(results, model), coefficients(results, model, alpha)]
    if alone:
        tests, methods = _curve_tests(model, draws)
        blocks += [*listed, optimum_table(model, design, alpha), tests]
    else:
        terms, methods = terms_table(model, design, alpha, draws)
        blocks += [terms, *listed]
    blocks = [block for block in blocks if block.rows]
    if any(block.title in ("Optimum", "Terms") and _has_limits(block) for block in blocks):
        methods.append("An optimum's limits stop at the ends of the data.")
    return Summary(blocks, [*notes, *methods, *model.notes()])


def _has_limits(block: Block) -> bool:
    return any(header.startswith("[") for header in block.headers or ())


def overview(results: Estimates, model: Model) -> Block:
    """The data, how the fit was found, and how good it is."""
    facts = {"Dep. Variable": results.response, "No. Observations": results.nobs}
    facts["Rows dropped (missing)"] = results.n_dropped
    if unweighted := model.rows.y.size - results.nobs:
        facts["Rows of weight zero"] = unweighted
    facts |= model.facts()
    for name, label in _STATISTICS.items():
        value = if_valid(partial(model.statistic, name))
        if value is not None and not np.isnan(value) and (name != "deviance" or model.additive):
            facts[label] = round(value, 2) if name in ("edf", "df_resid") else value
    cells = [
        [f"{name}:", number(value, 1 if "error" in name else 5)] for name, value in facts.items()
    ]
    half = -(-len(cells) // 2)
    right = [*cells[half:], ["", ""]]
    return Block(model.title, None, [a + b for a, b in zip(cells[:half], right, strict=False)])


def coefficients(results: Estimates, model: Model, alpha: float) -> Block:
    """The intercept and the linear terms."""
    columns = {"coef": results.params.map(number)}
    if (bounds := if_valid(partial(results.conf_int, alpha))) is not None:
        ratio = "t" if np.isfinite(model.inference.params_df()).all() else "z"
        columns["std err"] = results.bse.map(partial(number, digits=3))
        columns[ratio] = results.tvalues.map(partial(fixed, decimals=2))
        columns[f"P>|{ratio}|"] = results.pvalues.map(pvalue)
        for k, name in enumerate(limit_names(alpha)):
            columns[name] = bounds[k].map(partial(number, digits=4))
    rows = [[name, *cells] for name, *cells in pd.DataFrame(columns).itertuples()]
    return Block("Linear terms", ["", *columns], rows)


def terms_table(
    model: Model, design: Design, alpha: float, draws: Draws
) -> tuple[Block, list[str]]:
    """A row for each term that one coefficient does not describe, and a note on the tests."""
    factors = (if_valid(partial(linear_tests, model, design)) or {}).items()
    found: list[Any] = [(name, edf, test, []) for name, (edf, test) in factors if edf > 1]
    terms = [*model.terms, *model.random_terms]
    edfs = if_valid(model.inference.term_edf) or [np.nan] * len(terms)
    for j, (term, edf) in enumerate(zip(terms, edfs, strict=False)):
        test = if_valid(partial(model.inference.test_effect, j, draws))
        found.append((term.label, edf, test, _feature(model, j, alpha)))
    headers = ["", "edf", "statistic", "p-value", "", "value", *limit_names(alpha)]
    rows = [
        [name, fixed(edf, 2), *(_outcome(test) if test else ["", ""]), *[*feature, *[""] * 4][:4]]
        for name, edf, test, feature in found
    ]
    filled = [k for k in range(len(headers)) if any(row[k] for row in rows)]
    methods = "; ".join(dict.fromkeys(test.method for _, _, test, _ in found if test))
    return (
        Block("Terms", [headers[k] for k in filled], [[row[k] for k in filled] for row in rows]),
        [f"Each term is tested against no effect ({methods})."] * bool(methods),
    )


def _feature(model: Model, j: int, alpha: float) -> list[str]:
    """The spread of random intercepts, or where a curve turns within the data."""
    if j >= len(model.terms):
        return ["sd", number(model.inference.random_covariance(j)[0, 0] ** 0.5, 4)]
    term, curve = model.terms[j], model.curves[j]
    turn = turning_point(curve, term.shape)
    if turn is None or turn.position in curve.positions[[0, -1]]:
        return []
    if SHAPES[term.shape].direction and term.smooth:  # which nears its level long before
        return []
    found = if_valid(partial(model.inference.term_optimum_interval, j, 0.0, alpha))
    x = np.array([turn.position]) if found is None else found
    name = "level from" if SHAPES[term.shape].direction else f"{turn.kind[:3]} at"
    return [name, *positions(curve, x, 4)]


def _curve_tests(model: Model, draws: Draws) -> tuple[Block, list[str]]:
    asked = (
        partial(model.inference.test_term, 0, draws),
        partial(model.inference.test_shape, 0, draws),
    )
    tests = dict(enumerate(filter(None, map(if_valid, asked)), 1))
    rows = [[f"[{k}] {test.null}", *_outcome(test)] for k, test in tests.items()]
    notes = [f"[{k}] {test.method}." for k, test in tests.items()]
    return Block("Tests", ["null hypothesis", "statistic", "p-value"], rows), notes


def _outcome(test: HypothesisTest) -> list[str]:
    return [number(float(test.statistic), 4), pvalue(test.pvalue, test.method)]
