"""Pickles that hold versioned plain data, so that classes can move and gain fields.

A pickle names one function of this module, with a class's lasting name and its fields by name.
"""

from importlib import import_module
from typing import Any, SupportsIndex, TypeVar

VERSION = 3

# The module of each class that a pickle may hold. A name never leaves this table.
HOMES = {
    "AdditiveFit": "model.upgrade",
    "AdditiveModel": "model.upgrade",
    "AdditiveShapeClassifier": "estimators.classifier",
    "AdditiveShapeRegression": "estimators.additive",
    "Axis": "inputs.axis",
    "Binomial": "families.binomial",
    "Blend": "inference.sums.blending",
    "Block": "results.summaries.tables",
    "ConcaveRegression": "estimators.shape",
    "Constraints": "projection",
    "ConvexRegression": "estimators.shape",
    "CubicCurve": "curve.cubic",
    "Curve": "curve.linear",
    "Design": "design.design",
    "ErrorSplit": "surface.stoned",
    "Evaluated": "design.design",
    "Expression": "design.syntax",
    "Family": "families.base",
    "FrontierModel": "model.frontier",
    "FrontierResults": "results.frontier",
    "Gamma": "families.amounts",
    "GroupResults": "groups.results",
    "HypothesisTest": "inference.answers",
    "Indicators": "design.indicators",
    "IsotonicRegression": "estimators.isotonic",
    "Levels": "surface.surface",
    "NegativeBinomial": "families.counts",
    "Normal": "families.amounts",
    "OneCurve": "model.upgrade",
    "OneFamily": "model.upgrade",
    "ParsedFormula": "design.parsing",
    "Planes": "surface.surface",
    "Poisson": "families.counts",
    "Steps": "families.baseline",
    "Curved": "families.baseline",
    "PredictionResults": "results.prediction",
    "Product": "design.parsing",
    "Projection": "projection.project",
    "QuantileCurve": "model.upgrade",
    "QuantileModel": "model.upgrade",
    "QuantileResults": "results.quantiles",
    "QuantileSet": "model.quantile_set",
    "QuasiBinomial": "families.binomial",
    "QuasiPoisson": "families.counts",
    "RandomEffects": "terms.random",
    "Regression": "model.regression",
    "RegressionLCP": "projection.assemble",
    "Rows": "inputs.rows",
    "Scope": "design.scope",
    "ShapeFit": "projection.fitting",
    "ShapeQuantileRegression": "estimators.quantile",
    "ShapeRegression": "estimators.shape",
    "ShapeResults": "results.results",
    "ShapeSplineRegression": "estimators.spline",
    "SmoothCurve": "model.upgrade",
    "Smoothing": "inputs.terms",
    "Solution": "fitting.solution",
    "Special": "design.specials",
    "Summary": "results.summaries.tables",
    "SurfaceFit": "surface.fitting",
    "SurfaceModel": "model.surface",
    "SurfaceRegression": "estimators.surface",
    "SurfaceResults": "results.surface",
    "Technology": "model.frontier",
    "TensorSpline": "terms.tensor",
    "Term": "inputs.terms",
    "Transformation": "families.transformation",
    "Tweedie": "families.amounts",
}

T = TypeVar("T", bound=type)


def find(name: str) -> Any:
    """The class that is stored under ``name``."""
    return getattr(import_module(f"{__package__}.{HOMES[name]}"), name)


def restore(name: str, version: int, fields: dict[str, Any] | None = None) -> Any:
    """An immutable value with ``fields``, or else an empty object, whose state pickle then sets."""
    if version > VERSION or name not in HOMES:
        raise ValueError(f"This {name} was pickled by a later release. Upgrade concavereg.")
    kind = find(name)
    return kind.__new__(kind, **(fields or {}))


def _reduce(self: Any, protocol: SupportsIndex) -> Any:
    kind, usual = type(self), object.__reduce_ex__(self, 2)
    if kind.__name__ not in HOMES or not kind.__module__.startswith(f"{__package__}."):
        return usual  # a caller's subclass
    if hasattr(kind, "_asdict"):
        return restore, (kind.__name__, VERSION, self._asdict())
    return restore, (kind.__name__, VERSION), usual[2]


def stored(kind: T) -> T:
    """Pickle a class of ``HOMES``, and its subclasses there, by name."""
    kind.__reduce_ex__ = _reduce  # type: ignore[method-assign, assignment]
    return kind


@stored
class Stored:
    """The same as :func:`stored`, as a base class."""
