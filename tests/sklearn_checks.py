"""Run all of scikit-learn's checks on an estimator that takes one feature."""

import warnings

import numpy as np
from scipy import sparse
from sklearn.utils.estimator_checks import check_estimator
from sklearn.utils.validation import check_is_fitted, validate_data

# They demand that a 1-D X be refused.
ONE_DIMENSIONAL = {"check_fit1d", "check_fit2d_predict1d"}


def first_column(X):
    if sparse.issparse(X):
        return X
    X = np.asarray(X)
    return X[:, :1] if X.ndim == 2 else X


class OnFirstColumn:
    """With one-feature tags scikit-learn runs a single check, so take any X and use column 0."""

    def _count_features(self, X, reset):
        if not sparse.issparse(X) and np.asarray(X).ndim == 2:
            validate_data(self, X, reset=reset, dtype="numeric")

    def fit(self, X, y, sample_weight=None):
        self._count_features(X, reset=True)
        count = getattr(self, "n_features_in_", 1)
        super().fit(first_column(X), y, sample_weight)
        self.n_features_in_ = count
        return self

    def predict(self, X):
        check_is_fitted(self)
        self._count_features(X, reset=False)
        return super().predict(first_column(X))

    def __sklearn_tags__(self):
        tags = super().__sklearn_tags__()
        tags.input_tags.one_d_array = False
        tags.input_tags.two_d_array = True
        tags.regressor_tags.poor_score = True  # the informative column is not the first
        return tags


def run_estimator_checks(estimator_class, **params):
    name = f"FirstColumn{estimator_class.__name__}"
    globals()[name] = wrapped = type(name, (OnFirstColumn, estimator_class), {})  # for pickle
    wrapped.__module__ = __name__
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        results = check_estimator(wrapped(**params), on_fail=None, on_skip=None)
    failed = {r["check_name"]: r["exception"] for r in results if r["status"] == "failed"}
    assert len(results) > 40
    assert set(failed) <= ONE_DIMENSIONAL, failed
