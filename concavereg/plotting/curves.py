"""A panel of curves with their intervals, among data or partial residuals."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from .._typing import Floats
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
from .scales import Logarithmic, Scale, set_logarithmic

_SHADES = (0.25, 0.12)
_LARGEST_LOG = 230.0
_MOST_VIEW = 3.0  # times a curve's range, beyond which the marks around it would flatten it


class Points(NamedTuple):
    """Dots. Those that stand for several rows have ``weights``, which set their area."""

    x: Floats
    y: Floats
    label: str
    weights: Floats | None = None
    hollow: bool = False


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
    missing: Floats | None = None  # the effect of a missing x, and its limits
    color: Any = None  # if it has its own, its points are grey
    lines: int = 1  # several in a crowd, and they have NaN between them

    def mapped(self, change: Callable[[Floats], Floats]) -> "Trace":
        """With a ``change`` to the heights of the curve, its regions and its marks."""
        return self._replace(
            y=change(self.y),
            regions={label: change(edges) for label, edges in self.regions.items()},
            knots=None if self.knots is None else np.array([self.knots[0], change(self.knots[1])]),
            missing=None if self.missing is None else change(self.missing),
        )

    def raised(self, height: float) -> "Trace":
        return self.mapped(lambda y: y + height)


def crowd(traces: list[Trace], what: str) -> Trace:
    """Curves that are too many to name, as thin lines under one label."""
    x = np.concatenate([np.append(trace.x, trace.x[-1:]) for trace in traces])
    y = np.concatenate([np.append(trace.y, np.nan * trace.x[-1:]) for trace in traces])
    return Trace(f"each of {len(traces):,} {what}", x, y, x[:0], {}, lines=len(traces))


class Panel(NamedTuple):
    """With ``focus`` the view is of the curves, and otherwise of all the points too."""

    axis: Scale
    traces: list[Trace]
    names: tuple[str, str]
    focus: bool = False
    zero: bool = False  # whether a line marks no effect
    ratio: bool = False  # whether the heights are logarithms, to be shown as ratios
    reference: float | None = None  # the position against which they are measured
    joined: bool = True  # whether a line joins the levels


def plot_curves(ax: Axes, panel: Panel) -> None:
    """Draw all but the legend. Several traces get a colour each."""
    view, before = _view(panel), ax.dataLim.frozen()
    if panel.ratio:
        set_logarithmic(ax.yaxis, Logarithmic())
        low, high = np.exp(np.clip(view, -_LARGEST_LOG, _LARGEST_LOG))
        view = (low, high)
        panel = panel._replace(traces=[trace.mapped(_as_ratios) for trace in panel.traces])
    _draw(ax, panel, view)
    if not panel.joined:
        ax.set_xlim(-0.5, max(trace.x.max() for trace in panel.traces) + 0.5)
    if panel.zero:
        ax.axhline(float(panel.ratio), color=GREY, linewidth=0.6, zorder=1)
    if panel.reference is not None:
        at = coordinates(panel.axis, np.array([panel.reference]))
        ax.plot(at, [float(panel.ratio)], "o", color="black", markersize=4, zorder=5)
    ax.dataLim.intervaly = (min(before.y0, view[0]), max(before.y1, view[1]))
    ax.autoscale_view()


def _as_ratios(logarithms: Floats) -> Floats:
    """Those that are infinite stay so, to be drawn at an edge."""
    ratios = np.exp(logarithms.clip(-_LARGEST_LOG, _LARGEST_LOG))
    return np.where(np.isinf(logarithms), logarithms, ratios)


def plot_slopes(ax: Axes, panel: Panel) -> None:
    """The view leaves out a spike at an end that would flatten the rest."""
    inner = [
        t.y[np.abs(t.x - (t.x.min() + t.x.max()) / 2) <= 0.49 * np.ptp(t.x)] for t in panel.traces
    ]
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
    typical += [trace.missing[:1] for trace in traces if trace.missing is not None]
    return _range([*(trace.y for trace in traces), *typical])


def most_view(traces: list[Trace]) -> float:
    """The greatest height of a view that does not flatten the curves; inf if they are flat."""
    own, core = np.ptp(_range([trace.y for trace in traces])), np.ptp(_core(traces))
    return float(max(_MOST_VIEW * own, 1.6 * core) or np.inf)


def _view(panel: Panel) -> tuple[float, float]:
    traces = panel.traces
    shown = [*(t.y for t in traces), *(t.points.y for t in traces if t.points)]
    shown += [t.missing for t in traces if t.missing is not None]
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
        dots = GREY if count == 1 or trace.color is not None else color
        color = color if trace.color is None else trace.color
        apart = (k - (count - 1) / 2) / count
        shift = 0.4 * apart if axis.kind == "level" and trace.color is None else 0.0
        if (points := trace.points) is not None and points.x.size:
            _draw_points(ax, axis, points._replace(x=points.x + shift), heaviest, view, dots)
        finite = np.where(np.isinf(trace.y), np.nan, trace.y)
        if trace.lines > 1:
            _draw_crowd(ax, axis, trace, color)
        else:
            draw_line(ax, axis, trace.x + shift, finite, trace.label, color)
        if not panel.joined:
            ax.lines[-1].set(
                linestyle="none", marker="o", markersize=5 if trace.x.size <= 40 else 2
            )
        if trace.missing is not None:
            _draw_missing(ax, 1.05 + 0.05 * apart, trace.missing, view, color)
        if trace.knots is not None and panel.joined:
            label = "" if axis.kind == "level" else "knots"
            draw_knots(ax, axis, trace.knots[0] + shift, trace.knots[1], label, color)
        if trace.inflection is not None:
            draw_inflection(ax, axis, *trace.inflection)
        _draw_infinite(ax, axis, trace, color, "0" if panel.ratio else "−∞")
        shades = np.array(_SHADES) / min(count, 4) ** 0.5
        for (label, edges), shade in zip(trace.regions.items(), shades, strict=False):
            _shade(ax, axis, trace.grid + shift, edges, view, color=color, alpha=shade, label=label)
        for top, rug in enumerate(trace.rugs):
            draw_rug(ax, axis, rug, bool(top), dots)
    if any(trace.missing is not None for trace in panel.traces):
        style: dict[str, Any] = {"ha": "center", "va": "top", "rotation": 90, "fontsize": "small"}
        ax.text(1.05, 0, "missing", transform=ax.transAxes, **style)
    label_axes(ax, axis, *panel.names)


def _draw_crowd(ax: Axes, axis: Scale, trace: Trace, color: Any) -> None:
    """Each is a line of its own, so that they darken where they pile up."""
    opacity = float(np.clip(4 / trace.lines**0.5, 0.1, 0.7))
    style: dict[str, Any] = {"color": color, "linewidth": 0.6, "alpha": opacity, "zorder": 3}
    x, label = coordinates(axis, trace.x), trace.label
    for own in np.split(np.arange(x.size), np.flatnonzero(~np.isfinite(trace.y)) + 1):
        if own.size > 1:
            ax.plot(x[own[:-1]], trace.y[own[:-1]], label=label, **style)
            label = "_crowd"


def _draw_missing(
    ax: Axes, x: float, effect: Floats, view: tuple[float, float], color: Any
) -> None:
    """A dot with its interval, to the right of the panel."""
    y, *limits = effect.clip(*view)
    style: dict[str, Any] = {
        "transform": ax.get_yaxis_transform(),
        "clip_on": False,
        "color": color,
    }
    marker = "o" if np.isfinite(effect[0]) else "^" if effect[0] > 0 else "v"
    ax.plot([x, x], limits, linewidth=5, alpha=0.3, solid_capstyle="butt", **style)
    ax.plot([x], [y], marker, markersize=5, label="_missing", **style)


def _draw_points(
    ax: Axes, axis: Scale, points: Points, heaviest: float, view: tuple[float, float], color: Any
) -> None:
    """A few dots that are out of view become triangles at the edge that they passed."""
    x, y, label, weights, hollow = points
    if hollow:
        rim: dict[str, Any] = {"facecolors": "none", "edgecolors": color, "linewidths": 0.5}
        ax.scatter(coordinates(axis, x), y, 14, label=label, rasterized=y.size > 2_000, **rim)
    elif weights is None:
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


def _draw_infinite(ax: Axes, axis: Scale, trace: Trace, color: Any, lowest: str) -> None:
    """A dotted line along the edge, where separated rows make the curve infinite."""
    for value, height, label in ((-np.inf, 0.045, lowest), (np.inf, 0.955, "+∞")):
        if (own := trace.y == value).any():
            style: Any = {"transform": ax.get_xaxis_transform(), "label": f"fit at {label}"}
            y, marker = np.where(own, height, np.nan), "v" if value < 0 else "^"
            ax.plot(coordinates(axis, trace.x), y, f":{marker}", color=color, markersize=4, **style)


def _shade(
    ax: Axes, axis: Scale, grid: Floats, edges: Floats, view: tuple[float, float], **style: Any
) -> None:
    """Between the two ``edges``, or a bar at each ordered level."""
    far = 10 * (view[1] - view[0] or abs(view[1]) or 1.0)
    least = view[0] / 10 if ax.get_yscale() == "log" else view[0] - far
    lower, upper = edges.clip(least, view[1] + far)
    if axis.kind == "level":
        width = min(6, max(200 / grid.size, 0.3))
        ax.vlines(grid, lower, upper, linewidth=width, **style | {"alpha": 1.4 * style["alpha"]})
    else:
        ax.fill_between(coordinates(axis, grid), lower, upper, linewidth=0, **style)
