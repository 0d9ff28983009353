"""An additive logistic model of two classes, or of any number in order."""

from __future__ import annotations

import reprlib
import warnings
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
from scipy.special import expit
from sklearn.base import ClassifierMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import column_or_1d

from .._typing import Floats
from ..families.base import Family
from ..families.naming import find_family
from ..fitting.refusals import callers_level
from ..inputs import read_weights
from ..inputs.columns import require_finite
from ..inputs.levels import as_categorical
from ..inputs.sample import read_response
from .additive import AdditiveEstimator

_SUREST = 600.0  # log odds, beyond which a chance would underflow
_LEAST = np.exp(-_SUREST)


class AdditiveShapeClassifier(ClassifierMixin, AdditiveEstimator):
    """Logistic regression in which each column's effect has a shape, or is a straight line.

    The shapes describe the log odds of the second of ``classes_``, or with ``ordinal`` those of a
    higher class.

    Parameters
    ----------
    shapes, alpha, missing
        As in :class:`AdditiveShapeRegression`.
    smooth : bool, default=True
        Fit each shape as a penalised spline. Its probabilities never reach 0 or 1, even if a
        column separates the classes.
    link : str, optional
        In place of ``"logit"``: ``"probit"``, ``"cloglog"``, or another that :func:`fit` takes.
    class_weight : dict or "balanced", optional
        A factor on the weight of each class's rows, 1 if it is omitted. ``"balanced"`` gives every
        class the same total weight. The probabilities are then those of the reweighted classes.
    ordinal : bool, default=False
        Fit any number of ordered classes, as ``family="ordinal"`` does. Ordered categories keep
        their order, numbers are sorted, and other text is refused. Curves must be ``smooth``.

    Attributes
    ----------
    classes_ : ndarray
        Sorted, or with ``ordinal`` from the lowest. A category with no rows has the probability 0.
    thresholds_ : ndarray
        With ``ordinal`` only: those between the classes that occur. ``intercept_`` is then 0.
    curves_, coef_, coef_names_, intercept_, shapes_, alphas_
        As in :class:`AdditiveShapeRegression`.
    feature_importances_, n_iter_, optimality_error_
        As in :class:`AdditiveShapeRegression`.

    Warns
    -----
    UserWarning
        If the data plainly go against a shape, as when it was meant for the other class. Also if
        ordered classes are not in sorted order, which scikit-learn's scorers assume.

    Examples
    --------
    >>> from concavereg import AdditiveShapeClassifier
    >>> X, y = [[1], [2], [3], [4], [5], [6]], ["no", "no", "yes", "no", "yes", "yes"]
    >>> AdditiveShapeClassifier("increasing").fit(X, y).predict([[1], [6]]).tolist()
    ['no', 'yes']
    """

    class_weight: Any = None
    ordinal: bool = False

    def __init__(
        self,
        shapes: Any = "concave",
        smooth: bool = True,
        alpha: Any = "auto",
        *,
        link: str | None = None,
        missing: str = "raise",
        class_weight: Any = None,
        ordinal: bool = False,
    ) -> None:
        self.shapes = shapes
        self.smooth = smooth
        self.alpha = alpha
        self.link = link
        self.missing = missing
        self.class_weight = class_weight
        self.ordinal = ordinal

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> AdditiveShapeClassifier:
        """Fit the model to the labels ``y``.

        Weights count rows. If their mean is under 1 they cannot, and are scaled to a mean of 1.
        """
        if not isinstance(self.ordinal, bool | np.bool_):
            raise ValueError(f"ordinal must be True or False; got {self.ordinal!r}.")
        classes, outcomes = _ordered_classes(y) if self.ordinal else _classes(y)
        if classes.size > 2 and not self.ordinal:
            raise ValueError(
                f"Only binary classification is supported. y has {classes.size} classes: pass "
                "ordinal=True if they are in order, or wrap the model in OneVsRestClassifier."
            )
        weights = read_weights(sample_weight, "sample_weight", outcomes.size, "y")
        if self.class_weight is not None:
            totals = np.bincount(outcomes, weights, classes.size)
            factors = _class_weights(self.class_weight, classes.tolist(), totals)[outcomes]
            weights = factors if weights is None else factors * weights
        if outcomes.size and np.count_nonzero(np.bincount(outcomes, weights)) < 2:
            raise ValueError("y has only one class in the rows with weight. A fit needs two.")
        law = find_family("ordinal" if self.ordinal else "binomial", self.link)
        self._fit(X, outcomes, weights, law, None, None, _response(classes.tolist(), law))
        self.classes_ = classes
        if self.ordinal:
            _warn_if_unsorted(y)
        return self

    def decision_function(self, X: Any) -> Floats:
        """The log odds of the second class; of more than two, each one's log probability."""
        rows, kept = self._rows(X)
        family: Any = find_family(self._family)
        if not family.has_mean:
            eta = self._mean(rows, kept, np.asarray) - self.thresholds_[0]
            ends = family.law(eta, 1.0, None).errors_at(np.arange(-1, self.classes_.size)[:, None])
            with np.errstate(all="ignore"):
                logs = family.errors.log_between(ends[:-1], ends[1:])
            logs = np.where(ends[:-1] == ends[1:], -np.inf, logs)
            return logs[1] - logs[0] if len(logs) == 2 else logs.T
        if family.link_name != "logit":
            chance = self._mean(rows, kept, family.predict)
            return np.log(chance.clip(_LEAST)) - np.log((1 - chance).clip(np.finfo(float).epsneg))
        if self._blend is None:
            return self._mean(rows, kept, np.asarray)

        def log_chance(sign: int) -> Floats:
            return np.log(self._mean(rows, kept, lambda e: expit(sign * e.clip(-_SUREST, _SUREST))))

        return log_chance(1) - log_chance(-1)

    def predict_proba(self, X: Any) -> Floats:
        """The probability of each of ``classes_``, in a column each."""
        found = self.decision_function(X)
        return np.exp(found) if found.ndim == 2 else np.column_stack([expit(-found), expit(found)])

    def predict(self, X: Any) -> Any:
        """The likeliest class. A row whose probabilities are NaN has none, and is refused."""
        found = self.decision_function(X)
        if (unknown := np.isnan(found.reshape(len(found), -1)).any(axis=1)).any():
            raise ValueError(
                f"The row at position {unknown.argmax()} has no probabilities, and so no class. "
                "Fill it in or drop it, or use predict_proba, which gives it NaN."
            )
        return self.classes_[found.argmax(axis=1) if found.ndim == 2 else (found > 0).astype(int)]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        # The classes on which scikit-learn expects a good score are in no order.
        tags.classifier_tags.multi_class = tags.classifier_tags.poor_score = bool(self.ordinal)
        return tags


