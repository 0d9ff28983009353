"""A summary's tables of one curve: its knots, and its optimum."""

import numpy as np

from ..._typing import Floats
from ...curve import CubicCurve
from ...design import Design
from ...model.base import Model
from ..wholes import family_of, grid_of, is_whole, link_name, whole_rows
from .cells import digits_for, if_valid, limit_names, number, positions
from .optimum import turning_point
from .tables import Block


def knots_table(model: Model, design: Design, j: int, alpha: float) -> Block:
    """Every knot, or every ordered level. A lone term under a family shows the mean too."""
    term, curve = model.terms[j], model.curves[j]
    levels = term.axis.kind == "level"
    x = grid_of(model, j) if levels else curve.positions
    if model.on_link_scale and is_whole(model, design):
        x, columns = _means(model, j, x, alpha)
        values = columns[link_name(model)]
    else:
        found = if_valid(lambda: model.inference.curve_interval(j, x, alpha, model.cov_type))
        side = np.interp(x, curve.positions, model.inference.infinite_knots(j))
        values = np.where(side == 0, curve.at(x), np.copysign(np.inf, side))
        columns = {
            "value": values,
            **dict(zip(limit_names(alpha), (found or ())[2:], strict=False)),
        }
    digits = digits_for(next(iter(columns.values())))
    cells = [positions(curve, x), *([number(v, digits) for v in c] for c in columns.values())]
    with np.errstate(all="ignore"):
        steps = np.diff(values)
        steps[np.abs(steps) < 4 * np.spacing(np.abs(values[1:]))] = 0
        slopes = np.append(steps / np.diff(x), np.nan)
    if isinstance(curve, CubicCurve) and not levels:
        slopes = curve.slope_at(x)
    cells.append([number(slope, 4) if np.isfinite(slope) else "" for slope in slopes])
    slope = "step to next" if levels else "slope per day" if term.axis.unit else "slope"
    title = f"{'Levels' if levels else 'Knots'} of {term.label}"
    return Block(title, [term.name, *columns, slope], list(map(list, zip(*cells, strict=True))))


def _means(model: Model, j: int, x: Floats, alpha: float) -> tuple[Floats, dict[str, Floats]]:
    """The mean, its limits and its link, at ``x`` and where the mean leaves a bound."""
    family, bound = family_of(model), model.at_bound()
    for part in (bound, ~bound):
        if bound.any() and (own := model.rows.x[j][part & ~np.isnan(model.rows.x[j])]).size:
            x = np.union1d(x, own[[own.argmin(), own.argmax()]].clip(x[0], x[-1]))
    rows = whole_rows(model, j, x)
    found = if_valid(lambda: model.inference.mean_interval(rows, alpha, model.cov_type))
    mean = model.predict(rows)
    link = family.link(mean)
    link = np.where(family.is_infinite_at(mean), np.copysign(np.inf, link), link)
    limits = dict(zip(limit_names(alpha), (found or ())[2:], strict=False))
    return x, {"mean": mean, **limits, family.link_name: link}


def optimum_table(model: Model, design: Design, alpha: float) -> Block:
    """For a model of one curve."""
    term, curve = model.terms[0], model.curves[0]
    if (turn := turning_point(curve, term.shape, term.constraints)) is None:
        return Block("Optimum", None, [])
    found = if_valid(lambda: model.inference.term_optimum_interval(0, 0.0, alpha))
    x = np.array([turn.position]) if found is None else found
    name, value = "value", number(turn.value, digits_for(curve.values))
    if model.additive and is_whole(model, design):
        name, value = "mean", number(model.predict(whole_rows(model, 0, x[:1]))[0])
    edge = " (at an end)" if turn.position in curve.positions[[0, -1]] else ""
    headers = ["", "location", *(limit_names(alpha) if found is not None else []), name]
    row = [f"{turn.kind} over {term.name}{edge}", *positions(curve, x), value]
    return Block("Optimum", headers, [row])
