"""Intervals, bands and tests, on plain arrays."""
