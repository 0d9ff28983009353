"""Find the splines that bulge far beyond their data in a gap, where no row holds them.

A modest bulge is kept, such as the top of a parabola whose middle is missing. One that comes from
carrying a noisy slope across a long gap is not: on the log scale it can predict millions from
counts of tens. Such a spline is fitted again with the corners of ``terms.gaps``.
"""

from typing import Any

import numpy as np

from .._typing import Floats
from ..curve import CubicCurve
from ..families.base import Family
from .normal import Reduced
from .penalised import Penalised


def bulging_terms(search: Penalised, fitted: list[Any], family: Family, count: float) -> list[int]:
    """Those with a bulge whose height, plus two standard errors, is over their range at the rows.

    ``fitted`` has the finished terms of ``search``, and ``count`` is the number of observations.
    """
    fit, terms = search.fit, []
    for j, (part, curve) in enumerate(zip(fit.parts, fitted, strict=True)):
        if part.term.corners is not None or not isinstance(curve, CubicCurve):
            continue
        x = part.x[part.rows]
        values = curve.at(x)
        reaches = [
            np.ptp(curve.at(pair)) + 2 * _error_of_difference(search, j, pair, family, count)
            for pair in _bulges(curve, x, values)
        ]
        if max(reaches, default=0.0) > np.ptp(values) and part.has_gap:
            terms.append(j)
    return terms


def _bulges(curve: CubicCurve, x: Floats, values: Floats) -> list[Floats]:
    """Where the curve goes furthest above and below its ``values`` at ``x``, if it does.

    Each is a pair of positions: that of the bulge's top, and that of the most extreme row.
    """
    turns, pairs = curve.breaks(), []
    for sign in (1, -1):
        heights, row = sign * curve.at(turns), np.argmax(sign * values)
        if heights.max() > sign * values[row]:
            pairs.append(np.array([turns[heights.argmax()], x[row]]))
    return pairs


def _error_of_difference(
    search: Penalised, term: int, pair: Floats, family: Family, count: float
) -> float:
    """The Bayesian standard error of the difference of a spline between a ``pair`` of positions."""
    fit, part = search.fit, search.fit.parts[term]
    assert fit.normal is not None
    first, second = part.block.matrix(pair) @ part.block.expand
    contrast = np.zeros(fit.basis.size)
    contrast[fit.basis.places[term]] = first - second
    variance = float(contrast @ Reduced(fit.normal, search.penalties.ridge).solve(contrast))
    if family.has_scale:
        variance *= family.deviance(fit.data.y, fit.eta, fit.data.weights) / count
    return part.unit * float(np.sqrt(max(variance, 0.0)))
