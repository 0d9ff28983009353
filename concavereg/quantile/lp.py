"""One small linear program: concave curves with given knots, fitted to groups of rows.

A curve's unknowns are its values at the knots, then its slopes. Constraints on values alone would
lose concavity across two close knots. Each slope is multiplied by its piece's reach, the distance
to the nearer end of the data, which keeps it within the range of the values however close the x.

HiGHS gets the dual program, in which a group is a bounded variable and not a constraint.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._typing import Floats, Indices
from ..projection import FREE, Constraints
from .check import Multipliers
from .highs import maximise
from .limits import Holds, gather_top, is_near
from .rows import TIE_BREAK, Rows, locate, tail


class Layout(NamedTuple):
    """What the program knows of one curve."""

    knots: Indices  # into the distinct x, with both ends
    group: Indices  # of each row, numbered from 0 without gaps


class Solution(NamedTuple):
    """The curves at their knots, and the dual point spread over the rows."""

    values: list[Floats]
    multipliers: Multipliers
    ties: Floats  # the part of the pulls that only breaks ties


class _Entries(NamedTuple):
    """Linear forms in the unknowns: ``forms`` numbers them from 0."""

    forms: Indices
    unknowns: Indices
    factors: Floats


class _Hold(NamedTuple):
    """Variables that, times ``factor``, are the entries ``places`` of a field of ``Holds``."""

    field: str
    places: Indices
    where: slice
    factor: float = 1.0


class _Program:
    """The dual program, built a block of variables at a time: one for each linear form."""

    def __init__(self) -> None:
        self.size = 0
        self._entries: list[_Entries] = []
        self._variables: list[Floats] = []

    def add(
        self, entries: _Entries, count: int, low: object, high: object, gain: object = 0.0
    ) -> slice:
        """Add ``count`` variables, and return where they are in the solution."""
        self._entries.append(entries._replace(forms=entries.forms + self.size))
        self._variables.append(np.array([np.full(count, part) for part in (low, high, gain)]))
        self.size += count
        return slice(self.size - count, self.size)

    def solve(self, unknowns: int) -> tuple[Floats, Floats]:
        """Maximise the gain while the forces on each unknown cancel. Returns dual and primal."""
        forms, columns, factors = map(np.concatenate, zip(*self._entries, strict=True))
        low, high, gain = np.hstack(self._variables)
        matrix = sparse.csc_array((factors, (columns, forms)), (unknowns, self.size))
        return maximise(gain, matrix, low, high)


def solve_program(
    rows: Rows,
    quantiles: Floats,
    layouts: Sequence[Layout],
    rising: bool,
    limits: Constraints = FREE,
) -> Solution:
    """Minimise the loss at the groups' means, without crossing. ``rows.y`` is of order 1."""
    program, scale = _Program(), tail(quantiles).max()
    offsets = np.cumsum([0] + [2 * layout.knots.size - 1 for layout in layouts])
    preference = TIE_BREAK * np.exp(np.linspace(-1.0, 0.0, rows.y.size))
    blocks = []
    for quantile, (knots, group), offset in zip(quantiles, layouts, offsets, strict=False):
        weight = np.bincount(group, rows.w)
        share = rows.w / weight[group]
        tie = tail(quantile) * np.bincount(group, share * preference)
        low, high = (quantile - 1 - tie) * weight / scale, (quantile - tie) * weight / scale
        means = _group_means(rows, knots, group, share, offset)
        where = program.add(means, weight.size, low, high, np.bincount(group, share * rows.y))
        blocks.append((where, weight, tie, low, high))
        _add_shape(program, rows.x[knots], offset, rising)
    meetings = [
        _add_order(program, rows.x, lower.knots, upper.knots, offsets[k], offsets[k + 1])
        for k, (lower, upper) in enumerate(pairwise(layouts))
    ]
    held = [
        _add_limits(program, rows.x, layout.knots, offset, rising, limits)
        for layout, offset in zip(layouts, offsets, strict=False)
    ]
    dual, primal = program.solve(offsets[-1])

    pulls, ties = np.empty((2, len(layouts), rows.y.size))
    for k, (where, weight, tie, low, high) in enumerate(blocks):
        force = dual[where]
        at_bounds = [force <= low, force >= high]
        pull = np.select(at_bounds, [quantiles[k] - 1, quantiles[k]], force * scale / weight + tie)
        pulls[k], ties[k] = pull[layouts[k].group], tie[layouts[k].group]
    contacts = np.zeros((len(layouts), rows.x.size))
    for k, (where, points) in enumerate(meetings):
        contacts[k, points] = scale * dual[where]
    values = [primal[at : at + lay.knots.size] for lay, at in zip(layouts, offsets, strict=False)]
    holds = _read_holds(rows.x, held, scale * dual) if limits else None
    return Solution(values, Multipliers(pulls, contacts, holds), ties)


