"""The frame of the x at which a model's mean reaches some values."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Floats
from ..design import Design
from ..design.partial import Along
from ..fitting.refusals import callers_level
from ..inference.inverse import invert
from ..inputs import Axis
from ..inputs.columns import one_column
from ..model.base import Model
from .summaries.cells import if_valid
from .wholes import grid_of

_COLUMNS = ("estimate", "lower", "upper")


def inverse_frame(
    model: Model,
    design: Design,
    terms: list[int],
    values: Any,
    alpha: float,
    at: Any,
    side: str | None,
    obs: bool = False,
) -> pd.DataFrame:
    """``terms`` are one term, or the levels of one's ``by``."""
    targets = one_column(np.atleast_1d(Axis().encode(values, "values")), "values")
    along = Along(design, terms, at, np.nanmin(model.rows.x[terms[0]]))
    axis, grid = model.terms[along.term].axis, grid_of(model, along.term)

    interval = model.inference.observation_interval if obs else model.inference.mean_interval

    def mean(x: Floats) -> Floats:
        return model.predict(along.rows(x))

    def limits(x: Floats) -> Floats:
        return np.array(interval(along.rows(x), alpha, model.cov_type)[2:])

    known = obs or if_valid(lambda: limits(grid[:1])) is not None
    found = invert(mean, limits if known else None, grid, targets, side, axis.kind != "level")
    if (missed := targets[np.isnan(found[0]) & ~np.isnan(targets)]).size:
        warnings.warn(_why_missed(missed[0], mean(grid), side), stacklevel=callers_level())
    if axis.kind != "number":
        found[np.isinf(found)] = np.nan
    columns = {name: axis.decode(row) for name, row in zip(_COLUMNS, found, strict=True)}
    return pd.DataFrame(columns).set_axis(pd.Index(targets, name=design.formula.response_text))


def _why_missed(value: float, means: Floats, side: str | None) -> str:
    """Why a value has no inverse, given the ``means`` along the data."""
    means = means[np.isfinite(means)]
    if not means.size:
        return "The inverse is NaN, because the mean is not finite anywhere within the data."
    if side and means.min() <= value <= means.max():
        other = "right" if side == "left" else "left"
        return (
            f"The inverse of {value:g} is NaN, because the {side} branch of the curve does not "
            f"reach it within the data. The other does: pass side={other!r}."
        )
    return (
        f"The inverse of {value:g} is NaN, because within the data the mean runs only from "
        f"{means.min():g} to {means.max():g}."
    )
