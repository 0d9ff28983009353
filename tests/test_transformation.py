"""Ordered, censored and skewed responses."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.duration.hazard_regression import PHReg
from statsmodels.miscmodels.ordinal_model import OrderedModel

from concavereg import datasets, fit, fit_groups
from concavereg.results import NoValidMethod

LEVELS = ["low", "middle", "high", "top"]


def graded(n=500):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.random(n), "z": rng.normal(size=n), "g": np.arange(n) % 25})
    codes = np.digitize(2 * data.x + data.z + rng.logistic(size=n), [0, 1, 2.5])
    return data.assign(code=codes, grade=pd.Categorical.from_codes(codes, LEVELS, ordered=True))


def lives(n=1_500, seed=0):
    """Weibull times, whose log hazard ratios are 1 and -0.5."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(
        {"x": rng.random(n), "z": rng.normal(size=n), "stop": rng.uniform(0.2, 2, n)}
    )
    data["true"] = (rng.exponential(size=n) / np.exp(data.x - 0.5 * data.z)) ** (1 / 1.5)
    return data.assign(t=np.minimum(data.true, data.stop), d=1 * (data.true <= data.stop))


def assert_like_cox(ours, data, names, **options):
    cox = PHReg(data.t, data[names], data.d, ties="efron", **options)
    cox = cox.fit(start_params=0.8 * ours.params[names].to_numpy())  # from 0, it diverges on pbc
    assert np.abs((ours.params[names] - cox.params) / cox.bse).max() < 0.1
    assert_allclose(ours.bse[names], cox.bse, 0.03)


@pytest.mark.parametrize("link", ["logit", "probit"])
def test_an_ordinal_fit_equals_statsmodels(link):
    data = graded()
    ours = fit("grade ~ x + z", data, family="ordinal", link=link)
    model = OrderedModel(data.grade, data[["x", "z"]], distr=link)
    theirs = model.fit(method="newton", disp=False)
    assert_allclose(ours.params, theirs.params[:2], 1e-6)
    assert_allclose(ours.bse, theirs.bse[:2], 1e-4)
    assert_allclose(
        ours.thresholds, model.transform_threshold_params(theirs.params)[1:-1], atol=1e-6
    )
    assert_allclose(ours.predict(data), theirs.predict(data[["x", "z"]]), atol=1e-7)
    assert (ours.llf, ours.aic) == pytest.approx((theirs.llf, theirs.aic))
    assert ours.predict(data).columns.tolist() == LEVELS


def test_clustered_errors_of_an_ordinal_fit_equal_a_sandwich_of_statsmodels_scores():
    data = graded()
    ours = fit(
        "grade ~ x + z", data, family="ordinal", cov_type="cluster", cov_kwds={"groups": "g"}
    )
    model = OrderedModel(data.grade, data[["x", "z"]], distr="logit")
    theirs = model.fit(method="newton", disp=False)
    totals = (
        pd.DataFrame(model.score_obs(theirs.params.to_numpy())).groupby(data.g).sum().to_numpy()
    )
    bread = theirs.cov_params().to_numpy()
    expected = bread @ totals.T @ totals @ bread * 25 / 24 * 499 / 495
    assert_allclose(ours.cov_params(), expected[:2, :2], 1e-3)


def test_an_unused_level_and_two_levels():
    data = graded()
    wider = data.assign(grade=data.grade.cat.set_categories(["none", "low", "fair", *LEVELS[1:]]))
    chances = fit("grade ~ x + z", wider, family="ordinal").predict()
    assert (chances[["none", "fair"]] == 0).all(axis=None)
    assert_allclose(chances[LEVELS], fit("code ~ x + z", data, family="ordinal").predict())
    data["high"] = 1 * (data.code > 1)
    ours, theirs = (
        fit("high ~ x + z", data, family="ordinal"),
        smf.logit("high ~ x + z", data).fit(disp=0),
    )
    assert_allclose([ours.params, ours.bse], [theirs.params[1:], theirs.bse[1:]], 1e-6)
    assert_allclose(ours.predict()[1], theirs.predict())
    assert "0/1" in str(ours.summary())


def test_whole_weights_repeat_rows():
    data = lives(300).assign(w=np.arange(300) % 3 + 1)
    formula, options = "censored(t, d) ~ increasing(x, alpha=1e-4) + z", {"family": "survival"}
    fits = (
        fit(formula, data, "w", **options),
        fit(formula, data.loc[data.index.repeat(data.w)], **options),
    )
    assert_allclose(*[[own.params, own.bse] for own in fits], 1e-6)


@pytest.mark.parametrize("tied", [False, True])
def test_survival_is_near_cox_on_real_data(tied):
    data = datasets.load_pbc().rename(columns={"death": "d"})
    data["t"] = np.ceil(data.time / 30) if tied else data.time
    names = ["age", "bili", "albumin", "edema"]
    assert_like_cox(
        fit(f"censored(t, d) ~ {' + '.join(names)}", data, family="survival"), data, names
    )


