"""Exact, fast shape-constrained regression."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._released import serve_old_paths

__version__ = "0.3.0"
serve_old_paths()

# Each name is imported on first use, so that a plain fit never pays for pandas or matplotlib.
_HOMES = {
    "AdditiveShapeClassifier": "estimators.classifier",
    "AdditiveShapeRegression": "estimators.additive",
    "ConcaveRegression": "estimators.shape",
    "ConvexRegression": "estimators.shape",
    "Curve": "curve",
    "IsotonicRegression": "estimators.isotonic",
    "ShapeQuantileRegression": "estimators.quantile",
    "ShapeRegression": "estimators.shape",
    "ShapeSplineRegression": "estimators.spline",
    "Surface": "surface",
    "SurfaceRegression": "estimators.surface",
    "assemble_lcp": "projection.assemble",
    "fit": "formula",
    "fit_frontier": "frontier",
    "fit_groups": "groups",
    "plot_fit": "plotting.fit",
}
_MODULES = ("datasets", "lcp")

__all__ = [
    "AdditiveShapeClassifier",
    "AdditiveShapeRegression",
    "ConcaveRegression",
    "ConvexRegression",
    "Curve",
    "IsotonicRegression",
    "ShapeQuantileRegression",
    "ShapeRegression",
    "ShapeSplineRegression",
    "Surface",
    "SurfaceRegression",
    "assemble_lcp",
    "datasets",
    "fit",
    "fit_frontier",
    "fit_groups",
    "lcp",
    "plot_fit",
]

if TYPE_CHECKING:
    from . import datasets, lcp
    from .curve import Curve
    from .estimators.additive import AdditiveShapeRegression
    from .estimators.classifier import AdditiveShapeClassifier
    from .estimators.isotonic import IsotonicRegression
    from .estimators.quantile import ShapeQuantileRegression
    from .estimators.shape import ConcaveRegression, ConvexRegression, ShapeRegression
    from .estimators.spline import ShapeSplineRegression
    from .estimators.surface import SurfaceRegression
    from .formula import fit
    from .frontier import fit_frontier
    from .groups import fit_groups
    from .plotting.fit import plot_fit
    from .projection.assemble import assemble_lcp
    from .surface import Surface


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f".{name}", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(import_module(f".{_HOMES[name]}", __name__), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
