"""A tensor product of cubic splines: a smooth surface with a shape along each axis.

The shape of an axis is imposed on every line of coefficients along it. The other axes' B-splines
are not negative, so it then holds at every point. As in a smoothing-spline analysis of variance
(Gu, 2013), each main effect has a penalty of its own, and so have the interactions that bend along
each set of axes. Products of straight lines have none.
"""

from functools import reduce
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import BSpline

from .._stored import stored
from .._typing import Flags, Floats, Indices
from ..curve import Curve
from ..inputs import Term
from ..projection import SHAPES
from .base import WIDTH, Block, Run
from .cone import Cone
from .continuation import keeping_shapes
from .spline import Spline, choose_knots

_PIECES = {2: 5, 3: 3}  # of each axis, by their number: 64 and 216 coefficients
_AT_ONCE = 20_000  # rows


@stored
class TensorSpline(NamedTuple):
    """A fitted tensor product. Each axis has its knots, and its rule beyond them.

    ``cones`` has the fields of each axis's ``Cone``, if there are shapes to keep beyond the data.
    """

    knots: list[Floats]
    rules: list[str]
    coefficients: Floats
    cones: tuple[tuple[int, float, float], ...] = ()

    def at(self, x: Floats, beside: Floats) -> Floats:
        result, columns = np.empty(x.size), [x, *beside.T]
        for start in range(0, x.size, _AT_ONCE):
            rows = slice(start, start + _AT_ONCE)
            result[rows] = self._values([column[rows] for column in columns])
        return result

    def _values(self, columns: list[Floats]) -> Floats:
        if not self.cones:
            return _contract(
                self.coefficients, list(map(_splines, self.knots, self.rules, columns))
            )
        level_rules = ["constant" if rule == "linear" else rule for rule in self.rules]
        splines = list(map(_splines, self.knots, level_rules, columns))
        values = _contract(self.coefficients, splines)
        for axis, (knots, column) in enumerate(zip(self.knots, columns, strict=True)):
            if self.rules[axis] != "linear":
                continue
            for end, distances in ((0, knots[0] - column), (-1, column - knots[-1])):
                past = distances > 0
                others = [matrix[past] for k, matrix in enumerate(splines) if k != axis]
                values[past] += distances[past] * _contract(self._slopes_past(axis, end), others)
        return values

    def _slopes_past(self, axis: int, end: int) -> Floats:
        """The outward slope past the first (0) or last (-1) knot, in the other axes' B-splines."""
        inner = 1 if end == 0 else -2
        rises = self.coefficients.take([end], axis) - self.coefficients.take([inner], axis)
        slopes = 3 * rises / abs(self.knots[axis][end] - self.knots[axis][inner])
        return keeping_shapes(slopes, axis, [Cone(*fields) for fields in self.cones]).squeeze(axis)


def _contract(coefficients: Floats, splines: list[Floats]) -> Floats:
    """The sum over the ``coefficients`` at some rows, from each axis's B-splines there."""
    values = np.tensordot(splines[0], coefficients, 1)
    for matrix in splines[1:]:
        values = np.einsum("ij,ij...->i...", matrix, values)
    return values


def _kron(factors: Any) -> Floats:
    return reduce(np.kron, factors)


def _splines(knots: Floats, rule: str, x: Floats) -> Floats:
    """Every B-spline at ``x``."""
    span, inside = np.ptp(knots), x.clip(knots[0], knots[-1])
    padded = (np.concatenate([[knots[0]] * 3, knots, [knots[-1]] * 3]) - knots[0]) / span
    splines = BSpline(padded, np.eye(knots.size + 2), 3)
    values, outside = splines((inside - knots[0]) / span), x != inside
    if outside.any():  # a straight line goes on, stays, is NaN or raises, as the rule has it
        beyond = (Curve(knots[[0, -1]], knots[[0, -1]], rule).at(x) - inside)[outside] / span
        values[outside] += beyond[:, None] * splines((inside[outside] - knots[0]) / span, 1)
    return values


