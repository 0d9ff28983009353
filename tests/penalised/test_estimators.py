"""The smooth regressor and the classifier keep scikit-learn's contract."""

import warnings

import numpy as np
import pytest
from sklearn.calibration import CalibratedClassifierCV
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import KFold, cross_val_score
from sklearn.utils.estimator_checks import check_estimator

import concavereg
from concavereg import AdditiveShapeClassifier, AdditiveShapeRegression


@pytest.mark.parametrize(
    "model", [AdditiveShapeClassifier(), AdditiveShapeRegression(smooth=True)], ids=repr
)
def test_scikit_learns_checks(model):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        results = check_estimator(model, on_fail=None)
    assert len(results) > 50
    assert {r["check_name"]: r["exception"] for r in results if r["status"] == "failed"} == {}


def test_the_classifier_is_the_smooth_logistic_formula():
    anes = concavereg.datasets.load_anes96()
    X, labels = anes[["ideology", "income", "age"]], anes["vote"].map({0: "Clinton", 1: "Dole"})
    model = AdditiveShapeClassifier({"ideology": "increasing", "income": "smooth"})
    formula = "vote ~ increasing(ideology) + smooth(income) + age"
    expected = concavereg.fit(formula, anes, family="binomial", smooth=True).fittedvalues
    np.testing.assert_allclose(model.fit(X, labels).predict_proba(X)[:, 1], expected, 1e-7)
    assert model.predict(X).tolist() == np.where(expected > 0.5, "Dole", "Clinton").tolist()
    folds = KFold(3, shuffle=True, random_state=0)
    held_out = cross_val_score(model, X, labels, scoring="roc_auc", cv=folds).mean()
    calibrated = CalibratedClassifierCV(model, cv=folds).fit(X, labels).predict_proba(X)[:, 1]
    whole = roc_auc_score(labels, expected)
    assert [held_out, roc_auc_score(labels, calibrated)] == pytest.approx([whole] * 2, abs=0.02)


def test_alpha_fixes_the_smoothing():
    X = np.random.default_rng(0).random((50, 2))
    y = np.sin(3 * X).sum(axis=1)
    stiff = AdditiveShapeRegression(smooth=True, alpha=1e6).fit(X, y)
    assert stiff.alphas_ == pytest.approx({0: 1e6, 1: 1e6})
    line = AdditiveShapeRegression("linear").fit(X, y)
    np.testing.assert_allclose(stiff.predict(X), line.predict(X), atol=1e-6)
