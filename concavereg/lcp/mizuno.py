"""The interior point method of Mizuno, Yoshise and Kikuchi (1988), for a semidefinite M.

It solves the artificial problem (6), which adds a variable xₙ to every slack and the limit
Σz ≤ nξ, and for which a start near the path of centres is known. By Theorem 3.1 either xₙ ends at
zero and the rest solves the LCP, or the LCP has no solution within the limit. The steps are in
:mod:`concavereg.lcp.centres`. Departures from the paper:

- At ⟨x, y⟩ ≤ ε the basis is read off and solved. If it is not yet right, the steps go on.
- Unless the caller sets ξ, a region with no solution is enlarged, and one that the solutions fill
  is shrunk.
- A badly scaled problem is rescaled first.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from .._typing import Floats
from .centres import VARIANTS, Constants, Pair, starting_point
from .inputs import as_number
from .matrices import Matrix, is_semidefinite, largest, rescaled
from .newton import Bordered
from .polish import polish
from .problem import ROUNDING, Iterate, Path, Problem, reciprocal
from .result import MatrixClassError, Status

_XI, _SMALLER, _LARGER = 1e6, (1e1, 1e3), (1e9, 1e12)
_WELL_SCALED = (2.0**-3, 2.0**10)
_BALANCING_SWEEPS = 10
_SLIVER = 1e-6
_READINGS = 10
_FALL_BETWEEN_READINGS = 1e-2


class _Scaled(NamedTuple):
    """The LCP under one scaling of rows and columns alike, which keeps M semidefinite."""

    M: Bordered
    q: Floats
    x_unit: Floats
    gap_unit: float


def mizuno(
    problem: Problem,
    *,
    variant: str = "A'",
    xi: float | None = None,
    epsilon: float = 1e-6,
    pi: float = 2.0,
    sigma: float = 0.5,
    alpha: float = 0.1,
    beta: float = 0.1,
) -> Path:
    """Follow the path of centres. Each step is one Newton step."""
    variant = _variant_name(variant)
    epsilon = as_number(epsilon, "epsilon")
    xi = None if xi is None else as_number(xi, "xi")
    constants = Constants(
        as_number(pi, "pi", above=1.0),
        as_number(sigma, "sigma", below=1.0),
        as_number(alpha, "alpha", below=0.5),
        as_number(beta, "beta", below=1.0),
    )
    scaled = _scale(problem, uniformly=xi is not None)
    if not is_semidefinite(scaled.M.M):
        raise MatrixClassError(
            "method='mizuno' needs a positive semidefinite matrix, but M + M.T has a negative "
            "eigenvalue. Use 'pang' for a P-matrix, or 'lemke', 'octahedral' or 'mangasarian' "
            "for any other."
        )
    if problem.q.min() >= 0:
        return Status.SOLVED, np.zeros(problem.n)

    def search(size: float) -> Path:
        q = np.append(scaled.q, (problem.n + 1) * size)
        start = starting_point(scaled.M, q, size, variant, constants)
        points = _while_interior(VARIANTS[variant](scaled.M, q, start, constants))
        return _search_region(problem, scaled, points, q[-1], epsilon)

    if xi is not None:
        return (yield from search(xi / scaled.x_unit[0]))
    return (yield from _choose_region(problem, scaled, search))


def _choose_region(problem: Problem, scaled: _Scaled, search: Callable[[float], Path]) -> Path:
    """Search with the paper's ξ, then with others if that proves too small or too large."""
    status, z = yield from search(_XI)
    if status is Status.NO_SOLUTION_IN_REGION:
        for size in _LARGER:
            found, point = yield from search(size)
            if found is not Status.NO_SOLUTION_IN_REGION:
                # A breakdown in a larger region does not undo what the smaller one proved.
                return (found, point) if problem.residual(point) <= 1e-6 else (status, z)
    elif status is Status.STALLED or (z * problem.z_unit / scaled.x_unit).mean() > _XI / 4:
        # The centre of an unbounded set of solutions is of order ξ, and so is its rounding error.
        for size in _SMALLER:
            _, point = yield from search(size)
            if problem.is_exact(point):
                return Status.SOLVED, point
    return status, z


