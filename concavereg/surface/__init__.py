"""Shapes in several predictors at once, on plain float arrays."""

from .data import Data, Form, read_quantile
from .fitting import SurfaceFit, fit_surface
from .ridge import choose_alpha
from .surface import Surface

__all__ = ["Data", "Form", "Surface", "SurfaceFit", "choose_alpha", "fit_surface", "read_quantile"]
