"""What the simulations of sums of terms share."""

import os

import numpy as np

from concavereg.inference.answers import NoValidMethod
from concavereg.inference.simulation import simulate

REPEATS = float(os.environ.get("REPEATS", 1))  # scales the number of samples in every table
_TRIES = 5


def repeats(trial, case, count):
    """The mean of each outcome of ``trial(case, rng)``. A sample whose fit fails is drawn again,
    and said to be.
    """

    def draw(rng):
        for _ in range(_TRIES):
            try:
                return trial(case, rng)
            except (ArithmeticError, NoValidMethod) as error:
                print(f"Drawn again, in {case}: {error}")
        raise ArithmeticError(f"{_TRIES} samples in a row failed.")

    return simulate(draw, max(round(REPEATS * count), 1)).mean(axis=0)


def covered(limits, truth):
    lower, upper = limits
    return np.mean((lower <= truth) & (truth <= upper))


def percent(share):
    return "" if np.isnan(share) else f"{100 * share:.1f}"
