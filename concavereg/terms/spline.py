"""A penalised cubic spline, written in its slopes.

The slope of a cubic spline with k pieces is a quadratic spline with k + 2 B-spline coefficients,
called its slopes here. With the value at 0 they fix the spline. It changes direction no more
often than they change sign, and it is concave if and only if they fall.
"""

from typing import Any

import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg import solve_triangular

from .._jit import kernel
from .._typing import Floats, Indices
from ..curve import CubicCurve
from ..inputs import Term
from ..projection import SHAPES
from ..projection.shapes import PEAKED, S_SHAPED
from .base import WIDTH, Alternatives, CurveBlock, Run
from .cone import extrapolation
from .roughness import origins_for, wiggles

NARROWEST = 1e-7  # piece, as a share of the range of x
_MOST_PIECES = 600  # of all splines together, unless each has under 8
_ROUNDING = 1e-12  # of a slope, where x and y have a range of 1


class Spline(CurveBlock):
    """The first unknown is the slope of a straight line, on the scale of the term's roughness.
    The others are wiggles, smoothest first, whose squares add up to the roughness.

    A departure from a common curve has its line penalised too, as much as its smoothest wiggle.
    """

    def __init__(self, knots: Floats, term: Term | None = None, unit: float = 1.0) -> None:
        super().__init__(knots, term, unit)
        self._inner = (knots - knots[0]) / self.span
        self._knots = np.concatenate([[0.0] * 3, self._inner, [1.0] * 3])
        self.size = knots.size + 2
        scale = "plain" if term is None else term.scale
        origin = None if isinstance(scale, str) else (scale - knots[0]) / self.span
        if origin is not None and not (origin < 0 or origin > 1):
            raise ValueError(
                f"The origin of the roughness of {self.term.label} must lie beyond an end of its "
                "data. Pass another, or roughness='auto'."
            )
        line, penalty = wiggles(self._inner, origin, scale != "plain")
        bends = _slopes_of_wiggles(line, solve_triangular(penalty, np.eye(knots.size)))
        straight = self._coefficients(line[:, None])[:, 0]
        bends -= np.outer(line, straight @ self._coefficients(bends) / (straight @ straight))
        _, sizes, rotation = np.linalg.svd(self._coefficients(bends), full_matrices=False)
        departs = term is not None and term.shares_x and term.times is None
        self._line = line * (sizes[0] / np.linalg.norm(straight) if departs else 1.0)
        self._to_wiggles = rotation @ penalty / line[0] * self._line[0]
        self.slopes = np.column_stack([self._line, bends @ rotation.T])
        self.expand = self._coefficients(self.slopes)
        self.groups = [np.arange(0 if departs else 1, self.size - 1)]
        if not self.is_centred:
            self.slopes = np.pad(self.slopes, ((0, 0), (0, 1)))
            self.expand = np.column_stack([self.expand, np.ones(self.size)])

    def _coefficients(self, slopes: Floats) -> Floats:
        """Those of the B-splines, with a mean of 0, for each column of ``slopes``."""
        steps = (self._knots[4:-1] - self._knots[1:-4])[:, None] / 3
        totals = np.vstack([np.zeros(slopes.shape[1]), np.cumsum(steps * slopes, axis=0)])
        return totals - totals.mean(axis=0)

    def local(self, x: Floats) -> Run:
        run = Run(np.empty(x.size, np.int64), np.empty((x.size, WIDTH)))
        _de_boor((x - self.knots[0]) / self.span, self._knots, *run)
        return run

    def slope_matrix(self, x: Floats) -> Floats:
        scaled = (x.clip(self.knots[0], self.knots[-1]) - self.knots[0]) / self.span
        return BSpline(self._knots[1:-1], self.slopes, 2)(scaled) / self.span

    def unknowns_of(self, slopes: Floats) -> Floats:
        own = self._to_wiggles @ np.diff(slopes / self._line[:, None], axis=-2)
        line = (slopes[..., :1, :] - self.slopes[:1, 1 : self.size - 1] @ own) / self._line[0]
        return np.concatenate([line, own, *[0 * line] * (not self.is_centred)], axis=-2)

    @property
    def places(self) -> Floats:
        return np.append(self._inner, 1.0)

    def turns(self) -> Floats:
        return self._turns(self.slopes)

    def _turns(self, slopes: Floats) -> Floats:
        """A peak's slopes change their sign once, and so do the bends of an S."""
        form = self.term and SHAPES.get(self.term.shape)
        if not form or form.cone not in PEAKED + S_SHAPED:
            return slopes[:0]
        return form.y_sign * (slopes if form.cone in PEAKED else np.diff(slopes, axis=0))

    def binding(self, fitted: Any) -> Floats:
        slopes, eye = self._slopes_in(fitted), np.eye(self.size - 1)
        (rows, limits), turns, near = (
            self.cone.rows(eye),
            self._turns(eye),
            1e-9 * np.abs(slopes).max(),
        )
        held = [rows[rows @ slopes - limits <= near], turns[np.abs(turns @ slopes) <= near]]
        return np.vstack(held) @ self.slopes

    def alternatives(self, x: Floats, w: Floats) -> Alternatives | None:
        """The scale of x has half of the prior probability, and the log scales share the rest.

        Those are offered only from an end at which x crowds. On even x they only added noise.
        """
        if self.term.roughness is not None or self.groups[0][0] == 0 or self.term.axis.levels:
            return None
        if not (origins := origins_for((x - self.knots[0]) / self.span, w)).size:
            return None
        line, penalty = wiggles(self._inner, origins, True)
        bends = _slopes_of_wiggles(line, np.linalg.inv(penalty))
        changes = self.unknowns_of(np.concatenate([line[..., None], bends], axis=-1))
        own = self.size - 1
        changes = np.concatenate([np.eye(own)[None], changes[:, :own]])
        origins = self.knots[0] + self.span * origins
        origins[np.abs(origins) < _ROUNDING * self.span] = 0.0
        scales = ["x", *origins.tolist()]
        chances = np.append(0.5, np.full(origins.size, 0.5 / origins.size))
        return Alternatives(changes, chances, [{"roughness": scale} for scale in scales])

    def finish(self, unknowns: Floats, z: Floats | None) -> tuple[CubicCurve, float]:
        if z is None:
            slopes = self.cone.tidy(self.slopes @ unknowns, _ROUNDING)
        else:  # the shape then holds by construction
            own = self.cone.feasible(self.places)
            slopes = (own.origin + own.generators @ z[: self.size - 1]).clip(*self.cone[1:])
        rises = self.unit * bezier_rises(self.widths, slopes[:, None])[:, :, 0]
        first = float(self.unit * (self.expand[0] @ unknowns))
        values = np.append(0.0, rises.sum(axis=1).cumsum()) + first * (not self.is_centred)
        curve = CubicCurve.from_pieces(
            self.term.axis, self.knots, values, rises, extrapolation(self.term)
        )
        return curve, first * self.is_centred

    def unknowns_in(self, fitted: Any) -> Floats:
        unknowns = self.unknowns_of(self._slopes_in(fitted)[:, None])[:, 0]
        if not self.is_centred:
            unknowns[-1] = fitted.values[0] / self.unit - self.expand[0] @ unknowns
        return unknowns

    def near(self, fitted: Any) -> tuple[Floats, float]:
        """Schoenberg's approximation, whose coefficients are values. It keeps the shape."""
        greville = (self._knots[1:-3] + self._knots[2:-2] + self._knots[3:-1]) / 3
        x = (self.knots[0] + self.span * greville).clip(self.knots[0], self.knots[-1])
        values = fitted.at(x) / self.unit
        unknowns = self.unknowns_of((np.diff(values) / np.diff(greville))[:, None])[:, 0]
        if self.is_centred:
            return unknowns, float(values.mean())
        unknowns[-1] = values.mean()
        return unknowns, 0.0

    def _slopes_in(self, curve: CubicCurve) -> Floats:
        rises = curve.rises / self.unit * (3 / self.widths[:, None])
        return np.concatenate([rises[0, :1], rises[:, 1], rises[-1, 2:]])


