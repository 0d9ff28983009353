"""Least-squares regression with a shape."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..projection import find_shape, fit_shape, pool
from .base import CurveRegressor, resolve_extrapolation
from .contradiction import effect_of_curve, warn_if_contradicted


class _ProjectionRegressor(CurveRegressor):
    solver: str
    extrapolate: str
    solver_options: dict[str, Any] | None
    centered = False

    def _shape_name(self) -> str:
        raise NotImplementedError

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Any:
        """Fit the curve.

        Parameters
        ----------
        X : array-like of shape (n,) or (n, 1)
            Numbers, dates or time spans, in any order. Ties are pooled.
        y : array-like of shape (n,)
        sample_weight : array-like of shape (n,), optional
            Not negative. A whole weight counts a row that many times.

        Returns
        -------
        self
        """
        shape = self._shape_name()
        extrapolate = resolve_extrapolation(self.extrapolate, find_shape(shape))
        sample = self._read(X, y, sample_weight)
        constraints = self._constraints(shape, sample)
        data = pool(sample.x, sample.y, sample.weights)
        fit = fit_shape(data, shape, constraints, self.centered, self.solver, self.solver_options)
        curve = fit.curve(data, sample.axis, extrapolate, constraints)
        warn_if_contradicted([effect_of_curve(shape, curve, sample)])
        self.curve_ = curve
        self._remember_inflection(fit.inflection)
        self._remember_projection(shape, fit)
        self._remember_columns(X, y)
        return self


class ShapeRegression(_ProjectionRegressor):
    """Exact least-squares regression on one predictor, with a shape instead of a formula.

    Minimises ``sum(w * (f(x) - y) ** 2)`` over all curves ``f`` of the shape. The fit is straight
    between its knots and has nothing to tune. It takes a few linear passes after sorting, and an
    independent check of its optimality follows.

    Parameters
    ----------
    shape : str, default="concave"
        ``"concave"``, ``"convex"``, ``"increasing"``, ``"decreasing"``, ``"increasing_concave"``,
        ``"decreasing_concave"``, ``"increasing_convex"``, ``"decreasing_convex"``, ``"unimodal"``,
        ``"u_shaped"``, ``"s_shaped"``, which rises and is convex and then concave, or its mirror
        image ``"decreasing_s_shaped"``.
    solver : str, default="auto"
        ``"auto"`` is ``"pang"`` up to 1,000 distinct x, and above that ``"block"`` for curved
        shapes and ``"pava"`` for monotone ones. ``"lemke"``, ``"zhou"``, ``"mangasarian"``,
        ``"octahedral"`` and ``"mizuno"`` run the methods of :mod:`concavereg.lcp`. All give the
        same curve. Constraints have solvers of their own, which take over where they bind.
    extrapolate : {"auto", "linear", "constant", "nan", "raise"}, default="auto"
        What ``predict`` does outside the data. ``"auto"`` is linear for curved shapes and constant
        for the others, so that the shape holds everywhere.
    solver_options : dict, optional
        Options for a method of :mod:`concavereg.lcp`.
    bounds : (float or None, float or None), optional
        The least and greatest value of the curve. Predictions beyond the data keep to them too.
    slope : (float or None, float or None), optional
        Its least and greatest slope, per day if x is dates. A rising S takes only the first,
        and a falling one only the second.
    through : (x, y) or list of them, optional
        Points that the curve passes through. They may lie beyond the data, and the shape and the
        other limits then hold out to them.
    centered : bool, default=False
        For ``"increasing"`` and ``"decreasing"``: shrink each flat stretch to a point at its
        weighted mean x, so that the curve is strictly monotone between its knots.

    Attributes
    ----------
    curve_ : Curve
        The fit.
    shape_, solver_ : str
        The shape that was fitted and the solver that ran.
    n_iter_ : int
        The solver's pivots or iterations.
    n_finishing_pivots_ : int
        Exact pivots that were needed after it; 0 if it was right by itself.
    optimality_error_ : float
        The worst violation of the optimality conditions, as a share of the range of y.
    inflection_
        For an S only: the x at the middle of the steepest piece.
    x_name_, y_name_ : str or None
        The names of the columns, if they had any.

    Warns
    -----
    UserWarning
        If the data plainly go against the shape, as when they fall and it is ``"increasing"``.

    Examples
    --------
    >>> from concavereg import ShapeRegression
    >>> model = ShapeRegression("increasing_concave").fit([0, 1, 2, 3], [0, 4, 6, 4])
    >>> model.predict([0.5, 3])
    array([2., 5.])
    """

    def __init__(
        self,
        shape: str = "concave",
        solver: str = "auto",
        extrapolate: str = "auto",
        solver_options: dict[str, Any] | None = None,
        *,
        bounds: Any = None,
        slope: Any = None,
        through: Any = None,
        centered: bool = False,
    ) -> None:
        self.shape = shape
        self.solver = solver
        self.extrapolate = extrapolate
        self.solver_options = solver_options
        self.bounds = bounds
        self.slope = slope
        self.through = through
        self.centered = centered

    def _shape_name(self) -> str:
        return self.shape


class _CurvaturePreset(_ProjectionRegressor):
    _curvature: str

    def __init__(
        self,
        increasing: bool | None = None,
        solver: str = "auto",
        extrapolate: str = "auto",
        solver_options: dict[str, Any] | None = None,
        *,
        bounds: Any = None,
        slope: Any = None,
        through: Any = None,
    ) -> None:
        self.increasing = increasing
        self.solver = solver
        self.extrapolate = extrapolate
        self.solver_options = solver_options
        self.bounds = bounds
        self.slope = slope
        self.through = through

    def _shape_name(self) -> str:
        if self.increasing is None:
            return self._curvature
        if not isinstance(self.increasing, (bool, np.bool_)):
            raise ValueError(f"increasing must be True, False or None; got {self.increasing!r}.")
        return f"{'increasing' if self.increasing else 'decreasing'}_{self._curvature}"


class ConcaveRegression(_CurvaturePreset):
    """:class:`ShapeRegression` for a concave curve, with the same attributes.

    Parameters
    ----------
    increasing : bool, optional
        True if the curve also rises, False if it also falls.
    solver, extrapolate, solver_options, bounds, slope, through
        As in :class:`ShapeRegression`.
    """

    _curvature = "concave"


class ConvexRegression(_CurvaturePreset):
    """:class:`ShapeRegression` for a convex curve, with the same attributes.

    Parameters
    ----------
    increasing : bool, optional
        True if the curve also rises, False if it also falls.
    solver, extrapolate, solver_options, bounds, slope, through
        As in :class:`ShapeRegression`.
    """

    _curvature = "convex"
