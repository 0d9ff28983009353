"""The face step: solve for all terms at once on their knots, dropping any that bend the wrong way.

It ends at the exact optimum of a face. No face can come twice, so alternating it with sweeps,
which find the knots, is finite.
"""

import numpy as np

from ..._typing import Flags, Floats
from .columns import Columns
from .face import Face
from .gram import gather
from .predictor import Part, Place
from .state import State, Weights


def face_step(
    columns: Columns, weights: Weights, state: State, residuals: Floats, most_solves: float
) -> tuple[State, bool]:
    """Move to the optimum on the knots of ``state``, or on as few less as keep the shapes.

    It stops on the way once it has solved about ``most_solves`` faces. Returns whether it arrived.
    """
    face = Face(columns, weights, state, residuals)
    values = [state.parts[j].values for j in face.order]
    search = _Search(face, np.concatenate([*values, np.zeros(weights.linear.shape[1])]))
    kept, unknowns, arrived = search.run(most_solves)
    parts, step = face.as_state(search.parts(kept, unknowns), unknowns)
    return State(parts, state.linear + step), arrived


class _Search:
    """Drop knots from a face, on its normal equations alone.

    A smaller face is a mask of the unknowns that are ``kept``. Points have a value for every
    unknown of the full face, and are found as steps from ``start``, where the gradient is exact.
    """

    def __init__(self, face: Face, start: Floats) -> None:
        self.face, self.start, self.gradient, self.solves = face, start, face.gradient, 1

    def run(self, most_solves: float) -> tuple[Flags, Floats, bool]:
        kept, point = np.ones(self.start.size, bool), self.start
        target = self.start + self.face.gram.solve(self.gradient)
        drops = 0
        while (wrong := self.bends(kept, target) <= 0).any():
            if self.solves >= most_solves:
                return kept, point, False
            if drops & (drops - 1) == 0:  # at 0, 1, 2, 4, ... drops
                fewer, leap = self.leap(kept & ~wrong)
                if self.gain(leap) >= self.gain(point):
                    return fewer, leap, True
            # Go as far as the shapes hold, which always descends, and drop the knot in the way.
            now, then = np.maximum(self.bends(kept, point)[wrong], 0), self.bends(kept, target)
            shares = now / np.maximum(now - then[wrong], np.finfo(float).tiny)
            point = point + shares.min() * (target - point)
            kept[np.flatnonzero(wrong)[shares.argmin()]] = False
            target, drops = self.optimum(kept), drops + 1
        return kept, target, True

    def leap(self, kept: Flags) -> tuple[Flags, Floats]:
        """Drop all wrong knots at once until none is left. It is quick, and usually descends."""
        while (wrong := self.bends(kept, target := self.optimum(kept)) <= 0).any():
            kept = kept & ~wrong
        return kept, target

    def gain(self, point: Floats) -> float:
        """How much lower the squared error is than at the start."""
        step = point - self.start
        return float(step @ (2 * self.gradient - self.face.gram.times(step)))

    def parts(self, kept: Flags, point: Floats) -> list[Part]:
        pieces = zip(self.face.knots, self.face.split(kept), self.face.split(point), strict=False)
        return [Part(knots[mask], values[mask]) for knots, mask, values in pieces]

    def bends(self, kept: Flags, point: Floats) -> Floats:
        terms = zip(self.face.predictors, self.parts(kept, point), strict=True)
        found = np.concatenate([predictor.bends(part) for predictor, part in terms])
        result = np.full(kept.size, np.inf)
        result[np.flatnonzero(kept)[: found.size]] = found
        return result

    def optimum(self, kept: Flags) -> Floats:
        """The best point of a smaller face, whatever its bends."""
        face, cells, shares, starts = self.face, [], [], [0]
        for predictor, knots, mask in zip(
            face.predictors, face.knots, face.split(kept), strict=False
        ):
            cell, share = predictor.place(knots[mask], predictor.x[knots])
            cells.append(starts[-1] + cell)
            shares.append(share)
            starts.append(starts[-1] + int(mask.sum()))
        count, self.solves = kept.size - face.gram.starts[-1], self.solves + 1
        cells.append(starts[-1] + np.arange(count))
        place = Place(np.concatenate(cells), np.concatenate([*shares, np.zeros(count)]))
        base = place.spread(self.start[kept])
        gradient = self.gradient - face.gram.times(base - self.start)
        reduced = gather(gradient.reshape(-1, 1), *place, starts[-1] + count)[:, 0]
        return base + place.spread(face.gram.coarsen(place, np.array(starts)).solve(reduced))
