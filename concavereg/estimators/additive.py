"""Additive regression in which each column has a shape, is linear or is a factor."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.utils.validation import check_is_fitted, validate_data

from .._progress import task
from .._stored import Stored
from .._typing import Flags, Floats
from ..families.base import Family
from ..families.naming import find_family
from ..fitting.centring import with_intercept
from ..fitting.refusals import warn_of
from ..fitting.rows import weighted
from ..fitting.solution import Solution
from ..fitting.solver import is_one_curve, solve, with_relative_weights
from ..inference.sums.blending import Blend
from ..inference.sums.estimates import Estimates
from ..inputs import Rows, Term, choose, read_weights, read_x
from ..inputs.sample import read_response
from ..inputs.terms import FREE, read_alpha
from ..terms.base import value_of
from .base import warn_if_column_vector
from .columns import (
    AS_FACTOR,
    Layout,
    columns_of,
    label_of,
    linear_matrix,
    name_of,
    resolve_alphas,
    resolve_layout,
    split,
    total_offset,
    with_numbers,
)
from .contradiction import Effect, FittedTerm, effects_of_terms, sampled_rows, warn_if_contradicted
from .importance import Coefficients, spread_of

_ROUTED = {"offset": True, "exposure": True}


class AdditiveEstimator(Stored, BaseEstimator):
    """What the regressor and the classifier share. A fit that fails leaves it as it was."""

    shapes: Any
    smooth: bool = False
    alpha: Any = "auto"
    link: str | None = None
    missing: str = "raise"
    coef_ = Coefficients()
    _blend: Blend | None = None  # if rows are separated
    _design: Any = None  # if there are factors, tensors or gaps; and then the fit as a whole:
    _solution: Any = None
    _takes_gaps = False

    @task("fitting")
    def _fit(
        self,
        X: Any,
        y: Any,
        sample_weight: Any,
        law: Family,
        offset: Any,
        exposure: Any,
        response: str,
    ) -> None:
        """``response`` says in words what the terms add up to."""
        columns, draft = columns_of(X, takes_text=True), clone(self)
        validate_data(draft, X, skip_check_array=True)
        if not isinstance(self.smooth, bool | np.bool_):
            raise ValueError(f"smooth must be True or False; got {self.smooth!r}.")
        keys = list(getattr(draft, "feature_names_in_", range(len(columns))))
        layout, size = resolve_layout(self.shapes, keys, columns), len(columns[0])
        design, rows, terms = self._learn(layout, with_numbers(layout.shapes, columns), law)
        rows = rows._replace(
            weights=read_weights(sample_weight, "sample_weight", size),
            y=read_response(y, "y", size, "X"),
            offset=total_offset(offset, exposure, law, size),
        )
        rows = with_relative_weights(rows, law)
        if design is None:
            names = [*layout.curves, *layout.linear]
        else:
            names = [*(term.name for term in terms), *design.linear_names]
        fit = solve(rows, terms, law, [*map(name_of, names), "y"])
        warn_of(fit, terms, law, rows)
        warn_if_contradicted(_effects(layout, fit, rows, fit.family or law), response)
        if law.least_squares and is_one_curve(rows, terms):
            fit = with_intercept(fit, rows)
        found = Estimates(rows, terms, fit, fit.family or law).separation if law.has_mean else None
        self._blend = None if found is None else found.blend
        self._remember(layout, design, terms, fit)
        self.feature_importances_ = _importances(layout, design, terms, fit, rows)
        validate_data(self, X, skip_check_array=True)

    def _learn(
        self, layout: Layout, columns: list[Any], law: Family
    ) -> tuple[Any, Rows, list[Term]]:
        """The design, if the columns need one, with the rows' predictors and the terms."""
        missing, smooth = choose("missing", self.missing, ("raise", "indicator")), bool(self.smooth)
        keys = list(layout.shapes)
        alphas = resolve_alphas(self.alpha, layout, smooth)
        penalties = {key: read_alpha(alphas[key]) for key in keys}
        if layout.tensors or missing == "indicator" or AS_FACTOR in layout.shapes.values():
            from .designed import learn_design

            design, rows = learn_design(layout, columns, smooth, alphas, missing, law)
            return design, rows, design.terms
        shaped, linear = split(layout.shapes, columns)
        read = {key: read_x(column, name_of(key)) for key, column in shaped.items()}
        terms = [
            Term(str(key), shape, read[key][1], smooth or shape == FREE, alpha=penalties[key])
            for key, shape in layout.shapes.items()
            if key in read
        ]
        x = tuple(x for x, _ in read.values())
        return None, Rows(x, linear_matrix(linear, len(columns[0]))), terms

    def _remember(self, layout: Layout, design: Any, terms: list[Term], fit: Solution) -> None:
        if fit.family is not None and not fit.family.has_mean:
            self.thresholds_ = np.append(0.0, np.cumsum(fit.family.parameters)) - fit.intercept
            fit = fit._replace(intercept=0.0)
        elif hasattr(self, "thresholds_"):
            del self.thresholds_
        self.curves_ = dict(zip(layout.curves, fit.curves, strict=True))
        self.shapes_, self.intercept_ = layout.shapes, fit.intercept
        chosen = zip([*layout.curves, *layout.tensors], fit.settled(terms), strict=False)
        self.alphas_ = {key: t.smoothing for key, t in chosen if t.smooth}
        self.coef_, names = fit.coefficients, list(map(label_of, layout.linear))
        if design is not None:
            from .designed import named_coefficients

            self.coef_, names = named_coefficients(design, fit)
        self.coef_names_ = np.array(names, object)
        self.n_iter_, self.optimality_error_ = max(fit.n_iter, 1), fit.optimality_error
        self._family, self._takes_gaps = fit.family, self.missing == "indicator"
        self._design, self._solution = design, None if design is None else fit

    def _rows(self, X: Any) -> tuple[Rows, Flags]:
        """The rows that the fit has an answer for, and which those are."""
        check_is_fitted(self, "curves_")
        columns = columns_of(X, takes_text=True)
        validate_data(self, X, reset=False, skip_check_array=True)
        columns, size = with_numbers(self.shapes_, columns), len(columns[0])
        if self._design is not None:
            from .designed import apply_design

            found = apply_design(self._design, self.shapes_, columns, self._takes_gaps)
            return found.rows, found.kept
        shaped, linear = split(self.shapes_, columns)
        x = (curve.axis.read(shaped[key], name_of(key)) for key, curve in self.curves_.items())
        return Rows(tuple(x), linear_matrix(linear, size)), np.ones(size, bool)

    def _linear_predictor(self, rows: Rows) -> Floats:
        if self._solution is not None:
            return self._solution.linear_predictor(rows)
        eta = self.intercept_ + rows.linear @ self.coef_
        for curve, x in zip(self.curves_.values(), rows.x, strict=True):
            eta += curve.at(x)
        return eta if rows.offset is None else eta + rows.offset

    def _mean(self, rows: Rows, kept: Flags, of_eta: Callable[[Floats], Floats]) -> Floats:
        """A mean, from the linear predictor, of the ``rows``; NaN for those not ``kept``."""

        def mean(at: Rows) -> Floats:
            return of_eta(self._linear_predictor(at))

        found = np.full(kept.size, np.nan)
        if kept.any():
            found[kept] = mean(rows) if self._blend is None else self._blend.mean(rows, mean, mean)
        return found

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.missing == "indicator"
        return tags


