"""From a formula's special terms to the terms of a model, and their columns."""

from collections.abc import Callable, Iterable, Mapping
from functools import reduce
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._typing import Floats
from ..curve import EXTRAPOLATIONS
from ..inputs import Axis, Term, choose, read_numbers, read_x
from ..inputs.levels import label, level_codes
from ..inputs.terms import FREE, LEAST_K, read_alpha
from .kinds import plain
from .specials import ROW_BY_ROW, Special
from .syntax import Expression

_LIMITS = ("bounds", "slope", "through")

Columns = Mapping[Expression, pd.Series]
Levels = Mapping[Expression, list[Any]]


class Place(NamedTuple):
    """A term's entries in ``Rows.x`` and ``Rows.besides``."""

    x: Floats
    beside: Floats | None = None


def make_terms(
    special: Special, value: Callable[[Any], Any], columns: Columns, levels: Levels, shares_x: bool
) -> list[Term]:
    """One term, or one for each predictor of a surface, or for each level of ``by``.

    ``value`` evaluates an argument.
    """
    shape, names = special.shape, [predictor.text for predictor in special.predictors]
    arguments = {key: value(own) for key, own in special.arguments.items() if key not in ROW_BY_ROW}
    if special.is_random:
        return [_random_term(special, columns, levels)]
    if special.margins:
        return [_tensor_term(special, arguments, value, columns)]
    read = [read_x(columns[predictor], predictor.text) for predictor in special.predictors]
    if len(read) > 1:
        if given := set(special.arguments) - {"smooth"}:
            raise ValueError(
                f"A surface in several predictors takes no {min(given)}=. Omit it, or give each "
                "predictor a term of its own."
            )
        return [
            Term(name, shape, axis, joint=True) for name, (_, axis) in zip(names, read, strict=True)
        ]
    term = Term(
        names[0], shape, read[0][1], times=special.times and special.times.text, shares_x=shares_x
    )
    term = _with_cycle(_with_arguments(term, arguments), arguments.get("period"), read[0][0])
    if special.by is None:
        return [term]
    _require_factor(columns[special.by], special.by.text, len(levels[special.by]))
    return [term._replace(by=(special.by.text, str(level))) for level in levels[special.by]]


def term_columns(
    special: Special, terms: list[Term], columns: Columns, levels: Levels
) -> list[Place]:
    """Where the rows are in each of ``terms``. A level with no random effect is at -1."""

    def numbers(expressions: Iterable[Expression]) -> Floats | None:
        found = [read_numbers(plain(columns[e]), e.text) for e in expressions]
        return np.column_stack(found) if found else None

    if special.is_random:
        return [Place(_random_codes(_groups(special, columns), terms[0]), numbers(special.slopes))]
    pairs = zip(special.predictors, terms[0].margins or terms, strict=False)
    x = [term.positions(columns[predictor]) for predictor, term in pairs]
    if special.margins:
        return [Place(x[0], np.column_stack(x[1:]))]
    if (times := numbers(filter(None, [special.times]))) is not None:
        x[0][times[:, 0] == 0] = np.nan
    if (by := special.by) is not None:
        codes = level_codes(columns[by], list(map(label, levels[by])), by.text)
        x = [np.where(codes == code, x[0], np.nan) for code in range(len(terms))]
    return [Place(own, times) for own in x]


def _random_term(special: Special, columns: Columns, levels: Levels) -> Term:
    name, slopes = (
        ":".join(e.text for e in special.predictors),
        tuple(e.text for e in special.slopes),
    )
    for slope in special.slopes:
        if not np.ptp(read_numbers(plain(columns[slope]), slope.text)):
            raise ValueError(f"{slope.text} is constant, so it can have no random slope.")
    found = (
        levels[special.predictors[0]]
        if len(special.predictors) == 1
        else sorted(set(_groups(special, columns)))
    )
    return Term(name, special.shape, Axis("level", levels=tuple(map(label, found))), slopes=slopes)


