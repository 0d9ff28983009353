"""Factors, gaps and tensors in X, coded by the design of the formula that says the same.

Plain numbers do not come here: they need no coding, and would wait for pandas and formulaic.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Floats
from ..design import Design, Evaluated, ParsedFormula, Table
from ..design.parsing import Product
from ..design.specials import Special
from ..design.syntax import Expression
from ..design.table import as_series
from ..fitting.solution import Solution
from ..inputs import Rows
from ..inputs.columns import as_floats, require_finite, unwrap
from ..inputs.terms import FREE, TENSOR
from ..model.options import Options
from .columns import AS_FACTOR, LINEAR, Layout, label_of, name_of


def learn_design(
    layout: Layout,
    columns: list[Any],
    smooth: bool,
    alphas: Mapping[Any, Any],
    missing: str,
    family: Any,
) -> tuple[Design, Rows]:
    """The design, and its rows. Their response is a stand-in."""

    def of(key: Any) -> Expression:
        return Expression(label_of(key), True)

    def curve(key: Any) -> Special:
        shape = layout.shapes[key]
        spline = {"smooth": True, "alpha": alphas[key]}
        return Special(shape, (of(key),), spline if smooth or shape == FREE else {})

    def tensor(keys: tuple[Any, ...]) -> Special:
        axes = tuple(Special(layout.shapes[key], (of(key),), {}) for key in keys)
        return Special(TENSOR, tuple(map(of, keys)), {"alpha": alphas[keys]}, axes)

    frame = _frame(layout.shapes, columns, missing == "indicator")
    for name in (label_of(key) for key, shape in layout.shapes.items() if shape == AS_FACTOR):
        frame[name] = frame[name].astype("category")
    response = "y" + "_" * max(map(len, frame))  # no column's name
    formula = ParsedFormula(
        "",
        Expression(response, True),
        (*map(curve, layout.curves), *map(tensor, layout.tensors)),
        tuple(Product((of(key),)) for key in layout.linear),
    )
    table = Table(pd.DataFrame(frame | {response: 0.0}), "X")
    design = Design(formula, table, {})
    design.absorbed_from = Options(family).absorbed_from
    return design, design.learn(table, missing, {}).rows


def apply_design(
    design: Design, shapes: dict[Any, str], columns: list[Any], takes_gaps: bool
) -> Evaluated:
    return design.apply(Table(pd.DataFrame(_frame(shapes, columns, takes_gaps)), "X"), {})


def _frame(shapes: dict[Any, str], columns: list[Any], takes_gaps: bool) -> dict[str, pd.Series]:
    frame = {}
    for (key, shape), column in zip(shapes.items(), columns, strict=True):
        name = name_of(key)
        if shape == LINEAR:
            column = as_floats(unwrap(column, name)[0], name)
        series = frame[label_of(key)] = as_series(column, name)
        if not takes_gaps and (gaps := series.isna().to_numpy()).any():
            require_finite(np.where(gaps, np.nan, 0.0), name)
    return frame


def named_coefficients(design: Design, fit: Solution) -> tuple[Floats, list[str]]:
    """Those of the linear columns, among them the levels of a factor that has no columns."""
    values, names = fit.coefficients, list(design.linear_names)
    if design.absorbed:
        product, term, place = design.absorbed
        levels = design.levels(product.factors[0])[1:]
        values = np.insert(values, place, np.ravel(fit.effects[-1].values))
        names[place:place] = [f"{term.name}[T.{level}]" for level in levels]
    return values, names


def linear_places(design: Design, name: str) -> list[int]:
    """The linear columns that belong to the term ``name``: its own, and the mark of its gaps."""
    return [*design.linear_terms.get(name, ()), *design.linear_terms.get(f"{name}[missing]", ())]
