"""The spline fit of one shape term."""

from typing import Any

import numpy as np

from ..curve import CubicCurve, Curve
from ..inputs import Rows, Term
from ..projection import find_shape
from .base import Model, natural_extrapolation


class SmoothCurve(Model):
    title, kind, curve_label = "Shape-constrained penalised spline", "a spline fit", "spline"

    def __init__(self, rows: Rows, term: Term) -> None:
        from ..spline import fit_spline

        self.rows, self.terms, form = rows, [term], find_shape(term.shape)
        fit = fit_spline(rows.x[0], rows.y, rows.weights, form, term.alpha)
        self.alpha, self._edf, rule = fit.alpha, fit.slopes.edf, natural_extrapolation(form)
        self.curves = [
            CubicCurve.from_pieces(term.axis, fit.knots, fit.values, fit.rises, rule)
            if fit.rises.size
            else Curve.on_axis(term.axis, fit.knots, fit.values, rule)
        ]

    def __setstate__(self, state: dict[str, Any]) -> None:
        if estimator := state.pop("estimator", None):  # format 1
            state |= {"alpha": estimator.alpha_, "_edf": estimator.edf_}
        vars(self).update(state)

    def facts(self) -> dict[str, Any]:
        return {"Smoothing alpha": self.alpha}

    def edf(self) -> float:
        return self._edf

    def df_resid(self) -> float:
        return self.nobs - self.edf()

    def ssr(self) -> float:
        return float(np.sum(self.scaled_residuals() ** 2))

    def scale(self) -> float:
        return self.ssr() / self.df_resid() if self.df_resid() > 1e-6 else np.nan
