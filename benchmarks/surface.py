"""Increasing concave and increasing surfaces, beside Clarabel.

Clarabel needs about 18 minutes for the two cases of 1,000 rows, so its figures there are those of
one earlier run. Pass --again to measure them too.
"""

import argparse
import time
import tracemalloc

import numpy as np

from concavereg import SurfaceRegression

from .harness import duration, machine, publish, table
from .surface_rivals import cobb_douglas, on_all_pairs, on_covering_pairs

# For each d: seconds of CPU and the sum of squares. Clarabel 0.11.1, AMD EPYC, status Solved.
ONCE = {2: (467.6, 228.58893603036293), 4: (594.2, 193.41026345694183)}


def ours(X, y, shape="increasing_concave", repeats=3):
    """The least CPU time of a whole fit, with its check, and the model."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        model = SurfaceRegression(shape).fit(X, y)
        times.append(time.process_time() - start)
    return min(times), model


def squares(y, values):
    return np.sum((y - values) ** 2)


def beside(case, X, y, shape, seconds, their_squares):
    own, model = ours(X, y, shape)
    excess = their_squares / squares(y, model.predict(X)) - 1
    return [case, duration(own), duration(seconds), f"{seconds / own:,.0f}×", f"{excess:.0e}"]


def against_clarabel(again):
    for n, d in [(300, 2), (300, 4), (1_000, 2), (1_000, 4)]:
        X, y = cobb_douglas(n, d)
        quoted = n == 1_000 and not again
        run = None if quoted else on_all_pairs(X, y)
        theirs = ONCE[d] if quoted else (run.seconds, squares(y, run.values))
        case = f"increasing concave, n = {n:,}, d = {d}{' †' * quoted}"
        yield beside(case, X, y, "increasing_concave", *theirs)
    X, y = cobb_douglas(10_000, 2)
    run = on_covering_pairs(X, y)
    yield beside(
        "increasing, n = 10,000, d = 2", X, y, "increasing", run.seconds, squares(y, run.values)
    )


def kinds_of_data(d):
    X, y = cobb_douglas(1_000, d)
    truth, side = cobb_douglas(1_000, d, noise=0)[1], {2: [32, 32], 4: [5, 5, 6, 7]}[d]
    grid = np.stack(np.meshgrid(*(np.linspace(1, 10, k) for k in side)), axis=-1).reshape(-1, d)
    noise = 0.5 * np.random.default_rng(1).normal(size=len(grid))
    return {
        "n = 1,000": (X, y),
        "no noise": (X, truth),
        "only noise": (X, y - truth),
        f"a grid of {len(grid):,}": (grid, np.prod(grid ** (0.8 / d), axis=1) + noise),
        "n = 5,000": cobb_douglas(5_000, d),
    }


def growth():
    for d in (2, 4):
        usual = None
        for case, (X, y) in kinds_of_data(d).items():
            large = y.size > 2_000  # one run must do, and tracing its memory slows it little
            tracemalloc.start()
            seconds, model = ours(X, y, repeats=1)
            peak = f"{tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB"
            tracemalloc.stop()
            seconds = seconds if large else ours(X, y, repeats=2)[0]
            usual = usual or seconds
            error = f"{model.optimality_error_:.0e}"
            yield [
                d,
                case,
                duration(seconds),
                f"{seconds / usual:.2g}×",
                model.n_iter_,
                peak,
                error,
            ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--again", action="store_true", help="run Clarabel on 1,000 rows too")
    again = parser.parse_args().again
    header = ["", "concavereg", "Clarabel", "faster by", "Clarabel's excess sum of squares"]
    quoted = "† Clarabel's figures are from one earlier run on an AMD EPYC, which solved both."
    publish(
        "surface",
        table(header, against_clarabel(again)),
        *[quoted] * (not again),
        table(
            [
                "d",
                "increasing concave",
                "time",
                "over n = 1,000",
                "steps",
                "peak memory",
                "optimality error",
            ],
            growth(),
        ),
        f"Times are of CPU, on one thread. {machine('clarabel')}",
    )


if __name__ == "__main__":
    main()
