"""The statistics, intervals and tests of a quantile fit."""

from functools import cached_property
from typing import Any

import numpy as np

from ..._typing import Floats
from ...fitting.rows import weighted
from ...inputs import Rows
from ...inputs.terms import FREE
from ...quantile.sums import fit_sums
from ..answers import Draws, HypothesisTest, Interval, NoValidMethod
from ..curve.linearity import null_dimension
from ..noise import autocorrelation_notes
from .intervals import AdditiveIntervals
from .quantile import QuantileCovariance, QuantileFace
from .term_test import score_test

_MOST_TIED = 0.02  # share of the rows on the fit, beyond those that it was made to pass through
_FEWEST_BEYOND = 5  # rows beyond the fit, for each of its degrees of freedom


class QuantileInference(AdditiveIntervals):
    """Weights multiply the rows' losses."""

    title, kind = "Shape-constrained quantile regression", "a quantile fit"
    quantile: float
    pulls: Floats | None = None

    def __getstate__(self) -> dict[str, Any]:
        derived = {name: getattr(type(self), name, None) for name in vars(self)}
        return {k: v for k, v in vars(self).items() if not isinstance(derived[k], cached_property)}

    @cached_property
    def _face(self) -> QuantileFace:
        if self.quantile in (0, 1):
            raise NoValidMethod(
                f"quantile={self.quantile:g} rests on the few outermost rows, so it has no "
                "intervals, tests or degrees of freedom. Use a quantile such as 0.05 or 0.95."
            )
        return QuantileFace(weighted(self.rows), self.terms, self.fit, self.quantile, self.pulls)

    def _covariance(self, cov_type: str) -> QuantileCovariance:
        if cov_type not in self._covariances:
            self._covariances[cov_type] = self._sandwich(self._face, cov_type)
        return self._covariances[cov_type]  # type: ignore[return-value]

    def _sandwich(self, face: QuantileFace, cov_type: str) -> QuantileCovariance:
        if not face.noise.rows or not face.df_resid:
            raise NoValidMethod(
                f"The fit passes through all or nearly all {self.nobs} rows, so they say nothing "
                "of the noise. Intervals and tests need more rows."
            )
        kind = "robust" if cov_type == "nonrobust" else cov_type
        return QuantileCovariance(face, self.dependence_for(kind))

    def facts(self) -> dict[str, Any]:
        facts: dict[str, Any] = {"Quantile": self.quantile}
        if not self.additive and self.terms[0].smooth:
            facts["Smoothing alpha"] = self.fit.alphas[0]
        kind = "robust" if self.cov_type == "nonrobust" else self.cov_type
        return facts | {"Covariance type": kind, "Optimality error": self.fit.optimality_error}

    def notes(self) -> list[str]:
        if self.quantile in (0, 1):
            return []
        centred = "Curves are centred. " * bool(self.additive and self.terms)
        notes = [f"{centred}Intervals are pointwise, and allow for a spread that varies."]
        if self._face.noise.tied > _MOST_TIED:
            notes.append(
                f"Warning: many rows lie exactly on the {self.quantile:g} quantile, as counts do. "
                "Its intervals and tests assume a continuous response, and are only a rough guide."
            )
        beyond = min(self.quantile, 1 - self.quantile) * self.nobs
        if beyond < _FEWEST_BEYOND * min(self.edf(), 4):
            notes.append(
                f"Warning: only about {beyond:.2g} rows lie beyond the {self.quantile:g} quantile, "
                "so its intervals may be too narrow."
            )
        for term, x in zip(self.terms, self._face.data.x, strict=True):
            if term.axis.kind == "date" and self.cov_type in ("nonrobust", "robust"):
                own = ~np.isnan(x)
                pulls = (self._face.residuals / self._face.deviations)[own]
                notes += autocorrelation_notes(term.name, x[own], pulls)
        return list(dict.fromkeys(notes))

    # Statistics.

    def params(self) -> Floats:
        return super().params() if self.additive else np.empty(0)

    def covariance(self) -> Floats:
        return super().covariance() if self.additive else np.empty((0, 0))

    def params_df(self) -> float:
        return super().params_df() if self.additive else np.inf

    def edf(self) -> float:
        return self._face.edf

    def term_edf(self) -> list[float]:
        return self._face.term_edf

    def smoothing(self) -> dict[str, float]:
        pairs = zip(self.terms, self.fit.alphas, strict=True)
        return {term.key: alpha for term, alpha in pairs if term.smooth}

    def loss(self) -> float:
        rows = self.rows if self.rows.weights is None else self.rows.take(self.rows.weights > 0)
        residuals, w = rows.y - self.predict(rows), rows.weights
        losses = np.maximum(self.quantile * residuals, (self.quantile - 1) * residuals)
        return float(np.average(losses, weights=None if w is None else w / w.max()))

    # Intervals.

    def observation_interval(self, rows: Rows, alpha: float, cov_type: str) -> Interval:
        remedy = "Fit the quantiles that bound them, such as quantile=[0.025, 0.975]."
        raise self.refuse("intervals for new observations", remedy)

    def curve_interval(self, term: int, x: Floats, alpha: float, cov_type: str) -> Interval:
        if self.additive:
            return super().curve_interval(term, x, alpha, cov_type)
        return self.mean_interval(Rows.at(x), alpha, cov_type)

    def curve_band(self, term: int, x: Floats, alpha: float, draws: Draws) -> tuple[Floats, Floats]:
        if self.additive:
            return super().curve_band(term, x, alpha, draws)
        return self.band(Rows.at(x), alpha, draws)

    # Tests.

    def test_term(self, term: int, draws: Draws) -> HypothesisTest:
        shape = self.terms[term].shape
        return self._test_curve(term, shape == FREE or null_dimension(shape) == 2, draws)

    def test_effect(self, term: int, draws: Draws) -> HypothesisTest:
        return self._test_curve(term, False, draws)

    def _test_curve(self, j: int, line: bool, draws: Draws) -> HypothesisTest:
        """A rank-score test, from the fit in which the term is straight or constant."""
        data, tested, q = self._face.data, self.terms[j], self.quantile
        limits = tested.constraints
        if limits and (line or limits.through or not limits.slope[0] <= 0 <= limits.slope[1]):
            raise self.refuse("a test", f"The limits of {tested.label} rule out the null.")
        pairs = zip(self.terms, self.fit.alphas, strict=True)
        terms = [term._replace(alpha=alpha) for k, (term, alpha) in enumerate(pairs) if k != j]
        x, linear = data.x[j], data.linear
        if line and np.nanmax(x) > np.nanmin(x):
            linear = np.column_stack([linear, np.nan_to_num(x - np.nanmin(x))])
        smaller = data._replace(x=data.x[:j] + data.x[j + 1 :], linear=linear)
        fit, pulls = fit_sums(smaller, terms, np.array([q]), ["a term"] * (linear.shape[1] + 1))[0]
        null = self._sandwich(QuantileFace(smaller, terms, fit, q, pulls), self.cov_type)
        statistic, pvalue, method = score_test(null, tested, x, draws)
        claim = f"the curve of {tested.key} is {'a straight line' if line else 'a constant'}"
        return HypothesisTest(statistic, pvalue, claim, f"rank {method}")

    # For plots.

    def partial_residuals(self, term: int) -> Floats:
        if not self.additive:
            return self.rows.y
        return self.curves[term].at(self.rows.x[term]) + (self.rows.y - self.predict(self.rows))

    def scaled_residuals(self) -> Floats:
        return self.rows.y - self.predict(self.rows)

    @property
    def residual_name(self) -> str:
        return "residual"

    def effect_name(self, response: str) -> str:
        return f"effect on {response}" if self.additive else response