@kernel
def _de_boor(x: Floats, knots: Floats, first: Indices, values: Floats) -> None:
    """Fill in the four cubic B-splines that are not 0 at each ``x``, and the ``first`` of them."""
    for i in range(x.size):
        j, count = 3, knots.size - 7
        while count > 1:  # bisection, without a branch to mispredict
            half = count // 2
            j, count = j + half * (knots[j + half] <= x[i]), count - half
        l1, l2, l3 = x[i] - knots[j], x[i] - knots[j - 1], x[i] - knots[j - 2]
        r1, r2, r3 = knots[j + 1] - x[i], knots[j + 2] - x[i], knots[j + 3] - x[i]
        a, b = r1 / (l1 + r1) / (l2 + r1), l1 / (l1 + r1) / (l1 + r2)
        a, b, c = r1 * a / (l3 + r1), (l2 * a + r2 * b) / (l2 + r2), l1 * b / (l1 + r3)
        first[i] = j - 3
        values[i, 0], values[i, 1] = r1 * a, l3 * a + r2 * b
        values[i, 2], values[i, 3] = l2 * b + r3 * c, l1 * c


def _slopes_of_wiggles(line: Floats, changes: Any) -> Floats:
    ratios = np.concatenate([0 * changes[..., :1, :], np.cumsum(changes, axis=-2)], axis=-2)
    return line[..., None] * ratios


