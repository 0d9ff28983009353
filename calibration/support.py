"""What the simulations of sums of terms share."""

import os
from functools import partial

import numpy as np

from concavereg.inference.simulation import simulate

REPEATS = float(os.environ.get("REPEATS", 1))  # scales the number of samples in every table


def repeats(trial, case, count):
    """The mean of each outcome of ``trial(case, rng)``."""
    return simulate(partial(trial, case), max(round(REPEATS * count), 1)).mean(axis=0)


def covered(limits, truth):
    lower, upper = limits
    return np.mean((lower <= truth) & (truth <= upper))


def percent(share):
    return "" if np.isnan(share) else f"{100 * share:.1f}"
