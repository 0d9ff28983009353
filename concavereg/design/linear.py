"""The matrix of the linear terms, from factors that are already evaluated."""

import ast
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._typing import Flags, Floats
from ..fitting.refusals import MOST_UNKNOWNS, TooLarge
from ..inputs.columns import as_floats, unwrap
from ..inputs.levels import label, level_codes
from .evaluation import Values
from .kinds import is_text, plain
from .parsing import ParsedFormula, Product, codes
from .syntax import Expression, read_syntax


class Matrix(NamedTuple):
    """The columns without the intercept, their names, and each term's places among them."""

    values: Floats
    names: list[str]
    terms: dict[str, list[int]]


def is_factor(values: Values) -> bool:
    """Whether an expression gave categories and not numbers."""
    if values.metadata is not None and values.metadata.kind.value == "categorical":
        return True
    data = values.data
    return isinstance(data, pd.Series) and (
        isinstance(data.dtype, pd.CategoricalDtype) or (data.dtype.kind == "O" and is_text(data))
    )


def levels_of(column: pd.Series) -> list[Any]:
    """The levels that occur, in their declared order if they have one, and otherwise sorted."""
    return list(pd.Categorical(plain(column)).remove_unused_categories().categories)


def linear_matrix(
    terms: tuple[Product, ...],
    found: Mapping[Expression, Values],
    levels: Mapping[Expression, list[Any]],
    kept: Flags,
) -> Matrix:
    """Code the factors that have ``levels``, and multiply out the terms."""
    from formulaic import FactorValues, Formula
    from formulaic.errors import FormulaicError
    from formulaic.parser.types import Factor, Term

    _require_room(terms, levels)
    # A column called Intercept would take the place of the intercept itself.
    alone = (term.factors[0] for term in terms if len(term.factors) == 1)
    renamed = {f: "Q('Intercept')" for f in alone if f.text == "Intercept" and f not in levels}
    context = {}
    for factor in dict.fromkeys(factor for term in terms for factor in term.factors):
        data, metadata = found[factor].at(kept), found[factor].metadata
        if factor in levels:
            codes = level_codes(data, list(map(label, levels[factor])), factor.text)
            data = pd.Series(pd.Categorical.from_codes(codes.astype(int), levels[factor]))
        elif isinstance(data, pd.Series):
            data = pd.Series(_numbers(data, factor.text))
        name = renamed.get(factor, factor.text)
        context[name] = data if metadata is None else FactorValues(data, metadata=metadata)

    def term_of(product: Product) -> Any:
        literals = [Factor(text, eval_method="literal") for text in product.literals]
        names = (renamed.get(factor, factor.text) for factor in product.factors)
        return Term(literals + [Factor(name, eval_method="lookup") for name in names])

    formula = Formula([term_of(term) for term in (Product((), ("1",)), *terms)])
    frame = pd.DataFrame(index=pd.RangeIndex(int(kept.sum())))
    try:
        with np.errstate(all="ignore"):
            matrix = formula.get_model_matrix(frame, context=context, na_action="ignore")
    except FormulaicError as error:
        raise ValueError(f"Cannot evaluate the linear terms: {error}") from error
    places = matrix.model_spec.term_indices
    if len(set(matrix.columns)) < sum(map(len, places.values())):
        spelt = matrix.model_spec.column_names
        raise ValueError(
            f"Two linear columns would both be called {max(spelt, key=spelt.count)!r}. Rename the "
            "column of the data that has this name."
        )
    by_term = {term.text: [place - 1 for place in places[term_of(term)]] for term in terms}
    return Matrix(np.asarray(matrix, float)[:, 1:], list(matrix.columns[1:]), by_term)


def _numbers(column: pd.Series, name: str) -> Floats:
    values = unwrap(plain(column), name)[0]
    if values.dtype.kind in "Mm":
        raise ValueError(
            f"{name} holds dates or time spans, which only a shape term takes. For a linear term, "
            "convert it to a number of days."
        )
    return as_floats(values, name)


def absorbable(
    formula: ParsedFormula, levels: Mapping[Expression, list[Any]], least: float
) -> Product | None:
    """The linear term with the most levels, if it has ``least``, the default coding, and no part
    in any other term.
    """
    used = [f for term in formula.linear for f in term.factors]
    used += [f for term in formula.shapes for f in term.factors]

    def size(term: Product) -> int:
        factor, tree = term.factors[0], read_syntax(term.factors[0]).tree
        coded = isinstance(tree, ast.Call) and (len(tree.args) > 1 or tree.keywords)
        alone = (
            len(term.factors) == 1
            and not term.literals
            and sum(codes(factor, other) for other in used) == 1
        )
        return len(levels.get(factor, ())) if alone and not coded else 0

    best = max(formula.linear, key=size, default=None)
    return best if best is not None and size(best) >= least else None


def _require_room(terms: tuple[Product, ...], levels: Mapping[Expression, list[Any]]) -> None:
    sizes = {
        t.text: int(np.prod([max(len(levels.get(f, ())) - 1, 1) for f in t.factors])) for t in terms
    }
    if sum(sizes.values()) > MOST_UNKNOWNS:
        largest = max(sizes, key=sizes.__getitem__)
        raise TooLarge(
            f"The linear terms have {sum(sizes.values()):,} columns, of which {largest} has "
            f"{sizes[largest]:,}, and at most {MOST_UNKNOWNS:,} can be fitted. One factor that "
            "stands alone may have any number of levels, except in a quantile fit or a surface. "
            "Make the others random(), merge levels, or use fit_groups."
        )
