"""Limits on slopes are imposed only once a fit has passed them, so an idle one changes nothing.

The objective is convex, so a fit that meets a limit without being made to is the best that does.
"""

from collections.abc import Callable

import numpy as np

from .._typing import Floats
from ..curve import CubicCurve, Curve
from ..inputs import Term
from .solution import Solution


def with_binding_limits(
    terms: list[Term], fit: Callable[[list[Term]], list[Solution]]
) -> list[Solution]:
    """The fits of ``terms``, from a function that is given only the limits that matter."""
    given = np.array([t.constraints.slope if t.constraints else (-np.inf, np.inf) for t in terms])
    given = given.reshape(-1, 2)
    imposed = np.isinf(given)
    while not imposed.all():
        limits = np.where(imposed, given, [-np.inf, np.inf])
        try:
            fits = fit(list(map(_with_slope, terms, limits)))
        except ArithmeticError:  # which the limits may prevent
            break
        passed = np.zeros(imposed.shape, bool)
        for j, curve in ((j, curve) for own in fits for j, curve in enumerate(own.curves)):
            slopes = _slopes(curve)
            passed[j] |= [(slopes < given[j, 0]).any(), (slopes > given[j, 1]).any()]
        if not (passed & ~imposed).any():
            return fits
        imposed |= passed
    return fit(terms)


def _with_slope(term: Term, limits: Floats) -> Term:
    if not term.constraints:
        return term
    return term._replace(
        constraints=term.constraints._replace(slope=tuple(limits.tolist())) or None
    )


def _slopes(curve: Curve) -> Floats:
    """Those that the limits hold: of each piece, or of the sides of its control polygon."""
    with np.errstate(over="ignore"):
        rises = 3 * curve.rises.T if isinstance(curve, CubicCurve) else np.diff(curve.values)
        return rises / np.diff(curve.positions)
