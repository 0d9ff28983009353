"""Benchmarks. Each module prints its tables and writes them under ``docs/results``."""