def _group_means(
    rows: Rows, knots: Indices, group: Indices, share: Floats, offset: int
) -> _Entries:
    """The weighted mean of the curve over each group."""
    piece, along = locate(rows.x, knots, rows.point)
    # A group spans few pieces, so its entries are summed in a short stretch of one flat array.
    first, last = np.full(group.max() + 1, knots.size), np.zeros(group.max() + 1, np.int64)
    np.minimum.at(first, group, piece)
    np.maximum.at(last, group, piece)
    counts = last - first + 2
    shifts = np.cumsum(counts) - counts - first
    slot, size = shifts[group] + piece, int(counts.sum())
    factors: np.ndarray = np.bincount(slot, share * (1 - along), size)
    factors += np.bincount(slot + 1, share * along, size)
    forms = np.repeat(np.arange(counts.size), counts)
    return _Entries(forms, offset + np.arange(size) - shifts[forms], factors)


def _forms(*terms: tuple[Indices, object]) -> _Entries:
    """Form i is the sum, over ``terms`` of (unknowns, factors), of factors[i] * unknowns[i]."""
    count = terms[0][0].size
    return _Entries(
        np.tile(np.arange(count), len(terms)),
        np.concatenate([unknowns for unknowns, _ in terms]),
        np.concatenate([np.full(count, factors) for _, factors in terms]),
    )


def _add_shape(program: _Program, knots: Floats, offset: int, rising: bool) -> None:
    """Tie the slopes to the values, and make them fall."""
    value = offset + np.arange(knots.size - 1)
    slope = value + knots.size
    reach = knots[1:] - knots[0]
    if not rising:
        reach = np.minimum(reach, knots[-1] - knots[:-1])
    links = _forms((value + 1, 1.0), (value, -1.0), (slope, -np.diff(knots) / reach))
    program.add(links, value.size, -np.inf, np.inf)
    least = np.minimum(reach[:-1], reach[1:])
    bends = _forms((slope[:-1], least / reach[:-1]), (slope[1:], -least / reach[1:]))
    program.add(bends, least.size, 0.0, np.inf)
    if rising:
        program.add(_forms((slope[-1:], 1.0)), 1, 0.0, np.inf)


def _add_order(
    program: _Program, x: Floats, lower: Indices, upper: Indices, below: int, above: int
) -> tuple[slice, Indices]:
    """Keep one curve under the next at the knots of both, and so everywhere between."""
    points = np.union1d(lower, upper)
    terms = []
    for knots, offset, sign in ((lower, below, -1.0), (upper, above, 1.0)):
        piece, along = locate(x, knots, points)
        terms += [(offset + piece, sign * (1 - along)), (offset + piece + 1, sign * along)]
    return program.add(_forms(*terms), points.size, 0.0, np.inf), points


def _add_limits(
    program: _Program, x: Floats, knots: Indices, offset: int, rising: bool, limits: Constraints
) -> list[_Hold]:
    """Fixed points, which are knots, then bounds, then the slopes of the first and last piece."""
    places, heights = limits.fixed()
    (low, high), (least, most), every = limits.bounds, limits.slope, np.arange(knots.size)
    fixed, holds = np.searchsorted(x[knots], places), []
    for field, chosen, signs, height in (
        ("fixed", fixed, (-np.inf, np.inf), heights),
        ("bounded", every[[0, -1]] if is_near(low) else every[:0], (0.0, np.inf), low),
        ("bounded", every if is_near(high) else every[:0], (-np.inf, 0.0), high),
    ):
        if chosen.size:
            where = program.add(_forms((offset + chosen, 1.0)), chosen.size, *signs, height)
            holds.append(_Hold(field, knots[chosen], where))
    for end, sign, limit in ((0, -1.0, most), (1, 1.0, -np.inf if rising else least)):
        ends = every[-2:] if end else every[:2]
        width = float(np.diff(x[knots[ends]])[0])
        if is_near(limit * width):
            slope = offset + knots.size + ends[:1]  # whose reach is the width of its piece
            where = program.add(_forms((slope, sign)), 1, 0.0, np.inf, sign * limit * width)
            holds.append(_Hold("couples", np.array([end]), where, width))
    return holds


def _read_holds(x: Floats, held: list[list[_Hold]], dual: Floats) -> Holds:
    holds = Holds(*(np.zeros((len(held), size)) for size in (x.size, x.size, 2)))
    for k, blocks in enumerate(held):
        for field, places, where, factor in blocks:
            getattr(holds, field)[k, places] += factor * dual[where]
        gather_top(x, holds.bounded[k])
    return holds
