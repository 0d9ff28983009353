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
        for reason in _why_missed(missed, mean(grid), side):
            warnings.warn(reason, stacklevel=callers_level())
    if axis.kind != "number":
        found[np.isinf(found)] = np.nan
    columns = {name: axis.decode(row) for name, row in zip(_COLUMNS, found, strict=True)}
    return pd.DataFrame(columns).set_axis(pd.Index(targets, name=design.formula.response_text))


def _why_missed(values: Floats, means: Floats, side: str | None) -> list[str]:
    """Each reason why some ``values`` have no inverse, given the ``means`` along the data."""
    means = means[np.isfinite(means)]
    if not means.size:
        return ["The inverse is NaN, because the mean is not finite anywhere within the data."]
    on_other_branch = (side is not None) & (means.min() <= values) & (values <= means.max())
    reasons = []
    if on_other_branch.any():
        other = "right" if side == "left" else "left"
        reasons.append(
            f"The inverse of {values[on_other_branch][0]:g} is NaN, because the {side} branch of "
            f"the curve does not reach it within the data. The other does: pass side={other!r}."
        )
    if not on_other_branch.all():
        reasons.append(
            f"The inverse of {values[~on_other_branch][0]:g} is NaN, because within the data the "
            f"mean runs only from {means.min():g} to {means.max():g}."
        )
    return reasons