@pytest.mark.parametrize("shift", [0, 50])
def test_late_entry_is_near_cox(shift):
    data = lives(3_000).assign(start=np.random.default_rng(1).uniform(0, 0.8, 3_000))
    data = data[data.start < data.t].assign(
        t=lambda d: d.t + shift, start=lambda d: d.start + shift
    )
    ours = fit("censored(t, d, entry=start) ~ x + z", data, family="survival")
    assert_like_cox(ours, data, ["x", "z"], entry=data.start)
    assert_allclose(
        fit("censored(t, d) ~ x + z", data, family="survival", entry="start").params, ours.params
    )


@pytest.mark.parametrize("kind", ["visits", "current status", "left"])
def test_interval_censoring_finds_the_truth(kind):
    data = lives(4_000)
    past = data.true <= data.stop
    data["a"], data["b"] = {
        "visits": (
            np.floor(data.true * 4).clip(0, 6) / 4,
            np.where(data.true < 1.5, np.ceil(data.true * 4) / 4, np.inf),
        ),
        "current status": (data.stop * ~past, np.where(past, data.stop, np.inf)),
        "left": (data.true * (data.true > 0.3), data.true.clip(0.3)),
    }[kind]
    results = fit("interval(a, b) ~ x + z", data, family="survival")
    assert (np.abs(results.params - [1, -0.5]) < 3 * results.bse).all()
    found = results.get_survival({"x": 0.5, "z": 0}, [0.5, 1])
    assert_allclose(found.estimate, np.exp(-np.exp(0.5) * np.array([0.5, 1]) ** 1.5), atol=0.03)


def test_survival_curves_and_medians_cover_the_truth():
    new, times, covered, medians = (
        pd.DataFrame({"x": [0.2, 0.8], "z": [0, 1]}),
        [0.2, 0.6, 1.2],
        [],
        [],
    )
    rates = np.exp(new.x - 0.5 * new.z).to_numpy()
    for seed in range(60):
        results = fit(
            "censored(t, d) ~ increasing(x) + z", lives(250, seed), family="survival", smooth=True
        )
        found, truth = (
            results.get_survival(new, times),
            np.exp(-np.outer(rates, np.power(times, 1.5))).ravel(),
        )
        covered.append((found.lower <= truth) & (truth <= found.upper))
        lower, upper = results.get_prediction(new).conf_int().T
        medians.append((lower <= (median := (np.log(2) / rates) ** (1 / 1.5))) & (median <= upper))
    assert 0.92 < np.mean(covered) < 0.99
    assert 0.9 < np.mean(medians) < 0.995
    assert results.get_survival(new, [0, 9]).estimate.fillna(-1).tolist() == [1, -1, 1, -1]
    assert np.isnan(results.predict({"x": 0.1, "z": 8})[0])
    half = results.get_survival(new.head(1), results.predict(new)[0]).estimate
    assert half.item() == pytest.approx(0.5)


def test_the_check_of_proportional_hazards_finds_hazards_that_cross():
    data = lives(600)
    data["t"] = np.where(data.z > 0, data.t**2, data.t)
    texts = [
        str(fit("censored(t, d) ~ x + I(z > 0)", own, family="survival").summary())
        for own in (
            lives(600).assign(z=lambda d: d.stop - 1.1 + 0 * d.z).assign(z=np.tile([1, -1], 300)),
            data,
        )
    ]
    assert ["not proportional" in text for text in texts] == [False, True]
    assert "hazard ratio" in texts[0]
    assert f"{lives(600).d.sum()}" in next(
        line for line in texts[0].splitlines() if "No. Events" in line
    )


def test_a_time_of_zero_and_a_category_without_events():
    data = lives(400)
    base = fit("censored(t, d) ~ x + z", data, family="survival")
    more = pd.concat([data, data.head(2).assign(t=0.0, d=[0, 1])])
    assert_allclose(
        fit("censored(t, d) ~ x + z", more[:-1], family="survival").params, base.params, 1e-7
    )
    assert_allclose(
        fit("censored(t, d) ~ x + z", more, family="survival").params, base.params, atol=0.03
    )
    data["safe"] = (data.d == 0) & (data.index % 4 == 0)
    with pytest.warns(UserWarning, match="category with no events"):
        found = fit("censored(t, d) ~ x + z + safe", data, family="survival")
    rest = fit("censored(t, d) ~ x + z", data[~data.safe], family="survival")
    assert_allclose(found.params[["x", "z"]], rest.params, atol=0.01)


def skewed(n, seed):
    rng = np.random.default_rng(seed)
    x = rng.random(n)
    scores = np.sqrt(x) * 2 + rng.normal(size=n)
    return pd.DataFrame({"x": x, "y": np.exp(scores) + np.exp(2 * scores) / 20})


