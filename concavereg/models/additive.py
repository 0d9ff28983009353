"""The fit of several terms, or under a family, and its inference."""

import warnings
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import chdtrc, stdtrit
from sklearn.exceptions import ConvergenceWarning

from .._typing import Flags, Floats
from ..additive import AdditiveFit, Family, find_family, fit_additive
from ..additive.problem import weighted
from ..curve import Curve
from ..inference.additive_errors import Errors
from ..inference.answers import Draws, HypothesisTest, Interval
from ..inference.face_model import FaceModel
from ..inference.linearity import null_dimension
from ..inference.term_test import score_test
from ..inputs import Axis, Rows, Term
from ..projection import SHAPES
from .base import Model, natural_extrapolation, normal_log_likelihood


def curves_of(fit: AdditiveFit, shapes: list[str], axes: list[Axis]) -> list[Curve]:
    """The curve of each shape term."""
    return [
        Curve.on_axis(axis, knots, values, natural_extrapolation(SHAPES[shape]))
        for shape, axis, knots, values in zip(shapes, axes, fit.knots, fit.values, strict=True)
    ]


class AdditiveModel(Model):
    """Weights are precisions, or a binomial share's trials.

    ``names`` are those of the linear columns and then of the response.
    """

    additive = True

    def __init__(
        self, rows: Rows, terms: list[Term], names: list[str], family: Any, cov_type: str
    ) -> None:
        self.rows, self.terms, self.cov_type = rows, terms, cov_type
        self.given_family = family  # pickles hold this, and not the solver's view of it
        self.shapes = [term.shape for term in terms]
        labels = [f"{term.shape}({term.name})" for term in terms] + names
        self.fit = fit_additive(rows, self.shapes, self.family, labels)
        if self.fit.aliases:
            raise ValueError(f"{self.fit.collinearity()} Drop a term from the formula.")
        if self.fit.overlaps:
            warnings.warn(self.fit.collinearity(), stacklevel=5)
        if self.fit.n_saturated:
            warnings.warn(self.fit.separation(self.family), ConvergenceWarning, stacklevel=5)
        self.curves = curves_of(self.fit, self.shapes, [term.axis for term in terms])
        squares = self.family.least_squares
        self.on_link_scale = not squares
        self.title = f"Shape-constrained {'additive' if squares else 'generalised additive'} model"
        self.kind = "an additive model" if squares else f"a {self.family.name} model"

    def __getstate__(self) -> dict[str, Any]:
        derived = ("family", "_face", "_errors")
        return {name: value for name, value in vars(self).items() if name not in derived}

    @cached_property
    def family(self) -> Family:
        return find_family(self.given_family)

    @cached_property
    def _face(self) -> FaceModel:
        data = weighted(self.rows)
        return FaceModel(data, self.shapes, self.fit, self.family, self._eta(data))

    @cached_property
    def _errors(self) -> dict[str, Errors]:
        return {}

    def _eta(self, rows: Rows) -> Floats:
        eta = self.fit.intercept + rows.linear @ self.fit.coefficients
        for curve, x in zip(self.curves, rows.x, strict=True):
            eta += curve.at(x)
        return eta if rows.offset is None else eta + rows.offset

    def predict(self, rows: Rows) -> Floats:
        return self.family.predict(self._eta(rows))

    def facts(self) -> dict[str, Any]:
        return {
            "Family": self.family.name,
            "Link": self.family.link_name,
            "Covariance type": self.cov_type,
            "Optimality error": self.fit.optimality_error,
        }

    def notes(self) -> list[str]:
        family, face = self.family, self._face
        notes = ["Curves are centred. Their intervals are pointwise."] * bool(self.terms)
        if self.terms and family.link_name == "inverse":
            notes.append("The shapes are those of 1 / mean. For the mean's own, use a log link.")
        found = [self.fit.collinearity(), self.fit.separation(family)]
        pearson = face.pearson * face.heaviest
        binary = family.name == "binomial" and np.isin(face.data.y, (0, 1)).all()
        fixed = not (family.has_scale or binary) and self.cov_type == "nonrobust"
        if fixed and pearson > 1.2 * face.df_resid > 0 and chdtrc(face.df_resid, pearson) < 1e-3:
            found.append(
                f"The variance is {pearson / face.df_resid:.1f} times what the family allows, so "
                "the standard errors are too small. Use cov_type='robust'."
            )
        return notes + [f"Warning: {message}" for message in found if message]

    # Statistics.

    def params(self) -> Floats:
        return np.append(self.fit.intercept, self.fit.coefficients)

    def covariance(self) -> Floats:
        return self._face.coefficient_covariance(self.cov_type)

    def params_df(self) -> float:
        return self.df_resid() if self.family.least_squares else np.inf

    def edf(self) -> float:
        return self._face.edf

    def df_resid(self) -> float:
        return self._face.df_resid

    def scale(self) -> float:
        face = self._face
        known = not self.family.has_scale
        return 1.0 if known else face.variance * face.heaviest * face.unit * face.unit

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
        return -2 * self.llf() + 2 * self.edf()

    def _require_least_squares(self, what: str, remedy: str = "") -> None:
        if not self.family.least_squares:
            raise self.refuse(what, remedy)

    # Intervals.

    def _errors_for(self, cov_type: str) -> Errors:
        if cov_type not in self._errors:
            self._errors[cov_type] = Errors(self._face, cov_type)
        return self._errors[cov_type]

    def _critical(self, alpha: float) -> float:
        return float(-stdtrit(np.clip(self.params_df(), 1, 1e15), alpha / 2))

    def mean_interval(self, rows: Rows, alpha: float, cov_type: str) -> Interval:
        errors, eta = self._errors_for(cov_type), self._eta(rows)
        mean = self.family.predict(eta)
        error = np.where(np.isnan(mean), np.nan, errors.of_mean(rows, alpha))
        limits = []
        for side in (-1, 1):
            limit = side * eta + self._critical(alpha) * error
            if self.fit.n_saturated:
                x = tuple(self._informed(j, column, side) for j, column in enumerate(rows.x))
                near = rows._replace(x=x)
                borrowed = self._critical(alpha) * errors.of_mean(near, alpha)
                limit = np.minimum(limit, side * self._eta(near) + borrowed)
            limits.append(side * limit)
        lower, upper = self.family.limits(eta, *limits)
        return Interval(mean, self.family.error(eta, error), lower, upper)

    def curve_interval(self, term: int, x: Floats, alpha: float, cov_type: str) -> Interval:
        errors, curve = self._errors_for(cov_type), self.curves[term]
        estimate, error = curve.at(x), errors.of_curve(term, x, alpha)
        limits = []
        for side in (-1, 1):
            limit = side * estimate + self._critical(alpha) * error
            if self.fit.n_saturated:
                near = self._informed(term, x, side)
                borrowed = self._critical(alpha) * errors.of_curve(term, near, alpha)
                limit = np.minimum(limit, side * curve.at(near) + borrowed)
            limits.append(side * limit)
        return Interval(estimate, error, *limits)

    def _informed(self, term: int, x: Floats, side: int) -> Floats:
        """``x``, moved out of a run at a bound if the curve is sure to move to ``side`` with it.

        The data at a bound give no standard error, but a limit from further along still holds.
        """
        face, direction = self._face, side * SHAPES[self.shapes[term]].direction
        known = face.data.x[term][~self.family.saturated(face.data.y, face.eta)]
        if not (direction and known.size):
            return x
        return np.maximum(x, known.min()) if direction > 0 else np.minimum(x, known.max())

    def observation_interval(self, rows: Rows, alpha: float, cov_type: str) -> Interval:
        what = "intervals for new observations"
        self._require_least_squares(what)
        if cov_type == "robust":
            raise self.refuse(what, "With cov_type='robust' a new row's variance is unknown.")
        mean, face = self.mean_interval(rows, alpha, cov_type), self._face
        with np.errstate(divide="ignore"):
            relative = face.heaviest / (1.0 if rows.weights is None else rows.weights)
        error = np.hypot(mean.error, face.unit * np.sqrt(face.variance * relative))
        margin = self._critical(alpha) * error
        return Interval(mean.estimate, error, mean.estimate - margin, mean.estimate + margin)

    # The test.

    def test_term(self, term: int, draws: Draws) -> HypothesisTest:
        data, shapes = self._face.data, self.shapes.copy()
        shape, x = shapes.pop(term), data.x[term]
        line = null_dimension(shape) == 2
        linear = np.column_stack([data.linear, x]) if line else data.linear
        data = data._replace(x=data.x[:term] + data.x[term + 1 :], linear=linear)
        names = ["a term"] * (len(shapes) + linear.shape[1] + 1)
        fit = fit_additive(data, shapes, self.family, names)
        null = FaceModel(data, shapes, fit, self.family, fit.linear_predictor(data))
        if not null.df_resid:
            raise self.refuse("a test", "Without the term, the model already fits every row.")
        if self.family.has_scale and np.allclose(null.eta, self._face.eta, 0, self._rounding()):
            null.residuals[:] = 0.0
        statistic, pvalue, method = score_test(null, x, shape, self.cov_type == "robust", draws)
        form = "a straight line" if line else "a constant"
        claim = f"the curve of {self.terms[term].name} is {form}"
        return HypothesisTest(statistic, pvalue, claim, method)

    def _rounding(self) -> float:
        """A change of the linear predictor that is no evidence, even on data without noise."""
        eta = self._face.eta
        return 1e-10 * np.ptp(eta) + 8 * np.spacing(np.abs(eta).max())

    # For plots.

    def partial_residuals(self, term: int) -> Floats:
        residuals = self.family.linearised(self.rows.y, self._eta(self.rows))
        return self.curves[term].at(self.rows.x[term]) + residuals

    def at_bound(self) -> Flags:
        return self.family.saturated(self.rows.y, self._eta(self.rows))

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
