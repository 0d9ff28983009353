"""A fitted sum of terms, whichever solver found it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._stored import stored
from .._typing import Floats, Indices
from ..curve import Curve
from ..families.base import Family
from ..inputs import Rows, Term
from ..projection.fitting import ShapeFit
from ..terms.base import value_of
from .collinear import listed

_NONE, _NO_PLACES = np.empty(0), np.empty(0, int)


@stored
class Solution(NamedTuple):
    """A checked fit. The terms with ``curves`` come first, and then those with ``effects``."""

    curves: list[Curve]
    effects: list[Any]  # fitted tensors and random terms, each with a method ``at``
    intercept: float
    coefficients: Floats
    kept: Indices  # the linear columns that were fitted; the others repeat them, and get 0
    alphas: list[Any]  # each term's penalty over the weight of its rows: 0, one, or a tuple
    family: Any = None  # with its own parameters as they were estimated
    steadied: bool = False  # whether two events were added, since some rows were separated
    aliases: Sequence[str] = ()
    overlaps: Sequence[str] = ()
    n_saturated: int = 0
    n_iter: int = 0
    optimality_error: float = 0.0
    settings: Sequence[dict[str, Any]] = ()  # for each term, the fields that the fit chose
    solver: str = ""  # of one exact curve
    inflection: float | None = None  # of a lone S
    pulls: Any = None  # in a quantile fit, the force of each row of positive weight, over that

    @classmethod
    def of_curve(cls, curve: Curve, error: float, alpha: float = 0.0, **fields: Any) -> "Solution":
        """For a curve that is the whole fit."""
        return cls([curve], [], 0.0, _NONE, _NO_PLACES, [alpha], optimality_error=error, **fields)

    @classmethod
    def of_projection(cls, fit: ShapeFit, curve: Curve) -> "Solution":
        found = {"n_iter": fit.n_iter, "solver": fit.solver, "inflection": fit.inflection}
        return cls.of_curve(curve, fit.optimality_error, 0.0, **found)

    @property
    def fitted(self) -> list[Any]:
        """Every term."""
        return [*self.curves, *self.effects]

    def settled(self, terms: list[Term]) -> list[Term]:
        """``terms`` with the penalties of this fit, so that another fit chooses nothing."""
        settings = self.settings or [{"roughness": "plain"}] * len(terms)
        triples = zip(terms, self.alphas, settings, strict=True)
        return [term._replace(alpha=alpha, **own) for term, alpha, own in triples]

    def linear_predictor(self, rows: Rows) -> Floats:
        eta = self.intercept + rows.linear @ self.coefficients
        for j, fitted in enumerate(self.fitted):
            eta += value_of(fitted, rows.x[j], rows.beside(j))
        return eta if rows.offset is None else eta + rows.offset

    def collinearity(self) -> str:
        """A message that names the terms whose effects are not identified, if there are any."""
        found = self.aliases or self.overlaps
        return f"{listed(found, '; ')}. The data cannot tell their effects apart." * bool(found)

    def cornered_gaps(self, terms: list[Term]) -> list[str]:
        """A message for each spline that was given corners at the gaps in its predictor."""
        return [
            f"In a gap of {term.name}, {term.label} would predict far beyond the data, so it "
            "crosses its widest gaps nearly straight. Neither it nor its limits can show a peak "
            "there. For a curve that is smooth across them, pass roughness='plain'."
            for term, settings in zip(terms, self.settings, strict=False)
            if settings.get("corners")
        ]

    def separation(self, family: Family) -> str:
        """A message on the rows that are fitted at a bound, if there are any."""
        return family.separation(self.n_saturated) * bool(self.n_saturated and not self.steadied)


def as_alpha(alphas: Floats) -> Any:
    """A term's entry in ``Solution.alphas``."""
    return tuple(alphas.tolist()) if alphas.size > 1 else float(alphas.sum())
