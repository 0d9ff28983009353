"""Quantile regression with a shape."""

from __future__ import annotations

from numbers import Real
from typing import Any

import numpy as np
from sklearn.metrics import d2_pinball_score

from .._typing import Floats
from ..curve import Curve
from ..inputs import Sample, read_numbers
from ..projection import find_shape
from ..projection.shapes import CURVED, MONOTONE
from ..quantile import fit_quantiles
from ..quantile.frontier import as_frontiers
from .base import CurveRegressor, resolve_extrapolation
from .contradiction import effect_of_curve, warn_if_contradicted


class ShapeQuantileRegression(CurveRegressor):
    """Exact quantile regression on one predictor, with a shape instead of a formula.

    Minimises the pinball loss, ``sum(w * max(q * r, (q - 1) * r))`` with ``r = y - f(x)``, over
    all curves ``f`` of the shape. The median ignores how far out an outlier lies, several
    quantiles give reference curves, and a high one gives a frontier. The fit is straight between
    its knots, and a proof of its optimality is checked afterwards.

    Parameters
    ----------
    shape : str, default="concave"
        ``"concave"``, ``"convex"``, ``"increasing"``, ``"decreasing"``, ``"increasing_concave"``,
        ``"decreasing_concave"``, ``"increasing_convex"`` or ``"decreasing_convex"``.
    quantile : float or list of float, default=0.5
        From 0 to 1. A list is fitted jointly: the curves minimise the summed loss among those
        that do not cross. 1 gives the lowest curve with no data above it, and 0 the highest with
        none below. There is no such curve for 0 if it is concave or for 1 if it is convex. Alone,
        a monotone one moves in steps between the rows, as in :func:`fit`.
    extrapolate : {"auto", "linear", "constant", "nan", "raise"}, default="auto"
        What ``predict`` does outside the data. ``"auto"`` is linear for curved shapes and constant
        for the others, so that the shape holds everywhere.
    bounds, slope, through : optional
        As in :class:`ShapeRegression`. Every curve keeps to them.

    Attributes
    ----------
    curves_ : dict of float to Curve
        The fit at each quantile, in the order given.
    curve_ : Curve
        The fit. Of several, the one whose quantile is nearest 0.5.
    loss_ : float or ndarray of shape (k,)
        The weighted mean pinball loss on the training data; for a list, that of each quantile.
    shape_, solver_ : str
        The shape that was fitted, and how: ``"highs"`` (linear programs) for curved shapes,
        ``"heap"`` (one sweep) for monotone ones, ``"hull"`` for a curved frontier.
    n_iter_ : int
        The number of linear programs or sweeps.
    optimality_error_ : float
        The duality gap of the mean loss, as a share of the spread of the fit times the quantile's
        distance from 0 or 1. It is at most 1e-9.
    x_name_, y_name_ : str or None
        The names of the columns, if they had any.

    Notes
    -----
    Like the median of an even number of values, the minimiser need not be unique. The choice
    among equals depends neither on the order of the rows nor on the units.

    The curves do not cross within the range of the data. Beyond it, straight continuations can
    meet. Each of ``curves_`` then carries on, but ``predict`` lets one follow the other, so that
    its columns are in order, and have the shape, everywhere.

    A concave curve is free to plunge at either end, and a convex one to soar, so even the median
    follows an outlier that lies that way at the very first or last x.

    Examples
    --------
    >>> from concavereg import ShapeQuantileRegression
    >>> model = ShapeQuantileRegression("concave").fit([0, 1, 2, 3, 4], [0, 2, -50, 4, 4])
    >>> model.predict([2]).round(6)
    array([3.])
    """

    def __init__(
        self,
        shape: str = "concave",
        quantile: Any = 0.5,
        extrapolate: str = "auto",
        *,
        bounds: Any = None,
        slope: Any = None,
        through: Any = None,
    ) -> None:
        self.shape = shape
        self.quantile = quantile
        self.extrapolate = extrapolate
        self.bounds = bounds
        self.slope = slope
        self.through = through

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> ShapeQuantileRegression:
        """Fit the curve, or a curve for each quantile.

        Parameters
        ----------
        X : array-like of shape (n,) or (n, 1)
            Numbers, dates or time spans, in any order, with or without ties.
        y : array-like of shape (n,)
        sample_weight : array-like of shape (n,), optional
            Not negative. A whole weight counts a row that many times.

        Returns
        -------
        self
        """
        form = find_shape(self.shape, CURVED + MONOTONE)
        extrapolate = resolve_extrapolation(self.extrapolate, form)
        quantiles = _read_quantiles(self.quantile)
        sample = self._read(X, y, sample_weight)
        ascending, constraints = sorted(quantiles), self._constraints(self.shape, sample)
        fit = fit_quantiles(
            sample.x, sample.y, sample.weights, self.shape, np.array(ascending), constraints
        )
        curves = {
            quantile: Curve.on_axis(sample.axis, knots, values, extrapolate, constraints.bounds)
            for quantile, knots, values in zip(ascending, fit.knots, fit.values, strict=True)
        }
        curves = as_frontiers(curves, self.shape, constraints, confined=False)
        inner = [quantile for quantile in ascending if 0 < quantile < 1]
        warn_if_contradicted([effect_of_curve(self.shape, curves[q], sample, q) for q in inner])
        losses = [_mean_loss(sample, curves[quantile], quantile) for quantile in quantiles]
        self.curves_ = {quantile: curves[quantile] for quantile in quantiles}
        self.curve_ = curves[min(ascending, key=lambda quantile: abs(quantile - 0.5))]
        self.loss_ = np.array(losses) if np.ndim(self.quantile) else losses[0]
        self.shape_, self.solver_ = self.shape, fit.solver
        self.n_iter_, self.optimality_error_ = fit.n_iter, fit.optimality_error
        self._remember_columns(X, y)
        return self

    def predict(self, X: Any) -> Floats:
        """Evaluate the fitted curves.

        Parameters
        ----------
        X : array-like of shape (n,) or (n, 1)
            Of the same kind as in ``fit``: numbers, dates or time spans.

        Returns
        -------
        ndarray of shape (n,), or (n, k) for a list of k quantiles, in the order given
        """
        positions = self._positions(X)
        if np.ndim(self.loss_) == 0:
            return self.curve_.at(positions)
        # The lesser of two concave curves is concave, and the greater of two convex ones convex.
        convex = find_shape(self.shape_).curvature > 0
        order = sorted(self.curves_, reverse=not convex)
        columns = np.column_stack([self.curves_[quantile].at(positions) for quantile in order])
        columns = (np.maximum if convex else np.minimum).accumulate(columns, axis=1)
        return columns[:, [order.index(quantile) for quantile in self.curves_]]

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """R², as for any regressor; for a list of quantiles, the mean D² of their pinball losses.

        To compare fits of one quantile, score them with ``sklearn.metrics.d2_pinball_score``.
        """
        predicted = self.predict(X)
        if predicted.ndim == 1:
            return super().score(X, y, sample_weight)
        scores = [
            d2_pinball_score(y, column, sample_weight=sample_weight, alpha=quantile)
            for quantile, column in zip(self.curves_, predicted.T, strict=True)
        ]
        return float(np.mean(scores))


def _read_quantiles(quantile: Any) -> list[float]:
    listed = [quantile] if isinstance(quantile, Real) else quantile
    try:
        quantiles = read_numbers(listed, "quantile").tolist()
    except ValueError:
        quantiles = []
    if isinstance(quantile, bool) or not quantiles or not all(0 <= q <= 1 for q in quantiles):
        raise ValueError(
            f"quantile must be a number from 0 to 1, or a list of them; got {quantile!r}. The 90th "
            "percentile is quantile=0.9."
        )
    if len(set(quantiles)) < len(quantiles):
        raise ValueError(f"quantile lists a value twice: {quantile!r}. Give each once.")
    return quantiles


def _mean_loss(sample: Sample, curve: Curve, quantile: float) -> float:
    # Rows of zero weight may lie outside the curve, where it may refuse to go.
    residuals = sample.y - curve.at(np.clip(sample.x, *curve.positions[[0, -1]]))
    losses = np.maximum(quantile * residuals, (quantile - 1) * residuals)
    weights = np.ones(losses.size) if sample.weights is None else sample.weights
    weights = weights / weights.max()
    return float(losses @ (weights / weights.sum()))
