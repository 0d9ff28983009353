"""Draw the pictures of the README and the guides."""

from pathlib import Path

import matplotlib.pyplot as plt

import concavereg
from concavereg import datasets

IMAGES = Path(__file__).resolve().parent.parent / "images"


def save(axes, name):
    axes.figure.savefig(IMAGES / f"{name}.png", dpi=110)


engel = datasets.load_engel()
ax = concavereg.fit("foodexp ~ increasing_concave(income)", engel, cov_type="robust").plot()
ax.figure.set_size_inches(6.4, 3.4)
save(ax, "engel")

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
