import numpy as np
import pandas as pd
import pytest
from scipy.optimize import nnls

from concavereg import ShapeRegression
from tests.limited_reference import exact_limited_fit
from tests.reference import assert_same_fit

TRUTHS = {
    "logistic": lambda x: 1 / (1 + np.exp(4 - 10 * x)),
    "straight": lambda x: x,
    "concave": np.sqrt,
    "convex": np.square,
    "two steps": lambda x: 1.0 * (x > 0.3) + (x > 0.7),
    "falling": lambda x: -x,
}


def by_every_place(x, y, w):
    """NNLS for each inflection. Slopes that peak at a gap are sums of ramps that cover it."""
    distinct, root, fits = np.unique(x), np.sqrt(w), []
    for place in distinct:
        ramps = [np.clip(x, a, place) for a in distinct[distinct < place]]
        ramps += [np.clip(x, place, b) for b in distinct[distinct > place]]
        columns = np.transpose([r - np.average(r, weights=w) for r in ramps])
        level = np.average(y, weights=w)
        z, error = nnls(root[:, None] * columns, root * (y - level), maxiter=10_000)
        fits.append((error, level + columns @ z))
    return min(fits, key=lambda fit: fit[0])[1]


@pytest.mark.parametrize("noise", [0, 0.01, 0.3])
@pytest.mark.parametrize("truth", TRUTHS)
@pytest.mark.filterwarnings("ignore:The data contradict the shape")
def test_the_fit_is_the_best_over_all_places_of_the_inflection(truth, noise):
    rng = np.random.default_rng(len(truth))
    x, w = rng.random(70).round(2), rng.uniform(0.1, 4, 70)
    y = TRUTHS[truth](x) + noise * rng.normal(size=70)
    model = ShapeRegression("s_shaped").fit(x, y, w)
    assert_same_fit(model.predict(x), by_every_place(x, y, w), y)
    curve = model.curve_
    bends, before = np.diff(curve.slope(curve.knots[:-1])), curve.knots[1:-1] < model.inflection_
    assert (np.where(before, bends, -bends) >= -1e-9).all()
    scaled = ShapeRegression("s_shaped").fit(1e-90 * x, 1e70 * y, w)
    assert_same_fit(scaled.predict(1e-90 * x) / 1e70, model.predict(x), y)


def test_the_inflection_may_be_at_a_fixed_point():
    x, y, through = np.arange(7.0), [0, 2.5, 3, 3, 3, 3.5, 6], [(0, 0), (3, 3), (6, 6)]
    fitted = ShapeRegression("s_shaped", through=through).fit(x, y).predict(x)
    assert_same_fit(fitted, exact_limited_fit(x, y, None, "s_shaped", through=through)[0], y)


def test_few_places_are_fitted():
    rng = np.random.default_rng(0)
    x = rng.random(10_000)
    model = ShapeRegression("s_shaped").fit(x, TRUTHS["logistic"](x) + rng.normal(0, 0.1, x.size))
    assert model.n_iter_ < 500
    assert model.inflection_ == pytest.approx(0.4, abs=0.1)


def test_the_inflection_is_a_date_and_belongs_to_the_s_alone():
    days = pd.date_range("2024-01-01", periods=6)
    model = ShapeRegression("s_shaped").fit(days, [0, 1, 3, 7, 9, 10])
    assert model.inflection_ == pd.Timestamp("2024-01-03 12:00")
    assert not hasattr(model.set_params(shape="concave").fit(days, range(6)), "inflection_")
