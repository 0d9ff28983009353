"""Quantile and spline fits of one shape term. They have estimates, and no intervals or tests."""

from typing import Any

import numpy as np

from ..inputs import Rows
from .model import Model, Term


class _EstimatedCurve(Model):
    def __init__(self, rows: Rows, term: Term, estimator: Any) -> None:
        self.rows, self.terms = rows, [term]
        self.estimator = estimator.fit(rows.x[0], rows.y, rows.weights)
        self.estimator.curve_.axis = term.axis  # it was fitted on that axis's positions
        self.curves = [self.estimator.curve_]


class QuantileCurve(_EstimatedCurve):
    title, kind = "Shape-constrained quantile regression", "a quantile fit"

    def __init__(self, rows: Rows, term: Term, quantile: float) -> None:
        from ..estimators.quantile import ShapeQuantileRegression

        if np.ndim(quantile):
            raise ValueError(
                f"quantile must be one number here; got {quantile!r}. For several curves that do "
                "not cross, use ShapeQuantileRegression."
            )
        super().__init__(rows, term, ShapeQuantileRegression(term.shape, quantile))
        self.curve_label = f"{quantile:g} quantile"

    def facts(self) -> dict[str, Any]:
        fitted = self.estimator
        return {"Quantile": fitted.quantile, "Optimality error": fitted.optimality_error_}

    def loss(self) -> float:
        return self.estimator.loss_


class SmoothCurve(_EstimatedCurve):
    title, kind, curve_label = "Shape-constrained penalised spline", "a spline fit", "spline"

    def __init__(self, rows: Rows, term: Term) -> None:
        from ..estimators.spline import ShapeSplineRegression

        super().__init__(rows, term, ShapeSplineRegression(term.shape))

    def facts(self) -> dict[str, Any]:
        return {"Smoothing alpha": self.estimator.alpha_}

    def edf(self) -> float:
        return self.estimator.edf_

    def df_resid(self) -> float:
        return self.nobs - self.edf()

    def ssr(self) -> float:
        return float(np.sum(self.scaled_residuals() ** 2))

    def scale(self) -> float:
        return self.ssr() / self.df_resid() if self.df_resid() > 1e-6 else np.nan
