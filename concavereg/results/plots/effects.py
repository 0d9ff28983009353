"""The panels of the terms that have no curve: random intercepts, factors and linear terms."""

import re

import numpy as np
from matplotlib.axes import Axes
from scipy.special import ndtri, stdtrit

from ..._typing import Floats
from ...design import Design
from ...inputs import Axis
from ...model.base import Model
from ...plotting import analysis
from ...plotting.curves import Panel, Trace, most_view, plot_curves
from ..summaries.cells import if_valid
from ..wholes import used_rows
from .observed import partial_residuals
from .traces import percent

_NAMED_LEVELS = 15
_LEVEL = re.compile(r"\[(?:T\.)?(.*)\]", re.DOTALL)


def draw_random(ax: Axes, model: Model, k: int, effect_name: str) -> None:
    """A few levels by name; many against the normal law that the model assumes."""
    j = len(model.terms) + len(model.tensor_terms) + k
    term, effects = model.all_terms[j], model.fit.fitted[j].values[:, 0]
    variance = model.inference.random_covariance(j)[0, 0]
    order = np.argsort(effects)
    if effects.size <= _NAMED_LEVELS:
        levels = [str(term.axis.levels[place]) for place in order]
        analysis.plot_levels(ax, levels, effects[order], None, (term.name, effect_name))
        return
    normal = ndtri((np.arange(effects.size) + 0.5) / effects.size)
    analysis.plot_quantiles(ax, normal, effects[order], normal * effects.std(), effect_name)
    ax.set_xlabel(f"normal quantile of {effects.size:,} levels (sd {variance**0.5:.3g})")


def draw_linear(ax: Axes, model: Model, design: Design, name: str, alpha: float | None) -> None:
    """A line among partial residuals for a number, and otherwise each coefficient."""
    places = design.linear_terms[name]
    effects = model.params()[1:][places]
    margins = None if alpha is None else _margins(model, places, alpha)
    names = (name, model.effect_name(design.formula.response_text))
    if [design.linear_names[place] for place in places] == [name] and np.isfinite(effects[0]):
        trace = _line(model, places[0], effects[0], margins, alpha)
        plot_curves(ax, Panel(Axis(), [trace], names, focus=True))
        return
    columns = [design.linear_names[place].removeprefix(name) for place in places]
    levels = [found[1] if (found := _LEVEL.fullmatch(text)) else text for text in columns]
    limits = None if margins is None else np.array([effects - margins, effects + margins])
    factors = next((term.factors for term in design.formula.linear if term.text == name), ())
    every = list(map(str, design.levels(factors[0]))) if len(factors) == 1 else []
    if set(levels) < set(every):  # the one that is left is the reference
        order = [levels.index(level) if level in levels else -1 for level in every]
        levels, effects = every, np.append(effects, 0)[order]
        limits = None if limits is None else np.column_stack([limits, [0, 0]])[:, order]
    analysis.plot_levels(ax, levels, effects, limits, names)


def _margins(model: Model, places: list[int], alpha: float) -> Floats | None:
    if (covariance := if_valid(model.inference.covariance)) is None:
        return None
    critical = -stdtrit(np.minimum(model.inference.params_df(), 1e15), alpha / 2)
    return (critical * np.sqrt(covariance.diagonal()))[1:][places]


def _line(
    model: Model, place: int, slope: float, margins: Floats | None, alpha: float | None
) -> Trace:
    used, column = used_rows(model), model.rows.linear[:, place]
    centre = column[used].mean()
    grid = np.array([column[used].min(), centre, column[used].max()])
    line, regions = slope * (grid - centre), {}
    if margins is not None and alpha is not None:
        spread = margins[0] * np.abs(grid - centre)
        regions[f"{percent(alpha)} interval"] = np.array([line - spread, line + spread])
    trace = Trace(f"linear {model.curve_label}", grid, line, grid, regions)
    rows = used & ~model.at_bound()
    x, residuals = column[rows], model.working_residuals()[rows]
    found = partial_residuals(model, x, slope * (x - centre), residuals, rows, most_view([trace]))
    return trace._replace(points=found[0], rugs=found[1])
