"""The panels of the terms that have no curve: random effects, factors and linear terms."""

import re
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from scipy.special import ndtri, stdtrit

from ..._typing import Flags, Floats
from ...design import Design
from ...inputs import Axis, Term
from ...model.base import Model
from ...plotting import analysis
from ...plotting.curves import Panel, Trace, most_view
from ...plotting.scales import even_steps
from ..summaries.cells import if_valid
from ..wholes import used_rows
from .layout import Drawing
from .observed import partial_residuals
from .rulers import Ruler, Rulers
from .traces import MISSING, coefficient_margins, coefficient_name, missing_effect, percent

_NAMED_LEVELS = 15
_LEVEL = re.compile(r"\[(?:T\.)?(.*)\]", re.DOTALL)


def random_drawings(model: Model, design: Design, j: int) -> list[Drawing]:
    """A panel for the intercepts, and one for each slope."""
    term, effect = model.all_terms[j], model.effect_name(design.formula.response_text)
    names = [effect, *(coefficient_name(slope, effect) for slope in term.slopes)]
    titles = [f"{term.name}: intercepts", *(f"{term.name}: slopes of {s}" for s in term.slopes)]
    return [
        Drawing(title if term.slopes else term.label, partial(_draw_random, model, j, k, name))
        for k, (title, name) in enumerate(zip(titles, names, strict=True))
    ]


def _draw_random(model: Model, j: int, k: int, name: str, ax: Axes) -> None:
    """A few levels by name; many against the normal law that the model assumes."""
    term, effects = model.all_terms[j], model.fit.fitted[j].values[:, k]
    variance = model.inference.random_covariance(j)[k, k]
    effects = effects if variance > 0 else np.zeros(effects.size)  # and not rounding errors
    order = np.argsort(effects)
    if effects.size <= _NAMED_LEVELS:
        levels = [str(term.axis.levels[place]) for place in order]
        analysis.plot_levels(ax, levels, effects[order], None, (term.name, name))
        return
    normal = ndtri((np.arange(effects.size) + 0.5) / effects.size)
    analysis.plot_quantiles(ax, normal, effects[order], normal * effects.std(), name)
    ax.set_xlabel(f"normal quantile of {effects.size:,} levels (sd {variance**0.5:.3g})")


def factor_drawings(model: Model, design: Design, j: int, alpha: float | None) -> list[Drawing]:
    """For a factor that has no columns. Its first level is the reference."""
    assert design.absorbed
    effects, limits = np.append(0.0, model.fit.fitted[j].values), None
    if alpha is not None and (variances := if_valid(model.inference.level_variances)) is not None:
        critical = -stdtrit(min(np.max(model.inference.params_df()), 1e15), alpha / 2)
        margins = critical * np.sqrt(np.append(0.0, variances).clip(0))
        limits = np.array([effects - margins, effects + margins])
    levels = list(map(str, design.levels(design.absorbed[0].factors[0])))
    names = (model.all_terms[j].name, model.effect_name(design.formula.response_text))
    return [_of_levels(levels, effects, limits, names)]


def linear_drawings(
    model: Model, design: Design, rulers: Rulers, name: str, alpha: float | None
) -> list[Drawing]:
    """A line among partial residuals for a number, and otherwise each coefficient."""
    places = design.linear_terms[name]
    effects = model.params()[1:][places]
    margins = coefficient_margins(model, places, alpha)
    effect, missing = (
        model.effect_name(design.formula.response_text),
        missing_effect(model, design, name, alpha),
    )
    factors = next((term.factors for term in design.formula.linear if term.text == name), ())
    is_number = factors and [design.linear_names[place] for place in places] == [name]
    if is_number and np.isfinite(effects[0]):
        used = used_rows(model) & ~missing_rows(model, design, name)
        column, ruler = model.rows.linear[:, places[0]], Ruler(Axis(), name)
        if len(factors) == 1:
            ruler = rulers.of(Term(name, "", Axis()), factors[0], column[used])
        trace = _line(model, column, used, ruler, effects[0], margins, alpha)
        panel = Panel(ruler.scale, [trace._replace(missing=missing)], (ruler.name, effect), True)
        return [Drawing.of(name, panel)]
    columns = [design.linear_names[place].removeprefix(name) for place in places]
    levels = [found[1] if (found := _LEVEL.fullmatch(text)) else text for text in columns]
    limits = None if margins is None else np.array([effects - margins, effects + margins])
    every = list(map(str, design.levels(factors[0]))) if len(factors) == 1 else []
    if set(levels) < set(every):  # the one that is left is the reference
        known = {level: k for k, level in enumerate(levels)}
        order = [known.get(level, -1) for level in every]
        levels, effects = every, np.append(effects, 0)[order]
        limits = None if limits is None else np.column_stack([limits, [0, 0]])[:, order]
    if missing is not None:
        levels, effects = [*levels, "missing"], np.append(effects, missing[0])
        limits = None if limits is None else np.column_stack([limits, missing[1:]])
    return [_of_levels(levels, effects, limits, (name, effect))]


def missing_rows(model: Model, design: Design, name: str) -> Flags:
    """The rows that have the effect of a missing value in place of that of a linear term."""
    return model.rows.linear[:, design.linear_terms.get(name + MISSING, [])].sum(axis=1) > 0


def shown_elsewhere(model: Model, design: Design, name: str) -> bool:
    """Whether a linear column marks the missing rows of a term, whose own panel shows it."""
    owners = [*design.linear_terms, *(term.key for term in model.terms)]
    return name.endswith(MISSING) and name.removesuffix(MISSING) in owners


def _of_levels(
    levels: list[str], effects: Floats, limits: Floats | None, names: tuple[str, str]
) -> Drawing:
    draw = partial(analysis.plot_levels, levels=levels, effects=effects, limits=limits, names=names)
    return Drawing(names[0], draw)


def _line(
    model: Model,
    column: Floats,
    used: Flags,
    ruler: Ruler,
    slope: float,
    margins: Floats | None,
    alpha: float | None,
) -> Trace:
    centre = column[used].mean()
    steps = even_steps(ruler.scale, column[used].min(), column[used].max(), 100)
    grid = np.union1d(steps[[0, -1]] if ruler.scale == Axis() else steps, [centre])
    line, regions = slope * (grid - centre), {}
    if margins is not None and alpha is not None:
        spread = margins[0] * np.abs(grid - centre)
        regions[f"{percent(alpha)} interval"] = np.array([line - spread, line + spread])
    trace = Trace(f"linear {model.curve_label}", grid, line, grid, regions)
    rows = used & ~model.at_bound()
    x, residuals = column[rows], model.working_residuals()[rows]
    effect, view = slope * (x - centre), most_view([trace])
    points, rugs = partial_residuals(model, ruler.scale, x, effect, residuals, rows, view)
    return trace._replace(points=points, rugs=rugs)
