"""The two steps that lower a weighted squared error over a sum of cones.

A sweep projects each term's partial residuals on its shape. It finds knots, many at a time, but
alone it crawls when predictors are correlated. A face step solves for all terms at once on those
knots, dropping any that bend the wrong way. It ends at the exact optimum of a face, and no face
can come twice, so alternating the two is finite.
"""

from typing import NamedTuple

import numpy as np

from .._typing import Flags, Floats
from .face import Face
from .gram import gather
from .predictor import Part, Place
from .problem import Columns


class State(NamedTuple):
    """A fit whose parts have their shapes. ``linear`` multiplies ``Columns.linear``."""

    parts: list[Part]
    linear: Floats

    @classmethod
    def constant(cls, columns: Columns, value: float) -> "State":
        linear = np.zeros(columns.linear.shape[1])
        linear[0] = value
        return cls([predictor.constant() for predictor in columns.predictors], linear)

    def fitted(self, columns: Columns) -> Floats:
        """The sum of the terms at each row."""
        total = columns.linear @ self.linear
        for predictor, part in zip(columns.predictors, self.parts, strict=True):
            total += predictor.evaluate(part)[predictor.point]
        return total

    def towards(self, other: "State", share: float, columns: Columns) -> "State":
        """The fit a ``share`` of the way to ``other``."""
        parts = []
        for predictor, *ends in zip(columns.predictors, self.parts, other.parts, strict=True):
            knots = np.union1d(ends[0].knots, ends[1].knots)
            start, stop = (predictor.on_knots(part, knots) for part in ends)
            parts.append(Part(knots, start + share * (stop - start)))
        return State(parts, self.linear + share * (other.linear - self.linear))


class Weights(NamedTuple):
    """The weights of the rows, with what both steps derive from them."""

    rows: Floats
    pooled: list[Floats]
    whitener: Floats

    @classmethod
    def of(cls, columns: Columns, w: Floats) -> "Weights":
        return cls(w, [term.totals(w) for term in columns.predictors], columns.whitener(w))


def sweep(
    columns: Columns, weights: Weights, state: State, residuals: Floats
) -> tuple[State, Floats]:
    """Refit the linear terms, and then each curve, to the rest. Returns the new residuals too."""
    step = weights.whitener @ (weights.rows * residuals @ columns.linear @ weights.whitener)
    residuals = residuals - columns.linear @ step
    parts = []
    for predictor, part, w in zip(columns.predictors, state.parts, weights.pooled, strict=True):
        before = predictor.evaluate(part)
        parts.append(predictor.project(before + predictor.totals(weights.rows * residuals) / w, w))
        residuals -= (predictor.evaluate(parts[-1]) - before)[predictor.point]
    return State(parts, state.linear + step), residuals


def face_step(
    columns: Columns, weights: Weights, state: State, residuals: Floats, most_drops: float
) -> tuple[State, bool]:
    """Move to the optimum on the knots of ``state``, or on as few less as keep the shapes.

    It stops on the way once it has dropped ``most_drops`` knots singly. Returns whether it arrived.
    """
    face = Face(columns, [part.knots for part in state.parts], weights.whitener, weights.rows)
    values = [state.parts[j].values for j in face.order]
    start = np.concatenate([*values, np.zeros(face.linear.shape[1])])
    search = _Search(face, start, face.gather(weights.rows * residuals))
    kept, unknowns, arrived = search.run(most_drops)
    parts = list(state.parts)
    for j, part in zip(face.order, search.parts(kept, unknowns), strict=True):
        parts[j] = part
    return State(parts, state.linear + face.whitener @ face.split(unknowns)[-1]), arrived


class _Search:
    """Drop knots from a face, on its normal equations alone.

    A smaller face is a mask of the unknowns that are ``kept``. Points have a value for every
    unknown of the full face, and are found as steps from ``start``, where the gradient is exact.
    """

    def __init__(self, face: Face, start: Floats, gradient: Floats) -> None:
        self.face, self.start, self.gradient = face, start, gradient

    def run(self, most_drops: float) -> tuple[Flags, Floats, bool]:
        kept, point = np.ones(self.start.size, bool), self.start
        target = self.start + self.face.gram.solve(self.gradient)
        drops = 0
        while (wrong := self.bends(kept, target) <= 0).any():
            if drops >= most_drops:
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
        count = face.linear.shape[1]
        cells.append(starts[-1] + np.arange(count))
        place = Place(np.concatenate(cells), np.concatenate([*shares, np.zeros(count)]))
        base = place.spread(self.start[kept])
        gradient = self.gradient - face.gram.times(base - self.start)
        reduced = gather(gradient.reshape(-1, 1), *place, starts[-1] + count)[:, 0]
        return base + place.spread(face.gram.coarsen(place, np.array(starts)).solve(reduced))
