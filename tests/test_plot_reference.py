"""Terms drawn as ratios or differences against a reference."""

import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning

from concavereg import fit

from .plot_support import edges, legend, marks, regions, sample, ticks

DATA = sample()


@pytest.mark.parametrize(
    ("formula", "family", "name"),
    [
        ("event ~ increasing(np.log(dose)) + x", "binomial", "odds ratio against"),
        ("event ~ increasing(np.sqrt(dose)) + x", "binomial", "odds ratio against"),
        ("count ~ smooth(dose) + g", "poisson", "rate ratio against"),
        (
            "censored(years, dead) ~ increasing(x) + np.log2(dose)",
            "survival",
            "hazard ratio against",
        ),
        ("effect ~ concave(dose) + I(dose**2) + random(site)", None, "difference in effect from"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*may undo the shape of concave")
def test_the_curve_and_its_limits_are_the_contrast(formula, family, name):
    results = fit(formula, DATA, family=family, smooth=True)
    ax, is_ratio = results.plot(reference={"dose": 2}), family is not None
    assert (ax.get_ylabel(), ax.get_yscale()) == (
        f"{name} dose = 2",
        "log" if is_ratio else "linear",
    )
    assert ax.lines[1].get_ydata()[0] == is_ratio
    x, y = ax.lines[0].get_data()
    doses = x**2 if "sqrt" in formula else x
    np.testing.assert_allclose(doses[[0, -1]], DATA["dose"].agg(["min", "max"]))
    found = results.get_contrast({"dose": doses}, {"dose": 2}, exponentiate=is_ratio)
    np.testing.assert_allclose(y, found["estimate"], atol=1e-9)
    k = np.searchsorted(doses, 5)
    np.testing.assert_allclose(edges(regions(ax)[0], x[k]), found.loc[k, ["lower", "upper"]])
    assert np.ptp(regions(ax)[0].get_paths()[0].vertices[:, 0]) == np.ptp(x)
    assert not is_ratio or "1" in ticks(ax.yaxis)


def test_each_level_has_the_common_curve_and_its_departure():
    results = fit("y ~ smooth(x) + smooth(x, by=g) + z", DATA)
    ax = results.plot(reference={"x": 0.5})
    assert legend(ax) == ["g = a", "g = b", "g = c", "95% interval"]
    x, y = marks(ax, "g = b").get_data()
    with pytest.warns(UserWarning, match="outside the data"):
        expected = results.get_contrast({"x": x, "g": "b"}, {"x": 0.5})["estimate"]
    np.testing.assert_allclose(y, expected, atol=1e-12)


def test_factors_dates_and_tensors_take_a_reference():
    results = fit("y ~ smooth(x, z) + g + smooth(date, period=365.25)", DATA)
    axes = results.plot(reference={"x": 0.5, "z": 0.2, "g": "b", "date": "2021-03-01"})
    x, y = axes[0].lines[0].get_data()
    expected = results.get_contrast({"x": x}, {"x": 0.5, "z": 0.2})["estimate"]
    np.testing.assert_allclose(y, expected, atol=1e-12)
    assert ticks(axes[2].xaxis) == list("abc")
    np.testing.assert_allclose(axes[2].lines[0].get_ydata()[:2], [-results.params["g[T.b]"], 0])
    assert axes[3].lines[-1].get_xdata()[0] == pytest.approx(59, abs=1)
    with pytest.raises(ValueError, match="The effect of x depends on z"):
        results.plot(reference={"x": 0.5})


def test_several_quantiles_share_a_panel():
    results = fit("y ~ concave(x) + z", DATA, quantile=[0.25, 0.75], smooth=True)
    x, y = marks(results.plot(reference={"x": 0.5}), "quantile 0.75").get_data()
    curve = results.curves["x"][0.75]
    np.testing.assert_allclose(y, curve(x) - curve(0.5), atol=1e-12)


def test_separated_rows_do_not_set_the_view():
    rows = DATA.assign(event=DATA["event"].where(DATA["x"] > 0.1, 0))
    with pytest.warns(ConvergenceWarning):
        results = fit("event ~ increasing(x) + z", rows, family="binomial")
    ax = results.plot(reference={"x": 0.5})
    assert "fit at 0" in legend(ax)
    assert ax.get_ylim()[0] > 1e-4


@pytest.mark.parametrize(
    ("reference", "message"),
    [
        (1, "reference must give a value for one or more columns"),
        ({}, "reference must give a value for one or more columns"),
        ({"np.log(dose)": 0}, r"none of the columns \['dose'"),
        ({"dose": [1, 2]}, "one value for dose"),
        ({"dose": np.nan}, "one value for dose"),
        ({"dose": "high"}, "The reference for dose must be a number"),
        ({"dose": 0}, "dose = 0 is outside the data, where dose runs from 0.00"),
        ({"x": 2}, "x = 2 is outside the data"),
        ({"g": "d"}, "the reference for g"),
        ({"site": 1}, "site has no curve, line or levels"),
    ],
)
def test_a_bad_reference_is_explained(reference, message):
    results = fit("y ~ smooth(np.log(dose)) + x + g + random(site)", DATA)
    with pytest.raises(ValueError, match=message):
        results.plot(reference=reference)
