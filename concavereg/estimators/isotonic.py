"""A replacement for scikit-learn's ``IsotonicRegression``."""

from __future__ import annotations

from numbers import Real
from typing import Any, ClassVar

import numpy as np
from sklearn.base import TransformerMixin
from sklearn.utils.metadata_routing import UNUSED
from sklearn.utils.validation import check_is_fitted

from .._typing import Floats
from ..curve import Curve
from ..inputs import Sample, choose, column_name
from ..inputs.columns import unwrap
from ..projection import pool, project
from .base import CurveRegressor

_EXTRAPOLATION = {"nan": "nan", "clip": "constant", "raise": "raise"}


class IsotonicRegression(TransformerMixin, CurveRegressor):
    """Monotone regression with the arguments, attributes and dtypes of scikit-learn's class.

    It differs in that x values are ties only if equal, a negative weight is an error, dates work
    as x, and the fit is checked for optimality.

    Parameters
    ----------
    y_min, y_max : float, optional
        Bounds on the fitted values.
    increasing : bool or "auto", default=True
        ``"auto"`` takes the sign of Spearman's correlation.
    out_of_bounds : {"nan", "clip", "raise"}, default="nan"
        What ``predict`` does outside the data.

    Attributes
    ----------
    X_min_, X_max_, X_thresholds_, y_thresholds_, f_, increasing_
        As in scikit-learn: float32 if X is, and float64 otherwise.
    curve_, solver_, n_iter_, n_finishing_pivots_, optimality_error_
        As in :class:`ShapeRegression`.
    """

    # T is the data, not metadata to route.
    __metadata_request__predict: ClassVar = {"T": UNUSED}
    __metadata_request__transform: ClassVar = {"T": UNUSED}

    def __init__(
        self,
        *,
        y_min: float | None = None,
        y_max: float | None = None,
        increasing: bool | str = True,
        out_of_bounds: str = "nan",
    ) -> None:
        self.y_min = y_min
        self.y_max = y_max
        self.increasing = increasing
        self.out_of_bounds = out_of_bounds

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> IsotonicRegression:
        """Fit the curve. The arguments are those of :meth:`ShapeRegression.fit`."""
        rule = _EXTRAPOLATION[choose("out_of_bounds", self.out_of_bounds, _EXTRAPOLATION)]
        low, high = self._bounds()
        sample = self._read(X, y, sample_weight)
        increasing = self._direction(sample)
        dtype = np.float32 if unwrap(X, "X")[0].dtype == np.float32 else np.float64
        data = pool(sample.x, sample.y, sample.weights)
        shape = "increasing" if increasing else "decreasing"
        fit = project(data, shape)

        # Clipping the fit solves the bounded problem. It may join levels, whose inner knots go.
        values = fit.values.clip(low, high).astype(dtype, copy=False)
        corner = np.ones(values.size, bool)
        corner[1:-1] = (values[1:-1] != values[:-2]) | (values[1:-1] != values[2:])
        positions, values = data.x[fit.points[corner]], values[corner]
        rule = rule if values.size > 1 else "constant"  # as in scikit-learn
        self.curve_ = Curve.on_axis(sample.axis, positions, values.astype(float), rule)
        knots = self.curve_.knots
        self.X_thresholds_ = knots.astype(dtype) if sample.axis.kind == "number" else knots
        self.y_thresholds_ = values
        self.X_min_, self.X_max_ = self.X_thresholds_[0], self.X_thresholds_[-1]
        self.increasing_ = increasing
        self._remember_projection(shape, fit)
        self.n_features_in_, self.x_name_, self.y_name_ = 1, column_name(X), column_name(y)
        return self

    @property
    def f_(self) -> Curve:
        """The function that interpolates the thresholds."""
        return self.curve_

    def predict(self, T: Any) -> Floats:
        """Evaluate the fitted curve at ``T``, of shape (n,) or (n, 1)."""
        positions = self._positions(T)
        dtype = self.y_thresholds_.dtype
        if dtype == np.float32:  # so that a training x given in float64 is still inside the range
            positions = positions.astype(dtype).astype(float)
        return self.curve_.at(positions).astype(dtype, copy=False)

    def transform(self, T: Any) -> Floats:
        """The same as :meth:`predict`."""
        return self.predict(T)

    def get_feature_names_out(self, input_features: Any = None) -> Any:
        """The name of the one column that :meth:`transform` returns."""
        check_is_fitted(self, "curve_")
        return np.array([f"{type(self).__name__.lower()}0"], dtype=object)

    def _bounds(self) -> tuple[float, float]:
        low = -np.inf if self.y_min is None else self.y_min
        high = np.inf if self.y_max is None else self.y_max
        for name, bound in (("y_min", low), ("y_max", high)):
            if not isinstance(bound, Real) or np.isnan(float(bound)):
                raise ValueError(f"{name} must be a number or None; got {bound!r}.")
        if low > high:
            raise ValueError(f"y_min ({low}) is above y_max ({high}). Swap or widen them.")
        return low, high

    def _direction(self, sample: Sample) -> bool:
        if isinstance(self.increasing, (bool, np.bool_)):
            return bool(self.increasing)
        if self.increasing != "auto":
            raise ValueError(f"increasing must be True, False or 'auto'; got {self.increasing!r}.")
        from sklearn.isotonic import check_increasing

        return bool(check_increasing(sample.x, sample.y))
