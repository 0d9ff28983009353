"""One fit for each group of rows."""

from .fitting import fit_groups
from .results import GroupResults

__all__ = ["GroupResults", "fit_groups"]
