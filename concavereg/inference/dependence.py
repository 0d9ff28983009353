"""How the errors of different rows depend on each other, and the sandwich that allows for it."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._typing import Floats, Indices
from ..inputs import Rows, Term

COV_TYPES = ("nonrobust", "robust", "cluster", "HAC")


class Dependence(NamedTuple):
    """For the ``size`` rows of positive weight, in their given order."""

    kind: str
    size: int
    groups: Any = None  # each row's cluster, numbered from 0 without gaps
    other_groups: Any = None  # the same for a second way
    slots: Any = None  # each row's place in time. The units of a panel are over ``lags`` apart
    lags: int = 0

    @classmethod
    def of(cls, kind: str, rows: Rows, terms: list[Term], lags: int | None) -> "Dependence":
        """Time is given, or runs with the model's one date, or else with the rows of each unit.

        Rows that share a time are summed first (Driscoll and Kraay, 1998).
        """
        used: Any = slice(None) if rows.weights is None else rows.weights > 0
        size = rows.y[used].size
        if kind == "cluster":
            if rows.groups is None:
                raise ValueError(
                    "cov_type='cluster' needs the clusters. Fit with cov_type='cluster' and "
                    "cov_kwds={'groups': 'firm'}."
                )
            ways = [_codes(way) for way in rows.groups[used].reshape(size, -1).T]
            if not all(way.any() for way in ways):
                raise ValueError("cov_type='cluster' needs two clusters or more; the rows have 1.")
            return cls(kind, size, ways[0], ways[1] if len(ways) > 1 else None)
        if kind != "HAC":
            return cls(kind, size)
        dates = [x for term, x in zip(terms, rows.x, strict=False) if _is_time(term)]
        dates = [rows.times] if rows.times is not None else dates
        panel = rows.units is not None
        units = _codes(rows.units[used]) if panel else np.zeros(size, int)
        if len(dates) == 1:
            times = _codes(dates[0][used])
        else:
            order, times = np.argsort(units, kind="stable"), np.empty(size, int)
            times[order] = np.arange(size) - np.searchsorted(units[order], units[order])
        length = np.unique(units * size + times).size / (units.max() + 1)
        lags = int(np.ceil(1.3 * np.sqrt(length))) if lags is None else lags
        first, last = np.full(units.max() + 1, size), np.zeros(units.max() + 1, int)
        np.minimum.at(first, units, times)
        np.maximum.at(last, units, times)
        room = last - first + 1 + lags
        return cls(kind, size, slots=(np.cumsum(room) - room - first)[units] + times, lags=lags)

    @property
    def links_rows(self) -> bool:
        """Whether the errors of different rows may be correlated."""
        return self.kind in ("cluster", "HAC")

    @property
    def clusters(self) -> int:
        """In two ways, the fewer."""
        return min(
            int(way.max()) + 1 for way in (self.groups, self.other_groups) if way is not None
        )

    @property
    def df(self) -> float:
        """The degrees of freedom with which the meat is known."""
        if self.kind == "cluster":
            return self.clusters - 1.0
        if self.kind != "HAC":
            return np.inf
        return max(1.5 * np.count_nonzero(np.bincount(self.slots)) / (self.lags + 1), 1.0)

    def correction(self, df_resid: float) -> float:
        """The factor on the meat for a small sample, as statsmodels has it."""
        if self.kind == "HAC":
            return 1.0
        if not df_resid:
            return np.nan
        if self.kind == "cluster":
            return self.clusters / (self.clusters - 1) * (self.size - 1) / df_resid
        return self.size / df_resid

    def split(self, parts: Indices) -> "Dependence":
        """For clusters that are divided further by ``parts``."""
        ways = (self.groups, self.other_groups)
        groups, other = (
            None if way is None else _codes(way * (parts.max() + 1) + parts) for way in ways
        )
        return self._replace(groups=groups, other_groups=other)

    def _ways(self) -> list[Indices]:
        """In two ways the meat is the sum of each one's, less that of their cells (Cameron,
        Gelbach and Miller, 2011).
        """
        if self.other_groups is None:
            return [self.groups]
        return [self.groups, self.other_groups, _codes(self.groups * self.size + self.other_groups)]

    def totals(self, scores: Floats) -> Floats:
        """Sums of the rows of ``scores`` whose :meth:`products` are the meat.

        Bartlett's kernel is the overlap of two windows, so for HAC they are moving sums.
        """
        if self.kind == "cluster":
            return sparse.vstack(list(map(members, self._ways())), "csr") @ scores
        if self.kind != "HAC":
            return scores
        width = self.lags + 1
        running = np.cumsum(members(self.slots) @ scores, axis=0)
        ends = np.concatenate([running, np.repeat(running[-1:], width - 1, axis=0)])
        ends[width:] -= running[:-1]
        return ends / np.sqrt(width)

    def products(self, left: Floats, right: Floats) -> Floats:
        """Of two sets of :meth:`totals`. In two ways, each has its own small-sample factor."""
        if self.other_groups is None:
            return left.T @ right
        counts = np.array([way.max() + 1 for way in self._ways()])
        factors = [1, 1, -1] * counts / (counts - 1) * (1 - 1 / self.clusters)
        return left.T @ (sparse.diags_array(np.repeat(factors, counts)) @ right)

    def meat(self, scores: Floats) -> Floats:
        """The covariance of the sum of the rows of ``scores``, before :meth:`correction`."""
        return self.covariance(self.totals(scores))

    def covariance(self, totals: Floats) -> Floats:
        """The products of ``totals`` with themselves.

        In two ways that may have a negative variance. Such a direction gets the sum of the two
        ways, with nothing taken off.
        """
        found = self.products(totals, totals)
        if self.other_groups is None or not np.isfinite(found).all():
            return found
        both = totals[: self.groups.max() + self.other_groups.max() + 2]
        scales = np.linalg.norm(totals, axis=0).clip(np.finfo(float).tiny ** 0.25)
        values, vectors = np.linalg.eigh(found / scales / scales[:, None])
        values = np.where(values < 0, np.sum((both / scales @ vectors) ** 2, axis=0), values)
        return (vectors * values) @ vectors.T * scales * scales[:, None]


def members(codes: Indices) -> sparse.csr_array:
    """The matrix that sums the rows of each code."""
    return sparse.csr_array((np.ones(codes.size), (codes, np.arange(codes.size))))


def _codes(labels: Any) -> Indices:
    return np.unique(labels, return_inverse=True)[1]


def _is_time(term: Term) -> bool:
    return term.axis.kind == "date" and term.by is None and not term.cycle and not term.shares_x
