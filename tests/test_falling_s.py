"""``decreasing_s_shaped`` is the mirror image of ``s_shaped``, in y and in x."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

from concavereg import ShapeRegression, ShapeSplineRegression
from concavereg.cli import main

RNG = np.random.default_rng(0)
X = RNG.uniform(0, 10, 120)
Y = expit(X - 4) + 0.1 * RNG.normal(size=120)
GRID = np.linspace(-1, 11, 60)
LIMITS = [(None, None), ((0.1, 0.9), None), (None, (5, 0.6)), ((0, 0.95), (0, 0.0))]


def limits(bounds, through, x_sign=1, y_sign=1):
    return {
        "bounds": bounds and tuple(sorted(y_sign * each for each in bounds)),
        "through": through and (x_sign * through[0], y_sign * through[1]),
    }


@pytest.mark.parametrize(("bounds", "through"), LIMITS)
@pytest.mark.parametrize(
    ("kind", "x_sign", "y_sign"),
    [(ShapeRegression, 1, -1), (ShapeRegression, -1, 1), (ShapeSplineRegression, 1, -1)],
)
def test_the_estimators(kind, x_sign, y_sign, bounds, through):
    rising = kind("s_shaped", **limits(bounds, through)).fit(X, Y)
    falling = kind("decreasing_s_shaped", **limits(bounds, through, x_sign, y_sign))
    falling.fit(x_sign * X, y_sign * Y)
    assert_allclose(y_sign * falling.predict(x_sign * GRID), rising.predict(GRID), atol=1e-8)
    assert x_sign * falling.inflection_ == pytest.approx(rising.inflection_)


@pytest.mark.parametrize("smooth", [False, True])
@pytest.mark.parametrize(("bounds", "through"), LIMITS)
def test_the_command(tmp_path, capsys, bounds, through, smooth):
    pd.DataFrame({"x": X, "y": -Y}).to_csv(tmp_path / "in.csv", index=False)
    flags = ["--x", "x", "--y", "y", "--shape", "decreasing_s_shaped", "--output", "-"] + [
        "--smooth"
    ] * smooth
    for name, pair in limits(bounds, through, y_sign=-1).items():
        flags += [f"--{name}", "{},{}".format(*pair)] if pair else []
    assert main(["fit", str(tmp_path / "in.csv"), *flags]) == 0
    kind = ShapeSplineRegression if smooth else ShapeRegression
    expected = kind("s_shaped", **limits(bounds, through)).fit(X, Y).predict(X)
    assert_allclose(-pd.read_csv(io.StringIO(capsys.readouterr().out)).fitted, expected, atol=1e-8)
