"""Every kind of plot, once drawn, has large panels and text that is whole and apart."""

from itertools import pairwise

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from concavereg import ShapeQuantileRegression, fit, fit_frontier, fit_groups, plot_fit

from .plot_support import sample

SURFACE = "cost ~ increasing_convex(energy, length, customers)"
CURVE = "cost ~ increasing_convex(customers)"
SUM = "cost ~ increasing(customers) + convex(length)"
BY = "cost ~ increasing(customers, by=district)"


@pytest.fixture(scope="module")
def firms():
    """Large numbers and long names, which take the most room."""
    rng, n = np.random.default_rng(0), 120
    X = rng.uniform(0.02, 1, (n, 4)) ** 2
    frame = pd.DataFrame(
        X * [7e3, 7e4, 4.2e5, 1e-3], columns=["energy", "length", "customers", "z"]
    )
    frame["cost"] = 1e4 * (1 + X.sum(axis=1) ** 2 + rng.exponential(0.5, n))
    frame["event"] = rng.binomial(1, expit(X[:, 2] - 0.4))
    frame["district"] = [f"the district of number {k % 20}" for k in range(n)]
    frame["owner"] = [f"a company that is owned in manner {k % 3}" for k in range(n)]
    return frame


def given(count, size):
    return plt.subplots(1, count, figsize=size, layout="constrained")[1]


PLOTS = {
    "slices": lambda d: fit(SURFACE, d).plot(),
    "one slice": lambda d: fit(SURFACE, d).plot(term="customers"),
    "four slices": lambda d: fit("cost ~ increasing(energy, length, customers, z)", d).plot(),
    "slices on given axes": lambda d: fit(SURFACE, d).plot(given(3, (10, 3.5))),
    "slices of an envelope": lambda d: fit(SURFACE, d, quantile=0).plot(),
    "slices of a frontier": lambda d: fit_frontier(SURFACE, d, "cost").plot(),
    "efficiency": lambda d: fit_frontier(CURVE, d, "cost").plot_efficiency(),
    "contours": lambda d: fit("cost ~ convex(length, customers)", d).plot(),
    "contours of an envelope": lambda d: fit("cost ~ convex(length, z)", d, quantile=0).plot(),
    "curve": lambda d: fit(CURVE, d).plot(),
    "slope": lambda d: fit(CURVE, d).plot_slope(),
    "residuals": lambda d: fit(CURVE, d).plot_residuals(kind="customers"),
    "normal quantiles": lambda d: fit(CURVE, d).plot_residuals(kind="qq"),
    "shares": lambda d: fit("event ~ smooth(customers)", d, family="binomial").plot(),
    "terms": lambda d: fit(f"{SUM} + z + owner + random(district)", d).plot(linear=True),
    "terms on given axes": lambda d: fit(SUM, d).plot(given(2, (7, 3.5))),
    "many levels": lambda d: fit(BY, d).plot(alpha=None),
    "many levels among terms": lambda d: fit(f"{BY} + convex(length)", d).plot(alpha=None),
    "levels in two terms": lambda d: fit(SUM.replace(")", ", by=owner)"), d).plot(alpha=None),
    "quantiles": lambda d: fit(CURVE, d, quantile=[0.1, 0.5, 0.9]).plot(alpha=None),
    "quantiles of terms": lambda d: fit(SUM, d, quantile=[0.25, 0.75]).plot(alpha=None),
    "groups": lambda d: fit_groups(CURVE, d, by="owner").plot(),
    "groups of surfaces": lambda d: fit_groups(SURFACE, d, by="owner").plot(),
    "estimator": lambda d: plot_fit(
        ShapeQuantileRegression("increasing", np.arange(1, 20) / 20).fit(d["length"], d["cost"]),
        d["length"],
        d["cost"],
    ),
}


def splines(formula, **options):
    return fit(formula, sample(), smooth=True, **options)


def lives():
    return splines("censored(years, dead) ~ increasing(x) + smooth(z) + g", family="survival")


