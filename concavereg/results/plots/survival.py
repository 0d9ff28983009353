"""Survival curves of chosen rows, over Kaplan and Meier's estimate."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ..._typing import Floats
from ...design import Design
from ...inputs import Axis, Rows
from ...model.base import Model
from ...plotting.curves import Panel, Trace, crowd, plot_curves
from ...plotting.legend import draw_legend
from ...plotting.marks import GREY, axes_or_new
from ..wholes import family_of, used_rows
from .traces import MOST_LEVELS, percent

_GRID = 200
_RISKS = {"low": 10, "median": 50, "high": 90}  # centiles
_MOST_NAMED = 3  # columns in a curve's label


def draw(model: Model, design: Design, new: Any, ax: Axes | None, alpha: float | None) -> Axes:
    """A curve for each row of ``new``, or for rows of the fit at three levels of risk."""
    if getattr(family_of(model), "response", None) != "time":
        raise model.refuse("survival curves", "They need family='survival'.")
    rows, labels = _by_risk(model) if new is None else _chosen(design, new)
    data = model.rows.take(used_rows(model))
    ends = data.censoring[:, :2]
    first, last = max(data.censoring[:, 2].min(), 0.0), ends[np.isfinite(ends)].max()
    steps = np.linspace(0, 1, _GRID)
    times = np.unique((first + (last - first) * np.append(steps, steps**3)).clip(first, last))
    law = model.inference.distribution(rows, np.ones(len(labels), bool))
    traces = [
        Trace(text, times, chances, times, {})
        for text, chances in zip(labels, law.sf(times[:, None]).T, strict=True)
    ]
    if len(traces) > MOST_LEVELS:
        traces = [crowd(traces, "rows")]
    elif alpha is not None:
        for k, trace in enumerate(traces):
            found = model.inference.survival(rows.take(np.full(times.size, k)), times, alpha)
            trace.regions[f"{percent(alpha)} interval"] = found[1:]
    ax, own = axes_or_new(ax), [trace.label for trace in traces]
    name = "time" if _is_interval(design) else design.formula.responses[0].text
    plot_curves(ax, Panel(Axis(), traces, (name, "probability of survival")))
    if (estimate := kaplan_meier(data, first)) is not None:
        style: dict[str, Any] = {"color": GREY, "linewidth": 1.2, "zorder": 2.5}
        ax.step(*estimate, where="post", label="Kaplan–Meier, all rows", **style)
    ax.set(xlim=(first, last), ylim=(0, 1.02))
    draw_legend(ax, list(dict.fromkeys([*own, *ax.get_legend_handles_labels()[1]])))
    return ax


def kaplan_meier(data: Rows, first: float) -> tuple[Floats, Floats] | None:
    """The corners of the estimate from the time ``first``; None if an event's time is unknown."""
    from statsmodels.duration.survfunc import SurvfuncRight

    lower, upper, entry = data.censoring.T
    event = np.isfinite(upper)
    if (lower != upper)[event].any():
        return None
    entry = np.where(entry > 0, entry, -1.0)  # so that an event at time 0 counts
    seen = lower > entry
    w = None if data.weights is None else data.weights[seen]
    with np.errstate(all="ignore"):  # in its standard errors, which are not used
        found = SurvfuncRight(lower[seen], event[seen], entry[seen], freq_weights=w)
    chances = np.append(1.0, found.surv_prob)
    return np.concatenate([[first], found.surv_times, [lower.max()]]), np.append(
        chances, chances[-1]
    )


def _is_interval(design: Design) -> bool:
    return bool(design.formula.censoring and design.formula.censoring.shape == "interval")


def _by_risk(model: Model) -> tuple[Rows, list[str]]:
    rows = model.rows.take(used_rows(model))
    risks = model.fit.linear_predictor(rows)
    order = np.argsort(risks)
    totals = np.cumsum(np.ones(order.size) if rows.weights is None else rows.weights[order])
    places = order[np.searchsorted(totals, np.array(list(_RISKS.values())) / 100 * totals[-1])]
    if np.ptp(risks[places]) == 0:
        return rows.take(places[:1]), ["median risk"]
    return rows.take(places), [f"{name} risk (centile {own})" for name, own in _RISKS.items()]


def _chosen(design: Design, new: Any) -> tuple[Rows, list[str]]:
    """The rows, named by an index of text, or else by the few columns in which they differ."""
    table = design.table_of(new)
    found = design.apply(table, {"offset": None, "exposure": None})
    if not found.kept.size:
        raise ValueError("new has no rows. Give one for each curve.")
    if not found.kept.all():
        raise ValueError(
            f"Row {found.index[~found.kept].tolist()[0]!r} of new lacks a value, so it has no "
            "survival curve. Fill it in, or drop the row."
        )
    frame = table.frame(design.columns)
    names = [name for name in frame if len(frame) == 1 or frame[name].nunique(dropna=False) > 1]
    labels = [f"row {name}" for name in found.index]
    if pd.api.types.is_string_dtype(found.index):
        labels = list(found.index)
    elif 0 < len(names) <= _MOST_NAMED:
        cells = [[f"{n} = {_words(value)}" for value in frame[n]] for n in names]
        labels = list(map(", ".join, zip(*cells, strict=True)))
    if len(set(labels)) < len(labels):
        labels = [f"{k + 1}: {text}" for k, text in enumerate(labels)]
    return found.rows, labels


def _words(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)
