"""How a model's curves belong together, and when one term is the whole of the fit."""

from typing import Any

import numpy as np

from .._typing import Flags, Floats
from ..design import Design
from ..inputs import Rows
from ..model.base import Model

_GRID = 400


def curve_groups(model: Model) -> dict[str, list[int]]:
    """The places of each term's curves: one, or with ``by`` one a level."""
    found: dict[tuple[str, str | None], list[int]] = {}
    for j, term in enumerate(model.terms):
        found.setdefault((term._replace(by=None).key, term.by and term.by[0]), []).append(j)
    names = [name for name, _ in found]
    return {
        name if by is None or names.count(name) == 1 else f"{name}[{by}]": places
        for (name, by), places in found.items()
    }


def used_rows(model: Model, term: int | None = None) -> Flags:
    """The rows of positive weight; with ``term``, those that its curve is for."""
    rows = model.rows
    used = np.ones(rows.y.size, bool) if rows.weights is None else rows.weights > 0
    return used if term is None else used & ~np.isnan(rows.x[term])


def grid_of(model: Model, term: int) -> Floats:
    """Even steps over a term's data and curve, with knots and extremes; or its ordered levels."""
    axis, x = model.terms[term].axis, model.rows.x[term][used_rows(model, term)]
    ends = knots = turns = np.array([x.min(), x.max()])
    if term < len(model.curves):
        curve = model.curves[term]
        knots = curve.positions
        turns = axis.encode([curve.argmin(), curve.argmax()]).clip(knots[0], knots[-1])
    first, last = min(ends[0], knots[0]), max(ends[1], knots[-1])
    if axis.kind == "level":
        return np.arange(np.ceil(first), np.floor(last) + 1)
    few = knots[:: -(-knots.size // _GRID)]
    return np.unique(np.concatenate([np.linspace(first, last, _GRID), few, turns]))


def level_columns(model: Model, design: Design, term: int) -> list[int]:
    """The linear columns that give a level of ``by`` its own height."""
    by = design.source(term)[0].by
    if by is None:
        return []
    own = design.columns_of([by])
    return [
        place
        for product in design.formula.linear
        if design.columns_of(list(product.factors)) == own
        for place in design.linear_terms[product.text]
    ]


def is_whole(model: Model, design: Design) -> bool:
    """Whether the mean is a function of one predictor, in each level of its ``by``.

    Under a log link, the mean for one unit of exposure will do.
    """
    if len(curve_groups(model)) != 1 or len(model.all_terms) > len(model.terms):
        return False
    if model.terms[0].times or not getattr(family_of(model), "has_mean", True):
        return False
    shifted = model.rows.offset is not None and link_name(model) != "log"
    return not shifted and len(level_columns(model, design, 0)) == len(design.linear_names)


def whole_rows(model: Model, term: int, x: Floats) -> Rows:
    """Rows at ``x``, in the level of ``term``, for a model that :func:`is_whole`."""
    like = model.rows.linear[used_rows(model, term).argmax()]
    columns = (x if j == term else np.full(x.size, np.nan) for j in range(len(model.terms)))
    offset = None if model.rows.offset is None else np.zeros(x.size)
    return Rows(tuple(columns), np.tile(like, (x.size, 1)), offset=offset)


def family_of(model: Model) -> Any:
    """The model's family, unless it is Gaussian or there is none."""
    return getattr(model, "family", None) if model.on_link_scale else None


def link_name(model: Model) -> str:
    return getattr(family_of(model), "link_name", "identity")


def mean_name(model: Model, design: Design) -> str:
    """What the mean measures, in a model that :func:`is_whole`."""
    response = design.formula.response_text
    if model.rows.offset is not None:
        column = None if "offset" in design.extras else design.extras.get("exposure")
        return f"{response} per unit of {column or 'exposure'}"
    binary = getattr(family_of(model), "is_share", False) and not (model.rows.y % 1).any()
    return f"probability of {response}" if binary and not design.formula.failures else response
