"""How positions lie along an axis of a panel: evenly, by their logarithms, or round a season."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib import rcParams
from matplotlib.font_manager import FontProperties
from matplotlib.ticker import Formatter, Locator, MaxNLocator, NullFormatter

from .._typing import Floats
from ..inputs import Axis

# Of a symmetric log scale, so that its even part joins the logarithm without a kink.
_EVEN_WIDTH = 0.9 / np.log(10)


class Logarithmic(NamedTuple):
    """A log axis of ``x + shift``. With a ``base`` the positions are logarithms already.

    Otherwise they are x itself. If one is ``zero``, the axis is even up to the ``least`` other.
    """

    base: float | None = None
    shift: float = 0.0
    least: float = np.inf
    zero: bool = False
    kind: str = "log"


class Season(NamedTuple):
    """One ``period`` of days, from the position ``start``, with ``names`` at the days ``ticks``."""

    start: float
    period: float
    ticks: tuple[float, ...] = ()
    names: tuple[str, ...] = ()
    kind: str = "season"


Scale = Axis | Logarithmic | Season


def coordinates(scale: Scale, positions: Floats) -> Any:
    """What matplotlib takes for ``positions``: numbers, dates in UTC, or time spans in days."""
    if isinstance(scale, Logarithmic):
        return positions if scale.base is None else scale.base**positions - scale.shift
    if isinstance(scale, Season) or scale.kind in ("number", "level"):
        return positions
    x = scale.decode(positions)
    if scale.kind == "date":
        return (x if scale.zone is None else x.tz_convert(None)).to_numpy()
    return x.to_numpy() / np.timedelta64(1, "D")


def stretched(scale: Scale, positions: Floats) -> Floats:
    """Numbers that are as far apart as ``positions`` are on the page."""
    if not isinstance(scale, Logarithmic) or scale.base is not None:
        return positions
    ratio = positions / scale.least
    return np.where(ratio < 1, ratio - 1, np.log(np.maximum(ratio, 1)))


def unstretched(scale: Scale, values: Floats) -> Floats:
    """The inverse of :func:`stretched`."""
    if not isinstance(scale, Logarithmic) or scale.base is not None:
        return values
    return scale.least * np.where(values < 0, values + 1, np.exp(values))


def even_steps(scale: Scale, first: float, last: float, count: int) -> Floats:
    """Positions from ``first`` to ``last`` that are evenly spaced on the page."""
    low, high = stretched(scale, np.array([first, last]))
    steps = unstretched(scale, np.linspace(low, high, count))
    steps[[0, -1]] = first, last
    return steps


class PlainNumbers(Formatter):
    """0.01 and 10,000, and an exponent only where the digits would be too many."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        text = f"{x:,.10g}" if x == 0 or 1e-5 < abs(x) < 1e8 else f"{x:.3g}"
        return self.fix_minus(text)


class LogTicks(Locator):
    """Round numbers on a log axis, as many as have room, or the ``minor`` ticks between them."""

    def __init__(self, scale: Logarithmic, minor: bool = False) -> None:
        self.scale, self._minor = scale, minor

    def __call__(self) -> Any:
        axis: Any = self.axis
        return self.tick_values(*axis.get_view_interval())

    def nonsingular(self, v0: float, v1: float) -> tuple[float, float]:
        if self.scale.zero or self.scale.shift:
            return super().nonsingular(v0, v1)
        if not 0 < v1 < np.inf:
            return 1.0, 10.0
        return (v0, v1) if 0 < v0 < v1 * (1 - 1e-9) else (v1 / 2, v1 * 2)

    def tick_values(self, vmin: float, vmax: float) -> Any:
        vmin, vmax = sorted((vmin, vmax))
        scale, even = self.scale, self.scale.zero or self.scale.shift
        low = max(vmin, scale.shift or 0.9 * scale.least) if even else vmin
        if low <= 0 or vmax < 5 * low:
            plain = [MaxNLocator(n, steps=[1, 2, 5, 10]).tick_values(vmin, vmax) for n in (8, 5, 3)]
            return [] if self._minor else self._roomy(list(map(np.array, plain)), vmin, vmax)
        powers = np.arange(np.floor(np.log10(low)), np.ceil(np.log10(vmax)) + 1)
        if self._minor:
            ticks = np.outer(10**powers, np.arange(1, 10 if powers.size < 10 else 2)).ravel()
            return ticks[ticks >= low]
        choices = [np.outer(10**powers, own).ravel() for own in ([1, 2, 5], [1, 3])]
        choices += [10 ** powers[powers % step == 0] for step in (1, 2, 3, 5, 10, 20, 50, 100)]
        if np.count_nonzero((choices[3] >= low) & (choices[3] <= vmax)) < 2:
            choices.insert(3, 10 ** powers[powers % 2 == 1])
        zero = [0.0] * bool(even)
        return self._roomy([np.append(zero, own[own >= low]) for own in choices], vmin, vmax)

    def _roomy(self, choices: list[Any], vmin: float, vmax: float) -> Floats:
        """The first of the ``choices`` whose labels stand apart."""
        axis: Any = self.axis
        across, page = axis.axis_name == "x", axis.get_transform().transform
        points = axis.axes.bbox.size[0 if across else 1] * 72 / axis.figure.dpi
        font = FontProperties(size=rcParams["xtick.labelsize" if across else "ytick.labelsize"])
        ems = points / font.get_size_in_points() / np.ptp(page(np.array([vmin, vmax])))
        for choice in choices:
            ticks = choice[(choice >= vmin) & (choice <= vmax)]
            labels = map(PlainNumbers(), ticks)
            widths = [0.64 * len(text) - 0.32 * sum(map(text.count, ",.")) for text in labels]
            sizes = np.array(widths) if across else np.ones(ticks.size)
            if (ems * np.diff(page(ticks)) >= (sizes[1:] + sizes[:-1]) / 2 + 0.6).all():
                break
        return ticks


def set_logarithmic(axis: Any, scale: Logarithmic) -> None:
    """Give matplotlib's ``axis`` a log scale, which keeps room for the zero of an earlier curve."""
    if isinstance(before := axis.get_major_locator(), LogTicks):
        zero, least = scale.zero or before.scale.zero, min(scale.least, before.scale.least)
        scale = scale._replace(zero=zero, least=least)
    set_scale = getattr(axis.axes, f"set_{axis.axis_name}scale")
    if scale.shift:
        set_scale("function", functions=(_log1p, np.expm1))
    elif scale.zero:
        set_scale("symlog", linthresh=scale.least, linscale=_EVEN_WIDTH)
    else:
        set_scale("log")
    axis.set_major_locator(LogTicks(scale))
    axis.set_minor_locator(LogTicks(scale, minor=True))
    axis.set_major_formatter(PlainNumbers())
    axis.set_minor_formatter(NullFormatter())


def _log1p(x: Floats) -> Floats:
    return np.log1p(np.maximum(x, 1e-15 - 1))
