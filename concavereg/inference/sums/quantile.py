"""The statistics, intervals and tests of a quantile fit."""

from functools import cached_property
from typing import Any

import numpy as np

from ...fitting.rows import weighted
from ...inputs import Rows, Term
from ...quantile.sums import fit_sums
from ..answers import Draws, HypothesisTest, Interval, NoValidMethod
from . import notes
from .inference import SumInference
from .quantile_working import QuantileCovariance, QuantileFace

_MOST_TIED = 0.02  # share of the rows on the fit, beyond those that it was made to pass through
_FEWEST_BEYOND = 5  # rows beyond the fit, for each of its degrees of freedom


class QuantileInference(SumInference):
    """Weights multiply the rows' losses."""

    scale = ssr = rsquared = deviance = llf = aic = df_resid = None  # type: ignore[assignment]

    def __init__(self, model: Any) -> None:
        super().__init__(model)
        self.quantile: float = model.quantile

    @cached_property
    def _face(self) -> QuantileFace:
        if self.quantile in (0, 1):
            raise NoValidMethod(
                f"quantile={self.quantile:g} rests on the few outermost rows, so it has no "
                "intervals, tests or degrees of freedom. Use a quantile such as 0.05 or 0.95."
            )
        return QuantileFace(weighted(self.rows), self.all_terms, self.fit, self.quantile)

    def _covariance_of(self, face: Any, cov_type: str) -> QuantileCovariance:
        if not face.noise.rows or not face.df_resid:
            raise NoValidMethod(
                f"The fit passes through all or nearly all {self.nobs} rows, so they say nothing "
                "of the noise. Intervals and tests need more rows."
            )
        kind = "robust" if cov_type == "nonrobust" else cov_type
        return QuantileCovariance(face, self.dependence_for(kind))

    def notes(self) -> list[str]:
        if self.quantile in (0, 1):
            return []
        centred = "Curves are centred. " * bool(self.additive and self.terms)
        found = [f"{centred}Intervals are pointwise, and allow for a spread that varies."]
        found += notes.of_scales(self._face, self.all_terms)
        if message := self._face.fit.collinearity():
            found.append(f"Warning: {message}")
        if self._face.noise.tied > _MOST_TIED:
            found.append(
                f"Warning: many rows lie exactly on the {self.quantile:g} quantile, as counts do. "
                "Its intervals and tests assume a continuous response, and are only a rough guide."
            )
        beyond = min(self.quantile, 1 - self.quantile) * self.nobs
        if beyond < _FEWEST_BEYOND * min(self.edf(), 4):
            found.append(
                f"Warning: only about {beyond:.2g} rows lie beyond the {self.quantile:g} quantile, "
                "so its intervals may be too narrow."
            )
        if self.cov_type in ("nonrobust", "robust"):
            found += notes.autocorrelation(self._face, self._face.residuals / self._face.deviations)
        return found

    def observation_interval(self, rows: Rows, alpha: float, cov_type: str) -> Interval:
        remedy = "Fit the quantiles that bound them, such as quantile=[0.025, 0.975]."
        raise self.refuse("intervals for new observations", remedy)

    def distribution(self, rows: Rows, kept: Any) -> Any:
        raise self.refuse("the distribution", "Fit several quantiles, or use family='transformed'.")

    def _score_test(self, j: int, line: bool, draws: Draws) -> HypothesisTest:
        """Its scores are the ranks of Gutenbrunner and Jurečková (1992)."""
        found = super()._score_test(j, line, draws)
        return found._replace(method=f"rank {found.method}")

    def _refit(self, data: Rows, terms: list[Term]) -> QuantileFace:
        names = ["a term"] * (data.linear.shape[1] + 1)
        fit = fit_sums(data, terms, np.array([self.quantile]), names)[0]
        return QuantileFace(data, terms, fit, self.quantile)
