"""Whether the data contradict the shape of one term of a sum.

The term is set free on a dozen bins of its x, by one Newton step from the fit. A rising curve has
no run of bins above the next run, a concave one none below the chord between its neighbours, and a
peaked one none below both of its neighbours. The statistic is the largest t ratio against those,
at any place and scale. Its law is drawn for a flat truth, which is the least favourable.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..._typing import Floats
from ...projection import SHAPES
from ...projection.shapes import PEAKED
from ...terms.base import multiplier
from ..answers import Draws
from ..curve.linearity import exceedance
from ..simulation import require_draws, seed_sequence
from .covariance import Covariance
from .tested_sums import sandwich_of_sums

_BINS = 12
_ROWS_A_BIN = 8  # at least, unless there are under four bins
_DRAWS = 1_999
_PLAUSIBLE = 0.1  # the p-value from which another shape is suggested
_OTHERS = ("increasing", "decreasing", "concave", "convex", "unimodal", "u_shaped")


class Bins(NamedTuple):
    """The mean x of each bin, from 0 to 1, its weight, and the free estimate of the curve there.

    ``errors`` has draws of those estimates' errors, and ``covariance`` their covariance.
    """

    x: Floats
    w: Floats
    values: Floats
    covariance: Floats
    errors: Floats
    rounding: float

    def test(self, shape: str) -> tuple[float, float]:
        """The largest t ratio against ``shape``, and its p-value."""
        contrasts = _contrasts(self.x, self.w, shape)
        variances = (contrasts @ self.covariance * contrasts).sum(axis=-1)
        known = (variances > 1e-12 * variances.max(initial=0.0)).all(axis=0)
        if not known.any():  # so few distinct x that any means have the shape
            return 0.0, 1.0
        scaled = contrasts[:, known] / np.sqrt(variances[:, known, None])
        seen = scaled @ self.values - self.rounding / np.sqrt(variances[:, known])
        statistic = float(seen.min(axis=0).max())
        return statistic, exceedance((scaled @ self.errors).min(axis=0).max(axis=0), statistic)

    def suggestion(self, shape: str) -> str | None:
        """The simplest other shape that the data allow."""
        others = (other for other in _OTHERS if other != shape)
        return next((other for other in others if self.test(other)[1] >= _PLAUSIBLE), None)


def free_bins(covariance: Covariance, term: int, part: int, draws: Draws) -> Bins:
    """For the ``part``-th of a term's parts that have a shape."""
    face, block = covariance.face, covariance.face.blocks[term]
    (_, axis, unknowns), data = block.shaped_parts()[part], face.data
    x = data.beside(term)[:, axis - 1] + 0 * data.x[term] if axis else data.x[term]
    times, values = np.ones(x.size), face.values(term)
    if face.terms[term].is_curve:
        times = multiplier(data, term)
    else:
        own = np.zeros(face.basis.size)
        own[face.basis.places[term].start + unknowns] = block.unknowns_in(face.fit.fitted[term])[
            unknowns
        ]
        values = face.basis.times(own)
    present, columns = ~np.isnan(x), _indicators(x) * times[:, None]
    weighted = columns * face.w[:, None]
    w = (weighted * columns).sum(axis=0)
    places = np.where(present, x - np.nanmin(x), 0.0) / (np.ptp(x[present]) or 1.0)
    centres = (places * times) @ weighted / w

    rest = face.reduced.holding(face.dense_place(term).start + unknowns)
    products = face.products(columns)
    solved = rest.solve(products)
    information = np.diag(w) - products.T @ solved
    inverse = _inverse(information, w)
    step = inverse @ (face.residuals @ weighted - face.gradient @ solved)
    variance = face.variance * information
    if not face.family.has_scale and face.family.link_name == face.family.usual_link:
        # The information a third of the way along a step gives it the skew of a likelihood ratio.
        moved = face.eta + (columns @ step).clip(-1, 1) / 3
        rates = face.family.information(moved) / face.family.information(face.eta)
        step = step / np.sqrt((rates * times) @ weighted / w)
    df = covariance.df
    if covariance.robust:
        # A broad violation is a trend or a bend. To fit all the bins would use up the clusters.
        ranks = np.linspace(-1, 1, w.size)
        trends = np.column_stack([centres, ranks, ranks**2])
        variance, df_of_sandwich = sandwich_of_sums(covariance, columns, solved, trends)
        df = min(df, df_of_sandwich)
        if not covariance.dependent:  # what a fit at a bound, or a quantile, lacks in its residuals
            left = columns - face.basis.times(solved)
            variance += (left.T * (covariance.squared_scores - covariance.scores**2)) @ left
        variance += face.variance * (solved.T * face.ridge) @ solved
    variance = inverse @ variance @ inverse
    df = min(df, 1e15)
    if face.family.has_scale and not covariance.robust:  # the noise is what the free bins leave
        gain = min(float(step @ information @ step), 0.99 * face.pearson)
        freed = min(face.term_edf[term], w.size - 1)
        df = max(face.df_resid + freed - np.linalg.matrix_rank(inverse), 1)
        variance *= (face.pearson - gain) / df / (face.variance or 1.0)
    count = require_draws(_DRAWS if draws.number is None else draws.number)
    rng, (sizes, vectors) = (
        np.random.default_rng(seed_sequence(draws.random_state)),
        np.linalg.eigh(variance),
    )
    errors = vectors * np.sqrt(sizes.clip(0)) @ vectors.T @ rng.standard_normal((w.size, count))
    errors /= np.sqrt(rng.chisquare(df, count) / df)
    return Bins(
        centres, w, values @ weighted / w + step, variance, errors, face.rounding / face.unit
    )


