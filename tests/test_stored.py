"""What earlier releases stored still opens. Add files for a new format; never rewrite these."""

import io
import pickle
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone, is_classifier
from sklearn.exceptions import InconsistentVersionWarning

from concavereg import Curve, _stored
from tests.stored.write import data

STORED = Path(__file__).with_name("stored")
X, Y, POOLED = [0, 1, 2, 3], [0, 4, 6, 4], [0, 4, 5, 5]


def unpickle(name):
    return pickle.loads((STORED / name).read_bytes())


def test_curves():
    np.testing.assert_allclose(Curve.load(STORED / "linear-1.json")(X), POOLED, atol=1e-12)
    days = pd.date_range("2024-01-01", periods=4, tz="Europe/Paris")
    np.testing.assert_allclose(Curve.load(STORED / "dates-1.json")(days), POOLED, atol=1e-12)
    np.testing.assert_allclose(Curve.load(STORED / "cubic-1.json")(X), [0, 5, 8, 9], atol=1e-8)
    np.testing.assert_allclose(Curve.load(STORED / "periodic-3.json")([1, 5, -2]), [4, 4, 6])


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_estimators():
    expected = {"shape": POOLED, "isotonic": POOLED, "additive": POOLED, "quantile": Y, "spline": Y}
    for name, model in unpickle("estimators-1.pickle").items():
        np.testing.assert_allclose(model.predict(np.c_[X]), expected.pop(name), atol=1e-8)
    assert not expected


def test_results():
    stored, new = unpickle("results-1.pickle"), {"x": X, "z": [1] * 4}
    np.testing.assert_allclose(stored["one"].predict(new), POOLED, atol=1e-12)
    assert stored["one"].ssr == pytest.approx(2)
    for name in ("additive", "groups"):
        np.testing.assert_allclose(stored[name].predict(new), np.add(POOLED, 1))
    assert stored["additive"].conf_int().loc["z"].mean() == pytest.approx(1)


def flat(values):
    return np.asarray(values, float)


def reopened(stored):
    return pickle.loads(pickle.dumps(stored))


@pytest.fixture(
    scope="module", params=[(1, False), (1, True), (2, False), (2, True), (3, False)], ids=str
)
def models(request):
    """Each format as it was stored, and stored again by this release."""
    version, again = request.param
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InconsistentVersionWarning)
        stored = unpickle(f"models-{version}.pickle")
    return reopened(stored) if again else stored


def test_every_kind_of_results_gives_its_answers(models):
    for name, (results, answers) in models["results"].items():
        for question, expected in answers.items():
            found = results.predict(data()) if question == "predict" else getattr(results, question)
            ours, theirs = flat(found).ravel(), flat(expected).ravel()
            rounding = 1e-14 * np.abs(theirs).max(initial=0)  # for a residual that is 0
            np.testing.assert_allclose(ours, theirs, 1e-7, rounding, err_msg=f"{name}: {question}")
        assert results.formula in str(results.summary(n_draws=19)).replace("\n", " ")
        if "surface" not in models["results"]:  # format 1, in which each curve had a panel
            assert not results.curves or np.size(results.plot()) == len(results.curves)


def with_its_smoothing(model):
    """The choice of the smoothing may improve. The fit at a given one may not change."""
    if hasattr(model, "alpha_"):
        return clone(model).set_params(alpha=model.alpha_)
    alphas = getattr(model, "alphas_", {})
    return clone(model).set_params(alpha=alphas) if alphas else clone(model)


def test_every_estimator_predicts_and_fits_again(models):
    for model, expected in models["estimators"].values():
        X = data()[["x", "z"][: model.n_features_in_]]
        np.testing.assert_allclose(flat(model.predict(X)), flat(expected), rtol=1e-12)
        y = data()["count" if model.n_features_in_ > 1 else "y"]
        again = with_its_smoothing(model).fit(X, y > 12 if is_classifier(model) else y).predict(X)
        np.testing.assert_allclose(flat(again), flat(expected), rtol=1e-7)
        assert type(model).__name__ in repr(model)


def test_groups_predictions_tests_summaries_and_problems(models):
    groups, expected = models["groups"]
    np.testing.assert_allclose(groups.predict(data()), expected, rtol=1e-12)
    assert groups.summary()["nobs"].tolist() == [24, 24]
    additive = models["results"]["additive"][1]["predict"]
    np.testing.assert_allclose(models["prediction"].summary_frame()["mean"], additive)
    assert models["test"].null == "the curve is a straight line"
    summary, text = models["summary"]
    assert str(summary) == text
    assert models["lcp"].q.tolist() == [-2, -2]


def test_new_pickles_name_no_class(models):
    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            named.add(f"{module}.{name}")
            return super().find_class(module, name)

    named = set()
    Recorder(io.BytesIO(pickle.dumps(models))).load()
    ours = {name for name in named if name.startswith(("concavereg", "formulaic"))}
    assert ours == {"concavereg._stored.restore"}


def test_every_listed_class_is_at_home_and_a_later_format_is_refused():
    assert all(_stored.find(name).__name__ == name for name in _stored.HOMES)
    with pytest.raises(ValueError, match="later release"):
        _stored.restore("Curve", _stored.VERSION + 1)
