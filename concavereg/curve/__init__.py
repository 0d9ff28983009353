"""The fitted curve."""

from .linear import EXTRAPOLATIONS, Curve

__all__ = ["EXTRAPOLATIONS", "Curve"]
