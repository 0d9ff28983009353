"""From a list of panels to a figure: its grid, its titles and its legends."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

from matplotlib.axes import Axes

from ...plotting import analysis
from ...plotting.curves import Panel, plot_curves
from ...plotting.legend import draw_legend, share_legend, use_fonts
from ...plotting.marks import set_title


class Drawing(NamedTuple):
    """A panel to be drawn. ``own`` are the labels of its legend that no other panel shares."""

    title: str
    draw: Callable[[Axes], None]
    own: Sequence[str] = ()
    has_bar: bool = False  # of colours
    needs_title: bool = False  # even on axes that the caller gave

    @classmethod
    def of(cls, title: str, panel: Panel) -> "Drawing":
        """For curves. Several, or a crowd, are told apart by their own labels."""
        several = len(panel.traces) > 1 or panel.traces[0].lines > 1
        labels = [trace.label for trace in panel.traces] * several
        return cls(title, partial(plot_curves, panel=panel), labels)


def arrange(drawings: list[Drawing], ax: Any, alike: bool = False) -> list[Axes]:
    """Draw on ``ax``, or on a new figure. Panels that are ``alike`` share their curves' labels."""
    bars = [k for k, drawing in enumerate(drawings) if drawing.has_bar]
    axes = analysis.panels(len(drawings), ax, bars=bars)
    together = ax is None and len(axes) > 1
    for panel, drawing in zip(axes, drawings, strict=True):
        drawing.draw(panel)
        if drawing.needs_title or (together and drawing.title != panel.get_xlabel()):
            set_title(panel, drawing.title)
        if not together:
            labels = [*drawing.own, *panel.get_legend_handles_labels()[1]]
            draw_legend(panel, list(dict.fromkeys(labels)))
    if together and alike:
        share_legend(axes, "lower", first=[label for drawing in drawings for label in drawing.own])
    elif together:
        _one_legend(axes, drawings)
    use_fonts(*axes)
    return axes


def _one_legend(axes: list[Axes], drawings: list[Drawing]) -> None:
    """Titles name the shapes, so that a panel's own legend needs only its levels."""
    for panel, drawing in zip(axes, drawings, strict=True):
        if drawing.own:
            draw_legend(panel, drawing.own)
        elif panel.lines and not str(panel.lines[0].get_label()).startswith("_"):
            panel.lines[0].set_label("fit")
    share_legend(axes, "lower", but=[label for drawing in drawings for label in drawing.own])
