"""Penalised cubic splines whose shape holds everywhere, on plain float arrays."""

from .fitting import fit_spline

__all__ = ["fit_spline"]
