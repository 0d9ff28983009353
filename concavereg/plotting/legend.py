"""Legends that keep clear of the curves."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection, PolyCollection
from matplotlib.font_manager import FontProperties

from .._typing import Floats
from .fonts import use_fallback_fonts
from .room import make_room

_STYLE: dict[str, Any] = {"fontsize": "small", "edgecolor": "none", "framealpha": 0.85}
# Each place's share of the spare width to its left, and of the spare height below it.
_PLACES = {
    "upper left": (0, 1),
    "lower right": (1, 0),
    "upper right": (1, 1),
    "lower left": (0, 0),
    "lower center": (0.5, 0),
    "upper center": (0.5, 1),
    "center right": (1, 0.5),
    "center left": (0, 0.5),
}
_MOST_HEIGHT = 0.4  # of a panel, that may be cleared for a legend
_SHORTEST = 12  # characters, below which a label is not wrapped


def draw_legend(ax: Axes, labels: Sequence[str] | None = None) -> None:
    """A legend of all marks, or of those with these ``labels``, at the emptiest place that no line
    crosses. If there is none, the view grows to make one, or the legend goes beside the panel.
    Labels that are wider than the panel are wrapped.
    """
    # Matplotlib hides a label that begins with an underscore, as a column's name may.
    hidden = {str(mark.get_label()): mark for mark in reversed([*ax.lines, *ax.collections])}
    found = {**hidden, **_entries([ax])} if labels else _entries([ax])
    entries = found if labels is None else {label: found[label] for label in labels}
    if entries:
        ax.autoscale_view()
        texts = _wrapped(list(entries), _ems(ax)[0])
        place = _place(ax, texts)
        legend = ax.legend(entries.values(), [f" {text}" for text in texts], **place, **_STYLE)
        for shown, text in zip(legend.get_texts(), texts, strict=True):
            shown.set_text(text)
        _as_plain_text(legend)
        if "bbox_to_anchor" in place:
            make_room(ax.figure, {legend: _size(texts, place["ncols"])[0] * _points() / 72})
    use_fonts(ax)


def share_legend(
    axes: Sequence[Axes], edge: str, but: Sequence[str] = (), first: Sequence[str] = ()
) -> None:
    """One legend at the ``edge`` of a figure, for the marks of all its panels, ``but`` some."""
    figure: Any = axes[0].figure
    entries = {label: mark for label, mark in _entries(axes).items() if label not in but}
    entries = {label: entries[label] for label in first if label in entries} | entries
    shared, rows = {"".join(label.split()) for label in entries}, 1  # however they were wrapped
    for legend in filter(None, (ax.get_legend() for ax in axes)):
        if all("".join(text.get_text().split()) in shared for text in legend.get_texts()):
            legend.remove()
    if entries:
        across = figure.get_figwidth() * 72 / _size(list(entries), 1)[0] / _points()
        rows = -(-len(entries) // max(int(1.2 * across), 1))
        place = {"loc": f"outside {edge} center", "ncols": -(-len(entries) // rows)}
        _as_plain_text(figure.legend(entries.values(), entries, **place, **_STYLE))
    make_room(figure, {}, (rows - 1) * 1.55 * _points() / 72)


def use_fonts(*axes: Axes) -> None:
    """Find fonts for the figure, if these panels have text that may need them."""
    texts: list[Any] = [text for legend in axes[0].figure.legends for text in legend.get_texts()]
    for ax in axes:
        texts += [
            ax.title,
            ax.xaxis.label,
            ax.yaxis.label,
            *(t.label1 for t in ax.xaxis.majorTicks),
        ]
        if (legend := ax.get_legend()) is not None:
            texts += legend.get_texts()
    if not all(text.get_text().isascii() for text in texts):
        use_fallback_fonts(axes[0].figure)


def _entries(axes: Sequence[Axes]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for ax in axes:
        for mark, label in zip(*ax.get_legend_handles_labels(), strict=True):
            found.setdefault(label, mark)
    return found


def _as_plain_text(legend: Any) -> None:
    for text in legend.get_texts():
        text.set(parse_math=False, usetex=False)


def _points() -> float:
    return FontProperties(size="small").get_size_in_points()


def _ems(ax: Axes) -> Floats:
    return np.array(ax.bbox.size) * 72 / ax.figure.dpi / _points()


def _wrapped(labels: list[str], ems: float) -> list[str]:
    if _size(labels, 1)[0] < ems:
        return labels
    room = max(int((ems - _size([""], 1)[0]) / 0.6) - 1, _SHORTEST)
    return [textwrap.fill(label, room, break_long_words=False) for label in labels]


def _size(labels: list[str], columns: int) -> Floats:
    """A generous width and height, margins included, in ems. Measuring would need a renderer."""

    def width(text: str) -> float:
        return max(sum(0.6 if c.isascii() else 1.05 for c in line) for line in text.split("\n"))

    parts = np.array_split(np.array(labels, object), columns)
    across = sum(4.8 + max(map(width, part)) for part in parts if part.size) - 2
    down = max(sum(1.55 + 1.2 * text.count("\n") for text in part) for part in parts)
    return np.array([across, down]) + 2


def _place(ax: Axes, labels: list[str]) -> dict[str, Any]:
    ems, (lines, others) = _ems(ax), _obstacles(ax)
    size, crowding = _size(labels, 1) / ems, {}
    for name, shares in _PLACES.items():
        corner = np.array(shares) * (1 - size)
        if (size < 1).all() and not _within(lines, corner, size).any():
            covered = sum(_within(marks, corner, size).mean() for marks in others if marks.size)
            crowding[name] = covered + 0.02 * (0.5 in shares)
    if crowding:
        return {"loc": min(crowding, key=crowding.__getitem__)}
    for columns in range(min(len(labels), 5), 0, -1):
        width, height = _size(labels, columns) / ems
        if width < 1 and height < _MOST_HEIGHT:
            share = min(lines[:, 1].max(initial=0), 1) / (1 - height)
            top = (ax.transAxes - ax.transData).transform((0, share))[1]
            ax.dataLim.intervaly = (ax.dataLim.y0, max(top, ax.dataLim.y1))
            ax.autoscale_view()
            if ax.get_ylim()[1] >= top:
                return {"loc": "upper center", "ncols": columns}
    fitting = (k for k in range(1, len(labels)) if _size(labels, k)[1] <= ems[1] + 2)
    return {"loc": "upper left", "bbox_to_anchor": (1, 1), "ncols": next(fitting, len(labels))}


def _within(marks: Floats, corner: Floats, size: Floats) -> Any:
    return ((marks >= corner) & (marks <= corner + size)).all(axis=1)


def _obstacles(ax: Axes) -> tuple[Floats, list[Floats]]:
    """Points along the lines, and those of each other mark, as shares of the panel's sides."""
    to_shares, lines = ax.transData - ax.transAxes, [np.empty((0, 2))]
    for line in ax.lines:
        xy = (line.get_transform() - ax.transAxes).transform(np.asarray(line.get_xydata()))
        if line.get_linestyle() != "None" and 1 < len(xy) < 2_000 and len(ax.lines) < 100:
            xy = np.linspace(xy[:-1], xy[1:], 4 + 400 // len(xy)).reshape(-1, 2)
        lines.append(xy[np.isfinite(xy).all(axis=1)])
    others: list[Any] = []
    for marks in ax.collections:
        if isinstance(marks, PolyCollection):
            others += [path.vertices for path in marks.get_paths()]
        elif isinstance(marks, PathCollection) and marks.get_offset_transform() is ax.transData:
            others.append(marks.get_offsets())
    return np.concatenate(lines), [to_shares.transform(np.asarray(xy)) for xy in others]
