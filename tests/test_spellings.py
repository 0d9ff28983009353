"""Spellings of one model give the same fit, intervals and tests.

Set CONCAVEREG_TRIALS for a longer run.
"""

import os
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

from concavereg import AdditiveShapeRegression, fit
from concavereg.cli import main
from concavereg.results import NoValidMethod

pytestmark = pytest.mark.filterwarnings("ignore:Separation")
SEEDS = range(int(os.environ.get("CONCAVEREG_TRIALS", 16)))
TRUTHS = {
    "increasing": lambda x: 2 * x**2,
    "decreasing": lambda x: np.exp(-3 * x),
    "concave": lambda x: np.sin(3 * x),
    "increasing_concave": lambda x: np.log1p(6 * x),
    "decreasing_convex": lambda x: 2 * (1 - x) ** 2,
}
LOSSES = [
    {},
    {"cov_type": "robust"},
    {"family": "binomial"},
    {"family": "poisson"},
    {"family": "gamma", "link": "log"},
    {"family": "negative_binomial"},
    {"family": "quasipoisson"},
    {"quantile": 0.7},
]


class Case(NamedTuple):
    data: pd.DataFrame
    shape: str
    rest: str
    options: dict

    def fit(self, arguments="", data=None, response="y", **options):
        formula = f"{response} ~ {self.shape}(x{arguments}){self.rest}"
        return fit(formula, self.data if data is None else data, **self.options, **options)


def draw(seed, loss=None):
    rng = np.random.default_rng(seed)
    n, shape = rng.integers(120, 300), rng.choice(list(TRUTHS))
    x, b, z = rng.random((3, n))
    x = [x, x**2, x.round(1)][rng.integers(3)]
    options = {
        **(LOSSES[seed % len(LOSSES)] if loss is None else loss),
        "smooth": rng.random() < 0.5,
    }
    rest = rng.choice(["", "", " + z", " + increasing(b) + z"])
    eta = TRUTHS[shape](x) + z * ("z" in rest) + b * ("b" in rest)
    y = {
        None: eta + 0.3 * rng.normal(size=n),
        "binomial": 1 * (rng.random(n) < expit(eta - eta.mean())),
        "gamma": rng.gamma(4, np.exp(eta)),
        "poisson": rng.poisson(np.exp(eta + 1)),
    }.get(options.get("family"), rng.poisson(np.exp(eta + 1) * rng.gamma(4, 0.25, n)))
    return Case(pd.DataFrame({"x": x, "b": b, "z": z, "y": y, "one": "a"}), shape, rest, options)


def answers(results, unit=1.0):
    """The fit and its limits at each row, and the p-values of the first curve."""
    frame = results.get_prediction().summary_frame().sort_index()
    tests = results.test_terms(n_draws=199)
    first = next(name for name in tests.index if "(x" in name)
    pvalues = [*tests.loc[first, ["pvalue", "shape_pvalue"]]]
    try:
        pvalues.append(results.test_linearity(next(iter(results.curves)), n_draws=199).pvalue)
    except NoValidMethod:
        pvalues.append(np.nan)
    return frame[["mean", "mean_ci_lower", "mean_ci_upper"]].to_numpy() / unit, pvalues


def assert_same(first, second, unit=1.0):
    (a, p), (b, q) = answers(first), answers(second, unit)
    assert_allclose(a[:, 0], b[:, 0], rtol=0, atol=1e-5 * np.ptp(a[:, 0]) + 1e-9)
    assert_allclose(a[:, 1:], b[:, 1:], rtol=1e-3, atol=1e-3 * np.ptp(a[:, 0]) + 1e-9)
    assert_allclose(p, q, atol=0.011)


@pytest.mark.parametrize("seed", SEEDS)
def test_an_offset_of_zero_and_an_exposure_of_one(seed):
    case = draw(seed)
    plain = case.fit()
    assert_same(plain, case.fit(offset=0.0))
    if case.options.get("family") not in (None, "binomial"):
        assert_same(plain, case.fit(exposure=1.0))


@pytest.mark.parametrize("seed", SEEDS)
def test_an_idle_limit_and_a_factor_of_one_level(seed):
    case = draw(seed + 1_000)
    plain = case.fit()
    assert_same(plain, case.fit(", by=one"))
    if not plain._model.at_bound().any():  # where the slope is infinite, no limit is idle
        assert_same(plain, case.fit(", slope=(-1e12, 1e12)"))


