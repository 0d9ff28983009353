"""The optimality check of an additive fit, from its finished curves and coefficients.

The constraints bind each term apart and the objective is convex. So the fit is optimal if and
only if the residuals are orthogonal to the linear columns, and each curve is the projection of
its own partial residuals. Those projections pass the one-term check themselves.
"""

import numpy as np

from ..._typing import Floats
from ...families.base import Working
from .columns import Columns

TOLERANCE = 1e-9


def optimality_error(columns: Columns, curves: list[Floats], working: Working) -> float:
    """The most that refitting one term would move the fit, relative to the data's scale.

    ``curves`` holds each shape term's values at its distinct x.
    """
    residuals, w, matters, _ = working
    whitener = columns.whitener(w)
    pulls = w * residuals
    moves = [
        np.abs(matters * (columns.linear @ (whitener @ (pulls @ columns.linear @ whitener)))).max()
    ]
    for predictor, values in zip(columns.predictors, curves, strict=True):
        totals = predictor.totals(w)
        best = predictor.project(values + predictor.totals(pulls) / totals, totals)
        move = predictor.evaluate(best) - values
        moves.append(
            np.abs(matters * (move.take(predictor.point) if np.ndim(matters) else move)).max()
        )
    return float(np.max(moves))
