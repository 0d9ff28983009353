"""Predictions with their intervals, on the index of the rows that they are for."""

from typing import Any

import numpy as np
import pandas as pd

from .._stored import Stored
from .._typing import Floats
from ..design import Evaluated
from ..inference.answers import NoValidMethod, require_level
from ..model.base import Model
from .outside import warn_if_outside


def on_index(new: Evaluated, **columns: Floats) -> pd.DataFrame:
    """A frame with a row for each row of ``new``; NaN where that was incomplete."""
    values = np.full((new.kept.size, len(columns)), np.nan)
    values[new.kept] = np.column_stack(list(columns.values()))
    return pd.DataFrame(values, new.index, list(columns))


class PredictionResults(Stored):
    """Predictions and their pointwise intervals. See :meth:`ShapeResults.get_prediction`."""

    def __init__(self, model: Model, new: Evaluated, cov_type: str) -> None:
        self._model, self._new, self._cov_type = model, new, cov_type

    @property
    def predicted_mean(self) -> Floats:
        """The predictions."""
        return on_index(self._new, mean=self._model.predict(self._new.rows))["mean"].to_numpy()

    @property
    def se_mean(self) -> Floats:
        """The scale of each prediction's error. That error is not normal: use the intervals."""
        return self.summary_frame()["mean_se"].to_numpy()

    def conf_int(self, obs: bool = False, alpha: float = 0.05) -> Floats:
        """Lower and upper limits for the mean or, with ``obs``, for a new observation."""
        method = (
            self._model.inference.observation_interval
            if obs
            else self._model.inference.mean_interval
        )
        found = method(self._new.rows, require_level(alpha), self._cov_type)
        warn_if_outside(self._model, found.lower, self._new.rows)
        return on_index(self._new, lower=found.lower, upper=found.upper).to_numpy()

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """The columns ``mean``, ``mean_se``, ``mean_ci_lower`` and ``mean_ci_upper``, and for
        Gaussian errors ``obs_ci_lower`` and ``obs_ci_upper``. Other families have those in
        :meth:`conf_int`.
        """
        question: Any = (self._new.rows, require_level(alpha), self._cov_type)
        names = ("mean", "mean_se", "mean_ci_lower", "mean_ci_upper")
        columns = dict(zip(names, self._model.inference.mean_interval(*question), strict=True))
        warn_if_outside(self._model, columns["mean_ci_lower"], self._new.rows)
        if self._model.on_link_scale:
            return on_index(self._new, **columns)
        try:
            observed = self._model.inference.observation_interval(*question)
        except NoValidMethod:
            return on_index(self._new, **columns)
        return on_index(
            self._new, **columns, obs_ci_lower=observed.lower, obs_ci_upper=observed.upper
        )
