"""Plots of a surface: contours, slices, and a frontier's efficiencies."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Polygon
from matplotlib.ticker import MaxNLocator, PercentFormatter
from scipy.spatial import ConvexHull, QhullError

from .._typing import Floats
from ..inputs import Axis
from .fonts import use_fallback_fonts
from .legend import share_legend, use_fonts
from .marks import BLUE, GREY, axes_or_new, coordinates, draw_legend, draw_points, label_axes
from .room import SpacedTicks

_GRID = 161


def plot_contours(
    ax: Axes, surface: Callable[[Floats], Floats], X: Floats, y: Floats, names: Sequence[str]
) -> None:
    """Contours within the hull of the data, and a dot for the mean of ``y`` at each point.

    ``names`` are those of the two predictors, the response and the fit.
    """
    points, place, counts = np.unique(X, axis=0, return_inverse=True, return_counts=True)
    means, fitted = np.bincount(place.ravel(), y) / counts, surface(points)
    grid = np.stack(np.meshgrid(*map(_steps, points.T)), axis=-1)
    spare = 0 if np.ptp(fitted) > 1e-7 * np.ptp(y) else max(np.ptp(y), abs(y[0]), 1e-300)
    levels = MaxNLocator(14, steps=[1, 2, 2.5, 5, 10]).tick_values(
        fitted.min() - spare, fitted.max() + spare
    )
    heights = surface(grid.reshape(-1, 2)).reshape(grid.shape[:2])
    marks = (grid[..., 0], grid[..., 1], heights)
    filled = ax.contourf(*marks, levels, cmap="viridis", extend="both")
    lines = ax.contour(*marks, levels, colors="white", linewidths=0.4, linestyles="solid")
    with suppress(QhullError):  # the points lie on a line
        corners = points[ConvexHull((points - points[0]) / np.ptp(points, axis=0)).vertices]
        for contours in (filled, lines):
            contours.set_clip_path(Polygon(corners, transform=ax.transData))
    crowding = max(len(points) / 60, 1.0) ** 0.5
    style: Any = {"s": max(42 / crowding, 4), "linewidths": 0.6 / crowding**0.5, "zorder": 3}
    style |= {"c": means, "cmap": filled.cmap, "norm": filled.norm, "edgecolors": "black"}
    ax.scatter(points[:, 0], points[:, 1], **style)
    ax.use_sticky_edges = False
    ax.margins(0.03)
    bar = ax.figure.colorbar(filled, ax=ax, extendrect=True, extendfrac=0)
    bar.set_label(f"{names[2]}: {names[3]}, and data as dots", parse_math=False)
    label_axes(ax, Axis(), names[0], names[1])
    use_fallback_fonts(ax.figure)


def plot_slice(
    ax: Axes,
    axis: Axis,
    function: Callable[[Floats], Floats],
    points: tuple[Floats, Floats],
    names: tuple[str, str, str, str],
) -> None:
    """``names`` are those of x, the response, the line and the points."""
    grid, reached = _steps(points[0]), np.isfinite(points[1])  # an envelope is NaN in places
    draw_points(ax, axis, points[0][reached], points[1][reached], names[3])
    x, y = coordinates(axis, grid), function(grid)
    ax.plot(x, y, color=BLUE, linewidth=1.8, label=names[2], zorder=3)
    if axis == Axis() and ax.get_xscale() == "linear":
        ax.xaxis.set_major_locator(SpacedTicks())
        ax.locator_params("x", nbins=5)
    label_axes(ax, axis, *names[:2])


def join_slices(axes: list[Axes], own_figure: bool) -> None:
    """Give slices one legend and, on a figure of their own, one scale for the response."""
    if not own_figure or len(axes) == 1:
        draw_legend(axes[0])
    else:
        views = np.array([ax.get_ylim() for ax in axes])
        for ax in axes:
            if ax is not axes[0]:
                ax.sharey(axes[0])
            place: Any = ax.get_subplotspec()
            if not place.is_first_col():
                ax.set_ylabel("")
                ax.tick_params(labelleft=False)
        axes[0].set_ylim(views.min(), views.max())
        share_legend(axes, "lower")
    use_fonts(*axes)


def plot_efficiency(ax: Axes | None, efficiency: Floats) -> Axes:
    """Sorted efficiencies against the share of rows, and their mean."""
    ax = axes_or_new(ax)
    edges = np.linspace(0, 1, efficiency.size + 1)
    ax.stairs(np.sort(efficiency), edges, baseline=None, color=BLUE, linewidth=1.8)
    mean = efficiency.mean()
    ax.plot([0, 1], [mean, mean], "--", color=GREY, linewidth=1, label=f"mean, {mean:.3f}")
    ax.set(xlim=(0, 1), ylim=(0, 1.02), xlabel="share of rows", ylabel="efficiency")
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.legend(loc="lower right", fontsize="small", edgecolor="none")
    return ax


def _steps(x: Floats) -> Floats:
    """Even steps, and the data's own values or quantiles, where a surface bends most."""
    own = np.quantile(x, np.linspace(0, 1, _GRID // 2), method="lower")
    return np.union1d(np.linspace(x.min(), x.max(), _GRID), own)
