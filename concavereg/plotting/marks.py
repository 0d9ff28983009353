"""The marks and the style that every plot shares."""

import textwrap
from collections.abc import Sequence
from typing import Any

import matplotlib.dates as mdates
import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, LogNorm

from .._typing import Floats
from ..curve import CubicCurve, Curve
from .legend import draw_legend as draw_legend
from .room import new_grid
from .scales import Logarithmic, Scale, Season, even_steps, set_logarithmic, stretched
from .scales import coordinates as coordinates

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, VERMILION, GREY = "#0072B2", "#D55E00", "#6E6E6E"
PALETTE = (BLUE, VERMILION, "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")

_MOST_DOTS = 20_000  # beyond this, points are drawn as a density
_MOST_KNOT_MARKS = 60
_MOST_TICKS = 25
_LOW_TO_HIGH = LinearSegmentedColormap.from_list("quantiles", [BLUE, "#222222", VERMILION])
_DENSITY = LinearSegmentedColormap.from_list("density", ["#E0E0E0", "#8C8C8C"])


def axes_or_new(ax: Axes | None) -> Axes:
    """``ax``, or the axes of a new figure of about a text column's width."""
    return new_grid(1, 1, (6.0, 4.0))[0] if ax is None else ax


def label_axes(ax: Axes, axis: Scale, x_name: str, y_name: str) -> None:
    """Give x its scale and ticks, and label the axes with the names as plain text."""
    mark_axis(ax.xaxis, axis, x_name)
    ax.set_ylabel(_fitted(y_name, ax, 1), parse_math=False, usetex=False)
    if isinstance(axis, Logarithmic) and axis.zero:  # a break, between zero and the logarithms
        style: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "clip_on": False}
        style |= {"marker": [(-1, -2), (1, 2)], "color": "black", "linewidths": 0.8, "s": 60}
        ax.scatter(np.array([0.42, 0.58]) * axis.least, [0, 0], **style)


def mark_axis(side: Any, scale: Scale, name: str) -> None:
    """Set up matplotlib's x or y axis. Dates get short ticks."""
    if isinstance(scale, Logarithmic):
        set_logarithmic(side, scale)
    elif isinstance(scale, Season):
        if scale.names:
            room = side.axes.bbox.width / side.figure.dpi * 11.5  # characters
            step = int(np.ceil(len(scale.names) * (len(scale.names[-1]) + 1) / room))
            side.set_ticks(scale.ticks[::step], scale.names[::step])
            side.set_ticks(scale.ticks, minor=True)
    elif scale.kind == "date":
        import pandas as pd

        zone = pd.Timestamp(0, tz=scale.zone).tzinfo
        narrow = side.axis_name == "x" and side.axes.bbox.width / side.figure.dpi < 4  # inches
        limits: dict[str, Any] = {"minticks": 2, "maxticks": 6} if narrow else {}
        locator = mdates.AutoDateLocator(tz=zone, **limits)
        side.set_major_locator(locator)
        side.set_major_formatter(mdates.ConciseDateFormatter(locator, tz=zone))
    elif scale.kind == "level" and side.axis_name == "x":
        label_levels(side.axes, scale.levels)
    elif scale.kind == "level":
        side.set_ticks(range(len(scale.levels)), list(map(str, scale.levels)), parse_math=False)
    elif scale.kind == "span":
        name += " (days)"
    elif scale.origin:
        name += f" {'−' if scale.origin > 0 else '+'} {abs(scale.origin)}"
    side.set_label_text(name, parse_math=False, usetex=False)


def set_title(ax: Axes, title: str) -> None:
    """As plain text."""
    ax.set_title(_fitted(title, ax, 0), fontsize="medium", parse_math=False, usetex=False)


def _fitted(text: str, ax: Axes, side: int) -> str:
    """On more lines, if it is too long for a ``side`` of the panel: 0 across, and 1 up."""
    room = max(int(ax.bbox.size[side] / ax.figure.dpi * (16, 12)[side]), 32)  # characters
    if len(text) <= room:
        return text
    width = len(text) // -(-len(text) // room) + 6
    return textwrap.fill(text, width, break_long_words=False, break_on_hyphens=False)


