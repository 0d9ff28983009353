"""Time, peak memory and error beside other packages. Linux only: each fit runs in a fork."""

import contextlib
import io
import multiprocessing
import resource
import time
import warnings
from typing import NamedTuple

import matplotlib.pyplot as plt
import numpy as np

from concavereg import ShapeRegression

from .families import FAMILIES, draw
from .harness import RESULTS, best_time, duration, machine, publish, table
from .rivals import CONCAVE, ISOTONIC, NotConverged

SIZES = [10**power for power in range(2, 8)]
CAP = 12.0  # seconds for one fit; a method is not tried again after a tenth of it


class Run(NamedTuple):
    seconds: float
    megabytes: float
    error: float


def reference(x, y, shape):
    """The least-squares spline on the checked knots, solved again in extended precision."""
    knots = ShapeRegression(shape).fit(x, y).curve_.knots.astype(np.longdouble)
    order = np.argsort(x)
    piece = np.searchsorted(knots[1:-1], x[order], side="right")
    t = (x[order] - knots[piece]) / np.diff(knots)[piece]
    starts, y = np.searchsorted(piece, np.arange(knots.size - 1)), y[order]
    if shape == "increasing":
        level = ShapeRegression(shape).fit(x[order], y).predict(x[order])
        starts = np.flatnonzero(np.diff(level, prepend=-np.inf))
        counts = np.diff(starts, append=y.size)
        values = np.repeat(np.add.reduceat(y.astype(np.longdouble), starts) / counts, counts)
    else:
        left, right, link, left_y, right_y = (
            np.add.reduceat(terms, starts)
            for terms in ((1 - t) ** 2, t * t, t * (1 - t), (1 - t) * y, t * y)
        )
        diagonal, v = (
            np.append(left, 0) + np.append(0, right),
            np.append(left_y, 0) + np.append(0, right_y),
        )
        for j, off in enumerate(link):
            diagonal[j + 1] -= off * off / diagonal[j]
            v[j + 1] -= off * v[j] / diagonal[j]
        v /= diagonal
        for j in reversed(range(link.size)):
            v[j] -= link[j] * v[j + 1] / diagonal[j]
        values = (1 - t) * v[piece] + t * v[piece + 1]
    return values[np.argsort(order)].astype(float)


def in_a_fork(work, patience):
    """The first thing that ``work(send)`` sends, if it does so in time, and then the second."""
    receiver, sender = multiprocessing.Pipe(duplex=False)
    process = multiprocessing.get_context("fork").Process(target=work, args=(sender.send,))
    process.start()
    sender.close()
    try:
        return receiver.recv() and receiver.recv() if receiver.poll(patience) else "over the cap"
    except EOFError:
        return "failed"
    finally:
        process.kill()
        process.join()


def exact_values(x, y, shape):
    # In a fork, so that its freed memory does not hide the next method's.
    return in_a_fork(lambda send: (send(True), send(reference(x, y, shape))), None)


def measure(fit, x, y, exact):
    def work(send):
        before, start = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.perf_counter()
        with contextlib.redirect_stdout(io.StringIO()):
            try:
                predict = fit(x, y)
            except NotConverged:
                send(True)
                send("did not converge")
                return
            seconds = time.perf_counter() - start
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before
            send(True)
            if seconds < 0.5:
                seconds = best_time(lambda: fit(x, y), 0.3)
            send(Run(seconds, peak / 1024, np.abs(predict(x) - exact).max() / np.ptp(y)))

    return in_a_fork(work, CAP)


def by_size():
    runs = {name: {} for name in CONCAVE | ISOTONIC}
    for n in SIZES:
        x, y = draw("noisy", n)
        for shape, methods in (("concave", CONCAVE), ("increasing", ISOTONIC)):
            exact = exact_values(x, y, shape)
            for name, fit in methods.items():
                last = runs[name].get(n // 10)
                dense = name in ("quadprog", "SciPy NNLS") and n > 10**4
                if n == SIZES[0] or (
                    isinstance(last, Run) and last.seconds < CAP / 10 and not dense
                ):
                    runs[name][n] = measure(fit, x, y, exact)
    return runs


def size_table(runs, title, show):
    def cell(run):
        return show(run) if isinstance(run, Run) else run

    header = [title, *(f"n = 10{'⁰¹²³⁴⁵⁶⁷'[len(str(n)) - 1]}" for n in SIZES)]
    return table(header, [[name, *(cell(runs[name].get(n, "")) for n in SIZES)] for name in runs])


def family_table(n=500):
    rows = []
    for family in FAMILIES:
        x, y = draw(family, n, shuffled=True)
        exact = exact_values(x, y, "concave")
        runs = [measure(fit, x, y, exact) for name, fit in CONCAVE.items() if "pang" not in name]
        cells = [f"{duration(r.seconds)}, {r.error:.0e}" if isinstance(r, Run) else r for r in runs]
        rows.append([family, *cells])
    return table(
        [f"time, error at n = {n}", *(name for name in CONCAVE if "pang" not in name)], rows
    )


def plot(runs):
    figure, axes = plt.subplots(1, 2, figsize=(10, 4.2), layout="constrained", sharey=True)
    for ax, title, methods in zip(axes, ("Concave", "Isotonic"), (CONCAVE, ISOTONIC), strict=True):
        for name in methods:
            points = [(n, run.seconds) for n, run in runs[name].items() if isinstance(run, Run)]
            ax.loglog(
                *zip(*points, strict=True),
                "o-",
                ms=4,
                lw=2.5 if "concavereg" in name else 1.2,
                label=name,
            )
        ax.set(title=title, xlabel="points")
        ax.grid(alpha=0.25)
        ax.legend(fontsize="small", loc="lower right")
    axes[0].set_ylabel("seconds for a fit")
    figure.savefig(RESULTS / "peers.png", dpi=110)


def main():
    warnings.simplefilter("ignore")
    for fit in (CONCAVE | ISOTONIC).values():  # load and compile before any fork
        with contextlib.suppress(NotConverged):
            fit(*draw("noisy", 50))
    for shape in ("concave", "increasing"):
        ShapeRegression(shape).fit(*draw("noisy", 5_000))
    runs = by_size()
    publish(
        "peers",
        size_table(runs, "time", lambda run: duration(run.seconds)),
        size_table(runs, "error", lambda run: f"{run.error:.0e}"),
        size_table(runs, "peak memory, MB", lambda run: f"{run.megabytes:.0f}"),
        family_table(),
        machine("clarabel", "osqp", "quadprog", "pygam", "scikit-learn"),
    )
    plot(runs)


if __name__ == "__main__":
    main()
