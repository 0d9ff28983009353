"""How far the deviance may rise, in units of the scale, within a confidence interval.

The rise at the true value is not chi-square. Its law is widest where the truth is straight, and
grows towards an end of the data. ``calibration/critical_values.py`` simulates it.
"""

from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtri, ndtri, stdtrit

from .._typing import Floats

TABLE = Path(__file__).with_name("profile_laws.csv")
LAWS = ("value", "level", "slope")  # of a curved fit, a monotone one, and a curved one
PLACES = ("end", "inside")


class Reach(NamedTuple):
    """The share of the weight, and the number of distinct x, from each place to an end."""

    share: Floats
    points: Floats

    def nearer(self, other: "Reach") -> "Reach":
        return Reach(*np.where(self.share < other.share, np.array(self), np.array(other)))


@cache
def _table() -> Any:
    return np.genfromtxt(TABLE, delimiter=",", names=True)


def critical_value(law: str, reach: Reach, knotted: Floats, alpha: float, df: Any) -> Floats:
    """The 1 - alpha quantile, for a scale that is estimated on ``df`` degrees of freedom.

    ``knotted`` is the share of the nearby x at which the fit is free. Where all are, the shape
    does not bind and the law is chi-square, so a narrower law gives way to that one. The
    estimate of the scale widens it as Student's t widens the normal.
    """
    table, depth = _table(), -np.log(reach.share)
    end, inside = (
        np.interp(
            depth, table["depth"], table[f"{name}_scale"] * chdtri(table[f"{name}_df"], alpha)
        )
        for name in (f"{law}_{place}" for place in PLACES)
    )
    value, regular = inside + (end - inside) / reach.points, ndtri(alpha / 2) ** 2
    value += np.maximum(regular - value, 0) * knotted
    distinct, which = np.unique(df, return_inverse=True)
    return value * (stdtrit(np.minimum(distinct, 1e9), alpha / 2) ** 2)[which] / regular
