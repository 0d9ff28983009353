"""The tables of a summary."""