def _effects(layout: Layout, fit: Solution, rows: Rows, family: Family) -> list[Effect]:
    """The partial residuals of each shaped column."""
    if family.least_squares:
        rows = rows.take(sampled_rows(rows.y.size))
    rows = weighted(rows)
    if not rows.y.size:
        return []
    eta = fit.linear_predictor(rows)
    working = family.on(rows).working(rows.y, eta, rows.weights)
    terms = []
    for j, keys in enumerate([*((key,) for key in layout.curves), *layout.tensors]):
        x, other_axes = rows.x[j], rows.beside(j)
        columns = [x] if other_axes is None else [x, *other_axes.T]
        shapes = [layout.shapes[key] for key in keys]
        values = value_of(fit.fitted[j], x, other_axes)
        terms.append(FittedTerm(list(map(name_of, keys)), shapes, columns, values))
    return list(effects_of_terms(terms, eta, working.residuals, working.weights))


def _importances(
    layout: Layout, design: Any, terms: list[Term], fit: Solution, rows: Rows
) -> Floats:
    """The standard deviation of each column's term. The axes of a tensor each have the tensor's."""
    spread, found = spread_of(fit, rows), {}
    if design is None:
        found = {key: spread(j, []) for j, key in enumerate(layout.curves)}
        found |= {key: spread(None, [j]) for j, key in enumerate(layout.linear)}
    else:
        from .designed import linear_places

        for j, axes in enumerate([*((key,) for key in layout.curves), *layout.tensors]):
            found |= dict.fromkeys(axes, spread(j, linear_places(design, terms[j].key)))
        for key in layout.linear:
            absorbed = design.absorbed and design.absorbed[1].name == label_of(key)
            term = len(terms) - 1 if absorbed else None
            found[key] = spread(term, linear_places(design, label_of(key)))
    return np.array([found[key] for key in layout.shapes])


