"""From a term to its block, and the term on the rows of a fit. Only here does its kind matter."""

from typing import Any, NamedTuple

import numpy as np

from .._typing import Floats
from ..curve import CubicCurve
from ..inputs import Rows, Term
from ..inputs.terms import FACTOR, RANDOM, Smoothing
from ..projection import Pooled
from .base import Alternatives, Block, value_of
from .cyclic import Cyclic
from .factor import Factor
from .gaps import with_corners, with_cyclic_corners
from .polyline import Polyline, heaviest_knot
from .random import Levels, standardising
from .spline import Spline, along_scale, choose_knots, spline_knots, with_knots_at
from .tensor import Tensor

_OF_LEVELS = {RANDOM: Levels, FACTOR: Factor}


class Budget(NamedTuple):
    """How many splines share how many rows. That limits their knots.

    Where weights count rows, so do the ``trials``. A plain ``alpha`` goes with the rows as given.
    """

    splines: int
    rows: int
    trials: int

    @classmethod
    def of(cls, terms: list[Term], rows: Rows, relative_weights: bool = True) -> "Budget":
        trials = 0 if relative_weights else round(min(rows.weights.sum(), 1e15))
        return cls(max(sum(bool(term.smooth) for term in terms), 1), len(rows.linear), trials)

    def knots(self, term: Term, x: Floats) -> Floats:
        rows = self.rows if term.roughness == "plain" else max(self.rows, self.trials)
        return spline_knots(x, term.k, self.splines, rows)


def lines_of(term: Term, x: Floats, beside: Any) -> list[tuple[Floats, str]]:
    """The columns that a term fits without a penalty, each with the shape that limits its sign."""
    if term.margins:
        pairs = zip([x, *beside.T], term.margins, strict=True)
        return [lines_of(margin, own + 0 * x, None)[0] for own, margin in pairs]
    if term.shape in _OF_LEVELS:
        return []
    lines = [] if beside is None else [(np.where(np.isnan(x), 0.0, beside[:, 0]), "")]
    if term.cycle or (term.shares_x and term.smooth and beside is None):
        return lines
    line = np.nan_to_num(x - np.nanmin(x)) if lines or np.isnan(x).any() else x
    return [*lines, (line * lines[0][0] if lines else line, term.shape)]


def block_of_fit(term: Term, fitted: Any, x: Floats, w: Floats, unit: float) -> Block:
    """The block of a fitted term, whose rows at ``x`` have the weights ``w``."""
    if term.shape in _OF_LEVELS:
        return _OF_LEVELS[term.shape](term, unit)
    if term.margins:
        return Tensor(fitted.knots, term, unit)
    if isinstance(fitted, CubicCurve):
        return (Cyclic if term.cycle else Spline)(fitted.positions, term, unit)
    return Polyline.of_fit(term, fitted, x, w, unit)


def new_block(term: Term, x: Floats, beside: Any, unit: float, budget: Budget | None) -> Block:
    """The block with which a fit starts. A spline without a ``budget`` is the whole of the fit."""
    if term.shape in _OF_LEVELS:
        return _OF_LEVELS[term.shape](term, unit)
    if term.margins:
        return Tensor.on(term, x, beside, unit)
    fixed = np.array([at for at, _ in term.constraints.through] if term.constraints else [])
    x = np.unique(x[~np.isnan(x)])
    if term.smooth and budget is None and (every := np.union1d(x, fixed)).size > 1:
        knots = choose_knots(every, None if term.k is None else term.k - 3)
        return Spline(with_knots_at(_suited(knots, every, term), fixed), term, unit)
    if not term.smooth or x.size == 1:
        return Polyline.through(np.unique(x[[0, -1]]), 0, term, unit)
    assert budget is not None
    if term.cycle:
        knots = budget.knots(term, np.union1d(x, term.cycle))
        return Cyclic(with_cyclic_corners(knots, x) if term.corners else knots, term, unit)
    ends = [fixed.min(initial=x[0]), fixed.max(initial=x[-1])]
    knots = np.union1d(budget.knots(term, x), ends)
    return Spline(_suited(knots, np.union1d(x, ends), term), term, unit)


def _suited(knots: Floats, x: Floats, term: Term) -> Floats:
    """Knots at quantiles of the distinct ``x``, moved and added to suit the term's roughness."""
    origin = term.scale if isinstance(term.scale, float) else None
    if origin is not None and x[0] <= origin <= x[-1]:
        return knots  # the spline refuses such an origin
    knots = along_scale(knots, origin)
    return with_corners(knots, x, origin) if term.corners else knots


