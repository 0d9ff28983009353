"""A sum of terms under a family: its fit, its statistics and its tests."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import chdtrc

from .._typing import Floats
from ..families.naming import find_family
from ..fitting.exact import AdditiveFit
from ..fitting.solver import exact_solution, solve, warn_of
from ..inference.answers import Draws, HypothesisTest
from ..inference.curve.linearity import null_dimension
from ..inference.noise import autocorrelation_notes
from ..inference.sums.covariance import Covariance
from ..inference.sums.intervals import AdditiveIntervals
from ..inference.sums.overdispersion import overdispersion
from ..inference.sums.term_test import score_test, variance_test
from ..inference.sums.working import FaceModel
from ..inputs import Rows, Term
from ..inputs.terms import FREE, RANDOM
from .base import normal_log_likelihood


class AdditiveModel(AdditiveIntervals):
    """Weights are precisions, or a binomial share's trials.

    ``names`` are those of the linear columns and then of the response.
    """

    additive = True
    estimates_dispersion = False

    def __init__(
        self, rows: Rows, terms: list[Term], names: list[str], family: Any, cov_type: str
    ) -> None:
        self.rows, self.cov_type = rows, cov_type
        self.terms = [term for term in terms if term.shape != RANDOM]
        self.random_terms = terms[len(self.terms) :]
        law = find_family(family)
        self.fit = solve(rows, terms, law, [term.label for term in terms] + names)
        if self.fit.aliases:
            raise ValueError(f"{self.fit.collinearity()} Drop a term from the formula.")
        warn_of(self.fit, law)
        self.curves, self.estimates_dispersion = self.fit.curves, law.estimates_dispersion
        squares = law.least_squares
        self.on_link_scale = not squares
        kind = f"{'' if squares else 'generalised '}additive{' mixed' * bool(self.random_terms)}"
        self.title = f"Shape-constrained {kind} model"
        self.kind = "an additive model" if squares else f"a {law.name} model"

    def __getstate__(self) -> dict[str, Any]:
        def is_derived(name: str) -> bool:
            return isinstance(getattr(type(self), name, None), cached_property)

        return {name: value for name, value in vars(self).items() if not is_derived(name)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if isinstance(state.get("fit"), AdditiveFit):  # format 1
            family = find_family(state.pop("given_family"))
            state["fit"] = exact_solution(state["fit"], state["terms"], family)
        vars(self).update(state)

    def facts(self) -> dict[str, Any]:
        facts: dict[str, Any] = {"Family": self.family.name, "Link": self.family.link_name}
        if self.family.name == "tweedie":
            facts["Variance power"] = float(self.fit.family.var_power)
        if self.family.name == "negative binomial":
            how = "estimated" if self.estimates_dispersion else "given"
            facts[f"Dispersion ({how})"] = self.dispersion()
        return facts | {
            "Covariance type": self.cov_type,
            "Optimality error": self.fit.optimality_error,
        }

    def notes(self) -> list[str]:
        family = self.family
        centred = "Curves are centred. Their intervals" if self.additive else "Intervals"
        notes = [f"{centred} are pointwise."] * bool(self.terms)
        if self.terms and family.link_name == "inverse":
            notes.append("The shapes are those of 1 / mean. For the mean's own, use a log link.")
        if self.fit.steadied:
            notes.append(
                "Some rows were fitted at or near a bound of the mean, so two events were shared "
                "among all the rows. That keeps every estimate finite."
            )
        found = [self.fit.collinearity(), self.fit.separation(family), self._overdispersion()]
        for term, edf, block in zip(self.terms, self.term_edf(), self._face.blocks, strict=False):
            if term.smooth and term.alpha is None and edf + 1 > 0.9 * block.size:
                found.append(
                    f"{term.label} uses {edf + 1:.0f} of its {block.size} degrees of freedom, so "
                    "it may be too stiff. Try a larger k."
                )
        return (
            notes
            + [f"Warning: {message}" for message in found if message]
            + self._autocorrelation()
        )

    def _overdispersion(self) -> str:
        face = self._face
        if self.family.has_scale or self.cov_type != "nonrobust":
            return ""
        if not face.df_resid or face.leads_with_a_curve:
            return ""
        return overdispersion(*(self._errors(kind).covariance for kind in ("nonrobust", "robust")))

    def _autocorrelation(self) -> list[str]:
        """Of the residuals along the first date that shows any."""
        face = self._face
        noise = face.unit * np.abs(face.residuals).max()
        if self.cov_type in ("cluster", "HAC") or noise <= self._rounding:
            return []
        for term, x in zip(self.terms, face.data.x, strict=False):
            if term.axis.kind == "date":
                present = ~np.isnan(x)
                residuals = (np.sqrt(face.w) * face.residuals)[present]
                if found := autocorrelation_notes(term.name, x[present], residuals):
                    return found
        return []

    @property
    def _rounding(self) -> float:
        """A smaller change of the linear predictor is no evidence, even on data without noise."""
        eta = self._face.eta
        return 1e-10 * np.ptp(eta) + 8 * np.spacing(np.abs(eta).max())

    # Statistics.

    def edf(self) -> float:
        return self._face.edf

    def term_edf(self) -> list[float]:
        return self._face.term_edf

    def df_resid(self) -> float:
        return self._face.df_resid

    def scale(self) -> float:
        face = self._face
        known = not self.family.has_scale
        return 1.0 if known else face.variance * face.heaviest * face.unit * face.unit

    def dispersion(self) -> float:
        if self.family.name != "negative binomial":
            raise self.refuse("the negative binomial's dispersion", "Its own is the scale.")
        return float(self.fit.family.alpha)

    def smoothing(self) -> dict[str, float]:
        pairs = zip(self.terms, self.fit.alphas, strict=False)
        return {term.key: alpha for term, alpha in pairs if term.smooth}

    def random_effects(self) -> list[tuple[Floats, float]]:
        face, first = self._face, len(self.terms)
        return [
            (effects, face.random_variance(first + k) * face.unit * face.unit)
            for k, effects in enumerate(self.fit.effects)
        ]

    def deviance(self) -> float:
        face = self._face
        return self.family.deviance(face.data.y, face.eta, face.data.weights)

    def ssr(self) -> float:
        self._require_least_squares("ssr", "Use the deviance.")
        return self.deviance()

    def rsquared(self) -> float:
        self._require_least_squares("rsquared", "Compare the deviance or the AIC.")
        face = self._face
        y = face.data.y - face.data.offset
        size = np.ptp(y)
        if size == 0:
            return np.nan
        total = face.w @ ((y - np.average(y, weights=face.w)) / size) ** 2
        return float(1 - face.pearson * (face.unit / size) ** 2 / total)

    def llf(self) -> float:
        face = self._face
        if self.family.least_squares:
            return normal_log_likelihood(face.pearson, face.unit, face.w)
        return self.family.log_likelihood(face.data.y, face.eta, face.data.weights, self.scale())

    def aic(self) -> float:
        return -2 * self.llf() + 2 * (self.edf() + self.estimates_dispersion)

    # Tests.

    def test_term(self, term: int, draws: Draws) -> HypothesisTest:
        shape = self.terms[term].shape
        return self._test_curve(term, shape == FREE or null_dimension(shape) == 2, draws)

    def test_effect(self, term: int, draws: Draws) -> HypothesisTest:
        if term < len(self.terms):
            return self._test_curve(term, False, draws)
        statistic, pvalue, method = variance_test(self._face, term)
        claim = f"the intercepts of {self._face.terms[term].name} do not vary"
        return HypothesisTest(statistic, pvalue, claim, method)

    def test_columns(self, places: list[int]) -> tuple[float, float, str] | None:
        if self.family.has_scale or self.cov_type != "nonrobust":
            return None
        face = self._face
        smaller = face.data._replace(linear=np.delete(face.data.linear, places, axis=1))
        pairs = zip(face.terms, self.fit.alphas, strict=True)
        null = self._refit(smaller, [term._replace(alpha=alpha) for term, alpha in pairs])
        deviance = self.family.deviance(smaller.y, null.linear_predictor(smaller), smaller.weights)
        gain = max(deviance - self.deviance(), 0.0) / self.overfit()
        return gain, float(chdtrc(len(places), gain)), "likelihood ratio"

    def _test_curve(self, j: int, line: bool, draws: Draws) -> HypothesisTest:
        """Against the model in which the term is straight or constant, with the same penalties."""
        face = self._face
        data, tested = face.data, self.terms[j]
        if tested.constraints and (line or not _allows_a_constant(tested)):
            raise self.refuse("a test", f"The limits of {tested.label} rule out the null.")
        pairs = zip(face.terms, self.fit.alphas, strict=True)
        terms = [term._replace(alpha=alpha) for k, (term, alpha) in enumerate(pairs) if k != j]
        linear = data.linear
        if line:
            linear = np.column_stack([linear, np.nan_to_num(data.x[j] - np.nanmin(data.x[j]))])
        smaller = data._replace(x=data.x[:j] + data.x[j + 1 :], linear=linear)
        null = FaceModel(smaller, terms, self._refit(smaller, terms), self.family)
        if not null.df_resid:
            raise self.refuse("a test", "Without the term, the model already fits every row.")
        if self.family.has_scale and np.allclose(null.eta, face.eta, 0, self._rounding):
            null.pearson = 0.0
        found = score_test(Covariance(null, self.dependence), tested, data.x[j], draws)
        claim = f"the curve of {tested.key} is {'a straight line' if line else 'a constant'}"
        return HypothesisTest(found[0], found[1], claim, found[2])

    # For plots.

    def partial_residuals(self, term: int) -> Floats:
        residuals = self.family.linearised(self.rows.y, self._eta(self.rows))
        return self.curves[term].at(self.rows.x[term]) + residuals

    def scaled_residuals(self) -> Floats:
        eta = self._eta(self.rows)
        w = self.family.information(eta) * (1 if self.rows.weights is None else self.rows.weights)
        return self.family.linearised(self.rows.y, eta) * np.sqrt(w)

    @property
    def residual_name(self) -> str:
        return super().residual_name if self.family.least_squares else "Pearson residual"

    def effect_name(self, response: str) -> str:
        link = self.family.link_name
        return f"effect on {response if link == 'identity' else f'{link} of {response}'}"


def _allows_a_constant(term: Term) -> bool:
    low, high = term.constraints.slope
    return low <= 0 <= high and not term.constraints.through
