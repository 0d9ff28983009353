"""The fitted curve."""

from .cubic import CubicCurve
from .linear import EXTRAPOLATIONS, Curve

__all__ = ["EXTRAPOLATIONS", "CubicCurve", "Curve"]
