"""The plots of a fit's terms: which panels they have."""

from collections.abc import Callable
from functools import partial
from typing import Any

from matplotlib.axes import Axes

from ..._progress import counted, task
from ...design import Design
from ...inputs import choose
from ...model.base import Model
from ...plotting.curves import plot_slopes
from ..wholes import curve_groups
from .effects import factor_drawings, linear_drawings, random_drawings, shown_elsewhere
from .laws import has_law_panel, law_panel
from .layout import Drawing, arrange
from .ratios import ratio_drawings
from .rulers import LogX, Rulers, logarithm_in
from .tensors import tensor_drawings
from .traces import curve_panel, slope_panel

Maker = Callable[[], list[Drawing]]


@task("plot")
def terms(
    model: Model,
    design: Design,
    name: str | None,
    linear: bool,
    ax: Any,
    alpha: float | None,
    band: bool,
    reference: Any = None,
    logx: LogX = None,
) -> list[Axes]:
    """The panels of the term ``name``, or of each curve, tensor, random and maybe linear term."""
    rulers = Rulers(model, design, logx)
    if reference is not None:
        if band or linear:
            raise ValueError(
                f"reference draws the columns that it names, with pointwise intervals. Omit "
                f"{'band' if band else 'linear'}=True."
            )
        drawings = ratio_drawings([model], design, rulers, reference, name, alpha)
    elif name is None and not band and has_law_panel(model, design):
        drawings = [Drawing.of("", law_panel(model, design, rulers.of_curves([0]), alpha))]
    else:
        usual, linears, aliases = _makers(model, design, rulers, alpha, band)
        makers = [*usual.values(), *(linears.values() if linear else ())]
        if name is not None:
            every = aliases | linears | usual
            makers = [every[choose("term", name, list(usual | linears | aliases))]]
        if not makers:
            raise ValueError(
                "The formula has no shape term. Add one, such as concave(x), or pass linear=True."
            )
        drawings = [drawing for make in counted(makers, "term") for drawing in make()]
        if len(makers) == 1 and isinstance(ax, Axes):  # the middle contours, or the intercepts
            drawings = [drawings[sum(drawing.has_bar for drawing in drawings) // 2]]
    rulers.require_met()
    return arrange(drawings, ax)


def _makers(
    model: Model, design: Design, rulers: Rulers, alpha: float | None, band: bool
) -> tuple[dict[str, Maker], dict[str, Maker], dict[str, Maker]]:
    """By name: the terms that are drawn unasked, the linear ones, and other names for panels."""

    def curves(places: list[int]) -> list[Drawing]:
        term = model.terms[places[0]]
        title = term._replace(by=None).label
        if term.by and sum(own.name == term.name for own in model.terms) > len(places) > 1:
            title = f"{title[:-1]}, by={term.by[0]})"
        panel = curve_panel(model, design, places, rulers.of_curves(places), alpha, band)
        return [Drawing.of(title, panel)]

    def tensor(j: int, axis: int | None = None) -> list[Drawing]:
        if band:
            raise model.refuse(
                "a simultaneous band", "A tensor has none. Pass term= with the name of a curve."
            )
        found = tensor_drawings([model], design, rulers, j, alpha)
        return found if axis is None else [found[axis - len(model.all_terms[j].margins)]]

    usual: dict[str, Maker] = {}
    aliases: dict[str, Maker] = {t.key: partial(curves, [j]) for j, t in enumerate(model.terms)}
    for key, places in curve_groups(model).items():
        usual[key] = partial(curves, places)
        aliases.setdefault(model.terms[places[0]].name, usual[key])
        if found := logarithm_in(design, design.source(places[0])[1]):
            aliases.setdefault(found[0], usual[key])
    linears: dict[str, Maker] = {}
    for key, places in design.linear_terms.items():
        if places:
            kind = aliases if shown_elsewhere(model, design, key) else linears
            kind[key] = partial(linear_drawings, model, design, rulers, key, alpha)
    for j, term in enumerate(model.all_terms):
        if term.margins:
            usual[term.label] = aliases[term.name] = partial(tensor, j)
            for k, margin in enumerate(term.margins):
                aliases.setdefault(margin.name, partial(tensor, j, k))
        elif term.is_random:
            usual[term.label] = partial(random_drawings, model, design, j)
            aliases.setdefault(term.name, usual[term.label])
        elif j >= len(model.all_terms) - len(model.factor_terms):
            linears[term.name] = partial(factor_drawings, model, design, j, alpha)
    return usual, linears, aliases


def slope(
    model: Model, design: Design, own: list[int], ax: Axes | None, alpha: float | None
) -> Axes:
    """The slope of one term."""
    ruler = Rulers(model, design).of_curves(own)
    panel = slope_panel(model, design.formula.response_text, own, ruler, alpha)
    drawing = Drawing.of("", panel)._replace(draw=partial(plot_slopes, panel=panel))
    return arrange([drawing], ax)[0]
