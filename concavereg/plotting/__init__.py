"""Plots. They draw numbers that were computed elsewhere, and never call ``show``."""
