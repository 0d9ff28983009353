"""The panels of ``reference=``: contrasts against one value of a column, as ratios if possible."""

from collections.abc import Mapping
from functools import partial
from itertools import product
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._typing import Floats
from ...design import Design
from ...design.pairs import contrast_rows
from ...design.syntax import Expression
from ...inputs import Axis, Rows, Term, choose
from ...inputs.levels import label
from ...model.base import Model
from ...plotting.curves import Panel, Trace, crowd
from ...plotting.marks import quantile_colors
from ...plotting.scales import Season, coordinates, even_steps
from ..summaries.cells import if_valid
from ..wholes import family_of, used_rows
from .effects import missing_rows
from .layout import Drawing
from .rulers import Ruler, Rulers, logarithm_in
from .traces import MOST_LEVELS, interval

_GRID, _CROWD_GRID = 120, 50
_INSIDE = 1e-12  # of the range, so that rounding takes no end of it beyond the data


class _Source(NamedTuple):
    """A ``predictor`` that uses a column, as a term with the positions ``x`` of its rows."""

    predictor: Expression
    term: Term
    x: Floats
    curves: tuple[int, ...] = ()
    is_factor: bool = False


def ratio_drawings(
    models: list[Model],
    design: Design,
    rulers: Rulers,
    reference: Any,
    name: str | None,
    alpha: float | None,
) -> list[Drawing]:
    """A panel for each column of ``reference``, or for ``name``. ``models`` may be quantiles."""
    given = _read(design, reference)
    sources = {column: _source(models[0], design, column) for column in given}
    for column, source in sources.items():
        if source.term.axis.kind == "date" and isinstance(given[column], str):
            axis = source.term.axis
            given[column] = axis.decode(axis.encode(given[column], f"the reference for {column}"))
    at = {column: _position(design, sources[column], column, given[column]) for column in given}
    ratio = getattr(family_of(models[0]), "ratio_name", None)
    measure = models[0].effect_name(design.formula.response_text).removeprefix("effect on ")
    drawings = []
    for column in given if name is None else [choose("term", name, list(given))]:
        source = sources[column]
        ruler = rulers.of(source.term, source.predictor, source.x)
        traces: list[Trace] = []
        for model, color in zip(models, quantile_colors(len(models)), strict=True):
            own = _traces(model, design, source, ruler, column, given, at[column], alpha)
            if len(models) > 1:
                prefix, color = f"quantile {model.quantile:.10g}", color if len(own) == 1 else None
                labels = [", ".join(filter(None, [prefix, trace.label])) for trace in own]
                own = [t._replace(label=s, color=color) for t, s in zip(own, labels, strict=True)]
            traces = own + traces
        traces = [trace._replace(label=trace.label or ratio or "difference") for trace in traces]
        against = f"{column} = {_words(given[column])}"
        y_name = (
            f"{ratio} against {against}" if ratio else f"difference in {measure} from {against}"
        )
        mark = ruler.days(np.array([at[column]]))[0]
        panel = Panel(ruler.scale, traces, (ruler.name, y_name), focus=True, zero=True)
        panel = panel._replace(ratio=bool(ratio), reference=mark, joined=not source.is_factor)
        drawings.append(Drawing.of(ruler.name, panel))
    return drawings


def _read(design: Design, reference: Any) -> dict[str, Any]:
    if not isinstance(reference, Mapping | pd.Series) or not len(reference):
        raise ValueError(
            "reference must give a value for one or more columns, as in "
            f"reference={{{design.columns[0]!r}: ...}}; got {reference!r}."
        )
    for column, value in (given := dict(reference.items())).items():
        if column not in design.columns:
            raise ValueError(
                f"reference names {column!r}, which is none of the columns {design.columns}."
            )
        if np.ndim(value) or pd.isna(value):
            raise ValueError(f"reference must give one value for {column}; got {value!r}.")
    return given  # type: ignore[return-value]


def _is_factor_of_a_column(design: Design, factor: Expression) -> bool:
    """Whether its levels are values of its column."""
    text = factor.text
    plain = factor.is_column or (text.startswith("C(") and "(" not in text.split(",")[0][2:])
    return plain and bool(design.levels(factor)) and len(design.columns_of([factor])) == 1


