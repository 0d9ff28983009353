"""Three shape terms and five linear ones, beside pyGAM with the same constraints."""

import contextlib
import io
import tracemalloc
import warnings
from functools import partial

import numpy as np
from pygam import LinearGAM, LogisticGAM, PoissonGAM, l, s

from concavereg import AdditiveShapeRegression

from .harness import best_time, duration, machine, publish, table

SHAPES = ["concave", "increasing", "convex"] + ["linear"] * 5
NOISES = [0.3, 1e-3, 1e-4, 1e-5, 1e-6, 1e-9, 0.0]  # standard deviations
PYGAM = {None: LinearGAM, "binomial": LogisticGAM, "poisson": PoissonGAM}
SPLINES = (10, 20)  # for each of pyGAM's terms: a quicker setting, and its default


def draw(n, family=None, correlation=0.0, noise=0.3):
    rng = np.random.default_rng(0)
    X = np.sqrt(1 - correlation) * rng.random((n, 8)) + np.sqrt(correlation) * rng.random((n, 1))
    X /= np.sqrt(1 - correlation) + np.sqrt(correlation)
    eta = np.sqrt(X[:, 0]) + X[:, 1] ** 2 + 4 * (X[:, 2] - 0.5) ** 2 - 1.5
    eta += X[:, 3:] @ [1, -1, 0.5, -0.5, 0]
    if family == "binomial":
        return X, 1.0 * (rng.random(n) < 1 / (1 + np.exp(-eta)))
    return X, 1.0 * rng.poisson(np.exp(eta)) if family else eta + noise * rng.normal(size=n)


def ours(X, y, family=None):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # that a few rows at an end are separated
        return AdditiveShapeRegression(SHAPES, family).fit(X, y)


def theirs(X, y, family, splines):
    spline = partial(s, n_splines=splines)
    terms = spline(0, constraints="concave") + spline(1, constraints="monotonic_inc")
    terms = sum(map(l, range(3, 8)), terms + spline(2, constraints="convex"))
    model = PYGAM[family](terms)
    with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model.fit(X, y)
    assert model.logs_["diffs"][-1] < model.tol, "pyGAM did not converge"
    return model


def beside_pygam():
    rows = []
    for name, family, correlation in [
        ("least squares", None, 0.0),
        ("least squares, correlation 0.95", None, 0.95),
        ("binomial", "binomial", 0.0),
        ("Poisson", "poisson", 0.0),
    ]:
        problem = (*draw(10**5, family, correlation), family)
        own = best_time(partial(ours, *problem), 2)
        for splines in SPLINES:
            peer = best_time(partial(theirs, *problem, splines), 2)
            rows.append([name, splines, duration(own), duration(peer), f"{peer / own:.1f}×"])
    return table(["n = 10⁵", "n_splines", "concavereg", "pyGAM", "faster by"], rows)


def by_size():
    rows, before = [], None
    for n in (10**3, 10**4, 10**5, 10**6):
        problem = draw(n)
        seconds = best_time(partial(ours, *problem), 4, most=20)
        tracemalloc.start()
        sweeps = ours(*problem).n_iter_
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        growth, before = f"{seconds / before:.1f}×" if before else "", seconds
        rows.append([f"{n:,}", duration(seconds), growth, round(peak / n), sweeps])
    return table(["least squares, n", "time", "growth", "peak bytes a row", "sweeps"], rows)


def by_noise():
    rows = [[f"{noise:g}"] for noise in NOISES]
    for correlation in (0.0, 0.95):
        noisy = None
        for row, noise in zip(rows, NOISES, strict=True):
            problem = draw(10**4, None, correlation, noise)
            seconds = best_time(partial(ours, *problem), 0.5)
            noisy = noisy or seconds
            row += [f"{duration(seconds)} ({seconds / noisy:.0f}×)", ours(*problem).n_iter_]
    header = ["n = 10⁴, noise", "independent", "sweeps", "correlation 0.95", "sweeps"]
    return table(header, rows)


def main():
    ours(*draw(6_000, noise=0.0))
    publish("additive", beside_pygam(), by_size(), by_noise(), machine("pygam"))


if __name__ == "__main__":
    main()
