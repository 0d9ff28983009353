"""Any terms under any family: splines, exact curves, random intercepts and linear columns."""

from .fitting import fit_penalised
from .solution import Solution

__all__ = ["Solution", "fit_penalised"]
