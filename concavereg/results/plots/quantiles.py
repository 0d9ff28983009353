"""The panels of several quantiles."""

from typing import Any

from matplotlib.axes import Axes

from ...design import Design
from ...inputs import choose
from ...model.base import Model
from ...plotting.curves import Panel, Points, Trace, crowd
from ...plotting.marks import quantile_colors
from ...terms.base import multiplier
from ..wholes import curve_groups, used_rows
from .layout import Drawing, arrange
from .ratios import ratio_drawings
from .rulers import LogX, Ruler, Rulers
from .tensors import tensor_drawings
from .traces import MOST_LEVELS, coefficient_name, effect_trace, other_terms


def draw(
    fits: dict[float, Model],
    design: Design,
    ax: Any,
    alpha: float | None,
    term: str | None,
    reference: Any,
    logx: LogX,
) -> list[Axes]:
    """A panel for each curve and those of each tensor, or the panels of ``term``."""
    models = [fits[quantile] for quantile in sorted(fits)]
    first, rulers = models[0], Rulers(models[0], design, logx)
    if reference is not None:
        drawings = ratio_drawings(models, design, rulers, reference, term, alpha)
        rulers.require_met()
        return arrange(drawings, ax)
    terms = [*first.terms, *first.tensor_terms]
    if not terms:
        raise ValueError("The formula has no shape term. Add one, such as concave(x).")
    names = [
        (own.name, own.key, *design.columns_of([design.source(j)[1]] * own.is_curve))
        for j, own in enumerate(terms)
    ]
    if term is not None:
        choose("term", term, list(dict.fromkeys(name for own in names for name in own)))
    chosen = [j for j, own in enumerate(names) if term is None or term in own[:2]]
    chosen = chosen or [j for j, own in enumerate(names) if term in own]
    drawings, alone = [], len(chosen) == 1
    for places in curve_groups(first).values():
        places = [j for j in places if j in chosen]
        for own in [places] if len(places) > MOST_LEVELS else [[j] for j in places]:
            panel = _panel(models, design, rulers.of_curves(own), own, alpha, alone)
            title = (terms[own[0]]._replace(by=None) if len(own) > 1 else terms[own[0]]).label
            drawings.append(Drawing.of(title, panel)._replace(needs_title=not alone))
    for j in (j for j in chosen if terms[j].margins):
        drawings += tensor_drawings(models, design, rulers, j, alpha)
        if alone and isinstance(ax, Axes):
            drawings = drawings[(len(drawings) - len(terms[j].margins)) // 2 :][:1]
    rulers.require_met()
    return arrange(drawings, ax, alike=True)


def _panel(
    models: list[Model],
    design: Design,
    ruler: Ruler,
    places: list[int],
    alpha: float | None,
    alone: bool,
) -> Panel:
    """The quantiles of one curve among its data, highest first; or those of a crowd of levels."""
    middle = min(models, key=lambda model: abs((model.quantile or 0) - 0.5))
    j = places[0]
    traces: list[Trace] = []
    for model, color in zip(models, quantile_colors(len(models)), strict=True):
        level, fitted = alpha if len(places) == 1 else None, model.predict(model.rows)
        own = []
        for k in places:
            trace = effect_trace(model, design, k, ruler, level, False)._replace(knots=None)
            own.append(trace.raised(other_terms(model, k, fitted)))
        name = f"quantile {model.quantile:.10g}"
        if len(places) > 1:
            trace = crowd(list(map(ruler.placed, own)), f"levels, {name}")
        else:
            regions = {f"{text}s": edges for text, edges in own[0].regions.items()}
            points = _points(model, j) if model is middle else None
            trace = ruler.placed(own[0]._replace(label=name, regions=regions, points=points))
        traces.insert(0, trace._replace(color=color))
    response = design.formula.response_text
    name = response + ", other terms at their means" * (middle.additive and alone)
    if times := middle.terms[j].times:
        name = coefficient_name(times, response)
    return Panel(ruler.scale, traces, (ruler.name, name), focus=middle.additive, zero=bool(times))


def _points(model: Model, j: int) -> Points:
    used = used_rows(model, j)
    x = model.rows.x[j][used]
    residuals = model.working_residuals()[used] / multiplier(model.rows, j)[used]
    y = model.curves[j].at(x) + other_terms(model, j) + residuals
    return Points(x, y, "adjusted data" if model.additive else "data")
