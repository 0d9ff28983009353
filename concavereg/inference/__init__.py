"""Intervals, bands and tests, on plain arrays."""

from .._released import serve_old_paths

serve_old_paths()
