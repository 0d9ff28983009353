"""Gather from a model the curves that a panel draws."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..._typing import Floats
from ...curve import CubicCurve
from ...design import Design
from ...inference.answers import Draws
from ...inputs import Term
from ...model.base import Model
from ...plotting.curves import Panel, Trace, most_view
from ...plotting.marks import shape_name
from ...projection import SHAPES
from ...terms.base import multiplier
from ..summaries.cells import if_valid
from ..wholes import grid_of, is_whole, level_columns, link_name, mean_name, used_rows, whole_rows
from .observed import observed, partial_residuals

_MOST_JUMPS = 400


def curve_panel(
    model: Model, design: Design, terms: list[int], alpha: float | None, band: bool
) -> Panel:
    """One term, or the levels of one's ``by``."""
    term = model.terms[terms[0]]
    if is_whole(model, design):
        traces = [_mean_trace(model, j, alpha, band) for j in terms]
        return Panel(term.axis, traces, (term.name, mean_name(model, design)))
    heights = [_height(model, design, j) if len(terms) > 1 else 0.0 for j in terms]
    traces = [_effect_trace(model, j, h, alpha, band) for j, h in zip(terms, heights, strict=True)]
    view, bound = most_view(traces), model.at_bound()
    for k, j in enumerate(terms):
        rows = used_rows(model, j) & ~bound
        x = model.rows.x[j][rows]
        effect = model.curves[j].at(x)
        residuals = model.working_residuals()[rows] / multiplier(model.rows, j)[rows]
        points, rugs = partial_residuals(model, x, effect + heights[k], residuals, rows, view)
        traces[k] = traces[k]._replace(points=points, rugs=rugs)
    names = (term.name, model.effect_name(design.formula.response_text))
    return Panel(term.axis, traces, names, focus=True)


def slope_panel(model: Model, response: str, terms: list[int], alpha: float | None) -> Panel:
    """The slopes of one term's curves."""
    term, traces = model.terms[terms[0]], []
    for j in terms:
        curve, grid = model.curves[j], grid_of(model, j)
        knots = curve.positions
        if knots.size < _MOST_JUMPS and term.axis.kind != "level":
            grid = np.union1d(grid, np.nextafter(knots[1:], -np.inf))
        ask = partial(model.inference.term_slope_interval, j, grid, cov_type=model.cov_type)
        regions = _interval(alpha, ask)
        arbitrary = np.interp(grid, knots, np.abs(model.inference.infinite_knots(j))) > 0
        slopes = np.where(arbitrary, np.nan, curve.slope_at(grid))
        traces.append(Trace(_level(model.terms[j]) or "slope", grid, slopes, grid, regions))
    per = "day" if term.axis.unit else "level" if term.axis.levels else f"unit of {term.name}"
    measure = model.effect_name(response).removeprefix("effect on ")
    return Panel(term.axis, traces, (term.name, f"change in {measure} per {per}"))


def percent(alpha: float) -> str:
    return f"{100 * (1 - alpha):g}%"


def _mean_trace(model: Model, j: int, alpha: float | None, band: bool) -> Trace:
    grid = grid_of(model, j)
    rows = whole_rows(model, j, grid)
    regions = _interval(alpha, lambda a: model.inference.mean_interval(rows, a, model.cov_type))
    if band:
        regions |= _band(alpha, lambda a: model.inference.band(rows, a, Draws()))
    x, knots = _outline(model, j, grid, model.on_link_scale)

    def mean(at: Floats) -> Floats:
        return model.predict(whole_rows(model, j, at))

    mark = None
    if (inflection := getattr(model, "inflection", None)) is not None:
        mark = (inflection, mean(np.array([inflection]))[0])
    return Trace(
        _label(model, j, link_name(model)),
        *(x, mean(x), grid, regions),
        None if knots is None or model.on_link_scale else np.array([knots, mean(knots)]),
        *observed(model, j, used_rows(model, j)),
        mark,
    )


def _effect_trace(model: Model, j: int, height: float, alpha: float | None, band: bool) -> Trace:
    curve, grid, signs = model.curves[j], grid_of(model, j), model.inference.infinite_knots(j)
    regions = _interval(alpha, lambda a: model.inference.curve_interval(j, grid, a, model.cov_type))
    if band:
        regions |= _band(alpha, lambda a: model.inference.curve_band(j, grid, a, Draws()))

    def effect(at: Floats) -> Floats:
        side = np.interp(at, curve.positions, signs)
        return np.where(side == 0, curve.at(at) + height, np.copysign(np.inf, side))

    x, knots = _outline(model, j, grid, False)
    regions = {label: edges + height for label, edges in regions.items()}
    marked = None if knots is None else np.array([knots, effect(knots)])
    return Trace(_label(model, j), x, effect(x), grid, regions, marked)


def _outline(model: Model, j: int, grid: Floats, bent: bool) -> tuple[Floats, Floats | None]:
    """Where to join the curve's points, and where to mark it. A link makes its pieces ``bent``."""
    curve = model.curves[j]
    if curve.axis.kind == "level":
        return grid, grid
    x = np.union1d(grid if bent else grid[[0, -1]], curve.outline())
    return x, None if isinstance(curve, CubicCurve) else curve.positions


def _height(model: Model, design: Design, j: int) -> float:
    """What a level of ``by`` adds to its centred curve, less the average for all levels."""
    places = level_columns(model, design, j)
    params = np.nan_to_num(model.params()[1:][places], posinf=0, neginf=0)
    heights = model.rows.linear[:, places] @ params
    return float(heights[used_rows(model, j)].mean() - heights[used_rows(model)].mean())


def _interval(alpha: float | None, ask: Callable[[float], Any]) -> dict[str, Floats]:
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
