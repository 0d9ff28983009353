"""Differences between rows, and slopes of the mean, by the delta method on the working model."""

import numpy as np
from scipy.special import stdtr

from ..._typing import Floats
from ...families.base import Family
from ...inputs import Rows
from ...terms.base import multiplier
from ...terms.cone import cone_of
from ..answers import Contrast, Interval
from .covariance import Factors
from .margins import Errors, Level, critical_value
from .term_limits import SIDES

_STEP = 1e-4  # of a difference quotient, as a share of the linear predictor's scale


def contrast(
    errors: Errors, estimate: Floats, new: Rows, old: Rows, level: Level, of_means: bool
) -> Contrast:
    """The limits are those of a finite, uncentred fit, stretched to reach the ``estimate``."""
    face, family, ones = errors.face, errors.face.family, np.ones(len(new.linear))
    etas = [face.fit.linear_predictor(rows) for rows in (new, old)]
    centre, weights = etas[0] - etas[1], (ones, ones)
    if of_means:
        centre, weights = (
            np.subtract(*map(family.mean, etas)),
            (_rate(family, etas[0]), _rate(family, etas[1])),
        )
    margins = errors.of_difference(new, old, weights, level)
    lower, upper = centre + SIDES * margins
    chunks = errors.covariance.in_chunks(ones.size)
    ends = ([errors.covariance.factors(rows.take(own)) for rows in (new, old)] for own in chunks)
    df = np.concatenate(
        [np.broadcast_to(errors.covariance.df_of(a.less(b)), len(a.dense)) for a, b in ends]
    )
    with np.errstate(invalid="ignore", divide="ignore"):
        ratio = np.abs(centre) / np.where(centre > 0, *margins) * critical_value(df, level.alpha)
    pvalue = np.where(
        (centre == 0) & ~np.isnan(lower), 1.0, 2 * stdtr(np.clip(df, 1, 1e15), -ratio)
    )
    sign = _known_sign(errors, new, old) * (-1 if of_means and family.link_falls else 1)
    lower, upper = (
        np.where(sign > 0, np.maximum(lower, 0), lower),
        np.where(sign < 0, np.minimum(upper, 0), upper),
    )
    return Contrast(estimate, np.minimum(lower, estimate), np.maximum(upper, estimate), pvalue)


def _known_sign(errors: Errors, new: Rows, old: Rows) -> Floats:
    """1 or -1 where the terms' directions alone give the sign of the difference, and else 0."""
    signs, open_ = [np.zeros(len(new.linear))], (new.linear != old.linear).any(axis=1)
    if new.offset is not None:
        open_ |= new.offset != old.offset
    for j, (term, a, b) in enumerate(zip(errors.face.terms, new.x, old.x, strict=True)):
        moved, cone = (a != b) & ~(np.isnan(a) & np.isnan(b)), cone_of(term, 1.0)
        direction = 0 if term.times else int(cone.low >= 0) - int(cone.high <= 0)
        signs.append(np.nan_to_num(np.sign(a - b) * direction))
        open_ |= moved & (signs[-1] == 0)
        if new.beside(j) is not None:
            open_ |= (new.beside(j) != old.beside(j)).any(axis=1)
    return np.where(open_, 0, np.max(signs, axis=0) + np.min(signs, axis=0))


def response_slope(errors: Errors, term: int, rows: Rows, own: Interval, level: Level) -> Interval:
    """``own`` is that of the term's slope on the scale of the link. Its margins are kept, and the
    error of the mean at which it is taken is added to them.
    """
    face, covariance, family = errors.face, errors.covariance, errors.face.family
    eta, times = face.fit.linear_predictor(rows), multiplier(rows, term)
    step = _STEP * (np.abs(eta) if family.link_falls else np.maximum(np.abs(eta), 1.0))
    rate, bend = (
        _rate(family, eta) * times,
        (_rate(family, eta + step) - _rate(family, eta - step)) / (2 * step),
    )
    whole, alone = covariance.factors(rows), np.zeros((eta.size, len(covariance.inverse)))
    alone[:, face.dense_place(term)] = errors.block(term).slope_matrix(rows.x[term])
    slope = Factors(alone, 0 * whole.lead).times(rate)
    both = slope.less(whole.times(-own.estimate * times * bend))
    more = (level.critical * face.unit) ** 2 * (covariance.of(both) - covariance.of(slope))
    ends, estimate = np.sort(np.array([own.lower, own.upper]) * rate, axis=0), own.estimate * rate
    limits = estimate + SIDES * np.sqrt(((ends - estimate) ** 2 + more).clip(0))
    lower = np.where(ends[0] >= 0, limits[0].clip(0), limits[0])
    upper = np.where(ends[1] <= 0, limits[1].clip(max=0), limits[1])
    return Interval(estimate, (upper - lower) / 2 / level.critical, lower, upper)


def _rate(family: Family, eta: Floats) -> Floats:
    """The derivative of the mean."""
    return family.error(eta, np.ones(eta.size)) * (-1 if family.link_falls else 1)
