"""Draw the pictures of the README and the guides."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np  # noqa: F401, for the formulas

import concavereg
from concavereg import datasets

IMAGES = Path(__file__).resolve().parent.parent / "images"


def save(axes, name):
    axes.figure.savefig(IMAGES / f"{name}.png", dpi=110)


engel = datasets.load_engel()
turnip, formula = datasets.load_turnip(), "log_yield ~ concave(seed_rate)"
results = concavereg.fit(formula, turnip)
axes = plt.subplots(1, 3, figsize=(12, 3.6), layout="constrained")[1]
results.plot(axes[0], band=True)
results.plot_slope(axes[1])
save(results.plot_residuals(axes[2], kind="qq"), "turnip")

save(concavereg.fit_groups(formula, turnip, by="spacing").plot()[0], "groups")

formula = "log_yield ~ concave(log_rate) + concave(spacing) + C(block)"
logged = turnip.eval("log_rate = log(seed_rate)")
save(concavereg.fit(formula, logged, smooth=True).plot()[0], "additive")

trial = {"dose": [1, 2, 3, 4, 6, 8], "cured": [1, 5, 4, 14, 20, 23], "ill": [23, 19, 20, 10, 4, 1]}
doses = concavereg.fit("cured + ill ~ increasing(dose)", trial, family="binomial")
ax, (median, lower, upper) = doses.plot(), doses.get_inverse(0.5).iloc[0]
ax.errorbar(median, 0.5, xerr=[[median - lower], [upper - median]], fmt="D", color="#D55E00")
ax.annotate("get_inverse(0.5)", (upper, 0.5), (8, -3), textcoords="offset points", color="#D55E00")
ax.figure.set_size_inches(6.4, 3.4)
save(ax, "dose")

axes = plt.subplots(2, 2, figsize=(9, 6.4), layout="constrained")[1].ravel()
food, shape = (engel["income"], engel["foodexp"]), "increasing_concave"
seed = (turnip["seed_rate"], turnip["log_yield"])
choices = [
    ("Plain: the mean", concavereg.ShapeRegression(shape), food),
    ("Smooth: a continuous slope", concavereg.ShapeSplineRegression(shape), food),
    ("Quantiles: the spread", concavereg.ShapeQuantileRegression(shape, [0.1, 0.5, 0.9]), food),
    ("Unimodal: one peak", concavereg.ShapeRegression("unimodal"), seed),
]
for ax, (title, model, data) in zip(axes, choices, strict=True):
    concavereg.plot_fit(model.fit(*data), *data, ax=ax).set_title(title)
save(axes[0], "choosing")

formula = "log_yield ~ tensor(concave(np.log(seed_rate)), smooth(np.log(spacing))) + C(block)"
surface = concavereg.fit(formula, turnip)
save(surface.plot()[0], "tensor")

pbc = datasets.load_pbc().eval("years = time / 365.25")
formula = "censored(years, death) ~ increasing(bili) + decreasing(albumin) + age + edema"
lives = concavereg.fit(formula, pbc, family="survival", smooth=True)
axes = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")[1]
lives.plot(axes[0], reference={"bili": 1}, logx=True)
patients = {"bili": [1, 3, 10], "albumin": 3.5, "age": 50, "edema": 0}
save(lives.plot_survival(patients, axes[1]), "survival")

axes = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")[1]
anes = datasets.load_anes96()
concavereg.fit("party ~ increasing(ideology)", anes, family="ordinal", smooth=True).plot(axes[0])
centiles = concavereg.fit("foodexp ~ increasing(income)", engel, family="transformed", smooth=True)
save(centiles.plot(axes[1]), "responses")

axes = plt.subplots(2, 3, figsize=(12, 6.6), layout="constrained")[1].ravel()
formula = "foodexp ~ increasing_concave(income)"
concavereg.fit(formula, engel, cov_type="robust").plot(axes[0]).legend(
    loc="lower right", frameon=False, fontsize="small"
)
concavereg.fit(formula, engel, quantile=[0.1, 0.5, 0.9], smooth=True).plot(axes[1], alpha=None)
concavereg.fit("vote ~ increasing(ideology)", anes, family="binomial", smooth=True).plot(axes[2])
co2 = datasets.load_co2().eval("day = date.dt.day_of_year", engine="python")
formula = "co2 ~ increasing(date) + smooth(day, period=365.25)"
concavereg.fit(formula, co2, smooth=True).plot(axes[3], term="day")
surface.plot(axes[4])
lives.plot(axes[5], reference={"bili": 1}, logx=True)
titles = [
    "Diminishing returns",
    "Quantiles that never cross",
    "A probability that only rises",
    "A season, beside a rising trend",
    "An interaction, with a shape",
    "A hazard that only rises",
]
for ax, title in zip(axes, titles, strict=True):
    ax.set_title(title)
save(axes[0], "overview")