TENSOR = "cost ~ increasing(customers, length, smooth=True)"
PLOTS |= {
    "tensor": lambda d: fit(TENSOR, d).plot(),
    "tensor among terms": lambda d: fit(f"{TENSOR} + convex(energy) + smooth(z)", d).plot(),
    "tensor of three axes": lambda d: fit("cost ~ smooth(customers, length, energy)", d).plot(),
    "tensor of dates": lambda d: splines("effect ~ smooth(np.log(dose), date)").plot(),
    "quantiles of a tensor": lambda d: fit(TENSOR, d, quantile=[0.25, 0.5, 0.75]).plot(),
    "groups of tensors": lambda d: fit_groups(TENSOR, d, by="owner").plot(),
    "ratios": lambda d: lives().plot(reference={"x": 0.5, "z": 0.5, "g": "a"}),
    "differences by level": lambda d: fit(BY, d).plot(alpha=None, reference={"customers": 1e5}),
    "log axes": lambda d: fit(f"{SUM} + smooth(np.log(z))", d).plot(logx=True),
    "zero dose": lambda d: splines("effect ~ increasing(conc) + smooth(np.log1p(count))").plot(
        logx=True
    ),
    "hazards": lambda d: lives().plot(),
    "survival": lambda d: lives().plot_survival(),
    "survival of many": lambda d: lives().plot_survival(sample()[:20]),
    "binned scores": lambda d: lives().plot_residuals(),
    "probabilities": lambda d: splines("grade ~ increasing(x)", family="ordinal").plot(),
    "centiles": lambda d: splines("wage ~ concave(x)", family="transformed").plot(),
    "season": lambda d: splines("heat ~ smooth(date, period=365.25) + smooth(x, times=m)").plot(),
    "week": lambda d: splines("heat ~ smooth(date, period=7) + smooth(x)").plot(),
    "departures": lambda d: fit("cost ~ smooth(length) + smooth(length, by=owner)", d).plot(),
    "random slopes": lambda d: splines("y ~ concave(x) + random(1 + z | site)").plot(),
    "nested levels": lambda d: splines("y ~ concave(x) + random(g / site)").plot(),
    "missing": lambda d: splines("y ~ concave(gappy) + kind + z", missing="indicator").plot(
        linear=True
    ),
    "absorbed factor": lambda d: splines("y ~ concave(x) + C(unit)").plot(linear=True),
    "crowd": lambda d: splines("y ~ concave(x, by=site) + smooth(z)").plot(),
    "crowd of quantiles": lambda d: fit(
        "y ~ concave(x, by=site)", sample(), quantile=[0.3, 0.7]
    ).plot(),
}


@pytest.mark.parametrize("kind", PLOTS)
def test_panels_are_large_and_their_text_is_readable(firms, kind):
    axes = np.ravel(PLOTS[kind](firms))
    figure = axes[0].figure
    figure.draw_without_rendering()
    for ax in axes:
        assert (ax.bbox.size / figure.dpi >= [2.2, 1.8]).all()  # inches
        low, high = ax.get_xlim()
        shown = [text for text in ax.get_xticklabels() if low <= text.get_position()[0] <= high]
        boxes = [text.get_window_extent() for text in shown if not text.get_rotation()]
        assert all(left.x1 < right.x0 for left, right in pairwise(boxes))
    for legend in filter(None, [*figure.legends, *(ax.get_legend() for ax in axes)]):
        box = legend.get_window_extent()
        assert figure.bbox.padded(1).count_contains(box.corners()) == 4
        assert not any(box.overlaps(ax.bbox) for ax in axes if ax is not legend.axes)


def test_slices_share_a_legend_and_a_scale(firms):
    axes = fit(SURFACE, firms).plot()
    (legend,) = axes[0].figure.legends
    labels = ["partial residuals", "fit, others at their medians"]
    assert [text.get_text() for text in legend.get_texts()] == labels
    for ax in axes:
        low, high = ax.get_ylim()
        dots = ax.collections[0].get_offsets()[:, 1]
        assert (low, high) == axes[0].get_ylim()
        assert low < dots.min() < dots.max() < high


def test_a_figure_that_was_given_keeps_its_size(firms):
    ax = fit(BY, firms).plot(given(1, (12, 4)), alpha=None)
    assert ax.figure.get_size_inches().tolist() == [12, 4]
