"""The table of methods, and the one function that runs and judges any of them."""

import inspect
from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from .._typing import Floats
from .inputs import as_bounds, as_count, as_matrix, as_number, as_square, as_vector
from .lemke import lemke
from .mangasarian import mangasarian
from .matrices import DENSE_LIMIT
from .mizuno import mizuno
from .octahedral import octahedral
from .pang import pang
from .precision import blame_rounding
from .problem import Path, Problem
from .products import times
from .result import MatrixClassError, Result, Status, Step
from .zhou import zhou


class _Method(NamedTuple):
    run: Callable[..., Path]
    bounds: tuple[str, ...] = ()
    always_dense: bool = False


_METHODS = {
    "pang": _Method(pang),
    "lemke": _Method(lemke, always_dense=True),
    "zhou": _Method(zhou, bounds=("lower",)),
    "mangasarian": _Method(mangasarian),
    "octahedral": _Method(octahedral, bounds=("lower", "upper"), always_dense=True),
    "mizuno": _Method(mizuno),
}

METHODS = tuple(_METHODS)
"""The names that ``method`` may take."""


def solve(
    M: Any,
    q: ArrayLike,
    method: str = "pang",
    lower: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    *,
    tol: float = 1e-9,
    max_iter: int | None = None,
    callback: Callable[[Step], object] | None = None,
    **options: Any,
) -> Result:
    """Solve a linear complementarity problem.

    Find z with ``s = q + Mz ≥ 0``, ``z ≥ 0`` and ``zᵀs = 0``. With bounds, find z between them
    such that sᵢ ≥ 0 where zᵢ is at its lower bound, sᵢ ≤ 0 where it is at its upper bound, and
    sᵢ = 0 elsewhere. For a symmetric positive semidefinite M, this z minimises ½zᵀMz + qᵀz.

    Parameters
    ----------
    M : array_like or sparse matrix of shape (n, n)
        Bands and sparsity are detected, however ``M`` is stored.
    q : array_like of shape (n,)
    method : str, default "pang"
        - ``"pang"``: parametric principal pivoting, for a P-matrix or a semidefinite M.
        - ``"lemke"``: complementary pivoting, for any M of order up to 5,000.
        - ``"zhou"``: a few linear solves, for a Stieltjes or other Minkowski matrix.
        - ``"mangasarian"``: a few linear programs, for any M. It may stall.
        - ``"octahedral"``: pivoting in a box from any start, for any M of order up to 5,000.
        - ``"mizuno"``: interior points, for a positive semidefinite M.
    lower, upper : float or array_like of shape (n,), optional
        Bounds on z, 0 and infinity by default. Entries may be infinite. ``"octahedral"`` takes
        both and ``"zhou"`` takes ``lower``.
    tol : float, default 1e-9
        The largest relative residual that counts as success.
    max_iter : int, optional
        The most steps to take. By default 100,000 + 50 n.
    callback : callable, optional
        Called with a :class:`Step` after every step.
    **options
        - ``covering`` (pang, lemke): the positive vector p in q + θp. By default an n-step
          vector if ``"pang"`` finds one, otherwise ones, scaled with the rows of M if those
          differ a thousandfold.
        - ``start`` (octahedral): the first z, moved into the box if outside it. By default 0.
        - ``variant`` (mizuno): ``"A"``, ``"B"``, ``"C"``, ``"A'"`` (the default) or ``"B'"``.
        - ``xi`` (mizuno): search only where Σz < (n + 1) ``xi``. By default the region is chosen
          and, if need be, enlarged.
        - ``epsilon=1e-6``, ``pi=2``, ``sigma=0.5``, ``alpha=0.1``, ``beta=0.1`` (mizuno): the other
          constants of the paper.

    Returns
    -------
    Result
        Check its ``success``: failing to find a solution does not raise.

    Raises
    ------
    ValueError
        For malformed input, an option or bound that the method does not take, or a matrix past
        its size limit.
    MatrixClassError
        A ``ValueError`` for a matrix found to be outside the method's class.

    Examples
    --------
    >>> from concavereg import lcp
    >>> result = lcp.solve([[2, 1], [1, 2]], [-4, 1])
    >>> result.status, result.z, result.slack
    ('solved', array([2., 0.]), array([0., 3.]))
    """
    _check_request(method, {"lower": lower, "upper": upper}, options, callback)
    tol = as_number(tol, "tol", below=1.0)
    M = given = as_square(M)
    n = M.shape[0]
    max_iter = 100_000 + 50 * n if max_iter is None else as_count(max_iter, "max_iter")
    if _METHODS[method].always_dense:
        _check_size(method, n)
    M, q = as_matrix(M), as_vector(q, "q", n)
    if method == "pang" and not sparse.issparse(M):
        _check_size(method, n)
    low, high = as_bounds(lower, upper, n)
    if n == 0:
        return Result(_frozen(low), _frozen(q), Status.SOLVED, 0, 0.0, method)

    observe = None if callback is None else partial(_call_with, np.geterr(), callback)
    # A breakdown shows as a status and in the residual, not as a floating-point warning.
    with np.errstate(all="ignore"):
        problem = Problem(M, q, low, high)
        try:
            path = _METHODS[method].run(problem, **options)
            status, z, n_iter = _follow(path, problem, max_iter, observe)
        except MatrixClassError as error:
            raise MatrixClassError(f"{error} {blame_rounding(given)}".rstrip()) from None
        z = problem.clip(np.where(np.isfinite(z), z, 0.0)) * problem.z_unit
        residual, slack = problem.residual(z / problem.z_unit), q + times(M, z)
    if residual <= tol:
        status = Status.SOLVED
    elif status is Status.SOLVED:
        status = Status.INACCURATE
    cause = "" if status is Status.SOLVED else blame_rounding(given)
    return Result(_frozen(z), _frozen(slack), status, n_iter, residual, method, cause)