def _groups(special: Special, columns: Columns) -> pd.Series:
    """Each row's level of a random term. That of several factors joins theirs with colons."""
    if len(special.predictors) == 1:
        return columns[special.predictors[0]]
    texts = []
    for factor in special.predictors:
        codes, found = pd.factorize(columns[factor])
        own = (label(level) for level in found)
        words = [
            f"{v:.0f}" if isinstance(v, float) and v.is_integer() else str(v).replace(":", r"\:")
            for v in own
        ]
        texts.append(np.array(words, object)[codes])
    return pd.Series(reduce(lambda left, right: left + ":" + right, texts))


def _tensor_term(
    special: Special, arguments: dict[str, Any], value: Callable[[Any], Any], columns: Columns
) -> Term:
    margins = []
    for j, margin in enumerate(special.margins):
        own = {key: given for key, given in arguments.items() if key in ("k", "extrapolate")}
        own = {
            key: given[j]
            if isinstance(given, list | tuple) and len(given) == len(special.margins)
            else given
            for key, given in own.items()
        }
        own |= {key: value(given) for key, given in margin.arguments.items()} | {"smooth": True}
        name = margin.predictors[0].text
        margins.append(
            _with_arguments(
                Term(name, margin.shape, read_x(columns[margin.predictors[0]], name)[1]), own
            )
        )
    term = Term(
        ", ".join(m.name for m in margins),
        special.shape,
        margins[0].axis,
        True,
        margins=tuple(margins),
    )
    given = arguments.get("alpha", "auto")
    if not isinstance(given, list | tuple):
        return term._replace(alpha=read_alpha(given, f"alpha in {term.label}"))
    if len(given) != len(margins) + 2 ** len(margins) - 1 or "auto" in given:
        raise ValueError(
            f"alpha in {term.label} is one number, or one for each main effect and interaction, as "
            "results.smoothing gives them."
        )
    return term._replace(alpha=tuple(read_alpha(own, f"alpha in {term.label}") for own in given))


def _with_cycle(term: Term, period: Any, x: Floats) -> Term:
    """A cycle starts at a multiple of the period, so that angles run from 0 to 360."""
    if period is None:
        return term
    if isinstance(period, bool) or not isinstance(period, Real) or not 0 < float(period) < np.inf:
        raise ValueError(
            f"period in {term.label} must be a positive number, of days for dates; got {period!r}."
        )
    if term.extrapolate or isinstance(term.roughness, float):
        raise ValueError(f"{term.label} is cyclic, so it takes no extrapolate= or log roughness.")
    start = float(np.floor(x.min() / period) * period)
    start = float(x.min()) if x.max() > start + period >= x.max() - (x.min() - start) else start
    return term._replace(cycle=(start, start + float(period)))


def _read_roughness(term: Term, given: Any) -> Any:
    """A name, or a value of x as the position of a log scale's origin."""
    if isinstance(given, str) and (term.axis.kind != "date" or given.isalpha()):
        name = choose(f"roughness in {term.label}", given, ("auto", "x", "plain"))
        return None if name == "auto" else name
    return float(term.axis.encode(given, f"roughness in {term.label}"))


def _require_factor(by: pd.Series, name: str, n_levels: int) -> None:
    """Refuse a measurement, which in R's mgcv would multiply the curve."""
    if by.dtype.kind in "iuf" and 2 * n_levels > by.size > 2:
        raise ValueError(
            f"by={name} asks for a curve for each value of {name}, which has {n_levels} in "
            f"{by.size} rows. Give by= a factor, such as pd.qcut({name}, 3), or write times={name}."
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
    if k is not None and (not isinstance(k, Integral) or int(k) < LEAST_K):
        raise ValueError(f"k in {term.label} must be a whole number from {LEAST_K}; got {k!r}.")
    if term.shape == FREE or k is not None or alpha is not None or "roughness" in arguments:
        if smooth is not None and not smooth:
            raise ValueError(f"k and alpha need a spline: remove smooth=False in {term.label}.")
        smooth = True
    rule = choose(
        f"extrapolate in {term.label}",
        arguments.get("extrapolate", "auto"),
        ("auto", *EXTRAPOLATIONS),
    )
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
        extrapolate=None if rule == "auto" else rule,
        roughness=_read_roughness(term, arguments.get("roughness", "auto")),
    )