def _search_region(
    problem: Problem, scaled: _Scaled, points: Iterator[Pair], limit: float, epsilon: float
) -> Path:
    """Step until the basis can be read off, or Theorem 3.1 rules out Σz < ``limit``."""
    to_z, nothing = scaled.x_unit / problem.z_unit, np.zeros(problem.n, bool)
    best, point, readings = np.zeros(problem.n), None, 0

    def read_off(point: Pair) -> Floats:
        x, y = point[:, :-1]
        return min(best, polish(problem, x * to_z, x - y), key=problem.residual)

    for point in points:
        x, y = point
        gap = x @ y
        yield Iterate(x[:-1] * to_z, nothing, gap * scaled.gap_unit)
        if _rules_out(scaled.M, point, limit):
            return Status.NO_SOLUTION_IN_REGION, x[:-1] * to_z
        if gap <= epsilon and x[-1] < y[-1]:
            best, readings, epsilon = read_off(point), readings + 1, gap * _FALL_BETWEEN_READINGS
            if problem.is_exact(best) or readings == _READINGS:
                return Status.SOLVED, best
    return Status.STALLED, best if point is None else read_off(point)


def _rules_out(M: Bordered, point: Pair, limit: float) -> bool:
    """Theorem 3.1 at a point with a gap: by its proof, any solution has Σz ≥ limit − gap / xₙ."""
    x, y = point
    return x @ y <= _SLIVER * limit * x[-1] and x[-1] > ROUNDING * M.terms(x)[:-1].max()


def _while_interior(points: Iterator[Pair]) -> Iterator[Pair]:
    """``points``, until rounding breaks the steps down."""
    try:
        for point in points:
            if not (point.min() > 0 and np.isfinite(point[0] @ point[1])):
                return
            yield point
    except np.linalg.LinAlgError:
        return


def _variant_name(variant: Any) -> str:
    name = variant.upper().replace("′", "'").replace("’", "'") if isinstance(variant, str) else ""
    if name not in VARIANTS:
        raise ValueError(f"variant must be one of {', '.join(VARIANTS)}; got {variant!r}.")
    return name


def _sizes(magnitudes: Matrix) -> Floats:
    return np.maximum(largest(magnitudes, axis=0), largest(magnitudes, axis=1))


def _balance(M: Matrix, uniformly: bool) -> Floats:
    """Factors d that bring the large entries of diag(d) M diag(d) near to 1, if they are not."""
    magnitudes, factors = abs(M), np.ones(M.shape[0])
    sizes = _sizes(magnitudes)
    if sizes.min() >= _WELL_SCALED[0] and sizes.max() <= _WELL_SCALED[1]:
        return factors
    if uniformly:
        return factors * reciprocal(np.sqrt(sizes)).min()
    diagonal = M.diagonal()
    factors = reciprocal(np.sqrt(diagonal if diagonal.min() > 0 else sizes))
    for _ in range(_BALANCING_SWEEPS):
        balanced = _sizes(rescaled(magnitudes, factors, factors))
        change = reciprocal(np.sqrt(np.where(balanced > 0, balanced, 1.0)))
        if (change == 1).all():
            break
        factors *= change
    return factors


def _scale(problem: Problem, uniformly: bool) -> _Scaled:
    """With ``uniformly`` all z share one unit, so that the caller's region Σz < nξ is kept."""
    factors = _balance(problem.given_M, uniformly)
    q = factors * problem.given_q
    size = 1 / reciprocal(np.maximum(-q, 0.0).max(keepdims=True))[0]
    M = Bordered(rescaled(problem.given_M, factors, factors))
    return _Scaled(M, q / size, size * factors, size**2)
