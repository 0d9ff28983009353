"""Backfitting: the inner step for a sum of exact curves, one projection at a time."""
