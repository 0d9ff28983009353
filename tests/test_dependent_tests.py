"""Tests of curves under clusters and HAC: their power rises with the effect, at the right level."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import concavereg

ROWS = 360
CLUSTERED = {"cov_type": "cluster", "cov_kwds": {"groups": "g"}}


def days(rng):
    """A temperature with one short heat wave, and autocorrelated noise."""
    x = lfilter([1], [1, -0.7], rng.standard_normal(ROWS))
    x[20:32] += 7
    return pd.DataFrame({"x": x, "noise": lfilter([1], [1, -0.6], rng.standard_normal(ROWS))})


def firms(rng, count=16):
    """x is the same in all the rows of a firm, and so is half the variance of the noise."""
    g = np.arange(ROWS) * count // ROWS
    noise = rng.standard_normal(count)[g] + rng.standard_normal(ROWS)
    return pd.DataFrame({"x": rng.standard_normal(count)[g], "g": g, "noise": noise})


DESIGNS = pytest.mark.parametrize(
    ("draw", "options"), [(days, {"cov_type": "HAC"}), (firms, CLUSTERED)], ids=["HAC", "cluster"]
)


@DESIGNS
@pytest.mark.parametrize("others", ["", " + z"])
@pytest.mark.parametrize("smooth", [False, True])
def test_an_overwhelming_effect_has_the_least_pvalue(draw, options, others, smooth):
    rng = np.random.default_rng(1)
    data = draw(rng).assign(z=rng.standard_normal(ROWS))
    data["y"] = 20 * data.x**2 + data.noise
    results = concavereg.fit(f"y ~ convex(x){others}", data, smooth=smooth, **options)
    assert results.test_terms().pvalue["convex(x)"] < 0.002
    assert results.test_linearity().pvalue < 0.002


@DESIGNS
def test_power_rises_with_the_effect(draw, options):
    data = draw(np.random.default_rng(2))
    pvalues = [
        concavereg.fit("y ~ increasing(x)", data.assign(y=size * data.x + data.noise), **options)
        .test_linearity(n_draws=9_999)
        .pvalue
        for size in (0, 0.3, 10)
    ]
    assert pvalues[0] > pvalues[1] > pvalues[2]
    assert pvalues[2] < 0.001


def test_ten_clusters_can_show_a_strong_effect():
    """A curve of eight pieces would leave one cluster to show the noise, and one sample in five
    would see this effect.
    """
    rng = np.random.default_rng(7)
    pvalues = []
    for _ in range(20):
        data = firms(rng, 10)
        data["y"] = 10 * data.x + data.noise
        results = concavereg.fit("y ~ increasing(x)", data, **CLUSTERED)
        pvalues.append(results.test_linearity(n_draws=199).pvalue)
    assert np.mean(np.array(pvalues) <= 0.05) > 0.7


@DESIGNS
@pytest.mark.parametrize("smooth", [False, True])
def test_an_overwhelming_violation_of_the_shape_is_seen(draw, options, smooth):
    data = draw(np.random.default_rng(3))
    data["y"] = 20 * data.x + data.noise
    results = concavereg.fit("y ~ decreasing(x)", data, smooth=smooth, **options)
    assert results.test_shape().pvalue < 0.002


def test_an_overwhelming_bend_against_the_shape_is_seen():
    data = firms(np.random.default_rng(0), 24)
    data["x"] = np.linspace(-1, 1, 24)[data.g]
    data["y"] = 20 * data.x**2 + data.noise
    assert concavereg.fit("y ~ concave(x)", data, **CLUSTERED).test_shape().pvalue < 0.002


@pytest.mark.parametrize("size", [1, 10, 1_000])
def test_a_stronger_signal_in_time_is_not_taken_for_slower_noise(size):
    t = np.arange(500) / 500
    noise = np.random.default_rng(0).standard_normal(500)
    data = {"t": t, "wave": size * np.sin(6 * t) + noise, "dip": 4 * size * (t - 0.5) ** 2 + noise}
    options = {"smooth": True, "cov_type": "HAC"}
    assert concavereg.fit("wave ~ smooth(t)", data, **options).test_terms().pvalue.item() < 0.002
    assert concavereg.fit("dip ~ concave(t)", data, **options).test_shape().pvalue < 0.002


def test_a_term_that_is_dropped_by_one_step_absorbs_no_noise(monkeypatch):
    """Large models are not refitted for each test. In least squares that changes nothing."""
    rng = np.random.default_rng(0)
    data = days(rng).assign(t=np.arange(ROWS) / ROWS)
    data["y"] = 0.6 * np.sin(9 * data.t) + data.noise

    def pvalue():
        results = concavereg.fit("y ~ smooth(t, alpha=1e-9) + x", data, cov_type="HAC")
        return results.test_terms().pvalue["smooth(t)"]

    refitted = pvalue()
    monkeypatch.setattr("concavereg.inference.sums.inference._MOST_REFITS", 0)
    assert 0.002 < refitted < 0.5
    assert pvalue() == pytest.approx(refitted, abs=0.002)


@pytest.mark.parametrize("family", ["survival", "transformed", "ordinal"])
def test_a_strong_effect_is_seen_under_a_family_with_parameters_of_its_own(family):
    rng = np.random.default_rng(8)
    data = firms(rng, 30)
    latent = 4 * data.x + data.noise
    responses = {"survival": np.exp(-latent / 2), "ordinal": np.digitize(latent, [-4, 0, 4])}
    data["y"] = responses.get(family, latent)
    options = CLUSTERED | {"family": family, "smooth": True}
    assert concavereg.fit("y ~ increasing(x)", data, **options).test_linearity().pvalue < 0.002
    assert concavereg.fit("y ~ decreasing(x)", data, **options).test_shape().pvalue < 0.05


def test_a_trend_in_time_keeps_its_level_though_the_fit_absorbs_slow_noise():
    rng = np.random.default_rng(4)
    pvalues = []
    for _ in range(150):
        y = lfilter([1], [1, -0.7], rng.standard_normal(120))
        results = concavereg.fit("y ~ concave(t)", {"t": np.arange(120), "y": y}, cov_type="HAC")
        pvalues.append(results.test_linearity(n_draws=99, random_state=rng).pvalue)
    assert 0.01 < np.mean(np.array(pvalues) <= 0.05) < 0.1


def test_a_signal_that_uses_up_the_clusters_is_not_taken_for_certain():
    """Four firms in order have a chance of 1 in 24 under the null, however far apart they are."""
    g = np.arange(ROWS) // 90
    y = np.array([0, 1, 5, 6.5])[g] + np.random.default_rng(5).normal(0, 0.1, ROWS)
    results = concavereg.fit("y ~ increasing(g)", {"g": g, "y": y}, **CLUSTERED)
    assert results.test_linearity().pvalue > 1 / 24


def test_one_curve_is_tested_by_its_shape_alone():
    data = firms(np.random.default_rng(6), 40)
    data["y"] = 0.3 * data.x + data.noise
    plain = concavereg.fit("y ~ increasing(x)", data, **CLUSTERED)
    pinned = concavereg.fit("y ~ increasing(x, through=(0, 1), slope=(0.1, 2))", data, **CLUSTERED)
    assert pinned.test_linearity() == plain.test_linearity()