def _response(classes: list[Any], family: Family) -> str:
    """What the shapes describe, in words."""
    scale = "log odds" if family.link_name == "logit" else family.link_name
    if len(classes) == 2:
        return f"the {scale} of the class {classes[1]!r} against {classes[0]!r}"
    return f"the {scale} of a later class among {reprlib.repr(classes)}"


def _classes(y: Any) -> tuple[Any, Any]:
    """The sorted classes, and each row's place among them."""
    labels = column_or_1d(read_response(y, "y", 0, "X") if y is None else y, warn=True)
    if labels.dtype.kind == "f":
        read_response(labels, "y", labels.size, "X")
    check_classification_targets(labels)
    return np.unique(labels, return_inverse=True)


def _ordered_classes(y: Any) -> tuple[Any, Any]:
    found = as_categorical(y)
    if found is not None and found.ordered:
        require_finite(np.where(found.codes < 0, np.nan, 0.0), "y")
        return np.asarray(found.categories), found.codes.astype(int)
    classes, outcomes = _classes(y)
    if not all(isinstance(label, Real) for label in classes.tolist()):
        raise ValueError(
            "The classes of y have no order. Give them one, from the lowest, as in "
            "pd.Categorical(y, ['low', 'middle', 'high'], ordered=True), or pass numbers."
        )
    return classes, outcomes


def _warn_if_unsorted(y: object) -> None:
    labels = as_categorical(y)
    if labels is not None and labels.ordered and not labels.categories.is_monotonic_increasing:
        warnings.warn(
            f"The classes of y run {labels.categories.tolist()}, and so do the columns of "
            "predict_proba. scikit-learn takes those to be in sorted order, so scorers such as "
            "'roc_auc_ovr' and 'neg_log_loss', and cross_val_predict, would misread them. For "
            "those, pass the codes, as in y.cat.codes.",
            stacklevel=callers_level(),
        )


def _class_weights(given: Any, classes: list[Any], totals: Any) -> Floats:
    """The factor on each class, whose rows have ``totals`` of weight."""
    if isinstance(given, str) and given == "balanced":
        factors = totals.sum() / np.count_nonzero(totals) / np.where(totals > 0, totals, np.inf)
        # Rounded up to 40 bits, so that their sums are exact and their mean is not just under 1.
        digits, powers = np.frexp(factors)
        return np.ldexp(np.ceil(np.ldexp(digits, 40)), powers - 40)
    if not isinstance(given, Mapping):
        raise ValueError(f"class_weight must be a dict, 'balanced' or None; got {given!r}.")
    # A fold of the data may lack a class, so a stray key is a fault only if it may be misspelt.
    if (stray := [key for key in given if key not in classes]) and set(classes) - set(given):
        raise ValueError(f"class_weight names {stray[0]!r}, but the classes of y are {classes}.")
    for key, weight in given.items():
        if not isinstance(weight, Real) or not 0 <= float(weight) < np.inf:
            raise ValueError(
                f"The class_weight of {key!r} must be finite, and zero or more; got {weight!r}."
            )
    return np.array([given.get(label, 1.0) for label in classes], float)