@pytest.mark.parametrize("limit", [0, 1.5])
def test_centiles_hold_their_levels_on_new_rows(limit):
    data, new = skewed(20_000, 0), skewed(20_000, 1)
    data = data.assign(a=data.y * (data.y > limit), b=data.y.clip(limit))
    results = fit("interval(a, b) ~ increasing(x)", data, family="transformed", smooth=True)
    levels = np.arange(30 if limit else 1, 100)[:, None] / 100
    centiles = results.get_distribution(new.sort_values("x")).ppf(levels)
    assert (
        np.abs((new.sort_values("x").y.to_numpy() <= centiles).mean(axis=1) - levels[:, 0]).max()
        < 0.02
    )
    assert np.diff(centiles, axis=0).min() > 0 <= np.diff(centiles, axis=1).min() + 1e-9
    law = results.get_distribution(new.head())
    assert_allclose(law.cdf(results.predict(new.head()).to_numpy()), 0.5)
    assert_allclose(law.sf(law.ppf(0.9999)), 1e-4)


def test_a_normal_response_needs_no_transformation():
    rng = np.random.default_rng(0)
    data = {"x": (x := rng.random(3_000)), "y": 3 * x - 1 + 2 * rng.normal(size=3_000)}
    results = fit("y ~ x", data, family="transformed")
    assert results.params["x"] == pytest.approx(1.5, abs=3 * results.bse["x"])
    found = results.get_distribution({"x": [0.5]}).ppf([[0.05], [0.5], [0.95]])[:, 0]
    assert_allclose(found, stats.norm(0.5, 2).ppf([0.05, 0.5, 0.95]), atol=0.15)
    with pytest.raises(NoValidMethod, match="difference of means"):
        results.get_contrast({"x": 1}, {"x": 0}, scale="response")


@pytest.mark.parametrize(
    ("formula", "change", "message"),
    [
        (
            "censored(t, d) ~ x",
            {"t": lambda d: d.t.mask(d.index == 7, -1)},
            "negative in 1 of 50 rows, first at index 7",
        ),
        ("censored(t, d, entry=stop) ~ x", {}, "entry is not before the exit.* first at index"),
        ("interval(stop, t) ~ x", {}, "runs backwards.* first at index"),
        ("censored(t, d) ~ x", {"d": lambda d: d.d + 1}, "first at index .* d == 2"),
        ("censored(t, d) ~ x", {"d": 0}, "no events"),
        ("censored(t, d) ~ increasing(x)", {}, "smooth=True"),
        ("censored(t) ~ x", {}, r"Write censored\(time, event\)"),
    ],
)
def test_bad_times_are_named(formula, change, message):
    with pytest.raises(ValueError, match=message):
        fit(formula, lives(50).assign(**change), family="survival")


def test_a_response_that_the_family_cannot_take_is_explained():
    data = graded()
    for column in (data.grade.astype(str), data.grade.cat.as_unordered()):
        with pytest.raises(ValueError, match=r"no order.*ordered=True"):
            fit("grade ~ x", data.assign(grade=column), family="ordinal")
    with pytest.raises(ValueError, match="needs family='survival'"):
        fit("censored(t, d) ~ x", lives(50))
    with pytest.raises(ValueError, match="needs family='survival'"):
        fit("t ~ x", lives(50), entry="stop")


def test_times_on_a_coarse_scale_give_kaplan_and_meiers_curve():
    data = lives(2_000).assign(
        t=lambda d: np.ceil(d.true.clip(0, 2) / 0.4) * 0.4, d=lambda d: d.true < 2
    )
    times = np.unique(data.t)
    found = fit("censored(t, d) ~ 1", data, family="survival").get_survival(data.head(1), times)
    assert_allclose(found.estimate, [(data.true > t).mean() for t in times], atol=0.005)
    results = fit("censored(t, d) ~ x + z", data, family="survival")
    assert (np.abs(results.params - [1, -0.5]) < 2 * results.bse).all()


def test_a_mass_at_zero_keeps_its_share():
    data = skewed(3_000, 0).assign(y=lambda d: (d.y - 2).clip(0))
    law = fit("y ~ increasing(x)", data, family="transformed", smooth=True).get_distribution()
    assert law.cdf(0).mean() == pytest.approx((data.y == 0).mean(), abs=0.01)
    assert (law.ppf(0.01).min(), law.cdf(-1).max()) == (0, 0)


def test_an_open_end_written_as_missing_is_refused():
    data = lives(50).assign(end=lambda d: d.t.where(d.d == 1))
    with pytest.raises(ValueError, match=r"One end of the interval is missing.* inf"):
        fit("interval(t, end) ~ x", data, family="survival")


def test_groups_take_the_families():
    data = graded().assign(half=lambda d: d.g % 2)
    found = fit_groups("grade ~ x + z", data, "half", family="ordinal").predict(data)
    expected = fit("grade ~ x + z", data[data.half == 1], family="ordinal").predict()
    assert_allclose(found[data.half == 1], expected)
    assert found.columns.tolist() == LEVELS
