"""The marks and the style that every plot shares."""

from typing import Any

import matplotlib.dates as mdates
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, LogNorm

from .._typing import Floats
from ..curve import CubicCurve, Curve
from ..inputs import Axis

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, VERMILION, GREY = "#0072B2", "#D55E00", "#6E6E6E"

_MOST_DOTS = 20_000  # beyond this, points are drawn as a density
_MOST_KNOT_MARKS = 60
_DENSITY = LinearSegmentedColormap.from_list("density", ["#E0E0E0", "#8C8C8C"])


def axes_or_new(ax: Axes | None) -> Axes:
    """``ax``, or the axes of a new figure of about a text column's width."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    ax = plt.subplots(figsize=(6.0, 4.0), layout="constrained")[1]
    open_frame(ax)
    return ax


def open_frame(ax: Axes) -> None:
    """Hide the top and right spines."""
    ax.spines[["top", "right"]].set_visible(False)


def coordinates(axis: Axis, positions: Floats) -> Any:
    """What matplotlib takes for ``positions``: numbers, dates in UTC, or time spans in days."""
    x = axis.decode(positions)
    if axis.kind == "date":
        return (x if axis.zone is None else x.tz_convert(None)).to_numpy()
    return x.to_numpy() / np.timedelta64(1, "D") if axis.kind == "span" else x


def label_axes(ax: Axes, axis: Axis, x_name: str, y_name: str) -> None:
    """Label the axes with the names as plain text, and give dates short ticks."""
    if axis.kind == "date":
        import pandas as pd

        zone = pd.Timestamp(0, tz=axis.zone).tzinfo
        locator = mdates.AutoDateLocator(tz=zone)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(mdates.ConciseDateFormatter(locator, tz=zone))
    x_label = f"{x_name} (days)" if axis.kind == "span" else x_name
    ax.set_xlabel(x_label, parse_math=False, usetex=False)
    ax.set_ylabel(y_name, parse_math=False, usetex=False)


def draw_points(ax: Axes, axis: Axis, positions: Floats, y: Floats, label: str = "data") -> None:
    """Dots that shrink and fade as they grow many, and then a density in shades of grey."""
    if y.size <= _MOST_DOTS or np.ptp(positions) == 0 or np.ptp(y) == 0:
        crowding = max(y.size / 200, 1.0)
        ax.scatter(
            coordinates(axis, positions),
            y,
            s=max(18 / crowding**0.5, 2.5),
            color=GREY,
            alpha=max(0.55 / crowding**0.15, 0.25),
            linewidths=0,
            label=label,
            rasterized=y.size > 2_000,
        )
        return
    bins = (240, 160)
    cells = [_bin(values, count) for values, count in zip((positions, y), bins, strict=True)]
    counts = np.bincount(cells[0] * bins[1] + cells[1], minlength=bins[0] * bins[1]).reshape(bins)
    mesh = ax.pcolormesh(
        coordinates(axis, np.linspace(positions.min(), positions.max(), bins[0] + 1)),
        np.linspace(y.min(), y.max(), bins[1] + 1),
        np.ma.masked_equal(counts.T, 0),
        cmap=_DENSITY,
        norm=LogNorm(1, max(counts.max(), 2)),
        rasterized=True,
    )
    mesh.sticky_edges.x.clear()
    mesh.sticky_edges.y.clear()
    ax.scatter([], [], s=30, marker="s", color="#A0A0A0", linewidths=0, label=f"{label} (density)")


def _bin(values: Floats, count: int) -> Any:
    return np.minimum(((values - values.min()) / np.ptp(values) * count).astype(int), count - 1)


def draw_curve(
    ax: Axes, curve: Curve, label: str = "fit", color: Any = BLUE, knots: bool = True
) -> None:
    """The curve between its ends, and its kinks unless they would blur into a second line."""
    outline = curve.outline()
    x, y = coordinates(curve.axis, outline), curve.at(outline)
    ax.plot(x, y, color=color, linewidth=1.8, label=label, zorder=3)
    if knots and y.size <= _MOST_KNOT_MARKS and not isinstance(curve, CubicCurve):
        size = 5.0 if y.size <= 25 else 3.5
        style: dict[str, Any] = {"markerfacecolor": "white", "markersize": size, "zorder": 4}
        ax.plot(x, y, "o", color=color, label="knots", **style)


def draw_legend(ax: Axes) -> None:
    """A legend in the emptiest corner. Matplotlib's own search is slow on long curves."""
    ax.autoscale_view()
    marks = [np.asarray(line.get_xydata()) for line in ax.lines]
    marks += [np.asarray(dots.get_offsets()) for dots in ax.collections]
    trails = [
        np.linspace(xy[:-1], xy[1:], 20).reshape(-1, 2)
        for xy in marks[: len(ax.lines)]
        if len(xy) < 500
    ]
    x, y = (ax.transScale + ax.transLimits).transform(np.concatenate(marks + trails)).T
    # How far each mark is from each corner, where a typical legend reaches to 1.
    distances = {
        f"{row} {column}": np.maximum(across / 0.3, up / 0.28)
        for row, up, column, across in [
            ("upper", 1 - y, "left", x),
            ("lower", y, "right", 1 - x),
            ("upper", 1 - y, "right", 1 - x),
            ("lower", y, "left", x),
        ]
    }
    crowding = {name: ((d < 1).sum(), (d < 1.8).sum()) for name, d in distances.items()}
    corner: Any = min(crowding, key=crowding.__getitem__)
    legend = ax.legend(loc=corner, fontsize="small", edgecolor="none", framealpha=0.85)
    for text in legend.get_texts():
        text.set_parse_math(False)
