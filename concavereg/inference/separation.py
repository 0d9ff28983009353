"""What the data leave infinite, where some rows are fitted at a bound of the mean.

Some changes of the unknowns move only those rows. Whatever such a change moves is open: its value
shows where the iteration stopped, and nothing else.
"""

import numpy as np
from scipy.optimize import nnls

from .._typing import Flags, Floats
from ..inputs import Rows
from ..penalised.blocks import Polyline
from .face_model import FaceModel

_MOVED = 1e-7  # by a change that moves the rows by 1 in all
_PROBES = 3


class Separation:
    """``changes`` has a column for each such change, and ``rows`` flags the rows that they move."""

    def __init__(self, face: FaceModel) -> None:
        self.face = face
        whole, live = (
            face.basis.normal(w).dense
            for w in (np.ones(face.w.size), np.where(face.lost, 0.0, 1.0))
        )
        scales = whole.diagonal() ** -0.5
        values, vectors = np.linalg.eigh(whole * scales * scales[:, None])
        root = scales[:, None] * vectors[:, values > 1e-11] / np.sqrt(values[values > 1e-11])
        shares, vectors = np.linalg.eigh(root.T @ live @ root)
        self.changes = root @ vectors[:, shares < 1e-10]
        mixtures = np.random.default_rng(0).standard_normal((self.changes.shape[1], _PROBES))
        self._probes = self.changes @ mixtures
        self.rows = self.is_open(face.data) & face.lost

    def is_open(self, rows: Rows) -> Flags:
        """For the linear predictor of each row."""
        return np.abs(self.face.basis_at(rows).times(self._probes)).max(axis=1) > _MOVED

    def knots(self, term: int) -> Floats:
        """-1 or 1 at each knot that is infinitely far from the curve's heaviest, otherwise 0."""
        face, curve = self.face, self.face.fit.curves[term]
        block = face.blocks[term]
        if not isinstance(block, Polyline):
            return np.zeros(curve.positions.size)
        moves = block.expand @ self._probes[face.basis.places[term]]
        level = curve.values[np.searchsorted(block.run, block.held)]
        if face.lost[~np.isnan(face.data.x[term])].all():  # then only their mean stands out
            moves, level = moves - face.means(term) @ moves, 0.0
        return np.sign(curve.values - level) * (np.abs(moves[block.run]).max(axis=1) > _MOVED)

    def coefficients(self, estimates: Floats) -> Floats:
        """``estimates``, with -inf or inf for the open ones, or NaN if both fit the data."""
        face, contrasts, result = self.face, self.face.contrasts, estimates.copy()
        sizes = np.abs(contrasts).max(axis=0) * np.abs(self.changes).max()
        moves = contrasts.T @ self.changes / sizes[:, None]
        outward = np.where(face.data.y > 0, 1.0, -1.0)[self.rows, None]
        allowed = np.unique((face.basis.times(self.changes)[self.rows] * outward).round(12), axis=0)
        for j in np.flatnonzero(np.abs(moves).max(axis=1) > _MOVED):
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
        if face.family.name == "binomial":
            y[rows] = (trials * y[rows] + events) / (trials + 2 * events)
        else:  # an event is of the size of the smallest, if the family has a scale
            least = data.y[data.y > 0].min() if face.family.has_scale and data.y.any() else 1.0
            y[rows] = events * least / (trials / trials.mean() if face.family.has_scale else trials)
        return data._replace(y=y)

    def _exposures(self) -> Floats | float:
        offsets = self.face.data.offset[self.rows]
        return 1.0 if self.face.family.name == "binomial" else np.exp(offsets - offsets.max())
