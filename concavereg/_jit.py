"""The one way in which this package compiles its inner loops."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

F = TypeVar("F", bound=Callable[..., Any])


def _compile(function: F, **options: Any) -> F:
    options.update(nogil=True, error_model="numpy")
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:
        # Neither the install nor the user's cache folder is writable: compile in each process.
        return numba.njit(**options)(function)


def kernel(function: F) -> F:
    """Compile ``function`` on first use, cache it on disk, and run it without the GIL.

    A kernel cannot be interrupted, so one that may run long takes a budget of work and returns
    to a Python loop, where Ctrl-C is seen.
    """
    return _compile(function)


def vector_kernel(function: F) -> F:
    """Like :func:`kernel`, but sums may be reordered, so that the loop runs on SIMD lanes."""
    return _compile(function, fastmath={"reassoc", "contract", "nsz"})