def label_levels(ax: Axes, levels: Sequence[Any]) -> None:
    """Ticks at 0, 1, 2, ... with the levels' labels, which slant if they would touch."""
    places = range(0, len(levels), -(-len(levels) // _MOST_TICKS))
    labels = [str(levels[place]) for place in places]
    room = ax.bbox.width / ax.figure.dpi * 15 / len(labels)  # small characters
    style: dict[str, Any] = {"parse_math": False, "usetex": False}
    if max(map(len, labels)) > 0.8 * room:
        style["fontsize"] = "small"
    wrapped = [textwrap.wrap(label, int(room) or 1, break_long_words=False) for label in labels]
    if all(len(lines) <= 2 and all(len(line) <= room for line in lines) for lines in wrapped):
        labels = ["\n".join(lines) for lines in wrapped]
    else:
        style |= {"rotation": 35, "ha": "right", "rotation_mode": "anchor"}
        labels = [textwrap.fill(label, 24) for label in labels]
    ax.set_xticks(places, labels, **style)


def draw_points(
    ax: Axes, axis: Scale, positions: Floats, y: Floats, label: str = "data", color: Any = GREY
) -> None:
    """Dots that shrink and fade as they grow many, and then a density in shades of grey.

    The dots of an ordered level are spread a little to each side.
    """
    if axis.kind == "level":
        positions = positions + 0.3 * (np.arange(y.size) * 0.618034 % 1 - 0.5)
    if y.size <= _MOST_DOTS or np.ptp(positions) == 0 or np.ptp(y) == 0:
        crowding = max(y.size / 200, 1.0)
        ax.scatter(
            coordinates(axis, positions),
            y,
            s=max(18 / crowding**0.5, 2.5),
            color=color,
            alpha=max(0.55 / crowding**0.15, 0.25),
            linewidths=0,
            label=label,
            rasterized=y.size > 2_000,
        )
        return
    bins = (240, 160)
    cells = [
        _bin(values, count)
        for values, count in zip((stretched(axis, positions), y), bins, strict=True)
    ]
    counts = np.bincount(cells[0] * bins[1] + cells[1], minlength=bins[0] * bins[1]).reshape(bins)
    mesh = ax.pcolormesh(
        coordinates(axis, even_steps(axis, positions.min(), positions.max(), bins[0] + 1)),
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
    ax: Axes,
    curve: Curve,
    label: str = "fit",
    color: Any = BLUE,
    knots: bool = True,
    ends: Sequence[float] = (),
) -> None:
    """The curve out to its own and the given ``ends``, with its kinks or its ordered levels."""
    levels = curve.axis.kind == "level"
    x = curve.outline()
    x = np.arange(np.ceil(x[0]), np.floor(x[-1]) + 1) if levels else x
    line = np.union1d(x, ends)
    draw_line(ax, curve.axis, line, curve.at(line), label, color)
    if knots and (levels or not isinstance(curve, CubicCurve)):
        draw_knots(ax, curve.axis, x, curve.at(x), "" if levels else "knots", color)


def draw_line(ax: Axes, axis: Scale, x: Floats, y: Floats, label: str, color: Any = BLUE) -> None:
    """A fitted curve, from its points."""
    ax.plot(coordinates(axis, x), y, color=color, linewidth=1.8, label=label, zorder=3)


def draw_knots(ax: Axes, axis: Scale, x: Floats, y: Floats, label: str, color: Any = BLUE) -> None:
    """Open circles, unless they are too many."""
    if y.size <= _MOST_KNOT_MARKS:
        size = 5.0 if y.size <= 25 else 3.5
        style: dict[str, Any] = {"markerfacecolor": "white", "markersize": size, "zorder": 4}
        ax.plot(coordinates(axis, x), y, "o", color=color, label=label, **style)


def draw_inflection(ax: Axes, axis: Scale, x: float, y: float) -> None:
    """Where an S-shaped curve turns from convex to concave."""
    at = coordinates(axis, np.array([x]))
    ax.plot(at, [y], "D", color=VERMILION, markersize=5, label="inflection", zorder=5)


def shape_name(shape: str, centered: bool = False) -> str:
    """A shape in words."""
    words = {
        "u_shaped": "U-shaped",
        "s_shaped": "S-shaped",
        "decreasing_s_shaped": "falling S-shaped",
    }.get(shape, shape.replace("_", " "))
    return f"centred {words}" if centered else words


def draw_rug(ax: Axes, axis: Scale, x: Floats, top: bool = False, color: Any = GREY) -> None:
    """A tick at an edge for each x, or for evenly spaced quantiles of many."""
    x = np.sort(x)[:: x.size // 1_000 + 1]
    height, alpha = np.full(x.size, 0.985 if top else 0.015), 0.6 if x.size < 200 else 0.25
    style: dict[str, Any] = {"marker": "|", "s": 30, "linewidths": 0.6, "alpha": alpha}
    ax.scatter(
        coordinates(axis, x), height, color=color, transform=ax.get_xaxis_transform(), **style
    )


def quantile_colors(count: int) -> list[Any]:
    """One for each of so many rising quantiles."""
    return [_LOW_TO_HIGH(1 - rank / max(count - 1, 1)) for rank in reversed(range(count))]


def colors(count: int) -> list[Any]:
    """One for each of so many levels."""
    if count <= len(PALETTE):
        return list(PALETTE[:count])
    return list(colormaps["viridis"](np.linspace(0, 0.9, count)))
