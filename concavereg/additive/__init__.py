"""Exact additive fits, on plain float arrays: shaped curves and linear terms, under a family."""

from .families import Family
from .fitting import AdditiveFit, fit_additive
from .naming import find_family

__all__ = ["AdditiveFit", "Family", "find_family", "fit_additive"]
