"""Gather from a model the numbers that each plot draws."""

from contextlib import suppress
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy.special import ndtri

from .._typing import Floats
from ..curve import Curve
from ..inference.answers import Draws, NoValidMethod, require_level
from ..inputs import Axis, Rows
from ..models.base import Model
from ..plotting import analysis
from ..plotting.marks import axes_or_new

_GRID = 400
_QUANTILES = 2_000


def _grid(curve: Curve) -> Floats:
    """Even steps and a point on each side of a knot, where slopes and intervals jump."""
    knots = curve.positions
    sides = (
        [np.nextafter(knots, np.inf), np.nextafter(knots, -np.inf)] if knots.size < _GRID else []
    )
    points = np.concatenate([np.linspace(knots[0], knots[-1], _GRID), *sides])
    return np.unique(points.clip(knots[0], knots[-1]))


def _percent(alpha: float) -> str:
    return f"{100 * (1 - require_level(alpha)):g}%"


def _used(model: Model) -> Any:
    return (
        np.ones(model.rows.y.size, bool) if model.rows.weights is None else model.rows.weights > 0
    )


def curves(
    model: Model,
    response: str,
    terms: list[int],
    ax: Any,
    alpha: float | None,
    band: bool,
) -> list[Axes]:
    """One panel for each of ``terms``."""
    contents, bound = [], model.at_bound()
    shown = _used(model) & (bound.all() | ~bound)
    for j in terms:
        term, curve, regions = model.terms[j], model.curves[j], []
        grid = _grid(curve)
        with suppress(NoValidMethod):
            if alpha is not None:
                found = model.curve_interval(j, grid, require_level(alpha), model.cov_type)
                regions.append((f"{_percent(alpha)} interval", found.lower, found.upper))
        if band:
            level = require_level(alpha or 0.05)
            regions.append((f"{_percent(level)} band", *model.band(Rows.at(grid), level, Draws())))
        name = "partial residuals" if model.additive else "data"
        points = (model.rows.x[j][shown], model.partial_residuals(j)[shown], name)
        label = f"{term.shape.replace('_', ' ')} {model.curve_label}"
        contents.append(
            (curve, points, grid, regions, (label, term.name, model.effect_name(response)))
        )
    axes = analysis.panels(len(terms), ax)
    for panel, content in zip(axes, contents, strict=True):
        analysis.plot_curve(panel, *content)
        if model.on_link_scale:
            analysis.focus(panel, content[0], *content[1][:2])
    return axes


def slope(model: Model, response: str, term: int, ax: Axes | None, alpha: float | None) -> Axes:
    """The slope of one term."""
    curve, regions = model.curves[term], []
    grid = _grid(curve)
    with suppress(NoValidMethod):
        if alpha is not None:
            found = model.slope_interval(Rows.at(grid), require_level(alpha), model.cov_type)
            regions.append((f"{_percent(alpha)} interval", found.lower, found.upper))
    ax, names = axes_or_new(ax), (model.terms[term].name, model.effect_name(response))
    analysis.plot_slope(ax, curve.axis, grid, curve.slope_at(grid), regions, names)
    return ax


def residuals(model: Model, response: str, kind: str, ax: Axes | None) -> Axes:
    """Residuals against the fit, normal quantiles, or a predictor."""
    ax, used = axes_or_new(ax), _used(model)
    values, name = model.scaled_residuals()[used], model.residual_name
    if kind == "qq":
        ranks = np.unique(np.linspace(0, values.size - 1, _QUANTILES).round().astype(int))
        normal, (low, high) = ndtri((ranks + 0.5) / values.size), np.quantile(values, [0.25, 0.75])
        line = (low + high) / 2 + normal * (high - low) / (2 * ndtri(0.75))
        analysis.plot_quantiles(ax, normal, np.sort(values)[ranks], line, name)
    elif kind == "fitted":
        fitted = model.predict(model.rows)[used]
        analysis.plot_residuals(ax, Axis(), fitted, values, (f"fitted {response}", name))
    else:
        j = [term.name for term in model.terms].index(kind)
        analysis.plot_residuals(
            ax, model.terms[j].axis, model.rows.x[j][used], values, (kind, name)
        )
    return ax
