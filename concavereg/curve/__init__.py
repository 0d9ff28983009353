"""The fitted curve."""

from .cubic import CubicCurve
from .frontier import FrontierCurve
from .linear import EXTRAPOLATIONS, Curve

__all__ = ["EXTRAPOLATIONS", "CubicCurve", "Curve", "FrontierCurve"]
