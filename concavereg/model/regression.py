"""The fitted regression: terms, a family or a quantile, and a solution."""

from functools import cached_property
from typing import Any

import numpy as np

from .._typing import Flags, Floats
from ..curve.cubic import steepest
from ..families.base import Family
from ..fitting.refusals import warn_of
from ..fitting.solution import Solution
from ..fitting.solver import is_one_curve, solve, with_relative_weights
from ..inference.choice import inference_of
from ..inputs import Rows, Term
from ..projection import SHAPES
from ..projection.shapes import S_SHAPED
from .base import Model


class Regression(Model):
    """Any sum of terms. Unless it is ``additive``, its one curve is the whole fit."""

    def __init__(
        self,
        rows: Rows,
        terms: list[Term],
        fit: Solution,
        additive: bool,
        cov_type: str = "nonrobust",
        maxlags: int | None = None,
        quantile: float | None = None,
    ) -> None:
        self.rows, self.fit, self.curves, self.additive = rows, fit, fit.curves, additive
        self.cov_type, self.maxlags, self.quantile = cov_type, maxlags, quantile
        self.terms, others = terms[: len(fit.curves)], terms[len(fit.curves) :]
        self.tensor_terms = [term for term in others if term.margins]
        self.random_terms = [term for term in others if term.is_random]
        self.factor_terms = others[len(self.tensor_terms) + len(self.random_terms) :]
        self.on_link_scale = not self.family.least_squares
        self.title, self.kind, self.curve_label = self._names()

    @property
    def family(self) -> Family:
        return self.fit.family or Family()

    @cached_property
    def inference(self) -> Any:
        return inference_of(self)

    def _names(self) -> tuple[str, str, str]:
        title = "Shape-constrained "
        if self.quantile is not None:
            return title + "quantile regression", "a quantile fit", f"{self.quantile:g} quantile"
        if not self.additive and self.terms[0].smooth:
            return title + "penalised spline", "a spline fit", "spline"
        if not self.additive:
            return title + "least squares", f"a fit of the shape {self.terms[0].shape!r}", "fit"
        name = self.family.name if self.on_link_scale else "additive"
        title += "generalised " * self.on_link_scale + "additive "
        title += "mixed model" if self.random_terms else "model"
        return (
            title,
            f"{'an' if name[0] in 'aeiou' else 'a'} {name} model",
            "fit",
        )

    # The estimates. Where rows are separated, the inference knows which are infinite.

    def predict(self, rows: Rows) -> Floats:
        if self.on_link_scale:
            return self.inference.mean(rows)
        if self.additive or rows.offset is not None:
            return self.fit.linear_predictor(rows)
        return self.curves[0].at(rows.x[0])

    def params(self) -> Floats:
        if self.on_link_scale:
            return self.inference.params()
        return (
            np.append(self.fit.intercept, self.fit.coefficients) if self.additive else np.empty(0)
        )

    def smoothing(self) -> dict[str, Any]:
        settled = self.fit.settled(self.all_terms)
        return {term.key: term.smoothing for term in settled if term.smooth}

    @property
    def inflection(self) -> float | None:
        """The position at which a lone S is steepest."""
        form = SHAPES.get(self.terms[0].shape) if len(self.terms) == 1 else None
        if form is None or form.cone not in S_SHAPED:
            return None
        return steepest(self.curves[0]) if self.fit.inflection is None else self.fit.inflection

    def loss(self) -> float:
        if self.quantile is None:
            raise self.refuse("loss")
        rows = self.rows if self.rows.weights is None else self.rows.take(self.rows.weights > 0)
        residuals, w = rows.y - self.predict(rows), rows.weights
        losses = np.maximum(self.quantile * residuals, (self.quantile - 1) * residuals)
        return float(np.average(losses, weights=None if w is None else w / w.max()))

    def dispersion(self) -> float:
        if self.family.dispersion is None:
            raise self.refuse("the negative binomial's dispersion", "Its own is the scale.")
        return self.family.dispersion

    def facts(self) -> dict[str, Any]:
        facts: dict[str, Any] = {"Quantile": self.quantile}
        if self.quantile is None:
            facts = self.family.facts() if self.additive else {}
        if not self.additive and self.terms[0].smooth:
            facts["Smoothing alpha"] = self.fit.alphas[0]
        always_robust = self.quantile is not None and self.cov_type == "nonrobust"
        facts["Covariance type"] = "robust" if always_robust else self.cov_type
        if self.fit.solver:
            facts["Solver"] = self.fit.solver
        facts["Optimality error"] = self.fit.optimality_error
        if (inflection := self.inflection) is not None:
            facts["Inflection"] = self.terms[0].axis.decode(np.array([inflection]))[0]
        return facts

    # For plots.

    def at_bound(self) -> Flags:
        return self.family.saturated(self.rows.y, self.fit.linear_predictor(self.rows))

    def residuals(self) -> Floats:
        if self.family.has_mean:
            return super().residuals()
        family, eta = self.family.on(self.rows), self.fit.linear_predictor(self.rows)
        return family.linearised(self.rows.y, eta) * family.information(eta)

    def working_residuals(self) -> Floats:
        return self.family.on(self.rows).linearised(
            self.rows.y, self.fit.linear_predictor(self.rows)
        )

    def scaled_residuals(self) -> Floats:
        w = self.family.on(self.rows).information(self.fit.linear_predictor(self.rows))
        if self.rows.weights is not None and self.quantile is None:
            w = w * self.rows.weights
        return self.working_residuals() * np.sqrt(w)

    @property
    def residual_name(self) -> str:
        if self.quantile is not None:
            return "residual"
        return "Pearson residual" if self.on_link_scale else super().residual_name

    def effect_name(self, response: str) -> str:
        return f"effect on {self.family.effect_name(response)}" if self.additive else response


def fit_regression(
    rows: Rows,
    terms: list[Term],
    names: list[str],
    family: Family,
    cov_type: str = "nonrobust",
    maxlags: int | None = None,
    solver: tuple[str, Any] = ("auto", None),
) -> Regression:
    """``names`` are those of the linear columns and then of the response."""
    rows = with_relative_weights(rows, family, cov_type != "nonrobust")
    fit = solve(rows, terms, family, [term.label for term in terms] + names, *solver)
    if fit.aliases:
        raise ValueError(f"{fit.collinearity()} Drop a term from the formula.")
    warn_of(fit, terms, family, rows)
    whole = family.least_squares and is_one_curve(rows, terms)
    if whole and rows.offset is not None and not terms[0].is_pinned:
        from ..fitting.centring import with_intercept

        fit, whole = with_intercept(fit, rows), False
    model = Regression(rows, terms, fit, not whole, cov_type, maxlags)
    if model.on_link_scale and terms and terms[0].centered:
        model.curves = model.inference.curves
    return model
