"""Smooth regression with a shape."""

from __future__ import annotations

from typing import Any

from ..families.base import Family
from ..fitting.backfitting.predictor import sort_with_order
from ..inputs import Rows, Term
from ..inputs.terms import read_alpha
from ..model.regression import fit_regression
from ..projection import find_shape
from .base import CurveRegressor, resolve_extrapolation
from .contradiction import effect_of_curve, warn_if_contradicted


class ShapeSplineRegression(CurveRegressor):
    """A penalised cubic spline on one predictor, whose shape holds at every x.

    Minimises the weighted mean of ``(f(x) - y) ** 2`` plus ``alpha`` times the roughness: the
    integral of ``f″ ** 2 + 0.05 * f‴ ** 2``, with x scaled to run from 0 to 1 and stretched where
    the data crowd. The curve, its slope and its second derivative are continuous, and it has no
    spike at the ends of the data.

    Parameters
    ----------
    shape : str, default="concave"
        Any shape of :class:`ShapeRegression`.
    alpha : float or "auto", default="auto"
        The smoothing, zero or more. It does not depend on the units of x or y.
        Usual values are 1e-8 to 1e-2, and 1 gives nearly a straight line. ``"auto"`` takes the
        smoothing of the mean effective degrees of freedom under the restricted likelihood. The
        data then also choose whether the roughness is measured in x or on a log scale, which suits
        a skewed x. A plain number measures it in x.
    extrapolate : {"auto", "linear", "constant", "nan", "raise"}, default="auto"
        As in :class:`ShapeRegression`.
    bounds, slope, through : optional
        As in :class:`ShapeRegression`. They hold between the data too.

    Attributes
    ----------
    curve_ : Curve
        The fit, with a cubic between each pair of knots.
    alpha_ : float
        The smoothing that was used. It carries the scale of the roughness, so as ``alpha`` it gives
        the same fit again, which ``float(alpha_)`` may not.
    edf_ : float
        The effective degrees of freedom, given the constraints that bind.
    shape_, inflection_, x_name_, y_name_
        As in :class:`ShapeRegression`; the inflection is the x at which the spline is steepest.
    solver_, n_iter_, n_finishing_pivots_
        ``"nnls"``, the rounds of the search, and 0.
    optimality_error_ : float
        The most that a further Newton step would move the fit, relative to the data's scale.

    Examples
    --------
    >>> from concavereg import ShapeSplineRegression
    >>> x = [0, 1, 2, 3, 4, 5, 6]
    >>> model = ShapeSplineRegression("concave").fit(x, [t * (6 - t) for t in x])
    >>> round(float(model.curve_.argmax()), 6)
    3.0
    """

    def __init__(
        self,
        shape: str = "concave",
        alpha: float | str = "auto",
        extrapolate: str = "auto",
        *,
        bounds: Any = None,
        slope: Any = None,
        through: Any = None,
    ) -> None:
        self.shape = shape
        self.alpha = alpha
        self.extrapolate = extrapolate
        self.bounds = bounds
        self.slope = slope
        self.through = through

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> ShapeSplineRegression:
        """Fit the curve. The arguments are those of :meth:`ShapeRegression.fit`.

        The weights are precisions, so only their ratios matter.
        """
        form = find_shape(self.shape)
        extrapolate = resolve_extrapolation(self.extrapolate, form)
        alpha = read_alpha(self.alpha)
        sample = self._read(X, y, sample_weight)
        constraints = self._constraints(self.shape, sample)
        term = Term("X", self.shape, sample.axis, True, None, alpha, constraints or None)
        rows = Rows.at(sample.x)._replace(y=sample.y, weights=sample.weights)
        rows = rows.take(sort_with_order(sample.x)[1])  # in which a curve is quickest to evaluate
        model = fit_regression(rows, [term._replace(extrapolate=extrapolate)], ["y"], Family())
        warn_if_contradicted([effect_of_curve(self.shape, model.curves[0], sample)])
        self.curve_, self.alpha_, self.edf_ = (
            model.curves[0],
            model.smoothing()["X"],
            model.inference.edf(),
        )
        self._remember_inflection(model.inflection)
        self.shape_, self.solver_, self.n_iter_ = self.shape, "nnls", model.fit.n_iter
        self.n_finishing_pivots_, self.optimality_error_ = 0, model.fit.optimality_error
        self._remember_columns(X, y)
        return self
