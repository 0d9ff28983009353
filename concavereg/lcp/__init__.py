"""Solvers for the linear complementarity problem: z ≥ 0, s = q + Mz ≥ 0, zᵀs = 0."""

from .covering import h_matrix_covering, hidden_minkowski_covering, rank_one_covering
from .driver import METHODS, solve
from .matrices import DENSE_LIMIT
from .result import MatrixClassError, Result, Status, Step

__all__ = [
    "DENSE_LIMIT",
    "METHODS",
    "MatrixClassError",
    "Result",
    "Status",
    "Step",
    "h_matrix_covering",
    "hidden_minkowski_covering",
    "rank_one_covering",
    "solve",
]
