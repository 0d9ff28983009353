"""How far the deviance may rise, in units of the scale, within a confidence interval.

The rise at the true value is not chi-square. Its law is widest where the truth is straight, and
grows towards an end of the data. ``calibration/critical_values.py`` simulates it.
"""

from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtri, ndtri, stdtrit

from ..._typing import Floats

TABLE = Path(__file__).with_name("critical_values.csv")
LAWS = ("value", "level", "slope")  # of a curved fit, a monotone one, and a curved one
PLACES = ("end", "inside")

# Multiples of alpha at which a law is read near an end and inside, set by the calibration. Near an
# end a part is left for misses on the other side. Inside, monotone limits are also widened by the
# end's. The slope of a curve with a direction strays further if the truth is level.
_TAILS = {"value": (0.75, 0.9), "level": (0.75, 1.3), "slope": (1, 2), "directed slope": (0.3, 2)}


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

    def quantile(place: str, share: float) -> Floats:
        scale, own = (table[f"{law.split()[-1]}_{place}_{part}"] for part in ("scale", "df"))
        felt = np.clip(table["depth"] / 3 - 0.3, 0, 1) if place == "end" else 1
        tail = -np.expm1((1 + (share - 1) * felt) * np.log1p(-alpha))
        return np.interp(depth, table["depth"], scale * chdtri(own, tail))

    end, inside = map(quantile, PLACES, _TAILS[law])
    value, regular = inside + (end - inside) / reach.points, ndtri(alpha / 2) ** 2
    value += np.maximum(regular - value, 0) * knotted
    distinct, which = np.unique(df, return_inverse=True)
    return value * (stdtrit(np.minimum(distinct, 1e9), alpha / 2) ** 2)[which] / regular