@pytest.mark.parametrize("seed", SEEDS)
def test_the_default_k_and_the_chosen_alpha_written_out(seed):
    case = draw(seed + 2_000)
    case.options["smooth"] = True
    plain = case.fit()
    assert_same(plain, case.fit(f", k={plain.curves['x'].positions.size + 2}"))
    if "b" not in case.rest and "quantile" not in case.options:
        chosen = plain.smoothing["x"]
        again = case.fit(f", alpha={float(chosen)!r}, roughness={chosen.roughness!r}")
        assert_allclose(again.fittedvalues, plain.fittedvalues, atol=1e-5 * case.data.y.std())


@pytest.mark.parametrize("seed", SEEDS)
def test_other_units_and_another_order_of_the_rows(seed):
    case = draw(seed + 3_000)
    unit = 1e4 if case.options.get("family") in (None, "gamma") else 1
    other = case.data.assign(x=1024 * case.data.x - 512, z=case.data.z / 1e3, y=unit * case.data.y)
    assert_same(case.fit(), case.fit(data=other.sample(frac=1, random_state=0)), unit)


@pytest.mark.parametrize("seed", SEEDS[::4])
def test_successes_out_of_trials_and_their_rows(seed):
    case = draw(seed, {"family": "binomial"})._replace(rest="")
    rows = case.data.assign(x=case.data.x.round(1))
    pooled = rows.groupby("x").y.agg(hits="sum", misses=lambda y: (1 - y).sum()).reset_index()
    fits = case.fit(data=rows), case.fit(data=pooled, response="hits + misses")
    frames = [results.get_prediction(pooled).summary_frame() for results in fits]
    assert_allclose(*frames, atol=1e-4)


@pytest.mark.parametrize("seed", SEEDS[::2])
def test_the_formula_the_estimator_and_the_command(seed, tmp_path):
    family = [None, "binomial", "poisson"][seed % 3]
    case = draw(seed, {"family": family})._replace(rest=" + z" * (seed % 4 == 0))
    data, smooth, columns = case.data, case.options["smooth"], ["x", "z"][: 1 + bool(case.rest)]
    expected, near = case.fit().fittedvalues, 1e-6 * data.y.std()
    model = AdditiveShapeRegression({"x": case.shape}, family, smooth).fit(data[columns], data.y)
    assert_allclose(model.predict(data[columns]), expected, atol=near)
    data.to_csv(tmp_path / "in.csv", index=False)
    flags = ["--x", "x", "--y", "y", "--shape", case.shape, "--output", str(tmp_path / "out.csv")]
    flags += ["--smooth"] * smooth + ["--family", family] * bool(family)
    assert (
        main(["fit", str(tmp_path / "in.csv"), *flags, *["--covariate", "z"] * bool(case.rest)])
        == 0
    )
    assert_allclose(pd.read_csv(tmp_path / "out.csv")["fitted"], expected, atol=near)


@pytest.mark.parametrize(
    "arguments",
    [
        "increasing(x, bounds=(0.3, 1.5))",
        "concave(x, through=(0, 0))",
        "unimodal(x)",
        "s_shaped(x)",
        "increasing(x, centered=True)",
        "increasing(x, k=9, bounds=(0.3, 1.5))",
        "concave(x, smooth=True, through=(0, 0))",
        "unimodal(x, k=10)",
    ],
)
def test_a_curve_for_each_level_is_that_level_alone(arguments):
    data = draw(0).data.assign(g=lambda frame: np.where(frame.b < 0.4, "a", "b"))
    data["y"] = 1.6 * data.x**0.7 + 0.1 * (data.g == "a") + data.z - 0.5
    whole = fit(f"y ~ {arguments[:-1]}, by=g)", data)
    limits = whole.get_prediction().conf_int()
    for _, own in data.groupby("g"):
        alone = fit(f"y ~ {arguments}", own)
        assert_allclose(whole.fittedvalues[own.index], alone.fittedvalues, atol=1e-9)
        ratio = np.ptp(limits[own.index], axis=1) / np.ptp(
            alone.get_prediction().conf_int(), axis=1
        )
        assert 0.6 < np.nanmedian(ratio) < 1.6  # the levels share one variance
    if "bounds" in arguments:
        assert np.nanmax(np.abs(limits - 0.9)) <= 0.6 + 1e-12
    assert "x)[g=a]" in str(whole.summary(n_draws=19))


def test_limits_on_the_slope_narrow_the_intervals_of_counts_only_if_they_bind():
    rng = np.random.default_rng(0)
    data = {"x": (x := rng.random(300)), "y": 1 * (rng.random(300) < expit(6 * x - 4))}
    free, idle, tight = (
        fit(f"y ~ increasing(x{more})", data, family="binomial")
        .get_prediction([0.1, 0.5])
        .conf_int()
        for more in ("", ", slope=(0, 1000)", ", slope=(0, 7)")
    )
    assert_allclose(idle, free, atol=2e-3)
    assert (np.ptp(tight, axis=1) <= np.ptp(free, axis=1) + 1e-9).all()
