"""Inference for a sum of terms, from its working linear model."""