class AdditiveShapeRegression(RegressorMixin, AdditiveEstimator):
    """An additive model: a curve of a given shape, or a straight line, for each column.

    Maximises the likelihood of ``link(mean) = intercept + sum of curves + linear terms + offset``.
    An independent check of its optimality follows. For intervals and tests, write the model as a
    formula for :func:`fit`.

    Parameters
    ----------
    shapes : str, list of str, or dict, default="concave"
        ``"linear"``, ``"factor"``, ``"smooth"`` for a spline with no shape, or a shape of
        :class:`ShapeRegression`. Beside other columns, one peak or S can be fitted, if ``smooth``.
        One name serves every column, and a list has one for each. A dict is keyed by column name
        or position, and the columns that it omits are linear, or factors if they hold text or
        categories. A tuple of two or three columns as a key is their interaction, a smooth tensor
        product with that shape along each axis: ``{("x", "z"): "increasing"}``, or
        ``{("x", "z"): ("increasing", "smooth")}``.
    family : str or statsmodels family, optional
        As in :func:`fit`; by default, least squares. The shapes hold on the scale of the link.
        The ordinal, survival and transformed families have no mean, and are refused.
    smooth : bool, default=False
        Fit each shape as a penalised cubic spline, and not as the exact optimum over all curves.
    alpha : float, dict or "auto", default="auto"
        The smoothing of every spline, or of each in a dict that is keyed like ``shapes``, such as
        ``alphas_``. ``"auto"`` chooses it from the data, as for a spline that the dict omits.
    link : str, optional
        The family's link, such as ``"log"``, as in :func:`fit`.
    missing : {"raise", "indicator"}, default="raise"
        With ``"indicator"``, a row that lacks a column gets an effect of its own for that term. If
        no training row lacked it, the prediction is NaN, with a warning.

    Attributes
    ----------
    curves_ : dict of Curve
        Each shaped column's curve, by the column's name, or by its position if X has no names.
        Each has a weighted mean of zero over the training rows. An interaction has none.
    coef_ : ndarray
        The coefficients of the linear columns, in their order in X. A factor has one for each
        level but the first, and the effects of missing values come last.
    coef_names_ : ndarray of str
        Their names, such as ``"age"``, ``"region[T.west]"`` and ``"income[missing]"``.
    feature_importances_ : ndarray of shape (p,)
        The weighted standard deviation of each column's term over the training rows, or a fixed
        sample of 5,000, on the scale of the link. Each column of an interaction has the whole.
    intercept_ : float
    shapes_ : dict of str
        The shape of every column, keyed like ``curves_``; ``"factor"`` for a factor.
    alphas_ : dict of float
        Each spline's smoothing, keyed like ``curves_``. An interaction has a tuple of them.
    n_iter_ : int
        The solver's sweeps or Newton steps.
    optimality_error_ : float
        The most that refitting any one term would move the fit, relative to the data's scale.

    Warns
    -----
    UserWarning
        If columns are collinear. The fit is still exact, but its split between them is arbitrary.
        If the data plainly go against a shape, as when they fall and it is ``"increasing"``.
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
        alpha: Any = "auto",
        *,
        link: str | None = None,
        missing: str = "raise",
    ) -> None:
        self.shapes = shapes
        self.family = family
        self.smooth = smooth
        self.alpha = alpha
        self.link = link
        self.missing = missing

    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None, exposure: Any = None
    ) -> AdditiveShapeRegression:
        """Fit the model.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n, p)
            Numbers, or for a factor any labels. In a frame, a shaped column may also hold dates,
            time spans or ordered categories.
        y : array-like of shape (n,)
            For the binomial family, 0 and 1, or shares with the trials as ``sample_weight``.
        sample_weight : array-like of shape (n,), optional
            Not negative. Under a family with a scale, such as least squares, they are precisions
            and only their ratios matter. Under the others they count rows or trials, unless y is
            whole and their mean is under 1: those are scaled to a mean of 1.
        offset, exposure : array-like of shape (n,), optional
            Added to the linear predictor; the exposure as its logarithm, for a log link.

        Returns
        -------
        self
        """
        law = find_family(self.family, self.link)
        if not law.has_mean:
            remedy = "a formula, with concavereg.fit"
            if law.response == "ordered":
                remedy = "AdditiveShapeClassifier(ordinal=True)"
            raise ValueError(
                f"The {law.name} family has no mean for a regressor to predict. Use {remedy}."
            )
        warn_if_column_vector(y, stacklevel=3)
        self._fit(X, y, sample_weight, law, offset, exposure, law.effect_name("y"))
        self._had_offset = offset is not None or exposure is not None
        return self

    def predict(self, X: Any, offset: Any = None, exposure: Any = None) -> Floats:
        """The fitted mean: for the binomial family, the probability.

        Without ``offset`` or ``exposure`` it is for an offset of 0, so a rate per unit of exposure.
        If the fit had one, that gives a warning, which ``offset=0`` or ``exposure=1`` does not.

        Beyond the data, curved terms go on straight and monotone ones stay level. Beside a
        separated row, where the link is infinite, it is the mean that is interpolated.
        """
        if self._had_offset and offset is None and exposure is None:
            warnings.warn(
                "The model was fitted with an offset or an exposure, and predicts without. Pass it "
                "to predict, or offset=0 for a rate. In a search, scorers such as 'r2' cannot pass "
                "it: leave scoring=None, with sklearn.set_config(enable_metadata_routing=True).",
                stacklevel=2,
            )
        rows, kept = self._rows(X)
        family = find_family(self._family)
        rows = rows._replace(offset=total_offset(offset, exposure, family, kept.size)[kept])
        return self._mean(rows, kept, family.predict)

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
            offset = 0.0
        return float(r2_score(y, self.predict(X, offset, exposure), sample_weight=sample_weight))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = self.family not in (None, "gaussian")
        return tags
