"""The cases, in a file for each R package."""

from . import lme4, mass, mgcv, scam, survival

CASES = [*scam.CASES, *mgcv.CASES, *lme4.CASES, *survival.CASES, *mass.CASES]
PACKAGES = list(dict.fromkeys(case.package for case in CASES))
