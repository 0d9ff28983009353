"""What each constant that was set by simulation does to an interval.

Some move coverage by one point, which takes thousands of samples to see. For those, the widths of
one sample are recorded here. Run ``make calibrate`` before recording others.
"""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.signal import lfilter
from scipy.special import expit

from concavereg import fit

X = np.linspace(0, 1, 200)
NOISE = {"x": X, "y": np.random.default_rng(0).normal(size=200)}
PLACES = [0, 0.01, 0.5, 0.99, 1]


def widths(results, x):
    return np.ptp(results.get_prediction(x).conf_int(), axis=1)


@pytest.mark.parametrize(
    ("shape", "recorded"),
    [
        ("concave", [2.341, 1.1573, 0.4005, 1.0836, 1.917]),
        ("increasing", [1.7526, 1.0563, 0.3593, 0.7767, 2.3819]),
    ],
)
def test_the_tails_for_a_value_at_the_ends_and_inside(shape, recorded):
    assert_allclose(widths(fit(f"y ~ {shape}(x)", NOISE), PLACES), recorded, rtol=2e-3)


@pytest.mark.parametrize(
    ("shape", "recorded"),
    [
        ("concave", [207.392, 89.1033, 1.2993, 75.2483, 155.7052]),
        ("increasing_concave", [220.5065, 96.0667, 0.545, 0.545, 0.545]),
    ],
)
def test_the_tails_for_a_slope_at_the_ends_and_inside(shape, recorded):
    _, lower, upper = fit(f"y ~ {shape}(x)", NOISE).get_slope(PLACES).to_numpy().T
    assert_allclose(upper - lower, recorded, rtol=2e-3)


@pytest.mark.filterwarnings("ignore:Separation")
@pytest.mark.parametrize(
    ("shape", "recorded"),
    [("concave", [0.2438, 0.2008, 0.2963]), ("increasing", [0.2804, 0.3201, 0.2764])],
)
def test_a_familys_tail_is_smaller_only_for_a_curved_shape(shape, recorded):
    events = 1 * (np.random.default_rng(0).random(200) < expit(2 * X - 1))
    results = fit(f"y ~ {shape}(x)", {"x": X, "y": events}, family="binomial")
    assert_allclose(widths(results, [0.1, 0.5, 0.9]), recorded, rtol=2e-3)


def test_a_smooth_interval_widens_to_cover_a_peak_that_smoothing_lowers():
    rng, x = np.random.default_rng(0), np.linspace(0, 1, 300)
    bump, new, limits = np.exp(-(((x - 0.5) / 0.08) ** 2)), {"x": [0.5, 0.8], "z": 0}, []
    for _ in range(50):
        data = {"x": x, "z": rng.normal(size=300), "y": rng.normal(bump, 0.2)}
        limits.append(fit("y ~ smooth(x) + z", data).get_prediction(new).conf_int())
    peak, level = np.swapaxes(limits, 0, 1)
    # Without the bias that the fit shows, both are as wide and 63% of samples cover the peak.
    assert np.mean((peak[:, 0] <= 1) & (peak[:, 1] >= 1)) >= 0.9
    assert 1.9 < np.ptp(peak, axis=1).mean() / np.ptp(level, axis=1).mean() < 2.15


@pytest.mark.parametrize("lags", [4, 14])
def test_a_coefficient_gets_a_share_of_the_degrees_of_freedom_of_bartletts_kernel(lags):
    z, errors = lfilter([1], [1, -0.6], np.random.default_rng(0).normal(size=(2, 200)))
    data = {"x": X, "z": z, "y": np.sqrt(X) + errors}
    results = fit("y ~ concave(x) + z", data, cov_type="HAC", cov_kwds={"maxlags": lags})
    law, error = stats.t(0.55 * 1.5 * 200 / (lags + 1)), results.bse["z"]
    assert_allclose(
        results.conf_int().loc["z"], results.params["z"] + error * np.array(law.interval(0.95))
    )
    assert_allclose(results.pvalues["z"], 2 * law.sf(abs(results.params["z"]) / error))


def test_the_expected_bias_of_a_spline():
    results = fit("y ~ concave(x)", {"x": X, "y": np.sin(3 * X) + 0.2 * NOISE["y"]}, smooth=True)
    assert_allclose(widths(results, [0, 0.5, 1]), [0.23867, 0.10636, 0.23472], rtol=2e-3)


@pytest.mark.parametrize(
    ("mean", "recorded"),
    [(np.log(X + 0.002), 0.13193), (np.sin(6 * X), 0.12331)],
    ids=["too steep for the first pilot", "not of the shape"],
)
def test_the_pilot_fit_for_dependent_rows(mean, recorded):
    results = fit("y ~ increasing(x)", {"x": X, "y": mean + 0.02 * NOISE["y"]}, cov_type="HAC")
    assert_allclose(widths(results, [0.5]), recorded, rtol=2e-3)


def test_straight_data_bend_to_a_fixed_point_beyond_them():
    data = {"x": 1 + X, "y": 5 + X + 0.1 * NOISE["y"]}
    results = fit("y ~ concave(x, through=(0, 0))", data, smooth=True)
    # With the smoothing chosen for the data alone, this is 0.25.
    assert np.sqrt(np.mean((results.fittedvalues - 5 - X) ** 2)) < 0.03
