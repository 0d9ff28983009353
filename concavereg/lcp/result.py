"""What a solve reports: its status, its result, its steps and its refusal."""

from dataclasses import dataclass
from enum import Enum

from .._typing import Floats


class MatrixClassError(ValueError):
    """M is outside the class of matrices that the method can solve."""


class Status(str, Enum):
    """How a solve ended. Each member equals its string, as in ``status == "solved"``."""

    SOLVED = "solved"
    RAY = "ray"
    STALLED = "stalled"
    ITERATION_LIMIT = "iteration limit"
    INFEASIBLE = "infeasible"
    NO_SOLUTION_IN_REGION = "no solution in region"
    INACCURATE = "inaccurate"

    def __str__(self) -> str:
        return self.value

    def __repr__(self) -> str:
        return repr(self.value)


_MESSAGES = {
    Status.SOLVED: "The residual is within the tolerance.",
    Status.RAY: (
        "The path ran off along a ray. If M is positive semidefinite, the problem has no solution "
        "to working precision; otherwise another covering vector, start or method may find one."
    ),
    Status.STALLED: "The method stopped making progress at a point that is not a solution.",
    Status.ITERATION_LIMIT: "The method took max_iter steps without reaching a solution.",
    Status.INFEASIBLE: "No z >= 0 has q + Mz >= 0, so the problem has no solution.",
    Status.NO_SOLUTION_IN_REGION: (
        "There is no solution in the region searched, sum(z) < (n + 1) xi. "
        "Either there is none at all, or a larger xi will find it."
    ),
    Status.INACCURATE: (
        "The method ended, but rounding left a residual above the tolerance: "
        "M is probably close to singular."
    ),
}


@dataclass(frozen=True, eq=False)
class Result:
    """The outcome of :func:`solve`, the same for every method.

    Attributes
    ----------
    z : ndarray of shape (n,)
        The solution, or the last iterate if there is none. Read-only, and within the bounds.
    slack : ndarray of shape (n,)
        ``q + M @ z``. Read-only.
    status : Status
        How the solve ended.
    n_iter : int
        The pivots, linear solves, linear programs or Newton steps taken.
    residual : float
        The largest violation of complementarity, relative to the scale of its row. It is
        computed from ``M``, ``q``, the bounds and ``z`` alone.
    method : str
        The method that ran.
    cause : str
        What in the input explains a failure, if that is known. ``message`` includes it.
    """

    z: Floats
    slack: Floats
    status: Status
    n_iter: int
    residual: float
    method: str
    cause: str = ""

    @property
    def success(self) -> bool:
        """Whether ``residual`` is within the tolerance."""
        return self.status is Status.SOLVED

    @property
    def message(self) -> str:
        """The status in a sentence, and its cause."""
        return f"{_MESSAGES[self.status]} {self.cause}".rstrip()


@dataclass(frozen=True, eq=False)
class Step:
    """One step of a method, as passed to ``callback``.

    Attributes
    ----------
    n_iter : int
        The number of this step, from 1.
    z : ndarray of shape (n,)
        The iterate after it.
    entered, left : tuple of int
        The indices that joined and left the set of basic ``z``. Empty for ``mizuno``.
    parameter : float
        What the method drives: θ for ``pang`` and ``lemke``, λ for ``octahedral``, the gap
        ⟨x, y⟩ for ``mizuno``, the concave objective of the equilibrated problem for
        ``mangasarian``, and the number of negative slacks for ``zhou``.
    """

    n_iter: int
    z: Floats
    entered: tuple[int, ...]
    left: tuple[int, ...]
    parameter: float
