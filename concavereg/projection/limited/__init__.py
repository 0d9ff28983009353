"""Least squares with bounds, slope limits and fixed points, in standard form."""

from .check import infeasibility
from .solve import solve_limited
from .standard import standardise_limited, with_fixed_points

__all__ = ["infeasibility", "solve_limited", "standardise_limited", "with_fixed_points"]
