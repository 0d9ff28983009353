"""The warning that some rows have no limits, because they lie outside the data."""

import warnings

import numpy as np

from .._typing import Floats
from ..fitting.refusals import callers_level
from ..inputs import Rows, Term
from ..model.base import Model
from .wholes import used_rows


def warn_if_outside(model: Model, lower: Floats, *asked: Rows) -> None:
    """``lower`` has a limit for each row of ``asked``, which is two sets of rows for a contrast."""
    missing = np.isnan(lower)
    if not missing.any():
        return
    for place, term in enumerate(model.all_terms):
        if term.is_curve or term.margins:
            positions = np.vstack([_positions(rows, place, term)[missing] for rows in asked])
            warn_if_beyond(model, place, positions)


def warn_if_beyond(model: Model, place: int, positions: Floats) -> None:
    """``positions`` has the rows without limits, and a column for each axis of one term."""
    term = model.all_terms[place]
    fitted = _positions(model.rows, place, term)[used_rows(model, place)]
    for axis, x, data in zip(term.margins or [term], positions.T, fitted.T, strict=True):
        beyond = x[(x < data.min()) | (x > data.max())]
        if beyond.size:
            value, first, last = _shown(axis, [beyond[0], data.min(), data.max()])
            warnings.warn(
                f"The limits are NaN at {axis.name} = {value}, and wherever else it is outside the "
                f"data, which run from {first} to {last}. There the fit is an extrapolation, whose "
                "error is unknown.",
                stacklevel=callers_level(),
            )


def _positions(rows: Rows, place: int, term: Term) -> Floats:
    """A column for a curve, or one for each axis of a tensor."""
    further = [rows.beside(place)] if term.margins else []
    return np.column_stack([rows.x[place], *further])


def _shown(term: Term, positions: list[float]) -> list[str]:
    """Numbers get 12 digits, or all of them if some would then look alike."""
    values = [term.axis.decode(position) for position in positions]
    rounded = [f"{value:.12g}" if isinstance(value, float) else str(value) for value in values]
    return rounded if len(set(rounded)) == len(set(positions)) else list(map(str, values))
