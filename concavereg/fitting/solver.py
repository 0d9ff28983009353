"""Fit a sum of terms by the solver that suits them. Formulas and estimators both come here."""

import inspect
import warnings

import numpy as np

from ..curve import Curve
from ..families.base import Family
from ..inputs import Rows, Term
from ..inputs.terms import RANDOM
from ..model.base import natural_extrapolation
from ..projection import SHAPES
from .exact import AdditiveFit, fit_additive
from .rows import weighted
from .solution import Solution
from .sums import fit_penalised

_MOST_DISPERSIONS = 50


def solve(
    rows: Rows, terms: list[Term], family: Family, names: list[str], count: float | None = None
) -> Solution:
    """``names`` are those of the terms, the linear columns and the response.

    ``count`` is the number of observations, if whole weights stand for repeated rows.
    """
    if any(t.smooth or t.by or t.constraints or t.shape == RANDOM for t in terms):
        return fit_penalised(rows, terms, family, names, count)
    shapes, data = [term.shape for term in terms], weighted(rows)
    for _ in range(_MOST_DISPERSIONS):
        fit = fit_additive(rows, shapes, family, names)
        if not family.estimates_dispersion:
            return exact_solution(fit, terms, family)
        better = family.fitted_to(data.y, fit.linear_predictor(data), data.weights)
        if np.isclose(better.family.alpha, family.family.alpha, 1e-8, 0):
            return exact_solution(fit, terms, family)
        family = better
    raise ArithmeticError(
        "The negative binomial's dispersion did not settle. Give it, as NegativeBinomial(alpha=1)."
    )


def exact_solution(fit: AdditiveFit, terms: list[Term], family: Family) -> Solution:
    curves = [
        Curve.on_axis(term.axis, knots, values, natural_extrapolation(SHAPES[term.shape]))
        for term, knots, values in zip(terms, fit.knots, fit.values, strict=True)
    ]
    shared = {name: value for name, value in fit._asdict().items() if name in Solution._fields}
    alphas = [0.0] * len(terms)
    return Solution(curves, [], alphas=alphas, family=family.family, steadied=False, **shared)


def warn_of(fit: Solution, family: Family) -> None:
    """Warn of terms that the data cannot tell apart, and of separated rows."""
    if fit.collinearity():
        warnings.warn(fit.collinearity(), stacklevel=_callers_level())
    if fit.separation(family):
        from sklearn.exceptions import ConvergenceWarning

        warnings.warn(fit.separation(family), ConvergenceWarning, stacklevel=_callers_level())


def _callers_level() -> int:
    """The ``stacklevel`` of the first line outside the package, however deep the model lies."""
    frame, level = inspect.currentframe(), 0
    while frame and frame.f_globals.get("__name__", "").startswith("concavereg."):
        frame, level = frame.f_back, level + 1
    return level
