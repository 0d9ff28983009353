"""Each kind of term as a block of columns, of which a row touches at most four neighbours.

A block's coefficients are ``expand @ unknowns``. The unknowns leave out its constant, and are
chosen so that any penalty is a plain ridge on those that are ``penalised``. Curves are on x scaled
to run from 0 to 1, and a row whose x is NaN is not in the term.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline
from scipy.linalg import solve_triangular

from .._typing import Flags, Floats, Indices
from ..fitting.qp import Feasible
from .spline import roughness

WIDTH = 4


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


class Block:
    size: int
    expand: Any  # size × unknowns
    penalised: Flags

    def local(self, x: Floats) -> tuple[Indices, Floats]:
        """Each row's first coefficient, and its factors on that and the next few."""
        raise NotImplementedError

    def matrix(self, x: Floats) -> sparse.csr_array:
        """The matrix that takes the coefficients to the term at ``x``."""
        first, values = self.local(x)
        width = values.shape[1]
        columns = np.minimum(first[:, None] + np.arange(width), self.size - 1)
        parts = (values.ravel(), columns.ravel(), width * np.arange(x.size + 1))
        return sparse.csr_array(parts, (x.size, self.size))


class Levels(Block):
    """Random intercepts. A row at -1 has a level that the fit did not see."""

    def __init__(self, size: int) -> None:
        self.size, self.expand, self.penalised = size, sparse.eye_array(size), np.ones(size, bool)

    def local(self, x: Floats) -> tuple[Indices, Floats]:
        return np.maximum(x, 0).astype(np.int64), (x >= 0).astype(float)[:, None]


class CurveBlock(Block):
    slopes: Floats  # of the curve, per unit of scaled x: a row of factors on the unknowns each

    def __init__(self, knots: Floats) -> None:
        self.knots, self.span = knots, float(knots[-1] - knots[0]) or 1.0
        self.widths = np.diff(knots) / self.span

    def inside(self, x: Floats) -> tuple[Floats, Flags]:
        """``x`` within the knots, and which rows are in the term."""
        return np.fmin(np.fmax(x, self.knots[0]), self.knots[-1]), ~np.isnan(x)

    def slope_matrix(self, x: Floats) -> Floats:
        """The matrix that takes the unknowns to the slope at ``x``."""
        raise NotImplementedError

    def unknowns_of(self, slopes: Floats) -> Floats:
        """The unknowns of the curves that have the columns of ``slopes``."""
        raise NotImplementedError

    def line(self, slope: float) -> Floats:
        """The unknowns of a straight line."""
        return self.unknowns_of(np.full((self.penalised.size, 1), slope))[:, 0]


class Polyline(CurveBlock):
    """Straight between the knots. Only its ``free`` pieces may change their rise.

    Its coefficients are the values of the runs of knots that move together, and the one of the
    knot ``held`` stays 0. That is best a heavy one, beside which the others are well determined.
    """

    def __init__(self, knots: Floats, free: Flags, held: int) -> None:
        super().__init__(knots)
        self.free, self.run = free, np.append(0, np.cumsum(free))
        self.size, self.held = int(self.run[-1]) + 1, int(self.run[held])
        self.expand = sparse.eye_array(self.size, format="csc")[
            :, np.arange(self.size) != self.held
        ]
        self.penalised = np.zeros(self.size - 1, bool)

    def local(self, x: Floats) -> tuple[Indices, Floats]:
        x, present = self.inside(x)
        if not self.widths.size:
            return np.zeros(x.size, np.int64), present.astype(float)[:, None]
        piece = np.searchsorted(self.knots[1:-1], x, "right")
        share = (x - self.knots[piece]) / np.diff(self.knots)[piece] * self.free[piece]
        return self.run[piece], np.column_stack([1 - share, share]) * present[:, None]

    @cached_property
    def slopes(self) -> Floats:  # type: ignore[override]
        return np.diff(self.expand.toarray()[self.run], axis=0) / self.widths[:, None]

    def slope_matrix(self, x: Floats) -> Floats:
        return self.slopes[np.searchsorted(self.knots[1:-1], x, "right")] / self.span

    def unknowns_of(self, slopes: Floats) -> Floats:
        """Where every piece is free."""
        rises = self.widths[:, None] * slopes
        before = -np.cumsum(rises[: self.held][::-1], axis=0)[::-1]
        return np.vstack([before, np.cumsum(rises[self.held :], axis=0)])


class Spline(CurveBlock):
    """Cubic B-splines. The first unknown is a straight line's slope, and the others are wiggles,
    smoothest first, whose squares add up to the roughness of ``spline.basis``.
    """

    def __init__(self, knots: Floats) -> None:
        super().__init__(knots)
        inner = (knots - knots[0]) / self.span
        self._knots = np.concatenate([[0.0] * 3, inner, [1.0] * 3])
        self.size = knots.size + 2
        steps = (self._knots[4:-1] - self._knots[1:-4])[:, None] / 3

        def coefficients(slopes: Floats) -> Floats:
            totals = np.vstack([np.zeros(slopes.shape[1]), np.cumsum(steps * slopes, axis=0)])
            return totals - totals.mean(axis=0)

        penalty = roughness(self.widths)
        bends = solve_triangular(penalty, np.eye(knots.size))
        wiggles = np.vstack([np.zeros(knots.size), np.cumsum(bends, axis=0)])
        line = coefficients(np.ones_like(steps))[:, 0]
        wiggles -= line @ coefficients(wiggles) / (line @ line)
        rotation = np.linalg.svd(coefficients(wiggles), full_matrices=False)[2]
        self._to_wiggles = rotation @ penalty
        self.slopes = np.column_stack([np.ones(len(wiggles)), wiggles @ rotation.T])
        self.expand = coefficients(self.slopes)
        self.penalised = np.arange(self.size - 1) > 0

    def local(self, x: Floats) -> tuple[Indices, Floats]:
        x, present = self.inside(x)
        found = BSpline.design_matrix((x - self.knots[0]) / self.span, self._knots, 3, True)
        values = found.data.reshape(-1, WIDTH)
        return found.indices[::WIDTH], values if present.all() else values * present[:, None]

    def slope_matrix(self, x: Floats) -> Floats:
        scaled = (self.inside(x)[0] - self.knots[0]) / self.span
        return BSpline(self._knots[1:-1], self.slopes, 2)(scaled) / self.span

    def unknowns_of(self, slopes: Floats) -> Floats:
        wiggles = self._to_wiggles @ np.diff(slopes, axis=0)
        return np.vstack([slopes[0] - self.slopes[0, 1:] @ wiggles, wiggles])
