"""Gather from a model the curves that a panel draws."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.special import stdtrit

from ..._typing import Floats
from ...curve import CubicCurve
from ...design import Design
from ...inference.answers import Draws
from ...inputs import Term
from ...model.base import Model
from ...plotting.curves import Panel, Trace, crowd, most_view
from ...plotting.marks import shape_name
from ...projection import SHAPES
from ...terms.base import multiplier, value_of
from ..summaries.cells import if_valid
from ..wholes import family_of, is_whole, link_name, mean_name, used_rows, whole_rows
from .observed import observed, partial_residuals
from .rulers import Ruler

MOST_LEVELS = 20  # that have a colour, an interval and a line in the legend each
MISSING = "[missing]"  # ends the name of the column that marks a term's missing rows
_MOST_JUMPS = 400


def curve_panel(
    model: Model, design: Design, terms: list[int], ruler: Ruler, alpha: float | None, band: bool
) -> Panel:
    """One term, or the levels of one's ``by``. A crowd of levels has no intervals or residuals."""
    term, many = model.terms[terms[0]], len(terms) > MOST_LEVELS
    if many and band:
        raise ValueError(
            f"The bands of {len(terms)} levels would hide each other. Choose one, as in "
            f"term={term.key!r}."
        )
    whole, effect = is_whole(model, design), model.effect_name(design.formula.response_text)
    name = mean_name(model, design) if whole else effect
    departs = term.by is not None and any(
        (own.name, own.times, own.by) == (term.name, term.times, None) for own in model.terms
    )
    if term.times:
        name = coefficient_name(term.times, name)
    if departs:
        name = f"{name}, less the common curve"
    if many and whole:
        traces = [_whole_line(model, j, ruler) for j in terms]
    elif whole:
        traces = [_mean_trace(model, j, ruler, alpha, band) for j in terms]
    else:
        heights = _heights(model, design, terms)
        traces = [
            effect_trace(model, design, j, ruler, None if many else alpha, band) for j in terms
        ]
        traces = list(map(Trace.raised, traces, heights))
        if not many:
            traces = _with_residuals(model, terms, ruler, traces, heights)
    traces = list(map(ruler.placed, traces))
    if many and term.by:
        traces = [crowd(traces, f"levels of {term.by[0]}")]
    return Panel(ruler.scale, traces, (ruler.name, name), not whole, departs or bool(term.times))


def _with_residuals(
    model: Model, terms: list[int], ruler: Ruler, traces: list[Trace], heights: list[float]
) -> list[Trace]:
    view, bound, found = most_view(traces), model.at_bound(), []
    residuals = model.working_residuals()
    for j, trace, height in zip(terms, traces, heights, strict=True):
        rows = used_rows(model, j) & ~bound
        x, times = model.rows.x[j][rows], multiplier(model.rows, j)[rows]
        effect, own = model.curves[j].at(x) + height, residuals[rows] / times
        points, rugs = partial_residuals(model, ruler.scale, x, effect, own, rows, view, times)
        found.append(trace._replace(points=points, rugs=rugs))
    return found


def slope_panel(
    model: Model, response: str, terms: list[int], ruler: Ruler, alpha: float | None
) -> Panel:
    """The slopes of one term's curves."""
    term, traces, many = model.terms[terms[0]], [], len(terms) > MOST_LEVELS
    for j in terms:
        curve, grid = model.curves[j], ruler.grid(model, j)
        knots = curve.positions
        if knots.size < _MOST_JUMPS and term.axis.kind != "level":
            grid = np.union1d(grid, np.nextafter(knots[1:], -np.inf))
        ask = partial(model.inference.term_slope_interval, j, grid, cov_type=model.cov_type)
        regions = interval(None if many else alpha, ask)
        arbitrary = np.interp(grid, knots, np.abs(model.inference.infinite_knots(j))) > 0
        slopes = np.where(arbitrary, np.nan, curve.slope_at(grid))
        trace = Trace(_level(model.terms[j]) or "slope", grid, slopes, grid, regions)
        traces.append(ruler.placed(trace))
    if many and term.by:
        traces = [crowd(traces, f"levels of {term.by[0]}")]
    per = "day" if term.axis.unit else "level" if term.axis.levels else f"unit of {term.name}"
    measure = model.effect_name(response).removeprefix("effect on ")
    measure = f"the coefficient of {term.times}" if term.times else measure
    return Panel(ruler.scale, traces, (ruler.name, f"change in {measure} per {per}"))


def coefficient_name(multiplier: str, effect: str) -> str:
    return f"coefficient of {multiplier} in {effect.removeprefix('effect on ')}"


def coefficient_margins(model: Model, places: list[int], alpha: float | None) -> Floats | None:
    """Half the widths of the intervals of some linear columns' coefficients."""
    if alpha is None or (covariance := if_valid(model.inference.covariance)) is None:
        return None
    critical = -stdtrit(np.minimum(model.inference.params_df(), 1e15), alpha / 2)
    return (critical * np.sqrt(covariance.diagonal()))[1:][places]


def missing_effect(model: Model, design: Design, key: str, alpha: float | None) -> Floats | None:
    """The effect of the rows in which a term has no value, and its limits."""
    if not (places := design.linear_terms.get(key + MISSING)):
        return None
    margins = coefficient_margins(model, places, alpha)
    spread = 0.0 if margins is None else np.nan_to_num(margins[0])
    return model.params()[1:][places] + np.array([0.0, -spread, spread])


