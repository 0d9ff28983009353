"""What every estimator of one curve shares: reading its input, and predicting."""

import warnings
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.exceptions import DataConversionWarning
from sklearn.utils.validation import check_is_fitted

from .._stored import Stored
from .._typing import Floats
from ..curve import EXTRAPOLATIONS, Curve
from ..inputs import Sample, choose, column_name, read_sample
from ..projection import Constraints, Projection, Shape, ShapeFit, read_constraints


def resolve_extrapolation(extrapolate: object, shape: Shape) -> str:
    """``"auto"`` is the rule under which the shape holds beyond the data too."""
    rule = choose("extrapolate", extrapolate, ("auto", *EXTRAPOLATIONS))
    return shape.extrapolation if rule == "auto" else rule


def warn_if_column_vector(y: Any, stacklevel: int) -> None:
    """As scikit-learn's regressors do. A frame's named column is taken as meant."""
    if getattr(y, "ndim", 1) == 2 and column_name(y) is None:
        warnings.warn(
            "A column-vector y was passed when a 1d array was expected. Pass y.ravel().",
            DataConversionWarning,
            stacklevel=stacklevel,
        )


class CurveRegressor(Stored, RegressorMixin, BaseEstimator):
    """A regressor on one feature whose fit is ``curve_``.

    ``fit`` calls ``_read`` first and ``_remember_columns`` last, so that a fit that fails leaves
    the estimator as it was.
    """

    curve_: Curve
    bounds: Any = None  # estimators that were pickled without these take them from here
    slope: Any = None
    through: Any = None

    def predict(self, X: Any) -> Floats:
        """Evaluate the fitted curve.

        Parameters
        ----------
        X : array-like of shape (n,) or (n, 1)
            Of the same kind as in ``fit``: numbers, dates or time spans.

        Returns
        -------
        ndarray of shape (n,)
        """
        positions = self._positions(X)
        return self.curve_.at(positions)

    def _read(self, X: Any, y: Any, sample_weight: Any) -> Sample:
        sample = read_sample(X, y, sample_weight)
        warn_if_column_vector(y, stacklevel=4)
        return sample

    def _constraints(self, shape: str, sample: Sample) -> Constraints:
        return read_constraints(shape, sample.axis, self.bounds, self.slope, self.through)

    def _remember_columns(self, X: Any, y: Any) -> None:
        self.n_features_in_ = 1
        self.x_name_, self.y_name_ = column_name(X), column_name(y)
        if hasattr(X, "columns") and self.x_name_ is not None:
            self.feature_names_in_ = np.array([self.x_name_], dtype=object)
        elif hasattr(self, "feature_names_in_"):
            del self.feature_names_in_

    def _remember_inflection(self, position: float | None) -> None:
        if position is not None:
            self.inflection_ = self.curve_.axis.decode(position)
        elif hasattr(self, "inflection_"):
            del self.inflection_

    def _remember_projection(self, shape: str, fit: Projection | ShapeFit) -> None:
        self.shape_ = shape
        self.solver_ = fit.solver
        self.n_iter_ = fit.n_iter
        self.n_finishing_pivots_ = fit.n_finishing_pivots
        self.optimality_error_ = fit.optimality_error

    def _positions(self, X: Any) -> Floats:
        check_is_fitted(self, "curve_")
        name = column_name(X) if hasattr(X, "columns") else None
        if hasattr(self, "feature_names_in_") and name not in (None, self.x_name_):
            raise ValueError(
                "The feature names should match those that were passed during fit: X has the "
                f"column {name!r}, not {self.x_name_!r}. Select or rename the column."
            )
        return self.curve_.axis.read(X)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.one_d_array = True
        tags.input_tags.two_d_array = False
        return tags
