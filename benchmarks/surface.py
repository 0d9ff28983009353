"""Increasing concave and increasing surfaces, beside Clarabel."""

import time
import tracemalloc

import numpy as np

from concavereg import SurfaceRegression

from .harness import duration, machine, publish, table
from .surface_rivals import by_constraint_generation, cobb_douglas, on_covering_pairs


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


def beside(case, X, y, shape, run):
    own, model = ours(X, y, shape)
    excess = squares(y, run.values) / squares(y, model.predict(X)) - 1
    assert abs(excess) < 1e-4, f"The two fits differ, by {excess:.0e} of the sum of squares."
    times = [duration(own), duration(run.seconds), f"{run.seconds / own:,.0f}×"]
    return [case, *times, run.rounds, f"{excess:.0e}"]


def against_clarabel():
    for n, d in [(300, 2), (300, 4), (1_000, 2), (1_000, 4)]:
        X, y = cobb_douglas(n, d)
        case = f"increasing concave, n = {n:,}, d = {d}"
        yield beside(case, X, y, "increasing_concave", by_constraint_generation(X, y))
    X, y = cobb_douglas(10_000, 2)
    yield beside("increasing, n = 10,000, d = 2", X, y, "increasing", on_covering_pairs(X, y))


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
    header = ["", "concavereg", "Clarabel", "faster by", "its rounds", "its excess sum of squares"]
    publish(
        "surface",
        table(header, against_clarabel()),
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
