"""The sandwich of the sums of residuals that a test looks at.

A test fits the null model, and sums its residuals under a few columns that the model lacks. If the
null is false, those residuals hold the signal. A sandwich of dependent rows takes that for noise:
with G clusters no t ratio can pass √G, however large the effect. So for dependent rows the signal
is first fitted and taken out. That takes some noise with it, for which ``absorption`` allows.

Independent rows keep the null's residuals. They are so many that the bound does no harm, and the
test's level is better for it.
"""

from copy import copy
from typing import NamedTuple

import numpy as np
from scipy.linalg import orth

from ..._typing import Floats
from .absorption import Absorption
from .covariance import Covariance


class Sandwich(NamedTuple):
    """The covariance of some sums, and the degrees of freedom with which it is known."""

    matrix: Floats
    df: float


def sandwich_of_sums(null: Covariance, columns: Floats, solved: Floats, signal: Floats) -> Sandwich:
    """Of ``columns.T @ (w * residuals)``, less what the null model's estimates explain.

    ``solved`` has the coefficients of each column's regression on that model. ``columns @ signal``
    spans the signal that the data suggest.
    """
    if null.dependent:
        sandwich = _without_signal(null, columns, solved, signal)
        if sandwich.df >= 1:  # with less, the signal has used up the clusters
            return sandwich
    return Sandwich(null.dependence.meat(null.influence(-solved, columns)), null.dependence.df)


def _without_signal(null: Covariance, columns: Floats, solved: Floats, signal: Floats) -> Sandwich:
    """The sandwich M of the residuals that are left once the signal is fitted, as M / k.

    k is the share of a sum's variance that those residuals keep, and the degrees of freedom are k
    times the dependence's own. Both are approximations, since each sum has a share of its own. The
    statistic is mostly the sum in the direction of the fitted signal, so that one's stands for all.
    """
    face, root_weights = null.face, np.sqrt(null.face.w)
    unexplained = columns - face.basis.times(solved)
    if face.border is not None:  # thresholds, or a baseline hazard, explain a part too
        unexplained -= face.border.cross @ solved[face.basis.spare_place] / face.w[:, None]
    directions = orth(unexplained @ signal * root_weights[:, None], 1e-8)
    fitted = directions @ (directions.T @ (root_weights * face.residuals))

    freed = copy(face)
    freed.residuals = face.residuals - fitted / root_weights
    scores_of_signal = null.scores - type(null)(freed, null.dependence).scores
    influence = null.influence(-solved, columns) - unexplained * scores_of_signal[:, None]

    # The linear terms and the signal absorb noise as the curves do. But a spline that its shape
    # holds flat has absorbed nothing, however light its penalty.
    linear = orth(face.basis.linear * root_weights[:, None], 1e-8)
    further = np.hstack([linear, directions])
    absorption = Absorption(freed, null.dependence, face.free_directions, further)
    kept = absorption.kept(fitted, fitted @ fitted)
    return Sandwich(null.dependence.meat(influence) / kept, null.dependence.df * kept)