def _is_readable(design: Design, predictor: Expression) -> bool:
    """Whether a predictor's values give back those of its column."""
    return predictor.is_column or logarithm_in(design, predictor) is not None


def _source(model: Model, design: Design, column: str) -> _Source:
    """Where the model holds the values of a column."""
    found, rows, start = [], model.rows, 0
    for special in design.formula.shapes:
        count = len(design.levels(special.by)) if special.by else 1
        places, start = tuple(range(start, start + count)), start + count
        if special.is_random:
            continue
        term, used = model.all_terms[places[0]], [used_rows(model, j) for j in places]
        x = np.concatenate([rows.x[j][own] for j, own in zip(places, used, strict=True)])
        found.append(_Source(special.predictors[0], (term.margins or [term])[0], x))
        found[-1] = found[-1]._replace(curves=() if term.margins else places)
        for k, other in enumerate(special.numbers[1:]):
            own = term.margins[k + 1] if term.margins else Term(other.text, "", Axis())
            found.append(_Source(other, own, rows.beside(places[0])[np.any(used, axis=0), k]))
    for text, places_ in design.linear_terms.items():
        for own_ in (e for e in design.predictors if e.text == text and not design.levels(e)):
            if len(places_) == 1:
                x = rows.linear[used_rows(model) & ~missing_rows(model, design, text), places_[0]]
                found.append(_Source(own_, Term(text, "", Axis()), x))
    fixed = [e for term in design.formula.linear for e in term.factors]
    fixed += [term.by for term in design.formula.shapes if term.by]
    for factor in (e for e in fixed if _is_factor_of_a_column(design, e)):
        axis = Axis("level", levels=tuple(map(label, design.levels(factor))))
        x = np.arange(len(axis.levels), dtype=float)
        found.append(_Source(factor, Term(column, "", axis), x, is_factor=True))
    found = [own for own in found if design.columns_of([own.predictor]) == [column]]
    for own in found:
        if own.is_factor or _is_readable(design, own.predictor):
            return own
    users = [e for e in design.predictors if column in design.columns_of([e])]
    if len(found) == len(users) == 1 and found[0].curves:
        return found[0]
    raise ValueError(
        f"{column} has no curve, line or levels of its own in the model, so it cannot be drawn "
        "against a reference. Use get_contrast."
    )


def _position(design: Design, source: _Source, column: str, value: Any) -> float:
    """Of the reference, which must be among the data."""
    term, predictor, x = source.term, source.predictor, source.x
    argument = f"the reference for {column}"
    if term.axis.kind == "number" and not isinstance(value, Real | np.bool_):
        raise ValueError(f"The reference for {column} must be a number; got {value!r}.")
    if source.is_factor or predictor.is_column:
        at = float(term.axis.read(pd.Series([value]), argument)[0])
    else:
        with np.errstate(all="ignore"):
            found = design.evaluate([predictor], design.table_of({column: [value]}, [column]))[0]
        at = float(term.axis.encode(found[predictor])[0]) if found else np.nan
    if term.cycle:
        return term.cycle[0] + (at - term.cycle[0]) % np.ptp(term.cycle)
    if not x.min() <= at <= x.max():
        ends = _values(design, source, np.array([x.min(), x.max()]))
        name = column if source.is_factor or _is_readable(design, predictor) else term.name
        raise ValueError(
            f"The reference {column} = {_words(value)} is outside the data, where {name} runs "
            f"from {_words(ends[0])} to {_words(ends[1])}. Choose one within them."
        )
    return at


def _values(design: Design, source: _Source, positions: Floats) -> Any:
    """Of the column at some positions, or of a predictor that does not give them back."""
    if found := logarithm_in(design, source.predictor):
        return coordinates(found[1], positions)
    return source.term.axis.decode(positions)


def _words(value: Any) -> str:
    is_float = isinstance(value, float | np.floating)
    return f"{value:.7g}" if is_float else str(value).removesuffix(" 00:00:00")


