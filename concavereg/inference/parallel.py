"""Run tasks on any of joblib's back ends, as if they ran in the caller's thread."""

import os
import threading
import uuid
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, TypeVar

T = TypeVar("T")
Heard = tuple[str, type[Warning], str, int]  # a warning's text, category, file and line

_IMPORT = uuid.uuid4()


def in_parallel(
    function: Callable[[Any], T], tasks: Iterable[Any], n_jobs: int | None, *, threads: bool = False
) -> Iterator[T]:
    """``function(task)`` for each task, in order. The workers' warnings are raised here.

    ``threads`` prefers those to processes, unless the caller has chosen a back end.
    """
    prefer = "threads" if threads else None
    from joblib import Parallel, delayed  # slow to import, and no single fit needs it
    from joblib.parallel import get_active_backend

    streams = getattr(get_active_backend(prefer)[0], "supports_return_generator", False)
    parallel = Parallel(n_jobs, prefer=prefer, return_as="generator" if streams else "list")
    portable, home = _portable(function), _process()
    shown: dict[Any, Any] = {}
    for result, heard in parallel(delayed(_run)(portable, task, home) for task in tasks):
        for text, category, file, line in heard:
            warnings.warn_explicit(text, category, file, line, registry=shown)
        yield result


def back_end_is_chosen() -> bool:
    """Whether the caller has named a back end in ``joblib.parallel_config``."""
    from joblib.parallel import get_active_backend

    return get_active_backend("threads")[0] is get_active_backend("processes")[0]


def _process() -> tuple[uuid.UUID, int]:
    """Tells this process from its forks, and from those of other machines."""
    return _IMPORT, os.getpid()


def _portable(value: Any) -> Any:
    """``value`` in a wrapper that pickling removes. The multiprocessing back end has only plain
    pickle, which refuses closures.
    """
    from joblib import wrap_non_picklable_objects

    return wrap_non_picklable_objects(value, keep_wrapper=False)


def _run(function: Callable[[Any], Any], task: Any, home: Any) -> Any:
    if home == _process():  # Warnings reach the caller by themselves, and no filter is touched.
        return function(task), []
    with _LISTENER.listen() as heard:
        result = function(task)
    return _portable((result, list(heard)))


class _Listener:
    """Records each thread's warnings in a worker process.

    The filters belong to the whole process, and a Dask worker runs tasks in several threads. So
    the first task to begin changes them, and the last to end restores them.
    """

    def __init__(self) -> None:
        self._lock, self._restore = threading.Lock(), ExitStack()
        self._heard: dict[int, dict[Heard, None]] = {}

    @contextmanager
    def listen(self) -> Iterator[dict[Heard, None]]:
        thread = threading.get_ident()
        with self._lock:
            if not self._heard:
                self._begin()
            self._heard[thread] = {}
        try:
            yield self._heard[thread]
        finally:
            with self._lock:
                del self._heard[thread]
                if not self._heard:
                    self._restore.close()

    def _begin(self) -> None:
        self._restore.enter_context(warnings.catch_warnings())
        warnings.simplefilter("always")
        show = warnings.showwarning

        def record(message: Any, category: Any, filename: str, lineno: int, *rest: Any) -> None:
            heard = self._heard.get(threading.get_ident())
            if heard is None:
                show(message, category, filename, lineno, *rest)
            else:
                heard[str(message), category, filename, lineno] = None

        warnings.showwarning = record  # type: ignore[assignment]


_LISTENER = _Listener()
