"""Intervals, the band and the tests for one shape term."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.optimize import linprog

import concavereg
from calibration import curve as calibration
from calibration.cases import Case
from concavereg.inference.answers import Draws
from concavereg.inference.curve import band, multiscale
from concavereg.inference.simulation import simulate
from concavereg.results import NoValidMethod
from tests.reference import SHAPES, nnls_fit, truth


def fit(shape, x, y, **options):
    return concavereg.fit(f"y ~ {shape}(x)", {"x": x, "y": y}, **options)


def noisy(shape, n=120, sigma=0.05):
    x = np.linspace(0, 1, n)
    return x, truth(x, shape) + sigma * np.random.default_rng(0).normal(size=n)


@pytest.mark.parametrize("unit", [1e-150, 1, 1e150])
def test_the_exact_example_at_any_scale(unit):
    test = fit("convex", range(4), unit * np.array([2, 0, 1, 1])).test_linearity()
    assert test.statistic == pytest.approx(49 / 54)
    assert test.pvalue == pytest.approx(0.2323, abs=5e-5)


@pytest.mark.parametrize(
    ("shape", "levels"),
    [("concave", 5), ("decreasing", 4), ("increasing_convex", 4), ("convex", 9)],
)
def test_linearity_pvalue_matches_brute_force(shape, levels):
    rng = np.random.default_rng(3)
    x, w = np.tile(np.arange(levels) ** 1.5, 2), rng.uniform(0.5, 4, 2 * levels)

    def e01(y):
        null = np.polyval(np.polyfit(x, y, 1 - abs(SHAPES[shape][0]), w=np.sqrt(w)), x)
        return 1 - (w @ (y - nnls_fit(x, y, w, shape)) ** 2) / (w @ (y - null) ** 2)

    y = truth(x / x.max(), shape) + 0.4 * rng.normal(size=x.size)
    test = fit(shape, x, y, weights=w).test_linearity()
    null = np.array([e01(rng.normal(size=x.size) / np.sqrt(w)) for _ in range(3_000)])
    assert test.statistic == pytest.approx(e01(y))
    assert test.statistic > 0
    assert test.pvalue == pytest.approx(np.mean(null >= test.statistic), abs=0.025)  # 3 errors


def test_a_line_is_no_evidence_of_a_bend_nor_against_the_shape():
    x = np.linspace(0, 1, 50)
    results = fit("concave", x, 0.3 * x + 0.1)
    assert results.test_linearity()[:2] == (0, 1)
    assert results.test_shape().pvalue == 1


def test_simulations_repeat_and_do_not_depend_on_the_workers():
    x, y = noisy("concave", sigma=0.3)
    test = partial(fit("concave", x, y).test_linearity, n_draws=100)
    assert test() == test() == test(n_jobs=2) != test(random_state=1)
    assert test(random_state=np.random.default_rng(5)) == test(
        random_state=np.random.default_rng(5)
    )


def test_the_interval_widens_where_a_piece_has_few_data_and_robust_follows_the_noise():
    engel = concavereg.datasets.load_engel()
    results = concavereg.fit("foodexp ~ concave(income)", engel)
    plain, robust = (
        results.get_prediction([600, 1000, 2700], cov_type=c).se_mean for c in (None, "robust")
    )
    assert plain[2] > 3 * plain[1]
    assert robust[0] < 0.7 * plain[0]
    assert robust[2] > 1.5 * plain[2]
    assert "spread of the residuals changes" in " ".join(str(results.summary()).split())


def test_there_is_no_interval_outside_the_data():
    with pytest.warns(UserWarning, match="NaN at x = 2"):
        frame = fit("concave", *noisy("concave")).get_prediction([2.0]).summary_frame()
    assert frame.notna().iloc[0].tolist() == [True] + [False] * 5


@pytest.mark.parametrize("shape", SHAPES)
def test_inference_follows_reflections_and_units(shape):
    x, y = noisy(shape, 62)
    direction, curvature = SHAPES[shape]
    mirrored = next(name for name, signs in SHAPES.items() if signs == (-direction, -curvature))
    plain, other = (
        fit(shape, x, y),
        fit(mirrored, x * 1e150, 7e-150 - y * 1e-150, weights=np.full(62, 1e80)),
    )
    assert other.confidence_band()["lower"].to_numpy() * 1e150 == pytest.approx(
        7 - plain.confidence_band()["upper"]
    )
    assert other.get_prediction().se_mean * 1e150 == pytest.approx(plain.get_prediction().se_mean)
    assert other.test_shape().statistic == pytest.approx(plain.test_shape().statistic)


@pytest.mark.parametrize("cone", ["concave", "increasing_concave", "increasing"])
def test_the_band_holds_the_exact_envelope_and_is_not_much_wider(cone, monkeypatch):
    """The envelope by linear programs over all curves that meet the same bounds."""
    x, y = noisy(cone, 14, 0.03)
    cells = multiscale.Cells(x, x, x, y, np.ones(14), 0.03, 50)
    seen, original = [], band.Bounds
    monkeypatch.setattr(band, "Bounds", lambda *parts: seen.append(original(*parts)) or seen[-1])
    lower, upper = band.simultaneous_band(cells, cone, x, 0.05, Draws())
    means, A = seen[-1].means.toarray(), concavereg.assemble_lcp(x, y, shape=cone).A.toarray()
    limits = np.vstack([means, -means, -A]), np.r_[seen[-1].high, -seen[-1].low, np.zeros(len(A))]
    least, most = (
        np.array([s * linprog(s * row, *limits, bounds=(None, None)).fun for row in np.eye(14)])
        for s in (1, -1)
    )
    assert (lower <= least + 1e-9).all()
    assert (upper >= most - 1e-9).all()
    assert np.sum(upper - lower) < 1.1 * np.sum(most - least)


def test_the_band_does_not_depend_on_where_it_is_asked_for():
    results = fit("concave", *noisy("concave"))
    many, one = results.confidence_band(np.linspace(0, 1, 11)), results.confidence_band([0.5])
    assert many.iloc[5].tolist() == one.iloc[0].tolist()
    assert np.isfinite(many).all(axis=None)
    assert results.confidence_band([1.5])["lower"].item() == -np.inf


def test_a_wrong_shape_is_rejected_and_its_band_warns():
    results = fit("concave", *noisy("convex", sigma=0.02))
    assert results.test_shape().pvalue < 0.001
    with pytest.warns(UserWarning, match="contradict the shape"):
        results.confidence_band()


@pytest.mark.parametrize("shape", ["concave", "increasing", "decreasing_convex", "unimodal"])
@pytest.mark.parametrize(
    "x", [[0], [0, 1], [0, 1, 2], [0, 0, 0, 0], [0, 0, 1, 1], range(5), range(7)]
)
def test_small_samples_give_a_summary_and_a_plot(shape, x):
    for y in ([0, 2, 1, 3, 3.5, 2, 0][: len(x)], [1] * len(x)):
        results = fit(shape, list(x), y)
        assert results.scale >= 0 if len(x) > results.edf else np.isnan(results.scale)
        assert "nan" not in str(results.summary())
        assert results.plot().lines


def test_what_has_no_method_says_so():
    x, y = noisy("concave")
    for ask in (
        fit("increasing", x, y).get_slope,
        fit("increasing_concave", x, y).get_optimum,
        fit("unimodal", x, y).confidence_band,
        fit("concave", x, y, cov_type="robust").confidence_band,
        fit("concave", [0, 1, 2], [0, 2, 1]).get_prediction().conf_int,
    ):
        with pytest.raises(NoValidMethod):
            ask()
    with pytest.raises(ValueError, match="alpha must be between 0 and 1"):
        fit("concave", x, y).confidence_band(alpha=95)


def test_the_best_input_at_a_price_has_an_interval():
    x, y = noisy("increasing_concave", 500)
    best = fit("increasing_concave", x, y).get_optimum(slope=1.05)
    assert isinstance(best, pd.Series)
    assert 0.2 < best["lower"] < 0.5 < best["upper"] < 0.8


# A small seeded version of `make calibrate`.


def rate(measure, case, n, samples):
    return simulate(partial(measure, case, n), samples).mean(axis=0)


@pytest.mark.parametrize(
    ("case", "samples"), [(Case("parabola", "concave"), 60), (Case("constant", "increasing"), 600)]
)
def test_the_band_covers_and_beats_bonferroni(case, samples):
    coverage, width = rate(calibration.band, case, 200, samples)
    assert coverage >= 0.95
    assert width < 0.4


@pytest.mark.parametrize(
    ("test", "null", "alternative"),
    [
        ("linearity", Case("line", "concave"), Case("parabola", "concave")),
        ("shape", Case("line", "concave", "uniform"), Case("exp(2x)/4", "concave", "uniform")),
        (
            "shape",
            Case("constant", "increasing", "11 levels"),
            Case("parabola", "increasing", "11 levels"),
        ),
    ],
)
def test_tests_hold_their_size_and_have_power(test, null, alternative):
    rejected = round(300 * rate(partial(calibration.rejects, test), null, 60, 300))
    assert stats.binomtest(rejected, 300, 0.05).pvalue > 0.01
    assert rate(partial(calibration.rejects, test), alternative, 60, 20) > 0.9
