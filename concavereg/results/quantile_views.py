"""The summary and the plot of several quantiles."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..curve.cubic import raised
from ..inference.answers import Draws
from ..inputs import choose
from ..model.base import Model
from ..plotting.analysis import panels
from ..plotting.fit import draw_quantiles
from ..plotting.legend import draw_legend, share_legend
from ..plotting.marks import coordinates, draw_points, label_axes
from ..terms.base import multiplier
from .plots.traces import percent
from .results import ShapeResults
from .summaries.cells import fixed, if_valid, number
from .summaries.summary import coefficients
from .summaries.tables import Block, Summary
from .summaries.terms import contradictions, terms_table
from .terms import shape_tests
from .wholes import grid_of, used_rows

_ROOM = 0.5  # beyond the curves, as a share of their range, that data and intervals may take


def summarise(fits: dict[float, ShapeResults], alpha: float, draws: Draws) -> Summary:
    """Each table of a single quantile's summary, with the quantiles of a row side by side."""
    first, linear, terms = next(iter(fits.values())), {}, {}
    notes = [f"Formula: {first.formula}", "The quantiles were fitted together, and do not cross."]
    for quantile, fit in fits.items():
        linear[quantile] = coefficients(fit, fit._model, alpha)
        shapes = shape_tests(fit._model, draws)
        terms[quantile], methods = terms_table(fit._model, fit._design, alpha, draws)
        warnings = contradictions(fit._model, shapes, draws)
        notes += [
            *methods,
            *fit._model.notes(),
            *(f"{own} (quantile {quantile:g})" for own in warnings),
        ]
    blocks = [_overview(first), _quantiles(fits), _interleaved(linear), _interleaved(terms)]
    return Summary([block for block in blocks if block.rows], list(dict.fromkeys(notes)))


def _overview(fit: ShapeResults) -> Block:
    facts = fit._model.facts()
    rows = [
        ["Dep. Variable:", fit.response, "Covariance type:", facts["Covariance type"]],
        [
            "No. Observations:",
            str(fit.nobs),
            "Optimality error:",
            f"{facts['Optimality error']:.0e}",
        ],
        ["Rows dropped (missing):", str(fit.n_dropped), "", ""],
    ]
    return Block(fit._model.title, None, rows)


def _quantiles(fits: dict[float, ShapeResults]) -> Block:
    rows = []
    for quantile, fit in fits.items():
        edf = if_valid(partial(fit._model.statistic, "edf"))
        rows.append([f"{quantile:g}", fixed(np.nan if edf is None else edf, 2), number(fit.loss)])
    return Block("Quantiles", ["quantile", "effective df", "mean pinball loss"], rows)


def _interleaved(blocks: dict[float, Block]) -> Block:
    """One table, with each row's quantiles together. A block may lack columns that others have."""
    widest = max(blocks.values(), key=lambda block: len(block.headers or []))
    headers, rows = (widest.headers or [""])[1:], []
    for name, *_ in widest.rows:
        for k, (quantile, block) in enumerate(blocks.items()):
            own = next((row for row in block.rows if row[0] == name), [])
            cells = dict(zip((block.headers or [])[1:], own[1:], strict=False))
            rows.append([name * (k == 0), f"{quantile:g}", *(cells.get(h, "") for h in headers)])
    return Block(widest.title, ["", "quantile", *headers], rows)


def draw(
    fits: dict[float, ShapeResults], term: str | None, ax: Any, alpha: float | None
) -> list[Axes]:
    """A panel for each curve, or for those of ``term``."""
    first, models = next(iter(fits.values())), {q: fit._model for q, fit in fits.items()}
    terms = first._model.terms
    if not terms:
        raise ValueError("The formula has no shape term. Add one, such as concave(x).")
    if term is not None:
        choose("term", term, list(dict.fromkeys(n for t in terms for n in (t.name, t.key))))
    chosen = [j for j, own in enumerate(terms) if term in (None, own.name, own.key)]
    axes = panels(len(chosen), ax)
    for panel, j in zip(axes, chosen, strict=True):
        _draw_panel(panel, models, j, alpha)
        adjusted = ", other terms at their means" * (first._model.additive and len(axes) == 1)
        label_axes(panel, terms[j].axis, terms[j].name, first.response + adjusted)
        if len(axes) > 1:
            panel.set_title(terms[j].label, fontsize="medium", parse_math=False, usetex=False)
        if len(axes) == 1 or ax is not None:
            draw_legend(panel)
    if len(axes) > 1 and ax is None:
        share_legend(axes, "lower")
    return axes


def _height(model: Model, j: int) -> float:
    """The mean of the other terms, over the rows that are in the curve."""
    rows = model.rows.take(used_rows(model, j))
    others = model.predict(rows) - model.curves[j].at(rows.x[j])
    return (
        float(np.average(others, weights=rows.weights))
        if model.additive and not model.terms[j].times
        else 0.0
    )


def _draw_panel(ax: Axes, models: dict[float, Model], j: int, alpha: float | None) -> None:
    heights = {quantile: _height(model, j) for quantile, model in models.items()}
    curves = {q: raised(model.curves[j], heights[q]) for q, model in models.items()}
    middle = min(models, key=lambda quantile: abs(quantile - 0.5))
    model = models[middle]
    axis, used = model.terms[j].axis, used_rows(model, j)
    residuals = (model.working_residuals() / multiplier(model.rows, j))[used]
    y = curves[middle].at(model.rows.x[j][used]) + residuals
    draw_points(ax, axis, model.rows.x[j][used], y, "adjusted data" if model.additive else "data")
    draw_quantiles(ax, curves)

    values = np.concatenate([curve.at(curve.outline()) for curve in curves.values()])
    shown = np.append(values, y)
    if model.additive:
        shown = shown.clip(*(np.array([-_ROOM, _ROOM]) * np.ptp(values) + np.sort(values)[[0, -1]]))
    for quantile, line in zip(sorted(models), ax.lines[::-1], strict=False):
        own, grid = models[quantile], grid_of(models[quantile], j)
        ask = partial(own.inference.curve_interval, j, grid, alpha, own.cov_type)
        if alpha and (found := if_valid(ask)):
            edges = np.array([found.lower, found.upper]) + heights[quantile]
            edges = edges.clip(shown.min() - np.ptp(shown), shown.max() + np.ptp(shown))
            label = f"{percent(alpha)} intervals" * (quantile == middle)
            style: dict[str, Any] = {"color": line.get_color(), "alpha": 0.15, "label": label}
            if axis.kind == "level":
                ax.vlines(grid, *edges, linewidth=6, **style)
            else:
                ax.fill_between(coordinates(axis, grid), *edges, linewidth=0, **style)
    ax.dataLim.intervaly = (shown.min(), shown.max())
    ax.autoscale_view()
