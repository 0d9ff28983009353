"""What the solvers and the inference ask of a term: a block of columns, penalties and constraints.

A block's coefficients are ``expand @ unknowns``. The unknowns leave out the constant, and are
chosen so that each penalty is a plain ridge on one of their ``groups``. Curves are on x scaled to
run from 0 to 1, and the linear predictor is in multiples of the block's ``unit``.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._typing import Flags, Floats, Indices
from ..curve import Curve
from ..curve.cubic import raised
from ..inputs import Rows, Term
from ..projection import SHAPES
from .cone import Cone, Feasible, cone_of

WIDTH = 4  # of the widest run


class Run(NamedTuple):
    """Each row's factors on some neighbouring coefficients, and the first of those."""

    first: Indices
    values: Floats


class Alternatives(NamedTuple):
    """Other penalties among which the data may choose, each a ridge on all unknowns but the first.

    ``changes[k]`` takes the unknowns of the k-th to the block's own, ``chances`` are their prior
    probabilities, and ``settings[k]`` has the fields of the term that select it.
    """

    changes: Floats
    chances: Floats
    settings: list[dict[str, Any]]


class Block:
    """The defaults are those of a term without constraints."""

    size: int
    expand: Any  # size × unknowns
    groups: list[Indices]
    unit = 1.0
    is_exact = False  # whether its knots are for the data to choose
    is_centred = True  # whether its mean goes to the intercept
    is_random = False  # whether its penalties are the variances of independent levels
    may_lead = False  # whether it is a square of equations for each level, and so may be large
    n_runs = 1
    width = 1  # coefficients that are tied together in a block that may be very large

    @property
    def n_unknowns(self) -> int:
        return int(self.expand.shape[1])

    @property
    def penalised(self) -> Flags:
        found = np.zeros(self.n_unknowns, bool)
        for group in self.groups:
            found[group] = True
        return found

    # Columns.

    def runs(self, x: Floats, beside: Any = None) -> list[Run]:
        """The rows of the block's matrix, in runs that rise and do not overlap."""
        raise NotImplementedError

    def matrix(self, x: Floats, beside: Any = None) -> sparse.csr_array:
        """The matrix that takes the coefficients to the term at some rows."""
        runs = self.runs(x, beside)
        values = np.hstack([run.values for run in runs])
        columns = np.hstack([run.first[:, None] + np.arange(run.values.shape[1]) for run in runs])
        starts = values.shape[1] * np.arange(x.size + 1)
        parts = (values.ravel(), np.minimum(columns, self.size - 1).ravel(), starts)
        return sparse.csr_array(parts, (x.size, self.size))

    def is_outside(self, x: Floats, beside: Any = None) -> Flags:
        """The rows beyond the range of the fit."""
        return np.zeros(x.size, bool)

    # Constraints.

    def start(self) -> Floats:
        """Unknowns that meet the constraints."""
        return np.zeros(self.n_unknowns)

    def inequalities(self) -> tuple[Floats, Floats]:
        """A and b of ``A @ unknowns >= b``."""
        return np.empty((0, self.n_unknowns)), np.empty(0)

    def feasible(self) -> Feasible | None:
        """The same set as sums of generators, if it has few."""
        return None

    def turns(self) -> Floats:
        """Rows that must be positive up to some place and negative from there, as for a peak."""
        return np.empty((0, self.n_unknowns))

    def binding(self, fitted: Any) -> Floats:
        """The rows of the constraints that hold as equations in a fit."""
        (rows, limits), unknowns = self.inequalities(), self.unknowns_in(fitted)
        values = rows @ unknowns
        return rows[values - limits <= 1e-9 * np.abs(values).max(initial=0.0)]

    def shaped_parts(self) -> list[tuple[Term, int, Indices]]:
        """Each part that has a shape: its term, its place among x and the columns beside that,
        and its unknowns.
        """
        return []

    # Penalties and results.

    def may_vanish(self, group: Indices) -> bool:
        """Whether a group of unknowns is often absent altogether, as an interaction is."""
        return False

    def alternatives(self, x: Floats, w: Floats) -> Alternatives | None:
        """For rows at ``x`` with the weights ``w``."""
        return None

    def finish(self, unknowns: Floats, z: Floats | None) -> tuple[Any, float]:
        """The fitted term in the data's units, and a constant that it leaves out.

        ``z`` has the weights of the generators, if the solver worked with those.
        """
        raise NotImplementedError

    def lowered(self, fitted: Any, height: float) -> Any:
        """A fitted term less a constant."""
        raise NotImplementedError

    def unknowns_in(self, fitted: Any) -> Floats:
        """Those of a fitted term."""
        raise NotImplementedError

    def near(self, fitted: Any) -> tuple[Floats, float]:
        """Unknowns that come near a term that another block fitted, and the constant to add."""
        return self.unknowns_in(fitted), 0.0


