"""The frame of the x at which a model's mean reaches some values."""

from typing import Any

import numpy as np
import pandas as pd

from .._typing import Floats
from ..design import Design
from ..design.partial import Along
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
    if axis.kind != "number":
        found[np.isinf(found)] = np.nan
    columns = {name: axis.decode(row) for name, row in zip(_COLUMNS, found, strict=True)}
    return pd.DataFrame(columns).set_axis(pd.Index(targets, name=design.formula.response_text))
