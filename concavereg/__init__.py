"""Exact, fast shape-constrained regression."""

__version__ = "0.1.0"
