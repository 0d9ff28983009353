"""Plots of a formula's results: a curve with its interval, its slope, and residuals."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .._typing import Floats
from ..curve import Curve
from ..inputs import Axis
from .marks import (
    BLUE,
    GREY,
    axes_or_new,
    coordinates,
    draw_curve,
    draw_legend,
    draw_points,
    label_axes,
    open_frame,
)

# A shaded region: its label, and its lower and upper edge on the grid.
Region = tuple[str, Floats, Floats]

_SHADES = (0.25, 0.12)


def panels(count: int, ax: Any, share: bool = False) -> list[Axes]:
    """The ``count`` axes in ``ax``, or those of a new figure."""
    if ax is not None:
        given = list(np.ravel(ax))
        if len(given) < count:
            raise ValueError(f"ax must hold {count} axes, one for each panel; got {len(given)}.")
        return given[:count]
    if count == 1:
        return [axes_or_new(None)]
    import matplotlib.pyplot as plt

    columns = count if count <= 3 else min(int(np.ceil(count**0.5)), 5)
    rows = -(-count // columns)
    size = (0.6 + 3.2 * columns, 0.4 + 2.8 * rows)
    grid = plt.subplots(
        rows, columns, figsize=size, layout="constrained", sharex=share, sharey=share
    )[1].ravel()
    for index, axes in enumerate(grid):
        open_frame(axes)
        if index >= count:
            axes.remove()
            grid[index - columns].tick_params(labelbottom=True)
    return list(grid[:count])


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


def plot_curve(
    ax: Axes,
    curve: Curve,
    points: tuple[Floats, Floats, str],
    grid: Floats,
    regions: list[Region],
    labels: tuple[str, str, str],
) -> None:
    """``points`` are x, y and their label; ``labels`` name the curve and the two axes."""
    draw_points(ax, curve.axis, *points)
    draw_curve(ax, curve, labels[0])
    _shade(ax, curve.axis, grid, regions, np.concatenate([points[1], curve.values]), 0.15)
    label_axes(ax, curve.axis, *labels[1:])
    draw_legend(ax)


def focus(ax: Axes, curve: Curve, x: Floats, y: Floats) -> None:
    """Show the curve at ``x`` and most of ``y``. On a link's scale, the rest can be far off."""
    shown = np.append(curve.at(x), np.quantile(y, [0.025, 0.975]))
    spare = 0.15 * np.ptp(shown) or 1.0
    ax.set_ylim(shown.min() - spare, shown.max() + spare)


def plot_slope(
    ax: Axes,
    axis: Axis,
    grid: Floats,
    slopes: Floats,
    regions: list[Region],
    names: tuple[str, str],
) -> None:
    """The slope on a grid. The view leaves out a spike at an end that would flatten the rest."""
    ax.plot(coordinates(axis, grid), slopes, color=BLUE, linewidth=1.8, label="slope", zorder=3)
    ax.axhline(0, color=GREY, linewidth=0.6, zorder=1)
    margin = 0.01 * (grid[-1] - grid[0])
    inner = slopes[(grid >= grid[0] + margin) & (grid <= grid[-1] - margin)]
    shown = np.append(inner, 0)
    ax.dataLim.intervaly = (shown.min(), shown.max())
    _shade(ax, axis, grid, regions, shown, 0.6)
    x_name, y_name = names
    label_axes(
        ax, axis, x_name, f"change in {y_name} per {'day' if axis.unit else f'unit of {x_name}'}"
    )
    draw_legend(ax)


def plot_residuals(
    ax: Axes, axis: Axis, x: Floats, residuals: Floats, names: tuple[str, str]
) -> None:
    """Residuals against x, about a line at zero."""
    draw_points(ax, axis, x, residuals)
    ax.axhline(0, color=BLUE, linewidth=1.2)
    label_axes(ax, axis, *names)


def plot_quantiles(ax: Axes, normal: Floats, ordered: Floats, line: Floats, name: str) -> None:
    """Ordered residuals against normal quantiles, and the ``line`` that normal errors follow."""
    draw_points(ax, Axis(), normal, ordered)
    ax.plot(normal, line, color=BLUE, linewidth=1.2)
    label_axes(ax, Axis(), "normal quantile", name)


def _shade(
    ax: Axes, axis: Axis, grid: Floats, regions: list[Region], shown: Floats, room: float
) -> None:
    """Shade the regions. They may widen the view by ``room`` times the range of ``shown``."""
    low, high = shown.min(), shown.max()
    spare = room * (high - low or abs(high) or 1.0)
    for (label, lower, upper), shade in zip(regions, _SHADES, strict=False):
        below, above = (edge.clip(low - 100 * spare, high + 100 * spare) for edge in (lower, upper))
        before = ax.dataLim.frozen()
        ax.fill_between(
            coordinates(axis, grid), below, above, color=BLUE, alpha=shade, linewidth=0, label=label
        )
        ax.dataLim.intervaly = (
            min(before.y0, max(ax.dataLim.y0, low - spare)),
            max(before.y1, min(ax.dataLim.y1, high + spare)),
        )