def default_pieces(distinct: int) -> int:
    """Enough that the penalty, and not the knots, sets the smoothness."""
    return max(30, round(6 * distinct**0.2))


def spline_knots(x: Floats, k: int | None, splines: int, rows: int = _MOST_PIECES) -> Floats:
    """Knots for one of several ``splines`` on the distinct ``x``, which share a budget."""
    pieces = min(default_pieces(x.size), 4 * (x.size - 1))
    pieces = min(pieces, max(min(_MOST_PIECES, rows) // splines, 8))
    return choose_knots(x, pieces if k is None else k - 3)


def choose_knots(x: Floats, pieces: int | None = None) -> Floats:
    """Knots at evenly spaced quantiles of the distinct ``x``, leaving out any that crowd."""
    pieces = pieces or default_pieces(x.size)
    below, share = np.divmod(np.arange(1, pieces) * (x.size - 1), pieces)
    gap, knots = NARROWEST * (x[-1] - x[0]), [x[0]]
    for knot in x[below] + share / pieces * (x[below + 1] - x[below]):
        if knot - knots[-1] > gap and x[-1] - knot > gap:
            knots.append(knot)
    return np.array([*knots, x[-1]])


def along_scale(knots: Floats, origin: Any) -> Floats:
    """As many knots, halfway between their quantiles and even steps on a log scale from ``origin``.

    A cubic in x cannot follow that scale over the wide pieces of a long tail.
    """
    if not isinstance(origin, float) or knots[0] <= origin <= knots[-1]:
        return knots
    logs, ranks = np.log(np.abs(knots - origin)), np.linspace(0, 1, knots.size)
    even = np.interp(ranks, (ranks + (logs - logs[0]) / (logs[-1] - logs[0])) / 2, logs)
    inner = origin + np.copysign(np.exp(even[1:-1]), knots[0] - origin)
    return np.unique([knots[0], *inner.clip(knots[0], knots[-1]), knots[-1]])


def with_knots_at(knots: Floats, places: Floats) -> Floats:
    """``knots`` with one at each of the sorted ``places`` inside, and none that would crowd it."""
    kept = knots[[0, -1]]
    for place in places:
        if np.abs(kept - place).min() > NARROWEST * (knots[-1] - knots[0]):
            kept = np.append(kept, place)
    room = np.minimum(np.diff(knots)[:-1], np.diff(knots)[1:]) / 3
    return np.union1d(kept, knots[1:-1][np.abs(knots[1:-1, None] - kept).min(axis=1) > room])


def bezier_rises(widths: Floats, slopes: Floats) -> Floats:
    """The three steps of each piece's control polygon, for each column of ``slopes``.

    No step has a sign that its slopes lack, so rounding cannot spoil a monotone shape.
    """
    before, after = np.append(0.0, widths)[:, None], np.append(widths, 0.0)[:, None]
    at_knots = (after * slopes[:-1] + before * slopes[1:]) / (before + after)
    return np.stack([at_knots[:-1], slopes[1:-1], at_knots[1:]], axis=1) * widths[:, None, None] / 3
