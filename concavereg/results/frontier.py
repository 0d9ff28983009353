"""The results of a stochastic frontier."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from .surface import SurfaceResults

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ..model.frontier import FrontierModel
    from .summaries.tables import Block


class FrontierResults(SurfaceResults):
    """A fitted frontier, from :func:`concavereg.fit_frontier`.

    ``surface``, ``predict``, ``fittedvalues`` and ``gradient`` describe the frontier, and ``resid``
    is the response less it. ``ssr`` and ``rsquared`` describe the least-squares fit of the mean.
    They and the inefficiencies are on the scale of logarithms if the errors are multiplicative.
    """

    _model: FrontierModel

    @property
    def efficiency(self) -> pd.Series:
        """Each row's efficiency, in (0, 1]: output over the frontier, or the frontier over cost.

        The output or cost is that without noise, so it is ``exp(-inefficiency)`` if errors
        multiply. If they add, it is NaN where one of the two is not positive.
        """
        return pd.Series(self._model.efficiency(), self._index, name="efficiency")

    @property
    def inefficiency(self) -> pd.Series:
        """Each row's expected inefficiency, given its distance from the frontier."""
        return pd.Series(self._model.inefficiency(), self._index, name="inefficiency")

    @property
    def sigma_u(self) -> float:
        """The scale of the half-normal inefficiency, whose mean is 0.80 times this."""
        return self._model.split.sigma_u

    @property
    def sigma_v(self) -> float:
        """The standard deviation of the noise."""
        return self._model.split.sigma_v

    def plot_efficiency(self, ax: Axes | None = None) -> Axes:
        """Draw the rows' efficiencies, from the least to the greatest."""
        from ..plotting.surface import plot_efficiency

        return plot_efficiency(ax, self.efficiency.dropna().to_numpy())

    def _blocks(self) -> list[Block]:
        marginal = "products" if self._model.technology.sign > 0 else "costs"
        efficiency = self.efficiency.to_frame()
        return [*self._slopes(f"Marginal {marginal}"), self._spread("Efficiency", efficiency)]