def _follow(
    path: Path, problem: Problem, max_iter: int, callback: Callable[[Step], object] | None
) -> tuple[Status, Floats, int]:
    """Take steps until the method ends or asks for one too many. Ctrl-C is seen between them."""
    z, was_basic, n_iter = np.zeros(problem.n), np.zeros(problem.n, bool), 0
    while True:
        try:
            iterate = next(path)
        except StopIteration as end:
            return end.value[0], end.value[1], n_iter
        if n_iter == max_iter:
            return Status.ITERATION_LIMIT, z, n_iter
        z, n_iter = iterate.z, n_iter + 1
        if callback is not None:
            entered = tuple(np.flatnonzero(iterate.basic & ~was_basic).tolist())
            left = tuple(np.flatnonzero(was_basic & ~iterate.basic).tolist())
            callback(Step(n_iter, z * problem.z_unit, entered, left, float(iterate.parameter)))
            was_basic = iterate.basic.copy()


def _call_with(errors: Any, callback: Callable[[Step], object], step: Step) -> None:
    with np.errstate(**errors):
        callback(step)


def _frozen(array: Floats) -> Floats:
    array.flags.writeable = False
    return array


@cache
def _options_of(method: str) -> tuple[str, ...]:
    own = tuple(inspect.signature(_METHODS[method].run).parameters)[1:]
    return (*own, "tol", "max_iter", "callback")


def _check_request(
    method: str, bounds: dict[str, Any], options: dict[str, Any], callback: Any
) -> None:
    if not isinstance(method, str) or method not in _METHODS:
        raise ValueError(f"method must be one of {', '.join(METHODS)}; got {method!r}.")
    for name, bound in bounds.items():
        if bound is not None and name not in _METHODS[method].bounds:
            takers = " or ".join(repr(key) for key in METHODS if name in _METHODS[key].bounds)
            raise ValueError(f"method={method!r} takes no {name} bound. Use {takers}.")
    for name in options:
        if name not in _options_of(method):
            raise ValueError(
                f"Unknown option {name!r} for method={method!r}. "
                f"Its options are {', '.join(_options_of(method))}."
            )
    if callback is not None and not callable(callback):
        raise ValueError(f"callback must be a function of one Step; got {callback!r}.")


def _check_size(method: str, n: int) -> None:
    if n > DENSE_LIMIT:
        raise ValueError(
            f"method={method!r} would keep dense factors of this M, and is limited to order "
            f"{DENSE_LIMIT:,} for that; M has order {n:,}. 'zhou' and 'mizuno' have no size "
            "limit, nor has 'pang' if M is banded or sparse."
        )
