"""How the errors of different rows depend on each other, and the sandwich that allows for it."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._typing import Floats
from ..inputs import Rows, Term

COV_TYPES = ("nonrobust", "robust", "cluster", "HAC")


class Dependence(NamedTuple):
    """For the ``size`` rows of positive weight, in their given order."""

    kind: str
    size: int
    groups: Any = None  # each row's cluster, numbered from 0 without gaps
    order: Any = None  # the rows in the order of time
    lags: int = 0

    @classmethod
    def of(cls, kind: str, rows: Rows, terms: list[Term], lags: int | None) -> "Dependence":
        """Time runs with the model's one date, if it has just one, and otherwise with the rows."""
        used: Any = slice(None) if rows.weights is None else rows.weights > 0
        size = rows.y[used].size
        if kind == "cluster":
            if rows.groups is None:
                raise ValueError(
                    "cov_type='cluster' needs the clusters. Fit with cov_type='cluster' and "
                    "cov_kwds={'groups': 'firm'}."
                )
            names, groups = np.unique(rows.groups[used], return_inverse=True)
            if names.size < 2:
                raise ValueError("cov_type='cluster' needs two clusters or more; the rows have 1.")
            return cls(kind, size, groups)
        if kind != "HAC":
            return cls(kind, size)
        dates = [x for term, x in zip(terms, rows.x, strict=False) if _is_time(term)]
        order = np.argsort(dates[0][used], kind="stable") if len(dates) == 1 else np.arange(size)
        lags = int(np.ceil(1.3 * np.sqrt(size))) if lags is None else lags
        return cls(kind, size, None, order, lags)

    @property
    def clusters(self) -> int:
        return int(self.groups.max()) + 1

    @property
    def df(self) -> float:
        """The degrees of freedom with which the meat is known."""
        if self.kind == "cluster":
            return self.clusters - 1.0
        return max(1.5 * self.size / (self.lags + 1), 1.0) if self.kind == "HAC" else np.inf

    def correction(self, df_resid: float) -> float:
        """The factor on the meat for a small sample, as statsmodels has it."""
        if self.kind == "HAC":
            return 1.0
        if not df_resid:
            return np.nan
        if self.kind == "cluster":
            return self.clusters / (self.clusters - 1) * (self.size - 1) / df_resid
        return self.size / df_resid

    def totals(self, scores: Floats) -> Floats:
        """Sums of the rows of ``scores`` whose squares add up to the meat.

        Bartlett's kernel is the overlap of two windows, so for HAC they are moving sums.
        """
        if self.kind == "cluster":
            members = (np.ones(self.size), (self.groups, np.arange(self.size)))
            return sparse.csr_array(members) @ scores
        if self.kind != "HAC":
            return scores
        width = self.lags + 1
        running = np.cumsum(scores[self.order], axis=0)
        ends = np.concatenate([running, np.repeat(running[-1:], width - 1, axis=0)])
        ends[width:] -= running[:-1]
        return ends / np.sqrt(width)

    def meat(self, scores: Floats) -> Floats:
        """The covariance of the sum of the rows of ``scores``, before :meth:`correction`."""
        totals = self.totals(scores)
        return totals.T @ totals

    def multipliers(self, rng: np.random.Generator) -> Floats:
        """A wild bootstrap's factor for each row, with mean 0, variance 1 and this dependence."""
        if self.kind == "cluster":
            return rng.choice([-1.0, 1.0], self.clusters)[self.groups]
        signs = rng.choice([-1.0, 1.0], self.size + self.lags)
        if self.kind != "HAC":
            return signs
        running, result = np.append(0.0, np.cumsum(signs)), np.empty(self.size)
        result[self.order] = running[self.lags + 1 :] - running[: self.size]
        return result / np.sqrt(self.lags + 1)


def _is_time(term: Term) -> bool:
    return term.axis.kind == "date" and term.by is None
