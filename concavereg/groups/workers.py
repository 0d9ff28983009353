"""Choose where batches run, so that asking for workers does not cost time.

Threads start at once and copy nothing, but gain only in compiled code. Processes take seconds to
start, and sending a result back takes longer than a small fit.
"""

import time
from collections.abc import Callable, Iterator
from typing import Any

from joblib import effective_n_jobs
from joblib.parallel import get_active_backend

from ..inference.parallel import back_end_is_chosen, in_parallel
from .batches import Batch

_THREADED_ROWS = 20_000  # in a group, from which a plain curve is mostly compiled code
_FEWEST_THREADED = 50  # such groups' worth of rows, to outweigh joblib's own delays
_START_SECONDS = 3.0  # for a process to import the package and load its kernels
_SEND_SECONDS = 5e-4  # for one group's results
_LOAD_SECONDS = 1.0  # that the first batch may spend on loading, and not on fitting


def run_batches(
    fit: Callable[[Batch], list[Any]], batches: list[Batch], n_jobs: int | None, plain: bool
) -> Iterator[list[Any]]:
    """``fit(batch)`` for each batch, in order. ``plain`` says that each fit is one exact curve."""
    if getattr(get_active_backend()[0], "supports_sharedmem", False):  # The caller wants threads.
        return in_parallel(fit, batches, n_jobs, threads=True)
    if back_end_is_chosen():
        return in_parallel(fit, map(Batch.cut, batches), n_jobs)
    rows, groups = _count(batches)
    if plain and rows >= _THREADED_ROWS * max(groups, _FEWEST_THREADED) and _allows_threads():
        return in_parallel(fit, batches, n_jobs, threads=True)
    return _here_until_processes_pay(fit, batches, n_jobs)


def _allows_threads() -> bool:
    """False under ``prefer="processes"``, which joblib shows only by refusing shared memory."""
    try:
        get_active_backend(require="sharedmem")
    except ValueError:
        return False
    return True


def _here_until_processes_pay(
    fit: Callable[[Batch], list[Any]], batches: list[Batch], n_jobs: int | None
) -> Iterator[list[Any]]:
    workers = effective_n_jobs(n_jobs)
    for done, batch in enumerate(batches, 1):
        start = time.perf_counter()
        fits = fit(batch)
        seconds = time.perf_counter() - start - (_LOAD_SECONDS if done == 1 else 0)
        yield fits
        if workers > 1 and len(rest := batches[done:]) > 1:
            rows, groups = _count(rest)
            alone = seconds * min(rows / batch.edges[-1], groups / len(fits))
            if _START_SECONDS + _SEND_SECONDS * groups + alone / min(workers, len(rest)) < alone:
                yield from in_parallel(fit, map(Batch.cut, rest), n_jobs)
                return


def _count(batches: list[Batch]) -> tuple[int, int]:
    """Rows and groups."""
    return sum(int(b.edges[-1]) for b in batches), sum(b.edges.size - 1 for b in batches)
