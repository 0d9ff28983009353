"""Fit a sum of terms under a family, on plain float arrays."""
