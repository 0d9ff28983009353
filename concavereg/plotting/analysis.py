"""Grids of panels, and the panels that show no curve: residuals, and the effects of levels."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .._typing import Floats
from ..inputs import Axis
from .legend import share_legend, use_fonts
from .marks import BLUE, GREY, axes_or_new, coordinates, draw_points, label_axes
from .room import new_grid
from .scales import Scale

_MOST_NAMED = 40  # levels


def panels(count: int, ax: Any, share: bool = False, bars: Sequence[int] = ()) -> list[Axes]:
    """The ``count`` axes in ``ax``, or those of a new figure, with room for colour ``bars``."""
    if ax is not None:
        given = list(np.ravel(ax))
        if len(given) < count:
            raise ValueError(f"ax must hold {count} axes, one for each panel; got {len(given)}.")
        return given[:count]
    if count == 1:
        return [axes_or_new(None)]
    columns = count if count <= 3 else min(int(np.ceil(count**0.5)), 5)
    rows = -(-count // columns)
    size = (0.6 + 3.2 * columns + 1.1 * len({k % columns for k in bars}), 0.7 + 2.8 * rows)
    grid = new_grid(rows, columns, size, sharex=share, sharey=share)
    if bars:  # so that a bar's label stands apart from that of the next panel
        engine: Any = grid[0].figure.get_layout_engine()  # type: ignore[union-attr]
        engine.set(w_pad=0.1)
    for index, axes in enumerate(grid):
        axes.locator_params(axis="x", nbins=5)
        if index >= count:
            axes.remove()
            grid[index - columns].tick_params(labelbottom=True)
    return grid[:count]


def title_facets(axes: list[Axes], titles: list[str], own_figure: bool) -> None:
    """Title panels that show the same things, and keep one legend and one pair of labels."""
    figure: Any = axes[0].figure
    if own_figure:
        figure.supxlabel(axes[0].get_xlabel(), fontsize="medium", parse_math=False)
        figure.supylabel(axes[0].get_ylabel(), fontsize="medium", parse_math=False)
    for ax, title in zip(axes, titles, strict=True):
        ax.set_title(title, fontsize="medium", parse_math=False)
        if own_figure:
            ax.set(xlabel="", ylabel="")
        if ax is not axes[0] and (legend := ax.get_legend()) is not None:
            legend.remove()
    if own_figure:
        share_legend(axes, "upper")
    use_fonts(*axes)


def plot_residuals(
    ax: Axes, axis: Scale, x: Floats, residuals: Floats, names: tuple[str, str]
) -> None:
    """Residuals against x, about a line at zero."""
    draw_points(ax, axis, x, residuals)
    ax.axhline(0, color=BLUE, linewidth=1.2)
    label_axes(ax, axis, *names)
    use_fonts(ax)


def plot_binned_residuals(
    ax: Axes, axis: Scale, x: Floats, means: Floats, margins: Floats, names: tuple[str, str]
) -> None:
    """The mean residual of each bin, and the ``margins`` within which 95% of them should be."""
    order = np.argsort(x)
    at, means, margins = coordinates(axis, x[order]), means[order], margins[order]
    ax.scatter(at, means, s=18, color=GREY, linewidths=0, zorder=2)
    ax.fill_between(at, -margins, margins, color=BLUE, alpha=0.12, linewidth=0)
    ax.axhline(0, color=BLUE, linewidth=1.2)
    label_axes(ax, axis, *names)
    use_fonts(ax)


def plot_quantiles(ax: Axes, normal: Floats, ordered: Floats, line: Floats, name: str) -> None:
    """Ordered values against normal quantiles, and the ``line`` that normal ones follow."""
    draw_points(ax, Axis(), normal, ordered, "")
    ax.plot(normal, line, color=BLUE, linewidth=1.2)
    label_axes(ax, Axis(), "normal quantile", name)
    use_fonts(ax)


def plot_levels(
    ax: Axes, levels: list[str], effects: Floats, limits: Floats | None, names: tuple[str, str]
) -> None:
    """An effect for each level, with a bar between its two ``limits``. Many go by their ranks."""
    if len(levels) > _MOST_NAMED:
        _plot_ranked(ax, effects, limits, names)
        return
    x, finite = np.arange(len(levels), dtype=float), np.isfinite(effects)
    ax.axhline(0, color=GREY, linewidth=0.6, zorder=1)
    if limits is not None:
        ax.vlines(x[finite], *limits[:, finite], color=BLUE, alpha=0.35, linewidth=4)
    ax.plot(x[finite], effects[finite], "o", color=BLUE, markersize=5)
    for place in np.flatnonzero(np.isinf(effects)).tolist():
        text, height = ("∞", 0.95) if effects[place] > 0 else ("−∞", 0.02)
        ax.text(place, height, text, color=BLUE, ha="center", transform=ax.get_xaxis_transform())
    label_axes(ax, Axis("level", levels=tuple(levels)), *names)
    ax.set_xlim(-0.5, len(levels) - 0.5)
    use_fonts(ax)


def _plot_ranked(ax: Axes, effects: Floats, limits: Floats | None, names: tuple[str, str]) -> None:
    order = np.argsort(effects)
    ranks = np.flatnonzero(np.isfinite(effects[order]))
    order, many = order[ranks], effects.size > 2_000
    ax.axhline(0, color=GREY, linewidth=0.6, zorder=1)
    if limits is not None:
        width = float(np.clip(1.2 * ax.bbox.width * 72 / ax.figure.dpi / effects.size, 0.3, 2))
        ax.vlines(ranks + 1, *limits[:, order], color=BLUE, alpha=0.25, lw=width, rasterized=many)
    ax.plot(ranks + 1, effects[order], "o", color=BLUE, markersize=2, rasterized=many)
    infinite = f" ({effects.size - ranks.size:,} infinite)" * (ranks.size < effects.size)
    label_axes(ax, Axis(), f"rank of {effects.size:,} levels of {names[0]}{infinite}", names[1])
    use_fonts(ax)
