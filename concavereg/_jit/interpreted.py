"""Make a kernel mean the same in plain Python, as it runs under ``NUMBA_DISABLE_JIT=1``."""

from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

import numpy as np

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class Record(np.void):  # type: ignore[misc]
    """An element of a structured array whose fields are attributes, as they are in numba.

    ``numpy.record`` will not do: there a method such as ``mean`` hides the field of that name.
    """

    def __getattribute__(self, name: str) -> object:
        if name in super().__getattribute__("dtype").fields:
            return self[name]
        return super().__getattribute__(name)

    def __setattr__(self, name: str, value: float) -> None:
        self[name] = value


def interpreted(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """``function``, in which overflow and division by zero are as silent as in compiled code."""

    @wraps(function)
    def run(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        with np.errstate(all="ignore"):
            return function(*arguments, **keywords)

    return run
