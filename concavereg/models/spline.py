"""The least-squares spline of one term, whose curve is the whole fit."""

from typing import Any

import numpy as np

from .._typing import Floats
from ..curve import Curve
from ..curve.cubic import raised
from ..families.base import Family
from ..fitting.solution import Solution
from ..fitting.solver import solve
from ..inference.answers import Draws, Interval
from ..inputs import Rows, Term
from ..model.base import natural_extrapolation
from ..model.regression import AdditiveModel
from ..projection import SHAPES
from ..projection.shapes import S_SHAPED
from ..spline import fit_spline


class SmoothCurve(AdditiveModel):
    """A shape with the default knots gives the fit of ``ShapeSplineRegression``."""

    title, kind, curve_label = "Shape-constrained penalised spline", "a spline fit", "spline"
    additive = False
    _edf: float | None = None
    inflection: float | None = None  # of an S

    def __init__(self, rows: Rows, term: Term, cov_type: str = "nonrobust") -> None:
        self.rows, self.terms, self.cov_type = rows, [term], cov_type
        if term.shape in SHAPES and term.k is None:
            form = SHAPES[term.shape]
            fit = fit_spline(rows.x[0], rows.y, rows.weights, form, term.alpha, term.constraints)
            curve, self._edf = fit.curve(term.axis, natural_extrapolation(form)), fit.slopes.edf
            self.fit = _solution(curve, fit.alpha, fit.slopes.n_iter, fit.slopes.error)
            self.inflection = fit.steepest() if form.cone in S_SHAPED else None
        else:
            _require_free_level(term)
            found = solve(rows, [term], Family(), [term.label, "the response"])
            curve = raised(found.curves[0], found.intercept)
            self.fit = found._replace(curves=[curve], intercept=0.0)
        self.curves = self.fit.curves

    def __setstate__(self, state: dict[str, Any]) -> None:
        if old := state.pop("estimator", None):  # format 1
            state["fit"] = _solution(old.curve_, old.alpha_, old.n_iter_, old.optimality_error_)
            state |= {"_edf": old.edf_, "terms": [state["terms"][0]._replace(smooth=True)]}
        vars(self).update(state)

    def facts(self) -> dict[str, Any]:
        return {
            "Smoothing alpha": self.fit.alphas[0],
            "Covariance type": self.cov_type,
            "Optimality error": self.fit.optimality_error,
        }

    def params(self) -> Floats:
        return np.empty(0)

    def covariance(self) -> Floats:
        return np.empty((0, 0))

    def edf(self) -> float:
        return super().edf() if self._edf is None else self._edf

    def df_resid(self) -> float:
        return self.nobs - self.edf()

    def scale(self) -> float:
        return self.ssr() / self.df_resid() if self.df_resid() > 1e-6 else np.nan

    def curve_interval(self, term: int, x: Floats, alpha: float, cov_type: str) -> Interval:
        return self.mean_interval(Rows.at(x), alpha, cov_type)

    def curve_band(self, term: int, x: Floats, alpha: float, draws: Draws) -> tuple[Floats, Floats]:
        return self.band(Rows.at(x), alpha, draws)

    def effect_name(self, response: str) -> str:
        return response


def _require_free_level(term: Term) -> None:
    known = term.constraints
    if known and (known.through or np.isfinite(known.bounds).any()):
        raise ValueError(
            f"{term.label} cannot take k together with {'through' if known.through else 'bounds'}. "
            "Omit k, and set the smoothing by alpha if need be."
        )


def _solution(curve: Curve, alpha: float, n_iter: int, error: float) -> Solution:
    none = np.empty(0, int)
    return Solution(
        [curve], [], 0.0, np.empty(0), none, [alpha], None, False, [], [], 0, n_iter, error
    )