class Part:
    """A term on the rows of a fit, whose linear predictor is in multiples of ``unit``."""

    values: Floats  # of the finished term at the rows, for the check

    def __init__(
        self, term: Term, x: Floats, beside: Any, unit: float, budget: Budget | None
    ) -> None:
        if term.alpha is not None and term.roughness is None:
            term = term._replace(roughness=getattr(term.alpha, "roughness", "plain"))
        if isinstance(term.alpha, Smoothing) and term.roughness == term.alpha.roughness:
            term = term._replace(corners=term.alpha.corners)
        if term.slopes and term.rotation is None:
            term = term._replace(rotation=standardising(beside))
        self.term, self.x, self.beside, self.unit, self._budget = term, x, beside, unit, budget
        absent = np.isnan(x)
        self.rows: Any = ~absent if absent.any() else slice(None)
        self.block: Any = new_block(term, x, beside, unit, budget)
        if self.block.is_exact:
            self.distinct, self._point = np.unique(x[self.rows], return_inverse=True)

    def alternatives(self, w: Floats) -> Alternatives | None:
        return self.block.alternatives(self.x[self.rows], w[self.rows])

    def set(self, unknowns: Floats, **settings: Any) -> tuple[Floats, float]:
        """Give the term other ``settings``. Returns the unknowns of nearly the same fit under
        them, and the constant that it has lost.
        """
        fitted, constant = self.block.finish(unknowns, None)
        self.term = self.term._replace(**settings)
        self.block = new_block(self.term, self.x, self.beside, self.unit, self._budget)
        unknowns, left = self.block.near(fitted)
        return unknowns, left + constant / self.unit

    @property
    def cornered(self) -> Term:
        """The term on its present scale, with corners at the edges of any gaps."""
        return self.term._replace(roughness=self.term.scale, corners=True)

    @property
    def has_gap(self) -> bool:
        """Whether corners would change a spline. The plain roughness knows no gaps."""
        if self.term.scale == "plain":
            return False
        block: Any = new_block(self.cornered, self.x, self.beside, self.unit, self._budget)
        return not np.array_equal(block.knots, self.block.knots)

    @property
    def settings(self) -> dict[str, Any]:
        """The term's fields that fix its penalty, but for its alpha."""
        scale = self.term.scale if self.term.smooth and self.term.is_curve else None
        corners = None if scale is None else bool(self.term.corners)
        found = {"roughness": scale, "corners": corners, "rotation": self.term.rotation}
        return {name: value for name, value in found.items() if value is not None}

    def finish(self, unknowns: Floats, z: Floats | None, w: Floats) -> tuple[Any, float]:
        """The fitted term, centred under ``w``, and the mean that it has lost."""
        fitted, constant = self.block.finish(unknowns, z)
        self.values = value_of(fitted, self.x, self.beside)
        if not self.block.is_centred:
            return fitted, 0.0
        mean = float(np.average(self.values[self.rows], weights=w[self.rows]))
        self.values[self.rows] += constant
        return self.block.lowered(fitted, mean), constant + mean

    # An exact term finds its knots by projecting its partial residuals.

    def refit(self, unknowns: Floats, residuals: Floats, w: Floats) -> tuple[Floats, Floats]:
        """The knots of its best curve, were the other terms fixed, and how far that would move
        each of its rows.
        """
        times = 1.0 if self.beside is None else self.beside[self.rows, 0]
        now = np.interp(self.distinct, self.block.knots, self.block.expand @ unknowns)
        totals = np.bincount(self._point, w[self.rows] * times**2).astype(float, copy=False)
        means = np.bincount(self._point, (w * residuals)[self.rows] * times) / totals
        knots, values = self.block.project(Pooled(self.distinct, now + means, totals))
        return knots, (np.interp(self.distinct, knots, values) - now)[self._point] * times

    def add_knots(self, unknowns: Floats, knots: Floats, w: Floats) -> tuple[Floats, float]:
        """Put the curve on ``knots`` and those of its own that bend. Returns its unknowns there,
        and the constant that it has lost.
        """
        own, values = self.block.corners(unknowns)
        knots = np.union1d(own, knots)
        values = np.interp(knots, own, values)
        held = heaviest_knot(
            knots, self.distinct, np.bincount(self._point, w[self.rows]).astype(float)
        )
        self.block = Polyline.through(knots, held, self.term, self.unit)
        lost = float(values[held]) * self.block.is_centred
        return self.block.expand.T @ (values - lost), lost
