"""Random effects: an intercept for each level of a factor, and any slopes."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._stored import stored
from .._typing import Floats
from ..inputs import Term
from .base import Block, Run


@stored
class RandomEffects(NamedTuple):
    """``values`` has a row for each level: its intercept, and then its slopes."""

    values: Floats

    def at(self, x: Floats, beside: Any = None) -> Floats:
        """A row at -1 has a level that the fit did not see, and gets 0."""
        own = np.vstack([self.values, np.zeros(self.values.shape[1])])[x.astype(int)]
        return own[:, 0] if beside is None else own[:, 0] + (own[:, 1:] * beside).sum(axis=1)


class Levels(Block):
    """A level's effects are ``rotation`` times its unknowns, which are independent."""

    is_random, may_lead, is_centred = True, True, False

    def __init__(self, term: Term, unit: float = 1.0) -> None:
        self.width, count = 1 + len(term.slopes), len(term.axis.levels)
        self.rotation = np.eye(self.width) if term.rotation is None else np.array(term.rotation)
        self.size, self.unit = count * self.width, unit
        self.expand = sparse.kron(sparse.eye_array(count), self.rotation, "csr")
        self.groups = [np.arange(k, self.size, self.width) for k in range(self.width)]

    def runs(self, x: Floats, beside: Any = None) -> list[Run]:
        values = np.column_stack([np.ones(x.size), *([] if beside is None else [beside])])
        return [Run(self.width * np.maximum(x, 0).astype(np.int64), values * (x >= 0)[:, None])]

    def finish(self, unknowns: Floats, z: Floats | None) -> tuple[RandomEffects, float]:
        return RandomEffects(self.unit * (self.expand @ unknowns).reshape(-1, self.width)), 0.0

    def unknowns_in(self, fitted: Any) -> Floats:
        return np.linalg.solve(self.rotation, fitted.values.T / self.unit).T.ravel()


def standardising(beside: Floats) -> Floats:
    """The rotation under which the intercept and the slopes have uncorrelated columns of size 1."""
    centres, sizes = beside.mean(axis=0), np.ptp(beside, axis=0)
    columns = np.column_stack([np.ones(len(beside)), (beside - centres) / sizes])
    scaling = np.diag(np.append(1.0, 1 / sizes))
    scaling[0, 1:] = -centres / sizes
    return scaling @ np.linalg.inv(np.linalg.cholesky(columns.T @ columns / len(beside))).T
