"""A panel of curves with their intervals, among data or partial residuals."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from .._typing import Floats
from ..inputs import Axis
from .marks import (
    GREY,
    colors,
    coordinates,
    draw_inflection,
    draw_knots,
    draw_line,
    draw_points,
    draw_rug,
    label_axes,
)

_SHADES = (0.25, 0.12)
_MOST_VIEW = 3.0  # times a curve's range, beyond which the marks around it would flatten it


class Points(NamedTuple):
    """Dots. Those that stand for several rows have ``weights``, which set their area."""

    x: Floats
    y: Floats
    label: str
    weights: Floats | None = None


class Trace(NamedTuple):
    """One curve, which may be infinite in places, and what goes with it."""

    label: str
    x: Floats
    y: Floats
    grid: Floats
    regions: dict[str, Floats]  # by label, a lower and an upper edge on the grid
    knots: Floats | None = None  # x and y
    points: Points | None = None
    rugs: tuple[Floats, ...] = ()  # for the bottom, and then the top
    inflection: tuple[float, float] | None = None


class Panel(NamedTuple):
    """With ``focus`` the view is of the curves, and otherwise of all the points too."""

    axis: Axis
    traces: list[Trace]
    names: tuple[str, str]
    focus: bool = False


def plot_curves(ax: Axes, panel: Panel) -> None:
    """Draw all but the legend. Several traces get a colour each."""
    view, before = _view(panel), ax.dataLim.frozen()
    _draw(ax, panel, view)
    ax.dataLim.intervaly = (min(before.y0, view[0]), max(before.y1, view[1]))
    ax.autoscale_view()


def plot_slopes(ax: Axes, panel: Panel) -> None:
    """The view leaves out a spike at an end that would flatten the rest."""
    inner = [t.y[np.abs(t.x - (t.x[0] + t.x[-1]) / 2) <= 0.49 * np.ptp(t.x)] for t in panel.traces]
    low, high = _range([np.zeros(1), *inner])
    spare = 0.6 * (high - low or 1.0)
    edges = _range([np.array([low, high]), *(e for t in panel.traces for e in t.regions.values())])
    view = (max(edges[0], low - spare), min(edges[1], high + spare))
    _draw(ax, panel, view)
    ax.axhline(0, color=GREY, linewidth=0.6, zorder=1)
    ax.dataLim.intervaly = view


def _range(parts: list[Floats]) -> tuple[float, float]:
    values = np.concatenate([np.ravel(part) for part in parts])
    values = values[np.isfinite(values)]
    return (values.min(), values.max()) if values.size else (0.0, 0.0)


def _core(traces: list[Trace]) -> tuple[float, float]:
    """The curves, and the typical part of their intervals."""
    typical = [
        np.quantile(edge[np.isfinite(edge)], share, keepdims=True)
        for trace in traces
        for region in list(trace.regions.values())[:1]
        for edge, share in zip(region, (0.3, 0.7), strict=True)
        if np.isfinite(edge).any()
    ]
    return _range([*(trace.y for trace in traces), *typical])


def most_view(traces: list[Trace]) -> float:
    """The greatest height of a view that does not flatten the curves; inf if they are flat."""
    own, core = np.ptp(_range([trace.y for trace in traces])), np.ptp(_core(traces))
    return float(max(_MOST_VIEW * own, 1.6 * core) or np.inf)


def _view(panel: Panel) -> tuple[float, float]:
    traces = panel.traces
    shown = [*(t.y for t in traces), *(t.points.y for t in traces if t.points)]
    wanted = np.array(_range([*shown, *(edges for t in traces for edges in t.regions.values())]))
    if not panel.focus:
        low, high = _range(shown)
        means = any(t.points and t.points.weights is not None for t in traces)
        spare = (0.7 if means else 0.15) * (high - low or abs(high) or 1.0)
        return max(wanted[0], low - spare), min(wanted[1], high + spare)
    core = np.array(_core(traces))
    spare, asked = most_view(traces) - np.ptp(core), np.abs(wanted - core)
    given = np.minimum(asked, np.maximum(spare / 2, spare - asked[::-1]))
    return core[0] - given[0], core[1] + given[1]


def _draw(ax: Axes, panel: Panel, view: tuple[float, float]) -> None:
    axis, count = panel.axis, len(panel.traces)
    weights = [t.points.weights for t in panel.traces if t.points]
    heaviest = max((w.max() for w in weights if w is not None and w.size), default=1.0)
    for k, (trace, color) in enumerate(zip(panel.traces, colors(count), strict=True)):
        dots = GREY if count == 1 else color
        shift = 0.4 * (k - (count - 1) / 2) / count if axis.kind == "level" else 0.0
        if (points := trace.points) is not None and points.x.size:
            _draw_points(ax, axis, points._replace(x=points.x + shift), heaviest, view, dots)
        finite = np.where(np.isinf(trace.y), np.nan, trace.y)
        draw_line(ax, axis, trace.x + shift, finite, trace.label, color)
        if trace.knots is not None:
            label = "" if axis.kind == "level" else "knots"
            draw_knots(ax, axis, trace.knots[0] + shift, trace.knots[1], label, color)
        if trace.inflection is not None:
            draw_inflection(ax, axis, *trace.inflection)
        _draw_infinite(ax, axis, trace, color)
        shades = np.array(_SHADES) / min(count, 4) ** 0.5
        for (label, edges), shade in zip(trace.regions.items(), shades, strict=False):
            _shade(ax, axis, trace.grid + shift, edges, view, color=color, alpha=shade, label=label)
        for top, rug in enumerate(trace.rugs):
            draw_rug(ax, axis, rug, bool(top), dots)
    label_axes(ax, axis, *panel.names)


def _draw_points(
    ax: Axes, axis: Axis, points: Points, heaviest: float, view: tuple[float, float], color: Any
) -> None:
    """A few dots that are out of view become triangles at the edge that they passed."""
    x, y, label, weights = points
    if weights is None:
        draw_points(ax, axis, x, y, label, color)
    else:
        largest = (30 if weights.min() > 0.7 * heaviest else 60) * (2 if x.size <= 10 else 1)
        area = np.maximum(largest * weights / heaviest, 5)
        style: dict[str, Any] = {"alpha": 0.65, "linewidths": 0, "zorder": 2}
        ax.scatter(coordinates(axis, x), y, area, color=color, label=label, **style)
    margin = 0.05 * (view[1] - view[0])
    for out, height, marker in (
        (y < view[0] - margin, 0.015, "v"),
        (y > view[1] + margin, 0.985, "^"),
    ):
        if 0 < out.sum() <= 100:
            at, edge = coordinates(axis, x[out]), np.full(out.sum(), height)
            style = {"transform": ax.get_xaxis_transform(), "alpha": 0.6, "linewidths": 0}
            ax.scatter(at, edge, 14, color=color, marker=marker, **style)  # type: ignore[arg-type]


def _draw_infinite(ax: Axes, axis: Axis, trace: Trace, color: Any) -> None:
    """A dotted line along the edge, where separated rows make the curve infinite."""
    for value, height, label in ((-np.inf, 0.045, "−∞"), (np.inf, 0.955, "+∞")):
        if (own := trace.y == value).any():
            style: Any = {"transform": ax.get_xaxis_transform(), "label": f"fit at {label}"}
            y, marker = np.where(own, height, np.nan), "v" if value < 0 else "^"
            ax.plot(coordinates(axis, trace.x), y, f":{marker}", color=color, markersize=4, **style)


def _shade(
    ax: Axes, axis: Axis, grid: Floats, edges: Floats, view: tuple[float, float], **style: Any
) -> None:
    """Between the two ``edges``, or a bar at each ordered level."""
    far = 10 * (view[1] - view[0] or abs(view[1]) or 1.0)
    lower, upper = edges.clip(view[0] - far, view[1] + far)
    if axis.kind == "level":
        ax.vlines(grid, lower, upper, linewidth=6, **style | {"alpha": 1.4 * style["alpha"]})
    else:
        ax.fill_between(coordinates(axis, grid), lower, upper, linewidth=0, **style)