class CurveBlock(Block):
    """A curve in one predictor. If ``times`` multiplies it, its last unknown is its own level."""

    slopes: Floats  # of the curve, per unit of scaled x: a row of factors on the unknowns each

    def __init__(self, knots: Floats, term: Term | None = None, unit: float = 1.0) -> None:
        self.knots, self.span = knots, float(knots[-1] - knots[0]) or 1.0
        self.widths, self.unit = np.diff(knots) / self.span, unit
        self.term: Any = term
        self.cone = Cone() if term is None else cone_of(term, self.span / unit)
        self.is_centred = term is None or term.times is None

    def local(self, x: Floats) -> Run:
        """The curve at ``x`` within the knots."""
        raise NotImplementedError

    def runs(self, x: Floats, beside: Any = None) -> list[Run]:
        first, values = self.local(np.fmin(np.fmax(x, self.knots[0]), self.knots[-1]))
        if beside is not None:
            values *= beside
        if (absent := np.isnan(x)).any():
            values[absent] = 0.0
        return [Run(first, values)]

    def is_outside(self, x: Floats, beside: Any = None) -> Flags:
        return (x < self.knots[0]) | (x > self.knots[-1])

    def slope_matrix(self, x: Floats) -> Floats:
        """The matrix that takes the unknowns to the slope at ``x``."""
        raise NotImplementedError

    def unknowns_of(self, slopes: Floats) -> Floats:
        """The unknowns of the curves that have the columns of ``slopes``."""
        raise NotImplementedError

    @property
    def places(self) -> Floats:
        """Where each of the slopes ends, from 0 to 1."""
        return np.cumsum(self.widths)

    def start(self) -> Floats:
        slope = np.clip(0.0, self.cone.low, self.cone.high)
        return self.unknowns_of(np.full((len(self.slopes), 1), slope))[:, 0]

    def inequalities(self) -> tuple[Floats, Floats]:
        return self.cone.rows(self.slopes)

    def feasible(self) -> Feasible | None:
        own = self.cone.feasible(self.places)
        origin = self.unknowns_of(own.origin[:, None])[:, 0]
        own = own._replace(origin=origin, generators=self.unknowns_of(own.generators))
        if self.is_centred:
            return own
        generators = np.column_stack([own.generators, self._level()])
        caps = np.pad(own.caps, ((0, 0), (0, 1)))
        return own._replace(generators=generators, free=np.append(own.free, True), caps=caps)

    def shaped_parts(self) -> list[tuple[Term, int, Indices]]:
        return [(self.term, 0, np.arange(self.n_unknowns))] * (self.term.shape in SHAPES)

    def _level(self) -> Floats:
        """The unknowns of the constant 1, in a curve that keeps its level."""
        return np.eye(self.n_unknowns)[-1]

    def lowered(self, fitted: Any, height: float) -> Any:
        return raised(fitted, -height)


def value_of(fitted: Any, x: Floats, beside: Any) -> Floats:
    """A fitted term at some rows. It is 0 where they are not in it."""
    if (absent := np.isnan(x)).any():
        values = np.zeros(x.size)
        values[~absent] = value_of(fitted, x[~absent], None if beside is None else beside[~absent])
        return values
    if not isinstance(fitted, Curve):
        return fitted.at(x, beside)
    return fitted.at(x) if beside is None else fitted.at(x) * beside[:, 0]


def multiplier(rows: Rows, term: int) -> Floats:
    """The factor on a curve at each row."""
    beside = rows.beside(term)
    return np.ones(len(rows.linear)) if beside is None else beside[:, 0]
