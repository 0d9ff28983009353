"""The tests of one term of a sum.

A curve gets a score test. Fit the model without it, or with a straight line for it, and sum the
residuals under a few functions of x. The statistic is the most that a curve of the term's shape,
made of those, would gain. Its law comes from drawing those few sums, so it costs the same for any
number of rows, and it does not depend on knots or a smoothing that the data chose.
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import nnls
from scipy.special import chdtrc

from ..._typing import Floats
from ...fitting import smoothing
from ...inputs import Term
from ...projection import SHAPES
from ...terms.base import Polyline, Spline
from ...terms.polyline import cone_of, spline_knots
from ..answers import Draws
from ..curve.linearity import exceedance
from ..simulation import require_draws, seed_sequence
from .covariance import Covariance
from .working import FaceModel

_PIECES = 8
_DRAWS = 1_999
_DEPENDENT = 1e-9  # the share of a column's squares below which the others explain it


def score_test(
    covariance: Covariance, term: Term, x: Floats, draws: Draws
) -> tuple[float, float, str]:
    """The statistic, its p-value and the method, for adding ``term`` to the covariance's model."""
    null, count = covariance.face, require_draws(_DRAWS if draws.number is None else draws.number)
    kind = "wild" if covariance.robust else "parametric"
    method = f"score test, {kind} bootstrap, {count:,} draws"
    columns, free = _columns(term, x)
    weighted = columns * null.w[:, None]
    solved = null.reduced.solve(null.basis.gather(weighted))
    left = columns - null.basis.times(solved)
    root, pivots = _root(weighted.T @ left, (weighted * columns).sum(axis=0))
    if not pivots or not null.pearson:
        return 0.0, 1.0, method
    whiten = np.linalg.inv(root[:, pivots])
    gain = _nested_gain if term.shape not in SHAPES else _cone_gain(root, free)
    observed = (null.residuals @ weighted)[pivots] @ whiten / np.sqrt(null.variance)

    rng = np.random.default_rng(seed_sequence(draws.random_state))
    noise = rng.standard_normal((count, len(pivots)))
    if covariance.robust:
        meat = covariance.dependence.meat(left[:, pivots] @ whiten * covariance.scores[:, None])
        prior = solved[:, pivots] @ whiten
        values, vectors = np.linalg.eigh(meat / null.variance + (prior.T * null.ridge) @ prior)
        noise = noise @ (vectors * np.sqrt(values.clip(0)) @ vectors.T)
    elif null.family.has_scale:  # which is estimated from residuals that include these sums
        rest = 2 * rng.standard_gamma(max(null.df_resid - len(pivots), 0) / 2, count)
        noise *= np.sqrt(null.df_resid / ((noise**2).sum(axis=1) + rest))[:, None]
    elif null.family.name == "binomial":
        noise *= np.sqrt(null.overfit(null.w.size - null.df_resid))
    statistic = float(gain(observed[None], None)[0])
    return statistic, exceedance(gain(noise, statistic), statistic - 1e-9), method


def variance_test(face: FaceModel, term: int) -> tuple[float, float, str]:
    """The same for random intercepts. Under the null, half of the fits have no variance."""
    basis, unknowns = face.basis, np.zeros(face.basis.size)
    response = face.residuals + (face.eta - face.data.offset - face.fit.intercept) / face.unit
    w = face.w if face.family.has_scale else face.w * face.heaviest
    normal, ridge = basis.normal(w), face.ridge * w.max()
    df = face.eta.size - int(np.sum(ridge == 0)) if face.family.has_scale else None
    working = smoothing.Working(normal, basis.gather(w * response), w @ response**2, unknowns, df)
    without, place = ridge.copy(), basis.places[term]
    without[place] = 1e9 * normal.diagonal[place].mean()
    statistic = smoothing.criterion(working, without) - smoothing.criterion(working, ridge)
    pvalue = float(chdtrc(1, statistic)) / 2 if statistic > 1e-4 else 1.0
    return max(statistic, 0.0), pvalue, "restricted likelihood ratio"


def _columns(term: Term, x: Floats) -> tuple[Floats, int]:
    """The functions of x, and how many of the first may take either sign."""
    own = x[~np.isnan(x)]
    distinct = np.unique(own)
    if distinct.size < 2:
        return np.zeros((x.size, 1)), 0
    if term.shape not in SHAPES:
        spline = Spline(spline_knots(distinct, term.k, 1))
        return spline.matrix(x) @ spline.expand[:, : distinct.size - 1], 0
    pieces = int(np.clip(own.size // 12, 3, _PIECES))
    knots = np.unique(np.quantile(own, np.linspace(0, 1, pieces + 1), method="nearest"))
    knots = distinct if distinct.size <= pieces + 1 else knots
    block = Polyline(knots, np.ones(knots.size - 1, bool), 0)
    rows = cone_of(term._replace(constraints=None), 1.0).rows(block.slopes)[0]
    free = knots.size - 1 - len(rows)
    generators = block.expand @ np.linalg.inv(np.vstack([block.slopes[:free], rows]))
    return block.matrix(x) @ generators, free


def _root(matrix: Floats, sizes: Floats) -> tuple[Floats, list[int]]:
    """Cholesky's factor in the columns' own order, without rows for those that are dependent."""
    rest, rows, pivots = (matrix + matrix.T) / 2, [], []
    for j in range(len(matrix)):
        if rest[j, j] > _DEPENDENT * sizes[j]:
            rows.append(rest[j] / np.sqrt(rest[j, j]))
            pivots.append(j)
            rest = rest - np.outer(rows[-1], rows[-1])
    root = np.array(rows).reshape(-1, len(matrix))
    return root * ((root**2).sum(axis=0) > _DEPENDENT * sizes), pivots


def _cone_gain(root: Floats, free: int) -> Callable[[Floats, float | None], Floats]:
    generators = np.hstack([-root[:, :free], root])
    generators = generators[:, generators.any(axis=0)]
    generators = generators / np.linalg.norm(generators, axis=0)

    def gain(sums: Floats, mark: float | None) -> Floats:
        """Where bounds show which side of ``mark`` a gain is on, the lower one stands for it."""
        gains, most = (sums @ generators).max(axis=1).clip(min=0) ** 2, (sums**2).sum(axis=1)
        for i in np.flatnonzero(most >= 0 if mark is None else (gains < mark) & (most >= mark)):
            gains[i] = max(most[i] - nnls(generators, sums[i], maxiter=1_000)[1] ** 2, 0)
        return gains

    return gain


def _nested_gain(sums: Floats, mark: float | None) -> Floats:
    """With no shape: the best, in standard errors, of the gains from the smoothest few wiggles."""
    counts = np.arange(1, sums.shape[1] + 1)
    return ((np.cumsum(sums**2, axis=1) - counts) / np.sqrt(2 * counts)).max(axis=1)
