"""Filled contours of a smooth surface, which stop where the data do."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from .._typing import Floats
from .marks import label_axes, mark_axis
from .scales import Scale, coordinates

_MOST_DOTS = 3_000


class Relief(NamedTuple):
    """``heights`` has a row for each step of the second of the ``grids``.

    So has ``distances``, which is above 1 where the data are too far away. ``names`` are those of
    the two axes and the heights.
    """

    scales: list[Scale]
    grids: list[Floats]
    heights: Floats
    distances: Floats
    points: Floats
    names: tuple[str, str, str]


def shared_levels(reliefs: list[Relief], unit: float) -> Floats:
    """Round heights that span what all the ``reliefs`` show.

    If they differ by mere rounding of a ``unit``, one band holds them all.
    """
    shown = np.concatenate([own.heights[own.distances <= 1] for own in reliefs])
    low, high = shown.min(), shown.max()
    if high - low <= 1e-9 * unit:
        return low + unit * np.array([-0.15, -0.05, 0.05, 0.15])
    return np.array(MaxNLocator(18, steps=[1, 2, 5, 10]).tick_values(low, high))


def plot_relief(ax: Axes, relief: Relief, levels: Floats) -> None:
    """The contours, a dot at each of the data's points or at a sample of many, and a colour bar."""
    label_axes(ax, relief.scales[0], relief.names[0], "")
    mark_axis(ax.yaxis, relief.scales[1], relief.names[1])
    x, y = map(coordinates, relief.scales, relief.grids)
    filled = ax.contourf(x, y, relief.heights, levels, cmap="viridis")
    lines = ax.contour(
        x, y, relief.heights, levels, colors="white", linewidths=0.4, linestyles="solid"
    )
    near = ax.contourf(x, y, relief.distances, [-1, 1])
    for contours in (filled, lines):
        contours.set_clip_path(near.get_paths()[0], ax.transData)
    near.remove()
    points = relief.points
    if len(points) > _MOST_DOTS:
        points = points[np.random.default_rng(0).choice(len(points), _MOST_DOTS, replace=False)]
    crowding = max(len(points) / 60, 1.0) ** 0.5
    style: dict[str, Any] = {"s": max(12 / crowding, 1.5), "alpha": max(1 / crowding**0.5, 0.4)}
    style |= {"color": "black", "edgecolors": "white", "linewidths": 0.4 * (crowding < 2)}
    ax.scatter(*map(coordinates, relief.scales, points.T), zorder=3, **style)
    ax.use_sticky_edges = False
    ax.margins(0.02)
    bar = ax.figure.colorbar(filled, ax=ax, pad=0.03)
    bar.set_label(relief.names[2], parse_math=False, usetex=False)
    bar.outline.set_visible(False)  # type: ignore[operator]
