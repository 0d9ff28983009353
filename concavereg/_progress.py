"""Show a person at a terminal or in a notebook that long work goes on."""

import multiprocessing
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import TypeVar

_PATIENCE = 3.0  # seconds before anything is shown
_INTERVAL = 0.25
_WIDTH = 70

T = TypeVar("T")


class _Work(threading.local):
    """The outermost task of this thread."""

    title = ""
    started = shown = 0.0


_WORK = _Work()


def is_watched() -> bool:
    """Whether standard error is a terminal or a notebook, and this is no worker process."""
    with suppress(AttributeError, OSError, ValueError):  # there is no standard error
        notebook = any(kind.__module__ == "ipykernel.iostream" for kind in type(sys.stderr).mro())
        return (notebook or sys.stderr.isatty()) and multiprocessing.parent_process() is None
    return False


@contextmanager
def task(title: str) -> Iterator[None]:
    """Work whose steps call :func:`tick`. Its line is wiped when it ends, however it does."""
    if _WORK.title:
        yield
        return
    _WORK.title, _WORK.started, _WORK.shown = title, time.monotonic(), 0.0
    try:
        yield
    finally:
        _WORK.title = ""
        if _WORK.shown:
            _show("")


def tick(step: str) -> None:
    """Say which ``step`` the task has reached."""
    now = time.monotonic()
    due = now > max(_WORK.started + _PATIENCE, _WORK.shown + _INTERVAL)
    if _WORK.title and due and is_watched():
        _WORK.shown = now
        _show(f"concavereg: {_WORK.title}, {step}, {now - _WORK.started:.0f} s")


def counted(items: Sequence[T], noun: str) -> Iterator[T]:
    """``items``, with a tick for each."""
    for number, item in enumerate(items, 1):
        tick(f"{noun} {number:,} of {len(items):,}")
        yield item


def _show(line: str) -> None:
    print(f"\r{line:<{_WIDTH}}", end="" if line else "\r", file=sys.stderr, flush=True)