def _levels(design: Design, column: str, given: dict[str, Any]) -> list[dict[str, Any]]:
    """Each combination of the factors with which a column interacts, but for those ``given``."""
    formula, factors = design.formula, {}
    parts = [list(term.factors) for term in formula.linear]
    parts += [[*term.numbers, *term.factors] for term in formula.shapes if not term.is_random]
    for part in (own for own in parts if column in design.columns_of(own)):
        for other in part:
            for name in (n for n in design.columns_of([other]) if n not in given):
                if not _is_factor_of_a_column(design, other):
                    raise ValueError(
                        f"The effect of {column} depends on {name}. Give that a value in "
                        f"reference too, and pass term={column!r} for this panel alone."
                    )
                factors[name] = design.levels(other)
    return [dict(zip(factors, own, strict=True)) for own in product(*factors.values())]


def _grid(model: Model, source: _Source, ruler: Ruler, at: float, count: int) -> Floats:
    first, last = source.term.cycle or (source.x.min(), source.x.max())
    if source.term.axis.kind == "level":
        return np.arange(first, last + 1)
    marks = [even_steps(ruler.scale, first, last, count), np.array([at])]
    if len(source.curves) == 1:
        knots = model.curves[source.curves[0]].positions
        marks.append(knots[:: -(-knots.size // count)])
    if isinstance(ruler.scale, Season):
        marks.append(np.array([ruler.scale.start]))
    return np.unique(np.concatenate(marks).clip(first, last))


def _traces(
    model: Model,
    design: Design,
    source: _Source,
    ruler: Ruler,
    column: str,
    given: dict[str, Any],
    at: float,
    alpha: float | None,
) -> list[Trace]:
    """The contrast on the scale of the link, in each level. It stops where a level's data do."""
    levels = _levels(design, column, given)
    many = len(levels) > MOST_LEVELS
    grid = _grid(model, source, ruler, at, _CROWD_GRID if many else _GRID)
    new, old = _pairs(design, source, column, given, levels, grid)
    shown = np.ones(len(new.linear), bool)
    for j in source.curves if len(source.curves) > 1 and not source.term.cycle else ():
        x, slack = model.rows.x[j][used_rows(model, j)], 2 * _INSIDE * np.ptp(grid)
        shown &= ~((new.x[j] < x.min() - slack) | (new.x[j] > x.max() + slack))
    found = None if many else if_valid(partial(model.inference.contrast, new, old, alpha or 0.05))
    regions = interval(alpha, lambda _: found)
    if found is None:
        estimates = model.fit.linear_predictor(new) - model.fit.linear_predictor(old)
    else:
        estimates = found.estimate
    traces = []
    for k, level in enumerate(levels):
        rows = np.arange(k * grid.size, (k + 1) * grid.size)
        rows, x = rows[shown[rows]], grid[shown[rows]]
        name = ", ".join(f"{factor} = {value}" for factor, value in level.items())
        edges = {text: own[:, rows] for text, own in regions.items()}
        trace = Trace(name, x, estimates[rows], x, edges)
        if source.term.axis.kind == "level":
            trace = trace._replace(knots=np.array([x, trace.y]))
        elif len(levels) == 1:
            trace = trace._replace(rugs=(source.x,))
        traces.append(ruler.placed(trace))
    return [crowd(traces, f"levels of {', '.join(levels[0])}")] if many else traces


def _pairs(
    design: Design,
    source: _Source,
    column: str,
    given: dict[str, Any],
    levels: list[dict[str, Any]],
    grid: Floats,
) -> tuple[Rows, Rows]:
    """Rows along the ``grid`` in each of the ``levels``, and the same rows at the reference."""
    old = pd.DataFrame([given | level for level in levels])
    old = old.iloc[np.arange(len(levels)).repeat(grid.size)].reset_index(drop=True)
    positions, new = np.tile(grid, len(levels)), old
    readable = source.is_factor or _is_readable(design, source.predictor)
    if readable:
        if logarithm_in(design, source.predictor):
            slack = _INSIDE * np.ptp(grid)
            positions = positions.clip(grid[0] + slack, grid[-1] - slack)
        new = old.assign(**{column: pd.Series(_values(design, source, positions)).infer_objects()})
    first, second = (own.rows for own in contrast_rows(design, new, old, False))
    if not readable:
        x = [positions + 0 * own if j in source.curves else own for j, own in enumerate(first.x)]
        first = first._replace(x=tuple(x))
    return first, second
