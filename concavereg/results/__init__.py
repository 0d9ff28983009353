"""What :func:`concavereg.fit` returns."""

from ..inference.answers import HypothesisTest, NoValidMethod
from .prediction import PredictionResults
from .quantiles import QuantileResults
from .results import ShapeResults

__all__ = [
    "HypothesisTest",
    "NoValidMethod",
    "PredictionResults",
    "QuantileResults",
    "ShapeResults",
]
