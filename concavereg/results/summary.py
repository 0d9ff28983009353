"""What a summary says. Whatever the model has no valid method for is left out."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..curve import Curve
from ..inference.answers import Draws, NoValidMethod
from ..models.base import Model
from .base import Estimates
from .optimum import turning_point
from .tables import Block, Summary

_MOST_KNOTS = 24
_STATISTICS = {
    "edf": "Effective df",
    "df_resid": "Df residuals",
    "scale": "Scale",
    "rsquared": "R-squared",
    "loss": "Mean pinball loss",
    "deviance": "Deviance",
    "aic": "AIC",
}


def summarise(results: Estimates, model: Model, alpha: float, draws: Draws) -> Summary:
    """The tables and notes for ``results``, whose model is ``model``."""
    limits = [f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
    tests, notes = _tests(model, draws)
    blocks = [
        _overview(results, model),
        _coefficients(results, model, alpha, limits),
        *(_knots(model, j, alpha, limits) for j in range(len(model.terms))),
        _optima(model, alpha, limits),
        tests,
    ]
    notes = [f"Formula: {results.formula}", *notes, *model.notes()]
    return Summary([block for block in blocks if block.rows], notes)


def _if_valid(ask: Callable[[], Any]) -> Any:
    try:
        return ask()
    except NoValidMethod:
        return None


def _number(value: Any, digits: int = 5) -> str:
    if not isinstance(value, float):
        return str(value)
    if np.isnan(value):
        return ""
    return f"{value:.0f}" if 10**digits <= abs(value) < 1e15 else f"{value + 0.0:.{digits}g}"


def _pvalue(value: float) -> str:
    return "<0.001" if value < 0.001 else f"{value:.3f}"


def _digits(values: Any) -> int:
    """Five significant digits, and more where the values share their leading ones."""
    shared = np.log10(np.abs(values).max() / np.ptp(values)) if np.ptp(values) else 0
    return 5 + int(np.clip(shared, 0, 12))


def _positions(curve: Curve, positions: Any) -> list[str]:
    values = curve.axis.decode(positions)
    if not isinstance(values, pd.Index):
        return [_number(value, _digits(curve.knots)) for value in values]
    days = np.ptp(curve.positions)
    if curve.axis.kind == "date":
        values = values.tz_localize(None)
    return list(
        (values.floor("D") if days > 100 else values.round("s") if days > 0.01 else values).astype(
            str
        )
    )


def _overview(results: Estimates, model: Model) -> Block:
    facts = {"Dep. Variable": results.response, "No. Observations": results.nobs}
    facts["Rows dropped (missing)"] = results.n_dropped
    if unweighted := model.rows.y.size - results.nobs:
        facts["Rows of weight zero"] = unweighted
    facts |= model.facts()
    for name, label in _STATISTICS.items():
        value = _if_valid(partial(model.statistic, name))
        if value is not None and not np.isnan(value) and (name != "deviance" or model.additive):
            facts[label] = value
    cells = [
        [f"{name}:", _number(value, 1 if "error" in name else 5)] for name, value in facts.items()
    ]
    half = -(-len(cells) // 2)
    right = [*cells[half:], ["", ""]]
    return Block(model.title, None, [a + b for a, b in zip(cells[:half], right, strict=False)])


def _coefficients(results: Estimates, model: Model, alpha: float, limits: list[str]) -> Block:
    columns = {"coef": results.params.map(_number)}
    if (bounds := _if_valid(partial(results.conf_int, alpha))) is not None:
        ratio = "t" if np.isfinite(model.params_df()) else "z"
        columns["std err"] = results.bse.map(partial(_number, digits=3))
        columns[ratio] = results.tvalues.map("{:.2f}".format)
        columns[f"P>|{ratio}|"] = results.pvalues.map(_pvalue)
        columns |= {
            name: bounds[k].map(partial(_number, digits=4)) for k, name in enumerate(limits)
        }
    rows = [[name, *cells] for name, *cells in pd.DataFrame(columns).itertuples()]
    return Block("Linear terms", ["", *columns], rows)


def _knots(model: Model, j: int, alpha: float, limits: list[str]) -> Block:
    term, curve = model.terms[j], model.curves[j]
    count, shown = curve.positions.size, np.arange(curve.positions.size)
    title = f"Knots of {term.shape}({term.name})"
    if count > _MOST_KNOTS:
        shown = np.linspace(0, count - 1, _MOST_KNOTS).round().astype(int)
        title += f": {_MOST_KNOTS} of {count:,}"
    x = curve.positions[shown]
    values, headers = [curve.values[shown]], [term.name, "value"]
    if (found := _if_valid(lambda: model.curve_interval(j, x, alpha, model.cov_type))) is not None:
        values += [found.lower, found.upper]
        headers += limits
    digits = _digits(curve.values)
    cells = [_positions(curve, x), *([_number(v, digits) for v in column] for column in values)]
    slopes = curve.to_frame()["slope"].to_numpy()[shown]
    cells.append([_number(slope, 4) for slope in slopes])
    headers.append("slope per day" if curve.axis.unit else "slope")
    return Block(title, headers, [list(row) for row in zip(*cells, strict=True)])


def _optima(model: Model, alpha: float, limits: list[str]) -> Block:
    found = _if_valid(lambda: model.optimum_interval(0.0, alpha))
    rows = []
    for term, curve in zip(model.terms, model.curves, strict=True):
        if (turn := turning_point(curve, term.shape)) is None:
            continue
        texts = _positions(curve, np.array([turn.position]) if found is None else found)
        edge = " (at an end)" if turn.position in curve.positions[[0, -1]] else ""
        value = _number(turn.value, _digits(curve.values))
        rows.append([f"{turn.kind} over {term.name}{edge}", *texts, value])
    return Block("Optimum", ["", "location", *(limits if found is not None else []), "value"], rows)


def _tests(model: Model, draws: Draws) -> tuple[Block, list[str]]:
    asked = [partial(model.test_term, j, draws) for j in range(len(model.terms))]
    tests = [test for ask in [*asked, partial(model.test_shape, draws)] if (test := _if_valid(ask))]
    rows = [
        [f"[{k}] {test.null}", _number(test.statistic, 4), _pvalue(test.pvalue)]
        for k, test in enumerate(tests, 1)
    ]
    notes = [f"[{k}] {test.method}." for k, test in enumerate(tests, 1)]
    return Block("Tests", ["null hypothesis", "statistic", "p-value"], rows), notes
