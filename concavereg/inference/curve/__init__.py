"""Inference for one exact curve that is the whole fit."""
