"""The speed of the core, each figure as a ratio to a peer in the same run."""

import compileall
import os
import re
import resource
import subprocess
import sys
import tempfile
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
from scipy.optimize import isotonic_regression
from sklearn.isotonic import IsotonicRegression

import concavereg
from concavereg import ShapeRegression

from .families import FAMILIES, draw
from .harness import best_time, duration, machine, publish, table
from .rivals import by_clarabel

MILLION = 10**6
README = Path(__file__).resolve().parent.parent / "README.md"
FIRST_FIT = """
import concavereg
data = {"x": range(100), "y": [i * i % 7 for i in range(100)]}
concavereg.fit("y ~ concave(x)", data).predict(data)
"""


def ratio(case, top, bottom):
    """A table's row for a ratio of two times."""
    shown = f"{top / bottom:,.0f}" if top >= 100 * bottom else f"{top / bottom:.3g}"
    return [case, f"{shown}×", f"{duration(top)} / {duration(bottom)}"]


def fit_time(model, family, n, shuffled=False):
    fit = partial(model.fit, *draw(family, n, shuffled))
    fit()  # which may compile
    return best_time(fit, most=2_000)


def bytes_a_point(family, n):
    x, y = draw(family, n)
    tracemalloc.start()
    ShapeRegression().fit(x, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / n


def process_time(code):
    return best_time(lambda: subprocess.run([sys.executable, "-c", code], check=True), 30, 5)


def first_and_later(code):
    """The CPU time of a new process with an empty cache, and then with the cache that it left."""

    def cpu_time(cache):
        environment = os.environ | {"NUMBA_CACHE_DIR": cache, "MPLBACKEND": "Agg"}
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        subprocess.run(
            [sys.executable, "-c", code], env=environment, check=True, stdout=subprocess.DEVNULL
        )
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime

    times = []
    for _ in range(3):
        with tempfile.TemporaryDirectory() as cache:
            times.append([cpu_time(cache), cpu_time(cache)])
    return np.min(times, axis=0)


def families():
    """Each family's time on a million sorted points, and a table of more."""
    times, rows = {}, []
    for family in FAMILIES:
        model = ShapeRegression()
        times[family] = fit_time(model, family, MILLION)
        rows.append(
            [
                family,
                duration(times[family]),
                f"{times[family] / times['noisy']:.1f}",
                duration(fit_time(model, family, MILLION, shuffled=True)),
                f"{model.curve_.knots.size:,}",
                model.n_iter_,
                f"{bytes_a_point(family, MILLION):.0f}",
                f"{model.optimality_error_:.0e}",
            ]
        )
    header = [
        "n = 10⁶",
        "sorted",
        "× noisy",
        "shuffled",
        "knots",
        "sweeps",
        "bytes a point",
        "optimality error",
    ]
    return times, table(header, rows)


def large_rows(times):
    concave, theirs, noisy = ShapeRegression(), IsotonicRegression(), times["noisy"]
    x, y = draw("noisy", MILLION)
    yield ratio("concave / SciPy's PAVA, n = 10⁶", noisy, best_time(lambda: isotonic_regression(y)))
    shuffled = fit_time(concave, "noisy", MILLION, True)
    yield ratio("shuffled rows / sorted rows", shuffled, noisy)
    yield ratio(
        "shuffled rows / scikit-learn's isotonic",
        shuffled,
        fit_time(theirs, "noisy", MILLION, True),
    )
    for family in sorted(times, key=times.get, reverse=True)[:2]:
        yield ratio(f"{family} / noisy", times[family], noisy)
    isotonic = (
        fit_time(model, "noisy", MILLION) for model in (ShapeRegression("increasing"), theirs)
    )
    yield ratio("increasing / scikit-learn's isotonic, n = 10⁶", *isotonic)
    yield ratio("n = 10⁷ / n = 10⁶", fit_time(concave, "noisy", 10**7), noisy)
    clarabel = best_time(partial(by_clarabel, *draw("noisy", 10**5)))
    yield ratio("Clarabel / concave, n = 10⁵", clarabel, fit_time(concave, "noisy", 10**5))
    curve = concave.fit(x, y).curve_
    for order, new in (("sorted", x), ("shuffled", np.random.default_rng(0).permutation(x))):
        interp = best_time(partial(np.interp, new, curve.knots, curve.values))
        predict = best_time(partial(concave.predict, new))
        yield ratio(f"`predict` / `numpy.interp`, 10⁶ {order}", predict, interp)


def pang_rows():
    """Pang's path is the default solver of the two small fits."""
    for n in (100, 1_000):
        times = (fit_time(model, "noisy", n) for model in (ShapeRegression(), IsotonicRegression()))
        yield ratio(f"concave / scikit-learn's isotonic, n = {n:,}", *times)
    pang = ShapeRegression(solver="pang")
    small, large = (fit_time(pang, "noisy", n) for n in (10**4, 10**5))
    pivots = f"{pang.n_iter_ / 10**5:.2f}n pivots and {pang.n_finishing_pivots_} to finish"
    yield ratio(f"`pang`, n = 10⁵ ({pivots}) / n = 10⁴", large, small)


def start_up_rows():
    compileall.compile_dir(Path(concavereg.__file__).parent, quiet=1)  # as pip does on installing
    base, warm = process_time("import sklearn.base"), process_time(FIRST_FIT)
    yield ratio("a new process with `fit` and `predict` / with `import sklearn.base`", warm, base)
    yield ratio(
        "that process with an empty cache / a later one, CPU time", *first_and_later(FIRST_FIT)
    )
    example = re.search(r"```python\n(.*?)```", README.read_text("utf-8"), re.DOTALL)[1]
    yield ratio(
        "the README's first example with an empty cache / a later run, CPU time",
        *first_and_later(example),
    )


def main():
    times, family_table = families()
    ratios = table(["case", "ratio", "times"], [*large_rows(times), *pang_rows(), *start_up_rows()])
    publish("targets", ratios, family_table, machine("scikit-learn", "clarabel"))


if __name__ == "__main__":
    main()
