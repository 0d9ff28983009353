"""The law of an ordered or transformed response along its only predictor."""

import numpy as np

from ...design import Design
from ...model.base import Model
from ...plotting.curves import Panel, Points, Trace
from ...plotting.marks import quantile_colors
from ...plotting.scales import stretched
from ..wholes import family_of, used_rows, whole_rows
from .observed import bin_means, bins_of
from .rulers import Ruler
from .traces import MOST_LEVELS, interval

_CENTILES = (97, 90, 50, 10, 3)


def has_law_panel(model: Model, design: Design) -> bool:
    """Whether one curve is all that moves an ordered or transformed response."""
    response = getattr(family_of(model), "response", None)
    alone = len(model.all_terms) == len(model.terms) == 1 and not design.linear_names
    plain = alone and not model.terms[0].times and model.rows.offset is None
    few = len(design.response_levels) <= MOST_LEVELS
    return plain and few and response in ("ordered", "measured")


def law_panel(model: Model, design: Design, ruler: Ruler, alpha: float | None) -> Panel:
    """The probability of each level among the observed shares, or centiles among the data."""
    response = design.formula.response_text
    if design.response_levels:
        traces, response = _probabilities(model, design, ruler), f"probability of each {response}"
    else:
        traces = _centiles(model, ruler, alpha)
    return Panel(ruler.scale, list(map(ruler.placed, traces)), (ruler.name, response))


def _probabilities(model: Model, design: Design, ruler: Ruler) -> list[Trace]:
    grid, data, levels = (
        ruler.grid(model, 0),
        model.rows.take(used_rows(model)),
        design.response_levels,
    )
    chances = model.inference.probabilities(whole_rows(model, 0, grid), len(levels))
    bins = bins_of(stretched(ruler.scale, data.x[0]), 12)
    w = np.ones(data.y.size) if data.weights is None else data.weights
    at, *shares, totals = bin_means(bins, w, data.x[0], *(data.y == k for k in range(len(levels))))
    name = "observed share" + ", binned" * (at.size < np.unique(data.x[0]).size)
    return [
        Trace(str(level), grid, chance, grid, {}, points=Points(at, share, name, totals))
        for level, chance, share in zip(levels, chances.T, shares, strict=True)
    ]


def _centiles(model: Model, ruler: Ruler, alpha: float | None) -> list[Trace]:
    grid, data = ruler.grid(model, 0), model.rows.take(used_rows(model))
    rows = whole_rows(model, 0, grid)
    law = model.inference.distribution(rows, np.ones(grid.size, bool))
    exact = data.censoring[:, 0] == data.censoring[:, 1]
    traces = []
    for centile, color in zip(_CENTILES, quantile_colors(len(_CENTILES))[::-1], strict=True):
        name = "median" if centile == 50 else f"centile {centile}"
        traces.append(Trace(name, grid, law.ppf(centile / 100), grid, {}, color=color))
    regions = interval(alpha, lambda a: model.inference.mean_interval(rows, a, model.cov_type))
    traces[0] = traces[0]._replace(points=Points(data.x[0][exact], data.y[exact], "data"))
    traces[2] = traces[2]._replace(regions=regions)
    if not exact.all():
        points = Points(data.x[0][~exact], data.y[~exact], "censored, at a limit", hollow=True)
        traces[1] = traces[1]._replace(points=points)
    return traces