class Tensor(Block):
    """The unknowns are the products of each axis's constant, line and wiggles, but the constant."""

    def __init__(self, knots: list[Floats], term: Term, unit: float = 1.0) -> None:
        self.term, self.unit = term, unit
        margins = (margin._replace(roughness="plain") for margin in term.margins)
        self.axes = [Spline(*pair, unit) for pair in zip(knots, margins, strict=True)]
        self.shape = tuple(axis.size for axis in self.axes)
        self.size, self.n_runs = int(np.prod(self.shape)), WIDTH ** (len(knots) - 1)
        # Each axis's constant, line and wiggles, of one size, and the penalty that each then has.
        sizes = [np.linalg.norm(axis.expand, axis=0) / np.sqrt(axis.size) for axis in self.axes]
        self._scales = [np.append(1.0, 1 / own) for own in sizes]
        self._values = [
            np.column_stack([np.ones(axis.size), axis.expand]) * scales
            for axis, scales in zip(self.axes, self._scales, strict=True)
        ]
        orders = self._orders = np.array(list(np.ndindex(*self.shape)))[1:]
        own = [np.append([0.0, 0.0], (size[1] / size[1:]) ** 2) for size in sizes]
        penalties = np.sum([p[k] for p, k in zip(own, orders.T, strict=True)], axis=0)
        self._sizes = np.where(penalties > 0, penalties, 1.0) ** -0.5
        self.expand = _kron(self._values)[:, 1:] * self._sizes
        self.interacts, bits = (orders > 0).sum(axis=1) > 1, 2 ** np.arange(len(knots))
        kinds = ((orders > 1) @ bits + 2 * bits[-1] * self.interacts) * (penalties > 0)
        self.groups = [np.flatnonzero(kinds == kind) for kind in np.unique(kinds)[1:]]

    @classmethod
    def on(cls, term: Term, x: Floats, beside: Floats, unit: float) -> "Tensor":
        knots = []
        for margin, column in zip(term.margins, [x, *beside.T], strict=True):
            if (distinct := np.unique(column[~np.isnan(x)])).size < 2:
                raise ValueError(f"{margin.name} is constant, so {term.label} cannot vary with it.")
            pieces = _PIECES[len(term.margins)] if margin.k is None else margin.k - 3
            knots.append(choose_knots(distinct, pieces))
        return cls(knots, term, unit)

    def runs(self, x: Floats, beside: Any = None) -> list[Run]:
        *leading, last = (a.runs(own)[0] for a, own in zip(self.axes, [x, *beside.T], strict=True))
        runs = []
        for steps in product(range(WIDTH), repeat=len(leading)):
            places = [run.first + k for run, k in zip(leading, steps, strict=True)]
            factors = np.prod([run.values[:, k] for run, k in zip(leading, steps, strict=True)], 0)
            first: Any = np.ravel_multi_index([*places, last.first], self.shape)
            runs.append(Run(first, factors[:, None] * last.values))
        return runs

    def is_outside(self, x: Floats, beside: Any = None) -> Flags:
        return np.any(list(map(Spline.is_outside, self.axes, [x, *beside.T])), axis=0)

    def start(self) -> Floats:
        unknowns = np.zeros(self.shape)
        for j, (axis, scales) in enumerate(zip(self.axes, self._scales, strict=True)):
            np.moveaxis(unknowns, j, -1)[(0,) * (len(self.axes) - 1)][1:] = (
                axis.start() / scales[1:]
            )
        return unknowns.ravel()[1:] / self._sizes

    def inequalities(self) -> tuple[Floats, Floats]:
        rows, limits = [], []
        for j, axis in enumerate(self.axes):
            own, limit = axis.inequalities()
            own = np.pad(own, ((0, 0), (1, 0))) * self._scales[j]
            rows.append(_kron([*self._values[:j], own, *self._values[j + 1 :]])[:, 1:])
            ones = [np.ones(size) for size in self.shape]
            limits.append(_kron([*ones[:j], limit, *ones[j + 1 :]]))
        return np.vstack(rows) * self._sizes, np.concatenate(limits)

    def may_vanish(self, group: Indices) -> bool:
        return bool(self.interacts[group[0]])

    def shaped_parts(self) -> list[tuple[Term, int, Indices]]:
        """The main effects, which are means of curves of their axes' shapes."""
        alone = self._orders.astype(bool) & ~self.interacts[:, None]
        margins = enumerate(self.term.margins)
        return [(own, k, np.flatnonzero(alone[:, k])) for k, own in margins if own.shape in SHAPES]

    def finish(self, unknowns: Floats, z: Floats | None) -> tuple[TensorSpline, float]:
        rules = [margin.extrapolate or "constant" for margin in self.term.margins]
        coefficients = self.unit * (self.expand @ unknowns).reshape(self.shape)
        fitted = TensorSpline([axis.knots for axis in self.axes], rules, coefficients)
        if "linear" in rules and any(axis.cone != Cone() for axis in self.axes):
            cones = tuple((a.cone.curvature, a.cone.low, a.cone.high) for a in self.axes)
            fitted = fitted._replace(cones=cones)
        return fitted, 0.0

    def lowered(self, fitted: Any, height: float) -> TensorSpline:
        return fitted._replace(coefficients=fitted.coefficients - height)

    def unknowns_in(self, fitted: Any) -> Floats:
        inverse = _kron(map(np.linalg.inv, self._values))
        return (inverse @ fitted.coefficients.ravel())[1:] / self._sizes / self.unit
