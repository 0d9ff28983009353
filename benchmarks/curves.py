"""Peaked, quantile and spline fits, each beside a peer."""

import contextlib
import io
import time
import warnings
from functools import partial

import numpy as np
from pygam import LinearGAM, s
from scipy import sparse
from scipy.optimize import linprog

from concavereg import ShapeQuantileRegression, ShapeRegression, ShapeSplineRegression

from .families import draw
from .harness import best_time, duration, machine, publish, table
from .targets import ratio

SAMPLES = 100
# pyGAM's settings, as its number of splines and whether it searches. Its default is 20 splines.
SETTINGS = [(splines, search) for splines in (10, 20) for search in (False, True)]
# name: (the curve on [0, 1], its shape, pyGAM's name for that)
TRUTHS = {
    "4x(1 − x)": (lambda x: 4 * x * (1 - x), "concave", "concave"),
    "log(1 + 9x) / 2": (lambda x: np.log1p(9 * x) / 2, "concave", "concave"),
    "√x": (np.sqrt, "concave", "concave"),
    "exp(3x) / 20": (lambda x: np.exp(3 * x) / 20, "convex", "convex"),
    "logistic": (lambda x: 1 / (1 + np.exp(10 * (0.5 - x))), "increasing", "monotonic_inc"),
    "1 − exp(−4x)": (
        lambda x: 1 - np.exp(-4 * x),
        "increasing_concave",
        ["monotonic_inc", "concave"],
    ),
}


def full_program(x, y, quantile):
    """The least mean pinball loss of a concave curve, with a value and a slope at every x."""
    n = x.size
    steps, eye = sparse.eye(n - 1, n, 1) - sparse.eye(n - 1, n), sparse.eye(n)
    bends = sparse.eye(n - 2, n - 1, 1) - sparse.eye(n - 2, n - 1)
    result = linprog(
        np.repeat([0, 0, quantile, 1 - quantile], [n, n - 1, n, n]),
        A_ub=sparse.hstack([sparse.csr_array((n - 2, n)), bends, sparse.csr_array((n - 2, 2 * n))]),
        b_ub=np.zeros(n - 2),
        A_eq=sparse.bmat([[eye, None, eye, -eye], [steps, -sparse.diags(np.diff(x)), None, None]]),
        b_eq=np.append(y, np.zeros(n - 1)),
        bounds=[(None, None)] * (2 * n - 1) + [(0, None)] * (2 * n),
    )
    return result.fun / n


def speeds():
    x, y = draw("noisy", 10**6)
    rows = []
    ShapeRegression("unimodal").fit(x, y)  # which may compile
    for name, values in (("rising", y), ("peaked", y - x)):
        peaked, rising = (
            best_time(partial(ShapeRegression(shape).fit, x, values))
            for shape in ("unimodal", "increasing")
        )
        rows.append(ratio(f"unimodal over increasing, 10⁶ {name} points", peaked, rising))
    x, y = draw("noisy", 10**4)
    for quantile in (0.5, 0.9):
        model = ShapeQuantileRegression("concave", quantile)
        own, start = best_time(partial(model.fit, x, y), 2), time.perf_counter()
        loss = full_program(x, y, quantile)
        seconds = time.perf_counter() - start
        np.testing.assert_allclose(model.loss_, loss, rtol=1e-6)
        case = f"full LP on HiGHS over the {quantile} quantile, 10⁴ points"
        rows.append(ratio(case, seconds, own))
    return table(["case", "ratio", "times"], rows)


def by_pygam(x, y, constraint, splines, search):
    model = LinearGAM(s(0, n_splines=splines, constraints=constraint))
    with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fit = partial(model.gridsearch, progress=False) if search else model.fit
        return fit(x[:, None], y)


def accuracy(truth, shape, constraint, n):
    """Each method's mean squared error at the data, and its median time."""
    methods = [
        ShapeSplineRegression(shape).fit,
        ShapeRegression(shape).fit,
        *(partial(by_pygam, constraint=constraint, splines=k, search=on) for k, on in SETTINGS),
    ]
    rng, found = np.random.default_rng(n), np.empty((SAMPLES, len(methods), 2))
    for sample in found:
        x = rng.random(n)
        y = truth(x) + 0.2 * rng.normal(size=n)
        for k, fit in enumerate(methods):
            start = time.perf_counter()
            model = fit(x, y)
            seconds = time.perf_counter() - start
            sample[k] = np.mean((model.predict(x) - truth(x)) ** 2), seconds
    return found[:, :, 0].mean(axis=0), np.median(found[:, :, 1], axis=0)


def main():
    methods = ["plain fit", *(f"pyGAM, {k} splines{', grid search' * on}" for k, on in SETTINGS)]
    errors, times = [], {}
    for name, (truth, shape, constraint) in TRUTHS.items():
        for n in (100, 1_000):
            (own, *others), seconds = accuracy(truth, shape, constraint, n)
            ratios = [f"{other / own:.2f}×" for other in others]
            errors.append([name, shape, f"{n:,}", f"{own:.2e}", *ratios])
            times.setdefault(n, []).append(seconds)
    timed = [[f"{n:,}", *map(duration, np.median(found, axis=0))] for n, found in times.items()]
    publish(
        "curves",
        speeds(),
        table(["truth", "shape", "n", "spline's mean squared error", *methods], errors),
        table(["median time, n", "spline", *methods], timed),
        machine("pygam"),
    )


if __name__ == "__main__":
    main()
