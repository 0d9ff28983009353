"""Warn when the data go against a shape so plainly that its curve is of no use.

An estimator has no summary in which to say so, and an increasing curve through falling data is
merely flat. Each shape forbids a simple contrast p(x): a fall if it rises, a dip if it is concave
or peaked, and so on. With the partial residuals e of the working linear model, and its weights w,

    z = sum(w p e) / sqrt(V),    V = max(sum((w p e) ** 2), sum(w p ** 2) mean(w e ** 2)),

after p and e have lost their mean and, for a bend, their straight line. This is the score test with
the larger of two variances. The sandwich allows for uneven noise, and the plain one for a skewed y,
whose rare large values can be missing just where p is large. The warning needs a large z, and also
that p explains more of e than the fitted term does. Milder departures are left to ``test_shape``.
"""

import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._jit import bare_kernel
from .._typing import Floats, Indices
from ..curve import Curve
from ..fitting.refusals import callers_level
from ..inputs import Sample
from ..projection.shapes import PEAKED, SHAPES, Shape

_LEVEL = 0.001  # the chance of a warning if every curve is truly flat
_SAMPLE, _LONGEST_STEP = 1_000, 100  # rows
_SOLVED = 1e-6  # a residual under this share of the fit may be the solver's tolerance


class Effect(NamedTuple):
    """The column ``name`` at some rows, with the partial residuals of its term."""

    name: str
    shape: str
    x: Floats
    partial_residuals: Floats
    weights: Floats | None
    fitted: Callable[[], Floats]  # the term's values, which are seldom needed


class FittedTerm(NamedTuple):
    """A term's ``values`` at some rows, and the ``names`` and ``shapes`` of its ``columns``."""

    names: Sequence[str]
    shapes: Sequence[str]
    columns: Sequence[Floats]
    values: Floats


