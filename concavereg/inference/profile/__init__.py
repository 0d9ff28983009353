"""Profile-likelihood limits for a curve of a given shape."""