def _inverse(information: Floats, sizes: Floats) -> Floats:
    """Without the directions that the other terms explain, such as a constant."""
    roots = np.sqrt(sizes)
    values, vectors = np.linalg.eigh(information / roots / roots[:, None])
    vectors = vectors[:, values > 1e-8] / roots[:, None]
    return vectors / values[values > 1e-8] @ vectors.T


def _indicators(x: Floats) -> Floats:
    """A column for each distinct x or, if they are many, for runs with equal shares of the rows."""
    present = ~np.isnan(x)
    _, places, counts = np.unique(x[present], return_inverse=True, return_counts=True)
    if counts.size > _BINS or counts.min() == 1:
        count = np.clip(places.size // _ROWS_A_BIN, 4, _BINS)
        bins = ((np.cumsum(counts) - counts / 2) / places.size * count).astype(int)
        places = np.unique(bins, return_inverse=True)[1][places]
    columns = np.zeros((x.size, places.max() + 1))
    columns[np.flatnonzero(present), places] = 1.0
    return columns


def _contrasts(x: Floats, w: Floats, shape: str) -> Floats:
    """Rows that no curve of the ``shape`` makes positive, or pairs of which at most one is."""

    def runs(count: int) -> Floats:
        """The weights of the means of so many runs of bins in a row, at every place and scale."""
        edges = (
            np.array(list(combinations(range(x.size + 1), count + 1)), int).reshape(-1, count + 1).T
        )
        inside = (np.arange(x.size) >= edges[:-1, :, None]) & (
            np.arange(x.size) < edges[1:, :, None]
        )
        return inside * w / (inside @ w)[..., None]

    form, rows = SHAPES[shape], [np.empty((0, x.size))]
    if form.cone in PEAKED:
        left, middle, right = runs(3)
        return form.y_sign * np.array([left - middle, right - middle])
    if form.direction:
        ranks = np.cumsum(w) - w / 2
        trend = w * (np.average(ranks, weights=w) - ranks)
        rows += [
            form.direction * np.subtract(*runs(2)),
            form.direction * trend[None] / (np.abs(trend).sum() or 1),
        ]
    if form.curvature:
        left, middle, right = runs(3)
        share = ((right - middle) @ x / ((right - left) @ x))[:, None]
        rows.append(form.curvature * (middle - share * left - (1 - share) * right))
    return np.vstack(rows)[None]
