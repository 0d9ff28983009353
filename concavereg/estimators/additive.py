"""Additive regression in which each column has a shape or is linear."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from .._stored import Stored
from .._typing import Floats
from ..additive import Family, find_family, fit_additive
from ..inputs import Rows, choose, read_numbers, read_weights, read_x
from ..inputs.columns import require_length
from ..inputs.sample import read_response
from ..models.additive import curves_of
from ..projection import SHAPES
from .base import warn_if_column_vector


class AdditiveShapeRegression(Stored, RegressorMixin, BaseEstimator):
    """An exact additive model: a curve of a given shape, or a straight line, for each column.

    Maximises the likelihood of ``link(mean) = intercept + sum of curves + linear terms + offset``.
    An independent check of its optimality follows. For categories, intervals and tests, write
    the model as a formula for :func:`fit`.

    Parameters
    ----------
    shapes : str, list of str, or dict, default="concave"
        ``"linear"``, or a shape of :class:`ShapeRegression` other than ``"unimodal"`` and
        ``"u_shaped"``. One name serves every column, and a list has one for each. A dict is keyed
        by column name or position, and the columns that it omits are linear.
    family : str or statsmodels family, optional
        ``"binomial"``, ``"poisson"`` or ``"gamma"``; by default, least squares. The shapes hold on
        the scale of the link.

    Attributes
    ----------
    curves_ : dict of Curve
        Each shaped column's curve, by the column's name, or by its position if X has no names.
        Each has a weighted mean of zero over the training rows.
    coef_ : ndarray
        The coefficients of the linear columns, in their order in X.
    intercept_ : float
    shapes_ : dict of str
        The shape of every column, keyed like ``curves_``.
    n_iter_ : int
        The solver's rounds.
    optimality_error_ : float
        The most that refitting any one term would move the fit, relative to the data's scale.

    Warns
    -----
    UserWarning
        If columns are collinear. The fit is still exact, but its split between them is arbitrary.
    ConvergenceWarning
        If some rows are fitted with a probability of 0 or 1, or a mean count of 0.

    Examples
    --------
    >>> from concavereg import AdditiveShapeRegression
    >>> X = [[0, 0], [1, 1], [2, 0], [3, 1], [0, 1], [1, 0], [2, 1], [3, 0]]
    >>> y = [0, 13, 4, 14, 10, 3, 14, 4]
    >>> AdditiveShapeRegression(["concave", "linear"]).fit(X, y).coef_.round(6)
    array([10.])
    """

    def __init__(self, shapes: Any = "concave", family: Any = None) -> None:
        self.shapes = shapes
        self.family = family

    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None, exposure: Any = None
    ) -> AdditiveShapeRegression:
        """Fit the model.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n, p)
            Numbers. In a frame, a shaped column may also hold dates or time spans.
        y : array-like of shape (n,)
            For the binomial family, 0 and 1, or shares with the trials as ``sample_weight``.
        sample_weight : array-like of shape (n,), optional
            Not negative. A whole weight counts a row that many times.
        offset, exposure : array-like of shape (n,), optional
            Added to the linear predictor; the exposure as its logarithm, for a log link.

        Returns
        -------
        self
        """
        family, columns = find_family(self.family), _columns(X)
        draft = clone(self)  # so that a fit that fails leaves this one as it was
        validate_data(draft, X, skip_check_array=True)
        keys = list(getattr(draft, "feature_names_in_", range(len(columns))))
        shapes = _resolve_shapes(self.shapes, keys)
        shaped, linear = _split(shapes, columns)
        read = [read_x(column, _name(key)) for key, column in shaped.items()]
        size = len(columns[0])
        rows = Rows(
            tuple(x for x, _ in read),
            _matrix(linear, size),
            read_response(y, "y", size, "X"),
            read_weights(sample_weight, "sample_weight", size),
            _offset(offset, exposure, family, size),
        )
        warn_if_column_vector(y, stacklevel=3)
        own = [shapes[key] for key in shaped]
        fit = fit_additive(rows, own, family, [*map(_name, [*shaped, *linear]), "y"])
        if fit.collinearity():
            warnings.warn(fit.collinearity(), stacklevel=2)
        if fit.n_saturated:
            warnings.warn(fit.separation(family), ConvergenceWarning, stacklevel=2)
        curves = curves_of(fit, own, [axis for _, axis in read])
        self.curves_, self.shapes_ = dict(zip(shaped, curves, strict=True)), shapes
        self.coef_, self.intercept_ = fit.coefficients, fit.intercept
        self.n_iter_, self.optimality_error_ = fit.n_iter, fit.optimality_error
        self._family = self.family
        validate_data(self, X, skip_check_array=True)
        return self

    def predict(self, X: Any, offset: Any = None, exposure: Any = None) -> Floats:
        """The fitted mean: for the binomial family, the probability.

        Without ``offset`` or ``exposure`` it is for an offset of 0, so a rate per unit of exposure.
        Beyond the data, curved terms go on straight and monotone ones stay level.
        """
        check_is_fitted(self, "curves_")
        family, columns = find_family(self._family), _columns(X)
        validate_data(self, X, reset=False, skip_check_array=True)
        shaped, linear = _split(self.shapes_, columns)
        size = len(columns[0])
        eta = self.intercept_ + _matrix(linear, size) @ self.coef_
        for key, curve in self.curves_.items():
            eta += curve.at(curve.axis.read(shaped[key], _name(key)))
        return family.predict(eta + _offset(offset, exposure, family, size))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = self.family not in (None, "gaussian")
        return tags


def _name(key: Any) -> str:
    return f"column {key!r}"


def _columns(X: Any) -> list[Any]:
    """A frame's columns, each in its own dtype, or those of a numeric array."""
    if hasattr(X, "columns") and min(X.shape):
        if len(set(X.columns)) < len(X.columns):
            raise ValueError("X has two columns of the same name. Rename one.")
        return [X[name] for name in X.columns]
    if isinstance(X, np.ma.MaskedArray) and np.ma.is_masked(X):
        raise ValueError("X has masked entries. Drop those rows or fill them in first.")
    return list(check_array(X, ensure_all_finite=False, input_name="X").T)


