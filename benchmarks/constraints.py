"""What bounds, slope limits, fixed points and the S-shape cost, beside the plain fit."""

from functools import partial

import numpy as np

from concavereg import ShapeRegression

from .families import draw
from .harness import best_time, duration, machine, publish, table

SHAPES = ("concave", "increasing_concave", "increasing", "unimodal")
CASES = [
    {"bounds": (0.1, 0.9)},
    {"slope": (0.6, None)},
    {"slope": (None, 2)},
    {"through": (0, 0)},
    {"bounds": (0, 0.95), "slope": (None, 3), "through": [(0, 0), (0.5, 0.72)]},
]
TRUTHS = {"logistic": lambda x: 1 / (1 + np.exp(5 - 10 * x)), "straight": lambda x: x}


def fit_time(model, x, y):
    model.fit(x[:: x.size // 500], y[:: x.size // 500])  # loads the compiled loops
    return best_time(partial(model.fit, x, y), 0.5)


def constrained(n=10**6):
    x, y = draw("noisy", n)
    plain = {shape: fit_time(ShapeRegression(shape), x, y) for shape in SHAPES}
    rows = [["none", *map(duration, plain.values())]]
    for case in CASES:
        ratios = (fit_time(ShapeRegression(shape, **case), x, y) / plain[shape] for shape in SHAPES)
        name = ", ".join(f"`{key}={value}`" for key, value in case.items())
        rows.append([name, *(f"{ratio:.1f}×" for ratio in ratios)])
    return table([f"constraints, n = {n:,}", *SHAPES], rows)


def s_shaped():
    rows = []
    for name, truth in TRUTHS.items():
        for n in (10**4, 10**5):
            x, rng, model = (
                draw("noisy", n)[0],
                np.random.default_rng(0),
                ShapeRegression("s_shaped"),
            )
            y = truth(x) + rng.normal(0, 0.1, n)
            seconds, concave = fit_time(model, x, y), fit_time(ShapeRegression(), x, y)
            rows.append(
                [name, f"{n:,}", duration(seconds), f"{seconds / concave:.0f}×", model.n_iter_]
            )
    return table(["`s_shaped`, truth", "n", "time", "over `concave`", "sides fitted"], rows)


def main():
    method = (
        "x is uniform on (0, 1) and sorted, and the noise has a standard deviation of 0.1. In the "
        "first table y = √x, every constraint binds, and times are multiples of the plain fit's."
    )
    publish("constraints", method, constrained(), s_shaped(), machine())


if __name__ == "__main__":
    main()
