"""Fitted models: terms and a loss in, and out an object that the results put their questions to."""
