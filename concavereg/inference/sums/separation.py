"""What the data leave infinite, where some rows are fitted at a bound of the mean.

Some changes of the unknowns move only those rows. Whatever such a change moves is open: its value
shows where the iteration stopped, and nothing else.
"""

import numpy as np
from scipy.optimize import nnls

from ..._typing import Floats
from ...curve import Curve
from ...fitting.solution import Solution
from ...inputs import Rows
from ...projection import SHAPES
from .blending import MOVED, Blend
from .working import FaceModel

_PROBES = 3


class Separation:
    """``changes`` has a column for each such change, and ``rows`` flags the rows that they move."""

    def __init__(self, face: FaceModel) -> None:
        self.face = face
        whole, live = (
            face.basis.normal(w).dense
            for w in (np.ones(face.w.size), np.where(face.lost, 0.0, 1.0))
        )
        live = live + _between_live_rows(face)
        scales = whole.diagonal() ** -0.5
        values, vectors = np.linalg.eigh(whole * scales * scales[:, None])
        root = scales[:, None] * vectors[:, values > 1e-11] / np.sqrt(values[values > 1e-11])
        shares, vectors = np.linalg.eigh(root.T @ live @ root)
        self.changes = root @ vectors[:, shares < 1e-10]
        mixtures = np.random.default_rng(0).standard_normal((self.changes.shape[1], _PROBES))
        self._probes = self.changes @ mixtures
        rounding = np.abs(face.basis.times(self._probes)[~face.lost]).max(initial=0.0)
        self._probes /= max(10 * rounding / MOVED, 1.0)  # so that no other row counts as open
        outlines = [self._outline(term) for term in range(len(face.fit.curves))]
        nodes, sides = [own for own, _ in outlines], [own for _, own in outlines]
        self.blend = Blend(nodes, sides, [self._as_fit(probe) for probe in self._probes.T])
        self.rows = self.blend.is_open(face.data) & face.lost

    @classmethod
    def of(cls, face: FaceModel) -> "Separation | None":
        """None if nothing is open, or if the fit is too large to tell or has a penalty."""
        if any(block.groups for block in face.blocks):
            return None
        found = None if face.lead is not None or not face.lost.any() else cls(face)
        return found if found is not None and found.rows.any() else None

    def _as_fit(self, change: Floats) -> Solution:
        face, fit, curves = self.face, self.face.fit, []
        for curve, block, place in zip(fit.curves, face.blocks, face.basis.places, strict=True):
            values = block.matrix(curve.positions) @ (block.expand @ change[place])
            curves.append(Curve.on_axis(curve.axis, curve.positions, values, "constant"))
        linear = face.whitener.coefficients @ change[face.basis.linear_place]
        coefficients = np.zeros(fit.coefficients.size)
        coefficients[fit.kept] = linear[1:]
        return fit._replace(curves=curves, intercept=float(linear[0]), coefficients=coefficients)

    def _outline(self, term: int) -> tuple[Floats, Floats]:
        """A curve's nodes, and -1 or 1 at each that is infinitely far from its heaviest knot.

        One piece may pass many separated rows, so the x at which those end are nodes too.
        """
        face, curve, block = self.face, self.face.fit.curves[term], self.face.blocks[term]
        present, unknowns = ~np.isnan(face.data.x[term]), self._probes[face.basis.places[term]]
        x, moves = np.unique(face.data.x[term][present]), block.expand @ unknowns
        level = curve.values[np.searchsorted(block.run, block.held)]
        if face.lost[present].all():  # then only their mean stands out
            moves, level = moves - face.means(term) @ moves, 0.0
        sides = np.sign(curve.at(x) - level) * (np.abs(block.matrix(x) @ moves).max(axis=1) > MOVED)
        turns = np.diff(sides) != 0
        kept = np.isin(x, curve.positions) | np.append(turns, False) | np.append(False, turns)
        return x[kept], sides[kept]

    def coefficients(self, estimates: Floats) -> Floats:
        """``estimates``, with -inf or inf for the open ones, or NaN if both fit the data."""
        face, contrasts, result = self.face, self.face.contrasts, estimates.copy()
        sizes = np.abs(contrasts).max(axis=0) * np.abs(self.changes).max()
        moves = contrasts.T @ self.changes / sizes[:, None]
        outward = np.where(face.family.is_share & (face.data.y > 0), 1.0, -1.0)[self.rows, None]
        allowed = np.unique((face.basis.times(self.changes)[self.rows] * outward).round(12), axis=0)
        for j in np.flatnonzero(np.abs(moves).max(axis=1) > MOVED):
            # It must grow if it is a positive mixture of the rows' own ways to their bounds.
            wanted = np.sign(estimates[j]) * moves[j] / np.linalg.norm(moves[j])
            miss = nnls(allowed.T, wanted, maxiter=100 * len(allowed))[1]
            result[j] = np.copysign(np.inf, estimates[j]) if miss < 1e-6 else np.nan
        return result

    def with_half_events(self) -> Rows:
        """The data with half an event against each group of separated rows, as Haldane adds.

        A row's part of its group is its leverage, were the other rows' means known. The groups are
        those of the linear columns, and the runs at each end of a curve.
        """
        face, data, rows = self.face, self.face.data, self.rows
        columns = [face.basis.linear]
        for x in data.x:
            known = x[~rows & ~np.isnan(x)]
            columns += [x < known.min(initial=np.inf), x > known.max(initial=-np.inf)]
        design = np.column_stack(columns)
        values, vectors = np.linalg.eigh(design[~rows].T @ design[~rows])
        w = data.weights[rows] * self._exposures()
        groups = (
            design[rows] @ vectors[:, values < 1e-12 * rows.size] * np.sqrt(w / w.sum())[:, None]
        )
        left, sizes, _ = np.linalg.svd(groups, full_matrices=False)
        events = np.maximum((left[:, sizes > 1e-8] ** 2).sum(axis=1), w / w.sum()) / 2
        y, trials = data.y.copy(), data.weights[rows]
        if face.family.is_share:
            y[rows] = (trials * y[rows] + events) / (trials + 2 * events)
        else:  # an event is of the size of the smallest, if the family has a scale
            least = data.y[data.y > 0].min() if face.family.has_scale and data.y.any() else 1.0
            y[rows] = events * least / (trials / trials.mean() if face.family.has_scale else trials)
        return data._replace(y=y)

    def _exposures(self) -> Floats | float:
        offsets = self.face.data.offset[self.rows]
        return 1.0 if self.face.family.is_share else np.exp(offsets - offsets.max())


def _between_live_rows(face: FaceModel) -> Floats:
    """A penalty on the changes that bend a curve at a knot which only separated rows are near.

    Between rows that are not separated, the shape keeps the curve finite.
    """
    penalty = np.zeros((face.basis.size, face.basis.size))
    for term, block, place, x in zip(
        face.terms, face.blocks, face.basis.places, face.data.x, strict=True
    ):
        live = np.unique(x[~face.lost & ~np.isnan(x)])
        if live.size < (2 if SHAPES[term.shape].direction else 3):
            continue
        knots = np.setdiff1d(block.knots[(block.knots > live[0]) & (block.knots < live[-1])], live)
        after = np.searchsorted(live, knots)
        share = ((knots - live[after - 1]) / (live[after] - live[after - 1]))[:, None]
        here, left, right = (
            block.matrix(at).toarray() for at in (knots, live[after - 1], live[after])
        )
        bends = (here - (1 - share) * left - share * right) @ block.expand
        penalty[place, place] = bends.T @ bends
    return penalty
