"""Data for the tests of plots, and ways to read a panel."""

import numpy as np
import pandas as pd
from scipy.special import expit


def sample(n=600):
    """A column for each kind of term and response."""
    rng = np.random.default_rng(0)
    d = pd.DataFrame(rng.uniform(0, 1, (n, 3)), columns=["x", "z", "w"])
    x, noise = d["x"], rng.normal(size=n)
    d["g"], d["site"], d["unit"] = rng.choice(list("abc"), n), np.arange(n) % 30, np.arange(n) % 250
    d["y"] = np.sqrt(x) * (1 + d["z"]) + d["w"] + (d["g"] == "b") * np.sin(4 * x) + 0.2 * noise
    d["dose"], d["count"] = np.exp(rng.normal(0, 2, n)), rng.geometric(0.05, n) - 1
    d["conc"] = rng.choice([0, 0.01, 0.1, 1, 10, 100], n)
    d["effect"] = np.log(d["dose"]) + np.log1p(d["count"]) + expit(np.log(d["conc"] + 1e-4)) + noise
    d["event"] = rng.binomial(1, expit(np.log(d["dose"]) / 2 + x))
    d["date"] = pd.Timestamp("2020-05-17") + pd.to_timedelta(rng.integers(0, 900, n), "D")
    d["heat"] = np.cos(2 * np.pi * (d["date"].dt.day_of_year - 200) / 365.25) + 0.2 * noise
    d["m"] = rng.normal(size=n)
    d["product"] = d["m"] * np.sqrt(x) + 0.2 * noise
    cuts, grades = [-np.inf, 1, 3, np.inf], ["none", "mild", "severe"]
    d["grade"] = pd.cut(4 * x + rng.logistic(size=n), cuts, labels=grades)
    d["wage"] = np.exp(np.sqrt(x) + 0.4 * noise)
    d["low"], d["high"] = d["wage"].where(d["wage"] > 1.3, 0), d["wage"].clip(1.3)
    life, end = rng.exponential(np.exp(-2 * x)), rng.uniform(0.2, 2, n)
    d["years"], d["dead"] = np.minimum(life, end), (life < end).astype(int)
    d["gappy"], d["kind"] = x.where(rng.random(n) > 0.1), d["g"].where(rng.random(n) > 0.1)
    return d


def marks(ax, label):
    return next(mark for mark in [*ax.lines, *ax.collections] if mark.get_label() == label)


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def ticks(axis):
    """The labels that are in view."""
    axis.figure.draw_without_rendering()
    low, high = axis.get_view_interval()
    pairs = zip(axis.get_ticklocs(), axis.get_ticklabels(), strict=True)
    return [text.get_text() for at, text in pairs if low <= at <= high]


def edges(region, x):
    """The lower and the upper edge of a shaded region, at one of its own x."""
    corners = region.get_paths()[0].vertices
    heights = corners[corners[:, 0] == x, 1]
    return heights.min(), heights.max()


def regions(ax):
    return [mark for mark in ax.collections if mark.get_label() == "95% interval"]
