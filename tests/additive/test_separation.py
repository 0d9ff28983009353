"""Nothing that is shown of separated rows depends on where the iteration stopped."""

import copy

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from sklearn.exceptions import ConvergenceWarning

import concavereg
from concavereg.curve import Curve
from tests.additive.support import frame

DATA = frame()
DOSES = pd.DataFrame({"dose": [0, 10, 20] * 2, "z": [0] * 3 + [1] * 3, "n": 10})
DOSES["y"] = np.array([0, 8, 9, 0, 5, 7]) / 10


def fit(*arguments, **options):
    with pytest.warns(ConvergenceWarning, match="Separation"):
        return concavereg.fit(*arguments, **options)


@pytest.mark.parametrize(
    ("level", "expected"),
    [("west", [0, 0, -np.inf, 0]), ("north", [-np.inf, np.inf, np.inf, 0])],
)
def test_a_level_without_events_is_infinite_and_the_rest_is_the_fit_without_it(level, expected):
    data = DATA.assign(y=DATA.poisson * (DATA.g != level))
    results = fit("y ~ C(g) + z", data, family="poisson")
    params = results.params[["Intercept", "C(g)[T.south]", "C(g)[T.west]", "z"]]
    np.testing.assert_array_equal(params.where(np.isinf(params), 0), expected)
    table = pd.concat([results.bse, results.pvalues, results.conf_int()], axis=1)
    assert table.isna().all(axis=1).equals(np.isinf(results.params))
    rest = smf.glm("y ~ C(g) + z", data[data.g != level], family=sm.families.Poisson()).fit(
        tol=1e-13
    )
    assert (params["z"], results.bse["z"]) == pytest.approx((rest.params["z"], rest.bse["z"]))
    assert (results.fittedvalues[data.g == level] == 0).all()


def test_a_coefficient_that_may_have_either_sign_is_nan():
    data = pd.DataFrame({"z": [-2.0, -1, 3, 4], "y": [0, 0, 1, 1]})
    results = fit("y ~ z", data, family="binomial")
    np.testing.assert_array_equal(results.params, [np.nan, np.inf])
    np.testing.assert_array_equal(results.fittedvalues, data["y"])


@pytest.mark.parametrize("shape", ["increasing", "concave"])
def test_a_knot_at_infinity_shows_nothing_of_its_stored_value(shape):
    results = fit(f"y ~ {shape}(dose) + z", DOSES, "n", "binomial")
    other = copy.deepcopy(results)
    model, curve = other._model.inference, results.curves["dose"]
    model.curves = [Curve(curve.knots, curve.values - [40, 0, 0])]
    model.fit = model.fit._replace(curves=model.curves)
    np.testing.assert_array_equal(model.infinite_knots(0), [-1, 0, 0])

    new = pd.DataFrame({"dose": [0, 5, 9, 10, 15, -1], "z": 0})
    with pytest.warns(UserWarning, match="NaN at dose = -1"):
        frames = [each.get_prediction(new).summary_frame() for each in (results, other)]
    pd.testing.assert_frame_equal(*frames, rtol=1e-6)
    assert results.summary(knots=True).as_text() == other.summary(knots=True).as_text()
    mean = frames[0]["mean"]
    np.testing.assert_allclose(mean[[0, 1, 2, 5]], mean[3] * np.array([0, 0.5, 0.9, 0]))
    assert frames[0]["mean_se"].max() < 0.3
    exact = 1 - 0.025 ** (1 / 20)  # the limit for no event in 20 trials
    assert exact < frames[0]["mean_ci_upper"][0] < mean[3]
    found = model.curve_interval(0, np.array([0.0, 5]), 0.05, "nonrobust")
    np.testing.assert_array_equal([found.estimate, found.lower], -np.inf)
    assert np.isfinite(found.upper).all()


def test_two_curves_whose_infinities_cancel_in_a_row_are_finite_elsewhere():
    data = pd.DataFrame(
        {"a": [0, 0, 1, 1, 1, 2, 2], "b": [0] * 6 + [1], "y": [4, 6, 2, 3, 4, 0, 2]}
    )
    results = fit("y ~ decreasing(a) + increasing(b)", data, family="poisson")
    np.testing.assert_array_equal(results._model.inference.infinite_knots(0), [0, 0, -1])
    np.testing.assert_array_equal(results._model.inference.infinite_knots(1), [0, 1])
    np.testing.assert_allclose(results.fittedvalues, [5, 5, 3, 3, 3, 0, 2])
    assert results.predict({"a": [0.5], "b": [0]})[0] == pytest.approx(np.sqrt(15))


@pytest.mark.filterwarnings("ignore:Separation")
@pytest.mark.parametrize("seed", range(6))
def test_a_curve_stays_monotone_at_the_knots_of_a_separated_level(seed):
    rng = np.random.default_rng(seed)
    x, g = rng.random(300), rng.choice(["east", "north", "west"], 300)
    data = {"x": x, "g": g, "y": (rng.random(300) < 0.2 + 0.6 * x) * (g != "west") * 1}
    results = concavereg.fit("y ~ increasing(x) + g", data, family="binomial")
    assert np.diff(results.predict({"x": np.linspace(0, 1, 3_000), "g": "east"})).min() > -1e-9
