"""What cannot be fitted, said before any work, and what a fit must warn of."""

import inspect
import math
import warnings

import numpy as np

from ..families.base import Family
from ..inputs import Rows, Term
from ..inputs.terms import FACTOR, LEAST_K
from ..projection import SHAPES, UNIONS
from ..projection.standard import finite_range
from .solution import Solution

MOST_UNKNOWNS = 3_000  # outside the largest factor
MOST_ORDINAL_LEVELS = 999  # each has a threshold, and a column as long as the data


class TooLarge(ArithmeticError, ValueError):
    """The model has more unknowns than can be fitted."""


def require_room(size: int) -> None:
    if size > MOST_UNKNOWNS:
        raise TooLarge(
            f"The terms have {size:,} knots and levels, not counting the largest factor, and "
            f"at most {MOST_UNKNOWNS:,} can be fitted. Make exact terms smooth, lower k, or use "
            "fit_groups."
        )


def requested_size(terms: list[Term]) -> int:
    """At least how many coefficients the terms with a ``k`` have, before any basis is built."""
    axes = [term.margins or (term,) for term in terms]
    sized = [margins for margins in axes if any(margin.k for margin in margins)]
    return sum(math.prod(margin.k or LEAST_K for margin in margins) for margins in sized)


def is_union(term: Term) -> bool:
    """Whether its shape is a peak or an S, whose turning point must be searched for."""
    return term.shape in SHAPES and SHAPES[term.shape].cone in UNIONS


def require_usable_rows(data: Rows, terms: list[Term], family: Family, names: list[str]) -> None:
    """``data`` has weights, all positive."""
    family.require_valid(data, names[-1])
    if family.response == "ordered" and (n_levels := np.unique(data.y).size) > MOST_ORDINAL_LEVELS:
        raise TooLarge(
            f"{names[-1]} has {n_levels:,} levels, and an ordinal fit takes at most "
            f"{MOST_ORDINAL_LEVELS:,}. Merge neighbouring levels, or fit it as a measurement: a "
            "formula with family='transformed' is the same model with smooth thresholds."
        )
    for name, column in zip(names, [*data.x, *data.linear.T, data.y], strict=True):
        low, high = np.fmin.reduce(column), np.fmax.reduce(column)
        if np.isnan(low):
            raise ValueError(f"{name} has no row with a positive weight. Drop that level's rows.")
        finite_range(float(low), float(high), name)
    for term, x in zip(terms, data.x, strict=True):
        if term.shape == FACTOR and np.unique(x).size <= len(term.axis.levels):
            raise ValueError(
                f"A level of {term.name} has no row with a positive weight. Drop its rows."
            )
        if not (term.is_random and family.has_scale):
            continue
        if np.unique(x).size * (1 + len(term.slopes)) >= x.size:
            raise ValueError(
                f"{term.label} has as many effects as there are rows, so they cannot be told from "
                "the noise. Drop the term, or group the rows more coarsely."
            )


def require_fittable(terms: list[Term], family: Family, own_level: bool) -> None:
    """``own_level`` says that each curve is the whole of the fit in its rows."""
    whole = own_level and family.least_squares
    for together in [[term] for term in terms] if own_level else [terms]:
        require_room(requested_size(together))
    for term in terms:
        if not family.has_mean and term.is_curve and not term.smooth:
            raise ValueError(
                f"The {family.name} family takes only smooth curves, and {term.label} is exact. "
                "Pass smooth=True."
            )
        if term.shares_x and term.by and not (term.smooth or term.times):
            raise ValueError(
                f"{term.label} is collinear with the other curve in {term.name}: only a penalty "
                "can tell a departure from it. Pass smooth=True."
            )
        require_own_level(term, whole, own_level and (whole or family.has_profile))
        if is_union(term) and not (whole or term.smooth):
            form = SHAPES[term.shape]
            curved, monotone = (
                ("concave", "increasing") if form.y_sign > 0 else ("convex", "decreasing")
            )
            raise ValueError(
                f"The exact shape {term.shape!r} can only be fitted alone and by least squares: "
                "with other terms or a family, its best fit cannot be found exactly. Use "
                f"{monotone if form.direction else curved!r} instead, or smooth=True."
            )
    turning = [term.label for term in terms if is_union(term)]
    if len(turning) > 1 and not own_level:
        raise ValueError(
            f"{turning[0]} and {turning[1]} both have a turning point, and only one can be "
            "searched for. Give the others a concave, convex or monotone shape, or none."
        )


def require_own_level(term: Term, pinnable: bool, centrable: bool) -> None:
    """Refuse what only makes sense for a curve that is the whole fit."""
    if term.centered and (
        term.smooth or not centrable or (not pinnable and (term.constraints or term.by))
    ):
        raise ValueError(
            f"centered in {term.label} needs an exact fit of that term alone: by least squares, or "
            "without limits or by= under the binomial or Poisson family. Omit it, or use "
            "smooth=True for a curve without steps."
        )
    if term.is_pinned and not pinnable:
        raise ValueError(
            f"{term.label} cannot take {'through' if term.constraints.through else 'bounds'} "
            "beside other terms, under a family, or with by= in a quantile fit, where the level of "
            "its curve is not its own. Fit it alone, or limit its slope."
        )


def warn_of(fit: Solution, terms: list[Term], family: Family, data: Rows) -> None:
    """Warn of terms that the data cannot tell apart, gaps, separated rows and a doubtful family."""
    weights = np.ones(1) if data.weights is None else data.weights
    messages = [fit.collinearity(), *fit.cornered_gaps(terms), *family.doubts(data.y, weights)]
    directed = [t for own in terms for t in own.margins or [own] if t.shape in SHAPES]
    directed = [term.label for term in directed if SHAPES[term.shape].direction]
    if family.link_falls and directed:
        messages.append(
            f"The {family.link_name} link falls as the mean rises, so {directed[0]} gives the mean "
            "the opposite direction. For the mean's own, pass link='log'."
        )
    for message in filter(None, messages):
        warnings.warn(message, stacklevel=callers_level())
    if fit.separation(family) and not (terms and terms[0].centered):
        from sklearn.exceptions import ConvergenceWarning

        warnings.warn(fit.separation(family), ConvergenceWarning, stacklevel=callers_level())


def callers_level() -> int:
    """The ``stacklevel`` of the first line outside the package, however deep the model lies."""
    frame, level = inspect.currentframe(), 0
    while frame and frame.f_globals.get("__name__", "").startswith(("concavereg.", "contextlib")):
        frame, level = frame.f_back, level + 1
    return level
