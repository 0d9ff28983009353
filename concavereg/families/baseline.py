"""The increasing function h of a transformation model, as a sum of rises that are not negative."""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline

from .._stored import stored
from .._typing import Floats

# With the cube root of the number of times, a coefficient of the liver data was 0.11 standard
# errors from Cox's.
_MOST_PIECES = 12
_HALVINGS = 56


@stored
class Steps(NamedTuple):
    """For ordered categories, of which those at the places ``seen`` occur. The rises are the gaps
    between their thresholds.
    """

    seen: Floats

    def basis(self, y: Floats) -> Floats:
        """The factors on the rises of the threshold above each category."""
        return (y[:, None] >= self.seen[1:-1]).astype(float)

    def is_below(self, y: Floats) -> np.ndarray:
        """Where h is minus infinity."""
        return y < self.seen[0]

    def is_above(self, y: Floats) -> np.ndarray:
        return y >= self.seen[-1]


@stored
class Curved(NamedTuple):
    """A cubic spline in log(y - ``origin``), or in y if that is None, which goes on straight.

    The rises are those of its B-spline coefficients, and it is 0 at the first of the ``knots``.
    """

    knots: Floats
    origin: float | None

    @classmethod
    def through(cls, events: Floats, ends: Floats, origin: float | None) -> "Curved":
        """With knots at quantiles of the distinct ``events``, and the extremes of ``ends``."""
        scale = cls(np.empty(0), origin).scaled
        events, (low, high) = scale(np.unique(events)), scale(np.array([ends.min(), ends.max()]))
        pieces = int(np.clip(round(events.size**0.5), 1, _MOST_PIECES))
        inner = np.quantile(events, np.arange(1, pieces) / pieces)
        return cls(np.unique([low, *inner, high]), origin)

    def scaled(self, y: Floats) -> Floats:
        return y if self.origin is None else np.log(y - self.origin)

    def is_below(self, y: Floats) -> np.ndarray:
        return y <= (-np.inf if self.origin is None else self.origin)

    def is_above(self, y: Floats) -> np.ndarray:
        return y == np.inf

    @property
    def _padded(self) -> Floats:
        inner = (self.knots - self.knots[0]) / np.ptp(self.knots)
        return np.concatenate([[0.0] * 3, inner, [1.0] * 3])

    @property
    def line(self) -> Floats:
        """The rises of the straight line from 0 to 1."""
        return (self._padded[4:-1] - self._padded[1:-4]) / 3

    def _spline(self, rises: Floats) -> BSpline:
        return BSpline(self._padded, np.concatenate([0 * rises[:1], np.cumsum(rises, axis=0)]), 3)

    def _share(self, y: Floats) -> Floats:
        return (self.scaled(y) - self.knots[0]) / np.ptp(self.knots)

    def basis(self, y: Floats) -> Floats:
        """The factors on the rises of h(y)."""
        spline, share = self._spline(np.eye(self.line.size)), self._share(y)
        values, beyond = spline(inside := share.clip(0, 1)), share != inside
        values[beyond] += (share - inside)[beyond, None] * self._end_slopes(share[beyond])
        return values

    def _end_slopes(self, share: Floats) -> Floats:
        """Beyond the data h has the mean slope of the last piece, which is seldom 0."""
        spline, edges = self._spline(np.eye(self.line.size)), self._padded[[3, 4, -5, -4]]
        slopes = np.diff(spline(edges), axis=0)[::2] / np.diff(edges)[::2, None]
        return slopes[1 * (share > 0)]

    def slopes(self, y: Floats) -> Floats:
        """The same for its derivative, within the knots."""
        rate = 1 / np.ptp(self.knots) / (1.0 if self.origin is None else (y - self.origin)[:, None])
        return self._spline(np.eye(self.line.size))(self._share(y).clip(0, 1), 1) * rate

    def inverse(self, h: Floats, rises: Floats) -> Floats:
        """The y at which the function with these ``rises`` reaches ``h``."""
        spline, low, high = self._spline(rises), np.zeros(h.shape), np.ones(h.shape)
        for _ in range(_HALVINGS):
            short = spline(middle := (low + high) / 2) < h
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        before, after = self._end_slopes(np.array([-1.0, 2.0])) @ rises
        with np.errstate(all="ignore"):
            share = np.where(
                h < 0,
                h / before,
                np.where(h > rises.sum(), 1 + (h - rises.sum()) / after, high + 0 * h),
            )
            scaled = self.knots[0] + share * np.ptp(self.knots)
            return scaled if self.origin is None else self.origin + np.exp(scaled)
