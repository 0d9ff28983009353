"""What the inferences of one exact curve share in turning a profile's limits into answers."""

from collections.abc import Callable
from copy import copy
from typing import Any

import numpy as np
from scipy.special import ndtri

from ..._typing import Floats
from ...fitting.rows import weighted
from ...projection import SHAPES
from ..answers import Interval
from ..base import Inference
from ..profile.cone import is_curved

_FEW = 20  # distinct x


def interval_of(estimate: Floats, limits: Callable[[float], Floats], alpha: float) -> Interval:
    """From the ``limits`` at any level. The error is that of a normal 95% interval as wide."""
    lower, upper = limits(alpha)
    low, high = (lower, upper) if alpha == 0.05 else limits(0.05)
    with np.errstate(invalid="ignore"):
        error = (high / 2 - low / 2) / ndtri(0.975)
    return Interval(estimate, error, np.minimum(lower, estimate), np.maximum(upper, estimate))


def interval_notes(model: Inference) -> list[str]:
    """How the intervals were found, and what they assume between a few levels of x."""
    term, x = model.terms[0], model.rows.x[0]
    notes = ["Intervals are pointwise, by profile likelihood."]
    few = np.unique(x[:1_000]).size <= _FEW and 1 < np.unique(x).size <= _FEW
    if few and not is_curved(SHAPES[term.shape]) and term.axis.kind != "level":
        notes.append(f"Between the observed values of {term.name} they assume an even change.")
    return notes


def require_slopes(model: Inference) -> None:
    """Refuse a curve whose shape does not hold its slope."""
    if not SHAPES[model.terms[0].shape].curvature or model.curves[0].positions.size == 1:
        raise model.refuse("the slope", "That needs a concave or convex shape and two distinct x.")


def best_position(model: Inference, slope: float) -> float:
    """The knot at which the curve less ``slope`` times x peaks, or dips."""
    form, curve = SHAPES[model.terms[0].shape], model.curves[0]
    if not form.curvature or (form.direction and form.direction * slope <= 0):
        raise model.refuse(
            "an interval for the optimum",
            "That needs a concave or convex shape and, if it has a direction, a slope in "
            "that direction. The curve's argmax() or argmin() gives the estimate.",
        )
    best = curve.argmax(slope) if form.curvature < 0 else curve.argmin(slope)
    return float(curve.positions[np.abs(curve.positions - curve.axis.encode(best)).argmin()])


def without_constraints(model: Any) -> Any:
    """A model of one curve, fitted again under its shape alone."""
    from ..sums.estimates import refit  # slow to import, and most curves never need it

    relaxed = copy(model)
    relaxed.terms = [model.terms[0].relaxed()]
    relaxed.fit = refit(weighted(model.rows), relaxed.terms, model.family).fit
    relaxed.curves = relaxed.fit.curves
    return relaxed
