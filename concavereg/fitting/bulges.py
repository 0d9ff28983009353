"""Find the splines whose mean runs far beyond the data in a gap, where no row holds it.

A spline carries its slope at the edge of a gap into it, and so bulges there. A modest bulge is
often right, as for a season that was not observed, and its limits show the doubt. Across a long gap
it can run away: under a log link, to millions from counts of tens. Only such a spline is fitted
again with the corners of ``terms.gaps``, since those would flatten a true peak too.
"""

import numpy as np

from .._typing import Floats
from ..curve import CubicCurve
from ..families.base import Family
from ..terms.base import value_of
from ..terms.parts import Part
from .iterate import Iterate


def runaway_terms(fit: Iterate, fitted: list[object], family: Family) -> list[int]:
    """Those with a bulge at which the mean prediction is beyond all y by more than their range.

    ``fitted`` has the finished terms of ``fit``. A term whose corners are settled is left alone,
    and so is one that its bounds or fixed points may take far from y.
    """
    if not family.has_mean:
        return []
    terms = []
    for j, (part, curve) in enumerate(zip(fit.parts, fitted, strict=True)):
        if part.term.corners is not None or part.term.is_pinned:
            continue
        if not isinstance(curve, CubicCurve):
            continue
        means = [_mean_prediction(fit, part, curve, top, family) for top in _bulges(curve, part)]
        if any(_is_far(mean, fit.data.y, family) for mean in means) and part.has_gap:
            terms.append(j)
    return terms


def _bulges(curve: CubicCurve, part: Part) -> Floats:
    """The x at which the curve is lowest and highest, if it goes beyond its values at the rows."""
    at_rows = curve.at(part.x[part.rows])
    turns = curve.breaks()
    heights = curve.at(turns)
    extremes = turns[[heights.argmin(), heights.argmax()]]
    return extremes[[heights.min() < at_rows.min(), heights.max() > at_rows.max()]]


def _mean_prediction(
    fit: Iterate, part: Part, curve: CubicCurve, x: float, family: Family
) -> float:
    """Over the term's rows, were they all moved to ``x``."""
    moved = np.where(np.isnan(part.x), np.nan, x)
    change = value_of(curve, moved, part.beside) - value_of(curve, part.x, part.beside)
    with np.errstate(over="ignore"):
        return float(family.mean(fit.eta + change / part.unit)[part.rows].mean())


def _is_far(mean: float, y: Floats, family: Family) -> bool:
    if family.link_falls and mean < 0:  # an inverse link has passed through infinity
        return True
    return not y.min() - np.ptp(y) <= mean <= y.max() + np.ptp(y)
