"""A shape and its limits on the slope, as linear constraints on a curve's slopes."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from .._typing import Flags, Floats
from ..inputs import Term
from ..projection import SHAPES


class Feasible(NamedTuple):
    """The points ``origin + generators @ z``, where only the ``free`` z may be negative and
    ``caps @ z <= room``.
    """

    origin: Floats
    generators: Floats
    free: Flags
    caps: Floats
    room: Floats

    @classmethod
    def joined(cls, sets: "list[Feasible]") -> "Feasible":
        """The product of some sets."""
        origin, generators, free, caps, room = zip(*sets, strict=True)
        origins, frees, rooms = map(np.concatenate, (origin, free, room))
        return cls(origins, block_diag(*generators), frees, block_diag(*caps), rooms)


class Cone(NamedTuple):
    """A curve's slopes lie from ``low`` to ``high``, and rise or fall with its ``curvature``."""

    curvature: int = 0
    low: float = -np.inf
    high: float = np.inf

    def rows(self, slopes: Floats) -> tuple[Floats, Floats]:
        """A and b of ``A @ unknowns >= b``, where ``slopes @ unknowns`` are the slopes."""
        least, most, bends = slopes, slopes, slopes[:0]
        if self.curvature:
            ordered = slopes[:: self.curvature]
            least, most, bends = ordered[:1], ordered[-1:], np.diff(ordered, axis=0)
        parts = [(bends, 0.0), (least, self.low), (-most, -self.high)]
        parts = [(rows, limit) for rows, limit in parts if np.isfinite(limit)]
        limits = [np.full(len(rows), limit) for rows, limit in parts]
        return np.vstack([rows for rows, _ in parts]), np.concatenate(limits)

    def feasible(self, places: Floats) -> Feasible:
        """The same slopes, at ``places`` from 0 to 1, as sums of generators."""
        size, limits = places.size, [v for v in (self.low, self.high) if np.isfinite(v)]
        sign = 1 if np.isfinite(self.low) else -1
        steps, free = np.eye(size), np.full(size, not limits)
        if self.curvature:
            steps = np.tri(size) if sign == self.curvature else np.tri(size).T
        if self.curvature and not limits:
            # Each bend moves the shorter side. Moving the longer would nearly repeat the line.
            early = np.append(False, places[:-1] < 0.5)
            sign, steps, free = self.curvature, np.tri(size) - early, np.arange(size) == 0
        caps = np.ones((1, size)) if self.curvature else np.eye(size)
        caps = caps[: len(caps) * (len(limits) == 2)]
        origin = np.full(size, limits[0] if limits else 0.0)
        return Feasible(origin, sign * steps, free, caps, np.full(len(caps), self.high - self.low))

    def tidy(self, slopes: Floats, rounding: float) -> Floats:
        """Undo the ``rounding`` by which a solver's slopes miss the cone, or miss being level."""
        slopes = np.where(np.abs(slopes) < rounding, 0.0, slopes)
        if self.curvature:
            slopes = self.curvature * np.maximum.accumulate(self.curvature * slopes)
        return slopes.clip(self.low, self.high)


def cone_of(term: Term, scale: float) -> Cone:
    """The term's shape and its limits on the slope, which are multiplied by ``scale``."""
    form = SHAPES.get(term.shape)
    if form is None:
        return Cone()
    low, high = (-np.inf, np.inf) if term.constraints is None else term.constraints.slope
    low = max(low, 0.0) if form.direction > 0 else low
    high = min(high, 0.0) if form.direction < 0 else high
    # In extreme units the scale may be 0 or infinite, which must not touch limits of that kind.
    return Cone(form.curvature, *(v * scale if 0 < abs(v) < np.inf else v for v in (low, high)))


def extrapolation(term: Term) -> str:
    """How a curve goes on beyond the data. By default its shape holds there too."""
    natural = SHAPES[term.shape].extrapolation if term.shape in SHAPES else "linear"
    return "periodic" if term.cycle else term.extrapolate or natural
