"""The cost of one curve's intervals and summary, in fits of the same sorted data."""

import time
from functools import partial

import numpy as np

import concavereg

from .harness import best_time, duration, machine, publish, table

CASES = {
    "concave": lambda x: -4 * (x - 0.55) ** 2,
    "increasing_concave": np.sqrt,
    "increasing": lambda x: x,
}
SIZES = (1_000, 1_000_000)
GRID = np.linspace(0, 1, 200)
ASKED = {
    "limits at 200 x": lambda results: results.get_prediction(GRID).conf_int(),
    "`summary()`": lambda results: results.summary(),
}


def first_time(fit, ask):
    """The best of three times of ``ask``, each on new results, which keep what they work out."""
    times = []
    for results in (fit() for _ in range(3)):
        start = time.perf_counter()
        ask(results)
        times.append(time.perf_counter() - start)
    return min(times)


def main():
    rows = []
    for n in SIZES:
        x, noise = np.linspace(0, 1, n), 0.1 * np.random.default_rng(0).standard_normal(n)
        for shape, truth in CASES.items():
            y = truth(x) + noise
            fit = partial(concavereg.fit, f"y ~ {shape}(x)", {"x": x, "y": y})
            bare = partial(concavereg.ShapeRegression(shape).fit, x, y)
            bare()
            unit = best_time(bare, 0.3)
            costs = [first_time(fit, ask) for ask in ASKED.values()]
            shown = [f"{duration(cost)} ({cost / unit:.0f} fits)" for cost in costs]
            rows.append([shape, f"{n:,}", duration(unit), *shown])
    publish("intervals", table(["shape", "rows", "one fit", *ASKED], rows), machine())


if __name__ == "__main__":
    main()
