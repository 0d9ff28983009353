"""The plots of results: which panels they have, and their legends."""

from collections.abc import Callable
from functools import partial
from itertools import zip_longest
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy.special import ndtri

from ...design import Design
from ...inputs import Axis, choose
from ...model.base import Model
from ...plotting import analysis
from ...plotting.curves import Trace, plot_curves, plot_slopes
from ...plotting.legend import draw_legend, share_legend, use_fonts
from ...plotting.marks import axes_or_new
from ..wholes import curve_groups, used_rows
from .effects import draw_linear, draw_random
from .observed import bin_means, bins_of, is_binary
from .traces import curve_panel, slope_panel

_QUANTILES = 2_000


def terms(
    model: Model,
    design: Design,
    name: str | None,
    linear: bool,
    ax: Any,
    alpha: float | None,
    band: bool,
) -> list[Axes]:
    """The panel of the term ``name``, or one for each curve, random and maybe linear term."""
    groups, effect = curve_groups(model), model.effect_name(design.formula.response_text)
    others: dict[str, Callable[[Axes], None]] = {
        term.label: partial(draw_random, model=model, k=k, effect_name=effect)
        for k, term in enumerate(model.random_terms)
    }
    for key, places in design.linear_terms.items():
        if places and (linear or name is not None):
            others[key] = partial(draw_linear, model=model, design=design, name=key, alpha=alpha)
    if name is not None:
        groups = {term.key: [j] for j, term in enumerate(model.terms)} | groups
        others = {term.name: others[term.label] for term in model.random_terms} | others
        name = choose("term", name, list(groups | others))
        groups, others = (
            ({name: groups[name]}, {}) if name in groups else ({}, {name: others[name]})
        )
    if not groups and not others:
        raise ValueError(
            "The formula has no shape term. Add one, such as concave(x), or pass linear=True."
        )
    contents = [curve_panel(model, design, own, alpha, band) for own in groups.values()]
    axes = analysis.panels(len(groups) + len(others), ax)
    for panel, content in zip(axes, contents, strict=False):
        plot_curves(panel, content)
    for panel, draw in zip(axes[len(groups) :], others.values(), strict=True):
        draw(panel)
    if ax is None and len(axes) > 1:
        titles = [model.terms[own[0]]._replace(by=None).label for own in groups.values()]
        _one_legend(axes, [*titles, *others], [content.traces for content in contents])
    else:
        for panel, content in zip_longest(axes, contents):
            _own_legend(panel, content.traces if content else [])
    return axes


def _own_legend(ax: Axes, traces: list[Trace]) -> None:
    """The levels of ``by`` come first."""
    levels = [trace.label for trace in traces] * (len(traces) > 1)
    draw_legend(ax, list(dict.fromkeys([*levels, *ax.get_legend_handles_labels()[1]])))


def _one_legend(axes: list[Axes], titles: list[str], traces: list[list[Trace]]) -> None:
    """Titles name the shapes, so that a panel's own legend needs only its levels."""
    levels = [[trace.label for trace in own] * (len(own) > 1) for own in traces]
    for panel, title in zip(axes, titles, strict=True):
        if title != panel.get_xlabel():
            panel.set_title(title, fontsize="medium", parse_math=False, usetex=False)
    for panel, own in zip(axes, [*levels, *[[]] * len(axes)], strict=False):
        if own:
            draw_legend(panel, own)
        elif panel.lines and not str(panel.lines[0].get_label()).startswith("_"):
            panel.lines[0].set_label("fit")
    share_legend(axes, "lower", but=[label for own in levels for label in own])
    use_fonts(*axes)


def slope(
    model: Model, response: str, own: list[int], ax: Axes | None, alpha: float | None
) -> Axes:
    """The slope of one term."""
    content, ax = slope_panel(model, response, own, alpha), axes_or_new(ax)
    plot_slopes(ax, content)
    _own_legend(ax, content.traces)
    return ax


def residuals(model: Model, response: str, kind: str, ax: Axes | None) -> Axes:
    """Residuals against the fit, normal quantiles, or a predictor."""
    ax, used = axes_or_new(ax), used_rows(model)
    values, name = model.scaled_residuals()[used], model.residual_name
    if kind == "qq":
        ranks = np.unique(np.linspace(0, values.size - 1, _QUANTILES).round().astype(int))
        normal, (low, high) = ndtri((ranks + 0.5) / values.size), np.quantile(values, [0.25, 0.75])
        line = (low + high) / 2 + normal * (high - low) / (2 * ndtri(0.75))
        analysis.plot_quantiles(ax, normal, np.sort(values)[ranks], line, name)
        return ax
    if kind == "fitted":
        axis, x, kind = Axis(), model.predict(model.rows)[used], f"fitted {response}"
    else:
        own = [j for j, term in enumerate(model.terms) if kind in (term.name, term.key)]
        axis, x = model.terms[own[0]].axis, np.fmax.reduce([model.rows.x[j][used] for j in own])
        x, values = x[~np.isnan(x)], values[~np.isnan(x)]
    if is_binary(model):
        bins = bins_of(x)
        x, means, _ = bin_means(bins, np.ones(x.size), x, values)
        margins = ndtri(0.975) / np.sqrt(np.bincount(bins))
        analysis.plot_binned_residuals(ax, axis, x, means, margins, (kind, f"mean {name}, binned"))
    else:
        analysis.plot_residuals(ax, axis, x, values, (kind, name))
    return ax
