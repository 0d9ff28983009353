"""The likelihoods: each checks a response, and gives its deviance, derivatives and law."""
