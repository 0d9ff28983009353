"""The tests of one term of a sum.

A curve gets a score test. Fit the model without it, or with a straight line for it, and sum the
residuals under a few functions of x. The statistic is the most that a curve of the term's shape,
made of those, would gain. Its law comes from drawing those few sums, so it costs the same for any
number of rows, and it does not depend on knots or a smoothing that the data chose.
"""

import numpy as np
from scipy.optimize import nnls
from scipy.special import chdtrc, fdtrc

from ..._typing import Floats
from ...fitting import smoothing
from ...fitting.normal import Normal, Reduced
from ...terms.probes import Probes, supported_pieces
from ..answers import TOO_FEW_CLUSTERS, Draws, HypothesisTest
from ..curve.linearity import exceedance
from ..dependence import Dependence
from ..simulation import require_draws, seed_sequence
from .covariance import Covariance
from .tested_sums import sandwich_of_sums
from .working import FaceModel

_DRAWS = 1_999
_DEPENDENT = 1e-9  # the share of a column's squares below which the others explain it


def score_test(covariance: Covariance, term: Probes, draws: Draws) -> tuple[float, float, str]:
    """The statistic, its p-value and the method, for adding ``term`` to the covariance's model."""
    null, count = covariance.face, require_draws(_DRAWS if draws.number is None else draws.number)
    kind = "wild" if covariance.robust else "parametric"
    method = f"score test, {kind} bootstrap, {count:,} draws"
    columns, free = term
    weighted, products = columns * null.w[:, None], null.products(columns)
    solved, own = null.reduced.solve(products), null.basis.spare_place
    information = weighted.T @ (columns - null.basis.times(solved)) - products[own].T @ solved[own]
    root, pivots = _root(information, (weighted * columns).sum(axis=0))
    if not pivots or not null.pearson:
        return 0.0, 1.0, method
    whiten = np.linalg.inv(root[:, pivots])
    pieces = supported_pieces(null.w.size, covariance.dependence.df)
    gains = _NestedGains(pieces) if free is None else _ConeGains(root, free)
    observed = (null.residuals @ weighted)[pivots] @ whiten / np.sqrt(null.variance)

    rng = np.random.default_rng(seed_sequence(draws.random_state))
    noise = rng.standard_normal((count, len(pivots)))
    if covariance.robust:
        prior = solved[:, pivots] @ whiten
        whitened = columns[:, pivots] @ whiten
        meat, df = sandwich_of_sums(covariance, whitened, prior, gains.directions(observed))
        values, vectors = np.linalg.eigh(meat / null.variance + (prior.T * null.ridge) @ prior)
        noise = noise @ (vectors * np.sqrt(values.clip(0)) @ vectors.T)
        if covariance.dependent:  # as Student's t allows for an estimated variance
            noise /= np.sqrt(rng.chisquare(df, count) / df)[:, None]
    elif null.family.has_scale:  # which is estimated from residuals that include these sums
        rest = 2 * rng.standard_gamma(max(null.df_resid - len(pivots), 0) / 2, count)
        noise *= np.sqrt(null.df_resid / ((noise**2).sum(axis=1) + rest))[:, None]
    elif null.family.is_share:
        noise *= np.sqrt(null.overfit(null.w.size - null.df_resid))
    statistic = float(gains.of(observed[None], None)[0])
    return statistic, exceedance(gains.of(noise, statistic), statistic - 1e-9), method


def variance_test(face: FaceModel, term: int) -> tuple[float, float, str]:
    """The same for random effects. Under the null a variance is on its bound, so the law is a
    mixture of two chi-squared laws (Stram and Lee, 1994).
    """
    basis, unknowns, width = face.basis, np.zeros(face.basis.size), face.blocks[term].width
    factor = 1.0 if face.family.has_scale else face.heaviest
    fit = (face.eta - face.data.offset - face.fit.intercept) / face.unit
    response, ridge = face.residuals + fit, face.ridge * factor
    gradient = face.basis.gather(face.w * face.residuals) + face.products(fit[:, None])[:, 0]
    normal = Normal(*(factor * part for part in face.normal))
    df = face.eta.size - int(np.sum(ridge == 0)) if face.family.has_scale else None
    working = smoothing.Working(
        normal, factor * gradient, factor * face.w @ response**2, unknowns, df
    )
    without, place = ridge.copy(), basis.places[term]
    without[place] = 1e9 * normal.diagonal[place].mean()
    statistic = smoothing.criterion(working, without) - smoothing.criterion(working, ridge)
    most = width * (width + 1) // 2
    tails = [chdtrc(k, max(statistic, 0.0)) if k else 0.0 for k in (most - 1, most)]
    return (
        max(statistic, 0.0),
        float(np.mean(tails)) if statistic > 1e-4 else 1.0,
        "restricted likelihood ratio",
    )


