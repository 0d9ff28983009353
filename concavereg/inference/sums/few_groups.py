"""Satterthwaite's (1946) degrees of freedom, for estimates that depend on random effects.

An estimate's variance v is a function of the variance components, whose own errors have the
information of the restricted likelihood. It is taken to be a multiple of a chi-squared variable
with 2 v² / var(v) degrees of freedom. With few groups that is far below the number of rows.
"""

from typing import Any

import numpy as np
from scipy import sparse

from ..._typing import Floats
from .working import FaceModel


class Satterthwaite:
    """The components are the logs of the variances of each group of random unknowns, and of the
    scale. M is the share of each random effect that the data see: I − Λ^½ V Λ^½, for penalties Λ
    and the inverse V of the penalised equations.
    """

    def __init__(self, face: FaceModel) -> None:
        self._face, reduced = face, face.reduced
        pairs = zip(face.blocks, face.basis.places, strict=True)
        self._groups = [
            at.start + g for block, at in pairs if block.is_random for g in block.groups
        ]
        self._roots = np.sqrt(face.ridge)
        self._lead = reduced.lead_inverse if reduced.lead_size else sparse.csr_array((0, 0))
        squares = np.array([[self._squares(a, b) for b in self._groups] for a in self._groups])
        information = squares / 2
        traces = np.array([self._trace(group) for group in self._groups])
        # No estimate has fewer than the poorest stratum. Near a variance of 0 the formula fails.
        self._fewest = max(np.min(traces**2 / squares.diagonal().clip(1e-300)), 1.0)
        if face.family.has_scale:
            own = face.df_resid - traces.sum() + squares.sum()
            side = traces - squares.sum(axis=1)
            information = np.block([[squares, side[:, None]], [side[None], own]]) / 2
        scales = information.diagonal().clip(1e-300) ** -0.5
        self._covariance = np.linalg.pinv(information * scales * scales[:, None], 1e-9, True)
        self._covariance *= scales * scales[:, None]

    def _factors(self, group: Any) -> Floats:
        """G, for which the group's rows of M are those of a sparse B, less G V Gᵀ."""
        reduced = self._face.reduced
        if group[0] < reduced.lead_size:
            return -self._roots[group, None] * reduced.coupling[group]
        return self._roots[group, None] * np.eye(len(reduced.matrix))[group - reduced.lead_size]

    def _sparse(self, a: Any, b: Any) -> Any:
        own = sparse.eye_array(a.size, b.size) * float(a[0] == b[0])
        if max(a[0], b[0]) >= self._face.reduced.lead_size:
            return own.tocsr()
        roots = sparse.diags_array(self._roots[a]), sparse.diags_array(self._roots[b])
        return (own - roots[0] @ self._lead[a][:, b] @ roots[1]).tocsr()

    def _trace(self, group: Any) -> float:
        factors = self._factors(group)
        taken = np.sum(factors @ self._face.reduced.inverse * factors)
        return float(self._sparse(group, group).trace() - taken)

    def _squares(self, a: Any, b: Any) -> float:
        """The sum of the squares of a block of M. The lead's own is too large to form."""
        left, right = self._factors(a) @ self._face.reduced.inverse, self._factors(b)
        own = self._sparse(a, b)
        if max(a[0], b[0]) >= self._face.reduced.lead_size:
            return float(np.sum((own - left @ right.T) ** 2))
        taken = np.sum((left.T @ left) * (right.T @ right)) - 2 * np.sum(left * (own @ right))
        return float(own.power(2).sum() + taken)

    def df(self, dense: Floats, lead: Any) -> Floats:
        """For estimates whose factors on the unknowns are the rows of ``lead`` and ``dense``."""
        reduced = self._face.reduced
        own = sparse.csr_array(lead) @ self._lead
        rows = dense - lead @ reduced.coupling
        solved = rows @ reduced.inverse
        variance = (solved * rows).sum(axis=1) + own.multiply(lead).sum(axis=1)
        slopes = []  # of the variance in each component
        for group in self._groups:
            if group[0] >= reduced.lead_size:
                slopes.append(solved[:, group - reduced.lead_size] ** 2 @ self._roots[group] ** 2)
                continue
            factors, near = (
                self._factors(group),
                own[:, group] @ sparse.diags_array(self._roots[group]),
            )
            through = (solved @ (factors.T @ factors) + 2 * (near @ factors)) * solved
            slopes.append(near.power(2).sum(axis=1) + through.sum(axis=1))
        if self._face.family.has_scale:
            slopes.append(variance - np.sum(slopes, axis=0))
        shares = np.array(slopes) / variance.clip(1e-300)
        spread = (self._covariance @ shares * shares).sum(axis=0)
        return np.maximum(2 / spread.clip(1e-15), self._fewest).clip(
            1, self._face.df_resid if self._face.family.has_scale else 1e15
        )
