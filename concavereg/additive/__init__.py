"""Exact additive fits, on plain float arrays: shaped curves and linear terms, under a family."""

from .families import Family, find_family
from .fitting import AdditiveFit, fit_additive

__all__ = ["AdditiveFit", "Family", "find_family", "fit_additive"]
