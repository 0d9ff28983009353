"""Exact quantile curves of a shape, on plain float arrays."""

from .fitting import fit_quantiles

__all__ = ["fit_quantiles"]
