"""The test of a shape under an estimated scale, and the summary's warning under uneven noise."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import concavereg


@pytest.mark.parametrize(
    ("family", "theirs"),
    [
        ("gamma", sm.families.Gamma(sm.families.links.Log())),
        ("tweedie", sm.families.Tweedie(var_power=1.5)),
    ],
)
@pytest.mark.parametrize("smooth", [False, True])
def test_with_two_levels_of_x_the_statistic_is_the_glms_t_ratio(family, theirs, smooth):
    x = np.arange(500) % 2
    data = pd.DataFrame({"x": x, "y": np.random.default_rng(0).gamma(3, np.exp(0.1 * x))})
    results = concavereg.fit("y ~ decreasing(x)", data, family=family, link="log", smooth=smooth)
    expected = sm.GLM(data.y, sm.add_constant(data.x), theirs).fit().tvalues["x"]
    assert expected > 1
    assert results.test_shape().statistic == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("family", ["gamma", "tweedie"])
def test_the_summary_does_not_deny_a_true_shape(family):
    rng = np.random.default_rng(1)
    x = rng.random(500)
    data = {"x": x, "y": rng.gamma(3, np.exp(-2 * x))}
    results = concavereg.fit("y ~ decreasing(x)", data, family=family, link="log")
    assert results.test_shape().pvalue > 0.5
    assert "contradict" not in str(results.summary())


def uneven(slope):
    rng = np.random.default_rng(72)
    x = rng.random(200)
    return {"x": x, "y": slope * x + rng.standard_normal(200) * np.exp(6 * x**3 - 4)}


def test_the_summary_names_the_doubt_if_robust_errors_allow_the_shape():
    results = concavereg.fit("y ~ increasing(x)", uneven(0.3))
    robust = concavereg.fit("y ~ increasing(x)", uneven(0.3), cov_type="robust").test_shape()
    assert results.test_shape().pvalue < 0.01 < robust.pvalue
    text = " ".join(str(results.summary()).split())
    assert "contradict" not in text
    assert f"but p = {robust.pvalue:.3f} with cov_type='robust'" in text


def test_the_summary_denies_a_shape_that_robust_errors_deny_too():
    text = " ".join(str(concavereg.fit("y ~ increasing(x)", uneven(-3)).summary()).split())
    assert "the data contradict the shape of increasing(x)" in text