def _resolve_shapes(shapes: Any, keys: list[Any]) -> dict[Any, str]:
    if isinstance(shapes, Mapping):
        listed = ["linear"] * len(keys)
        for key, shape in shapes.items():
            if key not in keys and not (isinstance(key, Integral) and 0 <= int(key) < len(keys)):
                raise ValueError(f"shapes names {key!r}, but the columns of X are {keys}.")
            listed[keys.index(key) if key in keys else key] = shape
    elif isinstance(shapes, Iterable) and not isinstance(shapes, str):
        listed = list(shapes)
    else:
        listed = [shapes] * len(keys)
    if len(listed) != len(keys):
        raise ValueError(
            f"shapes has {len(listed)} entries, but X has {len(keys)} feature(s). Give one for "
            "each column, with 'linear' for a straight line."
        )
    return {
        key: choose(f"The shape of {_name(key)}", shape, ["linear", *SHAPES])
        for key, shape in zip(keys, listed, strict=True)
    }


def _split(shapes: dict[Any, str], columns: list[Any]) -> tuple[dict[Any, Any], dict[Any, Any]]:
    """The shaped columns and the linear ones."""
    shaped = dict(zip(shapes, columns, strict=True))
    linear = {key: shaped.pop(key) for key, shape in shapes.items() if shape == "linear"}
    return shaped, linear


def _matrix(columns: dict[Any, Any], size: int) -> Floats:
    matrix = np.empty((size, len(columns)))
    for j, (key, column) in enumerate(columns.items()):
        matrix[:, j] = read_numbers(column, _name(key))
    return matrix


def _offset(offset: Any, exposure: Any, family: Family, size: int) -> Floats:
    def read(data: Any, argument: str) -> Floats:
        values = read_numbers(np.full(size, data) if np.isscalar(data) else data, argument)
        require_length(values, argument, size, "X")
        return values

    total = np.zeros(size) if offset is None else read(offset, "offset")
    if exposure is None:
        return total
    family.require_log_link()
    values = read(exposure, "exposure")
    if values.min() <= 0:
        raise ValueError(f"exposure is not positive at position {values.argmin()}. Drop that row.")
    return total + np.log(values)
