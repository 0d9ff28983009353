"""What earlier releases stored still opens. Add files for a new format; never rewrite these."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from concavereg import Curve

STORED = Path(__file__).with_name("stored")
X, Y, POOLED = [0, 1, 2, 3], [0, 4, 6, 4], [0, 4, 5, 5]


def unpickle(name):
    return pickle.loads((STORED / name).read_bytes())


def test_curves():
    np.testing.assert_allclose(Curve.load(STORED / "linear-1.json")(X), POOLED, atol=1e-12)
    days = pd.date_range("2024-01-01", periods=4, tz="Europe/Paris")
    np.testing.assert_allclose(Curve.load(STORED / "dates-1.json")(days), POOLED, atol=1e-12)
    np.testing.assert_allclose(Curve.load(STORED / "cubic-1.json")(X), [0, 5, 8, 9], atol=1e-8)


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
