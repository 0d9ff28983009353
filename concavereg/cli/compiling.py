"""``concavereg compile``: small fits of every kind, which leave their inner loops in the cache."""

import io
import warnings
from collections.abc import Callable
from contextlib import redirect_stderr

import numpy as np
import pandas as pd

from .. import ShapeRegression, fit, fit_frontier, fit_groups, lcp
from .._jit import cache_folder
from .arguments import SHAPES
from .messages import CommandError

_FEW, _MANY = 60, 60_000  # rows; many take other solvers, and another way to sort
_LIMITS = ("bounds=(0.3, 0.9)", "slope=(0.1, 1)", "through=(0.5, 0.7)")


def run_compile() -> None:
    if (folder := cache_folder()) is None:
        raise CommandError(
            "there is nowhere to keep compiled code; set NUMBA_CACHE_DIR to a writable folder"
        )
    for name, run in KINDS.items():
        print(f"compiling {name}", flush=True)
        # Warnings and progress bars would be about made-up data.
        with warnings.catch_warnings(), redirect_stderr(io.StringIO()):
            warnings.simplefilter("ignore")
            run()
    print(f"The compiled code is under {folder}")


def _sample(size: int) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    x, z = rng.random((2, size))
    y = np.sqrt(x) + 0.1 * rng.normal(size=size)
    total, count, row = y + np.sqrt(z) + 1, rng.poisson(1 + 3 * x), np.arange(size)
    return pd.DataFrame(
        {"x": x, "z": z, "y": y, "total": total, "count": count, "g": row % 4, "batch": row // 10}
    )


def _curves() -> None:
    few, many = _sample(_FEW), _sample(_MANY)
    for shape in SHAPES:
        fit(f"y ~ {shape}(x)", few).summary()
    fit("count ~ increasing(x)", few, family="poisson").summary()
    fit("y ~ increasing(x)", few, solver="pang")
    for shape in ("concave", "increasing"):
        for weights in (None, 10 ** (12 * many["z"])):
            ShapeRegression(shape).fit(many["x"], many["y"], weights).predict(few["x"])
    for shape in ("concave", "increasing", "unimodal", "s_shaped"):
        for limit in _LIMITS if shape in ("concave", "increasing") else _LIMITS[:1]:
            fit(f"y ~ {shape}(x, {limit})", few)


def _groups() -> None:
    for shape in ("concave", "increasing"):
        fit_groups(f"y ~ {shape}(x)", _sample(10_000), "batch")  # enough to be solved together


def _sums() -> None:
    few = _sample(_FEW)
    for smooth in (False, True):
        fit("y ~ concave(x)", few, smooth=smooth).summary()
        fit("total ~ concave(x) + increasing(z) + C(g)", few, smooth=smooth).summary()
        fit("count ~ concave(x) + z + random(g)", few, family="poisson", smooth=smooth).summary()


def _quantiles() -> None:
    for term in ("concave(x)", "increasing(x)", *(f"increasing(x, {each})" for each in _LIMITS)):
        fit(f"y ~ {term}", _sample(_FEW), quantile=0.5)


def _surfaces() -> None:
    few = _sample(_FEW)
    for shape in ("concave", "increasing_concave", "increasing"):
        fit(f"total ~ {shape}(x, z)", few).predict(few)
    fit_frontier("total ~ increasing_concave(x, z)", few).summary()


def _complementarity() -> None:
    for size in (8, 80):  # dense, and banded
        matrix = 3 * np.eye(size) - np.eye(size, k=1) - np.eye(size, k=-1)
        for method in ("pang", "lemke", "zhou", "mangasarian", "octahedral", "mizuno"):
            lcp.solve(matrix, np.cos(np.arange(size)), method)
    rng = np.random.default_rng(0)
    for size in (60, 100):  # with updated factors, and with a tableau
        root = rng.normal(size=(size, size))
        for method in ("pang", "lemke"):
            lcp.solve(root @ root.T, rng.normal(size=size), method)


KINDS: dict[str, Callable[[], None]] = {
    "curves and their intervals": _curves,
    "groups": _groups,
    "additive models and splines": _sums,
    "quantiles": _quantiles,
    "surfaces and frontiers": _surfaces,
    "complementarity solvers": _complementarity,
}
