"""The one way in which this package compiles its inner loops, and keeps them on disk.

Numba judges a cached function by its own file alone, though the kernels that it calls and the
constants that it reads are compiled into it. Here the cache depends on all of those.

That takes some of numba's private parts. If a release changes them, the kernels are still compiled,
more slowly, with no cache or with fewer options.
"""

import hashlib
import os
import pickle
import sys
import uuid
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from numbers import Number
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np

from .._progress import is_watched
from .interpreted import Record, interpreted

try:
    from numba.core.caching import FunctionCache, NullCache
    from numba.core.serialize import dumps
except ImportError:
    FunctionCache = NullCache = object  # type: ignore[assignment, misc]

F = TypeVar("F", bound=Callable[..., Any])

_IS_OFF = bool(getattr(numba.config, "DISABLE_JIT", False))
_PACKAGE = __name__.partition(".")[0]
_RELEASES = [sys.modules[name].__version__ for name in (_PACKAGE, "numba", "numpy")]
_STAMPS: dict[str, bytes] = {}  # of each module that has kernels


def kernel(function: F) -> F:
    """Compile ``function`` on first use, cache it on disk, and run it without the GIL.

    A kernel cannot be interrupted, so one that may run long takes a budget of work and returns
    to a Python loop, where Ctrl-C is seen.
    """
    return _compile(function)


def bare_kernel(function: F) -> F:
    """Like :func:`kernel`, for one that allocates nothing and is called too often to count the
    references to its arrays.
    """
    return _compile(function, _nrt=False, forceinline=True)


def vector_kernel(function: F) -> F:
    """Like :func:`kernel`, but sums may be reordered, so that the loop runs on SIMD lanes."""
    return _compile(function, fastmath={"reassoc", "contract", "nsz"})


def record_type(fields: Sequence[tuple[str, type]]) -> np.dtype:
    """The dtype of a structured array whose fields a kernel reads as attributes."""
    return np.dtype((Record, list(fields)) if _IS_OFF else list(fields))


def _compile(function: F, **options: Any) -> F:
    """The ``options`` only gain speed, so any that numba does not know is left out."""
    if _IS_OFF:
        return cast(F, interpreted(function))
    known = {name: value for name, value in options.items() if _is_option(name)}
    compiled: Any = numba.njit(nogil=True, error_model="numpy", **known)(function)
    with suppress(Exception):  # Numba's compiler is built another way.
        from .lean import Kernel

        compiled = Kernel(function, {}, compiled.targetoptions)
    if NullCache is not object:
        try:
            compiled._cache = _DiskCache(function)
        except Exception:  # No folder is writable, or numba's cache is built another way.
            compiled._cache = _NoCache()
    return compiled


def cache_folder() -> Path | None:
    """The folder under which this package's kernels are kept, if they can be."""
    try:
        own = Path(_DiskCache(kernel).cache_path)
    except Exception:
        return None
    return own.parents[own.name == "__pycache__"]


def _is_option(name: str) -> bool:
    """Numba itself would refuse an unknown option only at the kernel's first call."""
    return hasattr(getattr(sys.modules.get("numba.core.cpu"), "CPUTargetOptions", None), name)


def _stamp(module: str) -> bytes:
    """A digest of a module's source and of all that it imports from the package.

    It is taken at the module's first kernel, when its imports have their own stamps already.
    """
    if module not in _STAMPS:
        digest = hashlib.sha256(repr(_RELEASES).encode() + _source(module))
        for value in list(vars(sys.modules[module]).values()):
            home = getattr(value, "__name__" if isinstance(value, ModuleType) else "__module__", "")
            if isinstance(value, Number | np.ndarray):
                digest.update(repr(np.asarray(value).tolist()).encode())
            elif str(home).partition(".")[0] == module.partition(".")[0]:
                digest.update(_STAMPS.get(home) or _source(home))
        _STAMPS[module] = digest.digest()
    return _STAMPS[module]


@cache
def _source(module: str) -> bytes:
    return _digest(Path(sys.modules[module].__file__ or "").read_bytes())


def _digest(data: bytes) -> bytes:
    return hashlib.sha256(data).digest()


class _Files:
    """A file for each signature of a kernel, led by a digest of the stamp and the contents.

    So stale and damaged code fail one check before LLVM sees them, and there is no index to fall
    out of step with the files.
    """

    def __init__(self, stem: str, stamp: bytes) -> None:
        self._stem, self._stamp = stem, stamp

    def _path(self, key: Any) -> Path:
        return Path(f"{self._stem}.{_digest(repr(key[:2]).encode()).hex()[:12]}.nbc")

    def load(self, key: Any) -> Any:
        stored = self._path(key).read_bytes()
        check, contents = stored[: len(self._stamp)], stored[len(self._stamp) :]
        if check != _digest(self._stamp + contents):
            return None
        stored_key, code = pickle.loads(contents)
        return code if stored_key == key else None

    def save(self, key: Any, code: Any) -> None:
        contents, path = dumps((key, code)), self._path(key)
        draft = path.with_name(f"{uuid.uuid4().hex}.tmp")
        try:
            draft.write_bytes(_digest(self._stamp + contents) + contents)
            os.replace(draft, path)
        finally:
            draft.unlink(missing_ok=True)

    def flush(self) -> None:
        stem = Path(self._stem)
        for path in stem.parent.glob(f"{stem.name}.*.nbc"):
            path.unlink(missing_ok=True)


class _DiskCache(FunctionCache):
    """Whatever goes wrong with the disk, the kernel is compiled and runs."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        if not hasattr(self, "_cache_file"):  # Numba would use its own files, which may be stale.
            raise NotImplementedError
        stem = os.path.join(self.cache_path, self._impl.filename_base)
        self._cache_file = _Files(stem, _stamp(function.__module__))  # type: ignore[assignment]

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(Exception):
            if (code := super().load_overload(sig, target_context)) is not None:
                return code
        _announce()
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)


class _NoCache(NullCache):
    def load_overload(self, sig: Any, target_context: Any) -> None:
        _announce()


@cache
def _announce() -> None:
    """Explain the wait to a person at a terminal or in a notebook, once, and not from workers."""
    with suppress(OSError, ValueError):
        if is_watched():
            print("concavereg: compiling on first use, which takes some seconds", file=sys.stderr)
            sys.stderr.flush()
