"""Four smooth shape terms with their smoothing chosen, beside one pyGAM fit without a search."""

import contextlib
import io
import tracemalloc
import warnings
from functools import partial

import numpy as np
import pandas as pd
from pygam import LinearGAM, LogisticGAM, s
from scipy.special import expit

import concavereg

from .harness import best_time, duration, machine, publish, table

FORMULA = "y ~ concave(a) + increasing(b) + convex(c) + decreasing(d)"
CONSTRAINTS = ["concave", "monotonic_inc", "convex", "monotonic_dec"]
SPLINES = (10, 20)  # for each of pyGAM's terms: the quicker and more accurate here, and its default


def draw(n, family):
    rng = np.random.default_rng(0)
    a, b, c, d = rng.random((4, n))
    eta = np.sin(np.pi * a) + expit(10 * b - 5) + 4 * (c - 0.5) ** 2 + np.exp(-3 * d) - 1.8
    mean = expit(eta) if family == "binomial" else eta
    y = 1.0 * (rng.random(n) < mean) if family == "binomial" else rng.normal(eta, 0.5)
    return pd.DataFrame({"a": a, "b": b, "c": c, "d": d, "y": y, "mean": mean})


def ours(data, family):
    return concavereg.fit(FORMULA, data, family=family, smooth=True)


def theirs(data, family, splines):
    terms = [s(j, n_splines=splines, constraints=shape) for j, shape in enumerate(CONSTRAINTS)]
    model = (LogisticGAM if family == "binomial" else LinearGAM)(sum(terms[1:], terms[0]))
    with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model.fit(data[list("abcd")].to_numpy(), data["y"].to_numpy())
    assert model.logs_["diffs"][-1] < model.tol, "pyGAM did not converge"
    return model


def beside_pygam(family):
    data, fits = draw(10**5, family), {}
    own = best_time(lambda: fits.update(ours=ours(data, family)), 3)
    rows = []
    for splines in SPLINES:
        peer = best_time(lambda k=splines: fits.update(theirs=theirs(data, family, k)), 6)
        means = fits["ours"].fittedvalues, fits["theirs"].predict_mu(data[list("abcd")].to_numpy())
        errors = [np.mean((mean - data["mean"]) ** 2) for mean in means]
        times = [duration(own), duration(peer), f"{peer / own:.1f}×"]
        rows.append([family, splines, *times, f"{errors[0] / errors[1]:.2f}"])
    return rows, own


def growth(family, smaller):
    data = draw(10**6, family)
    seconds = best_time(partial(ours, data, family), 6)
    tracemalloc.start()
    ours(data, family)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return [family, duration(seconds), f"{seconds / smaller:.1f}×", round(peak / 10**6)]


def main():
    ours(draw(1_000, "binomial"), "binomial")
    found = {family: beside_pygam(family) for family in ("gaussian", "binomial")}
    header = ["n = 10⁵", "n_splines", "concavereg", "pyGAM", "faster by", "squared error / pyGAM's"]
    beside = table(header, [row for rows, _ in found.values() for row in rows])
    header = ["n = 10⁶", "time", "× the time at 10⁵", "peak bytes a row"]
    large = table(header, [growth(family, own) for family, (_, own) in found.items()])
    publish("smooth", beside, large, machine("pygam"))


if __name__ == "__main__":
    main()
