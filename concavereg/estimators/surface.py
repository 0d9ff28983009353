"""Regression with a shape in several predictors at once."""

from __future__ import annotations

import warnings
from collections.abc import Hashable
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.utils.validation import check_is_fitted, validate_data

from .._stored import Stored
from .._typing import Floats
from ..inputs import read_weights
from ..inputs.sample import read_response
from ..inputs.terms import read_alpha
from ..surface import Data, Form, choose_alpha, fit_surface, read_quantile
from ..surface.fitting import SurfaceFit
from .base import warn_if_column_vector
from .columns import columns_of, linear_matrix, name_of, resolve_shapes, split
from .contradiction import (
    Effect,
    FittedTerm,
    effects_of_terms,
    quantile_residuals,
    warn_if_contradicted,
)


class SurfaceRegression(Stored, RegressorMixin, BaseEstimator):
    """Exact regression on a concave, convex or monotone function of several predictors.

    Minimises ``sum(w * (y - f(x) - z @ coef) ** 2)`` over all functions ``f`` of the shape. An
    independent check over all pairs of rows follows, and a fit that is not within 1e-6 of the
    range of y raises ``ArithmeticError``. It takes up to 10,000 distinct rows of x, or 50,000
    if the shape is only monotone.

    Parameters
    ----------
    shape : str, list of str, or dict, default="concave"
        ``"concave"``, ``"convex"``, ``"increasing"``, ``"decreasing"``, or a direction and a bend,
        such as ``"increasing_concave"``. One name serves every column. A list has one for each:
        their directions may differ, but not their bend, and ``"linear"`` marks a covariate. A
        dict is keyed by column name or position, and the columns that it omits are linear.
    quantile : float, optional
        Fit this quantile, from 0 to 1, and not the mean. With ``"increasing_concave"``, 1 is the
        frontier of data envelopment analysis, which is NaN at inputs below every mix of the rows.
    alpha : float or "auto", default=0.0
        Add ``alpha`` times the mean squared gradient, in standardised predictors, to the mean
        squared error. It tames the edge of the data. ``"auto"`` chooses it by cross-validation.

    Attributes
    ----------
    surface_ : Surface
        The fit, as a function of the shaped columns. It includes the constant.
    coef_ : ndarray
        The coefficients of the linear columns, in their order in X.
    shapes_ : dict of str
        The shape of every column, by its name, or by its position if X has no names.
    alpha_ : float
    n_iter_ : int
        The solver's steps.
    optimality_error_ : float
        The worst of the check's measures, as a share of the range of y.

    Examples
    --------
    >>> from concavereg import SurfaceRegression
    >>> X, y = [[0, 0], [2, 0], [0, 2], [2, 2], [1, 1]], [0, 2, 2, 4, 3]
    >>> model = SurfaceRegression("increasing_concave").fit(X, y)
    >>> model.predict([[1, 1], [1, 0.5]]).round(6)
    array([3., 2.])
    """

    def __init__(
        self, shape: Any = "concave", quantile: float | None = None, alpha: float | str = 0.0
    ) -> None:
        self.shape = shape
        self.quantile = quantile
        self.alpha = alpha

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> SurfaceRegression:
        """Fit the surface to X, an array or frame of numbers in any units. Ties are pooled.

        A whole ``sample_weight`` counts a row that many times.
        """
        quantile, alpha, columns = (
            read_quantile(self.quantile),
            read_alpha(self.alpha),
            columns_of(X),
        )
        draft = clone(self)  # so that a fit that fails leaves this one as it was
        validate_data(draft, X, skip_check_array=True)
        keys = list(getattr(draft, "feature_names_in_", range(len(columns))))
        shapes = resolve_shapes(self.shape, keys)
        (shaped, linear), size = split(shapes, columns), len(columns[0])
        form = Form.of([shapes[key] for key in shaped])
        predictors, response = linear_matrix(shaped, size), read_response(y, "y", size, "X")
        weights = read_weights(sample_weight, "sample_weight", size)
        covariates = linear_matrix(linear, size), list(map(name_of, linear))
        data = Data(
            predictors, response, np.ones(size) if weights is None else weights, *covariates
        )
        warn_if_column_vector(y, stacklevel=3)
        alpha = choose_alpha(data, form, quantile) if alpha is None else alpha
        fit = fit_surface(data, form, quantile, alpha)
        if fit.ambiguity():
            warnings.warn(fit.ambiguity(), stacklevel=2)
        if quantile not in (0, 1):
            of_surface = {key: shapes[key] for key in shaped}
            warn_if_contradicted(_effects(fit, data, of_surface, quantile))
        fit.surface.names = list(shaped) if hasattr(draft, "feature_names_in_") else None
        self.surface_, self.coef_, self.shapes_ = fit.surface, fit.coefficients, shapes
        self.alpha_, self.n_iter_, self.optimality_error_ = alpha, fit.n_iter, fit.optimality_error
        validate_data(self, X, skip_check_array=True)
        return self

    def predict(self, X: Any) -> Floats:
        """The fitted mean, or quantile. It keeps the shape everywhere, beyond the data too.

        The frontier of a quantile of 0 or 1 is NaN, with a warning, where the rows show nothing to
        be attainable.
        """
        predictors, covariates = self._read(X)
        return self.surface_(predictors) + covariates @ self.coef_

    def gradient(self, X: Any) -> Floats:
        """The slope of :meth:`predict` in each column of X, in an array of X's shape."""
        predictors = self._read(X)[0]
        slopes = self.surface_.gradient(predictors)
        linear = np.array([shape == "linear" for shape in self.shapes_.values()])
        gradient = np.empty((len(slopes), linear.size))
        gradient[:, ~linear], gradient[:, linear] = slopes, self.coef_
        return gradient

    def _read(self, X: Any) -> tuple[Floats, Floats]:
        check_is_fitted(self, "surface_")
        columns = columns_of(X)
        validate_data(self, X, reset=False, skip_check_array=True)
        (shaped, linear), size = split(self.shapes_, columns), len(columns[0])
        return linear_matrix(shaped, size), linear_matrix(linear, size)


def _effects(
    fit: SurfaceFit, data: Data, shapes: dict[Hashable, str], quantile: float | None
) -> list[Effect]:
    """The partial residuals of each of the surface's columns, which have these ``shapes``."""
    values = fit.surface(data.X)
    fitted = values + data.Z @ fit.coefficients
    residuals = data.y - fitted
    if quantile is not None:
        residuals = quantile_residuals(residuals, data.w, quantile)
    term = FittedTerm(list(map(name_of, shapes)), list(shapes.values()), list(data.X.T), values)
    return list(effects_of_terms([term], fitted, residuals, data.w))
