"""The speed targets of the core, each as a ratio to a peer in the same run."""

import os
import subprocess
import sys
import tempfile
import tracemalloc
from functools import partial

import numpy as np
from scipy.optimize import isotonic_regression
from sklearn.isotonic import IsotonicRegression

from concavereg import ShapeRegression

from .families import FAMILIES, draw
from .harness import best_time, duration, machine, publish, ratio, row, table
from .rivals import by_clarabel

MILLION = 10**6
FIRST_FIT = """
import concavereg
concavereg.ShapeRegression().fit(range({0}), [i * i % 7 for i in range({0})])
"""


def fit_time(model, family, n, shuffled=False):
    return best_time(partial(model.fit, *draw(family, n, shuffled)), most=2_000)


def bytes_a_point(family, n):
    x, y = draw(family, n)
    tracemalloc.start()
    ShapeRegression().fit(x, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / n


def process_time(code, most=5, **environment):
    command = [sys.executable, "-c", code]
    return best_time(
        lambda: subprocess.run(command, env=os.environ | environment, check=True), 30, most
    )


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


def fit_rows(times):
    concave, theirs, noisy = ShapeRegression(), IsotonicRegression(), times["noisy"]
    x, y = draw("noisy", MILLION)
    pava = best_time(lambda: isotonic_regression(y))
    yield ratio("concave / SciPy's PAVA, n = 10⁶", noisy, pava, 4)
    shuffled = (fit_time(model, "noisy", MILLION, True) for model in (concave, theirs))
    yield ratio("the same shuffled / scikit-learn", *shuffled, 1)
    clarabel = best_time(partial(by_clarabel, *draw("noisy", 10**5)))
    yield ratio(
        "Clarabel / concave, n = 10⁵", clarabel, fit_time(concave, "noisy", 10**5), 300, True
    )
    hardest, next_hardest = sorted(times, key=times.get, reverse=True)[:2]
    yield ratio(f"worst family ({hardest}) / noisy", times[hardest], noisy, 10)
    yield ratio(f"next worst ({next_hardest}) / noisy", times[next_hardest], noisy, 10)
    isotonic = (
        fit_time(model, "noisy", MILLION) for model in (ShapeRegression("increasing"), theirs)
    )
    yield ratio("isotonic / scikit-learn, n = 10⁶", *isotonic, 0.2)
    yield ratio("n = 10⁷ / n = 10⁶", fit_time(concave, "noisy", 10**7), noisy, 13)
    yield row("extra memory a point, n = 10⁷", bytes_a_point("noisy", 10**7), 64, " bytes")
    pang = ShapeRegression(solver="pang")
    small, large = (fit_time(pang, "noisy", n) for n in (10**4, 10**5))
    yield ratio("`pang`, n = 10⁵ / n = 10⁴", large, small, 35)
    pivots = f"{pang.n_iter_ / 10**5:.2f}n pivots"
    yield row("its finishing pivots", pang.n_finishing_pivots_, 0, "", pivots)
    hundred = (fit_time(model, "noisy", 100) for model in (concave, theirs))
    yield ratio("concave / scikit-learn's isotonic, n = 100", *hundred, 1)
    curve = concave.fit(x, y).curve_
    for order, new in (("sorted", x), ("shuffled", np.random.default_rng(0).permutation(x))):
        interp = best_time(partial(np.interp, new, curve.knots, curve.values))
        predict = best_time(partial(concave.predict, new))
        yield ratio(f"`predict` / `numpy.interp`, 10⁶ {order}", predict, interp, 1.5)


def start_up_rows():
    base = process_time("import sklearn.base")
    for n in (100, 10_000):
        with tempfile.TemporaryDirectory() as cache:
            cold = process_time(FIRST_FIT.format(n), 1, NUMBA_CACHE_DIR=cache)
            warm = process_time(FIRST_FIT.format(n), NUMBA_CACHE_DIR=cache)
        detail = f"{duration(warm)} − {duration(base)}"
        yield row(
            f"new process and a fit of {n:,} − `import sklearn.base`",
            warm - base,
            0.7,
            " s",
            detail,
        )
        yield row("its one-off compile", cold - warm, 10, " s")


def main():
    times, family_table = families()
    rows = [*fit_rows(times), *start_up_rows()]
    targets = table(["case", "target", "measured", "from", ""], rows)
    publish("targets", targets, family_table, machine("scikit-learn", "clarabel"))


if __name__ == "__main__":
    main()
