"""From a formula's special terms to the terms of a model, and their columns."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Floats
from ..inputs import Axis, Term, read_x
from ..inputs.levels import label, level_codes
from ..inputs.terms import FREE, RANDOM, read_alpha
from .parsing import Special
from .syntax import Expression

_LIMITS = ("bounds", "slope", "through")
_LEAST_K = 4


def make_terms(
    special: Special,
    arguments: dict[str, Any],
    columns: Mapping[Expression, pd.Series],
    levels: Mapping[Expression, list[Any]],
) -> list[Term]:
    """One term for each predictor, or for each level of ``by``. ``arguments`` are values."""
    shape, first = special.shape, special.predictors[0]
    if shape == RANDOM:
        return [Term(first.text, shape, Axis("level", levels=tuple(map(label, levels[first]))))]
    axes = [read_x(columns[predictor], predictor.text)[1] for predictor in special.predictors]
    if len(axes) > 1:
        if special.arguments:
            raise ValueError(
                f"A surface in several predictors takes no {next(iter(special.arguments))}=. "
                "Omit it, or give each predictor a term of its own."
            )
        named = zip(special.predictors, axes, strict=True)
        return [Term(predictor.text, shape, axis, joint=True) for predictor, axis in named]
    term = _with_arguments(Term(first.text, shape, axes[0]), arguments)
    if special.by is None:
        return [term]
    _require_factor(columns[special.by], special.by.text, len(levels[special.by]))
    return [term._replace(by=(special.by.text, str(level))) for level in levels[special.by]]


def term_columns(
    special: Special,
    terms: list[Term],
    columns: Mapping[Expression, pd.Series],
    levels: Mapping[Expression, list[Any]],
) -> list[Floats]:
    """The positions for each of ``terms``. A level with no random intercept is at -1."""
    if special.shape == RANDOM:
        return [_random_codes(columns[special.predictors[0]], terms[0])]
    x = [
        term.axis.read(columns[predictor], term.name).copy()
        for predictor, term in zip(special.predictors, terms, strict=False)
    ]
    if (by := special.by) is None:
        return x
    codes = level_codes(columns[by], list(map(label, levels[by])), by.text)
    return [np.where(codes == code, x[0], np.nan) for code in range(len(terms))]


def _require_factor(by: pd.Series, name: str, n_levels: int) -> None:
    """Refuse a measurement, which in R's mgcv would multiply the curve."""
    if by.dtype.kind in "iuf" and 2 * n_levels > by.size > 2:
        raise ValueError(
            f"by={name} asks for a curve for each value of {name}, which has {n_levels} in "
            f"{by.size} rows. Give by= a factor, such as pd.qcut({name}, 3)."
        )


def _random_codes(column: pd.Series, term: Term) -> Floats:
    """A known level, written as text for a number or the reverse, must not pass for a new one."""
    codes = level_codes(column, term.axis.levels, term.name, strict=False)
    if (codes < 0).any():
        known = {str(level): level for level in term.axis.levels}
        for level in map(label, column[codes < 0].unique()):
            if str(level) in known:
                raise ValueError(
                    f"The new rows have {level!r} in {term.name}, where the fit had "
                    f"{known[str(level)]!r}. Give the column the type that it had in the fit."
                )
    return codes


def _with_arguments(term: Term, arguments: dict[str, Any]) -> Term:
    smooth, k, centered = (
        arguments.get("smooth"),
        arguments.get("k"),
        arguments.get("centered", False),
    )
    alpha = read_alpha(arguments.get("alpha", "auto"), f"alpha in {term.label}")
    for name, flag in (("smooth", False if smooth is None else smooth), ("centered", centered)):
        if not isinstance(flag, bool | np.bool_):
            hint = " To set the smoothing, pass alpha=." * (name == "smooth")
            raise ValueError(f"{name} in {term.label} must be True or False; got {flag!r}.{hint}")
    if k is not None and (not isinstance(k, Integral) or int(k) < _LEAST_K):
        raise ValueError(f"k in {term.label} must be a whole number from {_LEAST_K}; got {k!r}.")
    if term.shape == FREE or k is not None or alpha is not None:
        if smooth is not None and not smooth:
            raise ValueError(f"k and alpha need a spline: remove smooth=False in {term.label}.")
        smooth = True
    constraints = None
    if limits := {name: arguments[name] for name in _LIMITS if name in arguments}:
        from ..projection import read_constraints

        constraints = read_constraints(term.shape, term.axis, **limits) or None
    return term._replace(
        smooth=None if smooth is None else bool(smooth),
        k=None if k is None else int(k),
        alpha=alpha,
        constraints=constraints,
        centered=bool(centered),
    )