def other_terms(model: Model, j: int, fitted: Floats | None = None) -> float:
    """The mean of the other terms of a quantile fit, over the rows that are in one term."""
    if not model.additive or model.all_terms[j].times:
        return 0.0
    rows, used = model.rows, used_rows(model, j)
    fitted = model.predict(rows) if fitted is None else fitted
    others = fitted - value_of(model.fit.fitted[j], rows.x[j], rows.beside(j))
    return float(
        np.average(others[used], weights=None if rows.weights is None else rows.weights[used])
    )


def percent(alpha: float) -> str:
    return f"{100 * (1 - alpha):g}%"


def _whole_line(model: Model, j: int, ruler: Ruler) -> Trace:
    """The mean in one of many levels, without a pass over the curves of all the others."""
    x, family = ruler.grid(model, j), family_of(model)
    linear = model.rows.linear[used_rows(model, j).argmax()]
    eta = model.fit.intercept + linear @ model.fit.coefficients + model.curves[j].at(x)
    return Trace("", x, eta if family is None else family.mean(eta), x, {})


def _mean_trace(model: Model, j: int, ruler: Ruler, alpha: float | None, band: bool) -> Trace:
    grid = ruler.grid(model, j)
    rows = whole_rows(model, j, grid)
    regions = interval(alpha, lambda a: model.inference.mean_interval(rows, a, model.cov_type))
    if band:
        regions |= _band(alpha, lambda a: model.inference.band(rows, a, Draws()))
    x, knots = _outline(model, j, grid, model.on_link_scale or ruler.scale != model.terms[j].axis)

    def mean(at: Floats) -> Floats:
        return model.predict(whole_rows(model, j, at))

    mark = None
    if (inflection := getattr(model, "inflection", None)) is not None:
        mark = (inflection, mean(np.array([inflection]))[0])
    return Trace(
        _label(model, j, link_name(model)),
        *(x, mean(x), grid, regions),
        None if knots is None or model.on_link_scale else np.array([knots, mean(knots)]),
        *observed(model, ruler.scale, j, used_rows(model, j)),
        mark,
    )


def effect_trace(
    model: Model, design: Design, j: int, ruler: Ruler, alpha: float | None, band: bool
) -> Trace:
    """One curve, on the scale of the link."""
    curve, grid, signs = model.curves[j], ruler.grid(model, j), model.inference.infinite_knots(j)
    regions = interval(alpha, lambda a: model.inference.curve_interval(j, grid, a, model.cov_type))
    if band:
        regions |= _band(alpha, lambda a: model.inference.curve_band(j, grid, a, Draws()))

    def effect(at: Floats) -> Floats:
        side = np.interp(at, curve.positions, signs)
        return np.where(side == 0, curve.at(at), np.copysign(np.inf, side))

    x, knots = _outline(model, j, grid, ruler.scale != model.terms[j].axis)
    marked = None if knots is None else np.array([knots, effect(knots)])
    missing = missing_effect(model, design, model.terms[j].key, alpha)
    return Trace(_label(model, j), x, effect(x), grid, regions, marked, missing=missing)


def _outline(model: Model, j: int, grid: Floats, bend: bool) -> tuple[Floats, Floats | None]:
    """Where to join the curve's points and to mark it. A link or a log axis may ``bend`` it."""
    curve = model.curves[j]
    if curve.axis.kind == "level":
        return grid, grid
    x = np.union1d(grid if bend else grid[[0, -1]], curve.outline())
    return x, None if isinstance(curve, CubicCurve) else curve.positions


def _heights(model: Model, design: Design, terms: list[int]) -> list[float]:
    """What each level of ``by`` adds to its centred curve, less the average for all levels."""
    by = design.source(terms[0])[0].by
    if len(terms) == 1 or by is None or model.terms[terms[0]].times:
        return [0.0] * len(terms)
    heights, rows = np.zeros(model.rows.y.size), model.rows
    for product in design.formula.linear:
        if design.columns_of(list(product.factors)) != design.columns_of([by]):
            continue
        if design.absorbed and product == design.absorbed[0]:
            heights += model.fit.fitted[-1].at(rows.x[-1])
        else:
            places = design.linear_terms[product.text]
            params = np.nan_to_num(model.params()[1:][places], posinf=0, neginf=0)
            heights += rows.linear[:, places] @ params
    mean = heights[used_rows(model)].mean()
    return [float(heights[used_rows(model, j)].mean() - mean) for j in terms]


def interval(alpha: float | None, ask: Callable[[float], Any]) -> dict[str, Floats]:
    """The region of a pointwise interval, if one is wanted and valid."""
    if alpha is None or (found := if_valid(lambda: ask(alpha))) is None:
        return {}
    return {f"{percent(alpha)} interval": np.array([found.lower, found.upper])}


def _band(alpha: float | None, ask: Callable[[float], Any]) -> dict[str, Floats]:
    return {f"{percent(alpha or 0.05)} band": np.array(ask(alpha or 0.05))}


def _level(term: Term) -> str:
    return "" if term.by is None else "{} = {}".format(*term.by)


def _label(model: Model, j: int, link: str = "identity") -> str:
    """A curve that is drawn through a ``link`` says so, if that may change its shape."""
    term, form = model.terms[j], SHAPES.get(model.terms[j].shape)
    changed = form is not None and link != "identity" and (form.curvature or link == "inverse")
    label = f"{shape_name(term.shape, term.centered)} {model.curve_label}"
    return _level(term) or (f"{label} ({link} scale)" if changed else label)
