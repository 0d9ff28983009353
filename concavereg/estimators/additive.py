"""Additive regression in which each column has a shape or is linear."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.utils.validation import check_is_fitted, validate_data

from .._stored import Stored
from .._typing import Floats
from ..families.naming import find_family
from ..fitting.centring import with_intercept
from ..fitting.refusals import warn_of
from ..fitting.solver import is_one_curve, solve, with_relative_weights
from ..inference.sums.blending import Blend
from ..inference.sums.estimates import Estimates
from ..inputs import Rows, Term, read_weights, read_x
from ..inputs.sample import read_response
from ..inputs.terms import FREE, Smoothing, read_alpha
from .base import warn_if_column_vector
from .columns import columns_of, linear_matrix, name_of, resolve_shapes, split, total_offset

_ROUTED = {"offset": True, "exposure": True}


class AdditiveEstimator(Stored, BaseEstimator):
    """What the regressor and the classifier share. A fit that fails leaves it as it was."""

    shapes: Any
    smooth: bool = False
    alpha: float | str = "auto"
    _blend: Blend | None = None  # if rows are separated

    def _fit(
        self, X: Any, y: Any, sample_weight: Any, family: Any, offset: Any, exposure: Any
    ) -> None:
        law, columns, draft = find_family(family), columns_of(X), clone(self)
        validate_data(draft, X, skip_check_array=True)
        if not isinstance(self.smooth, bool | np.bool_):
            raise ValueError(f"smooth must be True or False; got {self.smooth!r}.")
        keys = list(getattr(draft, "feature_names_in_", range(len(columns))))
        shapes, size = resolve_shapes(self.shapes, keys), len(columns[0])
        shaped, linear = split(shapes, columns)
        read = {key: read_x(column, name_of(key)) for key, column in shaped.items()}
        weights = read_weights(sample_weight, "sample_weight", size)
        given = self.alpha if isinstance(self.alpha, Mapping) else dict.fromkeys(keys, self.alpha)
        alphas = {key: read_alpha(given.get(key, "auto")) for key in keys}
        rows = Rows(
            tuple(x for x, _ in read.values()),
            linear_matrix(linear, size),
            read_response(y, "y", size, "X"),
            weights,
            total_offset(offset, exposure, law, size),
        )
        terms = [
            Term(
                str(key),
                shapes[key],
                axis,
                bool(self.smooth) or shapes[key] == FREE,
                alpha=alphas[key],
            )
            for key, (_, axis) in read.items()
        ]
        rows = with_relative_weights(rows, law)
        fit = solve(rows, terms, law, [*map(name_of, [*shaped, *linear]), "y"])
        warn_of(fit, terms, law, rows)
        if law.least_squares and is_one_curve(rows, terms):
            fit = with_intercept(fit, rows)
        found = Estimates(rows, terms, fit, fit.family or law).separation
        self.curves_, self.shapes_ = dict(zip(shaped, fit.curves, strict=True)), shapes
        chosen = zip(shaped, fit.settled(terms), strict=True)
        self.alphas_ = {key: Smoothing(t.alpha, t.roughness) for key, t in chosen if t.smooth}
        self.coef_, self.intercept_ = fit.coefficients, fit.intercept
        self.n_iter_, self.optimality_error_ = max(fit.n_iter, 1), fit.optimality_error
        self._family, self._blend = fit.family, None if found is None else found.blend
        validate_data(self, X, skip_check_array=True)

    def _rows(self, X: Any) -> Rows:
        check_is_fitted(self, "curves_")
        columns = columns_of(X)
        validate_data(self, X, reset=False, skip_check_array=True)
        shaped, linear = split(self.shapes_, columns)
        x = (curve.axis.read(shaped[key], name_of(key)) for key, curve in self.curves_.items())
        return Rows(tuple(x), linear_matrix(linear, len(columns[0])))

    def _linear_predictor(self, rows: Rows) -> Floats:
        eta = self.intercept_ + rows.linear @ self.coef_
        for curve, x in zip(self.curves_.values(), rows.x, strict=True):
            eta += curve.at(x)
        return eta if rows.offset is None else eta + rows.offset


class AdditiveShapeRegression(RegressorMixin, AdditiveEstimator):
    """An additive model: a curve of a given shape, or a straight line, for each column.

    Maximises the likelihood of ``link(mean) = intercept + sum of curves + linear terms + offset``.
    An independent check of its optimality follows. For categories, intervals and tests, write
    the model as a formula for :func:`fit`.

    Parameters
    ----------
    shapes : str, list of str, or dict, default="concave"
        ``"linear"``, ``"smooth"`` for a spline with no shape, or one of the eight monotone, curved
        and combined shapes. One name serves every column, and a list has one for each. A dict is
        keyed by column name or position, and the columns that it omits are linear.
    family : str or statsmodels family, optional
        As in :func:`fit`; by default, least squares. The shapes hold on the scale of the link.
    smooth : bool, default=False
        Fit each shape as a penalised cubic spline, and not as the exact optimum over all curves.
    alpha : float, dict or "auto", default="auto"
        The smoothing of every spline, or of each, as ``alphas_`` has it. ``"auto"`` chooses each
        one's from the data.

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
    alphas_ : dict of float
        Each spline's smoothing, keyed like ``curves_``.
    n_iter_ : int
        The solver's sweeps or Newton steps.
    optimality_error_ : float
        The most that refitting any one term would move the fit, relative to the data's scale.

    Warns
    -----
    UserWarning
        If columns are collinear. The fit is still exact, but its split between them is arbitrary.
    ConvergenceWarning
        If an exact fit gives some rows a probability of 0 or 1, or a mean count of 0.

    Examples
    --------
    >>> from concavereg import AdditiveShapeRegression
    >>> X = [[0, 0], [1, 1], [2, 0], [3, 1], [0, 1], [1, 0], [2, 1], [3, 0]]
    >>> y = [0, 13, 4, 14, 10, 3, 14, 4]
    >>> AdditiveShapeRegression(["concave", "linear"]).fit(X, y).coef_.round(6)
    array([10.])
    """

    # With metadata routing on, these reach every method without being asked for.
    __metadata_request__fit: ClassVar = _ROUTED
    __metadata_request__predict: ClassVar = _ROUTED
    __metadata_request__score: ClassVar = _ROUTED
    _had_offset = False

    def __init__(
        self,
        shapes: Any = "concave",
        family: Any = None,
        smooth: bool = False,
        alpha: float | str = "auto",
    ) -> None:
        self.shapes = shapes
        self.family = family
        self.smooth = smooth
        self.alpha = alpha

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
        warn_if_column_vector(y, stacklevel=3)
        self._fit(X, y, sample_weight, self.family, offset, exposure)
        self._had_offset = offset is not None or exposure is not None
        return self

    def predict(self, X: Any, offset: Any = None, exposure: Any = None) -> Floats:
        """The fitted mean: for the binomial family, the probability.

        Without ``offset`` or ``exposure`` it is for an offset of 0, so a rate per unit of exposure.
        Beyond the data, curved terms go on straight and monotone ones stay level. Beside a
        separated row, where the link is infinite, it is the mean that is interpolated.
        """
        rows = self._rows(X)
        family = find_family(self._family)
        rows = rows._replace(offset=total_offset(offset, exposure, family, len(rows.linear)))

        def mean(at: Rows) -> Floats:
            return family.predict(self._linear_predictor(at))

        return mean(rows) if self._blend is None else self._blend.mean(rows, mean, mean)

    def score(
        self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None, exposure: Any = None
    ) -> float:
        """R² of :meth:`predict`, with the rows' own ``offset`` or ``exposure``."""
        from sklearn.metrics import r2_score

        if self._had_offset and offset is None and exposure is None:
            warnings.warn(
                "The model was fitted with an offset or an exposure, and is scored without. Pass "
                "it to score; in a search, use sklearn.set_config(enable_metadata_routing=True).",
                stacklevel=2,
            )
        return float(r2_score(y, self.predict(X, offset, exposure), sample_weight=sample_weight))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = self.family not in (None, "gaussian")
        return tags
