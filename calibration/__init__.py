"""Simulations of coverage, size and power. Each module writes under ``docs/results``."""