def factor_test(covariance: Covariance, term: int) -> HypothesisTest:
    """Wald's test of a factor that has no columns, from the squares that its effects explain."""
    face, count = covariance.face, covariance.face.blocks[term].size
    if covariance.robust:
        return HypothesisTest(
            np.nan, np.nan, "no effect", "no test: a sandwich has too few rows a level"
        )
    values, place, ridge = face.values(term), face.basis.places[term], face.ridge.copy()
    ridge[place] = 1e12 * face.normal.diagonal[place]  # which leaves the term out
    products = face.products(values[:, None])[:, 0]
    total = (
        face.w @ values**2 - products @ Reduced(face.normal, ridge).solve(products)
    ) / face.variance
    if not np.isfinite(covariance.df):
        return HypothesisTest(total, float(chdtrc(count, total)), "no effect", "Wald chi-squared")
    return HypothesisTest(
        total / count, float(fdtrc(count, covariance.df, total / count)), "no effect", "Wald F"
    )


def wald_test(
    params: Floats, covariance: Floats, df: float, dependence: Dependence
) -> HypothesisTest:
    """An F test where the coefficients have t ratios, and otherwise a chi-squared test.

    There is none if the sandwich has too low a rank. Its penalties would hide that from a
    factorisation, so the clusters are counted.
    """
    method = "Wald F" if np.isfinite(df) else "Wald chi-squared"
    none, errors = (
        HypothesisTest(np.nan, np.nan, "no effect", method),
        np.abs(covariance.diagonal()) ** 0.5,
    )
    if dependence.kind == "cluster" and params.size >= max(dependence.df, 2):
        return none._replace(method=TOO_FEW_CLUSTERS)
    if not ((covariance.diagonal() > 0) & np.isfinite(errors) & np.isfinite(params)).all():
        return none
    correlations, ratios = covariance / errors / errors[:, None], params / errors
    if np.linalg.eigvalsh(correlations)[0] <= 1e-12:
        return none._replace(method=TOO_FEW_CLUSTERS) if dependence.kind == "cluster" else none
    total = float(ratios @ np.linalg.solve(correlations, ratios))
    if not np.isfinite(df):
        return none._replace(statistic=total, pvalue=float(chdtrc(params.size, total)))
    statistic = total / params.size
    return none._replace(statistic=statistic, pvalue=float(fdtrc(params.size, df, statistic)))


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


class _ConeGains:
    """The squared length of the projection of some sums on the cone of a shape."""

    def __init__(self, root: Floats, free: int) -> None:
        generators = np.hstack([-root[:, :free], root])
        generators = generators[:, generators.any(axis=0)]
        self.generators = generators / np.linalg.norm(generators, axis=0)

    def of(self, sums: Floats, mark: float | None) -> Floats:
        """Where bounds show which side of ``mark`` a gain is on, the lower one stands for it."""
        gains = (sums @ self.generators).max(axis=1).clip(min=0) ** 2
        most = (sums**2).sum(axis=1)
        for i in np.flatnonzero(most >= 0 if mark is None else (gains < mark) & (most >= mark)):
            gains[i] = max(most[i] - self._project(sums[i])[1] ** 2, 0)
        return gains

    def directions(self, sums: Floats) -> Floats:
        """The generators that the projection uses."""
        return self.generators[:, self._project(sums)[0] > 0]

    def _project(self, sums: Floats) -> tuple[Floats, float]:
        return nnls(self.generators, sums, maxiter=1_000)


class _NestedGains:
    """With no shape: the best, in standard errors, of the gains from the smoothest few columns."""

    def __init__(self, fewest: int) -> None:
        self.fewest = fewest

    def of(self, sums: Floats, mark: float | None) -> Floats:
        return self._standardised(sums).max(axis=-1)

    def directions(self, sums: Floats) -> Floats:
        """The columns behind the best gain, and at least the ``fewest``.

        One column may give the best gain and still leave much of a strong signal unexplained.
        """
        count = max(int(self._standardised(sums).argmax()) + 1, self.fewest)
        return np.eye(sums.size)[:, :count]

    def _standardised(self, sums: Floats) -> Floats:
        counts = np.arange(1, sums.shape[-1] + 1)
        return (np.cumsum(sums**2, axis=-1) - counts) / np.sqrt(2 * counts)
