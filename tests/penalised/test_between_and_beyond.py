"""A smooth fit where there are no rows: between whole numbers, in gaps, past the ends."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

from concavereg import fit

# Between whole numbers.


@pytest.mark.parametrize("side", [1, -1])
def test_a_log_scale_draws_no_hook_between_the_first_whole_numbers(side):
    rng = np.random.default_rng(0)
    size = 1.0 + rng.poisson(2.5, 2_000)
    y = 0.1 * size - 0.5 * (size == 1) + 0.3 * rng.normal(size=size.size)
    results = fit("y ~ smooth(x)", {"x": side * size, "y": y})
    assert results.smoothing["x"].roughness == 0
    first, middle, second = results.predict(side * np.array([1, 1.1, 2]))
    assert (middle - first) / (second - first) < 0.2  # a line has 0.1, and a logarithm 0.14


def test_tenfold_doses_keep_the_scale_on_which_they_are_even():
    dose = np.repeat(10.0 ** np.arange(5), 8)
    y = np.log10(dose) + 0.05 * np.random.default_rng(0).normal(size=dose.size)
    results = fit("y ~ increasing(dose)", {"dose": dose, "y": y}, smooth=True)
    between = 10 ** np.arange(0.5, 4)
    assert_allclose(results.predict(between), np.log10(between), atol=0.05)


# Gaps.

CORNERED = r"smooth\(x\) would predict far beyond the data"
IGNORE_CORNERS = pytest.mark.filterwarnings("ignore:In a gap of x")


def seasons(seed, starts):
    day = np.tile(np.arange(60.0), len(starts))
    mean = 2 + 25 * np.exp(-(((day - 30) / 10) ** 2))
    return {"x": day + np.repeat(starts, 60), "y": np.random.default_rng(seed).poisson(mean)}


@IGNORE_CORNERS
@pytest.mark.parametrize("seed", [0, 15, 42])
@pytest.mark.parametrize("term", ["smooth(x)", "smooth(x, k=50)", "smooth(x, period=900)"])
def test_counts_between_seasons_stay_below_the_peak(seed, term):
    data = seasons(seed, [0, 300, 600])
    results = fit(f"y ~ {term}", data, family="poisson")
    means = results.predict(np.arange(900 if "period" in term else 660))
    assert means.max() < data["y"].max()
    if results.smoothing["x"].corners:  # without them, the falling edges go on down
        assert means.min() > 0.1


def ramps(unit=1.0):
    """Three runs of 60 days that lie 1,000 days apart. The truth rises from 0 to 1 in each."""
    rng = np.random.default_rng(0)
    day = rng.uniform(0, 60, 300)
    x = 100 + day + 1_000 * (np.arange(300) % 3)
    return {"x": unit * x, "y": day / 60 + 0.02 * rng.normal(size=300)}


def test_a_slope_at_the_edge_of_a_long_gap_is_neither_carried_across_nor_flattened():
    data = ramps()
    with pytest.warns(UserWarning, match=CORNERED):
        results = fit("y ~ smooth(x)", data)
    assert_allclose(results.fittedvalues, (data["x"] - 100) % 1_000 / 60, atol=0.03)
    assert_allclose(results.predict([395, 630, 865]), [0.75, 0.5, 0.25], atol=0.05)
    assert "crosses its widest gaps nearly straight" in " ".join(str(results.summary()).split())

    with pytest.warns(UserWarning, match=CORNERED):
        again = fit("y ~ smooth(x, alpha=results.smoothing['x'])", data)
    assert_allclose(again.predict([395, 630]), results.predict([395, 630]), atol=1e-6)


@IGNORE_CORNERS
def test_corners_on_a_log_scale_ignore_the_units_of_x():
    days = np.linspace(110, 2_150, 25)
    plain, scaled = (
        fit("y ~ smooth(x, roughness=0)", ramps(unit)).predict(unit * days) for unit in (1, 1e-3)
    )
    assert -0.1 < plain.min() < plain.max() < 1.1
    assert_allclose(scaled, plain, atol=1e-4)


@IGNORE_CORNERS
@pytest.mark.parametrize("roughness", ["'x'", "0"])
def test_a_gap_before_a_few_far_rows_is_crossed_near_its_chord(roughness):
    """The far rows are too few for a piece, and they rise steeply. A log scale would put knots in
    the gap.
    """
    rng = np.random.default_rng(0)
    x = np.append(np.exp(rng.uniform(-5, 0, 1_000)), rng.uniform(8, 8.2, 20))
    y = np.where(x < 2, np.sin(4 * np.log(x)), 10 * (x - 8)) + 0.1 * rng.normal(size=x.size)
    results = fit(f"y ~ smooth(x, roughness={roughness})", {"x": x, "y": y})
    across = results.predict(np.linspace(x[:1_000].max(), x[1_000:].min(), 50)).to_numpy()
    assert across[[0, -1]].min() - 0.3 < across.min() < across.max() < across[[0, -1]].max() + 0.3


@pytest.mark.parametrize("shape", ["smooth", "concave"])
def test_the_missing_top_of_a_parabola_is_within_its_limits(shape):
    rng = np.random.default_rng(0)
    for _ in range(5):
        x = np.append(rng.uniform(0, 0.3, 150), rng.uniform(0.7, 1, 150))
        data = {"x": x, "y": 4 * x * (1 - x) + 0.05 * rng.normal(size=x.size)}
        top = fit(f"y ~ {shape}(x)", data, smooth=True).get_prediction([0.5])
        lower, upper = top.conf_int()[0]
        assert 0.75 < lower < 1 < upper < 1.25


def test_a_peak_between_low_and_high_doses_is_within_its_limits():
    x = np.repeat([0.0, 1, 2, 3, 17, 18, 19, 20], 10)
    y = x * (20 - x) + np.random.default_rng(0).normal(0, 2, x.size)
    results = fit("y ~ concave(x)", {"x": x, "y": y}, smooth=True)
    lower, upper = results.get_prediction([10]).conf_int()[0]
    assert y.max() < lower < 100 < upper


def test_a_winter_that_was_not_observed_is_within_its_limits():
    month = np.tile(np.arange(4.0, 11), 20)
    y = 50 - 11 * np.cos(np.pi * (month - 1) / 6) + np.random.default_rng(0).normal(0, 2, 140)
    results = fit("y ~ smooth(month, period=12)", {"month": month, "y": y})
    lower, upper = results.get_prediction([1]).conf_int()[0]
    assert lower < 39 < upper


def test_amounts_under_the_inverse_link_stay_finite_between_seasons():
    data = ramps()
    data["y"] = 1 / (1.2 - data["y"])
    with pytest.warns(UserWarning, match=CORNERED):
        results = fit("y ~ smooth(x)", data, family="gamma")
    means = results.predict(np.linspace(110, 2_150, 200))
    assert 0 < means.min() < means.max() < data["y"].max()


def test_a_straight_line_crosses_a_gap_unbent():
    data = seasons(0, [0, 300, 600])
    data["y"] = data["x"] / 100 + 0.1 * np.random.default_rng(0).normal(size=180)
    x = np.linspace(0, 659, 100)
    assert_allclose(fit("y ~ smooth(x)", data).predict(x), x / 100, atol=0.06)


# Past the ends of a tensor.

SIGNS = {  # of the slope and of the curvature
    "increasing": (1, 0),
    "decreasing": (-1, 0),
    "concave": (0, -1),
    "increasing_concave": (1, -1),
    "increasing_convex": (1, 1),
    "smooth": (0, 0),
}


def interacting(n=200):
    rng = np.random.default_rng(0)
    x, z, v = rng.random((3, n))
    y = np.sqrt(x) * (0.2 + z) * (1 + v) + np.sin(3 * z) * x + 0.05 * rng.normal(size=n)
    return {"x": x, "z": z, "v": v, "y": y}


@pytest.mark.parametrize(
    "shapes",
    [
        ("increasing", "increasing"),
        ("increasing", "smooth"),
        ("concave", "increasing"),
        ("increasing_concave", "concave"),
        ("increasing_convex", "decreasing"),
        ("increasing", "concave", "smooth"),
    ],
)
def test_each_axis_keeps_its_shape_past_every_end_of_the_others(shapes):
    names = "xzv"[: len(shapes)]
    axes = (f"{shape}({name}, k=5)" for shape, name in zip(shapes, names, strict=True))
    results = fit(f"y ~ tensor({', '.join(axes)}, extrapolate='linear')", interacting())
    grid = np.meshgrid(*[np.linspace(-3, 4, 36)] * len(shapes), indexing="ij")
    new = {name: values.ravel() for name, values in zip(names, grid, strict=True)}
    surface = np.reshape(pickle.loads(pickle.dumps(results)).predict(new), grid[0].shape)
    rounding = 1e-9 * np.ptp(surface)
    for axis, shape in enumerate(shapes):
        slope, curvature = SIGNS[shape]
        assert (slope * np.diff(surface, 1, axis)).min() >= -rounding
        assert (curvature * np.diff(surface, 2, axis)).min() >= -rounding


def test_a_tensor_goes_on_with_its_own_slope_where_that_breaks_no_shape():
    data = interacting()
    data["y"] = (1 + data["x"]) * (1 + data["z"]) + 1e-4 * data["y"]
    results = fit("y ~ tensor(increasing(x), increasing(z, extrapolate='linear'))", data)
    x = np.array([0.1, 0.5, 0.9])
    assert_allclose(results.predict({"x": x, "z": 3}), 4 * (1 + x), 1e-3)
    # Below z = -1 the truth falls in x. So below the data all x share the middle slope, 1.5.
    assert_allclose(results.predict({"x": x, "z": -3}), 1 + x - 3 * 1.5, atol=0.03)


def test_a_limit_on_a_slope_holds_past_the_ends_of_another_axis():
    formula = "y ~ tensor(increasing(x, slope=(0, 4)), smooth(z, extrapolate='linear'))"
    results, x = fit(formula, interacting()), np.linspace(0, 1, 50)
    for z in (-10, 10):
        slopes = np.diff(results.predict({"x": x, "z": z})) / np.diff(x)
        assert -1e-9 < slopes.min() <= slopes.max() < 4 + 1e-9
