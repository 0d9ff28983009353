"""A fitted sum of terms, whichever solver found it."""

from typing import Any, NamedTuple

import numpy as np

from .._stored import stored
from .._typing import Floats, Indices
from ..curve import Curve
from ..families.base import Family
from ..inputs import Rows
from .collinear import listed


@stored
class Solution(NamedTuple):
    """A checked fit. The terms with ``curves`` come first, and then those with ``effects``."""

    curves: list[Curve]
    effects: list[Floats]
    intercept: float
    coefficients: Floats
    kept: Indices  # the linear columns that were fitted; the others repeat them, and get 0
    alphas: list[float]  # each term's penalty over the weight of its rows; 0 if it has none
    family: Any  # statsmodels', with any dispersion that was estimated
    steadied: bool  # whether two events were added, since some rows were separated
    aliases: list[str]
    overlaps: list[str]
    n_saturated: int
    n_iter: int
    optimality_error: float

    def linear_predictor(self, rows: Rows) -> Floats:
        eta = self.intercept + rows.linear @ self.coefficients
        for curve, x in zip(self.curves, rows.x, strict=False):
            absent = np.isnan(x)  # in another level of the term's factor
            if absent.any():
                eta[~absent] += curve.at(x[~absent])
            else:
                eta += curve.at(x)
        for effects, x in zip(self.effects, rows.x[len(self.curves) :], strict=True):
            eta += np.append(effects, 0.0)[x.astype(int)]
        return eta if rows.offset is None else eta + rows.offset

    def collinearity(self) -> str:
        """A message that names the terms whose effects are not identified, if there are any."""
        found = self.aliases or self.overlaps
        return f"{listed(found, '; ')}. The data cannot tell their effects apart." * bool(found)

    def separation(self, family: Family) -> str:
        """A message on the rows that are fitted at a bound, if there are any."""
        outcome = "probability 0 or 1" if family.name == "binomial" else "a mean of 0"
        run = "equal outcomes" if family.name == "binomial" else "zero counts"
        rows = "1 row is" if self.n_saturated == 1 else f"{self.n_saturated} rows are"
        return (
            f"Separation: {rows} fitted with {outcome}, as happens in a run "
            f"of {run} at an end of a predictor or in one category. The {family.link_name} is "
            "infinite there, and other rows are not affected. For predictions that stay away from "
            "the bounds, fit with smooth=True."
        ) * bool(self.n_saturated and not self.steadied)