def sampled_rows(size: int) -> Indices:
    """A row from each of many runs, since a test of all would cost as much as a least-squares fit.

    Its place in the run is random, lest a design that repeats itself show only one x.
    """
    step = min(-(-size // _SAMPLE), _LONGEST_STEP)
    count = size // step
    return step * np.arange(count) + np.random.default_rng(0).integers(step, size=count)


def effect_of_curve(
    shape: str, curve: Curve, sample: Sample, quantile: float | None = None
) -> Effect:
    """For a curve that is the whole fit: of the mean, unless it has a ``quantile``."""
    rows = sampled_rows(sample.x.size)
    x, y = sample.x[rows], sample.y[rows]
    weights = None if sample.weights is None else sample.weights[rows]

    def fitted() -> Floats:
        return curve.at(x.clip(*curve.positions[[0, -1]]))  # rows of no weight may lie outside

    if quantile is None:
        return Effect("X", shape, x, y, weights, fitted)
    values = fitted()
    partial_residuals = values + quantile_residuals(y - values, weights, quantile)
    return Effect(f"X at the quantile {quantile:g}", shape, x, partial_residuals, weights, fitted)


def effects_of_terms(
    terms: Sequence[FittedTerm], fitted: Floats, residuals: Floats, weights: Floats
) -> Iterator[Effect]:
    """That of each shaped column, from the ``residuals`` and ``weights`` of the working model."""
    if np.abs(residuals).max() <= _SOLVED * np.abs(fitted).max():
        return
    for term in terms:
        for name, shape, x in zip(term.names, term.shapes, term.columns, strict=True):
            if shape in SHAPES:
                present = ~np.isnan(x)
                values = term.values[present]
                partial_residuals = values + residuals[present]
                yield Effect(
                    name, shape, x[present], partial_residuals, weights[present], values.copy
                )


def quantile_residuals(residuals: Floats, weights: Floats | None, quantile: float) -> Floats:
    """The working residuals of a quantile q: the slope of the pinball loss, over the density.

    The density at the fit is the asymmetric Laplace distribution's, q (1 - q) / mean loss. Rows
    on the fit join the larger side, so that a heap of zero counts is no evidence.
    """
    is_on_fit = np.abs(residuals) <= _SOLVED * np.abs(residuals).max()
    is_above = np.where(is_on_fit, quantile <= 0.5, residuals > 0)
    slopes = np.where(is_above, quantile, quantile - 1)
    relative = weights / weights.max() if weights is not None and weights.any() else None
    loss = np.average(slopes * residuals, weights=relative)
    return slopes * loss / (quantile * (1 - quantile))


def warn_if_contradicted(effects: Sequence[Effect], response: str = "y") -> None:
    """``response`` says in words what the curves add up to."""
    findings = [(effect, _contrasts_shown(effect, _LEVEL / len(effects))) for effect in effects]
    contradicted = [(effect, shown) for effect, shown in findings if shown]
    if not contradicted:
        return
    (effect, shown), *others = contradicted
    names = " and ".join(contrast.name for contrast in shown)
    message = (
        f"The data contradict the shape {effect.shape!r} of {effect.name}: they show {names} in "
        f"{response}, which the fitted curve cannot follow. Did you mean "
        f"{_reversed(effect.shape, shown)!r}?"
    )
    if others:
        message += f" So too for {', '.join(other.name for other, _ in others)}."
    warnings.warn(message, stacklevel=callers_level())


class _Contrast(NamedTuple):
    """A trend or a bend. Its ``sign`` is 1 for a rise or a dip, and -1 for a fall or a hump."""

    is_bend: bool
    sign: int
    name: str


def _forbidden(form: Shape) -> list[_Contrast]:
    contrasts = []
    if form.direction:
        name = "a fall" if form.direction > 0 else "a rise"
        contrasts.append(_Contrast(False, -form.direction, name))
    if form.curvature or form.cone in PEAKED:
        name = "a dip" if form.y_sign > 0 else "a hump"
        contrasts.append(_Contrast(True, form.y_sign, name))
    return contrasts


def _reversed(shape: str, shown: list[_Contrast]) -> str:
    """The shape that allows the contrasts ``shown``, and keeps any other half of ``shape``."""
    form = SHAPES[shape]
    kept = set(_forbidden(form)) - set(shown)
    return next(
        name
        for name, other in SHAPES.items()
        if other.cone == form.cone and set(_forbidden(other)) & set(_forbidden(form)) == kept
    )


def _contrasts_shown(effect: Effect, level: float) -> list[_Contrast]:
    """Those that the shape forbids, and the data show."""
    # The kernel overwrites its rows of x, e and w, and is compiled for this one layout.
    table = np.empty((3, effect.x.size))
    contrasts = _forbidden(SHAPES[effect.shape])
    shown = []
    for contrast in contrasts:
        table[0] = effect.x
        table[1] = effect.partial_residuals
        table[2] = 1.0 if effect.weights is None else effect.weights
        z, explained = _score_test(table[0], table[1], table[2], contrast.is_bend)
        pvalue = math.erfc(contrast.sign * z / math.sqrt(2)) / 2
        if not pvalue < level / len(contrasts):
            continue
        weights = table[2]
        with np.errstate(over="ignore", invalid="ignore"):  # limits may hold it far from y
            fitted = effect.fitted() / np.abs(effect.partial_residuals).max()
            squares = weights @ (fitted - np.average(fitted, weights=weights)) ** 2
        if squares < explained:
            shown.append(contrast)
    return shown


@bare_kernel
def _score_test(x: Floats, e: Floats, w: Floats, is_bend: bool) -> tuple[float, float]:
    """z for a rise or an upward bend, and the weighted squares of ``e`` that this explains.

    All three are first scaled, in place, to a largest size of 1. A rise is u / (1 + |u|), for x in
    mean absolute deviations u from its mean, so that a few far-out x do not decide the test.
    """
    _normalise(w)
    _normalise(e)
    _normalise(x)
    _centre(e, w)
    _centre(x, w)
    total = distance = squares = cubes = trend = 0.0
    for i in range(x.size):
        total += w[i]
        distance += w[i] * abs(x[i])
        squares += w[i] * x[i] * x[i]
        cubes += w[i] * x[i] * x[i] * x[i]
        trend += w[i] * x[i] * e[i]
    if not squares > 0.0:
        return 0.0, 0.0
    for i in range(x.size):  # x becomes the contrast p
        if is_bend:
            e[i] -= x[i] * trend / squares
            x[i] *= x[i] - cubes / squares
        else:
            x[i] /= distance / total + abs(x[i])
    _centre(x, w)
    score = sandwich = information = residual_squares = count = 0.0
    for i in range(x.size):
        term = w[i] * x[i] * e[i]
        score += term
        sandwich += term * term
        information += w[i] * x[i] * x[i]
        residual_squares += w[i] * e[i] * e[i]
        count += w[i] > 0.0
    if not (sandwich > 0.0 and information > 0.0):
        return 0.0, 0.0
    variance = max(sandwich, information * residual_squares / count)
    return score / math.sqrt(variance), score * score / information


@bare_kernel
def _normalise(values: Floats) -> None:
    largest = 0.0
    for i in range(values.size):
        largest = max(largest, abs(values[i]))
    if largest > 0.0:
        for i in range(values.size):
            values[i] /= largest


@bare_kernel
def _centre(values: Floats, w: Floats) -> None:
    total = weighted = 0.0
    for i in range(values.size):
        total += w[i]
        weighted += w[i] * values[i]
    if total > 0.0:
        for i in range(values.size):
            values[i] -= weighted / total
