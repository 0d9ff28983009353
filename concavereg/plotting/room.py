"""Room for text, so that neither legends nor tick labels make a panel unreadable."""

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import AutoLocator, ScalarFormatter

from .._typing import Floats

# In inches: the size of each figure that was made here, before any legend, and the width of each
# legend that stands beside its panel. A caller's figure is never resized.
_SIZES: WeakKeyDictionary[Any, Floats] = WeakKeyDictionary()
_BESIDE: WeakKeyDictionary[Any, float] = WeakKeyDictionary()


class SpacedTicks(AutoLocator):
    """The usual ticks, or fewer where long numbers would run into each other."""

    def tick_values(self, vmin: float, vmax: float) -> Any:
        axis: Any = self.axis
        ticks: Any = super().tick_values(vmin, vmax)
        labels = ScalarFormatter()
        labels.set_axis(axis)
        # Matplotlib's tick space allows three ems for a label, and a digit takes 0.64 of one.
        ems = 3 * axis.get_tick_space() / abs(vmax - vmin) if vmax != vmin else np.inf
        for bins in (4, 3, 2):
            if ems * (ticks[1] - ticks[0]) >= 0.64 * max(map(len, labels.format_ticks(ticks))):
                break
            fewer = AutoLocator()
            fewer.set_params(nbins=bins)
            ticks = fewer.tick_values(vmin, vmax)
        return ticks


def new_grid(rows: int, columns: int, size: tuple[float, float], **sharing: Any) -> list[Axes]:
    """The panels of a new figure, which grows when its legends need room."""
    import matplotlib.pyplot as plt

    figure, grid = plt.subplots(
        rows, columns, figsize=size, layout="constrained", squeeze=False, **sharing
    )
    _SIZES[figure] = np.array(size)
    for ax in grid.flat:
        ax.spines[["top", "right"]].set_visible(False)
        ax.xaxis.set_major_locator(SpacedTicks())
    return list(grid.flat)


def make_room(figure: Any, beside: dict[Any, float], height: float = 0.0) -> None:
    """Grow a figure of ``new_grid`` by the widths of the legends ``beside`` its panels, new and
    old, and by the ``height`` of one at its edge.
    """
    if figure not in _SIZES:
        return
    _BESIDE.update(beside)
    _SIZES[figure][1] += height
    widths: dict[int, float] = {}
    for ax in figure.axes:
        if (legend := ax.get_legend()) is not None and legend in _BESIDE:
            column = ax.get_subplotspec().colspan.start
            widths[column] = max(widths.get(column, 0.0), _BESIDE[legend])
    figure.set_size_inches(_SIZES[figure] + [sum(widths.values()), 0])
