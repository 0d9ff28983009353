"""An additive logistic model of two classes."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.special import expit
from sklearn.base import ClassifierMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import column_or_1d

from .._typing import Floats
from ..inputs import Rows, read_weights
from ..inputs.sample import read_response
from .additive import AdditiveEstimator

_SUREST = 600.0  # log odds, beyond which a chance would underflow


class AdditiveShapeClassifier(ClassifierMixin, AdditiveEstimator):
    """Logistic regression in which each column's effect has a shape, or is a straight line.

    The shapes describe the log odds of the second of ``classes_``.

    Parameters
    ----------
    shapes, alpha
        As in :class:`AdditiveShapeRegression`.
    smooth : bool, default=True
        Fit each shape as a penalised spline. Its probabilities never reach 0 or 1, even if a
        column separates the classes.

    Attributes
    ----------
    classes_ : ndarray of shape (2,)
    curves_, coef_, intercept_, shapes_, alphas_, n_iter_, optimality_error_
        As in :class:`AdditiveShapeRegression`.

    Examples
    --------
    >>> from concavereg import AdditiveShapeClassifier
    >>> X, y = [[1], [2], [3], [4], [5], [6]], ["no", "no", "yes", "no", "yes", "yes"]
    >>> AdditiveShapeClassifier("increasing").fit(X, y).predict([[1], [6]]).tolist()
    ['no', 'yes']
    """

    def __init__(
        self, shapes: Any = "concave", smooth: bool = True, alpha: float | str = "auto"
    ) -> None:
        self.shapes = shapes
        self.smooth = smooth
        self.alpha = alpha

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> AdditiveShapeClassifier:
        """Fit the model to labels ``y`` of two classes. A whole weight repeats a row."""
        labels = column_or_1d(read_response(y, "y", 0, "X") if y is None else y, warn=True)
        if labels.dtype.kind == "f":
            read_response(labels, "y", labels.size, "X")
        check_classification_targets(labels)
        classes, outcomes = np.unique(labels, return_inverse=True)
        if classes.size > 2:
            raise ValueError(
                f"Only binary classification is supported. y has {classes.size} classes: wrap the "
                "model in OneVsRestClassifier."
            )
        weights = read_weights(sample_weight, "sample_weight", labels.size, "y")
        if np.unique(outcomes if weights is None else outcomes[weights > 0]).size == 1:
            raise ValueError("y has only one class in the rows with weight. A fit needs two.")
        self._fit(X, outcomes, sample_weight, "binomial", None, None)
        self.classes_ = classes
        return self

    def decision_function(self, X: Any) -> Floats:
        """The log odds of the second class."""
        rows = self._rows(X)
        if self._blend is None:
            return self._linear_predictor(rows)

        def log_chance(sign: int) -> Floats:
            def chance(at: Rows) -> Floats:
                return expit(sign * self._linear_predictor(at).clip(-_SUREST, _SUREST))

            assert self._blend is not None
            return np.log(self._blend.mean(rows, chance, chance))

        return log_chance(1) - log_chance(-1)

    def predict_proba(self, X: Any) -> Floats:
        """The probability of each of ``classes_``, in two columns."""
        odds = self.decision_function(X)
        return np.column_stack([expit(-odds), expit(odds)])

    def predict(self, X: Any) -> Any:
        """The likelier class."""
        likelier = (self.decision_function(X) > 0).astype(int)
        return self.classes_[likelier]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags
